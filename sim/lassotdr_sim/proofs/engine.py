"""The engine's handshakes, flags and memory bounds, for any use of its ports."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring

from lassotdr_fw.engine import BAD_COMMAND, TABLE_FULL
from lassotdr_hdl.engine import Engine
from lassotdr_hdl.engine.ports import CYCLE_BITS, ENGINE_PORTS
from lassotdr_hdl.engine.table import table_words
from lassotdr_sim.formal import Opened
from lassotdr_sim.proofs import holds, implies, keeps_its_offer, past


class EngineProof(wiring.Component):
    """Nothing here rests on what the sequencer's program does, so it holds for any program."""

    def __init__(self, capacity: int, max_active: int) -> None:
        self._engine = Engine(capacity, max_active)
        super().__init__(ENGINE_PORTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        inner = Opened(self._engine)
        m.submodules.engine = inner.fragment
        wiring.connect(m, wiring.flipped(self), self._engine)
        self._handshakes(m, inner)
        self._bounds(m, inner)
        return m

    def _handshakes(self, m: Module, inner: Opened) -> None:
        started = self.command.valid & self.command.ready
        asked = self.access.valid & self.access.ready & ~self.access.payload.write
        answered = self.reply.valid & self.reply.ready
        owed = Signal()
        m.d.sync += owed.eq(asked | (owed & ~answered))
        on_its_way = past(m, asked)
        holds(
            m,
            keeps_its_offer(m, self.reply),
            # One reply for each read, from the second clock on.
            self.reply.valid == (owed & ~on_its_way),
            self.access.ready == (~self.busy & ~owed),
            self.command.ready == ~self.busy,
            implies(past(m, started), self.busy),
            implies(self.busy, past(m, self.busy | started)),
            inner["reading"] == owed,
        )
        kept = past(m, ~self.clear)
        holds(
            m,
            implies(kept, (past(m, self.flags) & ~self.flags) == 0),
            implies(kept, self.cycles == past(m, self.cycles + self.busy)[:CYCLE_BITS]),
        )

    def _bounds(self, m: Module, inner: Opened) -> None:
        engine, access = self._engine, self.access.payload
        sequencer = inner.part("sequencer")
        [store] = sequencer.part("table").fragment._write_ports
        words = table_words(engine.max_active)
        storing = sequencer["_first"] & sequencer["doing_store"]

        def flagged(flag: int) -> Value:
            return (self.flags & flag).any()

        taken = self.access.valid & self.access.ready
        outside = access.address >= engine.capacity * access.samples + engine.mailbox_words * ~access.samples
        [mailbox_write] = inner.part("mailbox").fragment._write_ports
        host_writes = inner["write"] | (mailbox_write._en.any() & ~sequencer["mailbox_write"])
        holds(
            m,
            implies(store._en, store._addr < words),
            implies(past(m, storing & ~store._en.any()), flagged(TABLE_FULL)),
            implies(host_writes, taken & access.write & ~outside),
            implies(past(m, taken & outside), flagged(BAD_COMMAND)),
        )
