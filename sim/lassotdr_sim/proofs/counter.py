"""The counter's clock-domain crossings lose and repeat nothing, however the clocks interleave.

Prove these with `multiclock`. They start from the state that a reset of both domains leaves. The
solver's flip-flops never go metastable; what makes that harmless is proven instead: one bit of a
count changes at a time, and all else is read only while it holds still.
"""

from itertools import pairwise

from amaranth import Cat, ClockDomain, Module, ResetSignal, Signal
from amaranth.hdl import Assume, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from lassotdr_hdl.counter.crossings import BatchQueue, CountCrossing, EdgeCounter, RunHandshake, from_gray
from lassotdr_hdl.counter.layouts import BATCH, HIT_BITS, PLAN
from lassotdr_sim.proofs import holds, implies

MOST_HITS = (1 << HIT_BITS) - 1


def _without_reset(m: Module, *domains: str) -> None:
    m.d.comb += [Assume(~ResetSignal(domain)) for domain in domains]


def _changes_one_bit(m: Module, crossing: CountCrossing, domain: str) -> None:
    before = Signal.like(crossing.code)
    m.d[domain] += before.eq(crossing.code)
    holds(m, sum(before ^ crossing.code) <= 1)


class EdgeProof(wiring.Component):
    """Each edge is reported once, in its own bin, if no bin has more than three."""

    def __init__(self) -> None:
        super().__init__({"pin": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.edges = counter = EdgeCounter()
        m.domains.edge = edge = ClockDomain(reset_less=True, local=True)
        m.d.comb += [counter.pin.eq(self.pin), edge.clk.eq(self.pin)]
        _without_reset(m, "counter")

        # The true number of edges: now, and at each of the last few clocks.
        totals = [Signal(8, name=f"total{age}") for age in range(EdgeCounter.LATENCY + 2)]
        m.d.edge += totals[0].eq(totals[0] + 1)
        m.d.counter += [older.eq(newer) for newer, older in pairwise(totals)]
        in_bin = [(newer - older)[:8] for newer, older in pairwise(totals)]
        m.d.comb += [Assume(in_bin[0] <= MOST_HITS), Cover(counter.edges == MOST_HITS)]
        holds(m, counter.edges == in_bin[-1])
        crossing = counter.crossing
        _changes_one_bit(m, crossing, "edge")

        # For the induction.
        stages = (crossing.count, from_gray(crossing.caught), crossing.seen, counter.reported)
        holds(m, *(stage == total[:HIT_BITS] for stage, total in zip(stages, totals, strict=False)))
        holds(m, *(edges <= MOST_HITS for edges in in_bin[1:]))
        return m


class QueueProof(wiring.Component):
    """Numbered batches come out once each and in order. The queue never looks at what it carries."""

    def __init__(self, queue: BatchQueue) -> None:
        super().__init__({"offer": In(1), "accept": In(1)})
        self._queue = queue

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.queue = queue = self._queue
        written, taken, depth = queue.written, queue.taken, queue.slots.depth
        _without_reset(m, "sync", "counter")

        sent, received = Signal(BATCH.size), Signal(BATCH.size)
        m.d.comb += [
            queue.sink.valid.eq(self.offer),
            queue.sink.p.eq(sent),
            queue.source.ready.eq(self.accept),
        ]
        m.d.counter += sent.eq(sent + (queue.sink.valid & queue.sink.ready))
        m.d.sync += received.eq(received + (queue.source.valid & queue.source.ready))
        waiting = (sent - received)[: BATCH.size]
        holds(
            m,
            implies(queue.source.valid, (waiting != 0) & (queue.source.p.as_value() == received)),
            implies(queue.sink.ready, waiting < depth),
            # Nothing is held back once the counts have crossed.
            implies((written.seen == written.count) & (waiting != 0), queue.source.valid),
            implies((taken.seen == taken.count) & (waiting < depth), queue.sink.ready),
        )
        _changes_one_bit(m, written, "counter")
        _changes_one_bit(m, taken, "sync")
        m.d.comb += Cover(~queue.sink.ready & (received != 0))

        # For the induction: each count trails the next, and the slots between them hold their numbers.
        bits = len(written.count)
        counts = (
            from_gray(taken.caught),
            taken.count,
            written.seen,
            from_gray(written.caught),
            written.count,
        )
        leads = [(count - taken.seen)[:bits] for count in counts]
        holds(m, *(behind <= ahead for behind, ahead in pairwise([*leads, depth])))
        holds(m, written.count == sent[:bits], taken.count == received[:bits], waiting <= depth)
        for slot in range(depth):
            port = queue.slots.read_port(domain="comb")
            m.d.comb += port.addr.eq(slot)
            ahead = (slot - received)[: bits - 1]
            holds(m, implies(ahead < waiting, port.data.as_value() == (received + ahead)[: BATCH.size]))
        return m


class HandshakeProof(wiring.Component):
    """Each start gives one run, with its own plan, and only a stop during that run cancels it."""

    def __init__(self) -> None:
        super().__init__({"start": In(1), "stop": In(1), "done": In(1), "plan": In(PLAN)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.handshake = handshake = RunHandshake()
        request, answer, cancel = handshake.request, handshake.answer, handshake.cancel
        m.d.comb += [getattr(handshake, port).eq(getattr(self, port)) for port in self.signature.members]
        _without_reset(m, "sync", "counter")

        starts, ends, stopped, given = Signal(3), Signal(3), Signal(), Signal(PLAN)
        with m.If(self.start & ~handshake.busy):
            m.d.sync += [starts.eq(starts + 1), stopped.eq(0), given.eq(self.plan)]
        with m.Elif(self.stop):
            m.d.sync += stopped.eq(1)
        m.d.counter += ends.eq(ends + (handshake.working & self.done))
        open_runs = (starts - ends)[:3]
        plan_before = Signal(PLAN)  # one `counter` clock ago
        m.d.counter += plan_before.eq(handshake.held)
        holds(
            m,
            implies(handshake.working, (open_runs == 1) & (handshake.held == given) & (plan_before == given)),
            implies(~handshake.busy, open_runs == 0),
            implies(handshake.working & handshake.cancelled, stopped),
        )
        m.d.comb += Cover((starts == 2) & handshake.working & handshake.cancelled)

        # For the induction: one front runs round the ring of flip-flops, and a cancel travels behind it.
        asking = Cat(request.code, request.caught, request.settled)
        cancelling = Cat(cancel.code, cancel.caught, cancel.settled)
        ring = Cat(asking, answer.code, answer.caught, answer.settled)
        holds(
            m,
            sum(ring[:-1] ^ ring[1:]) <= 1,
            open_runs == (request.code & ~answer.code),
            handshake.held == given,
            implies(request.caught, plan_before == given),
            (cancelling & ~asking) == 0,
            implies(cancelling != 0, stopped),
        )
        return m
