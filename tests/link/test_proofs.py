import pytest
from amaranth import Module, Signal
from amaranth.hdl import Assert
from amaranth.lib import wiring

from lassotdr_sim.formal import ProofFailure, prove
from lassotdr_sim.proofs.engine import EngineProof
from lassotdr_sim.proofs.spi_frames import FramesProof
from lassotdr_sim.proofs.spi_words import CRC_CLOCKS, WORD_SPACING, CrcProof, SlaveProof

pytestmark = pytest.mark.slow


def test_spi_words():
    prove(SlaveProof(), depth=5)


def test_crc_timing():
    prove(CrcProof(), depth=3)
    assert CRC_CLOCKS + 2 <= WORD_SPACING  # what FramesProof assumes


def test_spi_frames_and_the_bridges_handshakes():
    prove(FramesProof(), depth=6)


def test_engine_handshakes_and_bounds():
    """Neither size is a power of two, so that addresses past the end exist."""
    prove(EngineProof(capacity=12, max_active=3), depth=4)


class FailsLate(wiring.Component):
    enable: wiring.In(1)

    def elaborate(self, platform):
        m = Module()
        count = Signal(8)
        m.d.sync += count.eq(count + self.enable)
        m.d.comb += Assert(count != 100)
        return m


def test_a_failure_beyond_the_depth_is_no_proof():
    prove(FailsLate(), "bmc", depth=4)
    with pytest.raises(ProofFailure, match="UNKNOWN"):
        prove(FailsLate(), depth=4)
    with pytest.raises(ProofFailure, match="nothing to check"):
        prove(FailsLate(), "cover")
