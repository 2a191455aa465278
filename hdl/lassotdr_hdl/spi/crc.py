"""The CRC-32 of zlib and `binascii.crc32`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

POLYNOMIAL = 0xEDB88320  # bit-reversed, as the register shifts right
RESIDUE = 0x2144DF1C  # the CRC of any message followed by its own CRC


class SerialCrc(wiring.Component):
    """Takes 33 clocks for a little-endian word, which lasts at least 160 on the wire.

    One bit per clock is a tenth of the logic of `amaranth.lib.crc` at this width.
    """

    restart: In(1)  # type: ignore[valid-type]
    feed: In(1)  # type: ignore[valid-type]
    word: In(32)  # type: ignore[valid-type]
    settled: Out(1, init=1)  # type: ignore[valid-type]
    value: Out(32)  # type: ignore[valid-type]
    intact: Out(1)  # type: ignore[valid-type]  # once settled: the last word was the CRC of those before

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(32, init=-1 & 0xFFFFFFFF)
        shifts = Signal(6, init=32)
        shifted_all = shifts[5]

        m.d.comb += self.value.eq(~state)
        m.d.sync += [self.intact.eq(self.value == RESIDUE), self.settled.eq(shifted_all & ~self.feed)]
        with m.If(self.restart):
            m.d.sync += [state.eq(state.init), shifts.eq(shifts.init)]
        with m.Elif(self.feed):
            m.d.sync += [state.eq(state ^ self.word), shifts.eq(0)]
        with m.Elif(~shifted_all):
            m.d.sync += [state.eq((state >> 1) ^ Mux(state[0], POLYNOMIAL, 0)), shifts.eq(shifts + 1)]
        return m
