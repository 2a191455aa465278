"""The firmware's grids, BIC, OLS and merging, on the models."""

from pathlib import Path

import numpy as np
import pytest

from lassotdr_fw import paper
from lassotdr_fw.engine import LEVEL_ONE
from lassotdr_fw.lasso import AdaptiveFilter, Grid
from lassotdr_fw.ols import Refit
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.golden import GoldenEngine
from step_problems import design_matrix, loaded, staircase

AUTHORS_TRACE = Path(__file__).parents[3] / "shared" / "traces" / "photon-counting-8000.csv"
both_models = pytest.mark.parametrize("model", [GoldenEngine, BitTrueEngine])


def ramped(losses, n=3000, noise=0.02):
    """Each loss is spread over a pulse of six samples."""
    k = np.arange(n)
    fall = sum(loss * np.clip((k - position + 1) / 6, 0, 1) for position, loss in losses.items())
    return 40 - 3e-4 * k - fall + np.random.default_rng(0).normal(0, noise, n)


@both_models
def test_the_refit_equals_least_squares(model):
    n, support = 400, list(range(5, 395, 9))
    db, w = np.round(staircase(0, n) * LEVEL_ONE) / LEVEL_ONE, np.random.default_rng(0).integers(1, 4096, n)
    columns = np.c_[np.ones(n), design_matrix(n)[:, [0, *support]]] * np.sqrt(w)[:, None]
    beta, (rss,), *_ = np.linalg.lstsq(columns, db * LEVEL_ONE * np.sqrt(w))
    errors = np.sqrt(np.diag(np.linalg.inv(columns.T @ columns)) * rss / (n - len(beta)))

    fit = Refit(loaded(model(), db, w), [0, *support, n])
    assert (fit.slope, fit.rss, fit.level(0, -1)) == pytest.approx((beta[1], rss, beta[0]), rel=1e-7)
    np.testing.assert_allclose(
        [fit.step(i, i + 1) for i in range(len(support))], np.c_[beta, errors][2:], rtol=1e-5
    )


@both_models
def test_a_small_fault_is_found_beside_a_splitter(model):
    losses = {700: 14.0, 1500: 0.1, 2200: -0.3}
    events = paper.analyze(loaded(model(), ramped(losses)), {"spacing_m": 2.0, "pulse_m": 12.0})["events"]
    events = [event for event in events if abs(event["loss_db"]) > 0.03]
    assert [event["kind"] for event in events] == ["loss", "loss", "gain"]
    assert [event["position_m"] / 2 for event in events] == pytest.approx(list(losses), abs=6)
    assert [event["loss_db"] for event in events] == pytest.approx(list(losses.values()), abs=0.02)


@both_models
@pytest.mark.parametrize(
    "db", [ramped({}), np.full(50, 20.0), [30.0, 29.0]], ids=["noise", "constant", "two"]
)
def test_a_line_has_no_events(model, db):
    engine = loaded(model(), db)
    assert paper.analyze(engine, {"spacing_m": 1.0})["events"] == []
    assert engine.flags() == 0


def test_a_trace_without_measurements_says_so():
    result = paper.analyze(loaded(BitTrueEngine(), np.zeros(9), 0), {"spacing_m": 1.0, "pulse_m": 6.0})
    assert result["events"] == [] and "no usable fibre" in result["warnings"][0]


def test_a_path_that_runs_out_of_table_says_so():
    engine = loaded(BitTrueEngine(max_active=16), ramped(dict.fromkeys(range(200, 2800, 200), 1.0)))
    assert "table room" in paper.analyze(engine, {"spacing_m": 1.0, "pulse_m": 6.0})["warnings"][0]


def test_each_stage_chooses_its_least_bic():
    stages = AdaptiveFilter(loaded(BitTrueEngine(), staircase(4, 1000), 100), 0, 1000, 1000)
    first = stages.lasso(Grid(ratio=200, patience=4))
    second = stages.adaptive(first, Grid(ratio=200, patience=4))
    for stage, steps in ((1, first), (2, second)):
        points = [point for point in stages.report() if point["stage"] == stage]
        (chosen,) = (point for point in points if point["chosen"])
        assert chosen["bic"] == min(point["bic"] for point in points)
        assert chosen["size"] == len(steps)
    assert len(second) == 3 and {at for at, _ in second} < {at for at, _ in first}


@both_models
@pytest.mark.skipif(not AUTHORS_TRACE.exists(), reason="the authors' trace is not beside the checkout")
def test_the_six_faults_of_the_authors_trace(model):
    db = np.loadtxt(AUTHORS_TRACE.read_text().splitlines(), delimiter=",")[:, 1]
    events = paper.analyze(loaded(model(), db), {"spacing_m": 1.0, "start_m": 1.0})["events"]
    for position, loss in {3589: 13.9, 4403: 2.45, 5294: 0.35, 5313: 2.25, 5345: 0.7, 6394: 0.75}.items():
        near = [event for event in events if abs(event["position_m"] - position) <= 12]
        assert sum(event["loss_db"] for event in near) == pytest.approx(loss, abs=0.15), position
