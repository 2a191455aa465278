"""The commands that begin a LASSO path, solve it for one λ and read its steps."""

from lassotdr_model.formats import (
    CAREFUL_ROUND,
    CENTRE_FRACTION,
    FIT,
    FIT_SHIFT,
    LAMBDA,
    LEVEL,
    PENALTY,
    RSS_FRACTION,
    TREND,
    TREND_SHIFT,
)

from .assembler import Label, Register
from .commands import Flag, Refusal
from .instructions import Reading, Setting
from .program_base import Program, argument, fraction, read
from .sweep_program import SweepProgram
from .table import HEAD, ROW, Field, cell


class PathProgram(SweepProgram):
    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.yy = program.persistent()

    def begin(self) -> None:
        p = self.p
        p.assign(p.path_type, 0)
        p.call(self._tabulate)
        p.assign(p.path_type, argument(2))
        p.assign(self.drop_limit, 1)
        p.call(self.block_step)

        largest = p.let(0)
        with p.when(p.path_type == 1):
            p.set(Setting.SLOPE, self.slope)
            self.scan_segment(HEAD, self.tail)
            p.assign(largest, read(Reading.PEAK) >> FIT_SHIFT)
            p.at_least(largest, 0)
        with p.when(p.path_type == 2):
            self._largest_candidate_ratio(largest)
        p.at_most(largest, LAMBDA.highest - 1)
        p.result(1, largest + 1, words=2)

    def _tabulate(self) -> None:
        """A row with the running moments for the start, each candidate and the end."""
        p = self.p
        start, stop = p.range_argument(0)
        path_type, left = p.let(argument(2)), p.let(argument(3))
        p.require(left <= p.max_active, Refusal.TOO_MANY_ITEMS)
        with p.when(path_type != 2):
            p.require(path_type == 1, Refusal.ARGUMENT_OUT_OF_RANGE)
            p.require(left == 0, Refusal.ARGUMENT_OUT_OF_RANGE)
        for register in (self.kk, self.ky, self.yy, self.size, self.free_row, self.tail):
            p.assign(register, 0)
        for field in (Field.W, Field.K, Field.Y, Field.PULL):
            self.store(HEAD, field, 0)
        self.store(HEAD, Field.POSITION, start)

        item = p.let(0)
        with p.repeat(until=left < 0):
            row, end = p.let(self.tail + ROW), p.let(stop)
            with p.when(left > 0):
                p.assign(end, argument(4, item))
                penalty = p.let(argument(5, item))
                p.require(penalty > 0, Refusal.ARGUMENT_OUT_OF_RANGE)
                self.store(row, Field.PENALTY, penalty)
            for condition in (start < end, end <= stop):
                p.require(condition, Refusal.SEGMENT_WITHOUT_WEIGHT)
            p.scan(start, end)
            p.require(read(Reading.W) > 0, Refusal.SEGMENT_WITHOUT_WEIGHT)
            self.store(row, Field.POSITION, end)
            self.store(row, Field.PULL, 0)
            for field in (Field.W, Field.K, Field.Y):
                self.store(row, field, cell(self.tail, field) + read(Reading[field.name]))
            for running, reading in ((self.kk, Reading.KK), (self.ky, Reading.KY), (self.yy, Reading.YY)):
                p.assign(running, running + read(reading))
            for register, value in ((self.tail, row), (start, end), (item, item + 2), (left, left - 1)):
                p.assign(register, value)
        self.store(HEAD, Field.NEXT, self.tail)
        # An empty segment behind the end saves the block step a test.
        self.store(self.tail, Field.NEXT, self.tail)
        for field, total in ((Field.OWN_W, 1), (Field.OWN_K, 0), (Field.OWN_Y, 0)):
            self.store(self.tail, field, total)
        p.assign(self.fresh_row, self.tail + ROW)
        p.assign(self.covariance, self.ky << CENTRE_FRACTION)
        p.assign(self.variance, self.kk << CENTRE_FRACTION)
        self.add_segment(HEAD)

        # formats.slope_format(stop)
        p.assign(self.slope_bits, TREND.width - 2)
        rest = p.let(stop - 1 >> 1)
        with p.loop(rest > 0):
            p.assign(rest, rest >> 1)
            p.assign(self.slope_bits, self.slope_bits - 1)
        p.assign(self.slope_bits, self.slope_bits & ~1)

    def _largest_candidate_ratio(self, largest: Register) -> None:
        p = self.p
        p.set(Setting.PRECISION, LAMBDA.width)
        row, level = p.let(ROW), p.let(cell(HEAD, Field.LEVEL))
        with p.loop(row != self.tail):
            gradient = p.let(self.residual_sum(row, level) << PENALTY.fraction - FIT_SHIFT)
            scale = p.let(cell(row, Field.PENALTY) << LAMBDA.width)
            p.make_positive(gradient)
            p.at_most(gradient, scale - 1)  # a λ_max past the format is capped, which is no overflow
            p.at_least(largest, p.let(fraction(gradient, scale)))
            p.assign(row, row + ROW)

    def solve(self) -> None:
        p = self.p
        p.require(p.path_type != 0, Refusal.NO_PATH_HAS_BEGUN)
        p.call(self._set_lambda)
        limit, rounds, size, solved = p.let(argument(2)), p.let(0), p.let(), Label()
        p.assign(self.table_full, 0)
        p.assign(self.drop_limit, p.max_active)
        p.call(self.block_step)
        self.begin_sweeps()
        with p.loop(rounds < limit):
            p.assign(size, self.size)
            p.call(self.sweep)
            p.jump(solved, self.size == size)
            with p.when(rounds == CAREFUL_ROUND, rarely=True):
                p.assign(self.drop_limit, 1)
            p.call(self.block_step)
            self.measure_drift()
            p.jump(solved, self.table_full > 0)
            p.assign(rounds, rounds + 1)
        p.set(Setting.RAISE, Flag.ITERATION_LIMIT)
        p.here(solved)
        p.result(1, self.size)
        p.result(2, self.slope, words=2)
        p.call(self._report_rss)

    def _set_lambda(self) -> None:
        """Give the knots their new pulls. A candidate's is worked out when a sweep comes by."""
        p = self.p
        lam = p.let(p.signed_argument(0))
        for condition in (lam >= 0, lam <= LAMBDA.highest):
            p.require(condition, Refusal.ARGUMENT_OUT_OF_RANGE)
        p.assign(self.lam, lam)
        pull = p.let(lam)
        self.bound_pull(pull)
        p.assign(self.pull, pull)

        row, before = p.let(cell(HEAD, Field.NEXT)), p.let(cell(HEAD, Field.CENTRE))
        for path_type in (1, 2):
            with p.when(p.path_type == path_type), p.loop(row != self.tail):
                if path_type == 2:
                    product = p.start(lam * cell(row, Field.PENALTY))
                old, centre = p.let(cell(row, Field.PULL)), p.let(cell(row, Field.CENTRE))
                run = p.let(centre - before)
                p.assign(pull, product >> PENALTY.fraction if path_type == 2 else self.pull)
                if path_type == 2:
                    self.bound_pull(pull)
                with p.when(old < 0):
                    p.assign(pull, -pull)
                change = p.start((pull - old) * run)
                self.store(row, Field.PULL, pull)
                p.assign(before, centre)
                p.assign(row, cell(row, Field.NEXT))
                p.assign(self.covariance, self.covariance + change)

    def _report_rss(self) -> None:
        p, extra = self.p, RSS_FRACTION - LEVEL.fraction
        rss, cross, row = p.let(self.yy << 2 * extra), p.let(0), p.let(HEAD)
        with p.repeat(until=row == self.tail):
            level = p.let(cell(row, Field.LEVEL) >> FIT.fraction - RSS_FRACTION)
            product = p.start(level * cell(row, Field.OWN_W))
            excess, k = p.let(cell(row, Field.OWN_Y) << extra + 1), p.let(cell(row, Field.OWN_K))
            p.assign(excess, excess - product)
            product = p.start(level * k)
            p.assign(row, cell(row, Field.NEXT))
            moment = p.let(product)
            product = p.start(excess * level)
            p.assign(cross, cross + moment)
            p.assign(rss, rss - product)
        lever = p.let(
            (self.ky << TREND_SHIFT + 1) - self.slope * self.kk - (cross << TREND_SHIFT - extra + 1)
        )
        # slope·lever is wider than a register, so it is formed in two halves.
        cut = 2 * (TREND_SHIFT - extra)
        high, low = self.slope * (lever >> cut), self.slope * (lever & (1 << cut) - 1) >> cut
        p.assign(rss, rss - high - low >> 2 * extra)
        p.at_least(rss, 0)
        p.result(4, rss, words=3)

    def steps(self) -> None:
        p = self.p
        p.require(p.path_type != 0, Refusal.NO_PATH_HAS_BEGUN)
        p.result(1, self.size)
        left, row, out = p.let(HEAD), p.let(cell(HEAD, Field.NEXT)), p.let(0)
        with p.loop(row != self.tail):
            p.result(2, cell(row, Field.POSITION), base=out)
            p.result(3, cell(row, Field.LEVEL) - cell(left, Field.LEVEL), words=2, base=out)
            for register, value in ((left, row), (row, cell(row, Field.NEXT)), (out, out + 3)):
                p.assign(register, value)
