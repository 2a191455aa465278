"""A radix-4 restoring divider."""

from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Divider(wiring.Component):
    """floor(a·2^precision / b) for b > 0 and an even precision of at least 2.

    It is `busy` from `start` on for precision/2 + 2 clocks; another `start` abandons the work. Outside
    -b ≤ a < b the quotient saturates, and `overflow` is high for the clock after those.
    """

    def __init__(self, width: int, max_precision: int) -> None:
        if max_precision % 2 or not 2 <= max_precision < width:
            raise ValueError("max_precision must be even, and from 2 to below the width")
        self.width = width
        super().__init__(
            {
                "a": In(signed(width)),
                "b": In(width - 1),
                "precision": In(range(max_precision + 1)),
                "start": In(1),
                "quotient": Out(signed(max_precision + 1)),
                "overflow": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        remainder, triple = Signal(signed(self.width)), Signal(self.width + 1)
        divisor = Signal.like(self.b)
        digits_left = Signal(len(self.precision) - 1)
        checking, dividing, negative, saturated = Signal(), Signal(), Signal(), Signal()

        shifted = remainder[:-1] << 2
        trials = [Signal(signed(self.width + 2), name=f"trial{i}") for i in (1, 2, 3)]
        m.d.comb += [t.eq(shifted - b) for t, b in zip(trials, (divisor, divisor << 1, triple), strict=True)]
        once, twice, thrice = (~trial[-1] for trial in trials)

        m.d.sync += [checking.eq(self.start), self.overflow.eq(0)]
        m.d.comb += self.busy.eq(self.start | checking | dividing)
        with m.If(checking):
            m.d.sync += [
                saturated.eq(remainder[-1] | (remainder[:-1] >= divisor)),
                self.quotient.eq(Mux(negative, -1, 0)),
                dividing.eq(1),
            ]
        with m.If(dividing):
            digit = Mux(saturated, (~negative).replicate(2), Cat(Mux(twice, thrice, once), twice))
            m.d.sync += [
                remainder.eq(Mux(twice, Mux(thrice, trials[2], trials[1]), Mux(once, trials[0], shifted))),
                self.quotient.eq(Cat(digit, self.quotient)),
                digits_left.eq(digits_left - 1),
            ]
            with m.If(digits_left == 1):
                m.d.sync += [dividing.eq(0), self.overflow.eq(saturated)]
        with m.If(self.start):
            # A negative a starts from the quotient -1, which makes the rest of the work unsigned.
            m.d.sync += [
                remainder.eq(self.a + Mux(self.a[-1], self.b, 0)),
                negative.eq(self.a[-1]),
                divisor.eq(self.b),
                triple.eq(self.b + (self.b << 1)),
                digits_left.eq(self.precision >> 1),
                dividing.eq(0),
            ]
        return m
