"""Analyse one trace: prepare it, and run the firmware's pipeline on an engine."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lassotdr import engines, resample
from lassotdr.errors import InputError
from lassotdr.overrides import MOST_CAPACITY, Overrides
from lassotdr.prepare import Prepared, corrected_db, corrected_power, prepare
from lassotdr.sections import cut_at_events
from lassotdr.trace import Trace, power_to_db
from lassotdr_fw.pipeline import METHODS
from lassotdr_model.formats import DEFAULT_CAPACITY

if TYPE_CHECKING:
    from lassotdr_fw.records import Result

LEAST_ORL_DB = 10  # a bare glass end returns 14 dB less than it gets


def analyze_trace(
    trace: Trace,
    engine: str = "fixed",
    method: str = "full",
    port: str | None = None,
    overrides: Overrides | None = None,
) -> dict[str, Any]:
    """The pipeline's result, with the engine's name and the samples as they were analysed."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    overrides = overrides or Overrides()
    capacity = _capacity(engine, port, overrides.capacity)
    prepared = prepare(trace, capacity, None, overrides)
    result = engines.run(engine, prepared.levels, prepared.weights, prepared.setup, method, port)
    if closer := _closer_look(trace, capacity, overrides, prepared, result):
        first = result
        prepared = closer
        result = engines.run(engine, prepared.levels, prepared.weights, prepared.setup, method, port)
        # Only the first look saw all that follows the end.
        unseen = prepared.setup["start_m"] + len(prepared.levels) * prepared.setup["spacing_m"]
        result["doubts"] += [
            doubt for doubt in first.get("doubts", ()) if (doubt["position_m"] or 0) > unseen
        ]
    result["sections"] = cut_at_events(result["sections"], result["events"])
    result["warnings"] = prepared.warnings + result["warnings"]
    if (orl_db := result["link"]["orl_db"]) is not None and orl_db < LEAST_ORL_DB:
        result["warnings"].append(
            "so low a return loss needs a mirror: check the backscatter coefficient (--backscatter-db)"
        )
    is_raw = trace.unit == "counts" and not trace.exposure and overrides.dark_counts is None
    has_end = any(event["kind"] == "end" for event in result["events"])
    if (
        is_raw
        and method == "full"
        and result["sections"]
        and not has_end
        and not result.get("instrument", {}).get("floor_db")
    ):
        result["warnings"].append(
            "the trace shows no floor: state any dark counts, which shrink losses (--dark-counts)"
        )
    instrument: dict[str, Any] = {"delay_m": 0.0, "floor_db": None, **result.get("instrument", {})}
    instrument["delay_m"] = round(instrument["delay_m"] + overrides.delay_m(trace), 3)
    return {
        "engine": engine,
        "samples": len(prepared.levels),
        "spacing_m": prepared.setup["spacing_m"],
        "decimation": prepared.decimation,
        "doubts": [],  # a board with released firmware sends none
        **result,
        "instrument": instrument | {"rebin": prepared.rebin} | overrides.corrections(),
    }


def shown_levels(trace: Trace, instrument: Mapping[str, Any] | None = None) -> NDArray[np.float64]:
    """dB per sample of the trace. With a result's `instrument`, they are on the scale of its sections."""
    instrument = instrument or {}
    trace = Overrides.from_instrument(instrument).applied_to(trace)
    rebin, floor_db = instrument.get("rebin", 1), instrument.get("floor_db")
    if rebin == 1 and floor_db is None:
        return corrected_db(trace) if trace.exposure else trace.levels_db
    power = np.full(len(trace.values), np.nan)
    coarse = resample.means(corrected_power(trace), rebin)
    power[: len(coarse) * rebin] = np.repeat(coarse, rebin)
    return power_to_db(power - (0.0 if floor_db is None else 10 ** (floor_db / 5)))


def _capacity(engine: str, port: str | None, wanted: int | None) -> int:
    most = DEFAULT_CAPACITY if engine in ("rtl", "board") else MOST_CAPACITY
    if engine == "board" and port is not None:
        from lassotdr import board

        most = board.capacity(port)
    if wanted and wanted > most:
        raise InputError(f"the {engine} engine holds {most:,} samples, not {wanted:,}")
    return wanted or most


def _closer_look(
    trace: Trace, capacity: int, overrides: Overrides, prepared: Prepared, result: "Result"
) -> Prepared | None:
    """Where decimation blurred the pulse for the sake of noise past the end, leave that noise out."""
    ends = [event for event in result["events"] if event["kind"] == "end" and not event["faded"]]
    if (
        prepared.decimation == prepared.rebin
        or not ends
        or result["pulse_m"] >= 3 * prepared.setup["spacing_m"]
    ):
        return None
    delay_m = result.get("instrument", {}).get("delay_m", 0.0) + overrides.delay_m(trace)
    reach = (ends[0]["position_m"] + delay_m - trace.start_m) / trace.spacing_m
    stop = max(int(1.5 * reach), capacity * prepared.rebin)
    closer = prepare(trace, capacity, stop, replace(overrides, rebin=prepared.rebin))
    if closer.decimation >= prepared.decimation:
        return None
    closer.warnings.append(
        f"only the first {stop:,} of {len(trace.values):,} samples were needed for the fibre"
    )
    return closer
