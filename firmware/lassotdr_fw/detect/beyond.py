"""What the trace holds past the fibre's end."""

from ..engine import LEVEL_ONE
from .instrument import Instrument
from .lines import probe
from .link import Event
from .priors import NEAR_WIDTHS, TWOFOLD_DB

_BLOCKS = 32


def reflections(instrument: Instrument, start: int) -> "list[Event]":
    """The peaks from a position on that stand out of the noise, also where no backscatter does."""
    engine, width = instrument.engine, instrument.width
    size = max((engine.length - start) // _BLOCKS + 1, NEAR_WIDTHS * width)
    tops = [block.highest / LEVEL_ONE for block in engine.survey(start, engine.length, size, 1)]
    found = []
    for index in range(1, len(tops)):
        others = sorted(tops[max(index - 4, 0) : index] + tops[index + 1 : index + 5])
        around = max(others[-1 - len(others) // 4], instrument.lost_db)
        first = start + index * size
        stop = min(first + size, engine.length)
        # A peak that masks its bins may leave no sample to show it.
        onset, top = instrument.first_blind(first - size, stop), instrument.ceiling_db
        if onset < first:
            if tops[index] <= max(around + 2 * TWOFOLD_DB, tops[index - 1]):
                continue
            top_at, top = probe(engine, first, stop, 0.0).highest_at, tops[index]
            half = (around + top) / 2
            onset = probe(engine, max(top_at - 3 * width, start), top_at, half).last_below + 1 or top_at
        event = Event(onset, onset, min(onset + 2 * width, engine.length))
        event.top = top
        found.append(event)
    return found
