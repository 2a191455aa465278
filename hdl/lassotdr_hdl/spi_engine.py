"""The engine behind its SPI interface."""

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from lassotdr_hdl import registers
from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_hdl.engine import Engine
from lassotdr_hdl.spi.bridge import COUNTER_PORTS, Bridge
from lassotdr_hdl.spi.frames import FrameDecoder
from lassotdr_hdl.spi.slave import SPI_PINS, SpiSlave


class SpiEngine(wiring.Component):
    """SPI pins in, `busy` out. With `counter`, it also has the ports for a photon counter.

    It keeps up with any frame at up to a fifth of its clock, without wait states. `clock_hz` is
    only reported to the firmware.
    """

    def __init__(
        self,
        capacity: int = 16384,
        max_active: int = 512,
        clock_hz: int = ENGINE_CLOCK_HZ,
        counter: bool = False,
        lanes: int = 1,
    ) -> None:
        if not 0 < clock_hz < 1 << 32:
            raise ValueError(f"clock_hz must be a positive 32-bit number, not {clock_hz}")
        self._lanes = lanes
        self.engine = self.make_engine(capacity, max_active)
        self._counter = counter
        self._constants = {
            registers.ID: registers.DESIGN_ID,
            registers.VERSION: registers.INTERFACE_VERSION,
            registers.CAPACITY: capacity,
            registers.MAX_ACTIVE: max_active,
            registers.MAILBOX_WORDS: self.engine.mailbox_words,
            registers.CLOCK_HZ: clock_hz,
            registers.FEATURES: registers.HAS_COUNTER.mask if counter else 0,
        }
        super().__init__({**SPI_PINS.members, "busy": Out(1), **(COUNTER_PORTS.members if counter else {})})

    def make_engine(self, capacity: int, max_active: int) -> wiring.Component:
        """Tests of the link put a simpler engine here."""
        return Engine(capacity, max_active, self._lanes)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.slave = slave = SpiSlave()
        m.submodules.frames = frames = FrameDecoder()
        m.submodules.bridge = bridge = Bridge(self._constants)
        engine = ResetInserter(bridge.reset_engine)(self.engine)
        if hasattr(platform, "let_sleep"):  # a simulator's
            ports = bridge.engine
            working = bridge.reset_engine | ports.command.valid | ports.busy
            engine = platform.let_sleep(
                m, engine, working, ports.access.valid | ~ports.access.ready | ports.clear
            )
        m.submodules.engine = engine
        wiring.connect(m, slave.words, frames.words)
        wiring.connect(m, frames.requests, bridge.requests)
        wiring.connect(m, bridge.engine, self.engine)
        m.d.comb += [
            slave.sck.eq(self.sck),
            slave.mosi.eq(self.mosi),
            slave.cs_n.eq(self.cs_n),
            self.miso.eq(slave.miso),
            self.miso_enable.eq(slave.miso_enable),
            self.busy.eq(bridge.busy),
        ]
        if self._counter:
            wiring.connect(m, bridge.counter, wiring.flipped(self.counter))
            wiring.connect(m, wiring.flipped(self.loader), bridge.loader)
            m.d.comb += [bridge.loading.eq(self.loading), self.heard.eq(bridge.heard)]
        return m
