"""Where the samples lie against a line."""

from amaranth.hdl import Module, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import FIT_SHIFT, RESIDUAL, Widths

from .taps import NOWHERE, delayed, position_shape, tap_layout, track_extreme


class Extremes(wiring.Component):
    """The fields of the firmware's `Probe`. Takes one sample per clock, with two clocks of latency."""

    def __init__(self, widths: Widths) -> None:
        positions = ("highest_at", "lowest_at", "first_above", "last_above", "first_below", "last_below")
        super().__init__(
            {
                "tap": In(tap_layout(widths)),
                "residual": In(signed(RESIDUAL.width)),
                "clear": In(1),
                **{name: Out(signed(RESIDUAL.width - FIT_SHIFT)) for name in ("highest", "lowest")},
                **{name: Out(position_shape(widths)) for name in positions},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        used, k = delayed(m, self.tap.w.any()), delayed(m, self.tap.k)
        coarse, above = delayed(m, self.residual[FIT_SHIFT:].as_signed()), delayed(m, self.residual > 0)
        stream = {"clear": self.clear, "valid": used, "value": coarse, "k": k}
        track_extreme(m, **stream, best=self.highest, at=self.highest_at, highest=True)
        track_extreme(m, **stream, best=self.lowest, at=self.lowest_at, highest=False)
        sides = ((above, self.first_above, self.last_above), (~above, self.first_below, self.last_below))
        for on_side, first, last in sides:
            with m.If(self.clear):
                m.d.sync += [first.eq(NOWHERE), last.eq(NOWHERE)]
            with m.Elif(used & on_side):
                m.d.sync += last.eq(k)
                with m.If(first[-1]):
                    m.d.sync += first.eq(k)
        return m
