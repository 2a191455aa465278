"""The sweep's pipeline: the gradient of every coordinate in a segment, one per lane and clock."""

from amaranth.hdl import Cat, Module, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import RESIDUAL, Widths

from .lanes import Entry, depth, prefix_sums, winner
from .taps import NOWHERE, delayed, position_shape, tap_layout


class GradientPeak(wiring.Component):
    """Finds the first coordinate with the largest |gradient|.

    With the U/L closed form of the Gram matrix, Σ G_jl·β_l is the running sum of w·fit, so from one
    coordinate to the next the gradient just falls by w·residual. It starts from `initial` at
    `clear`. Every weighted sample but the first is a coordinate; with none, `peak` is -1.

    Takes a group of samples per clock, with their residuals. `latency` clocks later `improved` says
    that the group holds the new peak. Uses two DSP blocks per lane.
    """

    def __init__(self, widths: Widths, lanes: int = 1) -> None:
        self._depth = depth(lanes)
        self.latency = 4 + 2 * self._depth
        super().__init__(
            {
                "tap": In(tap_layout(widths, lanes)),
                "residual": In(data.ArrayLayout(signed(RESIDUAL.width), lanes)),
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
        lanes = list(self.tap)
        terms = [delayed(m, self.residual[i] * sample.w) for i, sample in enumerate(lanes)]
        *falls, whole_fall = prefix_sums(m, terms)
        gradient, started = Signal.like(self.initial), Signal()
        used = delayed(m, Cat(sample.w.any() for sample in lanes))
        m.d.sync += [gradient.eq(gradient - whole_fall), started.eq(started | used.any())]

        entries = []
        for i, fall in enumerate([0, *falls]):
            own = delayed(m, (gradient - fall)[: len(gradient)].as_signed())
            is_coordinate = delayed(m, used[i] & (started | used[:i].any()), self._depth + 2)
            place = Cat(delayed(m, own[-1]), delayed(m, lanes[i].k, self._depth + 3))
            entries.append(Entry(is_coordinate, delayed(m, abs(own)[:-1]), place))
        best = winner(m, entries)
        best_place = delayed(m, best.payload)
        m.d.sync += self.improved.eq(0)
        with m.If(best.valid & (best.value > self.peak)):
            m.d.sync += [self.peak.eq(best.value), self.improved.eq(1)]
        with m.If(self.improved):
            m.d.sync += [self.peak_at.eq(best_place[1:]), self.peak_negative.eq(best_place[0])]

        with m.If(self.clear):
            m.d.sync += [gradient.eq(self.initial), started.eq(0), self.peak.eq(-1), self.peak_at.eq(NOWHERE)]
        return m
