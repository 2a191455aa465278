"""Fits the light that a receiver or a detector's afterpulses report late, behind an event."""

from math import exp, log

from ..levels import NEPERS_PER_DB, to_power
from .cost import expected
from .decay import Cells, best_decay, bounded_fit
from .instrument import Instrument, Tail, wander
from .lines import Line
from .link import Link
from .priors import (
    AMPLIFIER_SHARE,
    CLADDING_SHARE,
    COUNTER_SHARE,
    EVENT_PRICE,
    FAR_WIDTHS,
    FAULT_DB,
    LINEAR_ERROR,
    OTHER_SPREAD,
    OVERLOAD_ERROR,
    RECOVERY_M,
    TAIL_M,
    TWOFOLD_DB,
    WANDER_DB,
)

_MAX_STEPS = 5
_SOURCES = 4
_REFITS = 3


def fit(instrument: Instrument, link: Link, anew: bool) -> None:
    """Give the instrument the tails of the link's events, and drop the sections if that changes their view.

    `anew` measures a counter's afterpulsing again.
    """
    is_counter, had_tails = instrument.photon_db is not None, bool(instrument.tails)
    instrument.tails = []
    if is_counter and anew:
        instrument.afterpulsing = _afterpulsing(instrument, link)
    share, decay = instrument.afterpulsing
    for index in range(len(link.sections) if share else 0):
        power = share * _source(instrument, link, index, decay) * to_power(link.sections[index].level)
        instrument.tails += _visible(link, index, power, decay, LINEAR_ERROR)
    index = 0
    while index < len(link.sections):
        event = link.events[index]
        if is_counter:
            # A counter is linear, so what its afterpulses leave unexplained is events.
            has_own = event.is_saturated or (event.top is not None and not share)
        else:
            has_own = event.is_edge or _loss(link, index) > FAULT_DB
        if has_own:
            instrument.tails += _own_tail(instrument, link, index)
        index += 1
    if had_tails or instrument.tails:
        link.sections = []


def _loss(link: Link, index: int) -> float:
    return -link.sections[index].rise_from(link.sections[max(index - 1, 0)], link.slope)


def _source(instrument: Instrument, link: Link, index: int, decay: float) -> float:
    """The tail that an event would leave if all light came late, in units of the fibre behind it."""
    event, after = link.events[index], link.sections[index]
    level = after.level + link.slope * (event.stop - after.centre)
    before = link.sections[index - 1] if index else None
    power = to_power(before.level + link.slope * (event.start - before.centre)) if before else 0.0
    peak = 0.0 if event.top is None else max(to_power(event.top) - power - instrument.floor, 0.0)
    age = event.stop - event.position - instrument.pulse / 2
    late = peak * instrument.pulse / decay + power - to_power(level)
    return late * exp(-min(age / decay, 30)) / to_power(after.level)


def _visible(link: Link, index: int, power: float, decay: float, error: float) -> "list[Tail]":
    """The tail behind an event for as long as it shows on the fibre, which may have a loss or two to come."""
    least = to_power(link.sections[index].level) * NEPERS_PER_DB * WANDER_DB
    start = link.events[index].stop
    length = int(decay * (1 + log(abs(power) / least))) if abs(power) > least else 0
    return [Tail(start, start + length, power, decay, error)] if length else []


def _afterpulsing(instrument: Instrument, link: Link) -> "tuple[float, float]":
    """A counter's tails are in proportion to their light, so its strongest events measure them all."""
    edges = [
        i for i in range(len(link.sections)) if link.events[i].is_edge and not link.events[i].is_saturated
    ]
    edges.sort(key=lambda i: (-_source(instrument, link, i, 10.0 * instrument.width), i))
    sources, reach = [], 0.0
    for index in edges[:_SOURCES]:
        cells = _cells(instrument, link, index)
        if cells.groups:
            # Where no tail fits at all, something else is going on, and the cells count for less.
            least = min([cells.cheapest(instrument.samples(m), -1.0, 1e9, True)[0] for m in (15, 50, 150)])
            usual = 3 * cells.count + EVENT_PRICE * len(cells.groups)
            sources.append((index, cells, min(usual / (least + 1), 1) ** 2))
            reach = max(reach, cells.reach)
            cells.freeze()
    if not sources:
        return 0.0, 1.0

    def trial(decay: float) -> "tuple[float, float, float]":
        ee = ez = cost = 0.0
        for index, cells, trust in sources:
            source = _source(instrument, link, index, decay)
            most = COUNTER_SHARE * source
            own, power, own_ee, own_ez = cells.cheapest(decay, min(most, 0), max(most, 0), True)
            ee, ez = ee + trust * source * source * own_ee, ez + trust * source * own_ez
            cost += trust * (own + power * (2 * own_ez - power * own_ee))
        cost, share = bounded_fit(cost, ee, ez, 0.0, COUNTER_SHARE)
        return cost, share, decay

    plain = sum([trust * cells.cheapest(0.0, 0.0, 0.0, True)[0] for _, cells, trust in sources])
    # A rule of thumb: between two of the decay lengths that are tried first, no tail gains twice as much.
    cost, share, decay = best_decay(trial, instrument.width, reach, plain - EVENT_PRICE / 2)
    return (share, decay) if cost + EVENT_PRICE < plain else (0.0, 1.0)


def _own_tail(instrument: Instrument, link: Link, index: int) -> "list[Tail]":
    """An overloaded receiver is not linear, so each event may have a tail of its own."""
    event, cells = link.events[index], _cells(instrument, link, index)
    count = cells.count
    plain = cells.cheapest(0.0, 0.0, 0.0)[0] if count > 3 else 0.0
    if plain < EVENT_PRICE + count / 2:
        return []
    cost, power, decay = _best_tail(instrument, link, index, cells)
    error, skipped, loose = LINEAR_ERROR, 0, cells
    if cost > 2 * count + EVENT_PRICE * len(cells.groups):
        # No exponential fits. Take the tail as only roughly one, and its fast beginning as dead zone.
        error = OVERLOAD_ERROR
        for _ in range(_REFITS):
            loose, price = cells.loosened(OVERLOAD_ERROR * power, decay)
            cost, power, decay = _best_tail(instrument, link, index, loose)
            cost += price
            first = cells.groups[0]
            while (
                len(first) > 5
                and first[0][1] - first[-1][1] > 2 * abs(power) * exp(-first[0][0] / decay) + COUNTER_SHARE
            ):
                skipped = int((first.pop(0)[0] + first[0][0]) / 2)
        if skipped:
            cells.prepare()
    # It has to show within the spans. Only then may it stand in for some of their steps.
    plain = cells.cheapest(0.0, 0.0, 0.0, True)[0] if skipped == 0 else plain
    if cost + EVENT_PRICE * (1 if instrument.photon_db is None else 2) > plain:
        return []
    if len(cells.groups) > 1:
        _, power, decay = _best_tail(instrument, link, index, loose, True)
    tails = _visible(link, index, power * to_power(link.sections[index].level), decay, error)
    for tail in tails:
        # Beyond the next edge it was not measured, and that edge's own tail takes over.
        tail.stop = min([tail.stop] + [e.stop for e in link.events[index + 1 :] if e.is_edge][:1])
    if skipped:
        event.stop += skipped
        link.events[index + 1 : -1] = [e for e in link.events[index + 1 : -1] if e.start > event.stop + 2]
        link.sections = list(instrument.lines(link.ranges()))
    return tails


def _best_tail(
    instrument: Instrument, link: Link, index: int, cells: Cells, drops: bool = False
) -> "tuple[float, float, float]":
    """Its cost, power and decay length."""
    # Neither a clipped peak nor the inside of an instrument shows how much light there was.
    is_unknown = link.events[index].is_saturated or not (index or instrument.photon_db is not None)
    cladding = instrument.samples(2 * RECOVERY_M) if _loss(link, index) > FAULT_DB else 0

    def trial(decay: float) -> "tuple[float, float, float]":
        most = 1e9 if is_unknown else AMPLIFIER_SHARE * max(_source(instrument, link, index, decay), 0.0)
        most += CLADDING_SHARE * (decay < cladding)
        cost, power, _, _ = cells.cheapest(decay, -min(most, OVERLOAD_ERROR), most, drops)
        return cost + EVENT_PRICE * (power < 0), power, decay

    reach = min(cells.reach, 3 * instrument.samples(TAIL_M))
    return best_decay(trial, instrument.width, reach, 1e30)


def _spans(instrument: Instrument, link: Link, index: int) -> "tuple[list[tuple[int, int]], float]":
    """The ranges behind an event between its clearest steps, and the fibre's slope there."""
    sections, events = link.sections, link.events
    reach = events[index].stop + max(FAR_WIDTHS * instrument.width, instrument.samples(1.5 * TAIL_M))
    gaps, last = [], index + 1
    while last < len(sections) and events[last].top is None and sections[last].start < reach:
        left, right, at = (
            _steady(instrument, link, last - 1),
            _steady(instrument, link, last),
            events[last].stop,
        )
        gap = left.at(at) - right.at(at)
        if events[last].is_edge and gap > 2 * TWOFOLD_DB:
            break
        # Stairs that only follow the tail leave no gap between their own lines.
        variance = sum([1 / line.weight + (at - line.centre) ** 2 / line.spread for line in (left, right)])
        tilt = (left.slope + right.slope - 2 * link.slope) * (right.centre - left.centre) / 10
        clarity = gap * gap / (variance + tilt * tilt)
        # The fit of a counter's afterpulses drops the steps that it does not need by itself.
        gaps.append((-clarity - EVENT_PRICE * (instrument.photon_db is not None), last))
        last += 1
    cuts = [index] + sorted([i for gap, i in sorted(gaps)[:_MAX_STEPS] if -gap > EVENT_PRICE / 2]) + [last]
    if len(gaps) > _MAX_STEPS and -sorted(gaps)[_MAX_STEPS][0] > 2 * EVENT_PRICE:
        # More clear steps than can be cut at: stop at the first that is one too many.
        cuts = ([index] + [i for gap, i in gaps if -gap > 2 * EVENT_PRICE])[: _MAX_STEPS + 2]
    longest = expected(link, max(sections[index:last], key=lambda line: line.stop - line.start))
    spans = [(events[a].stop, min(events[b].start, reach)) for a, b in zip(cuts, cuts[1:])]
    return spans, min(max(longest.slope, 2 * link.slope), 0.0)


def _steady(instrument: Instrument, link: Link, index: int) -> Line:
    """A section, with the link's slope if it is too short to show that it has another."""
    line = link.sections[index]
    is_vague = (
        line.stop - line.start < 4 * instrument.width and (line.slope - link.slope) ** 2 * line.spread < 9
    )
    return expected(link, line) if is_vague else line


def _cells(instrument: Instrument, link: Link, index: int) -> Cells:
    origin, width = link.events[index].stop, instrument.width
    spans, slope = _spans(instrument, link, index)
    groups = []
    for start, stop in spans:
        ranges = []
        while start < stop:
            size = max((start - origin + width) // 3, 3)
            end = start + size if start + size + size // 2 < stop else stop
            ranges.append((start, end))
            start = end
        lines = [line for line in instrument.pieces(ranges) if line.is_measured()]
        cells = []
        for line in lines:
            age = line.centre - origin
            variance = 1 / line.weight + wander(width, age + width)
            power = to_power(line.level - slope * age - link.sections[index].level)
            scale = NEPERS_PER_DB * power
            cells.append((age, power - 1, 1 / (variance * scale * scale)))
        if cells:
            groups.append(cells)
    return Cells(
        groups,
        slope * NEPERS_PER_DB,
        1 / NEPERS_PER_DB**2 / (link.slope_variance + (OTHER_SPREAD * link.slope) ** 2),
        instrument.engine.beat,
    )
