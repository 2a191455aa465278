"""The top level with a board's clocks, pins and LEDs around it."""

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.build import Attrs, Clock, Pins, Resource, ResourceError
from amaranth.lib import io
from amaranth.vendor import LatticeECP5Platform

from lassotdr_boards.board import Board
from lassotdr_boards.pll import Pll
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_hdl.top import Top

EDGE_HZ = 200_000_000  # the highest rate of detector and sync pulses that a build is checked for

# An open input must neither select the SPI slave nor count.
INPUTS = {"sck": "DOWN", "mosi": "UP", "cs_n": "UP", "detector": "DOWN", "laser_sync": "DOWN"}
PIN_ATTRIBUTES = {
    **{name: {"PULLMODE": pull} for name, pull in INPUTS.items()},
    "miso": {"PULLMODE": "UP", "DRIVE": "8"},
    "trigger": {"PULLMODE": "DOWN", "DRIVE": "8", "SLEWRATE": "FAST"},
    "gate": {"PULLMODE": "DOWN", "DRIVE": "8", "SLEWRATE": "FAST"},
    "alarm": {"PULLMODE": "DOWN", "DRIVE": "8"},
}
EDGE_INPUTS = ("detector", "laser_sync")


class Design(Elaboratable):
    """What goes into the bitstream. LED 0 beats while the clocks run; the rest are the top level's."""

    def __init__(self, board: Board) -> None:
        self._board = board

    def elaborate(self, platform: LatticeECP5Platform) -> Module:
        m = Module()
        board = self._board
        m.domains.sync = ClockDomain()
        m.domains.counter = ClockDomain()
        m.submodules.oscillator = oscillator = io.Buffer("i", platform.request(platform.default_clk, dir="-"))
        m.submodules.pll = pll = Pll(round(platform.default_clk_frequency), ENGINE_CLOCK_HZ)
        m.submodules.instrument = top = Top(board.bins, board.max_active, ENGINE_CLOCK_HZ, board.lanes)
        m.d.comb += pll.oscillator.eq(oscillator.i)

        pins = {name: self._pin(platform, name) for name in PIN_ATTRIBUTES}
        for name, pin in pins.items():
            m.submodules[name] = pin
            m.d.comb += getattr(top, name).eq(pin.i) if name in INPUTS else pin.o.eq(getattr(top, name))
        m.d.comb += pins["miso"].oe.eq(top.miso_enable)
        if board.support:
            m.submodules.support = support = board.support(platform)
            with m.If(support.miso_low & ~top.miso_enable):
                m.d.comb += [pins["miso"].o.eq(0), pins["miso"].oe.eq(1)]

        heartbeat = Signal(ENGINE_CLOCK_HZ.bit_length())
        m.d.sync += heartbeat.eq(heartbeat + 1)
        for number, lit in enumerate([heartbeat[-1], *top.leds]):
            try:
                m.submodules[f"led{number}"] = led = io.Buffer("o", platform.request("led", number, dir="-"))
            except ResourceError:
                break  # the board has no more LEDs
            m.d.comb += led.o.eq(lit)
        return m

    def _pin(self, platform: LatticeECP5Platform, name: str) -> io.Buffer:
        direction = "i" if name in INPUTS else "o"
        parts = [
            Pins(self._board.balls[name], dir=direction),
            Attrs(IO_TYPE="LVCMOS33", **PIN_ATTRIBUTES[name]),
        ]
        if name in EDGE_INPUTS:
            parts.append(Clock(EDGE_HZ))
        platform.add_resources([Resource(name, 0, *parts)])
        return io.Buffer(direction, platform.request(name, dir="-"))
