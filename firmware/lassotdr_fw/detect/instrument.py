"""What is not fibre, and the view of the fibre through it: noise, the floor and tails."""

from array import array
from math import exp, sqrt

from ..engine import MAX_WEIGHT, WEIGHT_SUM_LIMIT, Engine
from ..levels import HALF_NEPER, NEPERS_PER_DB, to_level, to_power
from .lines import Line, line_from
from .noise import Noise
from .priors import NEAR_WIDTHS, SINGLE_MODE_DB_PER_KM, TWOFOLD_DB, WANDER_DB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_PIECES, _PIECE_M = 16, 500  # of the lit trace, or this long: the floor bends none of them visibly
_BATCH = 16
_NO_LIGHT = 0.0, 0.0, 0.0, 0.0
_MOST_VARIANCE = TWOFOLD_DB**2
_WANDER, _HALF_NEAR = WANDER_DB**2, NEAR_WIDTHS // 2


class Tail:
    """Light reported late: `power` at `start`, falling by e every `decay` samples, gone by `stop`."""

    def __init__(self, start: int, stop: int, power: float, decay: float, error: float) -> None:
        self.start = start
        self.stop = stop
        self.power = power
        self.decay = decay
        self.error = error  # the share by which it may depart from that


class Instrument:
    """The trace holds signal from `zero`, where the pulse enters the fibre, up to `lit`.

    `width` is the pulse in samples. Levels under `lost_db` are noise, and `ceiling_db` is the highest
    there is. `photon_db` is the level of one count, or None for a trace that is not of counts. The
    `floor` and the `tails` are powers that add to the fibre's.
    """

    noise: Noise

    def __init__(self, engine: Engine, spacing_m: float, pulse: float, photon_db: "float | None") -> None:
        self.engine = engine
        self.spacing_m = spacing_m
        self.pulse = max(pulse, 1.0)
        self.width = min(max(int(pulse + 0.5), 2), engine.max_lag)
        self.photon_db = photon_db
        self.has_holes = False  # some samples hold no measurement
        self.blinds = False  # masked samples are where light blinded the detector or filled a counter
        self.dead_time = 0.0  # in samples, if the counts were corrected for one
        self.zero, self.lit = 0, engine.length
        self.lost_db = self.ceiling_db = self.floor = 0.0
        self.afterpulsing = 0.0, 1.0  # the share of clicks that come late, and their decay length
        self.tails: list[Tail] = []
        self.unit_noise = 1.0  # a sample's weight times its long-run deviation

    def samples(self, metres: float) -> int:
        return int(metres / self.spacing_m)

    def per_sample(self, db_per_km: float) -> float:
        return db_per_km * self.spacing_m / 1000

    def missing(self, start: int, stop: int) -> int:
        """How many of these samples hold no measurement."""
        return stop - start - self.engine.line_sums([(start, stop)])[0][0] if self.has_holes else 0

    def first_blind(self, start: int, stop: int) -> int:
        """The first of these samples that too much light has masked, or -1."""
        if not (self.blinds and self.missing(start, stop)):
            return -1
        while stop - start > 1:
            middle = (start + stop) // 2
            start, stop = (start, middle) if self.missing(start, middle) else (middle, stop)
        return start

    def is_dead_time(self, delay: float) -> bool:
        """Whether a peak that comes so many samples after another may be the detector's echo of it."""
        return self.dead_time > 0 and abs(delay - self.dead_time) < self.width + 1

    def deviation(self, position: float, level: float) -> float:
        """Of a mean over one width, where the trace has this level."""
        return self.noise.deviation(self.noise.index(position), level)

    def measure_noise(self, ranges: "list[tuple[int, int]]") -> None:
        """Measure it on these ranges alone, and weigh each sample by 1/deviation.

        Such weights make the filter's gradient equally noisy everywhere, so one λ suits the whole trace.
        """
        engine = self.engine
        # Any weight will do for the ranges, so only what lies between them is written.
        gaps = zip([0] + [stop for _, stop in ranges], [start for start, _ in ranges] + [engine.length])
        engine.weigh([(start, stop, 0) for start, stop in gaps if start < stop])
        self.noise = noise = Noise(engine, ranges, self.width, self.per_sample(SINGLE_MODE_DB_PER_KM))
        least = WANDER_DB / 2 * sqrt(self.width)
        deviations = [max(noise.long_run(i, level), least) for i, level in enumerate(noise.levels)]
        self.unit_noise = unit = min(MAX_WEIGHT, WEIGHT_SUM_LIMIT // engine.length) * min(deviations)
        self._weights = array("H", [int(unit / deviation) or 1 for deviation in deviations])
        self.weigh()

    def weigh(self) -> None:
        """Give the samples those weights again, also where they were masked."""
        bounds = [0] + list(self.noise.starts[1:]) + [self.engine.length]
        self.engine.weigh(list(zip(bounds, bounds[1:], self._weights)))

    def late_light(self, position: float) -> "tuple[float, float, float, float]":
        """The power of the tails at a position, its change per sample, and the error of each."""
        power = change = error = change_error = 0.0
        for tail in self.tails:
            if tail.start <= position < tail.stop:
                own = tail.power * exp((tail.start - position) / tail.decay)
                power += own
                change -= own / tail.decay
                error += abs(own) * tail.error
                change_error += abs(own) * tail.error / tail.decay
        return power, change, error, change_error

    def seen(self, level: float, position: float) -> float:
        """What the trace shows where the fibre alone has this level."""
        background = self.floor + self.late_light(position)[0] if self.tails else self.floor
        return to_level(to_power(level) + background) if background else level

    def lines(self, ranges: "list[tuple[int, int]]", known: "list[Line] | None" = None) -> "Iterator[Line]":
        """The fibre's own line in each range, with the floor and the tails taken out.

        `known` are lines that still hold, in order. They save measuring again, and the list is used up.
        """
        longest = max((self.lit - self.zero) // _PIECES, 4 * self.width, self.samples(_PIECE_M))
        for first in range(0, len(ranges), _BATCH):
            batch = ranges[first : first + _BATCH]
            kept: list[Line | None] = []
            cuts: list[tuple[int, int]] = []
            for start, stop in batch:
                line = None
                while known and known[0].start <= start:
                    line = known.pop(0)
                if not line or line.start != start or line.stop != stop:
                    line = None
                    self._cut(start, stop, longest, cuts)
                kept.append(line)
            pieces = self.pieces(cuts)
            for index, line in enumerate(kept):
                if not line:
                    line = next(pieces)
                    while line.stop < batch[index][1]:
                        line.extend(next(pieces))
                    wandering(line, self.width)
                yield line

    def line(self, start: int, stop: int) -> Line:
        return next(self.lines([(start, stop)]))

    def pieces(self, ranges: "list[tuple[int, int]]") -> "Iterator[Line]":
        """The same for ranges so short that the floor and the tails are straight in them."""
        for first in range(0, len(ranges), 2 * _BATCH):
            batch = ranges[first : first + 2 * _BATCH]
            for index, sums in enumerate(self.engine.line_sums(batch)):
                start, stop = batch[index]
                line, variance = line_from(start, stop, sums, self.unit_noise)
                # A mean of logarithms is lower than the logarithm of the mean.
                line.level += HALF_NEPER * (variance if variance < _MOST_VARIANCE else _MOST_VARIANCE)
                if sums[0] and (self.floor or self.tails):
                    self._subtract(line)
                yield line

    def _cut(self, start: int, stop: int, longest: int, cuts: "list[tuple[int, int]]") -> None:
        while True:
            size = longest
            for tail in self.tails:
                if tail.start <= start < tail.stop:
                    size = min(size, int(tail.decay + (start - tail.start) / 2) // 3 + 3)
            if start + size + size // 2 >= stop:
                cuts.append((start, stop))
                return
            cuts.append((start, start + size))
            start += size

    def _subtract(self, line: Line) -> None:
        late, change, error, change_error = self.late_light(line.centre) if self.tails else _NO_LIGHT
        total = to_power(line.level)
        fibre, least = total - self.floor - late, total / 100
        if fibre < least or (error and fibre < 3 * error):
            # What is left is no measurement of the fibre: only that it is dim.
            line.level, line.slope = to_level(max(fibre, error, least)), 0.0
            line.weight, line.spread = 1.0, 1e-3 / (line.stop - line.start) ** 2
            return
        gain = total / fibre
        square = gain * gain
        line.level = to_level(fibre)
        line.slope *= gain
        line.weight /= square
        line.spread /= square
        if error:
            scale = fibre * NEPERS_PER_DB
            line.slope -= change / scale
            line.weight = 1 / (1 / line.weight + (error / scale) ** 2)
            line.spread = 1 / (1 / line.spread + (change_error / scale) ** 2)


def wander(width: float, length: float) -> float:
    """The variance that real fibre adds to the mean level of so many samples, with a pulse of this width."""
    return _WANDER * (1 + _HALF_NEAR * width / length)


def wandering(line: Line, width: float) -> Line:
    """The same line, now no better known than real fibre allows."""
    length = max(line.stop - line.start, 1)
    variance = wander(width, length)
    line.weight = 1 / (1 / line.weight + variance)
    line.spread = 1 / (1 / line.spread + 4 * variance / length / length)
    return line
