"""Cycle counts are exact, so unlike times they can be tested."""

import pytest

from lassotdr import Trace
from lassotdr.analysis import analyze_trace
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_model import simulator


@pytest.mark.parametrize(("method", "budget_s"), [("full", 0.0075), ("paper", 0.050)])
def test_the_test_bench_stays_within_its_cycle_budget(method, budget_s):
    counts = simulator.simulate(acquisition=simulator.Acquisition(launch_counts=3000, dark_counts=0.6))
    trace = Trace(counts, "counts", spacing_m=1.0, pulse_ns=60)
    gateware, model = (analyze_trace(trace, engine, method) for engine in ("rtl", "fixed"))
    assert gateware["solver"]["cycles"] <= budget_s * ENGINE_CLOCK_HZ
    assert gateware["events"] == model["events"] and len(model["events"]) >= 10
