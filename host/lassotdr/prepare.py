"""A trace as an engine takes it: levels and weights within its range and capacity."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lassotdr import resample
from lassotdr.engines import max_lag
from lassotdr.errors import InputError
from lassotdr.overrides import Overrides
from lassotdr.trace import Trace
from lassotdr_fw.engine import LEVEL_ONE
from lassotdr_model import counts

if TYPE_CHECKING:
    from lassotdr_fw.records import Setup

RANGE_DB = 63  # of the engine's 64, which leaves fitted lines some room
MOST_BACKSCATTER_DB = -64  # multimode fibre at 850 nm has about -67
MAX_BRIDGED = 3  # missing samples in a row; a longer gap stays masked

Floats = NDArray[np.float64]


@dataclass
class Prepared:
    levels: NDArray[np.int64]
    weights: NDArray[np.int64]
    setup: "Setup"
    decimation: int  # samples of the trace in one of these, with `rebin`
    warnings: list[str] = field(default_factory=list)
    rebin: int = 1


def prepare(
    trace: Trace, capacity: int, stop: int | None = None, overrides: Overrides | None = None
) -> Prepared:
    """The samples before `stop`, or all. Whole counts that fit are converted just as a board does it."""
    overrides = overrides or Overrides()
    trace = overrides.applied_to(trace)
    first = trace.exposure.lead_in_bins if trace.exposure else 0  # these only serve the corrections
    if first >= len(trace.values):
        raise InputError(f"the {first:,} lead-in bins leave nothing of the trace")
    is_counted, has_gaps = _has_whole_counts(trace), bool(np.isnan(trace.values).any())
    if is_counted:
        power, top_db = _photons(trace)[first:stop], 0.0
        levels_db = counts.photons_db(power)
    else:
        levels_db = corrected_db(trace)[first:stop]
        top_db = float(np.nanmax(levels_db, initial=-1e300))
        power = 10 ** ((levels_db - top_db) / 5)
    warnings = _warnings(trace, levels_db)
    pulse_samples = (trace.pulse_m or 0) / trace.spacing_m

    rebin = overrides.rebin or (resample.rebinning(power, pulse_samples) if is_counted else 1)
    if rebin > len(power) // 2 and rebin > 1:
        raise InputError(f"rebinning by {rebin:,} leaves nothing of {len(power):,} samples")
    if rebin > 1:
        power = resample.means(power, rebin)
        warnings.append(f"rebinned by {rebin}: {len(power):,} bins of {rebin * trace.spacing_m:.3g} m")
    # The engine's windows span up to two pulses.
    longest = max_lag(min(len(power), capacity)) / 2
    factor = min(
        max(math.ceil(len(power) / capacity), math.ceil(pulse_samples / rebin / longest)), len(power)
    )
    if factor > 1:
        warnings.append(
            f"decimated by {factor}: {len(power):,} samples were averaged into "
            f"{len(power) // factor:,} of {factor * rebin * trace.spacing_m:.3g} m"
        )
        power = resample.decimate(power, factor, pulse_samples / rebin)
    factor *= rebin

    if factor == 1 and is_counted and not has_gaps:
        levels, weights = (row[first:stop] for row in counts.convert(trace.values, *_corrections(trace)))
        offset_db = float(counts.LEVEL_OFFSET_DB)
    else:
        if factor > 1:
            levels_db = top_db + 5 * np.log10(np.maximum(power, 0.5 / factor if is_counted else 1e-300))
        levels, weights, offset_db = _quantise(_bridge(levels_db))
    start_m = trace.start_m - overrides.delay_m(trace)
    setup: Setup = {
        "spacing_m": trace.spacing_m * factor,
        "start_m": start_m + trace.spacing_m * (first + (factor - 1) / 2),
        "pulse_m": trace.pulse_m,
        "pulse_ns": trace.pulse_ns,
        "backscatter_db": trace.backscatter_db,
        "level_offset_db": offset_db,
        "counts": is_counted,
        "gaps": has_gaps,
        "bin_m": trace.spacing_m * rebin,
        "photon_db": -5 * math.log10(factor),
        "dead_samples": _dead_bins(trace) / factor,
        "find_zero": trace.unit == "counts" and trace.start_m >= 0 and overrides.delay_ns is None,
        "find_floor": overrides.dark_counts is None,
    }
    return Prepared(levels, weights, setup, factor, warnings, rebin)


def _warnings(trace: Trace, levels_db: Floats) -> list[str]:
    warnings = []
    if missing := int(np.isnan(levels_db).sum()):
        warnings.append(f"{missing:,} of {len(levels_db):,} samples hold no measurement")
    if trace.backscatter_db is not None and trace.backscatter_db > MOST_BACKSCATTER_DB:
        warnings.append(
            f"the stated backscatter coefficient, {trace.backscatter_db:g} dB, is too high for fibre: "
            "reflectances will be too high and the ORL too low"
        )
    return warnings


def corrected_db(trace: Trace) -> Floats:
    """Each sample's level as it is analysed: counts are corrected, and held at half a photon or more."""
    if trace.unit == "db":
        return trace.values
    if not _has_whole_counts(trace):
        positive = trace.values[trace.values > 0]
        return 5 * np.log10(np.maximum(trace.values, positive.min() / 2 if positive.size else 0.5))
    return counts.photons_db(_photons(trace))


def corrected_power(trace: Trace) -> Floats:
    """The same as a power. Corrected counts may be negative, so that their means are right."""
    return _photons(trace) if _has_whole_counts(trace) else 10 ** (corrected_db(trace) / 5)


def _photons(trace: Trace) -> Floats:
    is_missing = np.isnan(trace.values)
    try:
        photons = counts.measured_photons(np.where(is_missing, 0, trace.values), *_corrections(trace))
    except ValueError as error:
        raise InputError(str(error)) from error
    photons[is_missing] = np.nan
    return photons


def _has_whole_counts(trace: Trace) -> bool:
    if trace.unit != "counts":
        return False
    values = np.nan_to_num(trace.values)
    return bool(np.all((values == np.floor(values)) & (values < counts.COUNT_LIMIT)))


def _corrections(trace: Trace) -> tuple[Any, ...]:
    return trace.exposure.corrections if trace.exposure else ()


def _dead_bins(trace: Trace) -> float:
    """From a click until the detector can click again, as a board counts it. Gated, to the next gate."""
    if not trace.exposure:
        return 0.0
    return max(trace.exposure.corrections[1] / 2, trace.exposure.afterpulse_delay_bins)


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
