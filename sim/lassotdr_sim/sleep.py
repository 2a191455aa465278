"""Stops an idle engine's clock in a long simulation, which is mostly SPI frames and counting.

An idle engine keeps its state, so this changes only the speed. The cocotb testbenches, the proofs and the
netlist run without it.
"""

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Elaboratable, Module, ResetSignal, Signal, Value

_AFTER_WORK, _AFTER_ACCESS = 40, 4  # clocks, in which the divider and a read's pipeline run empty


class SleepyPlatform:
    """The platform to elaborate for. `SpiEngine` hands it the engine."""

    def let_sleep(self, m: Module, engine: Elaboratable, working: Value, accessed: Value) -> Elaboratable:
        m.domains.falling = falling = ClockDomain(clk_edge="neg", reset_less=True)
        m.domains.awake = awake = ClockDomain()
        clocks_left, enable = Signal(range(_AFTER_WORK + 1), init=_AFTER_WORK), Signal(init=1)
        with m.If(working):
            m.d.sync += clocks_left.eq(_AFTER_WORK)
        with m.Elif(accessed & (clocks_left <= _AFTER_ACCESS)):
            m.d.sync += clocks_left.eq(_AFTER_ACCESS)
        with m.Elif(clocks_left.any()):
            m.d.sync += clocks_left.eq(clocks_left - 1)
        m.d.falling += enable.eq(working | accessed | clocks_left.any())
        m.d.comb += [
            falling.clk.eq(ClockSignal()),
            awake.clk.eq(ClockSignal() & enable),
            awake.rst.eq(ResetSignal()),
        ]
        return DomainRenamer("awake")(engine)
