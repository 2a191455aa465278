"""Fits a link to the trace, as the instrument shows it: which events, where, and the lines between."""

from math import sqrt

from . import check, locate, search, tails
from .cost import slope_cost, transient_cost
from .instrument import Instrument
from .link import Link
from .priors import (
    EVENT_PRICE,
    FAINT_DB,
    FAR_WIDTHS,
    FAULT_DB,
    MINOR_PRICE,
    MULTIMODE_DB_PER_KM,
    NEAR_WIDTHS,
    SAME_SPREAD,
    SILICA_DB_PER_KM,
    SINGLE_MODE_DB_PER_KM,
    SPLITTER_DB,
    TWOFOLD_DB,
)

_RETRIES = 3


def start(instrument: Instrument, link: Link) -> None:
    """Measure a link whose sections still hold their steps, so that their slopes say little."""
    measure(instrument, link)
    link.slope = max(link.slope, -instrument.per_sample(SINGLE_MODE_DB_PER_KM))
    link.slope_variance = (link.slope / 2) ** 2


def fit(instrument: Instrument, link: Link, positions: "list[int]", has_end: bool) -> None:
    """Improve the link, with steps at some of these positions.

    With `has_end`, the clearest view of a counter's afterpulses is cut off, so their figures are kept.
    """
    slope = link.slope
    _choose(instrument, link, positions, MINOR_PRICE)
    tails.fit(instrument, link, not has_end)
    if not link.sections or abs(link.slope / slope - 1) > 2 * SAME_SPREAD:
        _choose(instrument, link, positions, MINOR_PRICE)
    if instrument.afterpulsing[0] and not has_end:
        # The stairs that stood for the tails are gone now.
        tails.fit(instrument, link, True)
        _choose(instrument, link, positions, MINOR_PRICE)
    locate.place(instrument, link, False)
    _choose(instrument, link, [], 0)
    for _ in range(_RETRIES):
        count, positions = len(link.events), check.missing_steps(instrument, link)
        if not positions:
            break
        _choose(instrument, link, positions, MINOR_PRICE)
        locate.place(instrument, link, False)
        _choose(instrument, link, [], 0)
        if len(link.events) == count:
            break


def _choose(instrument: Instrument, link: Link, positions: "list[int]", discount: float) -> None:
    search.choose(instrument, link, positions, discount)
    measure(instrument, link)


def finish(instrument: Instrument, link: Link) -> None:
    _absorb_transients(instrument, link)
    locate.place(instrument, link, True)
    measure(instrument, link)


def measure(instrument: Instrument, link: Link) -> None:
    """Measure the sections that the link lacks, and from all the link's typical slope."""
    link.sections = list(instrument.lines(link.ranges(), link.sections))
    for i in range(len(link.sections) - 1, -1, -1):
        if not link.sections[i].is_measured() and len(link.sections) > 1:
            _merge(link, i, instrument.width)
    least, most = [instrument.per_sample(bound) for bound in (SILICA_DB_PER_KM, MULTIMODE_DB_PER_KM)]
    usual = -instrument.per_sample((SILICA_DB_PER_KM + SINGLE_MODE_DB_PER_KM) / 2)
    dim = max([line.level for line in link.sections if line.spread * most * most > 1] or [0.0]) - SPLITTER_DB
    fibres = [
        line
        for line in link.sections
        if line.level > dim
        and -most < line.slope + 2 / sqrt(line.spread)
        and line.slope < 2 / sqrt(line.spread) - least / 2
    ]
    # Start from the median, which tails and floors cannot draw away.
    fibres.sort(key=lambda line: (line.slope, line.start))
    variances = [1 / line.spread + (SAME_SPREAD * usual) ** 2 for line in fibres]
    rest, middle = sum([1 / variance for variance in variances]) / 2, usual
    for line, variance in zip(fibres, variances):
        rest -= 1 / variance
        if rest <= 0:
            middle = line.slope
            break
    precision = 1 / instrument.per_sample(SINGLE_MODE_DB_PER_KM) ** 2
    total = usual * precision
    for line, variance in zip(fibres, variances):
        if (line.slope - middle) ** 2 < 9 * (1 / line.spread + (2 * SAME_SPREAD * middle) ** 2):
            precision += 1 / variance
            total += line.slope / variance
    link.slope = min(max(total / precision, -most), -least)
    link.slope_variance = 1 / precision


def _absorb_transients(instrument: Instrument, link: Link) -> None:
    """Make a section part of the events around it, where that is cheaper than two events."""
    index = 0
    while index < len(link.sections) and len(link.sections) > 1:
        if _is_transient(instrument, link, index):
            _merge(link, index, instrument.width)
            index = max(index - 1, 0)
        else:
            index += 1


def _is_transient(instrument: Instrument, link: Link, index: int) -> bool:
    sections, first, second = link.sections, link.events[index], link.events[index + 1]
    line, width = sections[index], instrument.width
    length = line.stop - line.start
    if length > FAR_WIDTHS * width:
        return False
    before = line.rise_from(sections[index - 1], link.slope) if index else None
    after = sections[index + 1].rise_from(line, link.slope) if index + 1 < len(sections) else None
    if first.top is not None and after is not None and after > TWOFOLD_DB and length < NEAR_WIDTHS * width:
        return True  # the receiver undershot, and what follows is its ringing
    is_faint = second.top is None or second.top - line.level < FAULT_DB
    if first.top is not None and is_faint and (after or 0) > 0 and 4 * length < first.stop - first.start:
        return True  # the last swings of that
    if first.top is None and length <= width + 1 and (before or 0) > 0 > (after or 0):
        return second.top is None  # the top of a faint reflection
    readings = []
    if before is not None and first.top is None:
        # Receivers draw out the back of an edge, hardly its front.
        readings.append((abs(before), before, width / 2))
    if after is not None and second.top is None:
        # They settle the more slowly the longer they have taken so far.
        is_recovering = first.is_edge and not second.is_edge
        readings.append((abs(after), after, max(width, (first.stop - first.start) / 2 * is_recovering)))
    if not readings:
        return False
    _, size, scale = min(readings)
    as_transient = transient_cost(link, line, size, max(scale, 3))
    if length > 3 or (before or 0) * (after or 0) < 0:
        as_transient += MINOR_PRICE  # for the smaller event's own width
    # Events come in clusters, so one next to another is cheap.
    return as_transient < EVENT_PRICE / 2 + slope_cost(link, line)


def _merge(link: Link, index: int, width: int) -> None:
    """Make one event of the two around a section."""
    first, second = link.events[index], link.events.pop(index + 1)
    line = link.sections.pop(index)
    if index and second.is_edge and not first.is_edge:
        # The sharp one says where they begin, unless the other is the start of its fall.
        is_start = line.rise_from(link.sections[index - 1], link.slope) < -FAINT_DB
        if second.top is not None or not is_start or second.position - first.position > 3 * max(width, 3):
            first.position = second.position
    first.absorb(second)
