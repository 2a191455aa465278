"""What a survey finds at each position of a trace, kept for the many surveys that share it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lassotdr_fw.engine import ROUGHNESS_GAIN, Block

from .active_set import Array, prefix

_FAR = 1 << 62  # from any level or edge
_KEPT_SAMPLES = 1 << 17  # of edges at all lags together, which bounds the memory


class _Edges(NamedTuple):
    """At one lag, and `lag` times their true size. Without a whole window they are _FAR, or 0 for a bend."""

    rises: Array
    falls: Array
    bends: Array
    has_bend: Array


class Surveyed:
    """A trace of which the samples in `used` are not masked."""

    def __init__(self, levels: Array, used: Array) -> None:
        self.levels, self.used = levels, used
        self._edges: dict[int, _Edges] = {}

    @cached_property
    def _running(self) -> tuple[Array, Array, Array, Array]:
        """Running counts and sums; and the levels for a minimum, and for a maximum."""
        masked, (low, high) = ~self.used, (self.levels.copy() for _ in range(2))
        low[masked] = 0
        sums = prefix(low)
        low[masked], high[masked] = _FAR, -_FAR
        return prefix(self.used.astype(np.int64)), sums, low, high

    def _edges_at(self, lag: int) -> _Edges:
        length, (counts, sums, _, _) = len(self.used), self._running
        rises, bends = np.zeros(length, sums.dtype), np.zeros(length, sums.dtype)
        has_edge, has_bend = np.zeros(length, bool), np.zeros(length, bool)
        if length >= 2 * lag:
            windows, is_whole = sums[lag:] - sums[:-lag], counts[lag:] - counts[:-lag] == lag
            stop = length - lag + 1
            np.subtract(windows[lag:], windows[:-lag], out=rises[lag:stop])
            np.logical_and(is_whole[lag:], is_whole[:-lag], out=has_edge[lag:stop])
            np.logical_and(has_edge[lag:], has_edge[:-lag], out=has_bend[lag:])
            np.abs(rises[lag:] - rises[:-lag], out=bends[lag:])
            bends[~has_bend] = 0
        falls, has_none = rises.copy(), ~has_edge
        rises[has_none], falls[has_none] = -_FAR, _FAR
        return _Edges(rises, falls, bends, has_bend)

    def blocks(
        self, start: int, stop: int, size: int, lag: int, divide: Callable[[Any, Any], Any]
    ) -> list[Block]:
        """Most surveys have a few blocks, for which Python's arithmetic is quicker than NumPy's."""
        if lag not in self._edges:
            if len(self._edges) * len(self.used) > _KEPT_SAMPLES:
                self._edges.clear()
            self._edges[lag] = self._edges_at(lag)
        (counts, sums, low, high), (rises, falls, bends, has_bend) = self._running, self._edges[lag]
        begins = list(range(start, stop, size))
        found = []
        for begin, end, bend_total, lowest, highest in zip(
            begins,
            [*begins[1:], stop],
            np.add.reduceat(bends[:stop], begins).tolist(),
            np.minimum.reduceat(low[:stop], begins).tolist(),
            np.maximum.reduceat(high[:stop], begins).tolist(),
            strict=True,
        ):
            count, total = counts.item(end) - counts.item(begin), sums.item(end) - sums.item(begin)
            of_levels = (count, divide(total, count), lowest, highest) if count else (0, 0, 0, 0)
            rise_at = begin + int(rises[begin:end].argmax())
            of_edges: tuple[Any, ...] = (0, -1, 0, -1)
            if (rise := rises.item(rise_at)) != -_FAR:
                fall_at = begin + int(falls[begin:end].argmin())
                of_edges = (divide(rise, lag), rise_at, divide(falls.item(fall_at), lag), fall_at)
            windows = int(np.count_nonzero(has_bend[begin:end]))
            roughness = divide(ROUGHNESS_GAIN * bend_total, windows * lag) if windows else -1
            found.append(Block._make((*of_levels, *of_edges, roughness)))
        return found
