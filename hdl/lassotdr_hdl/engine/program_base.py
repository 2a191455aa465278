"""What the engine's programs share: the mailbox, the scanner, division and refusals."""

from lassotdr_model.formats import Widths

from .assembler import Assembler, Condition, Label, Operand, Operation, Register, Value
from .commands import Refusal, mailbox_words
from .instructions import Op, Reading, Scan, Setting


def read(reading: Reading) -> Value:
    return Operation(Op.READ, offset=reading)


def argument(offset: int, base: Operand = 0) -> Value:
    return Operation(Op.GET, base, offset=offset)


def fraction(numerator: Operand, denominator: Operand) -> Value:
    """floor(numerator·2^PRECISION / denominator). Outside [-1, 1) it saturates and flags an overflow."""
    return Operation(Op.DIVIDE, numerator, denominator)


def bit_length(value: Operand) -> Value:
    return Operation(Op.BIT_LENGTH, value)


class Program(Assembler):
    def __init__(self, capacity: int, max_active: int, lanes: int) -> None:
        super().__init__()
        self.capacity = capacity
        self.max_active = max_active
        self.lanes = lanes
        self.widths = Widths(capacity)
        self.mailbox_words = mailbox_words(max_active)
        self.length = self.persistent()
        self.path_type = self.persistent()  # 0 while no path has begun
        self.refusals = {reason: Label() for reason in Refusal}

    def set(self, setting: Setting, value: Operand) -> None:
        self.emit(Op.SET, value, offset=setting)

    def scan(self, start: Operand, stop: Operand, mode: Scan = Scan.MEASURE) -> None:
        """Start a scan. Read it or `await_scan` before the scanner gets other settings."""
        self.set(Setting.START, start)
        self.set(Setting.STOP, stop)
        self.emit(Op.SCAN, offset=mode)

    def await_scan(self) -> None:
        self.emit(Op.READ)

    def group_start(self, position: Value) -> Value:
        """The first of the samples that the scanner takes together with this one."""
        return position & -self.lanes if self.lanes > 1 else position

    def signed_argument(self, offset: int, words: int = 2) -> Value:
        spare = self.widths.word - 32
        top = argument(offset + words - 1) << spare
        return top >> spare if words == 1 else (top >> spare - 32) + argument(offset)

    def result(self, offset: int, value: Operand, words: int = 1, base: Operand = 0) -> None:
        with self.scope():
            held = value if isinstance(value, Register | int) else self.let(value)
            for word in range(words):
                self.emit(Op.PUT, base, held >> 32 * word if word else held, offset + word)

    def require(self, condition: Condition, reason: Refusal) -> None:
        self.jump(self.refusals[reason], ~condition)

    def range_argument(self, offset: int, base: Operand = 0) -> tuple[Register, Register]:
        start, stop = self.let(argument(offset, base)), self.let(argument(offset + 1, base))
        self.require(start <= stop, Refusal.RANGE_OUTSIDE_THE_TRACE)
        self.require(stop <= self.length, Refusal.RANGE_OUTSIDE_THE_TRACE)
        return start, stop

    def at_most(self, register: Register, limit: Operand) -> None:
        with self.when(register > limit, rarely=True):
            self.assign(register, limit)

    def at_least(self, register: Register, limit: Operand) -> None:
        with self.when(register < limit, rarely=True):
            self.assign(register, limit)

    def make_positive(self, register: Register) -> None:
        with self.when(register < 0):
            self.assign(register, -register)
