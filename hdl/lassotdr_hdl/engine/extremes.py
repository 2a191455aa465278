"""Where the samples lie against a line."""

from amaranth.hdl import Module, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import FIT_SHIFT, RESIDUAL, Widths

from .lanes import Entry, depth, winner
from .taps import NOWHERE, delayed, position_shape, tap_layout, track_extreme


class Extremes(wiring.Component):
    """The fields of the firmware's `Probe`. Takes a group of samples per clock, in `latency` clocks."""

    def __init__(self, widths: Widths, lanes: int = 1) -> None:
        self.latency = 2 + depth(lanes)
        positions = ("highest_at", "lowest_at", "first_above", "last_above", "first_below", "last_below")
        super().__init__(
            {
                "tap": In(tap_layout(widths, lanes)),
                "residual": In(data.ArrayLayout(signed(RESIDUAL.width), lanes)),
                "clear": In(1),
                **{name: Out(signed(RESIDUAL.width - FIT_SHIFT)) for name in ("highest", "lowest")},
                **{name: Out(position_shape(widths)) for name in positions},
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        entries = [
            Entry(delayed(m, tap.w.any()), delayed(m, residual[FIT_SHIFT:].as_signed()), delayed(m, tap.k))
            for tap, residual in zip(self.tap, self.residual, strict=True)
        ]
        for best, at, highest in (
            (self.highest, self.highest_at, True),
            (self.lowest, self.lowest_at, False),
        ):
            valid, value, k = winner(m, entries, highest)
            track_extreme(
                m, clear=self.clear, valid=valid, value=value, k=k, best=best, at=at, highest=highest
            )

        above = [delayed(m, residual > 0) for residual in self.residual]
        below = [~is_above for is_above in above]
        sides = ((above, self.first_above, self.last_above), (below, self.first_below, self.last_below))
        for on_side, first, last in sides:
            hits = [
                (entry.valid & there, entry.payload) for entry, there in zip(entries, on_side, strict=True)
            ]
            # Of several assignments, the last one holds.
            for hit, k in hits:
                with m.If(hit):
                    m.d.sync += last.eq(k)
            for hit, k in reversed(hits):
                with m.If(hit & first[-1]):
                    m.d.sync += first.eq(k)
            with m.If(self.clear):
                m.d.sync += [first.eq(NOWHERE), last.eq(NOWHERE)]
        return m
