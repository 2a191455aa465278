"""Every path between the counter's clocks. `lassotdr_sim.proofs.counter` proves them.

The queue is not Amaranth's AsyncFIFO, because a proof by induction has to name its inner state.
"""

from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_hdl.counter.layouts import BATCH, HIT_BITS, PLAN


def from_gray(code: Value) -> Value:
    return Cat(code[bit:].xor() for bit in range(len(code)))


class CountCrossing(wiring.Component):
    """Counts steps in one domain, and shows the count in another, two of its clocks later.

    The count crosses in Gray code, so a sample taken during a change is the old count or the new one.
    With one bit, this is a synchroniser for a level that toggles on `step`.
    """

    def __init__(self, bits: int, source: str, target: str) -> None:
        super().__init__({"step": In(1), "count": Out(bits), "seen": Out(bits)})
        self._source, self._target = source, target
        self.code, self.caught, self.settled = (Signal(bits, name=n) for n in ("code", "caught", "settled"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        following = (self.count + 1)[: len(self.count)]
        with m.If(self.step):
            m.d[self._source] += self.code.eq(following ^ following[1:])
        m.d[self._target] += [self.caught.eq(self.code), self.settled.eq(self.caught)]
        m.d.comb += [self.count.eq(from_gray(self.code)), self.seen.eq(from_gray(self.settled))]
        return m


class EdgeCounter(wiring.Component):
    """The rising edges of a pin in each period of the `counter` clock, up to three.

    Sampling the pin would miss a pulse shorter than a bin, and would see pulses in consecutive bins
    as one steady level. So the pin is the clock of a counter, and that counter is sampled.
    """

    LATENCY = 3  # clocks from the period of an edge to the one in which `edges` shows it

    pin: In(1)  # type: ignore[valid-type]
    edges: Out(HIT_BITS)  # type: ignore[valid-type]

    def __init__(self) -> None:
        super().__init__()
        self.crossing = CountCrossing(HIT_BITS, "pin", "counter")
        self.reported = Signal(HIT_BITS)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.pin = pin = ClockDomain(reset_less=True, local=True)
        m.submodules.crossing = crossing = self.crossing
        m.d.comb += [pin.clk.eq(self.pin), crossing.step.eq(1)]
        m.d.counter += [self.reported.eq(crossing.seen), self.edges.eq(crossing.seen - self.reported)]
        return m


class BatchQueue(wiring.Component):
    """A first-in, first-out queue from `counter` to `sync`, of 2**address_bits batches."""

    sink: In(stream.Signature(BATCH))  # type: ignore[valid-type]
    source: Out(stream.Signature(BATCH))  # type: ignore[valid-type]

    def __init__(self, address_bits: int = 3) -> None:
        super().__init__()
        self.written = CountCrossing(address_bits + 1, "counter", "sync")
        self.taken = CountCrossing(address_bits + 1, "sync", "counter")
        self.slots = memory.Memory(shape=BATCH, depth=1 << address_bits, init=[])

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.written = written = self.written
        m.submodules.taken = taken = self.taken
        m.submodules.slots = self.slots
        write, read = self.slots.write_port(domain="counter"), self.slots.read_port(domain="comb")
        # In Gray code, counts that are half their range apart differ in just the top two bits.
        full = 0b11 << (len(written.code) - 2)
        m.d.comb += [
            self.sink.ready.eq((written.code ^ taken.settled) != full),
            written.step.eq(self.sink.valid & self.sink.ready),
            write.en.eq(written.step),
            write.addr.eq(written.count),
            write.data.eq(self.sink.payload),
            self.source.valid.eq(written.settled != taken.code),
            taken.step.eq(self.source.valid & self.source.ready),
            read.addr.eq(taken.count),
            self.source.payload.eq(read.data),
        ]
        return m


class RunHandshake(wiring.Component):
    """Hands one plan at a time from `sync` to `counter`, in four phases.

    In `sync`: `start` takes `plan` unless `busy`, and `stop` asks for an early end.
    In `counter`: `working` rises once for each start and stays until `done`. All that while `held` is
    the plan and does not change, and `cancelled` shows a stop.
    """

    def __init__(self) -> None:
        in_sync = {"start": In(1), "stop": In(1), "plan": In(PLAN), "busy": Out(1)}
        in_counter = {"working": Out(1), "held": Out(PLAN), "cancelled": Out(1), "done": In(1)}
        super().__init__(in_sync | in_counter)
        self.request = CountCrossing(1, "sync", "counter")
        self.answer = CountCrossing(1, "counter", "sync")
        self.cancel = CountCrossing(1, "sync", "counter")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.request = request = self.request
        m.submodules.answer = answer = self.answer
        m.submodules.cancel = cancel = self.cancel

        starting = self.start & ~self.busy
        answered = request.count & answer.seen
        m.d.comb += [
            self.busy.eq(request.count | answer.seen),
            request.step.eq(starting | answered),
            # A cancel falls with its request, a whole round trip before the next request can rise.
            cancel.step.eq(cancel.count ^ (request.count & ~answered & (cancel.count | self.stop))),
        ]
        with m.If(starting):
            m.d.sync += self.held.eq(self.plan)

        m.d.comb += [
            self.working.eq(request.seen & ~answer.count),
            self.cancelled.eq(cancel.seen),
            answer.step.eq((self.working & self.done) | (answer.count & ~request.seen)),
        ]
        return m
