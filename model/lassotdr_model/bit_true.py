"""The bit-true model: the engine in the gateware's integers. Quotients round down and saturate."""

from math import ldexp
from operator import floordiv, mul
from typing import Any

import numpy as np

from lassotdr_fw.engine import OVERFLOW, Moments

from .active_set import ActiveSetSolver, Array, prefix
from .array_engine import ArrayEngine
from .formats import (
    CENTRE_FRACTION,
    DEFAULT_CAPACITY,
    FIT,
    FIT_SHIFT,
    LAMBDA,
    LEVEL,
    MARGIN_SHIFT,
    MEAN_POSITION_FRACTION,
    PENALTY,
    RSS_FRACTION,
    SINGLE_DIGITS,
    SLOPE_SHIFT,
    TREND_SHIFT,
    Format,
    round_levels,
    slope_format,
)


def dot(left: Array, right: Array) -> int:
    """Σ left·right in two halves, since it can pass 64 bits."""
    products = left * right
    return (int((products >> 32).sum()) << 32) + int((products & 0xFFFFFFFF).sum())


def single(value: int) -> float:
    """Rounded towards zero to the digits of an IEEE 754 single."""
    spare = value.bit_length() - SINGLE_DIGITS
    if spare <= 0:
        return float(value)
    return ldexp(value >> spare if value >= 0 else -(-value >> spare), spare)


class BitTrueSolver(ActiveSetSolver):
    """Pulls are in weight × LEVEL units, gradients in weight × FIT units."""

    def __init__(
        self,
        levels: Array,
        weights: Array,
        start: int,
        stop: int,
        candidates: Array | None,
        penalties: list[int],
        max_active: int,
        pull_limit: int,
    ) -> None:
        super().__init__(levels, weights, start, stop, candidates, max_active)
        self._listed = candidates is not None
        # On a Type 1 path all nodes share one penalty, and one column of `_limits`.
        self._penalties = [PENALTY.one, *penalties, PENALTY.one] if self._listed else [PENALTY.one]
        self._pull_limit = pull_limit
        self._slope_format = slope_format(stop)
        if not self._listed:
            used = self.w > 0
            self._used_k, self._used_w = self.k[used], self.w[used]
        wk = self.w * self.k
        pairs = (wk, self.k), (wk, self.y), (self.w * self.y, self.y)
        is_short = stop <= DEFAULT_CAPACITY  # then the sums fit 63 bits
        self._kk, self._ky, self._yy = (int(a @ b) if is_short else dot(a, b) for a, b in pairs)
        self._sums = np.stack([self.sum_w, self.sum_k, self.sum_y])
        self._segments: list[list[int]] = []  # Σ w, Σ wk and Σ wy of each, as last fitted
        self._fine_sum_y = self.sum_y << FIT_SHIFT
        self._limits = np.zeros((3, len(self._penalties)), np.int64)
        self.pulls, self.targets, self.thresholds = np.broadcast_to(self._limits, (3, len(self.positions)))

    def _saturate(self, raw: int, number: Format) -> int:
        if number.lowest <= raw <= number.highest:
            return raw
        self.flags |= OVERFLOW
        return number.saturate(raw)

    def set_lambda(self, lam: int) -> None:
        pulls, targets, thresholds = self._limits
        lam, most = int(lam), self._pull_limit
        pulls[:] = [min(lam * penalty >> PENALTY.fraction or 1, most) for penalty in self._penalties]
        np.left_shift(pulls, FIT_SHIFT, out=targets)
        np.add(targets, targets >> MARGIN_SHIFT, out=thresholds)

    def fit_segments(self) -> bool:
        knots = np.array(self.knots)
        sums = self._sums.take(knots, axis=1)
        ws, ks, ys = self._segments = (sums[:, 1:] - sums[:, :-1]).tolist()
        pulls = list(map(mul, self.pulls[knots].tolist(), self.signs))
        totals = [y + right - left for y, left, right in zip(ys, pulls, pulls[1:], strict=False)]
        centres = [(k << CENTRE_FRACTION) // w for w, k in zip(ws, ks, strict=True)]
        covariance = (self._ky << CENTRE_FRACTION) - sum(map(mul, totals, centres))
        variance = (self._kk << CENTRE_FRACTION) - sum(map(mul, ks, centres))
        slope = self._saturate((covariance << TREND_SHIFT) // variance, self._slope_format) if variance else 0
        levels = [
            ((total << TREND_SHIFT) - slope * k) // (w << SLOPE_SHIFT)
            for w, k, total in zip(ws, ks, totals, strict=True)
        ]
        if not variance and self.size:
            return False
        if min(levels) < FIT.lowest or max(levels) > FIT.highest:
            levels = [self._saturate(level, FIT) for level in levels]
        self.slope, self.levels = slope, levels
        return variance != 0

    def detrended_sums(self) -> Array:
        # The gateware rounds the trend once per candidate in its table, or once per streamed sample.
        if self._listed:
            trends = [self.slope * k >> SLOPE_SHIFT for k in self.sum_k.tolist()]
            return self._fine_sum_y - np.array(trends)
        terms = self._used_k * self.slope
        terms >>= SLOPE_SHIFT
        terms *= self._used_w
        return self._fine_sum_y - prefix(terms)

    def largest_excesses(self, sums: Array, knots: Array) -> Array:
        """With one threshold for all, as on a Type 1 path, only the two extremes can be the worst."""
        if self._listed:
            return super().largest_excesses(sums, knots)
        gradients, anchors = self.unanchored_gradients(sums, knots)
        left = knots[:-1]
        highest, lowest = np.maximum.reduceat(gradients, left), np.minimum.reduceat(gradients, left)
        return np.maximum(highest + anchors, -anchors - lowest) - self.thresholds.item(0)

    def worst_node(self, first: int, gradients: Array, anchor: int) -> int:
        if self._listed:
            return super().worst_node(first, gradients, anchor)
        top, bottom = int(gradients.argmax()), int(gradients.argmin())
        lead = gradients.item(top) + gradients.item(bottom) + 2 * anchor
        return top if lead > 0 or (lead == 0 and top < bottom) else bottom

    def rounding_margin(self, weight: Any) -> Any:
        return 2 * weight  # one unit of FIT per sample from the level, and one from the trend

    def shifted_level(self, level: int, excess: int, weight: int) -> int:
        return self._saturate(level + excess // weight, FIT)

    def rss(self) -> int:
        """Σ wy² - Σ level·(2 Σ wy - level·Σ w) - slope·(2 Σ wky - slope·Σ wk² - 2 Σ level·Σ wk)."""
        extra = RSS_FRACTION - LEVEL.fraction
        rss, cross = self._yy << 2 * extra, 0
        for w, k, y, fine in zip(*self._segments, self.levels, strict=True):
            level = fine >> (FIT.fraction - RSS_FRACTION)
            rss -= level * ((y << extra + 1) - level * w)
            cross += level * k
        lever = (self._ky << TREND_SHIFT + 1) - self.slope * self._kk - (cross << TREND_SHIFT - extra + 1)
        rss -= self.slope * lever >> 2 * (TREND_SHIFT - extra)
        return max(rss >> 2 * extra, 0)

    def lambda_max(self) -> int:
        gradients = np.abs(self.gradients(self.detrended_sums()))[1:]
        if self._listed:
            pairs = zip(gradients.tolist(), self._penalties[1:-1], strict=True)
            largest = max(((g << PENALTY.fraction - FIT_SHIFT) // p for g, p in pairs), default=0)
        else:
            largest = int(gradients.max(initial=0)) >> FIT_SHIFT
        return LAMBDA.saturate(largest + 1)


class BitTrueEngine(ArrayEngine):
    """The `fixed` engine: every result equals the gateware's."""

    divide = staticmethod(floordiv)
    _running: Array | None = None  # the sums before each sample, until a weight changes

    def represent(self, levels: Array) -> Array:
        self._running = None
        return round_levels(levels)

    def weigh(self, ranges: list[tuple[int, int, int]]) -> None:
        self._running = None
        super().weigh(ranges)

    def moments(self, ranges: list[tuple[int, int]]) -> list[Moments]:
        return [Moments._make(self._moments(start, stop)) for start, stop in ranges]

    def line_sums(self, ranges: list[tuple[int, int]]) -> list[tuple[Any, ...]]:
        found = []
        for start, stop in ranges:
            count, w, k, y, kk, ky, yy = self._moments(start, stop)
            means = (k << MEAN_POSITION_FRACTION) // (w or 1), (y << FIT_SHIFT) // (w or 1)
            found.append(
                (count, w, *means, single(kk * w - k * k), single(ky * w - k * y), single(yy * w - y * y))
            )
        return found

    def _moments(self, start: int, stop: int) -> list[int]:
        """Integer sums are exact, so differences of running sums give the same bits, and faster."""
        self._check_range(start, stop)
        if self._running is None:
            self._running = self._running_sums()
        sums = (self._running[stop] - self._running[start]).tolist()
        if len(sums) > len(Moments._fields):
            sums[4:] = [low + (high << 32) for low, high in zip(sums[4:7], sums[7:], strict=True)]
        return sums

    def _running_sums(self) -> Array:
        k, y, w = np.arange(self.length), self._y, self._w
        wk, wy = w * k, w * y
        terms = [(w > 0).astype(np.int64), w, wk, wy, wk * k, wk * y, wy * y]
        if self.length > DEFAULT_CAPACITY:  # the last three sums can pass 64 bits, so they go in halves
            terms[4:] = [*(term & 0xFFFFFFFF for term in terms[4:]), *(term >> 32 for term in terms[4:])]
        running = np.empty((len(terms), self.length + 1), np.int64)
        running[:, 0] = 0
        for row, term in zip(running, terms, strict=True):
            np.add.accumulate(term, out=row[1:])
        return running.T

    def residuals(self, y: Array, k: Array, level: int, slope: int) -> Array:
        line = (k * int(slope) >> SLOPE_SHIFT) + int(level) if slope else int(level)
        return (y << FIT_SHIFT) - line

    def new_solver(self, start: int, stop: int, positions: Array | None, penalties: Array) -> ActiveSetSolver:
        return BitTrueSolver(
            self._y,
            self._w,
            start,
            stop,
            positions,
            penalties.tolist(),
            self.max_active,
            self.widths.pull_limit,
        )
