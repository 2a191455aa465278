"""The boot script. `lassotdr flash` copies it to /main.py, and writes the board's pins to /board.json."""

import gc
import json
import sys

import micropython
from machine import SPI, Pin

BOARD_FORMAT = 1
CTRL_C = 3
LOADING_GARBAGE = 2048  # bytes


def main() -> None:
    # All code is loaded now, and with little garbage between, so that the free heap stays in one piece.
    gc.threshold(LOADING_GARBAGE)  # type: ignore[attr-defined]
    import lassotdr_fw.detect  # noqa: F401
    from lassotdr_fw.device.instrument import Instrument
    from lassotdr_fw.device.port import Port
    from lassotdr_fw.device.server import Server

    gc.threshold(gc.mem_free() // 6)  # type: ignore[attr-defined]
    with open("board.json") as file:
        board = json.load(file)
    if board["format"] > BOARD_FORMAT:
        raise ValueError("board.json has format %d, which needs newer firmware" % board["format"])
    cs = Pin(board["cs"], Pin.OUT, value=1)
    pins = {name: Pin(board[name]) for name in ("sck", "mosi", "miso")}
    spi = SPI(board["spi"], baudrate=board["baudrate"], polarity=0, phase=0, **pins)
    alarm = None if board.get("alarm") is None else Pin(board["alarm"], Pin.OUT, value=0)

    port = Port(sys.stdin.buffer, sys.stdout.buffer)
    instrument = Instrument(spi, cs, alarm, port.heartbeat, board.get("time_scale", 1))
    micropython.kbd_intr(-1)  # the port tells mpremote's interrupt from line noise
    try:
        Server(port, instrument, ".").serve()
    finally:
        micropython.kbd_intr(CTRL_C)


if __name__ == "__main__":
    main()
