"""The trace and its fit as points to draw, shared by the plot and the HTML report."""

import math

import numpy as np
from numpy.typing import NDArray

from lassotdr.limits import Verdict
from lassotdr.result import Event, Result
from lassotdr.trace import Trace

Points = NDArray[np.float64]

KIND_COLOURS = {
    "start": "#475569",
    "loss": "#0369a1",
    "gain": "#047857",
    "reflection": "#6d28d9",
    "end": "#475569",
}
TRACE_COLOUR, FIT_COLOUR, FAIL_COLOUR = "#7fb0dd", "#0f2f57", "#c81e1e"
PAST_END = 0.08  # of the fibre's length: how much of the noise beyond it is shown at first


def envelope(levels: Points, most: int) -> tuple[Points, float]:
    """At most `most` levels that keep every peak and dip, and how many samples apart they lie."""
    if len(levels) <= most:
        return levels, 1.0
    block = math.ceil(2 * len(levels) / most)
    blocks = np.pad(levels, (0, -len(levels) % block), mode="edge").reshape(-1, block)
    extremes = np.column_stack([np.fmax.reduce(blocks, axis=1), np.fmin.reduce(blocks, axis=1)])
    rising = blocks[:, -1] > blocks[:, 0]
    extremes[rising] = extremes[rising, ::-1]
    return extremes.ravel(), block / 2


def fit_lines(result: Result) -> list[tuple[float, float, float, float]]:
    """(start, end, level at the start, level at the end) of each section."""
    return [
        (section.start_m, section.end_m, section.start_level_db, section.end_level_db)
        for section in result.sections
        if section.start_level_db is not None and section.end_level_db is not None
    ]


def event_colour(event: Event, verdict: Verdict | None) -> str:
    return FAIL_COLOUR if verdict and verdict.status(event) == "fail" else KIND_COLOURS[event.kind]


def event_level(trace: Trace, levels: Points, result: Result, event: Event) -> float:
    """The top of the trace at an event, where its number is pinned."""
    index = round((event.position_m - trace.start_m) / trace.spacing_m)
    reach = math.ceil((result.pulse_m or 0.0) / trace.spacing_m) + 2
    for nearby in (levels[max(index - 2, 0) : max(index, 0) + reach], levels):
        if np.isfinite(nearby).any():
            return float(np.nanmax(nearby))
    return 0.0


def overview(trace: Trace, levels: Points, result: Result) -> tuple[tuple[float, float], tuple[float, float]]:
    """The ranges of distance and level that show the whole fibre and little of the noise beyond it."""
    positions = trace.positions_m
    first, last = float(positions[0]), float(positions[-1])
    if result.sections:
        end = max([result.sections[-1].end_m, *(event.position_m for event in result.events)])
        last = min(last, end + max(PAST_END * (end - first), 3 * (result.pulse_m or 0.0)))
    shown = levels[(positions <= last) & np.isfinite(levels)]
    if not shown.size:
        return (first, last), (-1.0, 1.0)
    low, high = float(shown.min()), float(shown.max())
    if lines := fit_lines(result):
        floor = min(min(line[2:]) for line in lines)
        low = max(low, floor - 0.25 * (high - floor) - 0.5)
    height, width = max(high - low, 0.5), last - first
    return (first - 0.02 * width, last), (low - 0.02 * height, high + 0.16 * height)


def label_rows(positions: list[float], clearance: float, rows: int = 3) -> list[int]:
    """A row for each label, so that neighbours closer than `clearance` do not cover each other."""
    latest = [-math.inf] * rows
    chosen = []
    for position in positions:
        free = [row for row in range(rows) if position - latest[row] >= clearance]
        chosen.append(free[0] if free else latest.index(min(latest)))
        latest[chosen[-1]] = position
    return chosen
