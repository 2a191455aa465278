"""The pulse width of a trace that does not state it, from its sharpest peaks and edges."""

from math import exp, log

from ..engine import LEVEL_ONE, Engine
from .lines import median, probe
from .profile import Profile
from .table import NEPERS_PER_DB

DEFAULT_SAMPLES = 2.0
LAGS = (2, 8, 32, 128)
EDGE_SIGMAS = 12
MIN_EDGE_DB = 0.3
MAX_NOISE_DB = 0.2
EDGES = 6


def estimate(engine: Engine, start: int, spacing_m: float) -> "float | None":
    """The pulse in samples, or None if the trace has no edge that shows it."""
    widths: list[float] = []
    for lag in LAGS:
        if 12 * lag > engine.length - start:
            break
        for at, rises in _edges(Profile(engine, start, lag, spacing_m, False)):
            width = _width(engine, at, lag, rises)
            if width:
                widths.append(width)
        if widths:
            # Saturation and close neighbours only ever widen an edge.
            return sorted(widths)[(len(widths) - 1) // 3]
    return None


def _edges(profile: Profile) -> "list[tuple[int, bool]]":
    """Where the trace rises or falls most clearly after a quiet block."""
    found = []
    for i in range(1, len(profile.blocks)):
        block, noise = profile.blocks[i], profile.noise(i, profile.measured[i - 1][0])
        least = max(EDGE_SIGMAS * noise, MIN_EDGE_DB - profile.slope * profile.width) * LEVEL_ONE
        if noise < MAX_NOISE_DB and block.rise_at >= 0:
            if block.rise > least and (block.rise_at < block.fall_at or -block.fall < least):
                found.append((block.rise_at, True))
            elif -block.fall > least:
                found.append((block.fall_at, False))
    return found[:EDGES]


def _width(engine: Engine, at: int, lag: int, rises: bool) -> "float | None":
    """A peak's width at half its power, or a step's fall time. None if wider than this lag can tell."""
    start, stop = at - 6 * lag, min(at + 6 * lag, engine.length)
    if start < 0 or stop < at + 4 * lag:
        return None
    before = median(engine.samples(start, start + min(2 * lag, 32))) / LEVEL_ONE
    if rises:
        scan = probe(engine, at - lag, stop, 0.0)
        half = _between(before, scan.highest / LEVEL_ONE, 0.5)
        first = probe(engine, start, scan.highest_at + 1, half).last_below
        last = probe(engine, scan.highest_at, stop, half).first_below
        return last - first - 1 if first >= 0 and last >= 0 else None
    after = median(engine.samples(stop - min(2 * lag, 32), stop)) / LEVEL_ONE
    # The pulse leaves the step at an even pace, so a fifth to four fifths takes 0.6 of it.
    first = probe(engine, start, stop, _between(after, before, 0.8)).last_above
    last = probe(engine, start, stop, _between(after, before, 0.2)).first_below
    width = (last - first - 1) / 0.6
    return max(width, 1) if before - after > MIN_EDGE_DB and 0 <= first < last and width < 5 * lag else None


def _between(low: float, high: float, share: float) -> float:
    """The level whose power lies this share of the way from one level's to another's."""
    return high + log(share + (1 - share) * exp((low - high) * NEPERS_PER_DB)) / NEPERS_PER_DB
