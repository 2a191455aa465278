"""The order of the solver's work, shared by the golden and the bit-true arithmetic.

A *node* is a place where a step may start; the range's two ends are the first and the last node.
A *knot* is a node with a step, or an end, and a *segment* lies between two knots. A knot's *pull*
is λ·penalty·sign, the value its gradient has at the optimum.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import numpy.typing as npt

from lassotdr_fw.engine import ITERATION_LIMIT, TABLE_FULL

from .formats import CAREFUL_ROUND

Array = npt.NDArray[Any]


def prefix(values: Array) -> Array:
    """Element j is the sum of the values before j."""
    sums = np.empty(len(values) + 1, dtype=values.dtype)
    sums[0] = 0
    np.add.accumulate(values, out=sums[1:])
    return sums


def differences(values: Array) -> Array:
    """np.diff, in a fifth of its time for a short row."""
    return values[1:] - values[:-1]


class ActiveSetSolver(ABC):
    """Sweeps and block steps over the samples [start, stop), warm-started from one λ to the next."""

    def __init__(
        self, levels: Array, weights: Array, start: int, stop: int, candidates: Array | None, max_active: int
    ) -> None:
        self.k = np.arange(start, stop)
        self.y = levels[start:stop]
        self.w = weights[start:stop]
        if candidates is None:
            # The columns inside a masked run are identical, so only weighted samples are nodes.
            candidates = np.flatnonzero(self.w)[1:] + start
        self.positions = np.concatenate(([start], candidates, [stop])).astype(np.int64)
        self.offsets = self.positions - start
        self.sum_w = prefix(self.w).take(self.offsets)
        self.sum_k = prefix(self.w * self.k).take(self.offsets)
        self.sum_y = prefix(self.w * self.y).take(self.offsets)
        self.max_active = max_active
        self.flags = 0
        self.knots = [0, len(self.positions) - 1]
        self.signs = [0, 0]
        self.levels: list[Any] = []
        self.slope: Any = 0
        # Per node: λ·penalty; the same in the gradient's unit; and the gradient needed to enter.
        self.pulls = self.targets = self.thresholds = np.zeros_like(self.sum_y)

    @abstractmethod
    def set_lambda(self, lam: Any) -> None:
        """Fill `pulls`, `targets` and `thresholds`."""

    @abstractmethod
    def fit_segments(self) -> bool:
        """Set the slope and the levels that are best for the knots' signs; False if they are not unique."""

    @abstractmethod
    def detrended_sums(self) -> Array:
        """Per node, Σ w·(y - slope·k) over the samples before it."""

    @abstractmethod
    def rounding_margin(self, weight: Any) -> Any:
        """How far rounding can move the gradient in a segment of this weight."""

    @abstractmethod
    def shifted_level(self, level: Any, excess: Any, weight: Any) -> Any:
        """level + excess / weight."""

    @abstractmethod
    def rss(self) -> Any: ...

    @abstractmethod
    def lambda_max(self) -> Any:
        """The least λ with no step. Valid before the first `solve`."""

    @property
    def size(self) -> int:
        return len(self.knots) - 2

    def steps(self) -> list[tuple[int, Any]]:
        positions = self.positions[self.knots[1:-1]].tolist()
        return [(at, self.levels[i + 1] - self.levels[i]) for i, at in enumerate(positions)]

    def solve(self, lam: Any, max_rounds: int) -> None:
        self.set_lambda(lam)
        self.block_step(careful=False)
        for round_number in range(max_rounds):
            size = self.size
            has_room = self.sweep()
            admitted = self.size > size
            if admitted:
                self.block_step(careful=round_number >= CAREFUL_ROUND)
            if not has_room:
                self.flags |= TABLE_FULL
            if not (admitted and has_room):
                return
        self.flags |= ITERATION_LIMIT

    def block_step(self, careful: bool) -> None:
        """Minimise over all active coordinates at once, dropping those whose sign flips."""
        while True:
            if self.fit_segments() or not self.size:
                levels, signs = self.levels, self.signs
                flipped = [i for i in range(1, len(levels)) if (levels[i] - levels[i - 1]) * signs[i] <= 0]
            else:
                flipped = [1]  # every segment is one sample, so the slope duplicates the steps
            if not flipped:
                return
            for i in reversed(flipped[:1] if careful else flipped):
                del self.knots[i], self.signs[i]

    def gradients(self, sums: Array) -> Array:
        """Σ w·residual from each node on; the last node is left out."""
        knots = np.array(self.knots)
        gradients, anchors = self.unanchored_gradients(sums, knots)
        gradients += anchors.repeat(differences(knots))
        return gradients

    def unanchored_gradients(self, sums: Array, knots: Array) -> tuple[Array, Array]:
        """The gradients less one number in each segment, and those numbers."""
        left = knots[:-1]
        gradients = np.array(self.levels).repeat(differences(knots))
        gradients *= self.sum_w[:-1]
        gradients -= sums[:-1]
        return gradients, self.targets[left] * self.signs[:-1] - gradients[left]

    def largest_excesses(self, sums: Array, knots: Array) -> Array:
        """Per segment, the most by which a gradient passes its threshold."""
        excess = np.abs(self.gradients(sums))
        excess -= self.thresholds[:-1]
        excess[knots[:-1]] = 0
        return np.maximum.reduceat(excess, knots[:-1])

    def worst_node(self, first: int, gradients: Array, anchor: Any) -> int:
        """Of the nodes from `first` on, with `gradients` + `anchor`: the first with the largest excess."""
        excess = np.abs(gradients + anchor)
        excess -= self.thresholds[first : first + len(excess)]
        return int(excess.argmax())

    def sweep(self) -> bool:
        """Update the worst coordinate of each segment until none is over its threshold.

        Returns False if the table has no room for one.
        """
        sums, knots, before = self.detrended_sums(), self.knots, np.array(self.knots)
        margins = self.rounding_margin(differences(self.sum_w[before]))
        for violated in (self.largest_excesses(sums, before) > margins).nonzero()[0].tolist():
            segment = violated + len(knots) - len(before)
            end = knots[segment + 1]
            while knots[segment] != end:
                worst = self._worst_coordinate(segment, sums)
                if worst is None:
                    segment += 1
                elif self.size == self.max_active:
                    return False
                else:
                    self._soft_threshold(segment, *worst)
        return True

    def _worst_coordinate(self, segment: int, sums: Array) -> tuple[int, Any] | None:
        left, right = self.knots[segment : segment + 2]
        if right - left < 2:
            return None
        first, level, before = left + 1, self.levels[segment], self.sum_w.item(left)
        anchor = self.signs[segment] * self.targets.item(left) + sums.item(left) - level * before
        gradients = self.sum_w[first:right] * level
        gradients -= sums[first:right]
        worst = self.worst_node(first, gradients, anchor)
        node, gradient = first + worst, gradients.item(worst) + anchor
        margin = self.rounding_margin(self.sum_w.item(right) - before)
        return (node, gradient) if abs(gradient) - self.thresholds.item(node) > margin else None

    def _soft_threshold(self, segment: int, node: int, gradient: Any) -> None:
        """One coordinate update, β = soft(gradient, pull) / G_jj, on the segment's own centred column.

        That column is U = -W_after/W before the step and L = W_before/W from it on, and
        G_jj = -W·L·U. So the level before moves by U·β = -excess/W_before, the level after by
        L·β = excess/W_after, and no gradient outside the segment changes.
        """
        sign = 1 if gradient > 0 else -1
        excess = gradient - sign * self.targets.item(node)
        before = self.sum_w.item(node) - self.sum_w.item(self.knots[segment])
        after = self.sum_w.item(self.knots[segment + 1]) - self.sum_w.item(node)
        level = self.levels[segment]
        self.levels[segment : segment + 1] = [
            self.shifted_level(level, -excess, before),
            self.shifted_level(level, excess, after),
        ]
        self.knots.insert(segment + 1, node)
        self.signs.insert(segment + 1, sign)
