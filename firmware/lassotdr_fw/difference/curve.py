"""The difference of two traces outside their dead zones, and the size and deviation of any step in it."""

from array import array
from math import sqrt

from ..levels import median
from . import CHANGE_ONE, MISSING, Baseline, Rounds
from .noise import pieces

LEAST_POINTS = 16
_PARTS = 3  # of the curve, each with its own noise at long scales
_SHORT = 4  # points: the first of those scales
_MOST_MEMORY = 8  # points: receivers smooth no further
_MEDIAN_SQUARE = 0.455  # of a standard normal number
_PRIOR_PAIRS = 100  # that noise has no memory counts as much as so many measurements


class Curve:
    """Point k is the loss `changes[k]` of block `blocks[k]`. An edge j lies between points j - 1 and j.

    With fewer than LEAST_POINTS, nothing else may be asked of it.
    """

    def __init__(self, baseline: Baseline, rounds: Rounds, stop: int) -> None:
        self.baseline = baseline
        self.stop = stop  # the first block that is left out
        changes = rounds.changes
        self.blocks = array("H", (block for block in range(stop) if changes[block] != MISSING))
        self.length = length = len(self.blocks)
        if length < LEAST_POINTS:
            return
        self.changes = changes = array("h", (changes[block] for block in self.blocks))
        drift = median(changes[:LEAST_POINTS])
        self.drift_db = drift / CHANGE_ONE
        # Sums from each point to the last. Small weights come first, which keeps single floats precise.
        self._weights, self._sums, self._tilts = [array("f", bytes(4 * length + 4)) for _ in range(3)]
        self.variances = array("f", bytes(4 * length))
        weights = sums = tilts = 0.0
        twice_drift = int(2 * drift)  # integers cost a board no memory
        for piece in reversed(pieces(baseline, rounds, self.blocks, self.drift_db)):
            weight = 1 / piece.variance
            tilt, scale = weight * piece.tilt, weight / (2 * CHANGE_ONE)
            for k in range(piece.stop - 1, piece.start - 1, -1):
                self.variances[k] = piece.variance
                self._weights[k] = weights = weights + weight
                self._sums[k] = sums = sums + scale * (2 * changes[k] - twice_drift)
                self._tilts[k] = tilts = tilts + tilt
        self._memory = [1.0] * _PARTS  # what the variance of a long mean exceeds that of white noise by
        self._ripples: list[tuple[int, int, float, int]] = []  # start, stop, variance per point, flank

    def deviation(self, point: int) -> float:
        return sqrt(self.variances[point] * self._memory[point * _PARTS // self.length])

    def mean(self, start: int, stop: int) -> "tuple[float, float, float]":
        """Of these points, less the laser's drift: its value, its variance, and what the floor may add."""
        weight = self._weights[start] - self._weights[stop]
        if weight < self._weights[start] / 2048:
            # Too little for the difference of two large sums.
            weight = sum([1 / variance for variance in self.variances[start:stop]])
            total = sum([self.changes[k] / self.variances[k] for k in range(start, stop)])
            value = total / weight / CHANGE_ONE - self.drift_db
        else:
            value = (self._sums[start] - self._sums[stop]) / weight
        memory = self._memory[(start + stop) * _PARTS // (2 * self.length)]
        return value, memory / weight, (self._tilts[start] - self._tilts[stop]) / weight

    def step(self, start: int, first: int, last: int, stop: int) -> "tuple[float, float]":
        """The loss from the points [start, first) to the points [last, stop), and its deviation."""
        for begin, end, _, flank in self._ripples:
            if begin < first:
                start = max(start, min(end, first) - flank)
            if end > last:
                stop = min(stop, max(begin, last) + flank)
        best = 0.0, 1e9
        while True:
            left, right = self.mean(start, first), self.mean(last, stop)
            noise, variance = left[1] + right[1], (right[2] - left[2]) ** 2
            for begin, end, walk, _ in self._ripples:
                variance += walk * max(min(end, stop) - max(begin, start), 0) / 3
                if begin <= first < end:
                    # It goes on through a dead zone, and a smooth one keeps its direction.
                    gap = self.blocks[last] - self.blocks[first - 1] - 1
                    variance += walk * gap * (1 + gap / LEAST_POINTS)
            if noise + variance >= best[1]:
                break
            best = right[0] - left[0], noise + variance
            if variance < 2 * noise:
                break
            # An error in the floor bends the curve, which shorter flanks feel less.
            reach = max(first - start, stop - last) // 2 + 1
            start, stop = max(start, first - reach), min(stop, last + reach)
        return best[0], sqrt(best[1])

    def significance(self, start: int, edge: int, stop: int) -> float:
        loss, deviation = self.step(start, edge, edge, stop)
        return abs(loss) / deviation

    def flank(self, point: int) -> int:
        """How many points are worth averaging there."""
        for begin, end, _, flank in self._ripples:
            if begin <= point < end:
                return flank
        return self.length

    def last_m(self) -> float:
        return self.baseline.grid.metres(self.blocks[-1] if self.length else 0)

    def edge_at(self, position_m: float) -> int:
        """The edge that a step at this place would be."""
        grid = self.baseline.grid
        block, low, high = grid.block(position_m + (grid.pulse_m + grid.block_m) / 2), 0, self.length
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.blocks[middle] < block else (low, middle)
        return low

    def measure_ripple(self, steps: "list[int]") -> None:
        """Measure the noise at long scales, away from these steps.

        An excess that levels off with the scale is noise with a memory. One that grows is a random walk.
        """
        length, self._memory, self._ripples = self.length, [1.0] * _PARTS, []
        memory, walks = [1.0] * _PARTS, [0.0] * _PARTS
        longer = [1e9] * _PARTS  # the excess at the next scale
        size = length // 8
        while size >= _SHORT:
            # The squares of the steps between chunks, over their variances.
            squares, precisions = [array("f") for _ in range(_PARTS)], [0.0] * _PARTS
            for edge in range(size, length - size + 1, max(size, length // 512)):
                if not [step for step in steps if abs(edge - step) < size]:
                    left, right = self.mean(edge - size, edge), self.mean(edge, edge + size)
                    part = edge * _PARTS // length
                    squares[part].append((right[0] - left[0]) ** 2 / (left[1] + right[1]))
                    precisions[part] += 1 / (left[1] + right[1])
            for part in range(_PARTS):
                own, precision = squares[part], precisions[part]
                if len(own) < 8:
                    own, precision = sum(squares[1:], squares[0]), sum(precisions)
                if len(own) < 5:
                    continue
                excess = median(own) / _MEDIAN_SQUARE
                # Its root is uncertain by 1.17 / √n.
                if sqrt(excess) > 1 + 4.2 / sqrt(len(own)):
                    if longer[part] > excess or excess > _MOST_MEMORY:
                        walk = 1.5 * (excess - 1) * len(own) / precision / size
                        walks[part] = max(walks[part], walk)
                    else:
                        memory[part] = max(memory[part], excess / (1 + 2 / sqrt(len(own))) ** 2)
                elif size < 2 * _SHORT:
                    kept = [square for square in own if square < 12]
                    memory[part] = max(memory[part], (sum(kept) + _PRIOR_PAIRS) / (len(kept) + _PRIOR_PAIRS))
                longer[part] = excess / 2
            size //= 2
        self._memory = memory
        for part, walk in enumerate(walks):
            begin, end = part * length // _PARTS, (part + 1) * length // _PARTS
            if walk:
                # Further away, the ripple adds more than the noise loses.
                flank = 1 + int(self.deviation((begin + end) // 2) * sqrt(3 / walk))
                self._ripples.append((begin, end, walk, flank))
