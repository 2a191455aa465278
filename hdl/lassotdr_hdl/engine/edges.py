"""The edge filter of a survey: differences between the sums of neighbouring windows."""

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import LAG_BITS, LEVEL, Widths

from .taps import delayed, position_shape, tap_layout, track_extreme

_EDGE = signed(LEVEL.width + LAG_BITS + 1)
_BEND = signed(_EDGE.width + 1)


class EdgeFilter(wiring.Component):
    """The steepest rise and fall from position `start` on, and the sum and number of |second differences|.

    These are the firmware's `Block` fields before division. Takes one sample per clock, without
    gaps, while `valid`; LATENCY clocks later it is in the results. Uses three block RAMs.
    """

    LATENCY = 9

    def __init__(self, widths: Widths) -> None:
        super().__init__(
            {
                "tap": In(tap_layout(widths)),
                "valid": In(1),
                "lag": In(LAG_BITS),
                "start": In(widths.index + 1),
                "clear": In(1),
                **{name: Out(_EDGE) for name in ("rise", "fall")},
                **{name: Out(position_shape(widths)) for name in ("rise_at", "fall_at")},
                "bends": Out(widths.index + 1),
                "bend_sum": Out(widths.index + _BEND.width - 1),
            }
        )

    def _difference(self, m: Module, value: Value, valid: Value) -> tuple[Value, Value]:
        """value minus that of `lag` samples ago, taking those before the first as 0; two clocks later."""
        history = Memory(shape=value.shape(), depth=1 << LAG_BITS, init=[])
        m.submodules += history
        write, read = history.write_port(), history.read_port()
        filled = Signal()
        m.d.comb += [write.data.eq(value), write.en.eq(valid), read.addr.eq(write.addr - self.lag)]
        m.d.sync += write.addr.eq(Mux(valid, write.addr + 1, 0))
        m.d.sync += filled.eq(valid & (filled | (write.addr == self.lag)))
        return delayed(m, delayed(m, value) - Mux(filled, read.data, 0)), delayed(m, valid, 2)

    def _running_sum(self, m: Module, value: Value, valid: Value, shape: signed) -> Value:
        total = Signal(shape)
        m.d.sync += total.eq(Mux(valid, total + value, 0))
        return total

    def elaborate(self, platform: object) -> Module:
        m = Module()
        second = self._difference(m, *self._difference(m, self.tap.y, self.valid))
        edge = self._running_sum(m, *second, _EDGE)  # five clocks after the tap
        bend = self._running_sum(m, *self._difference(m, *second), _BEND)  # seven

        run = Signal(LAG_BITS + 2)  # weighted samples in a row, saturating
        m.d.sync += run.eq(Mux(self.tap.w.any(), run + ~run.all(), 0))
        position = delayed(m, self.tap.k - self.lag + 1)
        in_block = delayed(m, self.valid) & (position >= self.start)
        has_edge = delayed(m, in_block & (run >= self.lag << 1), 4)
        has_bend = delayed(m, in_block & (run >= delayed(m, self.lag + (self.lag << 1))), 7)

        stream = {"clear": self.clear, "valid": has_edge, "value": edge, "k": delayed(m, position, 4)}
        track_extreme(m, **stream, best=self.rise, at=self.rise_at, highest=True)
        track_extreme(m, **stream, best=self.fall, at=self.fall_at, highest=False)
        size = delayed(m, abs(bend))
        with m.If(self.clear):
            m.d.sync += [self.bends.eq(0), self.bend_sum.eq(0)]
        with m.Elif(has_bend):
            m.d.sync += [self.bends.eq(self.bends + 1), self.bend_sum.eq(self.bend_sum + size)]
        return m
