"""The block step. `lassotdr_model.bit_true` is the same arithmetic in NumPy."""

from lassotdr_model.formats import CENTRE_FRACTION, FIT, SLOPE_SHIFT, TREND_SHIFT

from .assembler import Label, Operand, Register, Value
from .instructions import Op, Setting
from .program_base import Program, bit_length, fraction
from .table import HEAD, Field, cell

FIT_BITS = FIT.width - 1
NO_LEEWAY = -1


class SolverProgram:
    """The slope is `covariance` / `variance`. Each segment's share in both comes and goes with it."""

    def __init__(self, program: Program) -> None:
        self.p = p = program
        self.tail = p.persistent()  # the row of the range's end
        self.size = p.persistent()
        self.free_row = p.persistent()  # the last row dropped
        self.fresh_row = p.persistent()  # the first row never used
        self.kk, self.ky = p.persistent(), p.persistent()
        self.covariance, self.variance = p.persistent(), p.persistent()
        self.slope, self.slope_bits = p.persistent(), p.persistent()
        self.drop_limit = p.persistent()  # per pass of a block step
        self._segment = p.persistent()  # the row that a routine is called for

    def store(self, row: Operand, field: Field, value: Operand) -> None:
        self.p.emit(Op.STORE, row, value, field)

    def add_segment(self, row: Operand) -> None:
        """Describe the segment from a row to the next, and add its shares. This sets the precision."""
        self.p.assign(self._segment, row)
        self.p.call(self._add_segment)

    def _add_segment(self) -> None:
        p, row, centre_bits = self.p, self._segment, self.p.widths.index + 1 & ~1
        p.set(Setting.PRECISION, centre_bits + CENTRE_FRACTION)
        right = p.let(cell(row, Field.NEXT))
        w, k = (p.let(cell(right, field) - cell(row, field)) for field in (Field.W, Field.K))
        quotient = p.start(fraction(k, w << centre_bits))
        # From the centre, Σ w·distance on either side is at most a quarter of w·length.
        lever = p.start(w * (cell(right, Field.POSITION) - cell(row, Field.POSITION)))
        y = p.let(cell(right, Field.Y) - cell(row, Field.Y))
        for field, value in ((Field.OWN_W, w), (Field.OWN_K, k), (Field.OWN_Y, y), (Field.LEEWAY, NO_LEEWAY)):
            self.store(row, field, value)
        self.store(row, Field.LEVER, bit_length(lever) - (2 + SLOPE_SHIFT))
        total = p.let(y + cell(right, Field.PULL) - cell(row, Field.PULL))
        centre = p.let(quotient)
        self.store(row, Field.CENTRE, centre)
        p.assign(self.covariance, self.covariance - total * centre)
        p.assign(self.variance, self.variance - centre * k)

    def remove_segment(self, row: Operand) -> None:
        """Take its shares out, while the chain still holds it."""
        self.p.assign(self._segment, row)
        self.p.call(self._remove_segment)

    def _remove_segment(self) -> None:
        p, row = self.p, self._segment
        centre = p.let(cell(row, Field.CENTRE))
        share = p.start(centre * cell(row, Field.OWN_K))
        total = p.let(self._total(row, cell(row, Field.NEXT)))
        p.assign(self.variance, self.variance + share)
        p.assign(self.covariance, self.covariance + total * centre)

    @staticmethod
    def _total(row: Operand, right: Operand) -> Value:
        """A segment's Σ wy, with the pulls of its two knots."""
        return cell(row, Field.OWN_Y) - cell(row, Field.PULL) + cell(right, Field.PULL)

    def block_step(self) -> None:
        """Minimise over all active coordinates at once, dropping those whose sign flips."""
        p = self.p
        size = p.let()
        with p.repeat(until=self.size == size):
            p.assign(size, self.size)
            p.assign(self.slope, 0)
            with p.when(self.variance > 0):
                p.set(Setting.PRECISION, self.slope_bits)
                p.assign(
                    self.slope, fraction(self.covariance, self.variance << self.slope_bits - TREND_SHIFT)
                )
            # With one sample in every segment, the slope duplicates the steps.
            with p.when(self.variance == 0, self.size > 0, rarely=True):
                self._drop(HEAD, p.let(cell(HEAD, Field.NEXT)))
            with p.when(self.size == size):
                self._fit_levels()

    def _fit_levels(self) -> None:
        """While the divider works on one segment's level, the next segment's operands are made ready."""
        p = self.p
        row, right, after, dividend, divisor = p.let(HEAD), p.let(), p.let(), p.let(), p.let()
        kept, previous, drops_left = p.let(HEAD), p.let(0), p.let(self.drop_limit)

        def prepare(segment: Register) -> None:
            trend = p.start(self.slope * cell(segment, Field.OWN_K))
            p.assign(after, cell(segment, Field.NEXT))
            p.assign(divisor, cell(segment, Field.OWN_W) << SLOPE_SHIFT + FIT_BITS)
            p.assign(dividend, (self._total(segment, after) << TREND_SHIFT) - trend)

        def divide() -> Value:
            return p.start(fraction(dividend, divisor))

        p.set(Setting.PRECISION, FIT_BITS)
        prepare(row)
        quotient = divide()
        with p.repeat(until=row == self.tail):
            p.assign(right, after)
            prepare(right)
            pull, level = p.let(cell(row, Field.PULL)), p.let(quotient)
            divide()
            self.store(row, Field.LEVEL, level)

            rises, flipped, keep, done = Label(), Label(), Label(), Label()
            p.jump(rises, pull >= 0)
            p.jump(keep, level < previous, likely=True)
            p.jump(flipped)
            p.here(rises)
            p.jump(keep, previous < level, likely=True)
            p.here(flipped)
            with p.when(row != HEAD, drops_left > 0):
                p.assign(drops_left, drops_left - 1)
                self._drop(kept, row)
                p.set(Setting.PRECISION, FIT_BITS)
                divide()
                p.jump(done)
            p.here(keep)
            p.assign(kept, row)
            p.here(done)
            p.assign(row, right)
            p.assign(previous, level)

    def _drop(self, left: Operand, row: Register) -> None:
        self.remove_segment(left)
        self.remove_segment(row)
        self.store(left, Field.NEXT, cell(row, Field.NEXT))
        self.add_segment(left)
        self.store(row, Field.NEXT, self.free_row)
        self.p.assign(self.free_row, row)
        self.p.assign(self.size, self.size - 1)
