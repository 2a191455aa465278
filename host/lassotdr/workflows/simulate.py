"""The photon counts of a simulated link."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from lassotdr.errors import InputError
from lassotdr.trace import Trace, check_length, check_range
from lassotdr.workflows.photon_counting import PAST_END_M, count_photons
from lassotdr_model import simulator
from lassotdr_model.simulator import DEFAULT_ACQUISITION, TEST_BENCH, Acquisition, Fault, Link, Span

PLAIN_FIBRE_DB_PER_KM = 0.2
LARGEST_FAULT_DB = 100.0
MOST_COUNTS = 1e9
MOST_PULSE_BINS = 4096


GivenFault = Fault | Sequence[float]


class DetectorKeywords(TypedDict, total=False):
    """Of `count_photons`, which has their defaults."""

    dead_time_ns: float
    dark_hz: float
    afterpulse: float
    afterpulse_ns: float
    gate_ns: int
    light: float
    pulses: int
    bin_ns: int
    calibrated: bool


def simulate(
    length_m: float | None = None,
    faults: Iterable[GivenFault] = (),
    *,
    attenuation_db_per_km: float | None = None,
    reverse: bool = False,
    counts: float | None = None,
    dark_counts: float | None = None,
    coherent_noise_db: float = DEFAULT_ACQUISITION.coherent_noise_db,
    pulse_width_ns: float = DEFAULT_ACQUISITION.pulse_ns,
    spacing_m: float | None = None,
    seed: int = 0,
    **detector: Unpack[DetectorKeywords],
) -> Trace:
    """The trace of a plain fibre of `length_m`, or else of a 12 km test bench with ten faults.

    Each of `faults` adds (position in m, loss in dB), or (position, loss, reflectance in dB). `counts` is
    the mean in the first bin. `reverse` measures the link from its far end.

    Any of the `detector` keywords, such as `dead_time_ns`, simulates a board and its detector in place of
    ideal counting. `light`, `dark_hz` and `bin_ns` then take the place of `counts`, `dark_counts` and
    `spacing_m`.
    """
    if seed < 0:
        raise InputError("--seed must be 0 or more")
    link = make_link(length_m, faults, attenuation_db_per_km, reverse)
    given = {"launch_counts": counts, "dark_counts": dark_counts, "spacing_m": spacing_m}
    ideal: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if detector and ideal:
        raise InputError(
            "--counts, --dark-counts and --spacing-m do not apply to a simulated detector: use --light, "
            "--dark-hz and --bin-ns"
        )
    if detector:
        return count_photons(
            link, pulse_width_ns=pulse_width_ns, coherent_noise_db=coherent_noise_db, seed=seed, **detector
        )
    check_range("spacing_m", spacing_m)
    check_range("pulse_ns", pulse_width_ns)
    if max(counts or 0, dark_counts or 0) > MOST_COUNTS:
        raise InputError(f"--counts and --dark-counts go up to {MOST_COUNTS:g}")
    try:
        acquisition = Acquisition(pulse_ns=pulse_width_ns, coherent_noise_db=coherent_noise_db, **ideal)
        values = simulator.simulate(link, replace(acquisition, bins=_bins(link, acquisition)), seed)
    except ValueError as error:
        raise InputError(str(error)) from None
    return Trace(
        values.astype(float),
        "counts",
        acquisition.spacing_m,
        pulse_ns=pulse_width_ns,
        backscatter_db=link.backscatter_db,
        metadata={"Source": f"lassotdr simulate with seed {seed}"},
    )


def make_link(
    length_m: float | None, faults: Iterable[GivenFault], attenuation_db_per_km: float | None, reverse: bool
) -> Link:
    link = TEST_BENCH
    try:
        if length_m is not None:
            link = replace(link, length_m=length_m, faults=(), spans=(Span(0.0, PLAIN_FIBRE_DB_PER_KM),))
        if attenuation_db_per_km is not None:
            link = replace(link, spans=(Span(0.0, attenuation_db_per_km),))
        every = [*link.faults, *map(as_fault, faults)]
        link = replace(link, faults=tuple(sorted(every, key=lambda fault: fault.position_m)))
    except ValueError as error:
        raise InputError(str(error)) from None
    return _from_far_end(link) if reverse else link


def as_fault(given: GivenFault) -> Fault:
    if isinstance(given, Fault):
        return given
    is_sized = hasattr(given, "__len__") and len(given) in (2, 3)
    if not (is_sized and abs(given[1]) <= LARGEST_FAULT_DB and all(db <= 0 for db in given[2:])):
        raise InputError(f"a fault is like (1900, 0.5) or (1900, 0.5, -50), not {given!r}")
    return Fault(*given)


def _from_far_end(link: Link) -> Link:
    stops = [*(span.start_m for span in link.spans[1:]), link.length_m]
    spans = [
        replace(span, start_m=link.length_m - stop) for span, stop in zip(link.spans, stops, strict=True)
    ]
    faults = [replace(each, position_m=link.length_m - each.position_m) for each in link.faults]
    return replace(link, faults=tuple(reversed(faults)), spans=tuple(reversed(spans)))


def _bins(link: Link, acquisition: Acquisition) -> int:
    if acquisition.pulse_m > MOST_PULSE_BINS * acquisition.spacing_m:
        raise InputError(f"the pulse may span up to {MOST_PULSE_BINS} bins: raise --spacing-m")
    bins = math.ceil(
        min((link.length_m + max(PAST_END_M, 5 * acquisition.pulse_m)) / acquisition.spacing_m, 1e15)
    )
    check_length(bins)
    return bins
