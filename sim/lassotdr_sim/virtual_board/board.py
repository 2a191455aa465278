"""The parts of the virtual board, and the loop that keeps them going."""

import fcntl
import json
import select
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from lassotdr_fw.device.store import Record
from lassotdr_hdl.counter.layouts import BIN_HZ
from lassotdr_hdl.registers import SPI_HZ
from lassotdr_hdl.top import LEDS, Top
from lassotdr_sim.bridge import Firmware
from lassotdr_sim.errors import SimulatorError
from lassotdr_sim.harness import Harness
from lassotdr_sim.virtual_board import optics
from lassotdr_sim.virtual_board.cable import Cable, Terminal

BOOT_SCRIPT = Path(__file__).with_name("boot.py")
TIME_SCALE = 0.005  # a second of measuring is this much simulated time
PINS = {"format": 1, "spi": 1, "baudrate": SPI_HZ, "cs": 0, "sck": 1, "mosi": 2, "miso": 3, "alarm": None}
SLICE_CLOCKS = 2000  # between two looks at the firmware and the port
FRAME_GAP_CLOCKS = 20_000
GAP_SLICE_CLOCKS = 200
IDLE_S = 0.1
RESTART_S = 0.5
ACQUIRING_LED = 1 << LEDS.index("acquiring")
ANALYSING_LED = 1 << LEDS.index("analysing")


class Fpga(Harness):
    """One that is not `present` leaves MISO to its pull-up, as an unconfigured one does."""

    def __init__(self, bins: int) -> None:
        super().__init__(Top(bins), other_clocks={"counter": BIN_HZ}, extension=optics.SOURCE.read_text())
        self.present = True

    def exchange(self, data: bytes, bits: int | None = None) -> bytes:
        return super().exchange(data, bits) if self.present else b"\xff" * len(data)

    def catch_up(self) -> None:
        """Let a busy engine work on, as it does while the firmware prepares a frame."""
        for _ in range(FRAME_GAP_CLOCKS // GAP_SLICE_CLOCKS):
            if not self["leds"] & ANALYSING_LED:
                break
            self.run(GAP_SLICE_CLOCKS)


class VirtualBoard:
    """`folder` gets the board's flash, and `port`: a link to the pseudo-terminal."""

    def __init__(self, folder: Path, bins: int, seed: int, heap_kb: int) -> None:
        self._heap = f"{heap_kb}k"
        self._flash = folder / "flash"
        self._flash.mkdir(parents=True, exist_ok=True)
        self._lock = (folder / "lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SimulatorError(f"another virtual board is using {folder}") from None
        self._install()
        self.fpga = Fpga(bins)
        self.optics = optics.Optics(self.fpga, optics.SHORT_LINK)
        self.optics.seed(seed)
        self.cable = Cable(folder / "port", seed)
        self._powered = False
        self.switch(on=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.switch(on=False)
        self.cable.pull()
        self._lock.close()

    @property
    def port(self) -> str | None:
        return self.cable.terminal.path if self.cable.terminal else None

    def switch(self, on: bool) -> None:
        """Switching off kills the firmware wherever it is."""
        if on and not self._powered:
            self._boot()
        elif self._powered and not on:
            self._halt()
            self.fpga.reset()
        self._powered = on

    def step(self, others: Sequence[int] = ()) -> list[int]:
        """Do a little of what is to be done. Returns those of the `others` files that can be read."""
        if not self._powered:
            return select.select(others, [], [], IDLE_S)[0]
        acquiring = self.fpga["leds"] & ACQUIRING_LED
        terminal = self.cable.terminal
        sources: list[Any] = [self._firmware, self._uart, *([terminal] if terminal else []), *others]
        ready = select.select(sources, [], [], 0 if acquiring else IDLE_S)[0]
        if self._uart in ready:
            self.cable.carry(self._uart, terminal)
        if terminal and terminal in ready:
            self.cable.carry(terminal, self._uart)
        if self._firmware in ready:
            if not self._firmware.serve_one(self.fpga, self.fpga.catch_up):
                self._soft_reboot()
        elif acquiring:
            self.fpga.run(SLICE_CLOCKS)
        return [other for other in others if other in ready]

    def _install(self) -> None:
        """What `lassotdr flash` would write, and settings that suit the simulated fibre and detector."""
        (self._flash / "board.json").write_text(json.dumps(PINS | {"time_scale": TIME_SCALE}))
        if not list(self._flash.glob("settings.*")):
            Record(str(self._flash), "settings").save(optics.SETTINGS)

    def _boot(self) -> None:
        self._uart = Terminal()
        console = self._uart.far
        self._firmware = Firmware(
            BOOT_SCRIPT,
            heap=self._heap,
            cwd=self._flash,
            stdin=console,
            stdout=console,
            stderr=console,
            start_new_session=True,
        )

    def _halt(self) -> None:
        self._firmware.close()
        self._uart.close()
        self.fpga.select(False)

    def _soft_reboot(self) -> None:
        """Ctrl-D at the prompt ends the unix port, where it would restart a board."""
        self._halt()
        time.sleep(RESTART_S)
        self._boot()
