"""The sequencer: runs the per-segment work of `program.py` on wide integers."""

from amaranth.hdl import Module, Mux, Signal, Value, signed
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

_ONE_CLOCK = (Op.ADD, Op.SUBTRACT, Op.STORE, Op.PUT, Op.SET, Op.RETURN, Op.FINISH, *BRANCHES)
_TWO_CLOCKS = (Op.AND, Op.SHIFT_LEFT, Op.SHIFT_RIGHT, Op.LOAD, Op.READ)


class Sequencer(wiring.Component):
    """A pipeline of fetch, register read and execute that retires up to one instruction per clock.

    A taken branch costs three more clocks. A table address past the end writes nothing and raises
    TABLE_FULL. The mailbox answers two clocks after its address.
    """

    def __init__(self, capacity: int, max_active: int) -> None:
        self.widths = widths = Widths(capacity)
        self.program = assemble(capacity, max_active)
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

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._fetch_and_decode(m)
        self._execute(m)
        return m

    def _starts(self, op: Op) -> Value:
        return self._first & self._doing[op]

    def _fetch_and_decode(self, m: Module) -> None:
        current, a, b, doing, advance = self._current, self._a, self._b, self._doing, self._complete
        m.submodules.rom = rom = Memory(shape=INSTRUCTION.size, depth=1 << PROGRAM_BITS, init=self.program)
        m.submodules.registers = registers = Memory(shape=a.shape(), depth=REGISTERS, init=[])
        fetch, write = rom.read_port(), registers.write_port()

        # After a reset the pipeline fills as after a branch to address 0.
        redirect, target, next_address = Signal(init=1), Signal(PROGRAM_BITS), Signal(PROGRAM_BITS)
        fetched, decoded, decoded_live = Signal(), Signal(INSTRUCTION), Signal()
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
        m.d.comb += [fetch.addr.eq(Mux(redirect, target, next_address)), fetch.en.eq(advance)]

        writes = Signal()
        m.d.comb += [write.addr.eq(current.dest), write.data.eq(self._result), write.en.eq(writes & advance)]

        def operand(number: Value) -> Value:
            port = registers.read_port(domain="comb")
            m.d.comb += port.addr.eq(number)
            return Mux(writes & (current.dest == port.addr), self._result, port.data)

        first_operand, second_operand = operand(decoded.a), operand(decoded.b)
        enters = decoded_live & ~redirect & ~taken
        m.d.sync += self._first.eq(0)
        with m.If(advance):
            m.d.sync += [next_address.eq(fetch.addr + 1), fetched.eq(1)]
            m.d.sync += [decoded.eq(fetch.data), decoded_live.eq(fetched & ~redirect)]
            m.d.sync += [current.eq(decoded), self._live.eq(enters), self._first.eq(enters)]
            m.d.sync += [a.eq(first_operand), b.eq(Mux(decoded.immediate, decoded.b, second_operand))]
            m.d.sync += [signal.eq(decoded.op == op) for op, signal in doing.items()]
            m.d.sync += writes.eq(enters & (decoded.dest != 0))
        self._quick = ~enters | decoded.op.matches(*_ONE_CLOCK)

    def _execute(self, m: Module) -> None:
        current, a, b, doing, starts = self._current, self._a, self._b, self._doing, self._starts
        m.submodules.multiplier = multiplier = Multiplier(len(a))
        m.submodules.divider = divider = Divider(len(a), LAMBDA.width)
        for unit, op in ((multiplier, Op.MULTIPLY), (divider, Op.DIVIDE)):
            m.d.comb += [unit.a.eq(a), unit.b.eq(b), unit.start.eq(starts(op))]

        m.submodules.table = table = Memory(shape=signed(self.widths.table), depth=self.table_words, init=[])
        load, store = table.read_port(), table.write_port()
        address = a[: len(load.addr) + 1] + current.offset[:4]
        outside = address >= self.table_words
        m.d.comb += [load.addr.eq(address), store.addr.eq(address), store.data.eq(b)]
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
            Op.MULTIPLY: multiplier.product,
            Op.DIVIDE: divider.quotient,
            Op.GET: self.mailbox_read_data,
            Op.READ: self.scan.reading,
            Op.WAIT: self.opcode,
        }
        slow = Signal.like(a)
        m.d.sync += slow.eq(_one_hot([(doing[op], value) for op, value in slow_results.items()], len(a)))
        subtracting = doing[Op.SUBTRACT]
        total = a + (b ^ subtracting.replicate(len(b)).as_signed()) + subtracting
        m.d.comb += self._result.eq(
            Mux(doing[Op.ADD] | subtracting, total, Mux(doing[Op.LOAD], load.data, slow))
        )

        finishing = (
            _one_hot([(doing[op], self._first) for op in _TWO_CLOCKS], 1)
            | delayed(m, starts(Op.GET), 2)
            | (doing[Op.WAIT] & self.busy)
            | multiplier.done
            | divider.done
            | self.scan.done
        )
        complete = Signal(init=1)
        m.d.sync += complete.eq(Mux(complete, self._quick, finishing))
        m.d.comb += self._complete.eq(complete)


def _one_hot(choices: list[tuple[Value, Value]], width: int) -> Value:
    chosen = Value.cast(0)
    for selected, value in choices:
        chosen |= Mux(selected, value, 0) & (1 << width) - 1
    return chosen[:width]
