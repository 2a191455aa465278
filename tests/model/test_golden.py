import numpy as np
import pytest
from sklearn.linear_model import LassoLars

from lassotdr_fw.engine import ITERATION_LIMIT, TABLE_FULL, EngineError
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.closed_forms import StepDesign
from lassotdr_model.cyclic_descent import NotConverged, cyclic_descent, type_2_penalties
from lassotdr_model.golden import GoldenEngine, GoldenSolver
from step_problems import design_matrix, loaded, residuals, staircase, step_vector


def solved(y, w, lam, candidates=None, penalties=1.0):
    solver = GoldenSolver(y, w, 0, len(y), candidates, penalties, tolerance=0)
    solver.solve(lam, max_rounds=32)
    assert solver.flags == 0
    return solver


def scikit_learn_steps(y, w, lam, penalties):
    """The level and the slope are projected out, and the penalties folded into the columns."""
    n, root = len(y), np.sqrt(w)
    free = np.linalg.qr(np.c_[root, root * np.arange(n)])[0]
    allowed = np.flatnonzero(np.isfinite(penalties))
    columns = root[:, None] * design_matrix(n)[:, 1 + allowed] / penalties[allowed]
    columns, target = (a - free @ (free.T @ a) for a in (columns, root * y))
    beta = np.zeros(n)
    beta[1 + allowed] = (
        LassoLars(lam / n, fit_intercept=False).fit(columns, target).coef_ / penalties[allowed]
    )
    return beta


@pytest.mark.parametrize("seed", range(6))
def test_both_types_equal_scikit_learn(seed):
    y, w = staircase(seed, 150), np.random.default_rng(seed).uniform(0.2, 3, 150)
    first = step_vector(solved(y, w, 0.3).steps(), 150)
    np.testing.assert_allclose(first, scikit_learn_steps(y, w, 0.3, np.ones(149)), atol=1e-7)

    penalties, support = type_2_penalties(first, 1.0), np.flatnonzero(first)
    second = step_vector(solved(y, w, 0.05, support, penalties[support - 1]).steps(), 150)
    np.testing.assert_allclose(second, scikit_learn_steps(y, w, 0.05, penalties), atol=1e-7)
    assert 0 < np.count_nonzero(second) < len(support)


def test_the_papers_descent_reaches_the_same_optima():
    y, w = staircase(1, 24), np.ones(24)
    first = cyclic_descent(y, 0.2)
    solver = solved(y, w, 0.2)
    np.testing.assert_allclose(first[1:], step_vector(solver.steps(), 24)[1:], atol=1e-7)
    assert first[0] == pytest.approx(solver.slope, abs=1e-7)

    for penalties in (type_2_penalties(first, 2.0), StepDesign(24).printed_penalties()):
        beta = cyclic_descent(y, 0.03, penalties, start=first)
        np.testing.assert_allclose(beta[1:], scikit_learn_steps(y, w, 0.03, penalties)[1:], atol=1e-7)


def test_the_printed_threshold_is_offered_by_the_fast_solver_too():
    y, penalties = staircase(2, 24), StepDesign(24).printed_penalties()
    beta = step_vector(solved(y, np.ones(24), 0.03, penalties=penalties).steps(), 24)
    np.testing.assert_allclose(beta[1:], cyclic_descent(y, 0.03, penalties)[1:], atol=1e-7)


def test_the_papers_descent_reports_non_convergence():
    with pytest.raises(NotConverged):
        cyclic_descent(staircase(1, 24), 0.2, max_cycles=3)


@pytest.mark.parametrize("seed", range(4))
def test_a_warm_started_path_meets_the_optimality_conditions(seed):
    rng, n = np.random.default_rng(seed), 12_000
    y, w = staircase(seed, n), rng.uniform(0.1, 2, n)
    w[3000:3100] = w[:10] = 0
    solver = GoldenSolver(y, w, 0, n, tolerance=0)
    solver.fit_segments()
    for lam in solver.lambda_max() * np.geomspace(1.001, 3e-4, 14):
        solver.solve(lam, max_rounds=32)
        beta = step_vector(solver.steps(), n)
        left = residuals(y, w, solver.slope, beta)
        gradients = np.cumsum((w * left)[::-1])[::-1]
        assert np.abs(gradients).max() <= lam * (1 + 1e-5)
        np.testing.assert_allclose(gradients[beta != 0], lam * np.sign(beta[beta != 0]), rtol=1e-5)
        assert abs(np.mean(gradients)) <= lam * 1e-5  # the slope's gradient, over N
        assert solver.rss() == pytest.approx(w @ left**2, rel=1e-8)
        assert not beta[w == 0].any()
    assert solver.flags == 0 and solver.size > 20


def test_lambda_max_equals_the_closed_form():
    y = staircase(3, 500)
    solver = GoldenSolver(y, np.ones(500), 0, 500)
    solver.fit_segments()
    assert solver.lambda_max() == pytest.approx(StepDesign(500).lambda_max(y))


@pytest.mark.parametrize("model", [GoldenEngine, BitTrueEngine])
class TestReporting:
    def test_a_full_table_is_flagged_until_cleared(self, model):
        engine = loaded(model(max_active=4), staircase(0, 300))
        engine.begin(0, 300)
        assert engine.solve(50).size <= 4
        engine.solve(engine.begin(0, 300))
        assert engine.flags() == TABLE_FULL
        engine.clear()
        assert engine.flags() == 0

    def test_the_iteration_limit_is_flagged(self, model):
        engine = loaded(model(), staircase(0, 300))
        engine.max_rounds = 1
        engine.solve(engine.begin(0, 300) // 10)
        assert engine.flags() == ITERATION_LIMIT

    @pytest.mark.parametrize(
        ("levels", "weights", "complaint"),
        [
            ([1] * 9, [1] * 9, "capacity of 8"),
            ([np.nan], [1], "0 to 64 dB"),
            ([1 << 18], [1], "0 to 64 dB"),
            ([1], [4096], "weight"),
            ([1, 2], [1], "same length"),
        ],
    )
    def test_a_bad_trace_is_refused(self, model, levels, weights, complaint):
        with pytest.raises(EngineError, match=complaint):
            model(capacity=8).load(levels, weights)
