"""Designs wrapped in the properties that `lassotdr_sim.formal.prove` checks."""

from amaranth import Module, Signal, Value
from amaranth.hdl import Assert, Assume, ValueLike
from amaranth.lib import stream


def past(m: Module, value: ValueLike) -> Signal:
    """The value of one clock ago; 0 after a reset."""
    before = Signal(Value.cast(value).shape())
    m.d.sync += before.eq(value)
    return before


def implies(condition: Value, consequence: Value) -> Value:
    return ~condition.bool() | consequence.bool()


def holds(m: Module, *properties: Value) -> None:
    m.d.comb += [Assert(each, src_loc_at=2) for each in properties]


def given(m: Module, *assumptions: Value) -> None:
    m.d.comb += [Assume(each, src_loc_at=2) for each in assumptions]


def keeps_its_offer(m: Module, port: stream.Interface, unless: ValueLike = 0) -> Value:
    """The rule of a stream: what is offered stays, unchanged, until it is taken."""
    payload = Value.cast(port.payload)
    stalled = past(m, port.valid & ~port.ready & (Value.cast(unless) == 0))
    return implies(stalled, port.valid & (payload == past(m, payload)))
