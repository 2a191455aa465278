"""Test vectors: traces, the engine calls that the golden model makes on them, and both models' answers.

`python -m lassotdr_model.vectors FOLDER` writes one JSON file per vector.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from lassotdr_fw.engine import Engine, EngineError

from . import simulator
from .bit_true import BitTrueEngine
from .formats import DEFAULT_CAPACITY, DEFAULT_MAX_ACTIVE, FIT, LEVEL, PENALTY, SLOPE, WEIGHT, round_levels
from .golden import GoldenEngine

REFUSED = "refused"


@dataclass
class Vector:
    """`calls` are (method, arguments) of the engine interface; `golden` has one answer for each."""

    name: str
    levels: list[int]
    weights: list[int]
    calls: list[tuple[str, tuple[Any, ...]]] = field(default_factory=list)
    golden: list[Any] = field(default_factory=list)

    def replay(self, engine: Engine) -> list[Any]:
        """The answers of an engine that holds the trace, then its flags."""
        engine.clear()
        return [*(answer(engine, *call) for call in self.calls), engine.flags()]

    def bit_true(self, capacity: int = DEFAULT_CAPACITY, max_active: int = DEFAULT_MAX_ACTIVE) -> list[Any]:
        """What `replay` must give on the gateware."""
        engine = BitTrueEngine(capacity, max_active)
        engine.load(self.levels, self.weights)
        return self.replay(engine)


def answer(engine: Engine, method: str, arguments: tuple[Any, ...]) -> Any:
    try:
        return getattr(engine, method)(*arguments)
    except EngineError:
        return REFUSED


class Recorder:
    """Builds a vector from calls on the golden engine."""

    def __init__(self, name: str, levels: npt.ArrayLike, weights: npt.ArrayLike) -> None:
        rounded = round_levels(levels)
        self.length = len(rounded)
        self.vector = Vector(name, rounded.tolist(), np.broadcast_to(weights, self.length).tolist())
        self._engine = GoldenEngine(max(self.length, 2))
        self._engine.load(self.vector.levels, self.vector.weights)

    def __call__(self, method: str, *arguments: Any) -> Any:
        self.vector.calls.append((method, arguments))
        self.vector.golden.append(answer(self._engine, method, arguments))
        return self.vector.golden[-1]

    def measure(self, start: int, stop: int, block: int, lag: int) -> None:
        """Every command that only reads."""
        middle = (start + stop) // 2
        ranges = [(start, stop), (start, middle), (middle, middle), (middle, stop)]
        sums = self("moments", ranges)[0]
        self("line_sums", [*ranges, (start, min(start + 1, stop)), (max(stop - 2, start), stop)])
        line = (int(sums.y / max(sums.w, 1)) * (FIT.one // LEVEL.one), -SLOPE.one // 5000)
        self("survey", start, stop, block, lag)
        self("probe", start, stop, *line)
        self("split", start, stop, *line, 1)
        self("split", start, stop, *line, -1)
        self("samples", start, min(start + 4, stop))

    def path(self, start: int, stop: int, ratio: float, values: int, penalties: Any = None) -> Any:
        lam = self("begin", start, stop, penalties)
        for index in range(values):
            self("solve", 1 if lam == REFUSED else int(lam * ratio**index))
        return self("steps")

    def both_stages(self, start: int, stop: int, ratio: float, values: int) -> None:
        steps = self.path(start, stop, ratio, values)
        if steps and steps != REFUSED:
            penalties = [(at, PENALTY.saturate(int(PENALTY.one * FIT.one / abs(size)))) for at, size in steps]
            self.path(start, stop, ratio, values, penalties)


def _exercised(name: str, levels: npt.ArrayLike, weights: npt.ArrayLike, values: int = 4) -> Vector:
    record = Recorder(name, levels, weights)
    record.measure(0, record.length, block=-(-record.length // 5), lag=min(6, record.length // 4 + 1))
    record.both_stages(0, record.length, 0.3, values)
    return record.vector


def _link(name: str, bins_per_sample: int) -> Vector:
    counts = simulator.simulate(simulator.TEST_BENCH, simulator.Acquisition(), seed=1)
    counts = (
        counts[: len(counts) // bins_per_sample * bins_per_sample].reshape(-1, bins_per_sample).sum(axis=1)
    )
    weights = np.where(counts > counts[0] / 300, np.sqrt(counts / counts.max()) * WEIGHT.highest, 0)
    return _exercised(name, 5 * np.log10(counts + 1) * LEVEL.one, weights.astype(int), values=6)


def random_vector(seed: int, length: int = 200) -> Vector:
    """A noisy staircase with masked runs, weighed and solved on a random range."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 2, length) * (rng.random(length) < 6 / length)
    trend = rng.normal(0, 5 / length) * np.arange(length)
    levels = 32 + steps.cumsum() + trend + rng.normal(0, 10 ** rng.uniform(-2.5, 0), length)
    weights = rng.integers(1, 1 << int(rng.integers(1, WEIGHT.width + 1)), length) * (
        rng.random(length) > 0.03
    )
    record = Recorder(f"random-{seed}", levels * LEVEL.one, weights)
    first, last = np.sort(rng.integers(0, length, 2)).tolist()
    record("weigh", [(first, last, 0), (min(first + 8, last), last, int(rng.integers(1, WEIGHT.highest)))])
    start, stop = int(rng.integers(length // 4)), length - int(rng.integers(length // 4))
    record.measure(
        start, stop, block=int(rng.integers(length // 12 + 1, length)), lag=int(rng.integers(1, 12))
    )
    record.both_stages(start, stop, rng.uniform(0.2, 0.6), 5)
    return record.vector


def _long_paths() -> Vector:
    """Each admission tilts the line, which brings other segments over their thresholds a round later."""
    rng = np.random.default_rng(0)
    levels = 32 + rng.normal(0, 0.02, 400).cumsum() + rng.normal(0, 0.02, 400)
    record = Recorder("long-paths", levels * LEVEL.one, rng.integers(1, WEIGHT.highest, 400))
    for start in range(0, 400, 100):
        record.both_stages(start, start + 100, 0.8, 16)
    return record.vector


def _full_capacity() -> Vector:
    """The largest sums there can be."""
    levels = np.full(DEFAULT_CAPACITY, LEVEL.highest)
    levels[-3:] = 0
    record = Recorder("full-capacity", levels, WEIGHT.highest)
    record("moments", [(0, DEFAULT_CAPACITY)])
    record("line_sums", [(0, DEFAULT_CAPACITY), (DEFAULT_CAPACITY - 6, DEFAULT_CAPACITY)])
    record("survey", DEFAULT_CAPACITY - 2000, DEFAULT_CAPACITY, 700, 255)
    record("split", 0, DEFAULT_CAPACITY, FIT.lowest, 1 - (1 << 33), 1)
    record.path(0, DEFAULT_CAPACITY, 0.1, 2)
    return record.vector


def _refusals() -> Vector:
    record = Recorder("refusals", np.arange(8) * 999 % 4000, [1, 1, 0, 0, 1, 1, 1, 1])
    calls: tuple[Any, ...] = (
        ("solve", 5),
        ("steps",),
        *(("moments", [bad]) for bad in ((0, 9), (3, 2), (-1, 2))),
        ("line_sums", [(0, 9), (0, 8)]),
        *(("survey", 0, 8, block, lag) for block, lag in ((0, 1), (4, 0), (4, 256))),
        *(("probe", 0, 8, *line) for line in ((FIT.highest + 1, 0), (FIT.lowest - 1, 0), (0, -1 << 44))),
        *(("begin", 0, 8, listed) for listed in ([(2, 1), (4, 1)], [(5, 1), (4, 1)], [(9, 1)], [(4, 0)])),
        ("begin", 2, 4),
        ("begin", 0, 8),
        ("solve", 1 << 48),
        ("solve", -1),
        ("weigh", [(0, 2, 7), (0, 8, WEIGHT.highest + 1)]),
        ("solve", 5),
        ("moments", [(0, 8)]),
    )
    for call in calls:
        record(*call)
    return record.vector


def _stepped(name: str, low: slice, top: int = 30 * LEVEL.one) -> Vector:
    levels = np.full(64, top)
    levels[low] = 0
    return _exercised(name, levels, WEIGHT.highest)


def _too_steep() -> Vector:
    """Extrapolated to sample 0, this line leaves the range of a fitted level."""
    record = Recorder("overflow", np.arange(600) % 8 * 8 * LEVEL.one + np.arange(600) % 3 * 99, 9)
    record.path(592, 600, 0.3, 2)
    return record.vector


BUILDERS: dict[str, Callable[[], Vector]] = {
    "test-bench": lambda: _link("test-bench", 1),
    "coarse-test-bench": lambda: _link("coarse-test-bench", 25),
    "two-samples": lambda: _exercised("two-samples", [LEVEL.highest, 0], [WEIGHT.highest, 1]),
    "one-weighted-sample": lambda: _exercised("one-weighted-sample", [5, 6, 7], [0, 3, 0]),
    "constant": lambda: _exercised("constant", np.full(64, 77_777), 1),
    "all-masked": lambda: _exercised("all-masked", np.arange(64) * 1000, 0),
    "full-scale-steps": lambda: _stepped("full-scale-steps", slice(20, 41), LEVEL.highest),
    "first-sample-step": lambda: _stepped("first-sample-step", slice(1, None)),
    "last-sample-step": lambda: _stepped("last-sample-step", slice(-1, None)),
    "long-paths": _long_paths,
    "full-capacity": _full_capacity,
    "overflow": _too_steep,
    "refusals": _refusals,
}


def write_all(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for vector in [*(build() for build in BUILDERS.values()), *map(random_vector, range(8))]:
        path = folder / f"{vector.name}.json"
        path.write_text(json.dumps(asdict(vector) | {"bit_true": vector.bit_true()}))
        print(path)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_all(Path(sys.argv[1]))
