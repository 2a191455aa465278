"""The detectors under comparison. Each gives its time, and one list of events per setting it has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassotdr.analysis import analyze_trace
from lassotdr.engines import MODELS
from lassotdr_fw.engine import LEVEL_ONE
from lassotdr_fw.lasso import AdaptiveFilter
from lassotdr_fw.ols import Refit
from lassotdr_fw.paper import FIRST_GRID, SECOND_GRID, clusters
from lassotdr_model.closed_forms import StepDesign

from .links import Case

Floats = NDArray[np.float64]
PULSE_BINS = 6
LEAST_LOSS_DB = 0.05
PATH_VALUES = 100
PATH_DEPTH = 1e-3  # of λ_max
POTTS_PENALTIES = np.geomspace(10, 1000, 13)  # in noise variances
WEIGHT = 256


@dataclass(frozen=True)
class Outcome:
    seconds: float
    settings: list[list[float]]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = perf_counter()
    result = work()
    return perf_counter() - started, result


def default_method(case: Case, engine: str) -> Outcome:
    seconds, result = timed(lambda: analyze_trace(case.trace, engine))
    inner = [event for event in result["events"] if event["kind"] not in ("start", "end")]
    return Outcome(seconds, [[event["position_m"] for event in inner]])


class Detrended:
    """What the step detectors get: the lit fibre alone, in dB, less its true attenuation."""

    def __init__(self, case: Case) -> None:
        self.counts = np.maximum(case.trace.values[PULSE_BINS : int(case.link.length_m)], 0.5)
        metres = np.arange(len(self.counts), dtype=np.float64) + (PULSE_BINS + 0.5)
        faults_db = sum(fault.loss_db * (metres > fault.position_m) for fault in case.link.faults)
        self.db = 5 * np.log10(self.counts) + case.link.loss_db(metres) - faults_db
        self.lambdas = StepDesign(len(self.db)).lambda_max(self.db) * np.geomspace(1, PATH_DEPTH, PATH_VALUES)
        self._refit_engine = self.engine("float")

    def engine(self, name: str) -> Any:
        engine = MODELS[name]()
        engine.load((self.db + 10) * LEVEL_ONE, np.full(len(self.db), WEIGHT))
        return engine

    def events(self, support: Any) -> list[float]:
        """Steps within a pulse are merged. Events of less than LEAST_LOSS_DB are left out."""
        positions = [int(position) for position in support]
        fit = Refit(self._refit_engine, [0, *positions, len(self.db)])
        return [
            float(positions[first] + PULSE_BINS)
            for first, last in clusters(positions, PULSE_BINS)
            if abs(fit.step(first, last + 1)[0]) >= LEAST_LOSS_DB * LEVEL_ONE
        ]

    def design(self) -> tuple[Floats, Floats]:
        """The explicit step columns and the levels, both centred."""
        n = len(self.db)
        columns = np.asfortranarray(np.tri(n, n - 1, -1))
        columns -= columns.mean(axis=0)
        return columns, self.db - self.db.mean()


def published(case: Case, adaptive: bool) -> Outcome:
    data = Detrended(case)
    stages = AdaptiveFilter(data.engine("fixed"), 0, len(data.db), len(data.db))

    def steps() -> list[tuple[int, int]]:
        first = stages.lasso(FIRST_GRID)
        return stages.adaptive(first, SECOND_GRID) if adaptive else first

    seconds, found = timed(steps)
    return Outcome(seconds, [data.events(position for position, _ in found)])


def our_path(case: Case, engine: str) -> Outcome:
    data = Detrended(case)
    solver = data.engine(engine)

    def path() -> list[list[tuple[int, int]]]:
        solver.begin(0, len(data.db))
        return [solver.solve(int(lam * LEVEL_ONE * WEIGHT)) and solver.steps() for lam in data.lambdas]

    seconds, solutions = timed(path)
    return Outcome(seconds, [data.events(position for position, _ in steps) for steps in solutions])


def lars(case: Case) -> Outcome:
    from sklearn.linear_model import lars_path

    data = Detrended(case)
    columns, y = data.design()
    wanted = data.lambdas / len(y)
    seconds, (alphas, _, path) = timed(
        lambda: lars_path(columns, y, method="lasso", alpha_min=wanted[-1], max_iter=2000, copy_X=False)
    )
    knots = np.minimum(np.searchsorted(-alphas, -wanted), len(alphas) - 1)
    return Outcome(seconds, [data.events(np.flatnonzero(path[:, knot]) + 1) for knot in knots])


def celer(case: Case) -> Outcome:
    from celer import celer_path

    data = Detrended(case)
    columns, y = data.design()
    seconds, (_, path, _) = timed(
        lambda: celer_path(columns, y, "lasso", alphas=data.lambdas / len(y), tol=1e-4)
    )
    return Outcome(seconds, [data.events(np.flatnonzero(beta) + 1) for beta in path.T])


def _potts(case: Case, fit: Callable[[Detrended, float], Any]) -> Outcome:
    """The time is that of one fit, as if the penalty were known."""
    data = Detrended(case)
    variance = float(np.var(np.diff(data.db))) / 2
    runs = [timed(partial(fit, data, penalty * variance)) for penalty in POTTS_PENALTIES]
    return Outcome(
        float(np.median([seconds for seconds, _ in runs])), [data.events(steps) for _, steps in runs]
    )


def ruptures(case: Case) -> Outcome:
    from ruptures import KernelCPD

    return _potts(case, lambda data, penalty: KernelCPD("linear").fit_predict(data.db, pen=penalty)[:-1])


def pottslab(case: Case) -> Outcome:
    from pottslab import min_l2_potts

    def fit(data: Detrended, penalty: float) -> Any:
        # It takes weights, so it gets those of Poisson noise, from counts smoothed over 100 bins.
        smooth = np.convolve(np.pad(data.counts, 50, "edge"), np.ones(101), "valid")
        weights = smooth * np.mean(1 / smooth)
        return np.flatnonzero(np.diff(min_l2_potts(data.db, penalty, weights))) + 1

    return _potts(case, fit)


METHODS: dict[str, Callable[[Case], Outcome]] = {
    "default, float": partial(default_method, engine="float"),
    "default, fixed": partial(default_method, engine="fixed"),
    "default, rtl": partial(default_method, engine="rtl"),
    "LASSO by BIC": partial(published, adaptive=False),
    "adaptive filter": partial(published, adaptive=True),
    "LASSO path, float": partial(our_path, engine="float"),
    "LASSO path, fixed": partial(our_path, engine="fixed"),
    "LARS": lars,
    "celer": celer,
    "ruptures": ruptures,
    "pottslab": pottslab,
}
SLOW = ("default, rtl", "LARS", "celer")
