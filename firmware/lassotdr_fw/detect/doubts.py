"""The reasons not to trust a fitted link: what no fibre can do, and what the instrument could not see."""

from math import sqrt

from ..engine import LEVEL_ONE
from ..levels import to_level, to_power
from .cost import Junction
from .instrument import Instrument
from .link import Event, Link
from .priors import (
    CLEAR_SIGMAS,
    CORRECTION_ERROR,
    COUNTER_SHARE,
    EVENT_PRICE,
    FAINT_DB,
    FAR_WIDTHS,
    FAULT_DB,
    LEAST_DB,
    MINOR_PRICE,
    MISFIT_DB,
    MULTIMODE_DB_PER_KM,
    NEAR_WIDTHS,
    OTHER_SPREAD,
    SILICA_DB_PER_KM,
    TAIL_M,
    TWOFOLD_DB,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    Doubt = tuple[str, str, float | None]  # code, message, position


def of_link(instrument: Instrument, link: Link) -> "Iterator[Doubt]":
    yield from _of_sections(instrument, link)
    yield from _of_dead_zones(instrument, link)
    yield from _of_junctions(instrument, link)
    if instrument.photon_db is not None:
        yield from _of_deep_losses(instrument, link) or _of_echoes(instrument, link)


def _of_sections(instrument: Instrument, link: Link) -> "Iterator[Doubt]":
    least, most = instrument.per_sample(SILICA_DB_PER_KM), instrument.per_sample(MULTIMODE_DB_PER_KM)
    for section in link.sections:
        length, margin = section.stop - section.start, sqrt((EVENT_PRICE + MINOR_PRICE) / section.spread)
        # A short section may lie on an event's transient, and its slope is not reported.
        if length > NEAR_WIDTHS * instrument.width:
            too_flat, too_steep = section.slope + least - margin, -section.slope - most - margin
            if too_flat * length > LEAST_DB / 2 or too_steep * length > FAULT_DB:
                attenuation = -section.slope / instrument.per_sample(1)
                message = (
                    "no fibre has this section's %.2f dB/km: the receiver may be out of its linear range"
                )
                yield "attenuation", message % attenuation, section.start


def _of_dead_zones(instrument: Instrument, link: Link) -> "Iterator[Doubt]":
    engine, width = instrument.engine, instrument.width
    for index, section in enumerate(link.sections):
        event = link.events[index]
        missing = instrument.missing(event.start, section.stop)
        if missing > NEAR_WIDTHS * width:
            cause = (
                "the detector was blind, from too much light," if instrument.blinds else "samples are missing"
            )
            yield "blind", "%s over %.0f m" % (cause, missing * instrument.spacing_m), event.position
        elif event.stop - event.start > max(FAR_WIDTHS * width, instrument.samples(TAIL_M / 2)):
            metres = (event.stop - event.start) * instrument.spacing_m
            yield "dead_zone", "a dead zone of %.0f m may hide events" % metres, event.position
        elif index and event.top is None and event.stop - event.start >= 2 * width:
            lower = min(link.sections[index - 1].at(event.start), section.at(event.stop))
            lower = instrument.seen(lower, event.stop)
            blocks = engine.survey(event.start, event.stop, max((event.stop - event.start) // 8, width), 1)
            dip = (
                lower
                - min([block.mean for block in blocks if 2 * block.count > width] or [1 << 20]) / LEVEL_ONE
            )
            if dip > max(CLEAR_SIGMAS * instrument.deviation(event.stop, lower), FAULT_DB):
                yield _dip(dip, event)


def _dip(size: float, event: Event) -> "Doubt":
    return "dip", "the trace dips by %.2f dB and comes back, as fibre does not" % size, event.position


def _of_junctions(instrument: Instrument, link: Link) -> "Iterator[Doubt]":
    fall = curve = 0.0
    bends = 0
    # A short length of unlike fibre dips too. A counter does so a dead time after each peak.
    least_dip = FAULT_DB + (instrument.photon_db is None) * MISFIT_DB
    for index in range(1, len(link.sections)):
        event, left = link.events[index], link.sections[index - 1]
        junction = Junction(link, left, link.sections[index])
        rise = junction.step - 3 * junction.deviation
        is_close = left.stop - left.start < min(FAR_WIDTHS * instrument.width, instrument.samples(TAIL_M / 2))
        if rise > TWOFOLD_DB:
            yield "gain", "a gain of %.2f dB is more than unlike fibres make" % junction.step, event.position
        elif is_close and rise > least_dip and abs(junction.step - fall) < fall / 4 + 3 * junction.deviation:
            yield _dip(fall, link.events[index - 1])
        fall = -junction.step if event.top is None else 0.0
        # A change of fibre is one bend. Several the same way are a curve.
        turn = junction.right.slope - junction.left.slope
        if not junction.is_bent or turn * curve < 0:
            curve, bends = 0.0, 0
        if junction.is_bent:
            curve, bends = curve + turn, bends + (abs(junction.step) < FAINT_DB)
        if (
            bends > 1
            and abs(curve) > -2 * OTHER_SPREAD * link.slope
            and abs(curve) * (left.stop - left.start) > FAULT_DB
        ):
            curve, bends = 0.0, 0
            yield "curved", "the trace is curved: check the dark counts and the dead time", event.position


def _of_deep_losses(instrument: Instrument, link: Link) -> "list[Doubt]":
    """Behind one, what the correction leaves of the afterpulses may outshine the fibre, or pass for it."""
    events, sections, width, dead_time = link.events, link.sections, instrument.width, instrument.dead_time
    deep: list[tuple[Event, float]] = []  # and the most that is left, against the light behind it
    for index in range(1, len(events) if dead_time else 0):
        event, is_end = events[index], index == len(sections)
        step = 0.0 if is_end else sections[index].rise_from(sections[index - 1], link.slope)
        for source, left in deep:
            late = event.position - source.position - dead_time
            if event.top is None and not is_end:
                is_echo = late < instrument.samples(TAIL_M) and to_power(abs(step)) < 1 + left
            else:  # afterpulses begin with the dead time, and take a share of it to die away
                is_on_time = -2 * width < late < 2 * width + dead_time / 4
                is_echo = is_on_time and (event.top is None or source.top is not None)
            if is_echo:
                message = "%s comes about a dead time after a deep loss: what lies between may be afterpulses"
                return [("afterpulses", message % ("the end" if is_end else "an event"), source.position)]
        if step < to_level(3 * COUNTER_SHARE):
            deep.append((event, CORRECTION_ERROR * COUNTER_SHARE / to_power(step)))
    return []


def _of_echoes(instrument: Instrument, link: Link) -> "Iterator[Doubt]":
    """A detector's afterpulses repeat the trace a dead time or a gate later, and with it the fibre's end.

    Two copies with one delay show it: a faint peak without a loss, the launch as a gain, or the end.
    """
    events, sections, width = link.events, link.sections, instrument.width
    copies: list[tuple[float, float, int]] = []  # delay, its deviation, and the event
    for index in range(1, len(events)):
        event, is_end = events[index], index == len(sections)
        step = 0.0 if is_end else sections[index].rise_from(sections[index - 1], link.slope)
        sources = []
        if event.top is not None and step > -FAINT_DB and not is_end:
            most = to_power(event.top) / (3 * COUNTER_SHARE)
            sources = [e for e in events[:index] if e.top is not None and to_power(e.top) > most]
        if step > LEAST_DB / 2:
            sources.append(events[0])
        if is_end:
            falls = [sections[i].rise_from(sections[i - 1], link.slope) for i in range(1, index)]
            sources = [events[i + 1] for i, fall in enumerate(falls) if fall < to_level(3 * COUNTER_SHARE)]
        for source in sources:
            delay = event.position - source.position
            for other, deviation, at in copies:
                is_same = abs(delay - other) < width / 2 + 2 + 2 * (deviation + event.deviation)
                # Among gainers and connectors, two such delays agree by chance unless one is the end's.
                is_proof = is_end or (event.top is not None and events[at].top is not None)
                if is_same and is_proof and at != index and delay > FAR_WIDTHS * width:
                    message = "the detector repeats the trace %.0f m later: these are afterpulses, not fibre"
                    yield "afterpulses", message % (delay * instrument.spacing_m), events[at].position
                    return
            copies.append((delay, event.deviation, index))
