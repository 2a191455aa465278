"""The block step and the sweep. `lassotdr_model.bit_true` is the same arithmetic in NumPy."""

from lassotdr_model.formats import (
    CENTRE_FRACTION,
    FIT,
    FIT_SHIFT,
    MARGIN_SHIFT,
    SLOPE_SHIFT,
    TREND_SHIFT,
)

from .assembler import Label, Operand, Register, Value
from .commands import Flag
from .instructions import Op, Reading, Setting
from .program_base import Program, fraction, read
from .table import HEAD, ROW, STALE, Field, cell

_FIT_BITS = FIT.width - 1


class SolverProgram:
    def __init__(self, program: Program) -> None:
        self.p = p = program
        self.tail = p.persistent()  # the row of the range's end
        self.size = p.persistent()
        self.free_row = p.persistent()  # the last row dropped
        self.fresh_row = p.persistent()  # the first row never used
        self.kk, self.ky = p.persistent(), p.persistent()
        self.slope, self.slope_bits = p.persistent(), p.persistent()
        self.pull = p.persistent()  # of every coordinate on a Type 1 path
        self.drop_limit = p.persistent()  # per pass of a block step
        self.table_full = p.persistent()

    def store(self, row: Operand, field: Field, value: Operand) -> None:
        self.p.emit(Op.STORE, row, value, field)

    def block_step(self) -> None:
        """Minimise over all active coordinates at once, dropping those whose sign flips."""
        p = self.p
        size = p.let()
        with p.repeat(until=self.size == size):
            p.assign(size, self.size)
            covariance, variance = self._slope_moments()
            p.assign(self.slope, 0)
            with p.when(variance > 0):
                p.set(Setting.PRECISION, self.slope_bits)
                p.assign(self.slope, fraction(covariance, variance << self.slope_bits - TREND_SHIFT))
            # With one sample in every segment, the slope duplicates the steps.
            with p.when(variance == 0, self.size > 0):
                self._drop(HEAD, p.let(cell(HEAD, Field.NEXT)))
            with p.when(self.size == size):
                self._fit_levels()

    def _slope_moments(self) -> tuple[Register, Register]:
        p, centre_bits = self.p, self.p.widths.index + 1 & ~1
        covariance, variance = p.let(self.ky << CENTRE_FRACTION), p.let(self.kk << CENTRE_FRACTION)
        p.set(Setting.PRECISION, centre_bits + CENTRE_FRACTION)
        with p.scope():
            row, k0, total0 = p.let(HEAD), p.let(0), p.let(0)
            with p.repeat(until=row == self.tail):
                right, centre = p.let(cell(row, Field.NEXT)), p.let(cell(row, Field.CENTRE))
                k = p.let(cell(right, Field.K) - k0)
                total = p.let(cell(right, Field.Y) + cell(right, Field.PULL) - total0)
                with p.when(centre == STALE):
                    p.assign(centre, fraction(k, cell(right, Field.W) - cell(row, Field.W) << centre_bits))
                    self.store(row, Field.CENTRE, centre)
                p.assign(covariance, covariance - total * centre)
                p.assign(variance, variance - centre * k)
                for register, value in ((k0, k0 + k), (total0, total0 + total), (row, right)):
                    p.assign(register, value)
        return covariance, variance

    def _fit_levels(self) -> None:
        p = self.p
        p.set(Setting.PRECISION, _FIT_BITS)
        row, kept, drops_left = p.let(HEAD), p.let(HEAD), p.let(self.drop_limit)
        w0, k0, total0, pull, previous = (p.let(0) for _ in range(5))
        with p.repeat(until=row == self.tail):
            right = p.let(cell(row, Field.NEXT))
            right_pull = p.let(cell(right, Field.PULL))
            w, k = p.let(cell(right, Field.W) - w0), p.let(cell(right, Field.K) - k0)
            total = p.let(cell(right, Field.Y) + right_pull - total0)
            level = p.let(fraction((total << TREND_SHIFT) - self.slope * k, w << SLOPE_SHIFT + _FIT_BITS))
            self.store(row, Field.LEVEL, level)

            rise, keep, done = p.let(level - previous), Label(), Label()
            with p.when(pull < 0):
                p.assign(rise, -rise)
            p.jump(keep, rise > 0)
            with p.when(row != HEAD, drops_left > 0):
                p.assign(drops_left, drops_left - 1)
                self._drop(kept, row)
                p.jump(done)
            p.here(keep)
            p.assign(kept, row)
            p.here(done)

            advances = ((w0, w0 + w), (k0, k0 + k), (total0, total0 + total))
            for register, value in (*advances, (pull, right_pull), (previous, level), (row, right)):
                p.assign(register, value)

    def _drop(self, left: Operand, row: Register) -> None:
        self.store(left, Field.NEXT, cell(row, Field.NEXT))
        self.store(left, Field.CENTRE, STALE)
        self.store(row, Field.NEXT, self.free_row)
        self.p.assign(self.free_row, row)
        self.p.assign(self.size, self.size - 1)

    def scan_segment(self, row: Operand, right: Operand) -> None:
        """Stream a segment through the gradient pipeline."""
        p = self.p
        with p.scope():
            start = p.let(cell(row, Field.POSITION))
            p.set(Setting.SLOPE, self.slope)
            p.set(Setting.LINE, (cell(row, Field.LEVEL) << SLOPE_SHIFT) + self.slope * start)
            p.set(Setting.GRADIENT, cell(row, Field.PULL) << FIT_SHIFT)
            p.scan(start, cell(right, Field.POSITION))

    def residual_sum(self, row: Register, level: Register) -> Value:
        """Σ w·(y - level - slope·k) before a row."""
        trend = self.slope * cell(row, Field.K) >> SLOPE_SHIFT
        return (cell(row, Field.Y) << FIT_SHIFT) - trend - level * cell(row, Field.W)

    def _over_threshold(self, magnitude: Value, pull: Register) -> Value:
        return magnitude - (pull << FIT_SHIFT) - (pull << FIT_SHIFT - MARGIN_SHIFT)

    def sweep(self) -> None:
        """Update the worst coordinate of each segment until none is over its threshold."""
        p = self.p
        p.set(Setting.PRECISION, _FIT_BITS)
        row, right, node, gradient = p.let(HEAD), p.let(), p.let(), p.let()
        top, violated, listed, clean = p.here(), Label(), Label(), Label()
        p.assign(right, cell(row, Field.NEXT))
        margin = p.let(cell(right, Field.W) - cell(row, Field.W) << 1)
        p.jump(listed, p.path_type == 2)

        self.scan_segment(row, right)
        p.assign(gradient, read(Reading.PEAK))
        p.jump(clean, self._over_threshold(gradient, self.pull) <= margin)
        with p.when(read(Reading.PEAK_NEGATIVE) > 0):
            p.assign(gradient, -gradient)
        self._new_row_at_peak(row, node)
        p.jump(violated)

        p.here(listed)
        self._worst_candidate(row, right, margin, node, gradient)
        p.jump(clean, node == HEAD)

        p.here(violated)
        self._soft_threshold(row, node, right, gradient)
        p.jump(top)

        p.here(clean)
        p.assign(row, right)
        p.jump(top, row != self.tail)

    def _new_row_at_peak(self, row: Register, node: Register) -> None:
        p = self.p
        with p.when(self.size == p.max_active):
            p.set(Setting.RAISE, Flag.TABLE_FULL)
            p.assign(self.table_full, 1)
            p.leave()
        p.assign(node, self.free_row)
        with p.when(node != HEAD):
            p.assign(self.free_row, cell(node, Field.NEXT))
        with p.when(node == HEAD):
            p.assign(node, self.fresh_row)
            p.assign(self.fresh_row, node + ROW)
        self.store(node, Field.POSITION, read(Reading.PEAK_AT))
        self.store(node, Field.PULL, self.pull)
        for field in (Field.W, Field.K, Field.Y):
            self.store(node, field, cell(row, field) + read(Reading[f"MARKED_{field.name}"]))

    def _worst_candidate(
        self, row: Register, right: Register, worst: Register, node: Register, gradient: Register
    ) -> None:
        """The candidate whose gradient is furthest over its threshold, if by more than `worst`."""
        p = self.p
        p.assign(node, HEAD)
        with p.scope():
            candidate = p.let(row + ROW)
            with p.when(candidate != right):
                level = p.let(cell(row, Field.LEVEL))
                anchor = p.let((cell(row, Field.PULL) << FIT_SHIFT) + self.residual_sum(row, level))
                with p.repeat(until=candidate == right):
                    signed = p.let(anchor - self.residual_sum(candidate, level))
                    magnitude, pull = p.let(signed), p.let(cell(candidate, Field.PULL))
                    p.make_positive(magnitude)
                    p.make_positive(pull)
                    excess = p.let(self._over_threshold(magnitude, pull))
                    with p.when(excess > worst):
                        for register, value in ((worst, excess), (node, candidate), (gradient, signed)):
                            p.assign(register, value)
                    p.assign(candidate, candidate + ROW)

    def _soft_threshold(self, row: Register, node: Register, right: Register, gradient: Register) -> None:
        """β = soft(gradient, pull) / G_jj with G_jj = -W·L·U, which moves the two levels by U·β and L·β."""
        p = self.p
        pull = p.let(cell(node, Field.PULL))
        p.make_positive(pull)
        with p.when(gradient < 0):
            p.assign(pull, -pull)
        excess, level = p.let(gradient - (pull << FIT_SHIFT)), p.let(cell(row, Field.LEVEL))
        for first, last, change in ((row, node, -excess), (node, right, excess)):
            with p.scope():
                w = p.let(cell(last, Field.W) - cell(first, Field.W))
                self.store(first, Field.LEVEL, fraction(level * w + change, w << _FIT_BITS))
                self.store(first, Field.CENTRE, STALE)
                self.store(first, Field.NEXT, last)
        self.store(node, Field.PULL, pull)
        p.assign(self.size, self.size + 1)
