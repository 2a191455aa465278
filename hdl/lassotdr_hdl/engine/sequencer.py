"""The sequencer: runs the per-segment work of `program.py` on wide integers."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import LAMBDA, Widths

from .commands import Flag, mailbox_words
from .divider import Divider
from .instructions import BRANCHES, INSTRUCTION, PROGRAM_BITS, REGISTERS, Op, Setting
from .multiplier import Multiplier
from .ports import FLAG_BITS
from .program import assemble
from .scanner import scan_signature
from .table import table_words
from .taps import delayed

_STARTS = (Op.MULTIPLY, Op.DIVIDE, Op.SCAN)
_ONE_CLOCK = (Op.ADD, Op.SUBTRACT, Op.STORE, Op.PUT, Op.SET, Op.RETURN, Op.FINISH, *_STARTS, *BRANCHES)
_TWO_CLOCKS = (Op.AND, Op.SHIFT_LEFT, Op.SHIFT_RIGHT, Op.BIT_LENGTH, Op.SATURATED, Op.LOAD)


class Sequencer(wiring.Component):
    """A pipeline of fetch, register read and execute that retires up to one instruction per clock.

    Each instruction names the next, so a jump is free; a taken branch costs three more clocks. A LOAD
    takes a second clock after a STORE, or if the instruction before it made its address. A table
    address past the end writes nothing and raises TABLE_FULL. The mailbox answers two clocks after
    its address.
    """

    def __init__(self, capacity: int, max_active: int, lanes: int = 1) -> None:
        self.widths = widths = Widths(capacity)
        self.program = assemble(capacity, max_active, lanes)
        self.table_words = table_words(max_active)
        super().__init__(
            {
                "busy": In(1),
                "opcode": In(8),
                "finish": Out(1),
                "raised": Out(FLAG_BITS),
                "scan": Out(scan_signature(widths)),
                "mailbox_address": Out(range(mailbox_words(max_active))),
                "mailbox_write": Out(1),
                "mailbox_write_data": Out(32),
                "mailbox_read_data": In(32),
            }
        )
        word = signed(widths.word)
        # The instruction being executed, and its operands.
        self._current, self._a, self._b = Signal(INSTRUCTION), Signal(word), Signal(word)
        self._doing = {op: Signal(name=f"doing_{op.name.lower()}") for op in Op}
        self._live = Signal()  # it is no leftover of a taken branch
        self._first = Signal()  # this is its first clock
        self._complete = Signal()  # and this its last
        self._result = Signal(word)
        self._decoded = Signal(INSTRUCTION)  # the instruction after it
        self._enters = Signal()  # which is no such leftover
        self._base = Signal(word)  # and its register a, unless
        self._base_is_late = Signal()  # that is only now being written

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._fetch_and_decode(m)
        self._execute(m)
        return m

    def _starts(self, op: Op) -> Value:
        return self._first & self._doing[op]

    def _fetch_and_decode(self, m: Module) -> None:
        current, a, b, doing, advance = self._current, self._a, self._b, self._doing, self._complete
        decoded, enters = self._decoded, self._enters
        m.submodules.rom = rom = Memory(shape=INSTRUCTION.size, depth=1 << PROGRAM_BITS, init=self.program)
        m.submodules.registers = registers = Memory(shape=a.shape(), depth=REGISTERS, init=[])
        fetch, write = rom.read_port(), registers.write_port()

        # After a reset the pipeline fills as after a branch to address 0.
        redirect, target, decoded_live = Signal(init=1), Signal(PROGRAM_BITS), Signal()
        less, equal = a < b, a == b
        taken = Signal()
        m.d.comb += taken.eq(
            self._live
            & Mux(
                less,
                doing[Op.BRANCH_LESS] | doing[Op.BRANCH_UNEQUAL] | doing[Op.RETURN],
                doing[Op.BRANCH_NOT_LESS]
                | doing[Op.RETURN]
                | Mux(equal, doing[Op.BRANCH_EQUAL], doing[Op.BRANCH_UNEQUAL]),
            )
        )
        m.d.sync += [redirect.eq(taken), target.eq(Mux(doing[Op.RETURN], a, current.offset))]
        m.d.comb += [fetch.addr.eq(Mux(redirect, target, INSTRUCTION(fetch.data).next)), fetch.en.eq(advance)]

        writes = Signal()
        m.d.comb += [write.addr.eq(current.dest), write.data.eq(self._result), write.en.eq(writes & advance)]

        def register(number: Value) -> tuple[Value, Value]:
            """Its old value, and whether the result replaces that."""
            port = registers.read_port(domain="comb")
            m.d.comb += port.addr.eq(number)
            return port.data, writes & (current.dest == port.addr)

        (first, first_is_late), (second, second_is_late) = register(decoded.a), register(decoded.b)
        m.d.comb += [self._base.eq(first), self._base_is_late.eq(first_is_late)]
        m.d.comb += enters.eq(decoded_live & ~redirect & ~taken)
        m.d.sync += self._first.eq(0)
        with m.If(advance):
            m.d.sync += [decoded.eq(fetch.data), decoded_live.eq(~redirect)]
            m.d.sync += [current.eq(decoded), self._live.eq(enters), self._first.eq(enters)]
            m.d.sync += a.eq(Mux(first_is_late, self._result, first))
            m.d.sync += b.eq(
                Mux(
                    second_is_late & ~decoded.immediate,
                    self._result,
                    Mux(decoded.immediate, decoded.b, second),
                )
            )
            m.d.sync += [signal.eq(decoded.op == op) for op, signal in doing.items()]
            m.d.sync += writes.eq(enters & (decoded.dest != 0))

    def _execute(self, m: Module) -> None:
        current, a, b, doing, starts = self._current, self._a, self._b, self._doing, self._starts
        decoded, complete = self._decoded, Signal(init=1)
        m.submodules.multiplier = multiplier = Multiplier(len(a))
        m.submodules.divider = divider = Divider(len(a), LAMBDA.width)
        for unit, op in ((multiplier, Op.MULTIPLY), (divider, Op.DIVIDE)):
            m.d.comb += [unit.a.eq(a), unit.b.eq(b), unit.start.eq(starts(op))]

        # A depth that is a power of two needs no multiplexer behind the block RAMs.
        depth = 1 << (self.table_words - 1).bit_length()
        m.submodules.table = table = Memory(shape=signed(self.widths.table), depth=depth, init=[])
        load, store = table.read_port(), table.write_port()
        address = a[: len(load.addr) + 1] + current.offset[:4]
        outside = address >= self.table_words
        m.d.comb += load.addr.eq(Mux(complete, self._base[: len(load.addr)] + decoded.offset[:4], address))
        m.d.comb += [store.addr.eq(address), store.data.eq(b)]
        m.d.comb += store.en.eq(starts(Op.STORE) & ~outside)

        m.d.comb += [
            self.mailbox_address.eq(a[: len(self.mailbox_address)] + current.offset),
            self.mailbox_write.eq(starts(Op.PUT)),
            self.mailbox_write_data.eq(b),
            self.scan.select.eq(current.offset),
            self.scan.value.eq(a),
            self.scan.set.eq(starts(Op.SET)),
            self.scan.start.eq(starts(Op.SCAN)),
            self.finish.eq(starts(Op.FINISH)),
        ]
        with m.If(starts(Op.SET) & (self.scan.select == Setting.PRECISION)):
            m.d.sync += divider.precision.eq(a)
        saturated = Signal()
        m.d.sync += saturated.eq((saturated | divider.overflow) & self.busy)
        m.d.comb += self.raised.eq(
            Mux(starts(Op.SET) & (self.scan.select == Setting.RAISE), a[:FLAG_BITS], 0)
            | Mux(divider.overflow, Flag.OVERFLOW, 0)
            | Mux((starts(Op.STORE) | starts(Op.LOAD)) & outside, Flag.TABLE_FULL, 0)
        )

        # All but sums and table reads pass through a register, which keeps the bypass path short.
        amount = b[: (len(a) - 1).bit_length()]
        slow_results = {
            Op.AND: a & b,
            Op.SHIFT_LEFT: a << amount,
            Op.SHIFT_RIGHT: a >> amount,
            Op.BIT_LENGTH: _bit_length(a[:-1]),
            Op.SATURATED: saturated,
            Op.GET: self.mailbox_read_data,
            Op.WAIT: self.opcode,
        }
        slow = Signal.like(a)
        choices = [(doing[op] & ~complete, value) for op, value in slow_results.items()]
        # These have no operands, so they can be fetched a clock early.
        m.d.comb += self.scan.wanted.eq(Mux(complete, decoded.offset, current.offset))
        collected = {
            Op.PRODUCT: (multiplier.product, multiplier.busy),
            Op.QUOTIENT: (divider.quotient, divider.busy),
            Op.READ: (self.scan.reading, self.scan.busy),
        }
        for op, (value, _) in collected.items():
            choices.append((Mux(complete, decoded.op == op, doing[op]), value))
        m.d.sync += slow.eq(_one_hot(choices, len(a)))
        subtracting = doing[Op.SUBTRACT]
        total = a + (b ^ subtracting.replicate(len(b)).as_signed()) + subtracting
        m.d.comb += self._result.eq(
            Mux(doing[Op.ADD] | subtracting, total, Mux(doing[Op.LOAD], load.data, slow))
        )

        finishing = (
            _one_hot([(doing[op], self._first) for op in _TWO_CLOCKS], 1)
            | delayed(m, starts(Op.GET), 2)
            | (doing[Op.WAIT] & self.busy)
            | _one_hot([(doing[op], ~busy) for op, (_, busy) in collected.items()], 1)
        )
        quick = (
            decoded.op.matches(*_ONE_CLOCK)
            | ((decoded.op == Op.LOAD) & ~self._base_is_late & ~starts(Op.STORE))
            | _one_hot([(decoded.op == op, ~busy) for op, (_, busy) in collected.items()], 1)
        )
        m.d.sync += complete.eq(Mux(complete, ~self._enters | quick, finishing))
        m.d.comb += self._complete.eq(complete)


def _bit_length(value: Value) -> Value:
    def top_bit(bits: Value) -> Value:
        """As a tree, for a power of two of them."""
        if len(bits) == 2:
            return bits[1]
        low, high = bits[: len(bits) // 2], bits[len(bits) // 2 :]
        return Cat(Mux(high.any(), top_bit(high), top_bit(low)), high.any())

    padding = (1 << len(value).bit_length()) - len(value) - 1
    return top_bit(Cat(Const(1, 1), value, Const(0, padding)))


def _one_hot(choices: list[tuple[Value, Value]], width: int) -> Value:
    chosen = Value.cast(0)
    for selected, value in choices:
        chosen |= Mux(selected, value, 0) & (1 << width) - 1
    return chosen[:width]
