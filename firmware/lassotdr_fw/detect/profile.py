"""The trace at a glance: level and noise block by block, the typical slope and the response width."""

from array import array

from ..engine import LEVEL_ONE, MAX_LAG, ROUGHNESS_GAIN, Block, Engine
from .lines import WANDER_DB, Line, median, weighted_median

BLOCKS = 56
FINE_BLOCKS = 40
NOISE_LIMIT_DB = 0.6  # beyond this noise the signal is lost
NO_SIGNAL_DB = 9.0  # the noise of a block that holds nothing
HARMLESS_DB = 0.03  # smaller noise makes no event, however far it is correlated
LIKE_LEVEL_DB = 1.5  # blocks this close in level have about the same noise
BRIGHT_DB = 10  # how far the part of a trace that is surely fibre reaches down
ROUGH_FLOOR_DB = 3.0  # the samples of a noise floor span more than this
NO_FLOOR_DB = -9.0
LONG_LAG = 3  # widths
SMOOTH_RATIO = 1.8  # noise correlated over one width gives 1.36, and over two 2.2
FEW_WIDTHS = 200
LONG_PULSE_M = 200
DEFAULT_DB_PER_KM = 0.3
DEFAULT_DOUBT_DB_PER_KM = 0.5
LEAST_DB_PER_KM = 0.01

_NOISE_PER_ROUGHNESS = 0.5117 / ROUGHNESS_GAIN / LEVEL_ONE  # sqrt(π / 12)


class Profile:
    """Block summaries of the trace from `start` on, finer where a short link leaves most of it empty.

    `width` is the length over which the instrument smears an event: the pulse, or more where the
    noise shows a slower receiver. "Noise" is the deviation of a mean over one width. Blocks under
    `dark_db` hold no signal, however quiet they are.
    """

    def __init__(
        self, engine: Engine, start: int, pulse: float, spacing_m: float, dark_db: float = -1.0
    ) -> None:
        self.engine = engine
        self.start = start
        self.spacing_m = spacing_m
        self.dark_db = dark_db
        self.width = min(max(int(pulse + 0.5), 2), MAX_LAG)
        self.lit_stop = engine.length  # what follows is no fibre, or tells nothing about it
        self.slope = self.slope_variance = 0.0
        self._survey()

    def widen(self) -> None:
        """Double the width while the noise is correlated beyond it."""
        lit = self.blocks[: self.index(self.lit_stop - 1) + 1]
        # Noise in dB reaches further down than up, and a peak does the opposite.
        peaked = [b for b in lit if b.highest - b.mean > 3 * (b.mean - b.lowest) + LEVEL_ONE]
        if 4 * len(peaked) > len(lit):
            return  # so many events would pass for correlated noise
        for _ in range(3):
            quiet = self._quiet_blocks()
            if sum([self.blocks[i].count for i in quiet]) < FEW_WIDTHS * self.width:
                return
            # Faults raise the ratio of the blocks they lie in; a slow receiver raises all.
            ratio = sorted([self.ratios[i] for i in quiet])[len(quiet) // 4]
            noise = ratio * median([self.noises[i] for i in quiet])
            if ratio < SMOOTH_RATIO or noise < HARMLESS_DB or 2 * LONG_LAG * self.width > MAX_LAG:
                return
            self.width *= 2
            self._survey()

    def samples(self, metres: float) -> int:
        return int(metres / self.spacing_m)

    def per_sample(self, db_per_km: float) -> float:
        return db_per_km * self.spacing_m / 1000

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
        means, noises = self.means, self.noises
        near = range(max(index - 3, 0), min(index + 4, len(means)))
        low, high = level - LIKE_LEVEL_DB, level + LIKE_LEVEL_DB
        like = sorted([noises[i] for i in near if low < means[i] < high])
        count = len(like)
        found = min((like[count // 2] + like[(count - 1) // 2]) / 2, 2 * like[0]) if like else NO_SIGNAL_DB
        if count > 3:
            return found
        # Noise in dB grows at most as fast as the power falls.
        bound = min([noises[i] * 10 ** (max(means[i] - level, 0) / 5) for i in near])
        return min(found, 2 * bound) if like else bound

    def colour(self, index: int, last: int) -> float:
        """How much more the noise near a block disturbs long means than white noise would."""
        first = max(min(index - 8, last - 16), 0)
        ratio = median(self.ratios[first : min(first + 16, last) + 1])
        # On a trace of few widths, events make most of the long lag's roughness.
        most = 2.0 if self.starts[last] - self.start > FEW_WIDTHS * self.width else 1.4
        return min(max(ratio, 1.0), most) ** 1.25

    def level_after(self, position: int) -> "float | None":
        """The level of the next blocks that lie wholly past a position."""
        first = self.index(position) + 1
        means = [block.mean for block in self.blocks[first : first + 3] if block.count]
        return median(means) / LEVEL_ONE if means else None

    def noise_peaks(self) -> float:
        """The level that the noise floor reaches, if the trace ends in one."""
        peaks: list[int] = []
        for block in reversed(self.blocks):
            if block.highest - block.lowest > ROUGH_FLOOR_DB * LEVEL_ONE and len(peaks) < 8:
                peaks.append(block.highest)
            elif block.highest > block.lowest:
                break
        # The earliest of them may hold the end's own peak and tail.
        peaks.sort()
        is_steady = (
            len(peaks) > 2 and peaks[len(peaks) // 2] - peaks[len(peaks) // 4] < ROUGH_FLOOR_DB * LEVEL_ONE
        )
        return peaks[len(peaks) // 3] / LEVEL_ONE if is_steady else NO_FLOOR_DB

    def end_light_at(self, position: int) -> bool:
        """Take the slope from before a deep loss, as a tail may follow it. True if that changes much."""
        before = self.slope
        self.lit_stop = max(min(position, self.lit_stop), self.start + 1)
        self.slope, self.slope_variance = self._typical_slope()
        return not 0.5 < self.slope / before < 2

    def revise_slope(self, lines: "list[Line]") -> bool:
        """Where most blocks hold a fault, the slope between blocks is too steep. True if it was."""
        dim = max([line.level for line in lines] + [0.0]) - BRIGHT_DB
        bright = [line for line in lines if line.level > dim]
        if len(bright) < 4:
            return False
        slope = weighted_median([(line.own_slope, line.own_variance**-0.5) for line in bright])
        variance = 1.6 / sum([1 / line.own_variance for line in bright])
        if not 0.6 * self.slope + 2 * variance**0.5 < slope < -3 * variance**0.5:
            return False
        self.slope, self.slope_variance = slope, variance
        return True

    def _survey(self) -> None:
        engine, width, start, stop = self.engine, self.width, self.start, self.engine.length
        size = max((stop - start) // BLOCKS + 1, 4 * width)
        parts = [(start, stop, size)]
        self.blocks: list[Block] = []  # frees the last survey's memory first
        self.blocks = blocks = engine.survey(start, stop, size, width)
        lit = _lit_blocks(blocks)
        self.lit_stop = start + lit * size if lit else stop
        zoomed = _zoomed_blocks(blocks, lit)
        fine = max(zoomed * size // FINE_BLOCKS + 1, 4 * width)
        if 2 * fine <= size and zoomed < len(blocks):
            parts = [(start, start + zoomed * size, fine), (start + zoomed * size, stop, size)]
            blocks[:zoomed] = engine.survey(start, start + zoomed * size, fine, width)
        self.starts = array(
            "i", [k for first, last, step in parts for k in range(first, last, step)] + [stop]
        )
        self.means = array("f", [block.mean / LEVEL_ONE for block in blocks])
        self.noises = array("f", [self._block_noise(block) for block in blocks])
        if (
            width >= 8
            and width * self.spacing_m > LONG_PULSE_M
            and self.lit_stop - start < FEW_WIDTHS * width
        ):
            # A long pulse puts an event into every block, but averages out fading: trust a shorter lag.
            for i, roughness in enumerate(self._roughness(parts, width // 4)):
                noise = roughness * _NOISE_PER_ROUGHNESS + 1e-4
                if 0 < noise < min(self.noises[i], NOISE_LIMIT_DB / 3) and self.noises[i] < NO_SIGNAL_DB:
                    self.noises[i] = noise
        lag = min(LONG_LAG * width, MAX_LAG)
        scale = (lag / width) ** 0.5
        pairs = zip(self._roughness(parts, lag), blocks)
        self.ratios = array("f", [scale * r / b.roughness if r > 0 < b.roughness else 1.0 for r, b in pairs])
        self.slope, self.slope_variance = self._typical_slope()

    def _block_noise(self, block: Block) -> float:
        if block.roughness < 0 or block.lowest == block.highest or block.mean < self.dark_db * LEVEL_ONE:
            return NO_SIGNAL_DB
        return block.roughness * _NOISE_PER_ROUGHNESS + 1e-4

    def _roughness(self, parts: "list[tuple[int, int, int]]", lag: int) -> "list[int]":
        survey = self.engine.survey
        return [block.roughness for start, stop, size in parts for block in survey(start, stop, size, lag)]

    def _quiet_blocks(self) -> "list[int]":
        """The blocks that are surely fibre: lit, and not much noisier than the best ones."""
        noises = self.noises[: self.index(self.lit_stop - 1) + 1]
        limit = min(4 * sorted(noises)[min(3, len(noises) // 4)], NOISE_LIMIT_DB)
        return [i for i, noise in enumerate(noises) if noise < limit]

    def _typical_slope(self) -> "tuple[float, float]":
        """The weighted median of the slopes between blocks, and its variance."""
        starts, means, noises = self.starts, self.means, self.noises
        slopes = []
        precision = 0.0
        for i in self._quiet_blocks():
            if i and noises[i - 1] < NOISE_LIMIT_DB:
                run = (starts[i + 1] - starts[i - 1]) / 2
                weight = run / (noises[i] + noises[i - 1] + WANDER_DB)
                slopes.append(((means[i] - means[i - 1]) / run, weight))
                precision += weight * weight * run / self.width
        if len(slopes) < 4:
            precision = 0.0
        default = self.per_sample(DEFAULT_DOUBT_DB_PER_KM) ** -2
        variance = 1 / (precision + default)
        slope = (
            weighted_median(slopes) * precision - self.per_sample(DEFAULT_DB_PER_KM) * default
        ) * variance
        return min(slope, -self.per_sample(LEAST_DB_PER_KM)), variance


def _lit_blocks(blocks: "list[Block]") -> int:
    """How many blocks it takes to come down to the level at which the trace ends; 0 if it stays there."""
    last = blocks[-(len(blocks) // 4 + 1) :]
    floor = median([max(block.mean + LIKE_LEVEL_DB * LEVEL_ONE, block.highest) for block in last])
    lit = len(blocks)
    while lit and blocks[lit - 1].mean <= floor:
        lit -= 1
    return lit


def _zoomed_blocks(blocks: "list[Block]", lit: int) -> int:
    """How many blocks deserve a closer look: the lit ones, or else those before an early, deep fall."""
    if 2 * (lit + 1) > FINE_BLOCKS:
        for i in range(1, min(len(blocks), FINE_BLOCKS // 4)):
            if blocks[i].mean < blocks[0].mean - BRIGHT_DB / 2 * LEVEL_ONE:
                return i + 1
    return lit + 1
