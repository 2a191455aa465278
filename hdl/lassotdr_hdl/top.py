"""The whole instrument: SPI interface, engine and photon counter. Boards add clocks and pins."""

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_hdl.counter.core import Counter
from lassotdr_hdl.counter.front_end import PINS
from lassotdr_hdl.counter.layouts import BIN_HZ
from lassotdr_hdl.spi.slave import SPI_PINS
from lassotdr_hdl.spi_engine import SpiEngine

LEDS = ("ready", "acquiring", "alarm", "error", "analysing")


class Top(wiring.Component):
    """The domain `sync` runs at `clock_hz` and `counter` at 100 MHz. Reset them together."""

    def __init__(
        self, bins: int = 16384, max_active: int = 512, clock_hz: int = ENGINE_CLOCK_HZ, lanes: int = 1
    ) -> None:
        if 2 * clock_hz < BIN_HZ:
            raise ValueError(f"the histogram needs a clock of {BIN_HZ // 2} Hz or more, not {clock_hz}")
        self._counter = Counter(bins)
        self._spi_engine = SpiEngine(bins, max_active, clock_hz, counter=True, lanes=lanes)
        super().__init__({**SPI_PINS.members, **PINS, "alarm": Out(1), "leds": Out(len(LEDS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spi_engine = spi_engine = self._spi_engine
        m.submodules.counter = counter = self._counter
        wiring.connect(m, spi_engine.counter, counter.bus)
        wiring.connect(m, counter.loader, spi_engine.loader)
        for part, pins in ((spi_engine, SPI_PINS.members), (counter, PINS)):
            for name, member in pins.items():
                inner, outer = getattr(part, name), getattr(self, name)
                m.d.comb += outer.eq(inner) if member.flow == Out else inner.eq(outer)
        m.d.comb += [
            spi_engine.loading.eq(counter.converting),
            counter.heard.eq(spi_engine.heard),
            self.alarm.eq(counter.alarm),
            self.leds.eq(
                Cat(counter.ready, counter.acquiring, counter.alarm, counter.error, spi_engine.busy)
            ),
        ]
        return m
