"""ULX3S, driven by its own ESP32. The balls are those of the board's constraint files."""

from amaranth import Module
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io, wiring
from amaranth.lib.wiring import Out
from amaranth.vendor import LatticeECP5Platform
from amaranth_boards.ulx3s import ULX3S_12F_Platform, ULX3S_25F_Platform, ULX3S_85F_Platform

from lassotdr_boards.board import Board, Microcontroller
from lassotdr_boards.esp32 import AutoReset
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ, FAST_LANES

ESP32 = Microcontroller(
    name="ESP32",
    usb_id=(0x0403, 0x6015),
    architecture="xtensawin",
    spi={"spi": 1, "sck": 14, "mosi": 15, "miso": 2, "cs": 13},
)

BOOTLOADER_BYTES = 0x200000

BALLS = {
    # Shared with the SD slot.
    "sck": "H2",
    "mosi": "J1",
    "miso": "J3",
    "cs_n": "K2",
    "detector": "B11",  # GP0, a clock input
    "laser_sync": "A10",  # GP1, a clock input
    "trigger": "B9",  # GP3
    "gate": "A7",  # GP4
    "alarm": "C8",  # GP5
}


class Esp32Bridge(wiring.Component):
    """Joins the USB serial port to the ESP32, which it reaches only through the FPGA.

    Revision 3.1 moved the ESP32's EN and GPIO0. DIP switch 1 or 2 says which one this is: on for 3.1.
    Switch 2 is for boards with the DFU bootloader, which switch 1 keeps from starting our bitstream.
    """

    def __init__(self, platform: LatticeECP5Platform) -> None:
        super().__init__({"miso_low": Out(1)})
        self._platform = platform

    def _pin(self, m: Module, ball: str, direction: str, pull: str = "UP") -> io.Buffer:
        name, attributes = f"bridge_{ball}", Attrs(IO_TYPE="LVCMOS33", PULLMODE=pull)
        self._platform.add_resources([Resource(name, 0, Pins(ball), attributes)])
        m.submodules[name] = buffer = io.Buffer(direction, self._platform.request(name, dir="-"))
        return buffer

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.auto_reset = auto_reset = AutoReset(ENGINE_CLOCK_HZ)
        m.d.comb += [
            self._pin(m, "K3", "o").o.eq(self._pin(m, "M1", "i").i),
            self._pin(m, "L4", "o").o.eq(self._pin(m, "K4", "i").i),
            auto_reset.dtr.eq(~self._pin(m, "N1", "i").i),
            auto_reset.rts.eq(~self._pin(m, "M3", "i").i),
            # MISO is GPIO2, which must be low too for the boot loader to start.
            self.miso_low.eq(auto_reset.boot_loader),
        ]
        revision_3_1 = self._pin(m, "E8", "i", pull="DOWN").i | self._pin(m, "D8", "i", pull="DOWN").i
        # Revision 3.1.6 has no pull-up on GPIO0, so its ESP32 boots only if it is reset once ours is on.
        m.d.comb += auto_reset.at_start.eq(revision_3_1)
        pulled_low = {
            "F1": (auto_reset.reset & ~revision_3_1) | (auto_reset.boot_loader & revision_3_1),
            "L2": auto_reset.boot_loader & ~revision_3_1,
            "J5": auto_reset.reset & revision_3_1,
        }
        for ball, low in pulled_low.items():
            open_drain = self._pin(m, ball, "o")
            m.d.comb += [open_drain.o.eq(0), open_drain.oe.eq(low)]
        return m


BOARDS = [
    Board(
        "ulx3s-85f",
        ULX3S_85F_Platform,
        "ulx3s",
        16384,
        512,
        BALLS,
        ESP32,
        Esp32Bridge,
        BOOTLOADER_BYTES,
        FAST_LANES,
    ),
    Board("ulx3s-25f", ULX3S_25F_Platform, "ulx3s", 8192, 256, BALLS, ESP32, Esp32Bridge, BOOTLOADER_BYTES),
    Board("ulx3s-12f", ULX3S_12F_Platform, "ulx3s", 8192, 256, BALLS, ESP32, Esp32Bridge, BOOTLOADER_BYTES),
]
