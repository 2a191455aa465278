from pathlib import Path
from typing import NamedTuple

import pytest

from lassotdr import Trace
from lassotdr.cli import main
from lassotdr.writers.text import write_trace
from lassotdr_model.simulator import Acquisition, Fault, Link, simulate

SHARED_TRACES = Path(__file__).parents[3] / "shared" / "traces"
FAULTS = (Fault(600, 0.8), Fault(1200, 0.2), Fault(1800, 0.5, -50))


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def make_trace():
    """A short link: 0.8 dB at 600 m, 0.2 dB at 1200 m, a connector at 1800 m and the end at 2400 m."""

    def make(faults=FAULTS, length_m=2400, seed=0, **fields):
        link = Link(length_m, tuple(faults), end_reflectance_db=-45)
        counts = simulate(link, Acquisition(bins=int(length_m) + 300), seed)
        return Trace(counts, "counts", 1.0, pulse_ns=60, backscatter_db=-81, **fields)

    return make


@pytest.fixture
def link_csv(tmp_path, make_trace):
    write_trace(make_trace(), tmp_path / "link.csv")
    return tmp_path / "link.csv"


@pytest.fixture(scope="session")
def shared_traces():
    if not SHARED_TRACES.is_dir():
        pytest.skip("the measured traces are not beside the checkout")
    return SHARED_TRACES
