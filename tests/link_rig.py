"""The SPI interface around a tiny engine whose commands show how often they ran, and a faulty wire."""

from functools import cache

from amaranth import Module, Signal
from amaranth.lib import memory, wiring

from lassotdr_hdl.engine.ports import ENGINE_PORTS
from lassotdr_hdl.spi_engine import SpiEngine
from lassotdr_sim.harness import Harness, HarnessSpi

CAPACITY = 96
MAILBOX_WORDS = 32
HANG = 255
CLOCKS_PER_OPCODE = 256
CYCLES_AT_RESET = (1 << 32) - 20_000  # so that a test can watch the carry into the high word


class TallyEngine(wiring.Component):
    """Opcode n adds 1 to mailbox word 0, after 256·n clocks. HANG never ends."""

    mailbox_words = MAILBOX_WORDS

    def __init__(self):
        super().__init__(ENGINE_PORTS)

    def elaborate(self, platform):
        m = Module()
        m.submodules.words = words = memory.Memory(shape=32, depth=256, init=[])
        read, write = words.read_port(), words.write_port()
        access, left, hung = self.access.payload, Signal(17), Signal()
        taken, fetching = self.access.valid & self.access.ready, Signal()
        m.d.comb += [
            self.busy.eq(left != 0),
            self.command.ready.eq(~self.busy),
            self.access.ready.eq(~self.busy),
            self.reply.payload.eq(read.data),
        ]
        m.d.sync += [fetching.eq(taken & ~access.write), self.reply.valid.eq(fetching)]

        cycles = Signal(48, init=CYCLES_AT_RESET)
        m.d.comb += self.cycles.eq(cycles)
        with m.If(self.busy):
            m.d.sync += [left.eq(left - ~hung), cycles.eq(cycles + 1)]
            m.d.comb += [write.data.eq(read.data + 1), write.en.eq(left == 1)]
        with m.Else():
            address = access.address[:7] + 128 * access.samples
            m.d.comb += [read.addr.eq(address), read.en.eq(taken), write.addr.eq(address)]
            m.d.comb += [write.data.eq(access.data), write.en.eq(taken & access.write)]
            with m.If(self.command.valid):
                opcode = self.command.payload
                m.d.sync += [left.eq(CLOCKS_PER_OPCODE * opcode + 2), hung.eq(opcode == HANG)]
                m.d.sync += self.flags.eq(self.flags | opcode[:4])
        with m.If(self.clear):
            m.d.sync += [cycles.eq(0), self.flags.eq(0)]
        return m


class TallyDesign(SpiEngine):
    def __init__(self):
        super().__init__(CAPACITY, 7, counter=True)

    def make_engine(self, capacity, max_active):
        return TallyEngine()


@cache
def _harness():
    return Harness(TallyDesign())


class Wire(HarnessSpi):
    """`faults` maps the number of a frame, counted from `arm`, to what sends it instead."""

    def __init__(self, harness=None):
        super().__init__(harness or _harness())
        self.harness.reset()
        self.arm({})

    def arm(self, faults):
        self.faults = faults
        self.frames = []

    def write_readinto(self, data, into):
        fault = self.faults.get(len(self.frames), Harness.exchange)
        self.frames.append(bytes(data))
        into[:] = fault(self.harness, bytes(data))


class Always:
    """The same fault in every frame from `first` on."""

    def __init__(self, fault, first=0):
        self.fault, self.first = fault, first

    def get(self, frame, default):
        return self.fault if frame >= self.first else default


def flipped(data, bit):
    return (int.from_bytes(data) ^ (1 << (8 * len(data) - 1 - bit))).to_bytes(len(data))


def flip_mosi(bit):
    return lambda harness, data: harness.exchange(flipped(data, bit))


def flip_miso(bit):
    return lambda harness, data: flipped(harness.exchange(data), bit)


def interrupt(bit, event):
    """Call `event` with the harness after `bit` bits; the master carries on unaware."""

    def send(harness, data):
        size, rest = 8 * len(data), 8 * len(data) - bit
        head = int.from_bytes(harness.exchange(data, bit)) >> rest << rest
        event(harness)
        tail = harness.exchange(((int.from_bytes(data) << bit) % (1 << size)).to_bytes(len(data)), rest)
        return (head | int.from_bytes(tail) >> bit).to_bytes(len(data))

    return send


def drop_select(harness):
    harness["cs_n"] = 1


def bounce_select(harness):
    harness["cs_n"] = 1
    harness.run(4)
    harness.select(True)


def extra_clock(harness):
    harness.exchange(b"\0", 1)


def reset(harness):
    harness.reset()
