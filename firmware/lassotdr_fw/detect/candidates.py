"""The ℓ1 Adaptive Filter on one stretch: noise-based weights in, candidate steps out."""

from math import sqrt

from ..engine import LEVEL_ONE, MAX_WEIGHT
from ..lasso import AdaptiveFilter, Grid
from .lines import WANDER_DB
from .profile import Profile

LAMBDA_FLOOR = 4.0  # in deviations of the gradient over one width
FIRST_RATIO = 100  # of 256, from one λ to the next
SECOND_RATIO = 50
GAMMAS = (1.0,)
MAX_STEPS = 200
ANCHOR_SHARE = 6  # the filter runs on at least a sixth of the way from the launch


def weigh(profile: Profile, masked: int, start: int, stop: int, last_block: int) -> float:
    """Mask [masked, start), and weigh [start, stop) by 1/deviation. Returns weight times deviation.

    These weights make the filter's gradient equally noisy everywhere, so one λ suits the whole stretch.
    """
    first, last = profile.index(start), profile.index(stop - 1)
    bounds = [start] + list(profile.starts[first + 1 : last + 1]) + [stop]
    levels = profile.means[first : last + 1]
    for i, sums in zip((0, -1), profile.engine.moments([(start, bounds[1]), (bounds[-2], stop)])):
        if sums.count:
            levels[i] = sums.y / sums.w / LEVEL_ONE
    deviations = []
    gain = 0.0
    for i, level in enumerate(levels):
        if i % 4 == 0:
            gain = profile.colour(first + i + 2, last_block) * sqrt(profile.width)
        deviations.append(gain * max(profile.noise(first + i, level), WANDER_DB / 2))
    unit = MAX_WEIGHT * min(deviations)
    weights = [(bounds[i], bounds[i + 1], int(unit / d) or 1) for i, d in enumerate(deviations)]
    profile.engine.weigh([(masked, start, 0)] + weights)
    return unit


def find(
    profile: Profile, start: int, stop: int, unit_noise: float
) -> "tuple[list[int], AdaptiveFilter | None]":
    """The positions of a weighed range at which the filter puts steps, at most one to a width."""
    width = profile.width
    count = profile.engine.moments([(start, stop)])[0].count
    if count < 2 * width + 4:
        return [], None
    # A short stretch cannot hold the filter's slope in place, so the fibre before it helps out.
    anchor = max(min(start, stop - stop // ANCHOR_SHARE), profile.start)
    search = AdaptiveFilter(profile.engine, anchor, stop, count + start - anchor)
    floor = int(LAMBDA_FLOOR * unit_noise * LEVEL_ONE * sqrt(width))
    steps = search.lasso(Grid(FIRST_RATIO, MAX_STEPS, MAX_STEPS, floor))
    steps = search.adaptive(steps, Grid(SECOND_RATIO, 2), GAMMAS)

    # The pulse spreads one event over several steps: the largest speaks for those around it.
    reach = width + max(width // 2, 2)
    chosen: dict[int, int] = {}
    for _, position in sorted(
        [(-abs(size), at) for at, size in steps if start + width <= at <= stop - width]
    ):
        cell = position // reach
        if (
            cell not in chosen
            and chosen.get(cell - 1, -reach) + reach <= position <= chosen.get(cell + 1, stop + reach) - reach
        ):
            chosen[cell] = position
    return sorted(chosen.values()), search
