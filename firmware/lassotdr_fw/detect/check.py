"""Holds each section against the trace. What it does not explain is proposed again, or becomes a doubt."""

from math import sqrt

from ..engine import LEVEL_ONE
from .cost import expected, slope_cost, step_price
from .instrument import Instrument
from .lines import Line, split
from .link import Event, Link, step_around
from .priors import CLEAR_SIGMAS, FAULT_DB, MINOR_PRICE, MISFIT_DB

_BLOCKS = 8  # of a section
_BATCH = 4  # sections


def missing_steps(instrument: Instrument, link: Link) -> "list[int]":
    """Positions at which a step would explain a section better."""
    found: list[int] = []
    for first in range(0, len(link.sections), _BATCH):
        positions, sides = _likeliest_steps(instrument, link, link.sections[first : first + _BATCH])
        lines = instrument.lines(sides)
        for at in positions:
            left, right = next(lines), next(lines)
            whole, misfit = left.joined(right)
            apart = slope_cost(link, left) + slope_cost(link, right) + step_price(left, right, link.slope)
            if misfit + slope_cost(link, whole) > apart - MINOR_PRICE / 2:
                found.append(at)
    return sorted(found)


def _likeliest_steps(
    instrument: Instrument, link: Link, sections: "list[Line]"
) -> "tuple[list[int], list[tuple[int, int]]]":
    """A fall and a rise in each section, and the ranges on their two sides."""
    positions, sides, width = [], [], instrument.width
    for section in sections:
        start, stop = section.start, section.stop
        if stop - start < 3 * width + 4:
            continue
        line = expected(link, section)
        level = instrument.seen(line.at(start), start)
        slope = (instrument.seen(line.at(stop), stop) - level) / (stop - start)
        for falls in (True, False):
            at = split(instrument.engine, start + width, stop - width, level + slope * width, slope, falls)
            step = step_around(at, width)
            if start + 2 <= step.start and step.stop <= stop - 2:
                positions.append(at)
                sides += [(start, step.start), (step.stop, stop)]
    return positions, sides


def missing_edges(instrument: Instrument, link: Link) -> bool:
    """Add the reflections and deep losses that the first, rough noise hid. True if there were any."""
    changed, walk = False, None
    for index in range(len(link.sections) - 1, -1, -1):
        section = link.sections[index]
        size, at = _sharpest(instrument, expected(link, section))
        event = link.events[index]
        if (
            size
            and event.is_edge
            and at - section.start < max(event.stop - event.start, 3 * instrument.width)
        ):
            # The receiver still rings.
            event.stop, changed = min(int(at) + instrument.width, section.stop - 2), True
        elif size:
            from .peaks import Walk  # only now: it is large, and seldom needed

            walk = walk or Walk(instrument)
            before = Event(event.position, event.start, section.start)
            found = walk.edges(before, section.stop - max(instrument.width // 2, 2))
            if found and before.stop == section.start:
                changed = True
                link.events[index + 1 : index + 1] = found
    return changed


def misfit(instrument: Instrument, link: Link, section: Line) -> "tuple[float, float]":
    """The dB by which the trace departs from a section beyond all noise, or 0, and where."""
    line = expected(link, section)
    worst, at = _sharpest(instrument, line)
    size = max((section.stop - section.start) // _BLOCKS + 1, 2 * instrument.width)
    ranges = [(start, min(start + size, section.stop)) for start in range(section.start, section.stop, size)]
    for block in instrument.lines(ranges):
        residual = block.level - section.at(block.centre)
        if abs(residual) > max(CLEAR_SIGMAS / sqrt(block.weight), MISFIT_DB, abs(worst)):
            worst, at = residual, block.centre
    return worst, at


def _sharpest(instrument: Instrument, line: Line) -> "tuple[float, float]":
    """The same for a rise or a fall within one width."""
    width, seen = instrument.width, instrument.seen
    start, stop = line.start + width, line.stop - width
    if start >= stop:
        return 0.0, start
    block = instrument.engine.survey(start, stop, stop - start, width)[0]
    for size, at in ((block.rise, block.rise_at), (block.fall, block.fall_at)):
        if at >= 0:
            earlier, later = [seen(line.at(k), k) for k in (at - width / 2, at + width / 2)]
            residual = size / LEVEL_ONE - later + earlier
            noise = sqrt(2) * instrument.deviation(at, later) + abs(later - earlier) / 3
            if abs(residual) > max(CLEAR_SIGMAS * noise, FAULT_DB):
                return residual, at
    return 0.0, start
