"""The trace at a glance: level and noise block by block, the typical slope and the response width."""

from ..engine import LEVEL_ONE, MAX_LAG, ROUGHNESS_GAIN, Block, Engine
from .lines import WANDER_DB, Line, median, weighted_median

BLOCKS = 56
NOISE_LIMIT_DB = 0.6  # of a mean over one width; beyond it the signal is lost
LIKE_LEVEL_DB = 1.5  # blocks this close in level have about the same noise
LONG_LAG = 3  # widths
SMOOTH_RATIO = 1.9  # noise correlated over one width gives 1.36, and over two 2.2
FEW_WIDTHS = 200
LONG_PULSE_M = 200
HARMLESS_DB = 0.03  # smaller noise makes no event, however far it is correlated
DEFAULT_DB_PER_KM = 0.3
DEFAULT_DOUBT_DB_PER_KM = 0.5
LEAST_DB_PER_KM = 0.01
NO_SIGNAL_DB = 9.0
ROUGH_FLOOR_DB = 3.0
BRIGHT_DB = 10
NO_FLOOR_DB = -9.0

_NOISE_PER_ROUGHNESS = 0.5117 / ROUGHNESS_GAIN / LEVEL_ONE  # sqrt(π / 12)


class Profile:
    """Block summaries of the trace from `start` on, finer where a short link leaves most of it empty.

    `width` is the length over which the instrument smears an event: the pulse, or more where the
    noise shows a slower receiver. "Noise" is the deviation of a mean over one width. Blocks under
    `dark_db` hold no signal, however quiet they are.
    """

    def __init__(
        self,
        engine: Engine,
        start: int,
        pulse: float,
        spacing_m: float,
        dark_db: float = -1.0,
        widen: bool = True,
    ) -> None:
        self.engine = engine
        self.spacing_m = spacing_m
        self.dark = dark_db * LEVEL_ONE
        self.width = min(max(int(pulse + 0.5), 2), MAX_LAG)
        self.starts: list[int] = []
        self.blocks: list[Block] = []
        for _ in range(3):
            self._survey(start)
            quiet = self._quiet_blocks()
            extent = sum(self.blocks[i].count for i in quiet)
            if not widen or extent < FEW_WIDTHS * self.width or 2 * LONG_LAG * self.width > MAX_LAG:
                break
            ratio = median([self.ratios[i] for i in quiet])
            if ratio < SMOOTH_RATIO or ratio * median([self.measured[i][1] for i in quiet]) < HARMLESS_DB:
                break
            self.width *= 2
        else:
            self._survey(start)
        self.slope, self.slope_variance = self._typical_slope()

    def samples(self, metres: float) -> int:
        return int(metres / self.spacing_m)

    def index(self, position: int) -> int:
        """The block that holds a position."""
        low, high = 0, len(self.blocks)
        while high - low > 1:
            middle = (low + high) // 2
            if self.starts[middle] <= position:
                low = middle
            else:
                high = middle
        return low

    def noise(self, index: int, level: float) -> float:
        """The noise of fibre at `level` near a block, whose own roughness may be that of an event."""
        first = max(index - 3, 0)
        near = self.measured[first : index + 4]
        like = sorted([noise for mean, noise in near if -LIKE_LEVEL_DB < mean - level < LIKE_LEVEL_DB])
        count = len(like)
        found = min((like[count // 2] + like[(count - 1) // 2]) / 2, 2 * like[0]) if like else NO_SIGNAL_DB
        if count > 3:
            return found
        # Noise in dB grows at most as fast as the power falls.
        bound = min([noise * 10 ** (max(mean - level, 0) / 5) for mean, noise in near])
        return min(found, 2 * bound) if like else bound

    def long_run_gain(self, index: int, last: int) -> float:
        """From noise to the deviation that white noise would need to disturb long means as much."""
        first = max(min(index - 8, last - 16), 0)
        ratio = median(self.ratios[first : min(first + 16, last) + 1])
        # On a trace of few widths, events make most of the long lag's roughness.
        most = 2.0 if self.starts[last] - self.starts[0] > FEW_WIDTHS * self.width else 1.4
        return min(max(ratio, 1.0), most) ** 1.25 * self.width**0.5

    def revise_slope(self, lines: "list[Line]") -> bool:
        """Where most blocks hold a fault, the slope between blocks is too steep. True if it was."""
        top = max([line.level for line in lines] + [0.0])
        bright = [line for line in lines if line.level > top - BRIGHT_DB]
        if len(bright) < 4:
            return False
        slope = weighted_median([(line.own_slope, line.own_variance**-0.5) for line in bright])
        variance = 1.6 / sum([1 / line.own_variance for line in bright])
        if not 0 > slope + 3 * variance**0.5 or slope - 2 * variance**0.5 < self.slope * 0.6:
            return False
        self.slope, self.slope_variance = slope, variance
        return True

    def noise_peaks(self) -> float:
        """The level that the noise floor reaches, if the trace ends in one."""
        peaks = []
        for block in self.blocks[::-1]:
            if block.highest - block.lowest > ROUGH_FLOOR_DB * LEVEL_ONE:
                peaks.append(block.highest / LEVEL_ONE)
            elif block.highest > block.lowest or len(peaks) > 12:
                break
        # The earliest of them hold the end's own peak and tail.
        return sorted(peaks)[len(peaks) // 3] if len(peaks) > 2 else NO_FLOOR_DB

    def _survey(self, start: int) -> None:
        engine, width, stop = self.engine, self.width, self.engine.length
        size = max((stop - start) // BLOCKS + 1, 4 * width)
        parts = [(start, stop, size)]
        blocks = engine.survey(start, stop, size, width)
        lit = _lit_blocks(blocks) + 1
        fine = max(lit * size // BLOCKS + 1, 4 * width)
        if 3 * fine <= size and lit < len(blocks):
            parts = [(start, start + lit * size, fine), (start + lit * size, stop, size)]
            blocks = engine.survey(start, start + lit * size, fine, width) + blocks[lit:]
        self.blocks = blocks
        self.starts = [k for first, last, step in parts for k in range(first, last, step)] + [stop]
        self.measured = [
            (
                block.mean / LEVEL_ONE,
                block.roughness * _NOISE_PER_ROUGHNESS + 1e-4
                if block.roughness >= 0 and block.lowest < block.highest and block.mean > self.dark
                else NO_SIGNAL_DB,
            )
            for block in blocks
        ]
        if width >= 8 and width * self.spacing_m > LONG_PULSE_M and (lit - 1) * size < FEW_WIDTHS * width:
            self._bound_noise(parts)
        lag = min(LONG_LAG * width, MAX_LAG)
        scale = (lag / width) ** 0.5
        slow = self._roughness(parts, lag)
        self.ratios = [
            scale * long / block.roughness if long > 0 and block.roughness > 0 else 1.0
            for long, block in zip(slow, blocks)
        ]

    def _bound_noise(self, parts: "list[tuple[int, int, int]]") -> None:
        """A long pulse puts an event into every block, but averages out fading: trust a shorter lag."""
        for i, roughness in enumerate(self._roughness(parts, self.width // 4)):
            mean, noise = self.measured[i]
            if noise < NOISE_LIMIT_DB or (
                noise < NO_SIGNAL_DB and 0 < roughness * _NOISE_PER_ROUGHNESS < 0.2
            ):
                self.measured[i] = (mean, min(noise, max(roughness, 1) * _NOISE_PER_ROUGHNESS))

    def _roughness(self, parts: "list[tuple[int, int, int]]", lag: int) -> "list[int]":
        survey = self.engine.survey
        return [block.roughness for start, stop, size in parts for block in survey(start, stop, size, lag)]

    def _quiet_blocks(self) -> "list[int]":
        """The blocks that are surely fibre: not much noisier than the best ones."""
        noises = [noise for _, noise in self.measured]
        limit = min(4 * sorted(noises)[min(3, len(noises) - 1)], NOISE_LIMIT_DB)
        return [i for i, noise in enumerate(noises) if noise < limit]

    def _typical_slope(self) -> "tuple[float, float]":
        """The weighted median of the slopes between blocks, and its variance."""
        starts, measured = self.starts, self.measured
        slopes = []
        precision = 0.0
        for i in self._quiet_blocks():
            if i and measured[i - 1][1] < NOISE_LIMIT_DB:
                run = (starts[i + 1] - starts[i - 1]) / 2
                noise = measured[i][1] + measured[i - 1][1] + WANDER_DB
                slopes.append(((measured[i][0] - measured[i - 1][0]) / run, run / noise))

                precision += run**3 / (self.width * noise * noise)
        found = weighted_median(slopes)
        km = self.spacing_m / 1000
        default = 1 / (DEFAULT_DOUBT_DB_PER_KM * km) ** 2
        precision = precision if len(slopes) > 3 else 0.0
        variance = 1 / (precision + default)
        slope = (found * precision - DEFAULT_DB_PER_KM * km * default) * variance
        return min(slope, -LEAST_DB_PER_KM * km), variance


def _lit_blocks(blocks: "list[Block]") -> int:
    """How many blocks it takes to reach the level at which the trace ends."""
    floor = median([block.mean for block in blocks[-(len(blocks) // 4 + 1) :]]) + LIKE_LEVEL_DB * LEVEL_ONE
    lit = len(blocks)
    while lit > 1 and blocks[lit - 1].mean <= floor:
        lit -= 1
    return lit
