"""The firmware on an emulated Pico, asked through its serial protocol, with no real time involved."""

import json
from collections.abc import Callable, Mapping
from typing import Any, Self

from lassotdr_fw.device.frames import read_frame, write_frame
from lassotdr_fw.link import Link
from lassotdr_model.formats import DEFAULT_CAPACITY
from lassotdr_sim.bridge import SCRIPTS
from lassotdr_sim.errors import SimulatorError
from lassotdr_sim.harness import HarnessSpi
from lassotdr_sim.rp2040.pico import PINS, Pico, firmware_files
from lassotdr_sim.rp2040.usage import ESP32_HEAP_KB, Usage
from lassotdr_sim.virtual_board import optics
from lassotdr_sim.virtual_board.fpga import ACQUIRING_LED, Fpga, board_file

PATIENCE_S = 300  # of the Pico's time
SLEEP_CLOCKS = 30_000  # that an acquisition advances whenever the firmware sleeps

Message = dict[str, Any]


def short_cuts() -> dict[str, bytes]:
    return {"main.py": (SCRIPTS / "bench_main.py").read_bytes()}


class Bench:
    """A virtual board in this process. `files` are added to the firmware's, or replace them."""

    def __init__(
        self,
        heap_kb: int = ESP32_HEAP_KB,
        fpga: Fpga | None = None,
        files: Mapping[str, bytes] | None = None,
        sprint: bool = True,
    ) -> None:
        self.fpga = fpga or Fpga(DEFAULT_CAPACITY)
        self.optics = optics.Optics(self.fpga, optics.SHORT_LINK)
        self.optics.seed(0)
        installed = firmware_files() | {"board.json": json.dumps(board_file(PINS)).encode()}
        self.pico = Pico(self.fpga, installed | dict(files or {}), heap_kb, sprint=sprint)
        self.frames: list[Message] = []  # those that nobody has waited for yet
        self.chatter = b""  # whatever else the console has shown
        self._unfinished = b""
        self._id = 0
        self._booted = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pico.close()

    def step(self) -> None:
        pico = self.pico
        if pico.sleep_s is not None:
            if pico.sleep_s and self.fpga["leds"] & ACQUIRING_LED:
                self.fpga.run(SLEEP_CLOCKS)
            pico.resume(0.0 if pico.has_input else 1.0)
        pico.serve()
        *lines, self._unfinished = (self._unfinished + pico.read()).split(b"\n")
        for line in lines:
            if frame := read_frame(line):
                self.frames.append(frame)
            else:
                self.chatter += line + b"\n"

    def run(self, seconds: float) -> None:
        """Let this much of the Pico's time pass, or less if it restarts."""
        boots, until = self.pico.boots or 1, self.pico.now_s + seconds
        while self.pico.now_s < until and self.pico.boots <= boots:
            self.step()

    def wait_for(self, wanted: Callable[[Message], object]) -> Message:
        """The first such frame. Those before it are dropped."""
        until = self.pico.now_s + PATIENCE_S
        while self.pico.now_s < until and not self._unfinished.endswith(b">>> "):
            while self.frames:
                if wanted(frame := self.frames.pop(0)):
                    return frame
            self.step()
        raise SimulatorError(f"the firmware does not answer:\n{self.chatter.decode(errors='replace')}")

    def wait_for_boot(self) -> Message:
        self._booted = True
        return self.wait_for(lambda frame: frame.get("event") == "boot")

    def request(self, op: str, **fields: Any) -> Message:
        """The reply, even if it is an error."""
        if not self._booted:
            self.wait_for_boot()
        self._id += 1
        write_frame(self.pico.write, {"id": self._id, "op": op, **fields})
        reply = self.wait_for(lambda frame: frame.get("id") == self._id or frame.get("event") == "boot")
        if "event" in reply:
            raise SimulatorError(f"the firmware restarted in {op}:\n{self.chatter.decode(errors='replace')}")
        return reply


class AnalysingFpga(Fpga):
    slowdown = 20  # the idle counter would take most of the simulation's time


class TraceBench(Bench):
    """Puts traces straight into the FPGA: their serial upload takes minutes to emulate."""

    def __init__(self, heap_kb: int = ESP32_HEAP_KB) -> None:
        super().__init__(heap_kb, AnalysingFpga(DEFAULT_CAPACITY), short_cuts())

    def analyze(self, words: bytes, setup: Mapping[str, Any], method: str = "full") -> tuple[Message, Usage]:
        """The reply to an `analyze` request, and what that request used."""
        self.request("load", kind="samples", length=len(words) // 4)
        self.request("preloaded")
        while not self.pico.sleep_s:  # then it is not in the middle of a frame
            self.step()
        spi = HarnessSpi(self.fpga)
        Link(spi, spi.cs).write_samples(0, words)
        self.request("describe")  # the firmware's link sees that another has been at work
        self.pico.usage()
        return self.request("analyze", setup=setup, method=method), self.pico.usage()
