"""A trace as the levels of its blocks, and the loss of each block against a baseline."""

from array import array
from math import exp, log, sqrt

from ..detect.priors import DEEP_DB, PEAK_SIGMAS
from ..engine import LEVEL_ONE, Engine
from ..levels import NEPERS_PER_DB, to_level, to_power
from . import CHANGE_ONE, MISSING, Baseline, Grid, Profile, Rounds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..records import Setup

STRETCH = 1.5e-4  # of a distance, over 20 K. More shows as a spike at an event, and is no loss either
DISTURBED_DB = 1.0  # under the least peak that the tables call a change
DARK_BLOCKS = 16
_BATCH = 32


def measure(engine: Engine, grid: Grid, setup: "Setup", rounds: int = 1) -> Profile:
    """Of the engine's trace, which was measured for so many rounds, as one round would show it.

    Its dark counts must be left in; `setup` may state them as "floor".
    """
    offset, size, longer_db = setup.get("level_offset_db") or 0.0, grid.size, to_level(rounds)
    photon = to_power(setup.get("photon_db") or 0.0) if setup.get("counts") else 0.0
    levels, peaks = array("f", bytes(4 * grid.count)), array("f", bytes(4 * grid.count))
    for first in range(0, grid.count, _BATCH):
        blocks = engine.survey(first * size, min(first + _BATCH, grid.count) * size, size, 1)
        for index, block in enumerate(blocks, first):
            level = block.mean / LEVEL_ONE + offset
            if photon:
                level = log(_mean_counts(exp(level * NEPERS_PER_DB) / photon, size) * photon) / NEPERS_PER_DB
            levels[index] = level - longer_db if block.count == size else MISSING
            peaks[index] = block.highest / LEVEL_ONE + offset - longer_db
    profile = Profile(levels, peaks, (setup.get("floor") or 0.0) / rounds, None, photon, rounds)
    if grid.dark and photon:
        start, stop = grid.dark
        step = (stop - start) // DARK_BLOCKS
        means = [b.mean for b in engine.survey(stop - step * DARK_BLOCKS, stop, step, 1) if b.count]
        if len(means) == DARK_BLOCKS:
            means, bins = sorted(means)[2:-2], step * DARK_BLOCKS  # without ghosts
            counts = _mean_counts(to_power(sum(means) / len(means) / LEVEL_ONE + offset) / photon, bins)
            profile.floor = counts * photon / rounds
            profile.floor_variance = 1.2 * counts * photon * photon / bins / rounds
    return profile


def _mean_counts(geometric: float, bins: int) -> float:
    """From the geometric mean of Poisson counts in which an empty bin is half a count.

    The fraction is fitted to the exact relation, to 0.1%. The last term takes the bias out of its logarithm.
    """
    x = max(geometric - 0.5, 0.0)
    if x > 50:
        return x + 1
    fraction = (1 - x * (0.2317 + 0.1177 * x)) / (1 + x * (1.6502 + x * (0.2195 + 0.2857 * x)))
    return x + 1 - fraction + 0.5 / bins / (1 + x * x)


def subtract(baseline: Baseline, now: Profile) -> Rounds:
    before, fibre = baseline.profile, baseline.fibre
    changes = array("h", bytes(2 * len(fibre)))
    scale, most = CHANGE_ONE / NEPERS_PER_DB, -MISSING - 1
    for block, level in enumerate(now.levels):
        changes[block] = MISSING
        if fibre[block] and level != MISSING:
            was, power = exp(before.levels[block] * NEPERS_PER_DB), exp(level * NEPERS_PER_DB)
            ratio = max(was - before.floor, was / 64) / max(power - now.floor, power / 64)
            changes[block] = min(max(round(log(ratio) * scale), -most), most)
    return Rounds(changes, now.floor)


def is_disturbed(baseline: Baseline, now: Profile) -> bool:
    """Whether the trace may hold what only a table names: a break, a new reflection, a weak launch."""
    before, fibre = baseline.profile, baseline.fibre
    drift = first = dimmest = None
    for block, level in enumerate(now.levels):
        was = before.levels[block]
        if (level == MISSING) != (was == MISSING):
            return True
        if fibre[block] and drift is None:
            drift = first = was - level
        if drift is None or level == MISSING:
            continue
        if (
            abs(was - level - drift) > DISTURBED_DB
            or now.peaks[block] + drift - before.peaks[block] > DISTURBED_DB
        ):
            # A stretched fibre moves an edge within its block, and a peak into the next.
            first_near = max(block - 1, 0)
            highest = max(before.peaks[first_near : block + 2])
            share = 2 * STRETCH * block + 1 / baseline.grid.size  # a little light lifts a whole dark bin
            moved = share * (highest - min(before.levels[first_near : block + 2]))
            # Few photons scatter by more.
            scatter = sqrt(now.photon / to_power(was - drift))
            level_db = max(DISTURBED_DB, PEAK_SIGMAS * scatter / sqrt(baseline.grid.size) / NEPERS_PER_DB)
            peak_db = max(DISTURBED_DB, to_level(1 + PEAK_SIGMAS * scatter * (1 + scatter)))
            if abs(was - level - drift) > level_db + moved or now.peaks[block] + drift - highest > peak_db:
                return True
        if fibre[block]:
            drift, dimmest = drift + (was - level - drift) / 8, was
    # Light past the end may be a longer fibre.
    return (
        dimmest is None
        or abs(first or 0) > DEEP_DB
        or now.floor - before.floor > to_power(dimmest) / 4 + now.photon / 16
    )
