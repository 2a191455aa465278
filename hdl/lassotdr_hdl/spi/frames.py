"""Checks SPI frames and turns them into bus accesses. docs/registers.md shows their layout."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_hdl.bus import BUS, OFFSET_BITS
from lassotdr_hdl.registers import Kind
from lassotdr_hdl.spi.crc import SerialCrc
from lassotdr_hdl.spi.slave import WORDS

HEADER = data.StructLayout({"kind": 8, "tag": 8, "count": 16})
# RUN has its opcode in place of the offset.
ADDRESS = data.StructLayout({"offset": OFFSET_BITS, "window": 2, "reserved": 30 - OFFSET_BITS})

# As the decoder drives it. `opened` is high for one clock when the header has passed its CRC, and
# `refuse` in that clock bars the whole frame from the bus. `commit` is high for one clock when all
# of a WRITE, RUN or CONNECT has passed, together with the write of its last word.
REQUESTS = wiring.Signature(
    {
        "header": Out(HEADER),
        "address": Out(ADDRESS),
        "opened": Out(1),
        "refuse": In(1),
        "commit": Out(1),
        "bus": Out(BUS),
        "status": In(32),
    }
)


class FrameDecoder(wiring.Component):
    """One CRC runs through a whole frame, so no part of a frame can pass for the start of another.

    Nothing reaches the bus before the header's CRC has passed. The last word of a write waits for
    the data's CRC, which makes a write of one word all or nothing. Only an intact READ gets a reply.
    """

    def __init__(self) -> None:
        super().__init__({"words": In(WORDS), "requests": Out(REQUESTS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        words, requests, bus = self.words, self.requests, self.requests.bus

        replying = Signal()
        m.submodules.crc = crc = SerialCrc()
        m.d.comb += [
            crc.restart.eq(~words.selected),
            crc.feed.eq(words.exchanged),
            crc.word.eq(Mux(replying, words.sending, words.received)),
        ]

        strobes_low = [strobe.eq(0) for strobe in (bus.write, bus.read, requests.opened, requests.commit)]
        m.d.sync += strobes_low
        with m.If(bus.write):
            m.d.sync += bus.offset.eq(bus.offset + 1)

        kind = requests.header.kind
        known = Signal()
        empty = requests.header.count == 0
        m.d.sync += known.eq(
            (kind.matches(Kind.READ, Kind.WRITE, Kind.RUN) | ((kind == Kind.CONNECT) & empty))
            & (requests.address.reserved == 0)
        )
        refused = Signal()
        with m.If(requests.opened):
            m.d.sync += refused.eq(requests.refuse)
        remaining = Signal(16)
        finished = Signal()
        last = Signal()
        m.d.sync += [finished.eq(remaining == 0), last.eq(remaining == 1)]

        with m.FSM() as fsm:
            with m.State("header"), m.If(words.exchanged):
                m.d.sync += requests.header.eq(words.received)
                m.next = "address"
            with m.State("address"), m.If(words.exchanged):
                m.d.sync += [requests.address.eq(words.received), remaining.eq(requests.header.count)]
                m.next = "header CRC"
            with m.State("header CRC"), m.If(words.exchanged):
                m.next = "check header"
            with m.State("check header"), m.If(crc.settled):
                m.d.sync += bus.offset.eq(Mux(kind == Kind.RUN, 0, requests.address.offset))
                with m.If(crc.intact & known):
                    m.d.sync += requests.opened.eq(1)
                    with m.If(kind == Kind.READ):
                        m.next = "status"
                    with m.Elif(finished):
                        m.next = "data CRC"
                    with m.Else():
                        m.next = "data"
                with m.Else():
                    m.next = "silent"

            with m.State("data"), m.If(words.exchanged):
                m.d.sync += [bus.write_data.eq(words.received), remaining.eq(remaining - 1)]
                with m.If(last):
                    m.next = "data CRC"
                with m.Else():
                    m.d.sync += bus.write.eq(~refused)
            with m.State("data CRC"), m.If(words.exchanged):
                m.next = "check data"
            with m.State("check data"), m.If(crc.settled):
                with m.If(crc.intact):
                    m.d.sync += requests.commit.eq(~refused)
                    m.d.sync += bus.write.eq(~refused & ~empty)
                m.next = "silent"

            # From here on, each state prepares the word that follows the one on the wire.
            with m.State("status"):
                m.d.sync += [replying.eq(1), words.to_send.eq(requests.status)]
                with m.If(words.exchanged):
                    m.next = "fetch"
            with m.State("fetch"):
                with m.If(finished):
                    m.next = "reply CRC"
                with m.Else():
                    m.d.sync += [bus.read.eq(~refused), remaining.eq(remaining - 1)]
                    m.next = "reply"
            with m.State("reply"):
                m.d.sync += words.to_send.eq(Mux(refused, 0, bus.read_data))
                with m.If(words.exchanged):
                    m.d.sync += bus.offset.eq(bus.offset + 1)
                    m.next = "fetch"
            with m.State("reply CRC"):
                m.d.sync += words.to_send.eq(crc.value)
                with m.If(words.exchanged):
                    m.next = "silent"
            with m.State("silent"):
                m.d.sync += words.to_send.eq(0)

        # The end of a frame overrides whatever the state would do.
        with m.If(~words.selected):
            m.d.sync += [fsm.state.eq(fsm.state.init), replying.eq(0), words.to_send.eq(0), strobes_low]
        return m
