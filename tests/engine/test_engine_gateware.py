import pytest

from lassotdr_hdl.clocks import FAST_LANES
from lassotdr_hdl.engine import Engine
from lassotdr_hdl.engine.divider import Divider
from lassotdr_hdl.engine.edges import EdgeFilter
from lassotdr_hdl.engine.extremes import Extremes
from lassotdr_hdl.engine.gradient import GradientPeak
from lassotdr_hdl.engine.lanes import LANE_COUNTS
from lassotdr_hdl.engine.moments import MomentSums
from lassotdr_hdl.engine.multiplier import Multiplier
from lassotdr_hdl.engine.scanner import Scanner
from lassotdr_model import vectors
from lassotdr_model.formats import LAMBDA, Widths
from lassotdr_sim.runner import run_bench

WIDTHS = Widths()
ARITHMETIC = {
    "multiplier": lambda: Multiplier(WIDTHS.word),
    "divider": lambda: Divider(WIDTHS.word, LAMBDA.width),
}
UNITS = {
    "moment_sums": MomentSums,
    "gradient_peak": GradientPeak,
    "extremes": Extremes,
    "edge_filter": EdgeFilter,
    "scanner": lambda widths, lanes: Scanner(128, lanes),
}
# No board has the other counts.
EVERY_COUNT = [n if n in (1, FAST_LANES) else pytest.param(n, marks=pytest.mark.slow) for n in LANE_COUNTS]


def run_engine(tests, lanes):
    sizes = {"capacity": 16_384, "max_active": 512, "lanes": lanes}
    return run_bench(Engine(**sizes), "engine", tests, sizes)


@pytest.mark.parametrize("name", ARITHMETIC)
def test_arithmetic(name):
    assert run_bench(ARITHMETIC[name](), "engine_arithmetic", rf"\.{name}$") == [name]


@pytest.mark.parametrize("name", UNITS)
def test_unit(name, lanes=FAST_LANES):
    assert run_bench(UNITS[name](WIDTHS, lanes), "engine_units", rf"\.{name}$", {"lanes": lanes}) == [name]


@pytest.mark.parametrize("lanes", [1, FAST_LANES])
def test_engine_on_the_golden_vectors(lanes):
    assert len(run_engine("golden_vector", lanes)) == len(vectors.BUILDERS)


@pytest.mark.parametrize("lanes", EVERY_COUNT)
def test_engine_on_random_traces_and_under_stress(lanes):
    assert len(run_engine("^(?!.*golden_vector)", lanes)) == 9


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Engine(capacity=1), "capacity"),
        (lambda: Engine(max_active=0), "max_active"),
        (lambda: Engine(lanes=3), "lanes"),
        (lambda: Multiplier(18), "18 bits"),
        (lambda: Divider(90, 47), "even"),
    ],
)
def test_bad_parameters_are_refused(build, complaint):
    with pytest.raises(ValueError, match=complaint):
        build()
