"""The engine interface on NumPy arrays. A subclass supplies the arithmetic."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from lassotdr_fw.engine import (
    BAD_COMMAND,
    WEIGHT_SUM_LIMIT,
    Block,
    Engine,
    EngineError,
    Probe,
    Solution,
)

from .active_set import ActiveSetSolver, Array, differences
from .formats import (
    DEFAULT_CAPACITY,
    DEFAULT_MAX_ACTIVE,
    DEFAULT_ROUNDS,
    FIT,
    FIT_SHIFT,
    LAMBDA,
    LEVEL,
    MAX_CAPACITY,
    MODEL_CAPACITY,
    PENALTY,
    TREND,
    WEIGHT,
    Widths,
)
from .survey import Surveyed


def _weighted(values: Array, k: Array) -> Array:
    return values if len(k) == len(values) else values[k]


class ArrayEngine(Engine, ABC):
    divide: Callable[[Any, Any], Any]

    def __init__(self, capacity: int = DEFAULT_CAPACITY, max_active: int = DEFAULT_MAX_ACTIVE) -> None:
        self.widths = Widths(MAX_CAPACITY if MAX_CAPACITY < capacity <= MODEL_CAPACITY else capacity)
        self.capacity = capacity
        self.max_active = max_active
        self.max_rounds = DEFAULT_ROUNDS
        self._flags = 0
        self.load([], [])

    @abstractmethod
    def represent(self, levels: Array) -> Array: ...

    @abstractmethod
    def residuals(self, y: Array, k: Array, level: int, slope: int) -> Array:
        """y minus a line, in units of FIT."""

    @abstractmethod
    def new_solver(
        self, start: int, stop: int, positions: Array | None, penalties: Array
    ) -> ActiveSetSolver: ...

    def load(self, levels: npt.ArrayLike, weights: npt.ArrayLike) -> None:
        y, w = np.asarray(levels, dtype=np.float64), np.asarray(weights, dtype=np.int64)
        if y.ndim != 1 or y.shape != w.shape:
            raise EngineError("levels and weights must be two rows of the same length")
        if len(y) > self.capacity:
            raise EngineError(f"{len(y)} samples are more than the engine's capacity of {self.capacity}")
        if not np.all((y >= 0) & (y < LEVEL.highest + 1)):
            raise EngineError("a level is outside the engine's range of 0 to 64 dB")
        if not np.all((w >= 0) & (w <= WEIGHT.highest)):
            raise EngineError(f"a weight is outside 0 to {WEIGHT.highest}")
        self.length = len(y)
        self._y = self.represent(y)
        self._w = w.astype(self._y.dtype)
        self._measured = w > 0
        self._solver: ActiveSetSolver | None = None
        self._has_holes = not self._measured.all()
        self._surveyed = Surveyed(self._y, self._measured)
        self._may_differ = False  # the masked samples, from those of `_surveyed`

    def load_words(self, words: bytes) -> None:
        weights, levels = np.divmod(np.frombuffer(words, "<u4"), 1 << LEVEL.width)
        self.load(levels, weights)

    def samples(self, start: int, stop: int) -> list[int]:
        self._check_range(start, stop)
        return self._y[start:stop].tolist()

    def weigh(self, ranges: list[tuple[int, int, int]]) -> None:
        for start, stop, weight in ranges:
            self._solver = None
            self._check_range(start, stop)
            if not 0 <= weight <= WEIGHT.highest:
                self._refuse(f"weight {weight} is out of range")
            self._w[start:stop] = self._measured[start:stop] * int(weight) if self._has_holes else int(weight)
            self._may_differ = True

    def survey(self, start: int, stop: int, block: int, lag: int) -> list[Block]:
        self._check_range(start, stop)
        self._require(block >= 1, "a block needs at least one sample")
        if not 1 <= lag <= self.max_lag:
            self._refuse(f"lag {lag} is out of range")
        if self._may_differ and not np.array_equal(used := self._w > 0, self._surveyed.used):
            self._surveyed = Surveyed(self._y, used)
        self._may_differ = False
        return self._surveyed.blocks(start, stop, block, lag, self.divide) if start < stop else []

    def probe(self, start: int, stop: int, level: int, slope: int) -> Probe:
        k, residuals = self._against_line(start, stop, level, slope)
        if not len(k):
            return Probe(0, -1, 0, -1, -1, -1, -1, -1)
        coarse, is_above = self.divide(residuals, 1 << FIT_SHIFT), residuals > 0
        found = []
        for at in (coarse.argmax(), coarse.argmin()):
            found += [coarse.item(at), start + k.item(at)]
        for side in (k[is_above], k[~is_above]):
            found += [start + side.item(0), start + side.item(-1)] if len(side) else [-1, -1]
        return Probe._make(found)

    def split(self, start: int, stop: int, level: int, slope: int, sign: int) -> int:
        k, residuals = self._against_line(start, stop, level, slope)
        if len(k) < 2:
            return -1
        residuals *= _weighted(self._w[start:stop], k)
        sums = np.add.accumulate(residuals[:-1])
        return start + k.item(1 + (sums.argmax() if sign > 0 else sums.argmin()))

    def _against_line(self, start: int, stop: int, level: int, slope: int) -> tuple[Array, Array]:
        """The weighted samples, counted from `start`, and their residuals."""
        self._check_range(start, stop)
        fits = FIT.lowest <= level <= FIT.highest and abs(slope) * max(stop - start, 1) <= TREND.highest
        self._require(fits, "the line is out of range")
        weights = self._w[start:stop]
        k = np.arange(stop - start) if np.count_nonzero(weights) == stop - start else weights.nonzero()[0]
        return k, self.residuals(_weighted(self._y[start:stop], k), k, level, slope)

    def begin(self, start: int, stop: int, penalties: list[tuple[int, int]] | None = None) -> int:
        self._solver = None
        self._check_range(start, stop)
        listed = np.array(penalties or [], dtype=np.int64).reshape(-1, 2)
        positions, sizes = listed[:, 0], listed[:, 1]
        edges = np.concatenate(([start], positions, [stop]))
        weights = self._w[start:stop]
        self._require(weights.sum() <= WEIGHT_SUM_LIMIT, "the weights add up to too much")
        self._require(len(listed) <= self.max_active, "more candidates than the table holds")
        self._require(
            bool((differences(edges) > 0).all() and np.add.reduceat(weights, edges[:-1] - start).all()),
            "a segment has no weighted sample",
        )
        self._require(bool(np.all((sizes > 0) & (sizes <= PENALTY.highest))), "a penalty is out of range")
        self._solver = self.new_solver(start, stop, None if penalties is None else positions, sizes)
        self._solver.fit_segments()
        self._flags |= self._solver.flags
        return self._solver.lambda_max()

    def solve(self, lam: int) -> Solution:
        solver = self._path()
        self._require(0 <= lam <= LAMBDA.highest, f"λ {lam} is out of range")
        solver.flags = 0
        solver.solve(lam, self.max_rounds)
        self._flags |= solver.flags
        return Solution(solver.size, solver.rss(), solver.slope)

    def steps(self) -> list[tuple[int, int]]:
        return self._path().steps()

    def flags(self) -> int:
        return self._flags

    def clear(self) -> None:
        self._flags = 0

    def _path(self) -> ActiveSetSolver:
        self._require(self._solver is not None, "no path has begun")
        assert self._solver is not None
        return self._solver

    def _check_range(self, start: int, stop: int) -> None:
        if not 0 <= start <= stop <= self.length:
            self._refuse(f"[{start}, {stop}) is outside the trace")

    def _require(self, condition: bool, complaint: str) -> None:
        if not condition:
            self._refuse(complaint)

    def _refuse(self, complaint: str) -> None:
        self._flags |= BAD_COMMAND
        raise EngineError(complaint)
