"""Makes the `counter` and `sync` clocks from a board's oscillator, with an ECP5's PLL."""

from dataclasses import dataclass
from math import gcd

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In

from lassotdr_hdl.counter.layouts import BIN_HZ

LEAST_COMPARED_HZ = 3_125_000
VCO_DIVIDERS = (6, 7, 5, 8, 4)  # 400 to 800 MHz, best in the middle


@dataclass(frozen=True)
class Dividers:
    """oscillator / reference · feedback is the counter's clock, and that · counter / engine the engine's."""

    reference: int
    feedback: int
    counter: int
    engine: int


def dividers(oscillator_hz: int, engine_hz: int) -> Dividers:
    compared_hz = gcd(oscillator_hz, BIN_HZ)
    if compared_hz < LEAST_COMPARED_HZ:
        raise ValueError(f"the PLL cannot make exactly {BIN_HZ} Hz from {oscillator_hz} Hz")
    for counter in VCO_DIVIDERS:
        engine = round(counter * BIN_HZ / engine_hz)
        if engine and round(counter * BIN_HZ / engine) == engine_hz:
            return Dividers(oscillator_hz // compared_hz, BIN_HZ // compared_hz, counter, engine)
    raise ValueError(f"{engine_hz} Hz is not 400, 500, 600, 700 or 800 MHz divided by a whole number")


class Pll(wiring.Component):
    """Drives both domains, and holds them in reset until it has locked."""

    def __init__(self, oscillator_hz: int, engine_hz: int) -> None:
        self._dividers = dividers(oscillator_hz, engine_hz)
        super().__init__({"oscillator": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        divide, locked = self._dividers, Signal()
        # The loop filter and the unused inputs are as Project Trellis's ecppll sets them.
        m.submodules.pll = Instance(
            "EHXPLLL",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_FEEDBK_PATH="CLKOP",
            p_CLKI_DIV=divide.reference,
            p_CLKFB_DIV=divide.feedback,
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=divide.counter,
            p_CLKOP_CPHASE=(divide.counter - 1) // 2,
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=divide.engine,
            p_CLKOS_CPHASE=(divide.counter - 1) // 2,
            i_CLKI=self.oscillator,
            i_CLKFB=ClockSignal("counter"),
            o_CLKOP=ClockSignal("counter"),
            o_CLKOS=ClockSignal("sync"),
            o_LOCK=locked,
            **{
                f"i_{port}": 0
                for port in ("RST", "STDBY", "PHASESEL0", "PHASESEL1", "PLLWAKESYNC", "ENCLKOP")
            },
            **{f"i_{port}": 1 for port in ("PHASEDIR", "PHASESTEP", "PHASELOADREG")},
        )
        for domain in ("sync", "counter"):
            m.submodules[f"{domain}_reset"] = cdc.ResetSynchronizer(~locked, domain=domain, stages=4)
        return m
