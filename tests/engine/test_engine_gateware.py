import pytest

from lassotdr_hdl.engine import Engine
from lassotdr_hdl.engine.divider import Divider
from lassotdr_hdl.engine.edges import EdgeFilter
from lassotdr_hdl.engine.extremes import Extremes
from lassotdr_hdl.engine.gradient import GradientPeak
from lassotdr_hdl.engine.moments import MomentSums
from lassotdr_hdl.engine.multiplier import Multiplier
from lassotdr_hdl.engine.scanner import Scanner
from lassotdr_model import vectors
from lassotdr_model.formats import LAMBDA, Widths
from lassotdr_sim.runner import run_bench

WIDTHS = Widths()
BLOCKS = {
    "multiplier": ("engine_arithmetic", lambda: Multiplier(WIDTHS.word)),
    "divider": ("engine_arithmetic", lambda: Divider(WIDTHS.word, LAMBDA.width)),
    "moment_sums": ("engine_units", lambda: MomentSums(WIDTHS)),
    "gradient_peak": ("engine_units", lambda: GradientPeak(WIDTHS)),
    "extremes": ("engine_units", lambda: Extremes(WIDTHS)),
    "edge_filter": ("engine_units", lambda: EdgeFilter(WIDTHS)),
    "scanner": ("engine_units", lambda: Scanner(WIDTHS.capacity)),
}


def run_engine(tests, capacity=16_384, max_active=512):
    sizes = {"capacity": capacity, "max_active": max_active}
    return run_bench(Engine(**sizes), "engine", tests, sizes)


@pytest.mark.parametrize("name", BLOCKS)
def test_block(name):
    bench, block = BLOCKS[name]
    assert run_bench(block(), bench, rf"\.{name}$") == [name]


def test_engine_on_the_golden_vectors():
    assert len(run_engine("golden_vector")) == len(vectors.BUILDERS)


def test_engine_on_random_traces_and_under_stress():
    assert len(run_engine("^(?!.*golden_vector)")) == 8


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Engine(capacity=1), "capacity"),
        (lambda: Engine(max_active=0), "max_active"),
        (lambda: Multiplier(18), "18 bits"),
        (lambda: Divider(90, 47), "even"),
    ],
)
def test_bad_parameters_are_refused(build, complaint):
    with pytest.raises(ValueError, match=complaint):
        build()
