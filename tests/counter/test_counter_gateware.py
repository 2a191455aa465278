# amaranth: UnusedElaboratable=no
"""Runs the counter's cocotb testbenches."""

import pytest

from lassotdr_hdl.counter.core import Counter
from lassotdr_hdl.counter.histogram import Histogram
from lassotdr_hdl.top import Top
from lassotdr_sim.runner import run_bench


def test_counter():
    assert run_bench(Counter(48), "counter", parameters={"bins": 48})


def test_histogram():
    assert run_bench(Histogram(16, count_bits=5), "histogram")


@pytest.mark.parametrize("bins", [0, 12, 1001, 1 << 18])
def test_a_bad_size_is_refused(bins):
    with pytest.raises(ValueError, match="bins must be"):
        Counter(bins)


def test_a_clock_that_would_lose_counts_is_refused():
    with pytest.raises(ValueError, match="needs a clock"):
        Top(clock_hz=40_000_000)
