"""The frame decoder and the bridge, for any words, chip select, counter and engine."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from lassotdr_hdl import registers
from lassotdr_hdl.bus import OFFSET_BITS
from lassotdr_hdl.engine.ports import ENGINE_PORTS
from lassotdr_hdl.registers import Kind
from lassotdr_hdl.spi.bridge import COUNTER_PORTS, Bridge
from lassotdr_hdl.spi.frames import ADDRESS, HEADER, FrameDecoder
from lassotdr_hdl.spi.slave import WORDS
from lassotdr_sim.formal import Opened
from lassotdr_sim.proofs import given, holds, implies, keeps_its_offer, past

HEADER_WORDS = 3


class FrameRecord:
    """What the wire has carried in this frame, kept apart from the decoder's own state."""

    def __init__(self, m: Module, words: wiring.PureInterface, requests: wiring.PureInterface) -> None:
        self.seen = Signal(18)  # words
        self.header, self.address, self.data = Signal(HEADER), Signal(ADDRESS), Signal(32)
        self.writes = Signal(17)
        self.opened, self.refused, self.committed = Signal(), Signal(), Signal()
        self.is_read = self.header.kind == Kind.READ

        with m.If(words.exchanged):
            m.d.sync += self.seen.eq(self.seen + ~self.seen.all())
            for index, word in enumerate((self.header, self.address)):
                with m.If(self.seen == index):
                    m.d.sync += word.eq(words.received)
            with m.If(self.seen < HEADER_WORDS + self.header.count):
                m.d.sync += self.data.eq(words.received)
        m.d.sync += self.writes.eq(self.writes + requests.bus.write)
        with m.If(requests.opened):
            m.d.sync += [self.opened.eq(1), self.refused.eq(requests.refuse)]
        with m.If(requests.commit):
            m.d.sync += self.committed.eq(1)
        with m.If(~words.selected):
            m.d.sync += [s.eq(0) for s in (self.seen, self.writes, self.opened, self.refused, self.committed)]


class FramesProof(wiring.Component):
    """Assumes only that no word arrives before the CRC has settled, which spi_words.py proves."""

    def __init__(self) -> None:
        self._decoder, self._bridge = FrameDecoder(), Bridge({})
        self._inner = Opened(self._decoder)
        super().__init__({"words": In(WORDS), "engine": In(ENGINE_PORTS), **COUNTER_PORTS.members})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        decoder, bridge, inner = self._decoder, self._bridge, self._inner
        inner_bridge = Opened(bridge)
        m.submodules.decoder, m.submodules.bridge = inner.fragment, inner_bridge.fragment
        wiring.connect(m, wiring.flipped(self.words), decoder.words)
        wiring.connect(m, decoder.requests, bridge.requests)
        wiring.connect(m, bridge.engine, wiring.flipped(self.engine))
        wiring.connect(m, wiring.flipped(self.loader), bridge.loader)
        m.d.comb += [bridge.loading.eq(self.loading), bridge.counter.read_data.eq(self.counter.read_data)]

        settled = inner.part("crc")["settled"]
        given(m, implies(self.words.exchanged, settled & past(m, settled) & past(m, past(m, settled))))
        frame = FrameRecord(m, self.words, decoder.requests)
        self._framing(m, frame)
        self._states(m, frame)
        self._handshakes(m, frame, inner_bridge["starting"], inner_bridge["fresh"])
        return m

    def _framing(self, m: Module, frame: FrameRecord) -> None:
        words, requests, inner = self.words, self._decoder.requests, self._inner
        bus, count, crc = requests.bus, frame.header.count, inner.part("crc")
        passed = past(m, crc["settled"] & crc["intact"])
        allowed = frame.opened & ~frame.refused
        base = Mux(frame.header.kind == Kind.RUN, 0, frame.address.offset)
        holds(
            m,
            # The CRC covers exactly the words of this frame's request.
            (inner["restart"] == ~words.selected) & (inner["feed"] == words.exchanged),
            implies(
                words.exchanged & ((frame.seen < HEADER_WORDS) | ~frame.is_read),
                inner["word"] == words.received,
            ),
            implies(requests.opened, passed & (frame.seen == HEADER_WORDS) & ~frame.opened),
            implies(bus.read, allowed & frame.is_read),
            # The n-th write is the n-th data word, at the n-th address.
            implies(bus.write, allowed & ~frame.is_read & (frame.writes < count)),
            implies(
                bus.write,
                (bus.offset == (base + frame.writes)[:OFFSET_BITS]) & (bus.write_data == frame.data),
            ),
            implies(bus.write & ~requests.commit, frame.seen == HEADER_WORDS + frame.writes + 1),
            implies(bus.write, requests.commit == (frame.writes + 1 == count)),
            implies(requests.commit, allowed & passed & ~frame.is_read & ~frame.committed),
            implies(
                requests.commit,
                (frame.seen == HEADER_WORDS + count + 1) & (frame.writes + bus.write == count),
            ),
        )

    def _states(self, m: Module, frame: FrameRecord) -> None:
        """For the induction: where in the frame each state of the decoder is."""
        requests, inner = self._decoder.requests, self._inner
        fsm = inner.fragment.generated["fsm"]
        bus, count, seen, remaining = requests.bus, frame.header.count, frame.seen, inner["remaining"]

        def at(*states: str) -> Value:
            return inner["fsm_state"].matches(*(fsm.encoding[state] for state in states))

        before_data = at("header", "address", "header CRC", "check header")
        writing, replying = at("data", "data CRC", "check data"), at("status", "fetch", "reply", "reply CRC")
        written = frame.writes + bus.write
        base = Mux(frame.header.kind == Kind.RUN, 0, frame.address.offset)
        holds(
            m,
            before_data | writing | replying | at("silent"),
            *(
                implies(at(state), seen == n)
                for n, state in enumerate(("header", "address", "header CRC", "check header"))
            ),
            implies(~before_data, seen >= HEADER_WORDS),
            implies(seen > 0, requests.header.as_value() == frame.header.as_value()),
            implies(seen > 1, requests.address.as_value() == frame.address.as_value()),
            implies(at("header CRC", "check header"), remaining == count),
            implies(before_data, ~frame.opened & ~frame.refused & (frame.writes == 0)),
            implies(before_data | writing, ~frame.committed & ~inner["replying"]),
            implies(inner["replying"] | replying, frame.is_read),
            implies(writing | replying, frame.opened | requests.opened),
            implies(frame.opened, inner["refused"] == frame.refused),
            implies(writing, ~frame.is_read & (bus.offset == (base + frame.writes)[:OFFSET_BITS])),
            implies(
                at("data"),
                (remaining > 0) & (remaining <= count) & (seen + remaining == HEADER_WORDS + count),
            ),
            implies(at("data"), written == Mux(frame.refused, 0, count - remaining)),
            implies(at("data CRC", "check data"), seen == HEADER_WORDS + count + at("check data")),
            implies(at("data CRC", "check data"), written == Mux(frame.refused | (count == 0), 0, count - 1)),
            implies(at("data CRC", "check data") & (count > 0), bus.write_data == frame.data),
        )

    def _handshakes(self, m: Module, frame: FrameRecord, starting: Signal, fresh: Signal) -> None:
        requests, engine, reset_engine = (
            self._decoder.requests,
            self._bridge.engine,
            self._bridge.reset_engine,
        )
        is_run = frame.header.kind == Kind.RUN
        committed_run = requests.commit & is_run
        started = engine.command.valid & engine.command.ready

        owed, opcode = Signal(), Signal(8)  # a command that the engine has yet to take
        with m.If(committed_run):
            m.d.sync += [owed.eq(1), opcode.eq(frame.address.offset)]
        with m.If(started | reset_engine):
            m.d.sync += owed.eq(0)
        holds(
            m,
            keeps_its_offer(m, engine.access, unless=reset_engine),
            keeps_its_offer(m, engine.command, unless=reset_engine),
            # One command for each committed RUN, with its opcode, after its arguments.
            owed == starting + engine.command.valid,
            implies(committed_run, ~owed & ~fresh & ~reset_engine),
            implies(owed, engine.command.payload == opcode),
            implies(engine.command.valid & ~past(m, engine.command.valid), ~past(m, engine.access.valid)),
            implies(past(m, owed), registers.BUSY.of(requests.status)),
            implies(frame.opened & ~frame.refused & ~frame.committed & is_run, ~owed & ~fresh),
        )
