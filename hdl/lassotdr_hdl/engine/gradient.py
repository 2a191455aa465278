"""The sweep's pipeline: the gradient of every coordinate in a segment, one per clock."""

from amaranth.hdl import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import RESIDUAL, Widths

from .taps import NOWHERE, delayed, position_shape, tap_layout


class GradientPeak(wiring.Component):
    """Finds the coordinate with the largest |gradient|.

    With the U/L closed form of the Gram matrix, Σ G_jl·β_l is the running sum of w·fit, so from one
    coordinate to the next the gradient just falls by w·residual. It starts from `initial` at
    `clear`. Every weighted sample but the first is a coordinate; with none, `peak` is -1.

    Takes one sample per clock, with its residual. LATENCY clocks later `improved` says that it is
    the new peak.
    """

    LATENCY = 3

    def __init__(self, widths: Widths) -> None:
        super().__init__(
            {
                "tap": In(tap_layout(widths)),
                "residual": In(signed(RESIDUAL.width)),
                "initial": In(signed(widths.gradient)),
                "clear": In(1),
                "peak": Out(signed(widths.gradient)),
                "peak_negative": Out(1),
                "peak_at": Out(position_shape(widths)),
                "improved": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        gradient, started = Signal.like(self.initial), Signal()
        term, used = delayed(m, self.residual * self.tap.w), delayed(m, self.tap.w.any())
        m.d.sync += [gradient.eq(gradient - term), started.eq(started | used)]

        magnitude, negative = delayed(m, abs(gradient)[:-1]), delayed(m, gradient[-1])
        is_coordinate, k = delayed(m, used & started), delayed(m, self.tap.k, self.LATENCY)
        was_negative = delayed(m, negative)
        m.d.sync += self.improved.eq(0)
        with m.If(is_coordinate & (magnitude > self.peak)):
            m.d.sync += [self.peak.eq(magnitude), self.improved.eq(1)]
        with m.If(self.improved):
            m.d.sync += [self.peak_at.eq(k), self.peak_negative.eq(was_negative)]

        with m.If(self.clear):
            m.d.sync += [gradient.eq(self.initial), started.eq(0), self.peak.eq(-1), self.peak_at.eq(NOWHERE)]
        return m
