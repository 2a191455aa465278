"""Fits an exponential decay to the trace behind an event, beside the steps and the tilt of the fibre."""

from math import exp, log

from .priors import EVENT_PRICE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Cell = tuple[float, float, float]
    Trial = tuple[float, float, float]  # cost, size, decay length

_DECAY_RATIO = 1.7
_GONE = 30  # decay lengths


class Cells:
    """For each span behind an event, its cells: (age, power, weight). Call `prepare` after changing them.

    Powers are in units of the first section's, divided by the fibre's trend, less 1. That trend is
    exp(`rate`·age), and `stiffness` the inverse variance of what it may be off by.
    """

    def __init__(
        self, groups: "list[list[Cell]]", rate: float, stiffness: float, beat: "Callable[[], None]"
    ) -> None:
        self.groups = groups
        self.rate = rate
        self.stiffness = stiffness
        self.beat = beat  # the engine's
        self.reach = groups[-1][-1][0] if groups else 0.0  # the last cell's age
        self.prepare()

    def freeze(self) -> None:
        """Keep only what `cheapest` needs, for a board's memory."""
        self.groups = []

    def prepare(self) -> None:
        """Work out what no decay changes. Sums about the means are what single precision needs."""
        self.count, self._spans = 0, []
        tt, tz, zz = self.stiffness, 0.0, 0.0
        for group in self.groups:
            total = mean_age = mean_power = 0.0
            for age, power, weight in group:
                total += weight
                mean_age += weight * age
                mean_power += weight * power
            mean_age, mean_power, scale, terms = mean_age / total, mean_power / total, 1 + group[-1][1], []
            for age, power, weight in group:
                t, z = (age - mean_age) * scale, power - mean_power
                wt, wz = weight * t, weight * z
                tt, tz, zz = tt + wt * t, tz + wt * z, zz + wz * z
                terms.append((age, weight, wt, wz))
            self._spans.append((total, mean_age * scale, mean_power, terms))
            self.count += len(group)
        self._sums = tt, tz, zz

    def loosened(self, error: float, decay: float) -> "tuple[Cells, float]":
        """With an error that decays so added to their noise, and what so much freedom costs."""
        groups: list[list[Cell]] = []
        price = 0.0
        for group in self.groups:
            groups.append([])
            for age, power, weight in group:
                growth = 1 + weight * (error * exp(-min(age / decay, _GONE) - self.rate * age)) ** 2
                groups[-1].append((age, power, weight / growth))
                price += log(growth)
        return Cells(groups, self.rate, self.stiffness, self.beat), price

    def cheapest(
        self, decay: float, least: float, most: float, drops: bool = False
    ) -> "tuple[float, float, float, float]":
        """The best tail of one decay length, or none for 0; with `drops`, keeping only the steps it needs.

        Each span has a level of its own, and all share a tilt. See `_solved` for the result.
        """
        self.beat()
        rate, gone = -1 / decay - self.rate if decay else 0.0, _GONE * decay
        ee = et = ez = 0.0
        spans: list[Sequence[float]] = []
        for total, mean_age, mean_power, terms in self._spans:
            shapes = 0.0
            for age, weight, wt, wz in terms:
                if age >= gone:
                    break
                shape = exp(rate * age)
                weight *= shape
                shapes += weight
                ee, et, ez = ee + weight * shape, et + wt * shape, ez + wz * shape
            mean_shape = shapes / total
            ee -= shapes * mean_shape
            spans.append((total, mean_shape, mean_age, mean_power))
        tt, tz, zz = self._sums
        sums = [ee, et, tt, ez, tz, zz]
        best = _solved(sums, least, most, len(spans) - 1)
        while drops and len(spans) > 1:
            trials = []
            for i in range(len(spans) - 1):
                own = sums[:]
                span = _pooled(spans[i], spans[i + 1], own)
                trials.append((_solved(own, least, most, len(spans) - 2), i, span, own))
            solution, i, span, sums = min(trials)
            if solution[0] > best[0] + 2 * EVENT_PRICE:
                break
            best = min(best, solution)
            spans[i : i + 2] = [span]
        return best


def best_decay(trial: "Callable[[float], Trial]", width: int, reach: float, hopeless: float) -> "Trial":
    """The cheapest trial, among the decay lengths that cells up to `reach` can tell from a level.

    It is only roughly found if it costs more than `hopeless`.
    """
    decay = max(width / 3, 1.0)
    best = trial(decay)
    while decay * _DECAY_RATIO < reach / 3:
        decay *= _DECAY_RATIO
        best = min(best, trial(decay))
    for root in (2, 4, 8) if best[0] < hopeless else ():
        ratio = _DECAY_RATIO ** (1 / root)
        best = min(best, trial(best[2] * ratio), trial(best[2] / ratio))
    return best


def _pooled(left: "Sequence[float]", right: "Sequence[float]", sums: "list[float]") -> "list[float]":
    """Two sets of (weight, mean shape, mean age, mean power) as one. Their differences go into `sums`."""
    weight = left[0] + right[0]
    share = right[0] / weight
    lever = left[0] * share
    shape, age, power = right[1] - left[1], right[2] - left[2], right[3] - left[3]
    sums[0] += lever * shape * shape
    sums[1] += lever * shape * age
    sums[2] += lever * age * age
    sums[3] += lever * shape * power
    sums[4] += lever * age * power
    sums[5] += lever * power * power
    return [weight, left[1] + share * shape, left[2] + share * age, left[3] + share * power]


def _solved(
    sums: "list[float]", least: float, most: float, steps: int
) -> "tuple[float, float, float, float]":
    """Cost and power of the tail; and the two sums that give the cost of any other power."""
    ee, et, tt, ez, tz, zz = sums
    ee, ez, zz = ee - et * et / tt, ez - et * tz / tt, zz - tz * tz / tt
    cost, power = bounded_fit(zz, ee, ez, least, most)
    return cost + EVENT_PRICE * steps, power, ee, ez


def bounded_fit(zz: float, ee: float, ez: float, least: float, most: float) -> "tuple[float, float]":
    """The least Σ (z - size·e)² for a size within bounds, and that size."""
    size = min(max(ez / ee, least), most) if ee > 1e-12 else 0.0
    return zz - size * (2 * ez - size * ee), size
