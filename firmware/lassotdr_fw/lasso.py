"""The two stages of the ℓ1 Adaptive Filter: λ and γ grids, and the choice among them by BIC."""

from math import log, sqrt

from .engine import MAX_PENALTY, PENALTY_ONE, Engine

GAMMAS = (0.5, 1.0, 2.0)


class Grid:
    """How a path falls from λ_max, and when it ends.

    λ shrinks by `ratio`/256 per value. There is no fixed last value, because one large step can put
    λ_max any distance above the noise: the path ends at `floor`, at `max_size` steps, or once the
    support has grown `patience` times without a better BIC.
    """

    def __init__(self, ratio: int, patience: int, max_size: int = 1 << 29, floor: int = 1) -> None:
        self.ratio = ratio
        self.patience = patience
        self.max_size = max_size
        self.floor = floor


class AdaptiveFilter:
    """The filter on one range of an engine's trace.

    `count` is the n of the BIC: the number of independent samples. `path` gathers every point
    tried as (stage, γ, λ, size, BIC), and `chosen` the index there of each stage's best. `cut_short`
    says that stage 1 ran out of room in the engine's table while its BIC was still falling.
    """

    def __init__(self, engine: Engine, start: int, stop: int, count: float) -> None:
        self.engine = engine
        self.start = start
        self.stop = stop
        self.count = count
        self.path: list[tuple[int, float, int, int, float]] = []
        self.chosen: list[int] = []
        self.cut_short = False

    def lasso(self, grid: Grid) -> "list[tuple[int, int]]":
        """Stage 1: the (position, size) of each step at the best λ."""
        index, steps = self._best_on_path(1, 0.0, None, grid)
        self.chosen.append(index)
        self.cut_short = len(steps) >= self.engine.max_active // 2
        return steps

    def adaptive(
        self, first: "list[tuple[int, int]]", grid: Grid, gammas: "tuple[float, ...]" = GAMMAS
    ) -> "list[tuple[int, int]]":
        """Stage 2: the steps of `first` that survive penalties of |size|^-γ, at the best λ and γ."""
        if not first:
            return []
        # A generator, so that only the best list of steps stays on the heap.
        results = (self._best_on_path(2, gamma, adaptive_penalties(first, gamma), grid) for gamma in gammas)
        index, steps = min(results, key=lambda result: self.path[result[0]][4])
        self.chosen.append(index)
        return steps

    def report(self) -> "list[dict]":
        """The path as the results give it."""
        return [
            {
                "stage": stage,
                "gamma": gamma,
                "lambda": lam,
                "size": size,
                "bic": bic,
                "chosen": i in self.chosen,
            }
            for i, (stage, gamma, lam, size, bic) in enumerate(self.path)
        ]

    def _best_on_path(
        self, stage: int, gamma: float, penalties: "list[tuple[int, int]] | None", grid: Grid
    ) -> "tuple[int, list[tuple[int, int]]]":
        engine, path, count = self.engine, self.path, self.count
        lam = engine.begin(self.start, self.stop, penalties)
        # Half the table stays free, since one value of λ can double the support.
        largest = (
            min(grid.max_size, engine.max_active // 2, count // 4) if penalties is None else len(penalties)
        )
        price = log(max(count, 2))
        best = len(path)
        stale = last_size = 0
        while True:
            size, rss, _ = engine.solve(lam)
            # One squared unit per sample is the levels' own rounding; a smaller RSS means nothing.
            bic = round(count * log(rss / count + 1) + (size + 2) * price, 2)
            path.append((stage, gamma, lam, size, bic))
            if bic <= path[best][4]:
                best, steps, stale = len(path) - 1, engine.steps(), 0
            elif size > last_size:
                stale += 1
            last_size = size
            if size >= largest or stale >= grid.patience or lam <= grid.floor:
                return best, steps
            lam = max(lam * grid.ratio >> 8, grid.floor)


def adaptive_penalties(steps: "list[tuple[int, int]]", gamma: float) -> "list[tuple[int, int]]":
    """|size|^-γ, scaled to the middle of the penalty's range. A common factor only relabels λ."""
    sizes = [abs(size) for _, size in steps]
    middle = sqrt(min(sizes)) * sqrt(max(sizes))
    return [
        (position, min(max(int(PENALTY_ONE * (middle / abs(size)) ** gamma), 1), MAX_PENALTY))
        for position, size in steps
    ]
