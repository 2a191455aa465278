"""Where in the trace there is signal: from time zero to the level at which it is lost."""

from ..engine import LEVEL_ONE, Block
from ..levels import median
from .instrument import Instrument
from .lines import raw_line, split
from .noise import BLOCKS
from .priors import DEEP_DB, FAULT_DB, LEAST_COUNTS_DB, TWOFOLD_DB


def find(instrument: Instrument, start: int) -> None:
    """Set the instrument's `zero`, from `start` on, and its `lit`, `lost_db` and `ceiling_db`."""
    engine = instrument.engine
    size = max((engine.length - start) // BLOCKS + 1, 4)
    blocks = engine.survey(start, engine.length, size, 1)
    instrument.has_holes = sum([block.count for block in blocks]) < engine.length - start
    instrument.ceiling_db = max([block.highest for block in blocks]) / LEVEL_ONE
    # A quiet block is well over the noise, whatever the trace's last blocks suggest.
    span = DEEP_DB * LEVEL_ONE
    clipped = min([block.lowest for block in blocks]) + span
    quiet = [b.mean / LEVEL_ONE for b in blocks if 0 < b.highest - b.lowest < span and b.lowest > clipped]
    noisy = blocks
    if instrument.photon_db is not None:
        # Counts are noise about zero only where dark counts were taken out, which leaves half a photon.
        noisy = [block for block in blocks if block.lowest < (instrument.photon_db - 1) * LEVEL_ONE]
    lost = min(_noise_peaks(noisy), min(quiet or [64.0]) - TWOFOLD_DB) - DEEP_DB
    if instrument.photon_db is not None:
        lost = max(lost, instrument.photon_db + LEAST_COUNTS_DB)
    instrument.lost_db = lost
    lit = len(blocks)
    while lit > 1 and blocks[lit - 1].mean <= lost * LEVEL_ONE:
        lit -= 1
    # Up to two blocks more, which hold the fall into the noise.
    instrument.lit = min(start + lit * size + max(size + size // 2, 4 * instrument.width), engine.length)
    instrument.zero = _time_zero(instrument, start, size, blocks)
    if instrument.lit < instrument.zero + 2 * size:
        instrument.lit = min(instrument.zero + 2 * size, engine.length)


def _noise_peaks(blocks: "list[Block]") -> float:
    """The level that the noise reaches, if the trace ends in noise about zero power."""
    peaks: list[int] = []
    for block in reversed(blocks):
        if block.highest - block.lowest > 2 * TWOFOLD_DB * LEVEL_ONE and len(peaks) < 8:
            peaks.append(block.highest)
        elif block.highest > block.lowest:
            break
    # The earliest of them may hold the end's own peak and tail.
    peaks.sort()
    if len(peaks) > 2 and peaks[len(peaks) // 2] - peaks[len(peaks) // 4] < 2 * TWOFOLD_DB * LEVEL_ONE:
        return peaks[len(peaks) // 3] / LEVEL_ONE
    return 0.0


def _time_zero(instrument: Instrument, start: int, size: int, blocks: "list[Block]") -> int:
    """Backscatter never rises for long, so what lies at the floor before the brightest part is a delay."""
    engine, width = instrument.engine, instrument.width
    means = [block.mean / LEVEL_ONE for block in blocks]
    brightest = means.index(max(means))
    stop = min(start + (brightest + 1) * size, engine.length)
    first = raw_line(engine, start, min(start + max(width, 4), stop))[0]
    if not first.is_measured():
        return start
    zero = start
    dark = first.level
    for _ in range(2):
        zero = split(engine, start, stop, (dark + means[brightest]) / 2, 0.0, False)
        if zero < start + width:
            return start
        before = raw_line(engine, start, zero)[0]
        dark = before.level
    # Reflections are brighter than any fibre, so it is the dimmest of the next stretches that has to be lit.
    stride = 4 * width
    stops = range(zero + 2 * stride, min(zero + 4 * stride, engine.length) + 1, stride)
    after = min([raw_line(engine, stop - stride, stop)[0].level for stop in stops] or [dark])
    last = max(median(means[-3:]), instrument.lost_db)
    is_floor = dark < instrument.lost_db or abs(dark - last) < FAULT_DB
    if dark > last + TWOFOLD_DB:
        return start
    return zero if after - dark > (FAULT_DB if is_floor else 2 * TWOFOLD_DB) else start
