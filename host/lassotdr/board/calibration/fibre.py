"""What a survey shows of the fibre: how far its light reaches, how strong it is, and when it begins."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lassotdr.board.client import Survey
from lassotdr_fw.counter.timing import BIN_NS, DEFAULTS, metres_per_ns
from lassotdr_fw.detect.priors import SPLITTER_DB
from lassotdr_model.counts import photons

Floats = NDArray[np.float64]
Bins = NDArray[np.int64]

LIT_SIGMAS = 5.5  # thousands of ranges are tried
MEASURED_SIGMAS = 4
ENDED_SHARE = 0.3  # of the light, under which it must surely fall: a loss of 2.6 dB
OPEN_END = 1e5  # times the backscatter of a 1 ns pulse: a reflectance of about -30 dB
DARK_DRIFT = 0.1
FALL_DB_PER_NS = 0.4e-3 * metres_per_ns(DEFAULTS)  # of the light, in fibre of 0.2 dB/km
LEVEL_RANGES = 10
UNBROKEN_RANGES = 4  # from the start: light in all of so many is backscatter, and not connectors
FLOOR_SHARE = 0.05  # of the period, at the least
# What a detector can take. Free-running: the photons in a dead time, which leave it alive in over half
# of the shots. Gated: the photons of backscatter in a gate, up to which its correction is within 0.01 dB.
MOST_PHOTONS, MOST_PHOTONS_GATED = 0.7, 0.25
LEAST_LIVE = 0.02  # under this share, how much too bright is a guess


@dataclass(frozen=True)
class Sighting:
    """Times are from the trigger. Light is in photons per ns, for each ns of the pulse."""

    onset_ns: float  # light has surely begun by then
    reach_ns: float  # the last light, less the pulse
    ended: bool  # and there it drops, rather than fades
    depth_db: float  # fibre behind a smaller loss than this would have shown there; infinite at an open end
    folded: bool  # light fills the whole period
    level: float  # of the backscatter there, at the least; 0 if only reflections show
    peak: float  # the strongest light against the backscatter about it, for a pulse of 1 ns
    brightest_pulse_ns: float  # the longest that the detector can take
    blinded: bool  # that is an upper bound
    brightest_ns: float  # when the light sets that limit

    @property
    def is_too_bright(self) -> bool:
        return self.brightest_pulse_ns < BIN_NS / 2

    @property
    def may_be_splitter(self) -> bool:
        return self.ended and self.depth_db < SPLITTER_DB


def sight(survey: Survey, bin_ns: int, pulse_ns: int) -> Sighting | None:
    """None if no light stands out from the dark counts."""
    counts = survey.counts.astype(float)
    signal, alive = photons(counts, *survey.exposure.corrections)
    blinded = _is_blinded(survey, alive)
    live = np.maximum(alive, 1 / 16)

    floor, floor_from, lit = _floor(survey, signal, live, blinded)
    if not lit.size:
        return None
    excess = (signal - floor) * live
    pulse_bins = -(-pulse_ns // bin_ns)
    direct = _without_ghosts(counts, excess, live, int(lit[:, 1].min()), pulse_bins)
    lit = _lit_ranges(counts, direct, counts.size - floor_from)
    onset, last = int(lit[:, 1].min()), int(lit[:, 0].max())

    per_count = 1 / (survey.exposure.pulses * bin_ns * pulse_ns)
    light = (signal - floor) * per_count
    times = bin_ns * np.arange(counts.size, dtype=float)
    flattened = light * 10 ** (FALL_DB_PER_NS * np.minimum(times - times[last], 0) / 10)
    first, stop = onset + pulse_bins, last - pulse_bins - 1
    ranges = [part for part in np.array_split(np.arange(first, max(stop, first)), LEVEL_RANGES) if part.size]
    measured = _measured(ranges, counts, excess)
    level = min((flattened[part].mean() for part in measured), default=0.0)

    after = int(lit[lit[:, 0] == last, 1].min())
    per_level = live / per_count * 10 ** (FALL_DB_PER_NS * (times[last] - times) / 10)
    # Light that needs more than a pulse to stand out is backscatter, and no reflection.
    backscatter = np.arange(first, after if after - last > pulse_bins + 1 else max(stop, first))
    far = _behind_deep_loss(backscatter, counts, excess, level * per_level, pulse_bins)
    is_far_unseen = far.size and _range_sigmas(far, counts, excess) <= MEASURED_SIGMAS
    if is_far_unseen:  # a reflection shows that there is fibre, and its light is at most this
        level *= 10 ** (-_depth_db(far, counts, excess, level * per_level) / 5)
    elif far.size:
        measured.append(far)
        level = flattened[far].mean()
    # The dimmest of several faint ranges is still a lucky one.
    doubt = max((2 / _range_sigmas(part, counts, excess) for part in measured), default=0.0)

    beyond = np.arange(after, min(after + max((last - onset) // LEVEL_RANGES, 1), counts.size))
    ended = level and _has_dropped(beyond, counts, excess, level * per_level)
    # Faint light needs a long range to stand out, and the fibre may end anywhere about the last one.
    # If a single bin stands out, that is the end, and what follows it is an echo.
    near = slice(last, 2 * after - last - 1 if ended else last + 1)
    last_half_pulse = light[max(last - pulse_bins // 2, 0) : last + 1]  # may be a peak
    last_light = max(level, float(np.median(last_half_pulse)))
    likeliest = last + _likeliest_last(counts[near], excess[near], last_light / per_count * live[near])
    unexplained = (floor - DARK_DRIFT * survey.exposure.dark_counts) * live[floor_from:].sum()
    folded = _sigmas(counts[floor_from:].sum(), unexplained) > MEASURED_SIGMAS

    peaks = np.convolve(flattened, np.ones(pulse_bins + 1))[: last + 1] * bin_ns
    is_open = 0 < OPEN_END * level < peaks[max(last - pulse_bins - 1, 0) :].max()
    if is_far_unseen:
        depth_db = 0.0  # not even the fibre before the end shows
    else:
        depth_db = math.inf if is_open else _depth_db(beyond, counts, excess, level * per_level)
    if survey.timing.gate_width:
        # Only the backscatter counts: a reflection may fill the gates.
        launch = max(np.median(light[part]) for part in measured or [np.arange(last + 1)])
        load, brightest = launch * pulse_ns * survey.timing.gate_width * BIN_NS / MOST_PHOTONS_GATED, onset
    else:
        load, brightest = (1 / max(alive.min(), LEAST_LIVE) - 1) / MOST_PHOTONS, int(np.argmin(alive))
        load -= (1 / max(alive[floor_from:].mean(), LEAST_LIVE) - 1) / MOST_PHOTONS * (not blinded)
    return Sighting(
        onset_ns=onset * bin_ns,
        reach_ns=max((likeliest + 1) * bin_ns - pulse_ns, onset * bin_ns),
        ended=bool(ended or is_open),
        depth_db=depth_db,
        folded=bool(folded),
        level=float(level * (1 - doubt)),
        peak=float(peaks.max() / level) if level else 0.0,
        brightest_pulse_ns=pulse_ns / max(float(load), 1e-6),
        blinded=blinded,
        brightest_ns=brightest * bin_ns,
    )


def delay_ns(survey: Survey, bin_ns: int, pulse_ns: int) -> float | None:
    """When the light begins: the best fit of backscatter that rises over a pulse, and a reflection."""
    counts = survey.counts.astype(float)
    signal, alive = photons(counts, *survey.exposure.corrections)
    live = np.maximum(alive, 1 / 16)
    lit = _lit_ranges(counts, signal * live, counts.size * 100)
    if not lit.size:
        return None
    width, pulse = bin_ns // BIN_NS, pulse_ns // BIN_NS
    # Faint light needs a long range to stand out, and may have begun anywhere in it.
    begin, latest = (int(edge) * width for edge in lit[np.argmin(lit[:, 1])])
    earliest = max(min(latest - 6 * pulse, begin - 2 * pulse), 0)
    stop = min((latest + 3 * pulse) // width + 2, counts.size)
    counts, live, unlit = counts[:stop], live[:stop], np.maximum(counts - signal * live, 1e-3)[:stop]

    def likelihood(delay: int) -> float:
        age = np.arange(stop * width) - delay + 1
        shapes = np.array([np.clip(age / pulse, 0, 1), (age > 0) & (age <= pulse)])
        shapes = shapes.reshape(2, stop, width).mean(axis=2) * live
        heights = np.full(2, counts.mean())
        for _ in range(30):  # expectation and maximisation
            heights *= shapes @ (counts / (unlit + heights @ shapes)) / np.maximum(shapes.sum(axis=1), 1e-9)
        expected = unlit + heights @ shapes
        return float(counts @ np.log(expected) - expected.sum())

    return BIN_NS * max(range(earliest, latest + 1, max(width // 4, 1)), key=likelihood)


def _floor(survey: Survey, signal: Floats, live: Floats, blinded: bool) -> tuple[float, int, Bins]:
    """What the dark counts' correction leaves, the bin from which there is no more, and the lit ranges.

    The dark rate drifts and was measured briefly, so the end of the period refines it.
    """
    counts, dark = survey.counts.astype(float), survey.exposure.dark_counts
    # Afterpulses are overstated, so the floor would sink where many were taken out.
    afterpulses = counts - (signal + dark) * live
    weights = live / (1 + (afterpulses / max(dark, 1)) ** 2)
    start = int((1 - FLOOR_SHARE) * counts.size)
    for _ in range(2):
        floor = 0.0 if blinded else float(np.average(signal[start:], weights=weights[start:]))
        lit = _lit_ranges(counts, (signal - floor) * live, counts.size - start)
        if not lit.size:
            break
        start = min(start, int(1.5 * lit[:, 0].max()) + counts.size // 8)
    return floor, start, lit


def _without_ghosts(counts: Floats, excess: Floats, live: Floats, onset: int, pulse_bins: int) -> Floats:
    """Past the backscatter, leave out what bounced between the strongest reflection and an earlier one."""
    light, reach = excess / live, pulse_bins + 1
    padded = np.pad(light, reach)
    around = np.maximum(padded[: -2 * reach], padded[2 * reach :]).clip(0)
    peaks = np.flatnonzero(_sigmas(counts, excess - 2 * around * live) > LIT_SIGMAS)
    if not peaks.size:
        return excess
    mirror = peaks[light[peaks] >= light[peaks].max() / 2][-1]  # several may fill the gates
    direct = excess.copy()
    # The front panel's reflection may be too weak to show over the backscatter.
    for source in sorted({onset, *peaks}, reverse=True):
        start = 2 * mirror - source - 2 * reach
        before = np.arange(max(start - 3 * reach, mirror + reach), min(start, counts.size))
        if before.size and _range_sigmas(before, counts, direct) < MEASURED_SIGMAS:
            direct[start : start + 3 * reach] = 0
    return direct


def _measured(ranges: list[Bins], counts: Floats, excess: Floats) -> list[Bins]:
    """The ranges whose light stands out, the others as one. Empty if those may hold no light at all.

    Without the others, the level could be that of the ranges with reflections alone.
    """
    sigmas = [_range_sigmas(part, counts, excess) for part in ranges]
    clear = [part for part, size in zip(ranges, sigmas, strict=True) if size > MEASURED_SIGMAS]
    faint = [part for part, size in zip(ranges, sigmas, strict=True) if size <= MEASURED_SIGMAS]
    is_unbroken = min(sigmas[:UNBROKEN_RANGES], default=np.inf) > MEASURED_SIGMAS
    if 2 * len(faint) < len(ranges) or is_unbroken:
        return clear
    pool = np.concatenate(faint)
    return [*clear, pool] if _range_sigmas(pool, counts, excess) > MEASURED_SIGMAS else []


def _behind_deep_loss(bins: Bins, counts: Floats, excess: Floats, expected: Floats, pulse_bins: int) -> Bins:
    """The last of these bins, if they surely hold far less than the expected light; else none."""
    if not bins.size:
        return bins
    far = bins[_likeliest_last(counts[bins], excess[bins], expected[bins]) + 1 + pulse_bins :]
    return far if _has_dropped(far, counts, excess, expected) else far[:0]


def _has_dropped(part: Bins, counts: Floats, excess: Floats, expected: Floats) -> bool:
    deficit = (ENDED_SHARE * expected[part] - excess[part]).sum()
    return bool(_sigmas(counts[part].sum() + max(deficit, 0), deficit) > MEASURED_SIGMAS)


def _depth_db(part: Bins, counts: Floats, excess: Floats, expected: Floats) -> float:
    """The loss behind which the expected light would just stand out in these bins."""
    unlit = max((counts[part] - excess[part]).sum(), 0)
    # Afterpulses that were overstated have to be made up for first.
    least = (LIT_SIGMAS / 2 + math.sqrt(unlit + 0.25)) ** 2 - unlit - min(excess[part].sum(), 0)
    return 5 * math.log10(max(expected[part].sum() / least, 1))


def _range_sigmas(part: Bins, counts: Floats, excess: Floats) -> Floats:
    return _sigmas(counts[part].sum(), excess[part].sum())


def _likeliest_last(counts: Floats, excess: Floats, expected: Floats) -> int:
    """The bin up to which the counts are best explained with the expected light, and then without."""
    unlit = np.maximum(counts - excess, 1e-3)
    return int(np.argmax(np.cumsum(counts * np.log1p(expected / unlit) - expected)))


def _is_blinded(survey: Survey, alive: Floats) -> bool:
    return not survey.timing.gate_width and bool(alive.min() <= LEAST_LIVE * 3)


def _sigmas(counts: Floats | float, excess: Floats | float) -> Floats:
    """Twice the root of a count has a deviation of 1, even for few counts."""
    return 2 * (np.sqrt(counts) - np.sqrt(np.maximum(counts - excess, 0) + 0.25))


def _lit_ranges(counts: Floats, excess: Floats, floor_bins: int) -> Bins:
    """(start, stop) of every range of 1, 2, 4... bins that holds light."""
    sums, excesses = (np.concatenate([[0], np.cumsum(values)]) for values in (counts, excess))
    found = []
    for size in (1 << power for power in range((counts.size // 8).bit_length())):
        sigmas = _sigmas(sums[size:] - sums[:-size], excesses[size:] - excesses[:-size])
        starts = np.flatnonzero(sigmas > LIT_SIGMAS * np.sqrt(1 + size / floor_bins))
        found.append(np.column_stack([starts, starts + size]))
    return np.concatenate(found)
