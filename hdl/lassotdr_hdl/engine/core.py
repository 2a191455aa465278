"""The coordinate-descent engine: sequencer, scanner and mailbox behind the outside ports."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from lassotdr_model.formats import DEFAULT_CAPACITY, DEFAULT_MAX_ACTIVE, Widths

from .commands import Flag, mailbox_words
from .lanes import checked_lanes
from .ports import ENGINE_PORTS
from .scanner import Scanner
from .sequencer import Sequencer
from .taps import delayed

MAX_TABLE = 4096


class Engine(wiring.Component):
    """Holds a trace of up to `capacity` samples and runs the commands of `commands.py` on it.

    Every pass over the samples, the sweep included, takes one clock per `lanes` samples, and the results
    do not depend on `lanes`. Memory is 31 bits per sample and a table row per active coordinate. A reset
    ends the command and empties the trace.
    """

    def __init__(
        self, capacity: int = DEFAULT_CAPACITY, max_active: int = DEFAULT_MAX_ACTIVE, lanes: int = 1
    ) -> None:
        if not 1 <= max_active <= MAX_TABLE:
            raise ValueError(f"max_active must be from 1 to {MAX_TABLE}, not {max_active}")
        self.capacity = Widths(capacity).capacity
        self.max_active = max_active
        self.lanes = checked_lanes(lanes)
        self.mailbox_words = mailbox_words(max_active)
        super().__init__(ENGINE_PORTS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = Sequencer(self.capacity, self.max_active, self.lanes)
        m.submodules.scanner = scanner = Scanner(self.capacity, self.lanes)
        m.submodules.mailbox = mailbox = Memory(shape=32, depth=self.mailbox_words, init=[])
        wiring.connect(m, sequencer.scan, scanner.control)

        m.d.comb += [self.command.ready.eq(~self.busy), sequencer.busy.eq(self.busy)]
        with m.If(self.command.valid & self.command.ready):
            m.d.sync += [self.busy.eq(1), sequencer.opcode.eq(self.command.payload)]
        with m.Elif(sequencer.finish):
            m.d.sync += self.busy.eq(0)

        access, reading = self.access.payload, Signal()
        taken = self.access.valid & self.access.ready
        exists = access.address < Mux(access.samples, self.capacity, self.mailbox_words)
        writing = taken & access.write & exists
        read, write = mailbox.read_port(), mailbox.write_port()
        address = Mux(self.busy, sequencer.mailbox_address, access.address)
        mailbox_word = delayed(m, read.data)
        m.d.comb += [
            self.access.ready.eq(~self.busy & ~reading),
            scanner.address.eq(access.address),
            scanner.write.eq(writing & access.samples),
            scanner.write_data.eq(access.data),
            read.addr.eq(address),
            write.addr.eq(address),
            write.en.eq(sequencer.mailbox_write | (writing & ~access.samples)),
            write.data.eq(Mux(self.busy, sequencer.mailbox_write_data, access.data)),
            sequencer.mailbox_read_data.eq(mailbox_word),
        ]

        # The word is offered as it arrives, and held if the reader is not ready for it.
        arriving, held = delayed(m, taken & ~access.write, 2), Signal(32)
        word = Mux(delayed(m, access.samples, 2), scanner.read_data.as_value(), mailbox_word)
        holding = delayed(m, self.reply.valid & ~self.reply.ready)
        m.d.comb += [self.reply.valid.eq(arriving | holding), self.reply.payload.eq(Mux(holding, held, word))]
        m.d.sync += held.eq(self.reply.payload)
        with m.If(taken & ~access.write):
            m.d.sync += reading.eq(1)
        with m.Elif(self.reply.valid & self.reply.ready):
            m.d.sync += reading.eq(0)

        raised = sequencer.raised | Mux(taken & ~exists, Flag.BAD_COMMAND, 0)
        m.d.sync += self.flags.eq(Mux(self.clear, 0, self.flags) | raised)
        m.d.sync += self.cycles.eq(Mux(self.clear, 0, self.cycles + self.busy))
        return m
