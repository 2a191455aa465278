"""Turns Python expressions and `with` blocks into the sequencer's instructions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from .instructions import IMMEDIATE_BITS, INSTRUCTION, PROGRAM_BITS, REGISTERS, Op

_RESULT_OF = {Op.MULTIPLY: Op.PRODUCT, Op.DIVIDE: Op.QUOTIENT}
_OPPOSITE = {
    Op.BRANCH_LESS: Op.BRANCH_NOT_LESS,
    Op.BRANCH_NOT_LESS: Op.BRANCH_LESS,
    Op.BRANCH_EQUAL: Op.BRANCH_UNEQUAL,
    Op.BRANCH_UNEQUAL: Op.BRANCH_EQUAL,
}


class Value:
    """A register, or a computation that is emitted where it is used."""

    def __add__(self, other: Operand) -> Value:
        return Operation(Op.ADD, self, other)

    def __sub__(self, other: Operand) -> Value:
        return Operation(Op.SUBTRACT, self, other)

    def __neg__(self) -> Value:
        return Operation(Op.SUBTRACT, 0, self)

    def __and__(self, other: Operand) -> Value:
        return Operation(Op.AND, self, other)

    def __mul__(self, other: Operand) -> Value:
        return Operation(Op.MULTIPLY, self, other)

    def __lshift__(self, other: Operand) -> Value:
        return Operation(Op.SHIFT_LEFT, self, other)

    def __rshift__(self, other: Operand) -> Value:
        return Operation(Op.SHIFT_RIGHT, self, other)

    def __lt__(self, other: Operand) -> Condition:
        return Condition(Op.BRANCH_LESS, self, other)

    def __ge__(self, other: Operand) -> Condition:
        return Condition(Op.BRANCH_NOT_LESS, self, other)

    def __gt__(self, other: Operand) -> Condition:
        return self >= other + 1 if isinstance(other, int) else other < self

    def __le__(self, other: Operand) -> Condition:
        return ~(self > other)

    def __eq__(self, other: Operand) -> Condition:  # type: ignore[override]
        return Condition(Op.BRANCH_EQUAL, self, other)

    def __ne__(self, other: Operand) -> Condition:  # type: ignore[override]
        return ~(self == other)


Operand = Value | int


@dataclass(eq=False)
class Operation(Value):
    op: Op
    a: Operand = 0
    b: Operand = 0
    offset: int = 0


@dataclass(eq=False)
class Register(Value):
    frame: Frame | None  # None for a global
    slot: int

    def number(self, global_count: int) -> int:
        return self.slot + (global_count + self.frame.base() if self.frame else 0)


@dataclass(eq=False)
class Condition:
    op: Op
    a: Operand
    b: Operand

    def __invert__(self) -> Condition:
        return Condition(_OPPOSITE[self.op], self.a, self.b)

    def __bool__(self) -> bool:
        raise TypeError("a condition is tested by the sequencer: use Assembler.when")


@dataclass(eq=False)
class Label:
    address: int = -1


@dataclass(eq=False)
class Frame:
    """A routine's registers. They lie above those of every routine it calls, so no stack is needed."""

    entry: Label = field(default_factory=Label)
    callees: list[Frame] = field(default_factory=list)
    used: int = 1  # slot 0 holds the return address
    size: int = 1

    def base(self) -> int:
        return max((callee.base() + callee.size for callee in self.callees), default=0)


_ZERO = Register(None, 0)


class _Line(NamedTuple):
    """An instruction, or without `op` only a jump. It goes on to `next`, or else to the line below."""

    op: Op | None
    dest: Register = _ZERO
    a: Register = _ZERO
    b: Register | Label | int = 0
    offset: Label | int = 0
    next: Label | None = None


class Assembler:
    """Code written outside a routine runs first, from reset."""

    def __init__(self) -> None:
        self._code: list[_Line] = []
        self._globals = 1
        self._frame = Frame()
        self._frames: dict[Callable[[], None], Frame] = {}

    def persistent(self) -> Register:
        """A register that all routines share and that keeps its value between commands."""
        self._globals += 1
        return Register(None, self._globals - 1)

    def let(self, value: Operand | None = None) -> Register:
        """A register of the current routine, valid to the end of the enclosing block."""
        frame = self._frame
        register = Register(frame, frame.used)
        frame.used += 1
        frame.size = max(frame.size, frame.used)
        if value is not None:
            self.assign(register, value)
        return register

    def assign(self, dest: Register, value: Operand) -> None:
        if isinstance(value, int):
            value = _constant(value)
        if not isinstance(value, Operation):
            value = Operation(Op.ADD, value, 0)
        if value.op in _RESULT_OF:
            value = self.start(value)
        self.emit(value.op, value.a, value.b, value.offset, dest)

    def start(self, value: Value) -> Operation:
        """Begin a product or a quotient. Take the result before the next of its kind begins."""
        assert isinstance(value, Operation)
        self.emit(value.op, value.a, value.b)
        return Operation(_RESULT_OF[value.op])

    def emit(
        self, op: Op, a: Operand = 0, b: Operand = 0, offset: Label | int = 0, dest: Register = _ZERO
    ) -> None:
        with self.scope():
            first = self._in_register(a)
            second = b if isinstance(b, int) and _is_immediate(b) else self._in_register(b)
            self._code.append(_Line(op, dest, first, second, offset))

    def _in_register(self, value: Operand) -> Register:
        if isinstance(value, Register):
            return value
        return _ZERO if isinstance(value, int) and value == 0 else self.let(value)

    @contextmanager
    def scope(self) -> Iterator[None]:
        used = self._frame.used
        yield
        self._frame.used = used

    def here(self, label: Label | None = None) -> Label:
        label = label or Label()
        label.address = len(self._code)
        return label

    def jump(self, label: Label, condition: Condition | None = None, likely: bool = False) -> None:
        """The less likely way costs three more clocks."""
        if condition is None:
            self._code.append(_Line(None, next=label))
        elif likely:
            onward = Label()
            self.jump(onward, ~condition)
            self.jump(label)
            self.here(onward)
        else:
            self.emit(condition.op, condition.a, condition.b, label)

    @contextmanager
    def when(self, *conditions: Condition, rarely: bool = False) -> Iterator[None]:
        end = Label()
        for condition in conditions:
            self.jump(end, ~condition, likely=rarely)
        with self.scope():
            yield
        self.here(end)

    @contextmanager
    def repeat(self, *, until: Condition) -> Iterator[None]:
        """Runs at least once."""
        top = self.here()
        with self.scope():
            yield
        self.jump(top, ~until, likely=True)

    @contextmanager
    def loop(self, condition: Condition) -> Iterator[None]:
        with self.when(condition), self.repeat(until=~condition):
            yield

    def call(self, routine: Callable[[], None]) -> None:
        """Call a routine, whose body `assemble` writes once."""
        callee = self._frames.setdefault(routine, Frame())
        self._frame.callees.append(callee)
        onward = Label()
        self._code.append(_Line(Op.ADD, Register(callee, 0), b=onward, next=callee.entry))
        self.here(onward)

    def leave(self) -> None:
        self.emit(Op.RETURN, Register(self._frame, 0))

    def assemble(self) -> list[int]:
        while unwritten := [item for item in self._frames.items() if item[1].entry.address < 0]:
            routine, self._frame = unwritten[0]
            self.here(self._frame.entry)
            routine()
            self.leave()
        kept = [index for index, line in enumerate(self._code) if line.op is not None]
        if len(kept) > 1 << PROGRAM_BITS:
            raise ValueError(f"the program's {len(kept)} instructions do not fit")
        addresses = {index: address for address, index in enumerate(kept)}
        return [self._encode(index, addresses) for index in kept]

    def _encode(self, index: int, addresses: dict[int, int]) -> int:
        def number(item: Register | Label | int) -> int:
            if isinstance(item, Label):
                if item.address in addresses or item.address == len(self._code):
                    return addresses.get(item.address, 0)
                return number(self._code[item.address].next or Label(item.address + 1))
            if isinstance(item, int):
                return item
            if (found := item.number(self._globals)) >= REGISTERS:
                raise ValueError(f"the program needs more than {REGISTERS} registers")
            return found

        line = self._code[index]
        fields = {
            "op": line.op,
            **{name: number(getattr(line, name)) for name in ("dest", "a", "b", "offset")},
            "immediate": not isinstance(line.b, Register),
            "next": number(line.next or Label(index + 1)),
        }
        return INSTRUCTION.const(fields).as_bits()


def _is_immediate(value: int) -> bool:
    return -(1 << IMMEDIATE_BITS - 1) <= value < 1 << IMMEDIATE_BITS - 1


def _constant(value: int) -> Operation:
    if _is_immediate(value):
        return Operation(Op.ADD, 0, value)
    if value & 1:
        return Operation(Op.SUBTRACT, value + 1, 1)
    zeros = (value & -value).bit_length() - 1
    return Operation(Op.SHIFT_LEFT, value >> zeros, zeros)
