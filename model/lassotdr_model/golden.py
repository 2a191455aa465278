"""The golden model: the engine in double precision."""

from operator import truediv
from typing import Any

import numpy as np
import numpy.typing as npt

from lassotdr_fw.engine import Moments

from .active_set import ActiveSetSolver, Array
from .array_engine import ArrayEngine
from .formats import FIT_SHIFT, LAMBDA, MARGIN_SHIFT, PENALTY, SLOPE_SHIFT, TREND_SHIFT

# Doubles lose about this share of a level in the prefix sums.
_ROUNDING = 2.0**-40


class GoldenSolver(ActiveSetSolver):
    """Minimises ½ Σ w·(y - level - slope·k - steps)² + λ Σ penalty·|step|, in the units of y.

    `penalties` is one number, or one per candidate. `tolerance` is the share by which a gradient
    must pass λ·penalty to enter.
    """

    def __init__(
        self,
        levels: Array,
        weights: Array,
        start: int,
        stop: int,
        candidates: Array | None = None,
        penalties: npt.ArrayLike = 1.0,
        max_active: int = 1 << 30,
        tolerance: float = 2.0**-MARGIN_SHIFT,
    ) -> None:
        super().__init__(levels, weights, start, stop, candidates, max_active)
        self.penalties = np.ones(len(self.positions))
        self.penalties[1:-1] = penalties
        self.tolerance = tolerance
        self._resolution = _ROUNDING * float(np.abs(self.y).max())
        # Sums about the means, which keeps the cancellations small.
        self._mean_k, self._mean_y = self.sum_k[-1] / self.sum_w[-1], self.sum_y[-1] / self.sum_w[-1]
        k, y = self.k - self._mean_k, self.y - self._mean_y
        self._kk, self._ky, self._yy = ((self.w * a * b).sum() for a, b in ((k, k), (k, y), (y, y)))

    def set_lambda(self, lam: float) -> None:
        self.pulls = self.targets = lam * self.penalties
        self.thresholds = self.pulls * (1 + self.tolerance)

    def _segments(self) -> tuple[Array, Array, Array, Array]:
        """Per segment: Σ w, the centred Σ wk and Σ wy, and the net pull of its two knots."""
        knots = np.array(self.knots)
        w, k, y, pull = (
            sums[1:] - sums[:-1]
            for sums in (
                self.sum_w[knots],
                self.sum_k[knots],
                self.sum_y[knots],
                self.pulls[knots] * self.signs,
            )
        )
        return w, k - w * self._mean_k, y - w * self._mean_y, pull

    def fit_segments(self) -> bool:
        w, k, y, pull = self._segments()
        unique = len(w) < np.count_nonzero(self.w) if len(w) + 1 >= len(self.positions) else True
        centres = k / w
        self.slope = float((self._ky - centres @ (y + pull)) / (self._kk - centres @ k)) if unique else 0.0
        self.levels = ((y + pull - self.slope * k) / w + self._mean_y - self.slope * self._mean_k).tolist()
        return bool(unique)

    def detrended_sums(self) -> Array:
        return self.sum_y - self.slope * self.sum_k

    def rounding_margin(self, weight: Any) -> Any:
        return self._resolution * self.sum_w[-1]

    def shifted_level(self, level: float, excess: float, weight: float) -> float:
        return level + excess / weight

    def rss(self) -> float:
        w, k, y, pull = self._segments()
        detrended = self._yy - self.slope * (2 * self._ky - self.slope * self._kk)
        return max(float(detrended - ((y - self.slope * k) ** 2 / w).sum() + (pull**2 / w).sum()), 0.0)

    def lambda_max(self) -> float:
        ratios = np.abs(self.gradients(self.detrended_sums())) / self.penalties[:-1]
        return float(ratios[1:].max(initial=0.0))


class _EngineUnitSolver(GoldenSolver):
    """Reports steps and λ_max as the engine interface defines them."""

    def steps(self) -> list[tuple[int, float]]:
        return [(position, size * (1 << FIT_SHIFT)) for position, size in super().steps()]

    def lambda_max(self) -> int:
        return min(int(super().lambda_max()) + 1, LAMBDA.highest)


class GoldenEngine(ArrayEngine):
    """The `float` engine."""

    divide = staticmethod(truediv)

    def represent(self, levels: Array) -> Array:
        return levels.copy()

    def moments(self, ranges: list[tuple[int, int]]) -> list[Moments]:
        found = []
        for start, stop in ranges:
            self._check_range(start, stop)
            k, y, w = np.arange(start, stop), self._y[start:stop], self._w[start:stop]
            wk, wy = w * k, w * y
            sums = (float(total) for total in (w.sum(), wk.sum(), wy.sum(), wk @ k, wk @ y, wy @ y))
            found.append(Moments._make((int(np.count_nonzero(w)), *sums)))
        return found

    def residuals(self, y: Array, k: Array, level: int, slope: int) -> Array:
        return y * (1 << FIT_SHIFT) - float(level) - k * (slope / (1 << SLOPE_SHIFT))

    def new_solver(self, start: int, stop: int, positions: Array | None, penalties: Array) -> ActiveSetSolver:
        scaled = 1.0 if positions is None else penalties / PENALTY.one
        return _EngineUnitSolver(self._y, self._w, start, stop, positions, scaled, self.max_active)

    def solve(self, lam: int) -> Any:
        solution = super().solve(lam)
        return solution._replace(slope=solution.slope * (1 << TREND_SHIFT))
