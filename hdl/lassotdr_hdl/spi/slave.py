"""The SPI pins, turned into 32-bit words."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

SPI_PINS = wiring.Signature(
    {"sck": In(1), "mosi": In(1), "cs_n": In(1, init=1), "miso": Out(1), "miso_enable": Out(1)}
)

# As the slave drives it. `exchanged` is high for one clock after each whole word; `received` is then
# that word, and `sending` the value of `to_send` that now goes out. A frame's first word sends 0.
WORDS = wiring.Signature(
    {"selected": Out(1), "exchanged": Out(1), "received": Out(32), "sending": Out(32), "to_send": In(32)}
)


def swap_bytes(word: Value) -> Value:
    return Cat(word[24:32], word[16:24], word[8:16], word[0:8])


class SpiSlave(wiring.Component):
    """SPI mode 0, sampled in `sync`. Bytes go most significant bit first, words low byte first.

    MISO moves on at most three clocks after the rising edge of SCK at which the master sampled it.
    Waiting for the falling edge would halve the highest rate.
    """

    def __init__(self) -> None:
        super().__init__({**SPI_PINS.members, "words": Out(WORDS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words = self.words

        sck, mosi, cs_n = Signal(), Signal(), Signal()
        m.submodules.pins = FFSynchronizer(Cat(self.sck, self.mosi, self.cs_n), Cat(sck, mosi, cs_n))
        sck_before = Signal()
        m.d.sync += sck_before.eq(sck)

        # After a reset, the rest of a frame that was under way must not pass for a new one.
        seen_idle = Signal()
        with m.If(cs_n):
            m.d.sync += seen_idle.eq(1)
        m.d.sync += words.selected.eq(seen_idle & ~cs_n)

        bit = Signal(5)
        incoming = Signal(32)
        outgoing = Signal(32)
        m.d.sync += words.exchanged.eq(0)
        with m.If(~words.selected):
            m.d.sync += [bit.eq(0), outgoing.eq(0)]
        with m.Elif(sck & ~sck_before):
            m.d.sync += [bit.eq(bit + 1), incoming.eq(Cat(mosi, incoming)), outgoing.eq(outgoing << 1)]
            with m.If(bit == 31):
                m.d.sync += [words.exchanged.eq(1), outgoing.eq(swap_bytes(words.to_send))]

        m.d.comb += [
            words.received.eq(swap_bytes(incoming)),
            words.sending.eq(swap_bytes(outgoing)),
            self.miso.eq(outgoing[-1]),
            # Straight from the pin: the line is shared, and straps the ESP32 while it boots.
            self.miso_enable.eq(~self.cs_n),
        ]
        return m
