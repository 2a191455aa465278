"""Proves the clock-domain crossings, and that the proofs' assumptions leave something to prove."""

import pytest

from lassotdr_hdl.counter.crossings import BatchQueue
from lassotdr_sim.formal import prove
from lassotdr_sim.proofs.counter import EdgeProof, HandshakeProof, QueueProof

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("proof", [EdgeProof, lambda: QueueProof(BatchQueue()), HandshakeProof])
def test_nothing_is_lost_or_repeated(proof):
    prove(proof(), depth=3, multiclock=True)


@pytest.mark.parametrize("proof", [EdgeProof, lambda: QueueProof(BatchQueue(1)), HandshakeProof])
def test_the_hard_cases_can_happen(proof):
    prove(proof(), "cover", depth=40, multiclock=True)
