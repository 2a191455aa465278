"""An estimate of the firmware's time on an ESP32, from the unix port's time and the bytes moved.

The firmware is timed on taped SPI replies. Taking turns with the simulator would charge it for the
caches that the simulator empties.
"""

import json
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from lassotdr import Trace
from lassotdr.prepare import prepare
from lassotdr_fw import pipeline
from lassotdr_fw.driver import GatewareEngine
from lassotdr_fw.link import Link
from lassotdr_fw.registers import SPI_HZ
from lassotdr_hdl.spi_engine import SpiEngine
from lassotdr_model.formats import DEFAULT_CAPACITY, pack_samples
from lassotdr_sim.bridge import HEAP, MICROPYTHON, compiled_firmware
from lassotdr_sim.harness import Harness, HarnessSpi
from lassotdr_sim.rtl import FRAME_GAP_CLOCKS

# Microseconds per loop iteration on an ESP32 at 160 MHz, from shaoziyang/micropython_benchmarks.
PUBLISHED_US = {"integer add": 6.1, "float multiply": 9.4, "big-integer multiply": 19.0}


class RecordingSpi(HarnessSpi):
    def __init__(self, harness: Harness) -> None:
        super().__init__(harness)
        self.tape = bytearray()
        self.sizes: list[int] = []

    def cs(self, level: int) -> None:
        if not level:
            self.harness.run_while("busy", FRAME_GAP_CLOCKS)
        super().cs(level)

    def write(self, data: bytes) -> None:
        self.harness.exchange(bytes(data))
        self.sizes.append(len(data))

    def write_readinto(self, data: bytes, into: bytearray | memoryview) -> None:
        super().write_readinto(data, into)
        self.tape += into
        self.sizes.append(len(data))


def _record(trace: Trace) -> tuple[RecordingSpi, dict[str, Any]]:
    prepared, harness = prepare(trace, DEFAULT_CAPACITY), Harness(SpiEngine())
    loader, spi = HarnessSpi(harness), RecordingSpi(harness)
    Link(loader, loader.cs).write_samples(0, pack_samples(prepared.levels, prepared.weights))
    engine = GatewareEngine(Link(spi, spi.cs))
    engine.set_length(len(prepared.levels))
    spi.sizes.clear()
    events = pipeline.analyze(engine, prepared.setup)["events"]
    return spi, {"length": engine.length, "setup": prepared.setup, "events": len(events)}


def _replay(tape: bytearray, request: dict[str, Any]) -> dict[str, float]:
    """Median microseconds of the analysis, and of one iteration of each loop."""
    script = str(Path(__file__).with_name("replay.py"))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tape.bin").write_bytes(tape)
        Path(folder, "request.json").write_text(json.dumps(request))
        output = subprocess.check_output(
            [*MICROPYTHON, "-X", f"heapsize={HEAP}", script],
            cwd=folder,
            env={"MICROPYPATH": str(compiled_firmware())},
        )
    runs = [json.loads(line) for line in output.splitlines()]
    return {name: median(run[name] for run in runs) for name in runs[0]}


def table(trace: Trace) -> list[list[str]]:
    spi, request = _record(trace)
    unix_us, spi_s = _replay(spi.tape, request), 8 * sum(spi.sizes) / SPI_HZ
    rows = [
        ["Quantity", "Value"],
        ["Firmware time on the unix port", f"{unix_us['analysis'] / 1000:.1f} ms"],
        ["SPI", f"{sum(spi.sizes):,} bytes in {len(spi.sizes):,} transfers, {1000 * spi_s:.0f} ms"],
    ]
    for name, esp32_us in PUBLISHED_US.items():
        factor = esp32_us / unix_us[name]
        seconds = factor * unix_us["analysis"] / 1e6 + spi_s
        rows.append([f"ESP32 estimate by {name} (× {factor:.0f})", f"{seconds:.2f} s"])
    return rows
