"""Exact weighted moments of the sample stream."""

from amaranth.hdl import Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import LEVEL, Widths

from .lanes import depth, total
from .taps import delayed, tap_layout

_MARKED = ("w", "k", "y")


class MomentSums(wiring.Component):
    """Sums of 1, y, w, wk, wy, wk², wky and wy² over weighted samples, too wide to overflow.

    Takes a group of samples per clock. `mark`, `mark_delay` clocks after a group, keeps Σ w, Σ wk and
    Σ wy of the groups before it; a clock later that group is in all sums. Uses eight DSP blocks per lane.
    """

    def __init__(self, widths: Widths, lanes: int = 1, mark_delay: int | None = None) -> None:
        self._depth = depth(lanes)
        self.mark_delay = 2 + self._depth if mark_delay is None else mark_delay
        if self.mark_delay < 2 + self._depth:
            raise ValueError(f"{lanes} lanes need a mark_delay of {2 + self._depth} or more")
        first = {"w": widths.moment(0, 0), "k": widths.moment(1, 0), "y": widths.moment(0, 1)}
        second = {"kk": widths.moment(2, 0), "ky": widths.moment(1, 1), "yy": widths.moment(0, 2)}
        plain = {"count": widths.index + 1, "plain_y": widths.index + LEVEL.width}
        marked = {f"marked_{name}": width for name, width in first.items()}
        outputs = {name: Out(width) for name, width in (first | second | plain | marked).items()}
        super().__init__({"tap": In(tap_layout(widths, lanes)), "clear": In(1), "mark": In(1), **outputs})

    def _terms(self, m: Module, tap: data.View) -> dict[str, Value]:
        """One sample's share of each sum, a clock or two later."""
        k, y, w = delayed(m, tap.k), delayed(m, tap.y), delayed(m, tap.w)
        wk, wy, used = delayed(m, tap.w * tap.k), delayed(m, tap.w * tap.y), delayed(m, tap.w.any())
        later = {"plain_y": y & used.replicate(len(y)), "kk": wk * k, "ky": wk * y, "yy": wy * y}
        return {"count": used, "w": w, "k": wk, "y": wy} | {name: delayed(m, t) for name, t in later.items()}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lanes = [self._terms(m, sample) for sample in self.tap]
        for name in lanes[0]:
            running = getattr(self, name)
            wait = self.mark_delay - 1 - self._depth if name in _MARKED else 0
            addend = delayed(m, total(m, [terms[name] for terms in lanes]), wait)
            m.d.sync += running.eq(running + addend)
            with m.If(self.clear):
                m.d.sync += running.eq(0)
        with m.If(self.mark):
            m.d.sync += [getattr(self, f"marked_{name}").eq(getattr(self, name)) for name in _MARKED]
        return m
