"""Analyses of simulated links, as the monitor would get them."""

from dataclasses import replace
from functools import cache

from lassotdr.analysis import analyze_trace
from lassotdr.trace import Trace
from lassotdr_fw.compare import summary
from lassotdr_model.simulator import TEST_BENCH, Acquisition, Fault, simulate


def with_faults(link, *faults):
    return replace(link, faults=(*link.faults, *faults))


# The test bench, with more faults about the edge of detection.
BENCH = with_faults(TEST_BENCH, Fault(1000.0, 0.04), Fault(8400.0, 0.06), Fault(10800.0, 0.1))


def trace_of(link, seed, counts=3000):
    acquisition = Acquisition(launch_counts=counts, dark_counts=counts * 2e-4)
    return Trace(simulate(link, acquisition, seed), "counts", 1.0, pulse_ns=60)


@cache
def analysed(link, seed, counts=3000):
    return summary(analyze_trace(trace_of(link, seed, counts)))
