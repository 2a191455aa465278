"""The bus between the SPI frames and the registers, and how registers are described."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from amaranth import Module, Value
from amaranth.hdl import ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

OFFSET_BITS = 18
READ_LATENCY = 16

# One window of 32-bit words, as the SPI side drives it. `write` and `read` last one clock, and
# accesses are more than READ_LATENCY clocks apart. `read_data` must be valid from READ_LATENCY
# clocks after `read` for as long as `offset` stands, so a registered choice by `offset` will do.
BUS = wiring.Signature(
    {
        "offset": Out(OFFSET_BITS),
        "write": Out(1),
        "write_data": Out(32),
        "read": Out(1),
        "read_data": In(32),
    }
)


@dataclass(frozen=True)
class Field:
    """Some bits of a word."""

    name: str
    bit: int
    doc: str
    width: int = 1

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.bit

    def of(self, word: Value) -> Value:
        return word[self.bit : self.bit + self.width]


@dataclass(frozen=True)
class Register:
    """One word of a window, or the first word of a memory in it."""

    name: str
    offset: int
    access: Literal["r", "w", "rw"]
    doc: str
    fields: tuple[Field, ...] = ()

    def written(self, bus: wiring.PureInterface) -> Value:
        """High in the clock in which the bus writes this register."""
        return bus.write & (bus.offset == self.offset)


def answer_reads(m: Module, bus: wiring.PureInterface, values: Mapping[Register, ValueLike]) -> None:
    """Drive `read_data` with the addressed register's value, or with 0."""
    m.d.sync += bus.read_data.eq(0)
    with m.Switch(bus.offset):
        for register, value in values.items():
            with m.Case(register.offset):
                m.d.sync += bus.read_data.eq(value)
