"""The ℓ1 Adaptive Filter on one stretch: noise-based weights in, candidate steps out."""

from math import sqrt

from ..engine import LEVEL_ONE, MAX_WEIGHT
from ..lasso import AdaptiveFilter, Grid
from .lines import WANDER_DB, scatter
from .profile import NO_SIGNAL_DB, Profile

LAMBDA_FLOOR = 4.0  # in deviations of the gradient over one width
FIRST_RATIO = 100  # of 256, from one λ to the next
SECOND_RATIO = 50
GAMMAS = (1.0,)
MAX_STEPS = 100
MAX_HALVINGS = 3
SCATTER_WIDTHS = 6  # fewer do not show the whole scatter
ANCHOR_SHARE = 6  # the filter runs on at least a sixth of the way from the launch


def weigh(profile: Profile, masked: int, start: int, stop: int, last_block: int) -> float:
    """Mask [masked, start), and weigh [start, stop) by 1/deviation. Returns weight times deviation.

    These weights make the filter's gradient equally noisy everywhere, so one λ suits the whole stretch.
    """
    first, last = profile.index(start), profile.index(stop - 1)
    bounds = [start] + list(profile.starts[first + 1 : last + 1]) + [stop]
    levels = profile.means[first : last + 1]
    limits = {}
    edges = profile.engine.moments([(start, bounds[1]), (bounds[-2], stop)])
    for i, sums in zip((0, last - first), edges):
        if sums.count:
            levels[i] = sums.y / sums.w / LEVEL_ONE
        # Between close reflections every block is rough, but the samples' own scatter is not.
        if sums.count > SCATTER_WIDTHS * profile.width:
            limits[i] = scatter(sums)
    deviations = []
    gain = 0.0
    for i, level in enumerate(levels):
        if i % 4 == 0:
            gain = profile.colour(first + i + 2, last_block) * sqrt(profile.width)
        noise = min(profile.noise(first + i, level), limits.get(i, NO_SIGNAL_DB))
        deviations.append(gain * max(noise, WANDER_DB / 2))
    unit = MAX_WEIGHT * min(deviations)
    weights = [(bounds[i], bounds[i + 1], int(unit / d) or 1) for i, d in enumerate(deviations)]
    profile.engine.weigh([(masked, start, 0)] + weights)
    return unit


class Search:
    """The `positions` of a weighed range at which the filter puts steps, at most one to a width.

    `filter` is the run on the whole range. `is_cut_short` says that some part had too many steps
    for its path to reach the noise.
    """

    def __init__(self, profile: Profile, start: int, stop: int, unit_noise: float) -> None:
        self.profile = profile
        self.floor = int(LAMBDA_FLOOR * unit_noise * LEVEL_ONE * sqrt(profile.width))
        self.filter: AdaptiveFilter | None = None
        self.is_cut_short = False
        self._by_cell: dict[int, int] = {}
        self._run(start, stop, MAX_HALVINGS)
        self.positions = sorted(self._by_cell.values())

    def _run(self, start: int, stop: int, halvings: int) -> None:
        if self._filter(start, stop) < 2 * self.floor:
            return
        if not halvings:
            self.is_cut_short = True
            return
        # A curved trace takes many steps; each half has a slope of its own, and needs fewer.
        middle, overlap = (start + stop) // 2, (stop - start) // 16
        self._run(start, middle + overlap, halvings - 1)
        self._run(middle - overlap, stop, halvings - 1)

    def _filter(self, start: int, stop: int) -> int:
        """Keep the steps of both stages. Returns the λ at which too many ended the path, or 0."""
        profile, width = self.profile, self.profile.width
        count = profile.engine.moments([(start, stop)])[0].count
        if count < 2 * width + 4:
            return 0
        # A short range cannot hold the filter's slope in place, so the fibre before it helps out.
        anchor = max(min(start, stop - stop // ANCHOR_SHARE), profile.start)
        if anchor < start:
            count = profile.engine.moments([(anchor, stop)])[0].count
        if 4 * count < 3 * (stop - anchor):
            anchor = profile.start
            count = profile.engine.moments([(anchor, stop)])[0].count
        stages = AdaptiveFilter(profile.engine, anchor, stop, count)
        self.filter = self.filter or stages
        steps = stages.lasso(Grid(FIRST_RATIO, MAX_STEPS, MAX_STEPS, self.floor))
        _, _, last_lambda, last_size, _ = stages.path[-1]
        steps = stages.adaptive(steps, Grid(SECOND_RATIO, 2), GAMMAS)

        # The pulse spreads one event over several steps: the largest speaks for those around it.
        reach, taken = width + max(width // 2, 2), self._by_cell
        steps.sort(key=lambda step: (-abs(step[1]), step[0]))  # MicroPython's sort is not stable
        for at, _ in steps:
            cell = at // reach
            is_apart = taken.get(cell - 1, -reach) + reach <= at <= taken.get(cell + 1, at + reach) - reach
            if start + width <= at <= stop - width and cell not in taken and is_apart:
                taken[cell] = at
        return last_lambda if last_size >= MAX_STEPS else 0
