"""The cheapest choice among proposed events, by dynamic programming along the trace."""

from .cost import slope_cost, step_price
from .instrument import Instrument
from .lines import Line
from .link import Event, Link, step_around
from .priors import EVENT_PRICE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_RIVALS = 8  # readings that are followed at once
_BATCH = 16


class _Reading:
    """The trace up to here, if its last event is `chain[0]`. `chain[2]` holds the earlier ones likewise.

    `chain[1]` is the line up to the next event that was proposed.
    """

    def __init__(self, chain: tuple, cost: float, before: "Line | None", line: Line) -> None:
        self.chain = chain
        self.cost = cost  # of all but the last event and the last section's slope
        self.before = before
        self.line = line.copy()  # it grows
        self.total = 0.0


def choose(instrument: Instrument, link: Link, positions: "list[int]", discount: float = 0.0) -> None:
    """Keep the events and proposed steps that are worth their price less a discount. Edges stay.

    Of the link's sections, only some are there before and after: those that are known.
    """
    readings: list[_Reading] = []
    best = None
    for event, line in _atoms(instrument, link, positions):
        if not line.is_measured() and readings and not event.is_edge:
            continue
        if best is None or event.is_edge:
            readings = [_Reading((event, line, best.chain if best else None), 0.0, None, line)]
        else:
            for reading in readings:
                reading.cost += reading.line.extend(line)
            readings.append(_Reading((event, line, best.chain), best.total, before, line))  # noqa: F821
        for reading in readings:
            price = step_price(reading.before, reading.line, link.slope) - discount if reading.before else 0
            reading.total = reading.cost + price + slope_cost(link, reading.line)
        best = min(readings, key=lambda reading: reading.total)
        before = best.line.copy()  # noqa: F841
        # A reading that is dearer than a new event on the best one cannot win any more.
        readings = [reading for reading in readings if reading.cost < best.total + 2 * EVENT_PRICE]
        if len(readings) > _RIVALS:
            readings.remove(max(readings, key=lambda reading: reading.total))
    events, sections, chain = [link.events[-1]], [], best.chain if best else None
    while chain:
        events.append(chain[0])
        sections.append(chain[1])
        chain = chain[2]
    events.reverse()
    sections.reverse()
    link.events, link.sections = events, sections


def _atoms(instrument: Instrument, link: Link, positions: "list[int]") -> "Iterator[tuple[Event, Line]]":
    """Each event or proposed step with the line that follows it, a batch at a time for a board's memory."""
    batch: list[Event] = []
    events = link.events
    for event in _merged(events, positions, instrument.width):
        batch.append(event)
        if len(batch) > _BATCH or event is events[-1]:
            yield from zip(batch, instrument.lines(Link(batch).ranges(), link.sections))
            batch = [event]


def _merged(events: "list[Event]", positions: "list[int]", width: int) -> "Iterator[Event]":
    room, index, stop = max(width // 2, 2), 0, 0
    for event in events:
        while index < len(positions) and positions[index] < event.start:
            step = step_around(positions[index], width)
            index += 1
            if event is not events[0] and stop + room <= step.start and step.stop + room <= event.start:
                stop = step.stop
                yield step
        stop = event.stop
        yield event
