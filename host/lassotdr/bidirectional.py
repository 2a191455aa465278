"""True losses from the traces of both ends of a link.

Where two fibres scatter differently, a splice shows its loss plus that difference from one end, and
minus it from the other. The mean of the two is the loss.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from lassotdr.analysis import shown_levels
from lassotdr.errors import InputError
from lassotdr.matching import pair_nearest, tolerance_m
from lassotdr.result import Event, Kind, Link, Result, Section, wavelength_warnings
from lassotdr.trace import Trace

FEWEST_MATCHES = 3  # to align two traces by their events alone
TRIED_SPANS = 20
BLOCK_PULSES = 2  # the noise of blocks this long is nearly independent
FEWEST_BLOCKS, MOST_BLOCKS = 3, 20  # on each side of a step


@dataclass(frozen=True)
class Direction:
    trace: Trace
    result: Result

    @property
    def positions_m(self) -> list[float]:
        return [event.position_m for event in self.result.events]

    @property
    def end_m(self) -> float | None:
        """Where the fibre ends, if the trace reaches that far."""
        ends = (e for e in self.result.events if e.kind == "end" and not e.details.get("faded"))
        return next((event.position_m for event in ends), None)


def average(forward: Direction, reverse: Direction, span_m: float | None = None) -> Result:
    """One table, with positions from the forward instrument.

    `span_m` is the sum of any point's positions in the two traces; by default it is found from the
    events. Each event's details hold "forward_loss_db" and "reverse_loss_db".
    """
    for name, direction in (("forward", forward), ("reverse", reverse)):
        if not direction.result.sections:
            raise InputError(f"the {name} trace shows no usable fibre")
    tolerance = max(tolerance_m(forward.result), tolerance_m(reverse.result))
    span = _find_span(forward, reverse, tolerance) if span_m is None else span_m
    sightings = _sightings(forward, reverse, span, tolerance)
    places = [place for place, _, _ in sightings]

    events = []
    warnings = wavelength_warnings(forward.result, reverse.result)
    for place, ahead, behind in sightings:
        if ahead and not ahead.is_inner:
            events.append(ahead)
            continue
        # A gainer can cancel a loss, so that one direction lists nothing there.
        ahead = ahead or _measure_step(forward, place, places)
        behind = behind or _measure_step(reverse, span - place, [span - other for other in places])
        events.append(event := _combine(place, ahead, behind))
        if None in (event.details["forward_loss_db"], event.details["reverse_loss_db"]):
            warnings.append(f"The event at {place:.1f} m is measured from one end only.")
    for name, direction in (("Forward", forward), ("Reverse", reverse)):
        warnings += [f"{name}: {warning}" for warning in direction.result.warnings]
    return replace(
        forward.result,
        events=tuple(events),
        sections=_sections(forward.result, reverse.result, events, span),
        link=_link(forward, reverse, span, tolerance),
        warnings=tuple(warnings),
        details={"span_m": round(span, 2)},
    )


def _find_span(forward: Direction, reverse: Direction, tolerance: float) -> float:
    """The span that brings most events together. Launch cords make it differ from the fibre's length."""
    ahead, behind = forward.positions_m, reverse.positions_m

    def matched_sums(span: float) -> list[float]:
        pairs = pair_nearest(ahead, [span - position for position in behind], tolerance)
        return [ahead[i] + behind[j] for i, j in pairs.items()]

    ends = [end for end in (forward.end_m, reverse.end_m) if end is not None]
    best = matched_sums(fmean(ends)) if len(ends) == 2 and abs(ends[0] - ends[1]) <= tolerance else []
    sums = np.sort(np.add.outer(ahead, behind).ravel())
    crowding = np.searchsorted(sums, sums + tolerance) - np.searchsorted(sums, sums - tolerance)
    for span in sums[np.argsort(-crowding, kind="stable")[:TRIED_SPANS]]:
        if len(matches := matched_sums(span)) >= max(FEWEST_MATCHES, len(best) + 1):
            best = matches
    if len(pair_nearest(ahead, behind, tolerance)) > max(len(best), FEWEST_MATCHES - 1):
        raise InputError("both traces seem to be from the same end; if they are not, give --span-m")
    if not best:
        raise InputError(
            "the traces do not match in length or events; if they show one link, give the distance between "
            "the two instruments with --span-m"
        )
    return median(best)


def _sightings(
    forward: Direction, reverse: Direction, span: float, tolerance: float
) -> list[tuple[float, Event | None, Event | None]]:
    """Each place on the forward fibre with an event, and how each direction lists it."""
    behind = reverse.result.events
    mirrored = [span - event.position_m for event in behind]
    pairs = pair_nearest(forward.positions_m, mirrored, tolerance)
    first, last = forward.result.sections[0].start_m, forward.result.sections[-1].end_m
    sightings: list[tuple[float, Event | None, Event | None]] = [
        (event.position_m, event, behind[pairs[i]] if i in pairs else None)
        for i, event in enumerate(forward.result.events)
    ]
    for j, event in enumerate(behind):
        if j not in pairs.values() and event.is_inner and first < mirrored[j] < last:
            sightings.append((round(mirrored[j], 2), None, event))
    return sorted(sightings, key=lambda sighting: sighting[0])


def _measure_step(direction: Direction, place: float, places: list[float]) -> Event | None:
    """The step between parallel lines through the fibre on both sides, or None if there is too little."""
    trace, result = direction.trace, direction.result
    block_m = BLOCK_PULSES * max(result.pulse_m or 0.0, result.spacing_m)
    bounds = [*places, *direction.positions_m]
    before = max(result.sections[0].start_m, *(bound for bound in bounds if bound < place), -math.inf)
    after = min(result.sections[-1].end_m, *(bound for bound in bounds if bound > place), math.inf)
    positions, levels = trace.positions_m, shown_levels(trace)

    rows = []
    for side, room_m in ((-1, place - before), (1, after - place)):
        # A block next to the step and one next to its neighbour are left out, for their pulses.
        blocks = range(1, min(int(room_m / block_m) - 1, MOST_BLOCKS + 1))
        found = 0
        for offset in (side * (block + 0.5) for block in blocks):
            inside = levels[
                (np.abs(positions - place - offset * block_m) <= block_m / 2) & np.isfinite(levels)
            ]
            if inside.size:
                rows.append((1.0, offset, float(side > 0), float(inside.mean())))
                found += 1
        if found < FEWEST_BLOCKS:
            return None
    design, means = np.array(rows)[:, :3], np.array(rows)[:, 3]
    solution = np.linalg.lstsq(design, means, rcond=None)[0]
    noise = np.sum((means - design @ solution) ** 2) / (len(rows) - 3)
    deviation = math.sqrt(noise * np.linalg.inv(design.T @ design)[2, 2])
    return Event(
        kind="loss", position_m=place, loss_db=round(-float(solution[2]), 3), loss_uncertainty_db=deviation
    )


def _combine(place: float, ahead: Event | None, behind: Event | None) -> Event:
    seen = [event for event in (ahead, behind) if event and event.is_inner]
    loss, deviation = _mean([(event.loss_db, event.loss_uncertainty_db) for event in seen])
    reflections = [event for event in seen if event.reflectance_db is not None]
    strongest = max(reflections, key=lambda event: event.reflectance_db or 0.0, default=None)
    kind: Kind = "reflection" if strongest else "gain" if (loss or 0.0) < 0 else "loss"
    return Event(
        kind=kind,
        position_m=place,
        loss_db=loss,
        loss_uncertainty_db=deviation,
        reflectance_db=strongest.reflectance_db if strongest else None,
        saturated=strongest.saturated if strongest else False,
        details={
            "forward_loss_db": ahead.loss_db if ahead else None,
            "reverse_loss_db": behind.loss_db if behind else None,
        },
    )


def _sections(forward: Result, reverse: Result, events: list[Event], span: float) -> tuple[Section, ...]:
    cuts = {section.start_m for section in forward.sections} | {forward.sections[-1].end_m}
    sections = []
    for start, end in pairwise(sorted(cuts | {event.position_m for event in events})):
        middle = (start + end) / 2
        slopes = [
            (section.attenuation_db_per_km, section.attenuation_uncertainty_db_per_km)
            for result, position in ((forward, middle), (reverse, span - middle))
            for section in result.sections
            if section.start_m <= position < section.end_m
        ]
        value, deviation = _mean(slopes)
        sections.append(
            Section(
                start_m=start,
                end_m=end,
                attenuation_db_per_km=value,
                attenuation_uncertainty_db_per_km=deviation,
            )
        )
    return tuple(sections)


def _link(forward: Direction, reverse: Direction, span: float, tolerance: float) -> Link:
    """The mean loss and the worse return loss if both saw the same fibre; else the forward totals."""
    ahead, behind = forward.result.link, reverse.result.link
    if any(end is None or abs(end - span) > tolerance for end in (forward.end_m, reverse.end_m)):
        return ahead
    loss, _ = _mean([(ahead.loss_db, None), (behind.loss_db, None)])
    orl = min((link.orl_db for link in (ahead, behind) if link.orl_db is not None), default=None)
    return Link(length_m=ahead.length_m, loss_db=loss, orl_db=orl)


def _mean(measurements: list[tuple[float | None, float | None]]) -> tuple[float | None, float | None]:
    """Of the (value, deviation) that were measured. Equal weights, since only those cancel the scattering."""
    values = [value for value, _ in measurements if value is not None]
    if not values:
        return None, None
    deviation = math.hypot(*(deviation or 0.0 for _, deviation in measurements)) / len(values)
    return round(fmean(values), 4), round(deviation, 4)
