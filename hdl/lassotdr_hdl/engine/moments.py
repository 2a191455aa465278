"""Exact weighted moments of the sample stream."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import LEVEL, Widths

from .taps import delayed, tap_layout


class MomentSums(wiring.Component):
    """Sums of 1, y, w, wk, wy, wk², wky and wy² over weighted samples, too wide to overflow.

    Takes one sample per clock, which is in the sums three clocks later. `mark`, two clocks after a
    sample, keeps Σ w, Σ wk and Σ wy of the samples before it.
    """

    MARK_DELAY = 2

    def __init__(self, widths: Widths) -> None:
        first = {"w": widths.moment(0, 0), "k": widths.moment(1, 0), "y": widths.moment(0, 1)}
        second = {"kk": widths.moment(2, 0), "ky": widths.moment(1, 1), "yy": widths.moment(0, 2)}
        plain = {"count": widths.index + 1, "plain_y": widths.index + LEVEL.width}
        marked = {f"marked_{name}": width for name, width in first.items()}
        outputs = {name: Out(width) for name, width in (first | second | plain | marked).items()}
        super().__init__({"tap": In(tap_layout(widths)), "clear": In(1), "mark": In(1), **outputs})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tap = self.tap
        k, y, w = delayed(m, tap.k), delayed(m, tap.y), delayed(m, tap.w)
        wk, wy, used = delayed(m, tap.w * tap.k), delayed(m, tap.w * tap.y), delayed(m, tap.w.any())
        terms = (
            (self.count, used),
            (self.plain_y, y & used.replicate(len(y))),
            *((self.w, w), (self.k, wk), (self.y, wy)),
            *((self.kk, wk * k), (self.ky, wk * y), (self.yy, wy * y)),
        )
        for total, term in terms:
            addend = delayed(m, term)
            m.d.sync += total.eq(total + addend)
            with m.If(self.clear):
                m.d.sync += total.eq(0)
        with m.If(self.mark):
            m.d.sync += [self.marked_w.eq(self.w), self.marked_k.eq(self.k), self.marked_y.eq(self.y)]
        return m
