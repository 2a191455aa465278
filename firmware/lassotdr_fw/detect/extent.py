"""Where the fibre ends: each section is read as fibre, and as the instrument's tail or floor."""

from math import exp, log, sqrt

from ..levels import NEPERS_PER_DB, to_power
from .cost import expected, slope_cost
from .instrument import Instrument
from .lines import Line, raw_line
from .link import Event, Link
from .priors import (
    CERTAIN,
    CLEARANCE_DB,
    DEEP_DB,
    EVENT_PRICE,
    FAULT_DB,
    MINOR_PRICE,
    MISFIT_DB,
    MULTIMODE_DB_PER_KM,
    NEAR_WIDTHS,
    SPLITTER_DB,
    TAIL_M,
    TWOFOLD_DB,
)


def find(instrument: Instrument, link: Link) -> "tuple[int, int]":
    """How many sections are fibre; and how many may be, by a close rival or with those close to the noise."""
    is_counter = instrument.photon_db is not None
    costs = _costs(instrument, link, FAULT_DB if is_counter else CLEARANCE_DB)
    count = costs.index(min(costs))
    margin = MINOR_PRICE / 2  # so close a rival is a doubt
    if count < len(link.sections) and not is_counter:
        costs, margin = _costs(instrument, link, 0), -EVENT_PRICE
    further = costs.index(min(costs[count + 1 :] or costs))
    # A few widths may be the ringing of the end itself.
    is_long = link.events[further].start - link.events[count].stop > 2 * NEAR_WIDTHS * instrument.width
    return count, further if is_long and costs[further] < costs[count] + margin else count


def _costs(instrument: Instrument, link: Link, clearance: float) -> "list[float]":
    """For each event, what it costs to take it for the end. Hopeless ones get a lower bound."""
    sections, events = link.sections, link.events
    falls = [_fall(instrument, link, index) for index in range(len(sections))]
    found, weights = [0.0], []
    is_deep = False
    for index, line in enumerate(sections):
        loss = falls[index - 1][0] if index else 0.0
        is_deep = is_deep or loss > 2 * TWOFOLD_DB
        dead_zone = events[index].stop - events[index].start
        is_lit = line.level > instrument.lost_db + clearance * is_deep
        if is_lit and is_deep and instrument.photon_db is None:
            # A trace that is cut off before its noise floor does not show where the signal is lost.
            last = max(
                line.stop - max((line.stop - line.start) // 8, NEAR_WIDTHS * instrument.width), line.start
            )
            scatter = raw_line(instrument.engine, last, line.stop)[1]
            is_lit = scatter < (DEEP_DB if clearance else TWOFOLD_DB)
        cost = _as_fibre(instrument, link, line, dead_zone) if is_lit else CERTAIN
        # A section that is plainly fibre outweighs a few before it that no model fits.
        weight = 4 * CERTAIN if cost < EVENT_PRICE else CERTAIN
        # One that is shorter than the dead zone before it can be any stretch of a tail.
        is_late = line.stop - line.start + NEAR_WIDTHS * instrument.width < dead_zone
        weights.append(is_lit * (CERTAIN // 3 if is_late else weight))
        found.append(found[-1] + cost + (_loss_price(loss) if index else 0))
    floor, may_be_floor = instrument.lost_db, _is_last_level(instrument, link)
    if may_be_floor:
        floor = max(sections[-1].level, floor)
    best = 1e9
    for end in range(len(sections), -1, -1):
        event = events[end]
        if event.is_open:
            found[end] += EVENT_PRICE / 2
        elif end and falls[end - 1][0] < DEEP_DB:
            found[end] += EVENT_PRICE if event.top is None else EVENT_PRICE / 2
        top = sections[max(end - 1, 0)].at(event.start) if end else sections[0].level
        if 0 < end < len(sections) and may_be_floor:
            # A floor that is nearly as bright as the fibre is rare too.
            found[end] += EVENT_PRICE * min(max(2 * TWOFOLD_DB - (top - floor), 0), 2)
        for index in range(end, len(sections)):
            if found[end] > best + CERTAIN:
                break
            line, top = sections[index], max(top, events[index].top or 0.0)
            if weights[index]:
                as_floor = line.slope**2 * line.spread + (line.level - floor) ** 2 / (
                    1 / line.weight + MISFIT_DB**2
                )
                as_tail = _as_tail(instrument, line, events[index + 1], falls[index], event.position, top)
                # A ghost is far weaker than the light that made it.
                is_mirror = (events[index + 1].top or 0.0) > top and as_floor > 2 * EVENT_PRICE
                found[end] += min(min(as_floor, as_tail) + is_mirror * 2 * EVENT_PRICE, weights[index])
        best = min(best, found[end])
    return found


def _is_last_level(instrument: Instrument, link: Link) -> bool:
    """Whether the trace stays at the level of its last section, which may then be a steady floor."""
    engine, start = instrument.engine, link.events[-1].start + instrument.width
    if instrument.lit < engine.length:
        return False
    if instrument.photon_db is None or start + instrument.width > engine.length:
        return True
    # Without their dark counts, a few bins behind the end are too noisy to make a section.
    rest, scatter = raw_line(engine, (start + engine.length) // 2, engine.length)
    # Bins that are all empty may lie past the laser's period, where not even dark counts come.
    return not scatter or rest.level > link.sections[-1].level - 2 * TWOFOLD_DB


def _loss_price(loss: float) -> float:
    """Deep losses are rare, and large gains impossible."""
    if loss < 0:
        return EVENT_PRICE * (0.5 + min(loss * loss, 2))
    return EVENT_PRICE / 2 + 3 * log(1 + (loss / DEEP_DB) ** 2) + 4 * max(loss - SPLITTER_DB, 0)


def floor_power(instrument: Instrument, line: Line) -> float:
    """The steady power of a line that holds no fibre, or 0 if it is only noise about zero."""
    start = max(line.start, int(2 * line.centre) - line.stop)
    raw, scatter = raw_line(instrument.engine, (start + line.stop) // 2, line.stop)
    if scatter > TWOFOLD_DB or not raw.is_measured():
        return 0.0
    power = min(to_power(line.level), to_power(line.at(line.stop)) * 1.05)
    if instrument.photon_db is None:
        return power if scatter and instrument.lit == instrument.engine.length else 0.0
    # An empty bin counts as half a photon. This fit to the Poisson distribution takes that out again.
    photon = to_power(instrument.photon_db)
    return max(power - photon / 2 * exp(-2.5 * max(to_power(raw.level) / photon - 0.5, 0)), 0.0)


def is_faded(instrument: Instrument, link: Link, count: int) -> bool:
    """Whether the fibre only sinks into the noise after this many sections."""
    end = link.events[count]
    return end.is_open or (not end.is_edge and _fall(instrument, link, count - 1)[0] < DEEP_DB)


def _fall(instrument: Instrument, link: Link, index: int) -> "tuple[float, float]":
    """From a section's last level to what follows the next event, and the variance of that."""
    line, event = expected(link, link.sections[index]), link.events[index + 1]
    level = line.at(line.stop) + link.slope * (event.stop - line.stop)
    if index + 1 == len(link.sections):
        return 0.0 if event.is_open else level - instrument.lost_db, DEEP_DB**2 / 4
    after = link.sections[index + 1]
    reach = min(sqrt(3 * after.spread / after.weight), after.centre - after.start)
    # The next section may be a steep tail, so it keeps its own slope as far as that is measured.
    slope = after.slope if (after.slope - link.slope) ** 2 * after.spread > 4 else link.slope
    if after.level < instrument.lost_db:
        return level - instrument.lost_db, DEEP_DB**2 / 4
    behind = after.level - min(slope, 0) * reach
    if level - behind > DEEP_DB and after.stop - after.start < 3 * instrument.width:
        # A fall counts as far as it lasts.
        rest = min(after.start + NEAR_WIDTHS * instrument.width, instrument.lit)
        behind = max(behind, min(raw_line(instrument.engine, after.start, rest)[0].level, level))
    return level - behind, 1 / line.weight + 1 / after.weight + reach * reach / after.spread


def _as_fibre(instrument: Instrument, link: Link, line: Line, dead_zone: int) -> float:
    length = line.stop - line.start
    too_flat = max(line.slope - link.slope / 3, 0) ** 2 * line.spread
    # What a section falls beyond any fibre is a loss spread out, and rarer still.
    too_steep = max(-line.slope - 2 / sqrt(line.spread) - instrument.per_sample(MULTIMODE_DB_PER_KM), 0)
    # A tail passes through every slope, but not for longer than it took to get there.
    too_late = log(1 + max(dead_zone - 4 * instrument.width, 0) / length)
    misfit = min(slope_cost(link, line) + too_flat, CERTAIN) + min(10 * too_steep * length, CERTAIN)
    return min(misfit, MINOR_PRICE * length / instrument.width + EVENT_PRICE) + EVENT_PRICE * too_late


def _as_tail(
    instrument: Instrument, line: Line, after: Event, fall: "tuple[float, float]", origin: float, top: float
) -> float:
    """A tail lies far under the light that left it, and decays with its age, ever more slowly."""
    variance = 1 / line.spread
    half = min(sqrt(3 * line.spread / line.weight), line.centre - line.start)
    steep = instrument.per_sample(MULTIMODE_DB_PER_KM)
    by_age = -min(0.5 / NEPERS_PER_DB / max(line.centre - half - origin, 1), steep)
    run = max(half, 1) + min(after.stop - after.start, max(2 * half, 4 * instrument.width))
    too_flat = max(
        max(line.slope - by_age, 0) ** 2 / variance,
        max(line.slope + fall[0] / run, 0) ** 2 / (variance + fall[1] / run / run),
    )
    if line.stop - origin > instrument.samples(15 * TAIL_M):
        too_flat += max(line.slope**2 / variance - CERTAIN, 0)  # by now only a floor is left
    return too_flat + max(3 * TWOFOLD_DB - (top - line.level), 0) ** 2
