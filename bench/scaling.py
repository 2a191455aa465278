"""Time and memory against the number of samples, with the capacity raised to match."""

import tracemalloc
from functools import partial

from lassotdr import Trace
from lassotdr.engines import MODELS
from lassotdr.prepare import prepare
from lassotdr_fw import pipeline
from lassotdr_model import simulator
from lassotdr_model.formats import MAX_CAPACITY

from . import cycles
from .methods import timed

FACTORS = (1, 2, 5, 10)


def finer_trace(factor: int) -> Trace:
    """The test bench with bins and a pulse `factor` times shorter."""
    usual = simulator.Acquisition()
    acquisition = simulator.Acquisition(
        usual.bins * factor,
        usual.spacing_m / factor,
        usual.pulse_ns / factor,
        launch_counts=3000,
        dark_counts=0.6,
    )
    counts = simulator.simulate(acquisition=acquisition).astype(float)
    return Trace(counts, "counts", acquisition.spacing_m, pulse_ns=acquisition.pulse_ns)


def analyze(trace: Trace, name: str) -> None:
    engine, prepared = MODELS[name](MAX_CAPACITY), prepare(trace, MAX_CAPACITY)
    engine.load(prepared.levels, prepared.weights)
    pipeline.analyze(engine, prepared.setup)


def table() -> list[list[str]]:
    rows = [["Samples", "float (ms)", "fixed (ms)", "fixed, peak MB", "Engine cycles", "Cycles per sample"]]
    for trace in map(finer_trace, FACTORS):
        n = len(trace.values)
        times = [min(timed(partial(analyze, trace, name))[0] for _ in range(3)) for name in MODELS]
        tracemalloc.start()
        analyze(trace, "fixed")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        spent = cycles.profile(trace, "full", MAX_CAPACITY).spent.total()
        rows.append(
            [
                f"{n:,}",
                *(f"{1000 * t:.0f}" for t in times),
                f"{peak / 1e6:.1f}",
                f"{spent:,}",
                f"{spent / n:.0f}",
            ]
        )
    return rows
