"""The vectorised range operations against their definitions, written as plain loops."""

import numpy as np
import pytest

from lassotdr_fw.engine import CENTRE_ONE, FIT_ONE, LEVEL_ONE, ROUGHNESS_GAIN, SLOPE_ONE
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.formats import DEFAULT_CAPACITY, LEVEL, MAX_CAPACITY, WEIGHT
from lassotdr_model.golden import GoldenEngine

N = 120


@pytest.fixture(params=range(3))
def trace(request):
    rng = np.random.default_rng(request.param)
    return rng.integers(0, 1 << 18, N).tolist(), (rng.integers(1, 4096, N) * (rng.random(N) > 0.04)).tolist()


@pytest.fixture(params=[GoldenEngine, BitTrueEngine])
def engine(request, trace):
    model = request.param()
    model.load(*trace)
    return model


def test_moments(engine, trace):
    rows = [(k, y, w) for k, (y, w) in enumerate(zip(*trace, strict=True)) if 7 <= k < 90 and w]
    powers = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    expected = (len(rows), *(sum(w * k**p * y**q for k, y, w in rows) for p, q in powers))
    assert engine.moments([(7, 90)])[0] == pytest.approx(expected, rel=1e-15)


def test_line_sums(engine, trace):
    y, w = (np.array(row[7:90]) for row in trace)
    rows = np.array([np.arange(7, 90), y])
    centre, mean = np.average(rows, axis=1, weights=w)
    (xx, xy), (_, yy) = np.cov(rows, aweights=w, ddof=0) * w.sum() ** 2
    found, empty = engine.line_sums([(7, 90), (9, 9)])
    means = centre * CENTRE_ONE, mean * FIT_ONE / LEVEL_ONE
    assert found[:4] == pytest.approx((np.count_nonzero(w), w.sum(), *means), abs=1)
    assert found[4:] == pytest.approx((xx, xy, yy), rel=2**-23)
    assert not any(empty)


def test_surveys_follow_new_weights_and_reach_any_part_of_a_long_trace():
    n = 3 * DEFAULT_CAPACITY
    y, engine = np.random.default_rng(0).integers(0, 1 << 18, n), BitTrueEngine(n)
    engine.load(y, np.ones(n))
    for start in (0, n - 40, 20_000, 10):
        assert engine.survey(start, start + 40, 40, 3)[0].highest == y[start : start + 40].max()
    engine.weigh([(10, 30, 0)])
    assert engine.survey(10, 50, 40, 3)[0].count == 20


def test_moments_are_exact_at_the_largest_capacity():
    engine, n, y, w = BitTrueEngine(MAX_CAPACITY), MAX_CAPACITY, LEVEL.highest, WEIGHT.highest
    engine.load(np.full(n, y), np.full(n, w))
    k, kk = n * (n - 1) // 2, (n - 1) * n * (2 * n - 1) // 6
    assert engine.moments([(0, n)]) == [(n, w * n, w * k, w * y * n, w * kk, w * k * y, w * y * y * n)]


def test_weighing_never_revives_a_sample_without_a_measurement(engine, trace):
    engine.weigh([(0, N, 0), (10, N, 3)])
    assert engine.moments([(0, N)])[0].w == 3 * np.count_nonzero(trace[1][10:])


@pytest.mark.parametrize("lag", [1, 4])
def test_survey(engine, trace, lag):
    y, w = trace

    def mean(k):
        return np.mean(y[k : k + lag]) if 0 <= k <= N - lag and all(w[k : k + lag]) else np.nan

    blocks = engine.survey(3, N, 50, lag)
    for start, block in zip(range(3, N, 50), blocks, strict=True):
        ks = range(start, min(start + 50, N))
        used = [y[k] for k in ks if w[k]]
        edges = [mean(k) - mean(k - lag) for k in ks]
        bends = [abs(mean(k) - 2 * mean(k - lag) + mean(k - 2 * lag)) for k in ks]
        expected = (
            *(len(used), np.mean(used), min(used), max(used)),
            *(np.nanmax(edges), start + np.nanargmax(edges), np.nanmin(edges), start + np.nanargmin(edges)),
            ROUGHNESS_GAIN * np.nanmean(bends),
        )
        assert block == pytest.approx(expected, abs=1 - 1e-9)


def test_probe_and_split(engine, trace):
    y, w = trace
    gaps = {k: y[k] - (40 - (k - 20) / 8) * LEVEL_ONE for k in range(20, 100) if w[k]}
    line = (20, 100, 40 * FIT_ONE, -SLOPE_ONE // 8)
    above, below = [k for k in gaps if gaps[k] > 0], [k for k in gaps if gaps[k] <= 0]
    top, bottom = max(gaps, key=gaps.get), min(gaps, key=gaps.get)
    assert engine.probe(*line) == (
        gaps[top],
        top,
        gaps[bottom],
        bottom,
        above[0],
        above[-1],
        below[0],
        below[-1],
    )

    sums = {j: sum(w[k] * gap for k, gap in gaps.items() if k < j) for j in list(gaps)[1:]}
    assert engine.split(*line, 1) == max(sums, key=sums.get)
    assert engine.split(*line, -1) == min(sums, key=sums.get)
