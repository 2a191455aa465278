"""The noise along the trace, measured block by block at the scale of the pulse and at longer ones."""

from array import array
from math import exp, sqrt

from ..engine import LEVEL_ONE, ROUGHNESS_GAIN, Block, Engine
from ..levels import HALF_NEPER, median, to_power
from .priors import CLEAR_SIGMAS, TWOFOLD_DB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

BLOCKS = 48  # fewer would blur the noise's growth along the fibre, and more cost a board's memory
NO_SIGNAL_DB = 9.0  # the noise of a block that holds nothing
CORRELATED = 1.7  # growth over a threefold lag: noise correlated over one lag gives 1.36, over two 2.2
FADING_COLOUR = 1.4  # of noise that is correlated over the pulse: assumed where none can be measured
LAGS_PER_FIBRE = 100  # with fewer, events are in most windows

_PER_ROUGHNESS = 0.5117 / ROUGHNESS_GAIN / LEVEL_ONE  # sqrt(π / 12)
_CLEAR = CLEAR_SIGMAS * 4 * LEVEL_ONE * _PER_ROUGHNESS
_NEIGHBOURS = 3
_POOLED = 16  # blocks that share one estimate of the correlation


class Noise:
    """Blocks that tile some ranges of the trace. Masked samples, and windows that hold one, do not count.

    The blocks grow from the first range's start on, so that a short fibre has some of its own.
    """

    def __init__(self, engine: Engine, ranges: "list[tuple[int, int]]", width: int, slope: float) -> None:
        """Fibre falls by at most `slope` a sample."""
        self.width = width
        origin = ranges[0][0]
        length = ranges[-1][1] - origin
        self._lag = lag = min(
            width, max(length // (LAGS_PER_FIBRE if len(ranges) > 1 else 2 * LAGS_PER_FIBRE) * 3 // 2, 2)
        )
        self._runs = array("i")
        self.starts = array("i")
        for start, stop in ranges:
            while start < stop:
                size = max(min((start - origin) // 3, length // BLOCKS), 6 * lag)
                end = start + 3 * size if size < length // BLOCKS else stop
                end = stop if end + size > stop else end
                size = -((start - end) // max((end - start) // size, 1))
                self._runs.extend(array("i", (start, end, size)))
                self.starts.extend(array("i", range(start, end, size)))
                start = end
        self.levels, self._noises = array("f"), array("f")
        self._referred = array("f")  # the noise as it would be at 0 dB, if it grew as that of photons does
        self.sharpest = array("f")  # no edge is larger, if the blocks were surveyed at the pulse's own scale
        edges = _Edges()
        for block in self._survey(engine, lag):
            is_noisy = block.roughness >= 0 and block.lowest < block.highest
            level = block.mean / LEVEL_ONE
            noise = block.roughness * _PER_ROUGHNESS + 1e-4 if is_noisy else NO_SIGNAL_DB
            self.levels.append(level)
            self._noises.append(noise)
            self._referred.append(noise * exp(level * HALF_NEPER) if noise < NO_SIGNAL_DB else 0)
            self.sharpest.append(max(block.rise, -block.fall) / LEVEL_ONE if lag == width else 99)
            edges.add(block)
        self._colours = array("f", [FADING_COLOUR] * len(self.levels))
        self._bulge = 1.0
        self._correlate(engine, edges, min(length // LAGS_PER_FIBRE, engine.max_lag), slope)

    def _survey(self, engine: Engine, lag: int) -> "Iterator[Block]":
        runs = self._runs
        for i in range(0, len(runs), 3):
            yield from engine.survey(runs[i], runs[i + 1], runs[i + 2], lag)

    def _correlate(self, engine: Engine, edges: "_Edges", longest: int, slope: float) -> None:
        """Lengthen the lag for as long as means settle more slowly than those of white noise."""
        noises, lag = self._noises, self._lag
        lit = [i for i, noise in enumerate(noises) if noise < NO_SIGNAL_DB]
        plain = edges.plain(lit, slope * lag)
        last = 1.0
        while 2 * lag <= longest and len(plain) > 2 * _NEIGHBOURS:
            lag = min(3 * lag, longest)
            edges = _Edges()
            for block in self._survey(engine, lag):
                edges.add(block)
            scale = sqrt(lag / self._lag) * _PER_ROUGHNESS
            plain = edges.plain(plain, slope * lag)
            if len(plain) <= max(2 * _NEIGHBOURS, len(lit) // 3):
                return
            ratios = [edges.roughness[i] * scale / noises[i] for i in plain]
            # A missed event raises the ratio of its own block; correlation raises that of all.
            typical = sorted(ratios)[len(ratios) // 3]
            self._bulge = max(self._bulge, typical * sqrt(self._lag / lag))
            # The growth beyond the last lag is about a quarter of the growth up to it.
            beyond = min(max(median(ratios) / last, 1.0), CORRELATED) ** 0.25
            done = 0
            for first in range(0, len(plain), 4):
                low = max(min(first - _POOLED // 2 + 2, len(plain) - _POOLED), 0)
                colour = max(median(ratios[low : low + _POOLED]), 1.0) * beyond
                until = plain[first + 4] if first + 4 < len(plain) else len(noises)
                for i in range(done, until):
                    self._colours[i] = colour
                done = until
            if typical < CORRELATED * last:
                return
            last = typical

    def index(self, position: float) -> int:
        """The last block that starts at or before a position."""
        low, high = 0, len(self.starts)
        while high - low > 1:
            middle = (low + high) // 2
            if self.starts[middle] <= position:
                low = middle
            else:
                high = middle
        return low

    def long_run(self, index: int, level: float) -> float:
        """Of fibre at `level` near a block: the deviation of a mean of n samples, times √n."""
        return self._near(index, level) * sqrt(self._lag) * self._colours[index]

    def deviation(self, index: int, level: float) -> float:
        """The same fibre's deviation of a mean over one width."""
        factor = sqrt(self._lag / self.width) * self._colours[index]
        return self._near(index, level) * min(factor, 1.3 * self._bulge)

    def _near(self, index: int, level: float) -> float:
        """A block's own roughness may be that of an event, so its neighbours vote."""
        levels, referred = self.levels, self._referred
        first, stop = max(index - _NEIGHBOURS, 0), min(index + _NEIGHBOURS + 1, len(levels))
        low, high, like = level - TWOFOLD_DB, level + TWOFOLD_DB, []
        for i in range(first, stop):
            if low < levels[i] < high and (noise := referred[i]):
                like.append(noise)
        vote, count = NO_SIGNAL_DB, len(like)
        if like:
            like.sort()  # in place: `median` would copy it, hundreds of times
            middle = (like[count // 2] + like[(count - 1) // 2]) / 2
            vote = min(middle, 2 * like[0]) / exp(level * HALF_NEPER)
        if count > _NEIGHBOURS:
            return vote
        # Noise in dB grows at most as fast as the power falls.
        bound = min([self._noises[i] * to_power(max(levels[i] - level, 0)) for i in range(first, stop)])
        return min(vote, 2 * bound if like else bound)


class _Edges:
    """The largest rise and fall of each block, and its roughness, at one lag. Integers are cheap to read."""

    def __init__(self) -> None:
        self.rises, self.falls, self.roughness = array("i"), array("i"), array("i")

    def add(self, block: Block) -> None:
        self.rises.append(int(block.rise))
        self.falls.append(int(block.fall))
        self.roughness.append(int(block.roughness))

    def plain(self, indices: "list[int]", most_drift: float) -> "list[int]":
        """Those of the blocks that hold no event. Noise rises as far as it falls, and alike in all blocks."""
        rises, falls, sizes = self.rises, self.falls, []
        # In quarters of the engine's unit.
        drift = int(2 * median([rises[i] + falls[i] for i in indices] or [0]))
        drift = min(max(drift, int(-4 * LEVEL_ONE * most_drift)), 0)
        for i in indices:
            large, small = 4 * rises[i] - drift, drift - 4 * falls[i]
            if large < small:
                large, small = small, large
            if self.roughness[i] > 0 and 10 * large < 25 * small - drift:
                sizes.append((large / self.roughness[i], i))
        if not sizes:
            return []
        limit = max(_CLEAR, 2 * sorted([size for size, _ in sizes])[len(sizes) // 4])
        return [i for size, i in sizes if size < limit]
