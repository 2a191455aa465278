"""Runs the firmware's difference on two analysed traces, if they were measured alike."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lassotdr import engines
from lassotdr.overrides import MOST_CAPACITY, Overrides
from lassotdr.prepare import Prepared, prepare
from lassotdr.result import Doubt, Json, Result
from lassotdr.trace import Trace, metres_per_ns
from lassotdr_fw.difference import CHANGE_ONE, layout, profile
from lassotdr_fw.difference.changes import Findings
from lassotdr_fw.difference.curve import LEAST_POINTS, Curve
from lassotdr_fw.difference.joining import common_blocks, with_tables
from lassotdr_fw.tables import summary

MOST_BLOCKS = 16_384
SAME_LASER_NM = 15  # further apart, bends and splices lose differently
SAME_PULSE = 0.02

Floats = NDArray[np.float64]


class Unlike(Exception):
    """Why two results cannot be subtracted."""


@dataclass(frozen=True)
class DifferenceCurve:
    """The baseline less the new trace, so that a new loss steps up. Dead zones are NaN."""

    position_m: Floats
    change_db: Floats  # without the laser's drift
    deviation_db: Floats
    fitted_db: Floats


def subtract(
    baseline: Result, now: Result, min_change_db: float, engine: str
) -> tuple[list[Json], DifferenceCurve, list[Doubt]]:
    """The changes, the difference that shows them, and any doubts about it."""
    traces = _alike(baseline, now)
    length = min(len(trace.values) for trace in traces)
    rebin = max(result.instrument.get("rebin", 1) for result in (baseline, now))
    before, after = (_prepared(result, length, rebin) for result in (baseline, now))
    if not before.setup["counts"]:
        # An amplifier's floor is only what is left of its offset. Two estimates of it would differ more.
        before.setup["floor"] = after.setup["floor"] = min(before.setup["floor"], after.setup["floor"])
    setup, name = before.setup, engine if engine in engines.MODELS else "fixed"
    if len(before.levels) != len(after.levels) or setup["counts"] != after.setup["counts"]:
        raise Unlike("their samples differ in kind or number")
    if abs(setup["start_m"] - after.setup["start_m"]) > max(setup["spacing_m"], (baseline.pulse_m or 0) / 2):
        raise Unlike("they start at different distances")

    table, now_table = summary(baseline.to_dict()), summary(now.to_dict())
    grid = layout.lay_out(table, setup, len(before.levels), MOST_BLOCKS, now.reach_m)
    model = engines.loaded(name, before.levels, before.weights)
    known = layout.take_baseline(table, grid, profile.measure(model, grid, setup))
    model.load(after.levels, after.weights)
    measured = profile.measure(model, grid, after.setup)
    rounds = profile.subtract(known, measured)
    curve = Curve(known, rounds, common_blocks(known, now_table, rounds))
    if curve.length < LEAST_POINTS:
        raise Unlike("they have too little fibre in common")
    findings = Findings(model, curve, min_change_db)
    doubts = [Doubt.from_dict(doubt) for doubt in findings.remarks(model)["doubts"]]
    changes = with_tables(findings, findings.changes, now_table, measured, min_change_db)
    return changes, _drawn(findings), doubts


def _alike(baseline: Result, now: Result) -> tuple[Trace, Trace]:
    a, b = baseline.measured, now.measured
    if a is None or b is None:
        raise Unlike("a saved result holds no trace")
    if "paper" in (baseline.method, now.method):
        raise Unlike("the published method has no difference")
    for unlike, what in (
        (a.unit != b.unit, "units"),
        (abs(a.spacing_m / b.spacing_m - 1) > profile.STRETCH, "sample spacings"),
        (a.pulse_ns and b.pulse_ns and abs(a.pulse_ns / b.pulse_ns - 1) > SAME_PULSE, "pulse widths"),
        (abs(math.log((baseline.pulse_m or 1) / (now.pulse_m or 1))) > math.log(2), "pulse widths"),
        (
            a.wavelength_nm and b.wavelength_nm and abs(a.wavelength_nm - b.wavelength_nm) > SAME_LASER_NM,
            "wavelengths",
        ),
    ):
        if unlike:
            raise Unlike(f"their {what} differ")
    return a, b


def _prepared(result: Result, length: int, rebin: int) -> Prepared:
    """On the axis of its result, and with the dark counts left in: they are measured for each trace."""
    assert result.measured
    instrument = result.instrument
    trace = Overrides.from_instrument(instrument).applied_to(result.measured)
    floor = 0.0 if instrument.get("floor_db") is None else 10 ** (instrument["floor_db"] / 5)
    if trace.exposure:
        floor += trace.exposure.dark_counts
        trace = replace(trace, exposure=replace(trace.exposure, dark_counts=0.0))
    delay_ns = instrument.get("delay_m", 0.0) / metres_per_ns(trace.group_index)
    prepared = prepare(trace, MOST_CAPACITY, length, Overrides(delay_ns=delay_ns, rebin=rebin))
    prepared.setup["floor"] = floor
    return prepared


def _drawn(findings: Findings) -> DifferenceCurve:
    curve, grid = findings.curve, findings.curve.baseline.grid
    blocks, position_m = np.array(curve.blocks), grid.metres(0.5) + grid.block_m * np.arange(grid.count)
    change_db, deviation_db = np.full((2, grid.count), np.nan)
    deviation_db[blocks] = [curve.deviation(k) for k in range(curve.length)]
    change_db[blocks] = np.array(curve.changes) / CHANGE_ONE
    fitted_db = np.zeros(grid.count)
    for change in findings.changes:
        first, last = change.get("range_m") or (change["position_m"], change["position_m"] + grid.pulse_m)
        fitted_db += change["change_db"] * np.clip((position_m - first) / (last - first), 0, 1)
    change_db -= np.average((change_db - fitted_db)[blocks], weights=deviation_db[blocks] ** -2)
    stop = blocks[-1] + 1
    return DifferenceCurve(position_m[:stop], change_db[:stop], deviation_db[:stop], fitted_db[:stop])
