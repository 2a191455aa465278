"""Straight lines through ranges of the trace, and the tests between two of them.

Throughout the package, levels are in dB, positions in samples and slopes in dB per sample.
"""

from math import exp, log, sqrt

from ..engine import FIT_ONE, LEVEL_ONE, SLOPE_ONE, Engine, Moments, Probe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

NEPERS_PER_DB = log(10) / 5  # of received power, per one-way dB
WANDER_DB = 0.004  # real fibre departs from a line by this much, however long one averages
SLOPE_DOUBT = 0.25  # fibres of one link differ by about this share of their attenuation
STEEP_CHI2 = 18  # what a slope has to gain to break free of the fibre's typical one
BEND_CHI2 = 16  # what a change of slope has to gain
GAINER_CHI2 = 4  # gainers are rarer than losses, and have to gain this much more
STEP_CHI2 = 11.5  # what a step midway between its neighbours has to gain


class Line:
    """The weighted least-squares line through [start, stop).

    `weight` and `spread` are the inverse variances of `level` (at `centre`) and of `own_slope`.
    """

    def __init__(
        self, start: int, stop: int, weight: float, centre: float, level: float, spread: float, slope: float
    ) -> None:
        self.start = start
        self.stop = stop
        self.weight = weight
        self.centre = centre
        self.level = level
        self.spread = spread
        self.own_slope = self.slope = slope
        self.own_variance = self.slope_variance = 1 / spread + (2 * WANDER_DB / max(stop - start, 1)) ** 2
        self.oddness = 0.0

    def expect(self, slope: float, variance: float) -> "Line":
        """Set `slope` from what is typical and the line's own, unless the two contradict each other."""
        total = self.own_variance + variance
        excess = self.own_slope - slope
        self.oddness = excess * excess / total
        if self.oddness < STEEP_CHI2:
            share = variance / total
            self.slope, self.slope_variance = slope + share * excess, share * self.own_variance
        else:
            self.slope, self.slope_variance = self.own_slope, self.own_variance
        return self

    def at(self, position: float) -> float:
        return self.level + self.slope * (position - self.centre)

    def misfit(self, right: "Line") -> float:
        """The χ² that is lost when this line and the next are made one."""
        run = right.centre - self.centre
        between = run * run / (1 / self.weight + 1 / right.weight)
        across = (right.level - self.level) / run
        return (
            self.spread * right.spread * (self.own_slope - right.own_slope) ** 2
            + between * self.spread * (self.own_slope - across) ** 2
            + between * right.spread * (right.own_slope - across) ** 2
        ) / (self.spread + right.spread + between)

    def joined(self, right: "Line") -> "Line":
        weight = self.weight + right.weight
        share = right.weight / weight
        run, rise = right.centre - self.centre, right.level - self.level
        between = self.weight * share * run
        spread = self.spread + right.spread + between * run
        slope = (self.spread * self.own_slope + right.spread * right.own_slope + between * rise) / spread
        centre, level = self.centre + share * run, self.level + share * rise
        return Line(self.start, right.stop, weight, centre, level, spread, slope)


def line_from(start: int, stop: int, sums: Moments, unit_noise: float) -> Line:
    """The line of samples whose long-run deviation is `unit_noise` over their weight."""
    count, w, k, y, kk, ky, _ = sums
    if not count:
        return Line(start, stop, 1e-6, (start + stop) / 2, 0.0, 1e-6, 0.0)
    # Cancel in integers: the target's floats have 24 bits.
    xx = float(kk * w - k * k)
    total = float(w)
    weight = (total / unit_noise) ** 2 / count
    slope = (ky * w - k * y) / xx / LEVEL_ONE if xx else 0.0
    return Line(
        start, stop, weight, k / total, y / total / LEVEL_ONE, xx / total / total * weight + 1e-6, slope
    )


def scatter(sums: Moments) -> float:
    """The deviation of the samples about their line."""
    count, w, k, y, kk, ky, yy = sums
    if count < 3:
        return 0.0
    xx, xy = kk * w - k * k, ky * w - k * y
    return sqrt(max(yy * w - y * y - xy * xy // xx, 0) * count / (count - 2)) / w / LEVEL_ONE


class Junction:
    """What happens between two lines: a step, a bend, both or neither."""

    def __init__(self, left: Line, right: Line) -> None:
        position = (left.stop + right.start) / 2
        before, after = position - left.centre, right.centre - position
        run, rise = before + after, right.level - left.level
        levels = 1 / left.weight + 1 / right.weight + 2 * WANDER_DB * WANDER_DB
        left_variance, right_variance = left.slope_variance, right.slope_variance
        turn = right.slope - left.slope
        share = left_variance / (left_variance + right_variance)
        bend = turn * turn / (left_variance + right_variance)

        self.slope = left.slope + share * turn
        self.step = rise - self.slope * run
        self.variance = levels + run * run * share * right_variance
        parallel = self.step * self.step / self.variance

        # An uneven split has more places to try, so noise reaches further.
        short, long = left.stop - left.start, right.stop - right.start
        price = STEP_CHI2 + 1.5 * log((short + long) ** 2 / (4 * short * long))
        if self.step > 0:
            price += GAINER_CHI2
        self.is_step = parallel > price
        self.gain = parallel - price
        self.is_bent = False
        if bend > 4:
            step = rise - left.slope * before - right.slope * after
            variance = levels + before * before * left_variance + after * after * right_variance
            free = step * step / variance
            if bend > BEND_CHI2 or (bend > free + 4 and self.is_step):
                self.is_bent, self.is_step = True, free > price
                self.step, self.variance = step, variance
                self.gain = parallel + bend - min(free, price) - BEND_CHI2


def probe(engine: Engine, start: int, stop: int, level: float, slope: float = 0.0) -> Probe:
    """Compare a range with the line that is `level` at `start`."""
    # Wild lines of a wild trace must stay within what the engine accepts.
    level, steepest = min(max(level, 0.0), 64.0), 128 / max(stop - start, 1)
    slope = min(max(slope, -steepest), steepest)
    return engine.probe(start, stop, int(level * FIT_ONE), int(slope * SLOPE_ONE))


def summit(engine: Engine, start: int, stride: int, limit: int) -> "tuple[float, int]":
    """The level and position of the first top from `start` on, looking `stride` samples ahead."""
    stop = min(start + stride, limit)
    while True:
        scan = engine.probe(start, stop, 0, 0)
        if scan.highest_at < stop - 1 - stride // 4 or stop == limit:
            return scan.highest / LEVEL_ONE, max(scan.highest_at, start)
        stop = min(stop + stride, limit)


def power_ratio(level: float) -> float:
    return exp(level * NEPERS_PER_DB)


def median(values: "Sequence[float]") -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def weighted_median(pairs: "list[tuple[float, float]]") -> float:
    """Of (value, weight) pairs; 0 if there are none."""
    rest = sum([weight for _, weight in pairs]) / 2
    for value, weight in sorted(pairs):
        rest -= weight
        if rest <= 0:
            return value
    return 0.0
