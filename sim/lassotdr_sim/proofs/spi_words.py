"""The SPI slave's words and the CRC unit, for any behaviour of their inputs."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from lassotdr_hdl.spi.crc import RESIDUE, SerialCrc
from lassotdr_hdl.spi.slave import SpiSlave
from lassotdr_sim.formal import Opened
from lassotdr_sim.proofs import holds, implies, past

WORD_SPACING = 63  # clocks between two words, at least
CRC_CLOCKS = 34  # from `feed` to `settled`


class SlaveProof(wiring.Component):
    """Every 32nd rising edge within a frame, and no other, exchanges a word, bit for bit."""

    def __init__(self) -> None:
        super().__init__({"sck": In(1), "mosi": In(1), "cs_n": In(1), "to_send": In(32)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        slave = SpiSlave()
        inner, words = Opened(slave), slave.words
        m.submodules.slave = inner.fragment
        m.d.comb += [getattr(slave, pin).eq(getattr(self, pin)) for pin in ("sck", "mosi", "cs_n")]
        m.d.comb += words.to_send.eq(self.to_send)

        # The pins as they leave the synchroniser, which has no reset.
        sck, mosi, cs_n = Signal(reset_less=True), Signal(reset_less=True), Signal(reset_less=True)
        first_stage = Signal(3, reset_less=True)
        m.d.sync += [
            first_stage.eq(Cat(self.sck, self.mosi, self.cs_n)),
            Cat(sck, mosi, cs_n).eq(first_stage),
        ]
        rising = words.selected & sck & ~past(m, sck)

        edges, received, sending = Signal(5), Signal(32), Signal(32)
        place = edges ^ 7  # of this edge's bit: low byte first, high bit first
        with m.If(~words.selected):
            m.d.sync += [edges.eq(0), sending.eq(0)]
        with m.Elif(rising):
            m.d.sync += [edges.eq(edges + 1), received.bit_select(place, 1).eq(mosi)]
            with m.If(edges == 31):
                m.d.sync += sending.eq(self.to_send)
        since_word = Signal(6, init=WORD_SPACING)
        m.d.sync += since_word.eq(Mux(words.exchanged, 1, since_word + (since_word < WORD_SPACING)))

        holds(
            m,
            words.exchanged == past(m, rising & (edges == 31)),
            implies(words.exchanged, (words.received == received) & (words.sending == sending)),
            implies(words.exchanged, since_word == WORD_SPACING),
            slave.miso == sending.bit_select(place, 1),
            slave.miso_enable == ~self.cs_n,
            implies(words.selected, past(m, ~cs_n)),
        )

        # For the induction.
        wire_order = [Cat(word[bit ^ 7] for bit in reversed(range(32))) for word in (received, sending)]
        holds(
            m,
            inner["bit"] == edges,
            ((inner["incoming"] ^ (wire_order[0] >> (32 - edges)[:6])) & ((1 << edges) - 1)) == 0,
            inner["outgoing"] == (wire_order[1] << edges)[:32],
            words.exchanged | (since_word >= 2 * edges + ~inner["sck_before"]),
        )
        return m


class CrcProof(wiring.Component):
    """The unit settles exactly CRC_CLOCKS after a word, and `intact` then speaks of that word."""

    def __init__(self) -> None:
        super().__init__({"restart": In(1), "feed": In(1), "word": In(32)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        crc = SerialCrc()
        inner = Opened(crc)
        m.submodules.crc = inner.fragment
        m.d.comb += [crc.restart.eq(self.restart), crc.feed.eq(self.feed), crc.word.eq(self.word)]

        age = Signal(6)  # of the last word since a restart; 0 if there is none
        with m.If(self.restart):
            m.d.sync += age.eq(0)
        with m.Elif(self.feed):
            m.d.sync += age.eq(1)
        with m.Elif((age > 0) & (age < CRC_CLOCKS)):
            m.d.sync += age.eq(age + 1)
        holds(
            m,
            implies(age, crc.settled == (age == CRC_CLOCKS)),
            implies(age == CRC_CLOCKS, crc.intact == (crc.value == RESIDUE)),
            implies(age == 0, crc.value == 0),
            age <= CRC_CLOCKS,
            inner["shifts"] == Mux((age == 0) | (age > 32), 32, age - 1),
        )
        return m
