"""A wide multiplier from one row of 18-bit DSP blocks."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

LIMB = 18


class Multiplier(wiring.Component):
    """a·b modulo 2^width, which is right for two's complement as well.

    It is `busy` from `start` on for n + 2 clocks, where b has n 18-bit limbs (at least one), and must
    not be started again meanwhile. Uses one DSP block per limb of `width`.
    """

    def __init__(self, width: int) -> None:
        if width <= LIMB:
            raise ValueError(f"a width of {width} bits needs no multi-cycle multiplier")
        self.width = width
        super().__init__(
            {"a": In(width), "b": In(width), "start": In(1), "product": Out(width), "busy": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = Signal(self.width), Signal(self.width)
        feeding, adding = Signal(), Signal()
        partials = [Signal(2 * LIMB, name=f"partial{i}") for i in range(-(-self.width // LIMB))]

        m.d.sync += [a.eq(a << LIMB), b.eq(b >> LIMB), adding.eq(feeding)]
        m.d.comb += self.busy.eq(self.start | feeding | adding)
        m.d.sync += [partial.eq(a[i * LIMB :][:LIMB] * b[:LIMB]) for i, partial in enumerate(partials)]
        with m.If(b[LIMB:] == 0):
            m.d.sync += feeding.eq(0)
        with m.If(adding):
            # Every second partial product abuts the next, so two rows hold them all.
            m.d.sync += self.product.eq(self.product + Cat(partials[::2]) + (Cat(partials[1::2]) << LIMB))
        with m.If(self.start):
            m.d.sync += [a.eq(self.a), b.eq(self.b), feeding.eq(1), self.product.eq(0)]
        return m
