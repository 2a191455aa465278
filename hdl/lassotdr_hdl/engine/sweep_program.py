"""The sweep, which admits coordinates. It skips the segments in which none can have crossed its threshold.

At one λ, a block step changes an untouched segment's gradients only through the slope, and by rounding
that the margin covers. So a visit notes how far the slope may move before the next visit is needed.
"""

from collections.abc import Callable

from lassotdr_model.formats import FIT_SHIFT, MARGIN_SHIFT, PENALTY, SLOPE_SHIFT, TREND_SHIFT

from .assembler import Label, Operand, Operation, Register, Value
from .commands import Flag
from .instructions import Op, Reading, Setting
from .program_base import Program, bit_length, fraction, read
from .solver_program import FIT_BITS, NO_LEEWAY, SolverProgram
from .table import HEAD, ROW, Field, cell

_ANY_DRIFT = 1000  # bits: more than any leeway
_ROUNDING = 2 << TREND_SHIFT  # more than rounding takes off a pull and adds to a gradient
_SUMS = {Field.W: Reading.W, Field.K: Reading.K, Field.Y: Reading.Y}


class SweepProgram(SolverProgram):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        p = program
        self.lam, self._fine_lambda = p.persistent(), p.persistent()
        self.pull = p.persistent()  # of every coordinate on a Type 1 path
        self.table_full = p.persistent()
        self._swept_slope = p.persistent()
        # An update hands its segment's rounding on to both halves. This bounds what any has been handed.
        self._inherited = p.persistent()
        self._drift, self._drift_bits = p.persistent(), p.persistent()  # of the slope, summed at this λ

    def begin_sweeps(self) -> None:
        """Call after the first block step at a new λ."""
        p = self.p
        p.assign(self._drift, 0)
        p.assign(self._drift_bits, _ANY_DRIFT)
        # Too small a λ only sends more candidates to the exact test, and its products then fit a word.
        p.assign(self._fine_lambda, self.lam)
        p.at_most(self._fine_lambda, p.let(p.widths.pull_limit))
        p.assign(self._fine_lambda, self._fine_lambda << TREND_SHIFT - PENALTY.fraction)

    def measure_drift(self) -> None:
        """Call after every later one."""
        p = self.p
        with p.scope():
            change = p.let(self.slope - self._swept_slope)
            p.make_positive(change)
            p.assign(self._drift, self._drift + change)
        p.assign(self._drift_bits, bit_length(self._drift))
        # A level that saturated does not follow the slope.
        with p.when(Operation(Op.SATURATED) > 0, rarely=True):
            p.assign(self._drift_bits, _ANY_DRIFT)

    def bound_pull(self, pull: Register) -> None:
        p = self.p
        p.at_least(pull, 1)
        with p.when(bit_length(pull) >= p.widths.pull_limit.bit_length(), rarely=True):
            p.assign(pull, p.widths.pull_limit)

    def scan_segment(self, row: Operand, right: Operand) -> None:
        """Stream a segment through the gradient pipeline, which has the slope already."""
        p = self.p
        with p.scope():
            start = p.let(cell(row, Field.POSITION))
            trend = p.start(self.slope * p.group_start(start))
            p.set(Setting.GRADIENT, cell(row, Field.PULL) << FIT_SHIFT)
            p.set(Setting.LINE, (cell(row, Field.LEVEL) << SLOPE_SHIFT) + trend)
            p.scan(start, cell(right, Field.POSITION))

    def residual_sum(self, row: Register, level: Register) -> Register:
        """Σ w·(y - level - slope·k) before a row."""
        p = self.p
        found = p.let()
        with p.scope():
            product = p.start(self.slope * cell(row, Field.K))
            w = p.let(cell(row, Field.W))
            p.assign(found, cell(row, Field.Y) << FIT_SHIFT)
            trend = p.let(product)
            product = p.start(level * w)
            p.assign(found, found - (trend >> SLOPE_SHIFT) - product)
        return found

    @staticmethod
    def _threshold(pull: Register) -> Value:
        return (pull << FIT_SHIFT) + (pull << FIT_SHIFT - MARGIN_SHIFT)

    def sweep(self) -> None:
        """Update the worst coordinate of each segment until none is over its threshold."""
        p = self.p
        p.assign(self._swept_slope, self.slope)
        p.assign(self._inherited, 0)
        for path_type, sweep in ((1, self._sweep_samples), (2, self._sweep_candidates)):
            with p.when(p.path_type == path_type):
                sweep()

    def _sweep_samples(self) -> None:
        """While a segment is being scanned, the last one's books are kept."""
        p = self.p
        p.set(Setting.SLOPE, self.slope)
        threshold, row, right = p.let(self._threshold(self.pull)), p.let(HEAD), p.let()
        clean, room = p.let(self.tail), p.let(0)  # the last segment scanned, whose leeway is yet to be noted
        scanning, onward = Label(), Label()
        with p.repeat(until=row == self.tail):
            p.assign(right, cell(row, Field.NEXT))
            p.jump(onward, cell(row, Field.LEEWAY) >= self._drift_bits)
            self.scan_segment(row, right)
            self._note_leeway(clean, room)
            p.here(scanning)
            margin = p.let(cell(row, Field.OWN_W) << 1)
            p.assign(clean, row)
            p.assign(room, threshold - read(Reading.PEAK))
            with p.when(room + margin < 0, rarely=True):
                node, gradient, pull = p.let(), p.let(), p.let(self.pull)
                self._new_row_at_peak(row, node, gradient)
                self._soft_threshold(row, node, right, gradient, pull, lambda: self.scan_segment(row, node))
                p.assign(right, node)
                p.jump(scanning)
            p.here(onward)
            p.assign(row, right)
        self._note_leeway(clean, room)

    def _sweep_candidates(self) -> None:
        p = self.p
        row, right, node, gradient, pull, room = p.let(HEAD), p.let(), p.let(), p.let(), p.let(), p.let()
        again, onward = Label(), Label()
        with p.repeat(until=row == self.tail):
            p.here(again)
            p.assign(right, cell(row, Field.NEXT))
            p.jump(onward, cell(row, Field.LEEWAY) >= self._drift_bits)
            self._worst_candidate(row, right, node, gradient, pull, room, onward)
            with p.when(node != HEAD, rarely=True):
                self._soft_threshold(row, node, right, gradient, pull, lambda: None)
                p.jump(again)
            self._note_leeway(row, room)
            p.here(onward)
            p.assign(row, right)

    def _note_leeway(self, row: Register, room: Register) -> None:
        """`room` is how far all the segment's gradients are under their thresholds. It is used up."""
        p = self.p
        p.assign(room, room - self._inherited)
        with p.scope():
            leeway = p.let(NO_LEEWAY)
            with p.when(room > 0):
                p.assign(leeway, bit_length(room) - cell(row, Field.LEVER) - 1)
            self.store(row, Field.LEEWAY, leeway)

    def _new_row_at_peak(self, row: Register, node: Register, gradient: Register) -> None:
        p = self.p
        with p.when(self.size == p.max_active, rarely=True):
            p.set(Setting.RAISE, Flag.TABLE_FULL)
            p.assign(self.table_full, 1)
            p.leave()
        p.assign(gradient, read(Reading.PEAK))
        with p.when(read(Reading.PEAK_NEGATIVE) > 0):
            p.assign(gradient, -gradient)
        p.assign(node, self.free_row)
        with p.when(node != HEAD):
            p.assign(self.free_row, cell(node, Field.NEXT))
        with p.when(node == HEAD):
            p.assign(node, self.fresh_row)
            p.assign(self.fresh_row, node + ROW)
        with p.scope():
            peak = p.let(read(Reading.PEAK_AT))
            sums = {field: p.let(read(Reading[f"MARKED_{field.name}"])) for field in _SUMS}
            if p.lanes > 1:  # the marks leave out the samples before the peak in its own group
                first = p.let(p.group_start(peak))
                p.at_least(first, p.let(cell(row, Field.POSITION)))
                p.scan(first, peak)
            self.store(node, Field.POSITION, peak)
            for field, marked in sums.items():
                p.assign(marked, marked + cell(row, field))
            for field, marked in sums.items():
                self.store(node, field, marked + read(_SUMS[field]) if p.lanes > 1 else marked)

    def _worst_candidate(
        self,
        row: Register,
        right: Register,
        node: Register,
        gradient: Register,
        pull: Register,
        room: Register,
        empty: Label,
    ) -> None:
        """The candidate whose gradient is furthest over its threshold, if by more than the margin."""
        p = self.p
        with p.scope():
            candidate = p.let(row + ROW)
            p.jump(empty, candidate == right)
            p.assign(node, HEAD)
            # The loop saves shifts by working in units of weight × SLOPE, and with λ·penalty unrounded.
            level = p.let(cell(row, Field.LEVEL))
            anchor = self.residual_sum(row, level)
            p.assign(anchor, anchor + (cell(row, Field.PULL) << FIT_SHIFT) << SLOPE_SHIFT)
            p.assign(level, level << SLOPE_SHIFT)
            worst = p.let(cell(row, Field.OWN_W) << 1)
            p.assign(room, p.widths.pull_limit << TREND_SHIFT - 1)
            with p.repeat(until=candidate == right):
                product = p.start(self.slope * cell(candidate, Field.K))
                w, own = p.let(cell(candidate, Field.W)), p.let(cell(candidate, Field.Y) << TREND_SHIFT)
                under = p.let(product)
                product = p.start(level * w)
                penalty = p.let(cell(candidate, Field.PENALTY))
                p.assign(own, anchor - own + under)
                p.assign(under, product)
                product = p.start(self._fine_lambda * penalty)
                p.assign(own, own + under)
                negative, measured = Label(), Label()
                p.jump(negative, own < 0)
                p.assign(under, product - own)
                p.jump(measured)
                p.here(negative)
                p.assign(under, product + own)
                p.here(measured)
                with p.when(under < room, rarely=True):
                    p.assign(room, under)
                    with p.when(room < _ROUNDING, rarely=True):
                        p.assign(room, _ROUNDING)
                        p.assign(own, own >> SLOPE_SHIFT)
                        own_pull, excess = w, under  # registers are scarce here
                        p.assign(own_pull, self.lam * penalty >> PENALTY.fraction)
                        p.assign(excess, own)
                        self.bound_pull(own_pull)
                        p.make_positive(excess)
                        p.assign(excess, excess - self._threshold(own_pull))
                        with p.when(excess > worst):
                            found = ((worst, excess), (node, candidate), (gradient, own), (pull, own_pull))
                            for register, value in found:
                                p.assign(register, value)
                p.assign(candidate, candidate + ROW)
            p.assign(room, room - _ROUNDING >> SLOPE_SHIFT)

    def _soft_threshold(
        self,
        row: Register,
        node: Register,
        right: Register,
        gradient: Register,
        pull: Register,
        with_first_level: Callable[[], None],
    ) -> None:
        """β = soft(gradient, pull) / G_jj with G_jj = -W·L·U, which moves the two levels by U·β and L·β."""
        p = self.p
        with p.when(gradient < 0):
            p.assign(pull, -pull)
        p.set(Setting.PRECISION, FIT_BITS)
        excess, level = p.let(gradient - (pull << FIT_SHIFT)), p.let(cell(row, Field.LEVEL))
        w = p.let(cell(node, Field.W) - cell(row, Field.W))
        quotient = p.start(fraction(level * w - excess, w << FIT_BITS))
        p.assign(w, cell(right, Field.W) - cell(node, Field.W))
        p.assign(level, level * w + excess)
        p.assign(w, w << FIT_BITS)
        p.assign(self._inherited, self._inherited + (cell(row, Field.OWN_W) << 2))
        self.store(row, Field.LEVEL, quotient)
        quotient = p.start(fraction(level, w))
        with_first_level()
        self.remove_segment(row)
        self.store(node, Field.LEVEL, quotient)
        self.store(node, Field.PULL, pull)
        for first, last in ((row, node), (node, right)):
            self.store(first, Field.NEXT, last)
            self.add_segment(first)
        p.assign(self.size, self.size + 1)
