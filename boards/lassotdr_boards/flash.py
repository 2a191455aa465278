"""Puts the bitstream on a board's FPGA, and the firmware on its microcontroller."""

import json
import os
import shlex
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from serial.tools.list_ports import comports

from lassotdr_boards.board import Board, Microcontroller
from lassotdr_boards.errors import BoardError
from lassotdr_boards.tools import LOADER, MPREMOTE, MPY_CROSS, Tool
from lassotdr_hdl.registers import SPI_HZ

BOARD_FORMAT = 1  # of board.json, which the boot script reads
BOOT_SCRIPT = Path("device", "main.py")
PORT_WAIT_S = 5.0  # a serial port on the programmer's own chip is away while it programs

USB_PERMISSION = (
    "no permission to use the board's USB device; install openFPGALoader's udev rules and replug it"
)
LOADER_ADVICE = (
    ("error while loading shared libraries", "a library is missing; install libusb-1.0 and libftdi1"),
    ("device not found", "no board found; check the cable, and on a ULX3S use the socket US1"),
    ("usb_open() failed", USB_PERMISSION),
    ("inappropriate permissions", USB_PERMISSION),
    ("unable to claim", "the board is in use; close any program that has its serial port open"),
    ("bitstream idcode", "the board has another FPGA than the bitstream is for; check --board"),
)
MPREMOTE_ADVICE = (
    ("failed to access", "the serial port cannot be opened; close any program that uses it"),
    ("could not enter raw repl", "MicroPython does not answer; install it on the microcontroller first"),
    ("No space left", "the microcontroller's file system is full"),
)


class Flasher:
    """Prints each command with `say`, and unless `dry_run`, runs it."""

    def __init__(self, board: Board, dry_run: bool = False, say: Callable[[str], object] = print) -> None:
        self._board, self._dry_run, self._say = board, dry_run, say

    def load_bitstream(self, bitstream: Path, to_ram: bool) -> None:
        target = ["--write-sram"] if to_ram else ["--write-flash", "--verify"]
        arguments = ["--board", self._board.loader_name, *target, str(bitstream.absolute())]
        self._run(LOADER, arguments, Path(), LOADER_ADVICE)

    def compile_firmware(self, package: Path, stage: Path) -> None:
        """Fill the empty folder `stage` with what goes into the microcontroller's root."""
        architecture = self._board.microcontroller.architecture
        for source in sorted(package.rglob("*.py")):
            if source != package / BOOT_SCRIPT:
                name = source.relative_to(package.parent)
                compiled = name.with_suffix(".mpy")
                (stage / name).parent.mkdir(parents=True, exist_ok=True)
                arguments = [
                    f"-march={architecture}",
                    "-s",
                    name.as_posix(),
                    "-o",
                    str(compiled),
                    str(source),
                ]
                self._run(MPY_CROSS, arguments, stage)
        shutil.copyfile(package / BOOT_SCRIPT, stage / "main.py")
        # The alarm pin is the FPGA's.
        pins = {"format": BOARD_FORMAT, "baudrate": SPI_HZ, **self._board.microcontroller.spi, "alarm": None}
        (stage / "board.json").write_text(json.dumps(pins) + "\n")

    def install_firmware(self, package: Path, stage: Path, port: str | None) -> None:
        """Copy what `compile_firmware` made. Settings and baseline on the board stay as they are."""
        port = (port or "PORT") if self._dry_run else find_port(self._board.microcontroller, port)
        commands = (
            f"fs cp -r {package.name} :",
            "fs cp board.json :board.json",
            "fs cp main.py :main.py",  # last, so that a first install never boots half a package
            "reset",
        )
        self._run(
            MPREMOTE, ["connect", f"port:{port}", *" + ".join(commands).split()], stage, MPREMOTE_ADVICE
        )

    def _run(
        self, tool: Tool, arguments: list[str], folder: Path, advice: tuple[tuple[str, str], ...] = ()
    ) -> None:
        if self._dry_run or tool is not MPY_CROSS:
            self._say(shlex.join([tool.name, *arguments]))
        if not self._dry_run:
            tool.run(arguments, folder, advice)


def find_port(microcontroller: Microcontroller, named: str | None) -> str:
    """The port that was named, or else the only one with the microcontroller's USB ID."""
    deadline = time.monotonic() + PORT_WAIT_S
    while not (ports := _present_ports(microcontroller, named)) and time.monotonic() < deadline:
        time.sleep(0.2)
    if not ports and named:
        raise BoardError(f"there is no serial port {named}: is the {microcontroller.name} plugged in?")
    if not ports:
        raise BoardError(f"no {microcontroller.name} found: plug it in, or name its serial port with --port")
    if len(ports) > 1:
        raise BoardError(f"more than one board fits ({', '.join(ports)}): choose one with --port")
    [port] = ports
    if not os.path.exists(port):
        return port  # a COM port
    if not os.access(port, os.R_OK | os.W_OK):
        raise BoardError(f"no permission to use {port}: join its group, usually dialout, and log in again")
    return os.path.abspath(port)


def _present_ports(microcontroller: Microcontroller, named: str | None) -> list[str]:
    if named:
        return [named] if os.path.exists(named) or named in (port.device for port in comports()) else []
    return sorted(port.device for port in comports() if (port.vid, port.pid) == microcontroller.usb_id)
