"""What a survey finds at each position of a stretch of the trace, kept for the many surveys that share it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lassotdr_fw.engine import ROUGHNESS_GAIN, Block

from .active_set import Array, prefix

_FAR = 1 << 62  # from any level or edge


class Stretch:
    """The positions [start, stop) at one lag. Its arrays begin at `start`."""

    def __init__(self, levels: Array, weights: Array, start: int, stop: int, lag: int) -> None:
        self.start, self.stop, self.lag = start, stop, lag
        # Pad, so that every window exists.
        span, first = stop - start, start - 2 * lag
        y, used = np.zeros(span + 3 * lag, levels.dtype), np.zeros(span + 3 * lag, bool)
        low, high = max(first, 0), min(stop + lag, len(levels))
        y[low - first : high - first] = levels[low:high]
        used[low - first : high - first] = weights[low:high] > 0
        sums, counts = prefix(y), prefix(used.astype(np.int64))
        edges = sums[2 * lag : -1] - 2 * sums[lag : -lag - 1] + sums[: -2 * lag - 1]
        ahead, y, used = counts[3 * lag : -1], y[2 * lag : -lag], used[2 * lag : -lag]
        has_edge = ahead - counts[lag : lag + span] == 2 * lag
        self._has_bend = ahead - counts[:span] == 3 * lag
        self._counts, self._levels = counts[2 * lag :], y * used
        self._bends = np.abs(edges[lag:] - edges[:span]) * self._has_bend
        self._low, self._high = np.where(used, y, _FAR), np.where(used, y, -_FAR)
        self._falls, self._rises = (np.where(has_edge, edges[lag:], far) for far in (_FAR, -_FAR))

    def blocks(self, start: int, stop: int, size: int, divide: Callable[[Any, Any], Any]) -> list[Block]:
        """Most surveys have a few blocks, for which Python's arithmetic is quicker than NumPy's."""
        first, last, lag = start - self.start, stop - self.start, self.lag
        cuts = np.arange(0, last - first, size)
        found = []
        for begin, total, bend_total, lowest, highest in zip(
            range(first, last, size),
            np.add.reduceat(self._levels[first:last], cuts).tolist(),
            np.add.reduceat(self._bends[first:last], cuts).tolist(),
            np.minimum.reduceat(self._low[first:last], cuts).tolist(),
            np.maximum.reduceat(self._high[first:last], cuts).tolist(),
            strict=True,
        ):
            end = min(begin + size, last)
            count = self._counts.item(end) - self._counts.item(begin)
            of_levels = (count, divide(total, count), lowest, highest) if count else (0, 0, 0, 0)
            rise_at = begin + int(self._rises[begin:end].argmax())
            of_edges: tuple[Any, ...] = (0, -1, 0, -1)
            if (rise := self._rises.item(rise_at)) != -_FAR:
                fall_at = begin + int(self._falls[begin:end].argmin())
                fall = self._falls.item(fall_at)
                of_edges = (divide(rise, lag), self.start + rise_at, divide(fall, lag), self.start + fall_at)
            bends = int(np.count_nonzero(self._has_bend[begin:end]))
            roughness = divide(ROUGHNESS_GAIN * bend_total, bends * lag) if bends else -1
            found.append(Block._make((*of_levels, *of_edges, roughness)))
        return found
