"""The bound on the bit-true model's error that docs/number-formats.md states."""

import json

import numpy as np
import pytest

from lassotdr_fw.engine import FIT_ONE, LEVEL_ONE, SLOPE_ONE
from lassotdr_fw.lasso import adaptive_penalties
from lassotdr_model import simulator, vectors
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.golden import GoldenEngine
from step_problems import loaded, residuals, staircase, step_vector

FIT_RMS_DB = 1e-4
OBJECTIVE_SHARE = 1e-3
RSS_SHARE = 1e-3


def link_case(seed):
    counts = simulator.simulate(acquisition=simulator.Acquisition(launch_counts=3000), seed=seed)[10:11_990]
    return 5 * np.log10(counts), (np.sqrt(counts / counts.max()) * 4095).astype(int)


def clean_case(seed):
    return staircase(seed, 16_384, noise=0.003) + 30, np.full(16_384, 4095)


def light_case(seed):
    return staircase(seed, 2000, noise=0.3), np.random.default_rng(seed).integers(0, 3, 2000)


@pytest.mark.parametrize("case", [link_case, clean_case, light_case])
@pytest.mark.parametrize("seed", range(3))
def test_the_error_against_the_golden_model_is_bounded(case, seed):
    db, w = case(seed)
    n = len(db)
    golden, fixed = loaded(GoldenEngine(), db, w), loaded(BitTrueEngine(), db, w)

    def outcome(engine, lam, prices):
        solution = engine.solve(lam)
        beta = step_vector(engine.steps(), n) / FIT_ONE
        left = residuals(db, w, solution.slope / SLOPE_ONE, beta)
        return solution, left, w @ left**2 / 2 + lam / LEVEL_ONE * prices @ np.abs(beta)

    def compare_paths(penalties, prices, until):
        lam = golden.begin(0, n, penalties)
        assert fixed.begin(0, n, penalties) == pytest.approx(lam, rel=1e-3)
        size = 0
        while size < until and lam > 200:
            lam = lam * 2 // 3
            (exact, exact_left, best), (rounded, left, reached) = (
                outcome(e, lam, prices) for e in (golden, fixed)
            )
            assert np.sqrt(np.average((left - exact_left) ** 2, weights=w)) <= FIT_RMS_DB
            assert reached == pytest.approx(best, rel=OBJECTIVE_SHARE)
            assert rounded.rss == pytest.approx(exact.rss, rel=RSS_SHARE)
            size = exact.size
        assert size >= 3

    compare_paths(None, np.ones(n), until=40)
    penalties = adaptive_penalties(golden.steps(), 1.0)
    compare_paths(penalties, step_vector(penalties, n) / (1 << 16), until=len(penalties) // 2)
    assert golden.flags() == fixed.flags() == 0


def test_the_vectors_are_written_with_both_models_answers(tmp_path):
    vectors.write_all(tmp_path)
    vector = json.loads((tmp_path / "test-bench.json").read_text())
    solves = [i for i, (method, _) in enumerate(vector["calls"]) if method == "solve"]
    assert len(solves) == 12
    for i in solves:
        assert vector["bit_true"][i][1:] == pytest.approx(vector["golden"][i][1:], rel=RSS_SHARE)
