"""The engine interface on NumPy arrays. A subclass supplies the arithmetic."""

from abc import ABC, abstractmethod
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

from .active_set import ActiveSetSolver, Array, prefix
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
from .survey import Stretch


class ArrayEngine(Engine, ABC):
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
    def divide(self, numerator: Any, denominator: Any) -> Any: ...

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
        self._stretch: Stretch | None = None

    def load_words(self, words: bytes) -> None:
        weights, levels = np.divmod(np.frombuffer(words, "<u4"), 1 << LEVEL.width)
        self.load(levels, weights)

    def samples(self, start: int, stop: int) -> list[int]:
        self._check_range(start, stop)
        return self._y[start:stop].tolist()

    def weigh(self, ranges: list[tuple[int, int, int]]) -> None:
        for start, stop, weight in ranges:
            self._solver = self._stretch = None
            self._check_range(start, stop)
            self._require(0 <= weight <= WEIGHT.highest, f"weight {weight} is out of range")
            self._w[start:stop] = self._measured[start:stop] * int(weight)

    def survey(self, start: int, stop: int, block: int, lag: int) -> list[Block]:
        self._check_range(start, stop)
        self._require(block >= 1, "a block needs at least one sample")
        self._require(1 <= lag <= self.max_lag, f"lag {lag} is out of range")
        if start == stop:
            return []
        stretch = self._stretch
        if not (stretch and stretch.lag == lag and stretch.start <= start and stop <= stretch.stop):
            # The next surveys are likely to lie nearby. Those at lag 1 come alone.
            around = DEFAULT_CAPACITY * (lag > 1)
            first, last = max(start - around, 0), max(min(start + around, self.length), stop)
            self._stretch = None  # frees its memory first
            self._stretch = stretch = Stretch(self._y, self._w, first, last, lag)
        return stretch.blocks(start, stop, min(block, stop - start), self.divide)

    def probe(self, start: int, stop: int, level: int, slope: int) -> Probe:
        positions, residuals = self._against_line(start, stop, level, slope)
        if not len(positions):
            return Probe(0, -1, 0, -1, -1, -1, -1, -1)
        coarse = self.divide(residuals, 1 << FIT_SHIFT)
        top, bottom = coarse.argmax(), coarse.argmin()
        above, below = positions[residuals > 0], positions[residuals <= 0]
        ends = [int(side[end]) if len(side) else -1 for side in (above, below) for end in (0, -1)]
        extremes = (coarse[top], positions[top], coarse[bottom], positions[bottom])
        return Probe._make((*(value.item() for value in extremes), *ends))

    def split(self, start: int, stop: int, level: int, slope: int, sign: int) -> int:
        positions, residuals = self._against_line(start, stop, level, slope)
        if len(positions) < 2:
            return -1
        sums = (self._w[positions] * residuals).cumsum()[:-1]
        return int(positions[1 + (sums.argmax() if sign > 0 else sums.argmin())])

    def _against_line(self, start: int, stop: int, level: int, slope: int) -> tuple[Array, Array]:
        self._check_range(start, stop)
        fits = FIT.lowest <= level <= FIT.highest and abs(slope) * max(stop - start, 1) <= TREND.highest
        self._require(fits, "the line is out of range")
        k = (self._w[start:stop] > 0).nonzero()[0]
        positions = k + start
        return positions, self.residuals(self._y[positions], k, level, slope)

    def begin(self, start: int, stop: int, penalties: list[tuple[int, int]] | None = None) -> int:
        self._solver = None
        self._check_range(start, stop)
        listed = np.array(penalties or [], dtype=np.int64).reshape(-1, 2)
        positions, sizes = listed[:, 0], listed[:, 1]
        edges = np.concatenate(([start], positions, [stop]))
        self._require(self._w[start:stop].sum() <= WEIGHT_SUM_LIMIT, "the weights add up to too much")
        self._require(len(listed) <= self.max_active, "more candidates than the table holds")
        self._require(
            bool(np.all(np.diff(edges) > 0) and np.all(np.diff(prefix(self._w)[edges]) > 0)),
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
