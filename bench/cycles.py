"""Where the engine's cycles go, counted on the Verilated gateware."""

from collections import Counter
from struct import unpack_from
from typing import Any

from lassotdr import Trace
from lassotdr.prepare import prepare
from lassotdr_fw import constants, pipeline
from lassotdr_fw.driver import GatewareEngine
from lassotdr_fw.link import Link
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ, FAST_LANES
from lassotdr_hdl.engine.commands import COMMANDS
from lassotdr_hdl.engine.lanes import LANE_COUNTS
from lassotdr_hdl.spi_engine import SpiEngine
from lassotdr_model.formats import DEFAULT_CAPACITY, pack_samples
from lassotdr_sim.harness import Harness, HarnessSpi

_NAMES = {command.opcode: name for name, command in COMMANDS.items()}


class ProfiledLink(Link):
    def __init__(self, capacity: int, lanes: int) -> None:
        spi = HarnessSpi(Harness(SpiEngine(capacity=capacity, lanes=lanes)))
        super().__init__(spi, spi.cs)
        self.calls: Counter[str] = Counter()
        self.spent: Counter[str] = Counter()
        self.floor = 0  # cycles, if each λ took one pass over its samples and nothing else did
        self._lanes, self._path_type, self._path_samples = lanes, 0, 0

    def run(self, opcode: int, arguments: Any, result_words: int) -> memoryview:
        before = self.cycles()
        results = bytes(super().run(opcode, arguments, result_words))
        if opcode == constants.BEGIN:
            start, stop, self._path_type = unpack_from("<3i", arguments)
            self._path_samples = stop - start
        if opcode == constants.SOLVE and self._path_type == 1:
            self.floor += -(-self._path_samples // self._lanes)
        name = _NAMES[opcode] + (f", Type {self._path_type}" if opcode == constants.SOLVE else "")
        self.calls[name] += 1
        self.spent[name] += self.cycles() - before
        return memoryview(results)


def profile(
    trace: Trace, method: str, capacity: int = DEFAULT_CAPACITY, lanes: int = FAST_LANES
) -> ProfiledLink:
    link, prepared = ProfiledLink(capacity, lanes), prepare(trace, capacity)
    engine = GatewareEngine(link)
    engine.load(pack_samples(prepared.levels, prepared.weights))
    link.calls.clear()
    link.spent.clear()
    pipeline.analyze(engine, prepared.setup, method)
    return link


def table(trace: Trace) -> list[list[str]]:
    links = [profile(trace, method) for method in pipeline.METHODS]
    rows = [
        ["Command", *(f"{method}: {what}" for method in pipeline.METHODS for what in ("calls", "cycles"))]
    ]
    for name in sorted(
        {name for link in links for name in link.calls}, key=lambda name: -links[0].spent[name]
    ):
        rows.append([name, *(f"{counter[name]:,}" for link in links for counter in (link.calls, link.spent))])
    rows.append(["All", *(f"{counter.total():,}" for link in links for counter in (link.calls, link.spent))])
    times = (f"{1000 * link.spent.total() / ENGINE_CLOCK_HZ:.1f} ms" for link in links)
    rows.append([f"At {ENGINE_CLOCK_HZ / 1e6:g} MHz", *(cell for time in times for cell in ("", time))])
    return rows


def lane_table(trace: Trace) -> list[list[str]]:
    rows = [
        ["Lanes", *(f"{method}: {what}" for method in pipeline.METHODS for what in ("cycles", "ms", "floor"))]
    ]
    for lanes in LANE_COUNTS:
        rows.append([str(lanes)])
        for method in pipeline.METHODS:
            link = profile(trace, method, lanes=lanes)
            cycles = link.spent.total()
            rows[-1] += [f"{cycles:,}", f"{1000 * cycles / ENGINE_CLOCK_HZ:.1f}", f"{link.floor:,}"]
    return rows
