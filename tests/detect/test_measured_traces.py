"""Other people's traces, where they are at hand: as they are, and made worse."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lassotdr
from lassotdr.analysis import analyze_trace

TRACES = Path(__file__).parents[3] / "shared" / "traces"

pytestmark = pytest.mark.skipif(not TRACES.is_dir(), reason="the measured traces are not part of the project")


def thinned(trace, case):
    if trace.pulse_m < 2 * trace.spacing_m:
        return trace
    return replace(trace, values=trace.values[::2], spacing_m=2 * trace.spacing_m)


def noisier(trace, case):
    """With noise that is correlated over the pulse, and 0.05 dB at the fibre's end."""
    end = np.searchsorted(trace.positions_m, case["end_m"] - case["tolerance_m"])
    power = 10 ** ((trace.values - np.median(trace.values[end - 10 : end])) / 5)
    width = max(int(trace.pulse_m / trace.spacing_m), 1)
    white = np.random.default_rng(0).normal(size=len(power) + width - 1)
    power += 0.023 * np.convolve(white, np.ones(width), "valid") / np.sqrt(width)
    return replace(trace, values=5 * np.log10(np.maximum(power, 1e-4)))


def cropped(trace, case):
    return replace(
        trace, values=trace.values[trace.positions_m < 1.03 * case["end_m"] + 4 * case["tolerance_m"]]
    )


def without_pulse(trace, case):
    return replace(trace, pulse_ns=None)


def unchanged(trace, case):
    return trace


@pytest.mark.parametrize("change", [unchanged, thinned, noisier, cropped, without_pulse])
def test_the_instruments_tables(change):
    found, extra, ends = [], [], []
    for case in json.loads((TRACES / "expected.json").read_text()):
        if case["not_scored"]:
            continue
        events = analyze_trace(change(lassotdr.read(TRACES / case["file"]), case))["events"]
        first, last = case["span_m"]
        inner = [event for event in events if first < event["position_m"] < last]

        def near(position_m, others, tolerance_m=case["tolerance_m"]):
            return any(abs(other["position_m"] - position_m) <= tolerance_m for other in others)

        found += [near(listed["position_m"], inner) for listed in case["events"] if listed["required"]]
        extra.append(
            sum(abs(e["loss_db"] or 0) >= 0.1 and not near(e["position_m"], case["events"]) for e in inner)
        )
        ends.append(near(case["end_m"], [event for event in events if event["kind"] == "end"]))
    assert np.mean(found) >= 0.9
    assert np.mean(extra) <= 0.7
    assert np.mean(ends) >= 0.9


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_papers_own_trace(engine):
    _, *inner, end = analyze_trace(lassotdr.read(TRACES / "photon-counting-8000.csv"), engine)["events"]
    assert (end["kind"], end["position_m"]) == ("end", pytest.approx(7932, abs=3))
    faults = {3589: 13.9, 4403: 2.45, 5294: 0.35, 5313: 2.25, 5345: 0.7, 6394: 0.75}
    for position_m, loss_db in faults.items():
        losses = [event["loss_db"] for event in inner if abs(event["position_m"] - position_m) < 8]
        assert sum(losses) == pytest.approx(loss_db, abs=0.1)
    assert len(inner) <= len(faults) + 1
