"""The one cost by which readings of the trace compete: χ², plus a price for all that is unusual."""

from math import log, sqrt

from .lines import Line
from .link import Link
from .priors import EVENT_PRICE, MINOR_PRICE, OTHER_SPREAD, SAME_SPREAD


def step_price(left: Line, right: Line, slope: float) -> float:
    """An uneven split has more places to try, so noise reaches further."""
    short, long = left.stop - left.start + 1, right.stop - right.start + 1
    rises = right.rise_from(left, slope) > 0
    return EVENT_PRICE + 2 * log((short + long) ** 2 / (4 * short * long)) + MINOR_PRICE * rises


def slope_cost(link: Link, line: Line) -> float:
    return _kinship(link, line)[0]


def _kinship(link: Link, line: Line) -> "tuple[float, float]":
    """Cost and slope variance of the cheapest kind of fibre: the link's own, another, or an odd one."""
    excess, same = line.slope - link.slope, SAME_SPREAD * link.slope
    excess, same, noise = excess * excess, same * same, 1 / line.spread + link.slope_variance
    cost = excess / (noise + same)
    if cost < MINOR_PRICE:
        return cost, same
    other = (OTHER_SPREAD * link.slope) ** 2
    odd = EVENT_PRICE + MINOR_PRICE + 2 * MINOR_PRICE * log(1 + abs(line.slope / link.slope - 1))
    return min((cost, same), (excess / (noise + other) + MINOR_PRICE, other), (odd, 0.0))


def expected(link: Link, line: Line) -> Line:
    """The line with its slope drawn towards the link's, unless the two contradict each other.

    This gives short sections between close events the precision of their long neighbours.
    """
    weight, spread, slope = line.weight, line.spread, line.slope
    variance = _kinship(link, line)[1]
    if variance:
        # Where the data cannot tell, the section may still be of another fibre.
        variance = link.slope_variance + max(variance, (OTHER_SPREAD * link.slope) ** 2 / 4)
        spread += 1 / variance
        slope = (line.spread * slope + link.slope / variance) / spread
    elif not 30 * link.slope < slope < 0:
        # No fibre has this slope: the line lies on some transient, and its level is that much in doubt.
        weight = 1 / (1 / weight + (slope * (line.stop - line.start)) ** 2)
        spread, slope = (OTHER_SPREAD * link.slope) ** -2, link.slope
    return Line(line.start, line.stop, weight, line.centre, line.level, spread, slope)


class Junction:
    """The cheapest reading of what joins two sections: a step, a bend, or both.

    `left` and `right` are their expected lines, and `step` is the rise from one to the other.
    """

    def __init__(self, link: Link, left: Line, right: Line) -> None:
        self.left = left = expected(link, left)
        self.right = right = expected(link, right)
        position = (left.stop + right.start) / 2
        before, after = position - left.centre, right.centre - position
        run, rise = before + after, right.level - left.level
        levels = 1 / left.weight + 1 / right.weight
        spread = left.spread + right.spread
        bend = (right.slope - left.slope) ** 2 * left.spread * right.spread / spread
        self.is_bent, self.is_step = bend > MINOR_PRICE, True
        if self.is_bent:
            self.step = rise - left.slope * before - right.slope * after
            self.deviation = sqrt(levels + before * before / left.spread + after * after / right.spread)
            only_bend = (self.step / self.deviation) ** 2 + (EVENT_PRICE + MINOR_PRICE)
            self.is_step = 2 * EVENT_PRICE < only_bend
        else:
            left.slope = right.slope = (left.slope * left.spread + right.slope * right.spread) / spread
            self.step = rise - left.slope * run
            self.deviation = sqrt(levels + run * run / spread)


def transient_cost(link: Link, line: Line, size: float, width: float) -> float:
    """Of reading a section as part of an event that settles by `size` dB beside it. It must be tilted."""
    length = line.stop - line.start
    tilt = abs(line.slope - link.slope) * length
    lack = max(abs(size) * min(length / width, 1) / 2 - tilt, 0)
    return lack * lack / (length * length / line.spread + size * size / 256) + MINOR_PRICE * length / width
