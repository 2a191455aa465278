"""A trace as an engine takes it: levels and weights within its range and capacity."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassotdr.errors import InputError
from lassotdr.trace import Trace
from lassotdr_fw.engine import LEVEL_ONE
from lassotdr_model import counts

RANGE_DB = 63  # of the engine's 64, which leaves fitted lines some room
MAX_PULSE_SAMPLES = 128  # the engine's windows span up to two such pulses
MOST_BACKSCATTER_DB = -64  # multimode fibre at 850 nm has about -67
MAX_BRIDGED = 3  # missing samples in a row; a longer gap stays masked

Floats = NDArray[np.float64]


@dataclass
class Prepared:
    levels: NDArray[np.int64]
    weights: NDArray[np.int64]
    setup: dict[str, Any]
    decimation: int
    warnings: list[str] = field(default_factory=list)


def prepare(trace: Trace, capacity: int, stop: int | None = None) -> Prepared:
    """The samples before `stop`, or all. Whole counts that fit are converted just as a board does it."""
    levels_db = corrected_db(trace)[:stop]
    warnings = []
    has_gaps = bool(np.isnan(trace.values).any())
    if missing := int(np.isnan(levels_db).sum()):
        warnings.append(f"{missing:,} of {len(levels_db):,} samples hold no measurement")
    if trace.backscatter_db is not None and trace.backscatter_db > MOST_BACKSCATTER_DB:
        warnings.append(
            f"the stated backscatter coefficient, {trace.backscatter_db:g} dB, is too high for fibre: "
            "reflectances will be too high and the ORL too low"
        )
    levels_db = _bridge(levels_db)

    pulse_samples = (trace.pulse_m or 0) / trace.spacing_m
    factor = max(math.ceil(len(levels_db) / capacity), math.ceil(pulse_samples / MAX_PULSE_SAMPLES))
    factor = min(factor, len(levels_db))
    if factor > 1:
        warnings.append(
            f"decimated by {factor}: {len(levels_db):,} samples were averaged into "
            f"{len(levels_db) // factor:,} of {factor * trace.spacing_m:.3g} m"
        )
        levels_db = _decimate(levels_db, factor)

    if factor == 1 and _has_whole_counts(trace) and not has_gaps:
        levels, weights = counts.convert(trace.values[:stop], *_corrections(trace))
        offset_db = float(counts.LEVEL_OFFSET_DB)
    else:
        levels, weights, offset_db = _quantise(levels_db)
    setup = {
        "spacing_m": trace.spacing_m * factor,
        "start_m": trace.start_m + trace.spacing_m * (factor - 1) / 2,
        "pulse_m": trace.pulse_m,
        "pulse_ns": trace.pulse_ns,
        "backscatter_db": trace.backscatter_db,
        "level_offset_db": offset_db,
        "counts": _has_whole_counts(trace),
        "gaps": has_gaps,
    }
    return Prepared(levels, weights, setup, factor, warnings)


def corrected_db(trace: Trace) -> Floats:
    """Each sample's level as it is analysed: counts are corrected, and held at half a photon or more."""
    if trace.unit == "db":
        return trace.values
    if not _has_whole_counts(trace):
        positive = trace.values[trace.values > 0]
        return 5 * np.log10(np.maximum(trace.values, positive.min() / 2 if positive.size else 0.5))
    try:
        levels_db = counts.reference_db(np.nan_to_num(trace.values), *_corrections(trace))
    except ValueError as error:
        raise InputError(str(error)) from error
    return np.where(np.isnan(trace.values), np.nan, levels_db)


def _has_whole_counts(trace: Trace) -> bool:
    values = np.nan_to_num(trace.values)
    return trace.unit == "counts" and bool(
        np.all((values == np.floor(values)) & (values < counts.COUNT_LIMIT))
    )


def _corrections(trace: Trace) -> tuple[int, ...]:
    return trace.exposure.corrections if trace.exposure else ()


def _bridge(levels_db: Floats) -> Floats:
    """Interpolate short gaps, since the engine measures noise only over unbroken windows."""
    known = np.flatnonzero(~np.isnan(levels_db))
    if len(known) in (0, len(levels_db)):
        return levels_db
    holes = np.flatnonzero(np.isnan(levels_db[known[0] : known[-1]])) + known[0]
    after = np.searchsorted(known, holes)
    holes = holes[known[after] - known[after - 1] <= MAX_BRIDGED + 1]
    bridged = levels_db.copy()
    bridged[holes] = np.interp(holes, known, levels_db[known])
    return bridged


def _decimate(levels_db: Floats, factor: int) -> Floats:
    """Average in power, which keeps a reflection's energy and is not dragged down by clipped samples."""
    groups = levels_db[: len(levels_db) // factor * factor].reshape(-1, factor)
    tops = np.fmax.reduce(groups, axis=1)
    power = np.nansum(10 ** ((groups - tops[:, None]) / 5), axis=1)
    measured = np.count_nonzero(~np.isnan(groups), axis=1)
    return tops + 5 * np.log10(np.where(measured > 0, power, 1) / np.maximum(measured, 1))


def _quantise(levels_db: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64], float]:
    """Levels, weights and their offset. What lies too far under the top is noise, and is clipped."""
    measured = ~np.isnan(levels_db)
    if not measured.any():
        return np.zeros(len(levels_db), np.int64), measured.astype(np.int64), 0.0
    known = np.flatnonzero(measured)
    filled = np.interp(np.arange(len(levels_db)), known, levels_db[known])
    offset_db = float(math.ceil(filled.max()) - RANGE_DB)
    levels = np.rint(np.clip(filled - offset_db, 0, RANGE_DB) * LEVEL_ONE).astype(np.int64)
    return levels, measured.astype(np.int64), offset_db
