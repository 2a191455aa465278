"""The steps in a difference: the ℓ1 Adaptive Filter proposes them, and each must stand out of the noise."""

from array import array
from math import exp, sqrt

from ..constants import LEVEL_BITS
from ..detect.priors import FAR_WIDTHS, FAULT_DB
from ..engine import LEVEL_ONE, MAX_WEIGHT, Engine
from ..lasso import AdaptiveFilter, Grid
from . import CHANGE_ONE
from .curve import LEAST_POINTS, Curve
from .noise import SIGMAS

MOST_STEPS = 64
RIPPLE_DB = 0.02  # what repeated traces of real fibre differ by
_PATH = Grid(128, 2, MOST_STEPS)
_MIDDLE_DB = 32  # of the engine's range
_APART_WIDTHS = 3  # closer steps are one change
_EVENT_ODDS = 10  # a change is as likely at an event as in so many blocks of fibre
_CLEAR_SIGMAS = 4  # of one block: such a step shows how far into its block it lies


def find(engine: Engine, curve: Curve) -> "list[int]":
    """The edges of the steps, between the curve's two ends. The engine's trace is overwritten."""
    proposed, (sigmas, likeliest) = _propose(engine, curve), _likeliest(curve, 0, curve.length, 0)
    if not proposed and sigmas <= SIGMAS:
        return [0, curve.length]  # ripple could only make a step less certain
    # Steps look like ripple, and ripple like steps. So the ripple is measured without the likeliest step
    # and those too high for it, and again without all that stand out of it.
    edges = [0] + proposed + [curve.length]
    _prune(curve, edges)
    high = [edge for edge, size in zip(edges[1:], _sizes(curve, edges)) if size > 4 * RIPPLE_DB]
    curve.measure_ripple(high + [likeliest])
    edges = _settle(engine, curve, edges)
    if len(edges) > 3:
        curve.measure_ripple(edges[1:-1])
        edges = _settle(engine, curve, edges)
    return edges


def _sizes(curve: Curve, edges: "list[int]") -> "list[float]":
    return [
        abs(curve.step(start, edge, edge, stop)[0]) for start, edge, stop in zip(edges, edges[1:], edges[2:])
    ]


def _propose(engine: Engine, curve: Curve) -> "list[int]":
    words, unit = array("I", bytes(4 * curve.length)), MAX_WEIGHT * min(curve.variances)
    for k in range(curve.length):
        level = curve.changes[k] * (LEVEL_ONE // CHANGE_ONE) + _MIDDLE_DB * LEVEL_ONE
        words[k] = level | (int(unit / curve.variances[k]) or 1) << LEVEL_BITS
    engine.load_words(bytes(words))
    stages = AdaptiveFilter(engine, 0, curve.length, curve.length)
    return [position for position, _ in stages.adaptive(stages.lasso(_PATH), _PATH, (1.0,))]


def _settle(engine: Engine, curve: Curve, edges: "list[int]") -> "list[int]":
    """Drop the steps that noise explains, move the others to their likeliest places, and add any missed."""
    for _ in range(MOST_STEPS):
        engine.beat()
        _prune(curve, edges)
        for i in range(1, len(edges) - 1):
            engine.beat()
            edges[i] = _likeliest(curve, edges[i - 1], edges[i + 1], edges[i])[1]
        _prune(curve, edges)
        missed = [_likeliest(curve, edges[i], edges[i + 1], 0) for i in range(len(edges) - 1)]
        sigmas, edge = max(missed)
        if sigmas <= SIGMAS or len(edges) > MOST_STEPS:
            break
        edges = sorted(edges + [edge])
    return edges


def _prune(curve: Curve, edges: "list[int]") -> None:
    scores = [curve.significance(*edges[i : i + 3]) for i in range(len(edges) - 2)]
    while scores and min(scores) <= SIGMAS:
        weakest = scores.index(min(scores))
        del scores[weakest], edges[weakest + 1]
        for i in range(max(weakest - 1, 0), min(weakest + 1, len(scores))):
            scores[i] = curve.significance(*edges[i : i + 3])


def _likeliest(curve: Curve, start: int, stop: int, known: int) -> "tuple[float, int]":
    """The significance and the edge of the best step in a range: coarsely, then around the best."""
    best = (curve.significance(start, known, stop), known) if known else (0.0, 0)
    edge = start + 1
    while edge < stop:
        best = max(best, (curve.significance(start, edge, stop), edge))
        edge += 1 + min(edge - start, stop - edge, curve.flank(edge)) // 4
    reach = min(best[1] - start, stop - best[1], curve.flank(best[1])) // 2
    while reach and best[0] > 0.75 * SIGMAS:
        stride, centre = reach // 8 + 1, best[1]
        for edge in range(max(centre - reach, start + 1), min(centre + reach + 1, stop), stride):
            best = max(best, (curve.significance(start, edge, stop), edge))
        reach = 2 * stride if stride > 1 else 0
    return best


def cluster(curve: Curve, edges: "list[int]") -> "list[tuple[int, int]]":
    """An edge that takes a few blocks, or a peak with its tail, is one change. The curve's ends count too."""
    grid = curve.baseline.grid
    width = grid.pulse_m / grid.block_m
    clusters, largest = [(0, 0)], 0.0
    for edge, size in zip(edges[1:], _sizes(curve, edges) + [0.0]):
        first, last = clusters[-1]
        run = edge - last
        is_tail = largest > max(FAULT_DB, 4 * size) and size and run < FAR_WIDTHS * width
        if run < max(_APART_WIDTHS * width, 2) or is_tail:
            clusters[-1], largest = (first, edge), max(largest, size)
        else:
            clusters.append((edge, edge))
            largest = size
    return clusters


def locate(curve: Curve, start: int, first: int, last: int, stop: int) -> "tuple[int, float, float]":
    """The edge of a change between these flanks, its place in blocks, and the deviation of that."""
    blocks = curve.blocks
    loss = curve.step(start, first, last, stop)[0]
    noise = max(curve.deviation(first - 1), curve.deviation(last)) / max(abs(loss), 1e-6)
    if first < last or noise * _CLEAR_SIGMAS < 1:
        points = range(first - 1, min(last, first + 2) + 1)
        for edge in points[1:]:
            if blocks[edge] > blocks[edge - 1] + 1:
                return edge, blocks[edge], 0.0
        # Each block is lower by the share of it that lies behind the step.
        level = curve.mean(max(start, first - 1 - LEAST_POINTS), max(first - 1, start + 1))[0]
        shares = [min(max((curve.mean(k, k + 1)[0] - level) / (loss or 1), -0.2), 1.2) for k in points]
        if first < last and not min(shares) > -0.2:
            return first, blocks[first], 0.5  # it begins with a peak
        return first, blocks[points[-1]] + 1 - sum(shares), min(noise, 0.5) * sqrt(len(shares))
    reach = int(60 * noise * noise) + 4
    stride = reach // 64 + 1
    edges = [
        edge
        for edge in range(max(first - reach, start + 1), min(first + reach + 1, stop))
        if (edge - first) % stride == 0 or blocks[edge] > blocks[edge - 1] + 1
    ]
    chances = array("f", (curve.significance(start, edge, stop) ** 2 / 2 for edge in edges))
    best = max(chances)
    for i, edge in enumerate(edges):
        gap = blocks[edge] - blocks[edge - 1]
        chances[i] = exp(max(chances[i] - best, -40)) * (gap + _EVENT_ODDS if gap > 1 else stride)
    total, middle = sum(chances), 0
    rest = total / 2 - chances[0]
    while rest > 0:
        middle += 1
        rest -= chances[middle]
    place = blocks[edges[middle]]
    variance = sum([chance * (blocks[edge] - place) ** 2 for edge, chance in zip(edges, chances)]) / total
    return edges[middle], place, sqrt(variance + stride * stride / 12)
