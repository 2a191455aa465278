"""The `rtl` engine: the firmware in MicroPython, driving the Verilated gateware over SPI."""

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from lassotdr_fw.engine import EngineError
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ, FAST_LANES
from lassotdr_sim.errors import SimulatorError, require_sim_extra

if TYPE_CHECKING:
    from lassotdr_fw.records import Result, Setup

# What an ESP32 is taken to need between two frames: 100 µs. The engine works on meanwhile, so this
# decides how often the firmware finds it busy and has to poll.
FRAME_GAP_CLOCKS = ENGINE_CLOCK_HZ // 10_000


def analyze(words: bytes, setup: "Setup", method: str = "full") -> "Result":
    """What `lassotdr_fw.pipeline.analyze` returns for these sample words, and the solver's "clock_hz"."""
    require_sim_extra()
    from lassotdr_hdl.spi_engine import SpiEngine
    from lassotdr_sim.bridge import SCRIPTS, Firmware
    from lassotdr_sim.harness import Harness

    harness = Harness(SpiEngine(lanes=FAST_LANES))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "samples.bin").write_bytes(words)
        (folder / "request.json").write_text(json.dumps({"setup": setup, "method": method}))
        with (
            (folder / "log").open("w") as log,
            Firmware(SCRIPTS / "analyze.py", cwd=folder, stdout=log, stderr=log) as firmware,
        ):
            status = firmware.serve(harness, lambda: harness.run_while("busy", FRAME_GAP_CLOCKS))
        if status:
            raise SimulatorError(f"the firmware ended with status {status}:\n{(folder / 'log').read_text()}")
        reply = json.loads((folder / "reply.json").read_bytes())
    if "engine_error" in reply:
        raise EngineError(reply["engine_error"])
    if "value_error" in reply:
        raise ValueError(reply["value_error"])
    return reply["result"]
