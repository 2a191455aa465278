"""Straight lines through ranges of the trace.

Throughout the package, levels are in dB, positions in samples and slopes in dB per sample.
"""

from math import sqrt

from ..engine import CENTRE_ONE, FIT_ONE, LEVEL_ONE, SLOPE_ONE, Engine, Probe

_NO_WEIGHT = 1e-6
_SQUARE_DB = 1 / LEVEL_ONE**2


class Line:
    """The least-squares line through [start, stop).

    `weight` and `spread` are the inverse variances of `level` (at `centre`) and of `slope`.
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
        self.slope = slope

    def at(self, position: float) -> float:
        return self.level + self.slope * (position - self.centre)

    def rise_from(self, earlier: "Line", slope: float) -> float:
        """The step between two lines, if both had this slope."""
        return self.level - earlier.level - slope * (self.centre - earlier.centre)

    def is_measured(self) -> bool:
        return self.weight > 2 * _NO_WEIGHT

    def copy(self) -> "Line":
        return Line(self.start, self.stop, self.weight, self.centre, self.level, self.spread, self.slope)

    def extend(self, right: "Line") -> float:
        """Become the line through both ranges, and return the χ² that this loses against two."""
        weight = self.weight + right.weight
        share = right.weight / weight
        run, rise, between = right.centre - self.centre, right.level - self.level, self.weight * share
        lever = between * run
        spread = self.spread + right.spread + lever * run
        slope = (self.spread * self.slope + right.spread * right.slope + lever * rise) / spread
        self.centre += share * run
        self.level += share * rise
        early, late, rise = self.slope - slope, right.slope - slope, rise - slope * run
        misfit = self.spread * early * early + right.spread * late * late + between * rise * rise
        self.stop, self.weight, self.spread, self.slope = right.stop, weight, spread, slope
        return misfit

    def joined(self, right: "Line") -> "tuple[Line, float]":
        whole = self.copy()
        return whole, whole.extend(right)


def line_from(start: int, stop: int, sums: tuple, unit_noise: float) -> "tuple[Line, float]":
    """The line of samples whose long-run deviation is `unit_noise` over their weight, and their variance.

    `sums` are the engine's line sums.
    """
    count, w, centre, mean, xx, xy, yy = sums
    if not count:
        return Line(start, stop, _NO_WEIGHT, (start + stop) / 2, 0.0, _NO_WEIGHT, 0.0), 0.0
    precision, square = 1 / (unit_noise * unit_noise * count), float(w) * w
    slope = variance = 0.0
    spread = _NO_WEIGHT
    if count > 1:
        slope, spread = xy / xx, xx * precision
        unexplained = yy - slope * xy
        if count > 2 and unexplained > 0:
            variance = unexplained / square * count / (count - 2) * _SQUARE_DB
    line = Line(
        start, stop, square * precision, centre / CENTRE_ONE, mean / FIT_ONE, spread, slope / LEVEL_ONE
    )
    return line, variance


def raw_line(engine: Engine, start: int, stop: int) -> "tuple[Line, float]":
    """The line and the scatter of a range as it stands, with no claim about their precision."""
    line, variance = line_from(start, stop, engine.line_sums([(start, stop)])[0], 1.0)
    return line, sqrt(variance)


def _encoded(start: int, stop: int, level: float, slope: float) -> "tuple[int, int]":
    """Wild lines of a wild trace must stay within what the engine accepts."""
    steepest = 128 / max(stop - start, 1)
    return int(min(max(level, 0.0), 64.0) * FIT_ONE), int(min(max(slope, -steepest), steepest) * SLOPE_ONE)


def probe(engine: Engine, start: int, stop: int, level: float, slope: float = 0.0) -> Probe:
    """Compare a range with the line that is `level` at `start`."""
    level, slope = _encoded(start, stop, level, slope)
    return engine.probe(start, stop, level, slope)


def split(engine: Engine, start: int, stop: int, level: float, slope: float, falls: bool) -> int:
    """Where the trace most likely steps across the line that is `level` at `start`, or -1."""
    level, slope = _encoded(start, stop, level, slope)
    return engine.split(start, stop, level, slope, 1 if falls else -1)


def summit(engine: Engine, start: int, stride: int, limit: int) -> "tuple[float, int]":
    """The level and position of the first top from `start` on, looking `stride` samples ahead."""
    stop = min(start + stride, limit)
    while True:
        scan = engine.probe(start, stop, 0, 0)
        if scan.highest_at < stop - 1 - stride // 4 or stop == limit:
            return scan.highest / LEVEL_ONE, max(scan.highest_at, start)
        stop = min(stop + stride, limit)
