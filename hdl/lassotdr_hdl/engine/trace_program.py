"""The commands that measure or weigh ranges of the trace."""

from lassotdr_model.formats import FIT, LAG_BITS, LEVEL, ROUGHNESS_GAIN, SLOPE_SHIFT, TREND, WEIGHT

from .assembler import Operand, Register, Value
from .commands import Refusal
from .instructions import Reading, Scan, Setting
from .program_base import Program, argument, fraction, read

_MOMENT_WORDS = {
    Reading.COUNT: 1,
    Reading.W: 1,
    Reading.K: 2,
    Reading.Y: 2,
    Reading.KK: 2,
    Reading.KY: 2,
    Reading.YY: 3,
}
_BLOCK_WORDS = 9
_SURVEY_BITS = LEVEL.width + 6  # room for the roughness, a second difference times its gain


class TraceProgram:
    def __init__(self, program: Program) -> None:
        self.p = program

    def set_length(self) -> None:
        p = self.p
        length = p.let(argument(0))
        p.require(length <= p.capacity, Refusal.TOO_MANY_ITEMS)
        p.assign(p.length, length)
        p.assign(p.path_type, 0)

    def _item_count(self, words_each: int) -> Register:
        count = self.p.let(argument(0))
        self.p.require(count <= (self.p.mailbox_words - 1) // words_each, Refusal.TOO_MANY_ITEMS)
        return count

    def weigh(self) -> None:
        p = self.p
        item, end = p.let(0), p.let(self._item_count(3) * 3)
        with p.loop(item < end):
            p.assign(p.path_type, 0)
            start, stop = p.range_argument(1, item)
            weight = p.let(argument(3, item))
            p.require(weight <= WEIGHT.highest, Refusal.ARGUMENT_OUT_OF_RANGE)
            p.set(Setting.WEIGHT, weight)
            p.scan(start, stop, Scan.WEIGH)
            p.assign(item, item + 3)

    def moments(self) -> None:
        p, words_each = self.p, sum(_MOMENT_WORDS.values())
        left = self._item_count(words_each)
        # Last range first, so that no result lands on an argument that is still needed.
        with p.loop(left > 0):
            p.assign(left, left - 1)
            p.scan(*p.range_argument(1, p.let(left + left)))
            out, offset = p.let(left * words_each), 1
            for reading, words in _MOMENT_WORDS.items():
                p.result(offset, read(reading), words, out)
                offset += words

    def survey(self) -> None:
        p = self.p
        start, stop = p.range_argument(0)
        block, lag, out = p.let(argument(2)), p.let(argument(3)), p.let(0)
        for condition in (block >= 1, lag >= 1, lag < 1 << LAG_BITS):
            p.require(condition, Refusal.ARGUMENT_OUT_OF_RANGE)
        p.set(Setting.LAG, lag)
        p.set(Setting.LINE, 0)
        p.set(Setting.SLOPE, 0)
        p.set(Setting.PRECISION, _SURVEY_BITS)
        with p.loop(start < stop):
            p.require(out < p.mailbox_words - _BLOCK_WORDS, Refusal.TOO_MANY_ITEMS)
            end = p.let(start + block)
            p.at_most(end, stop)
            lead_in, lead_out = p.let(start - lag - lag), p.let(end + lag - 1)
            p.at_least(lead_in, 0)
            p.at_most(lead_out, p.length)
            p.set(Setting.LEAD_IN, lead_in)
            p.set(Setting.LEAD_OUT, lead_out)
            p.scan(start, end, Scan.SURVEY)
            self._write_block(lag, out)
            p.assign(out, out + _BLOCK_WORDS)
            p.assign(start, end)

    def _write_block(self, lag: Register, out: Register) -> None:
        p = self.p

        def quotient(numerator: Operand, denominator: Value) -> Value:
            return fraction(numerator, denominator << _SURVEY_BITS)

        count, mean = p.let(read(Reading.COUNT)), p.let(0)
        with p.when(count > 0):
            p.assign(mean, quotient(read(Reading.PLAIN_Y), count))
        bends, roughness = p.let(read(Reading.BENDS)), p.let(-1)
        with p.when(bends > 0):
            p.assign(roughness, quotient(read(Reading.BEND_SUM) * ROUGHNESS_GAIN, bends * lag))
        values = (
            *(count, mean, read(Reading.LOWEST), read(Reading.HIGHEST)),
            *(quotient(read(Reading.RISE), lag), read(Reading.RISE_AT)),
            *(quotient(read(Reading.FALL), lag), read(Reading.FALL_AT)),
            roughness,
        )
        for offset, value in enumerate(values, 1):
            p.result(offset, value, base=out)

    def _scan_against_line(self) -> None:
        p = self.p
        start, stop = p.range_argument(0)
        level, slope = p.let(p.signed_argument(2)), p.let(p.signed_argument(4))
        steepness, span = p.let(slope), p.let(stop - start)
        p.make_positive(steepness)
        p.at_least(span, 1)
        for condition in (level >= FIT.lowest, level <= FIT.highest, steepness * span <= TREND.highest):
            p.require(condition, Refusal.ARGUMENT_OUT_OF_RANGE)
        p.set(Setting.LINE, level << SLOPE_SHIFT)
        p.set(Setting.SLOPE, slope)
        p.scan(start, stop)

    def probe(self) -> None:
        self.p.call(self._scan_against_line)
        for offset, reading in enumerate(range(Reading.HIGHEST, Reading.LAST_BELOW + 1), 1):
            self.p.result(offset, read(Reading(reading)))

    def split(self) -> None:
        p = self.p
        # From far enough off zero, the gradient's largest magnitude is its extreme of one sign.
        offset = p.let(1 << p.widths.gradient - 2)
        with p.when(p.signed_argument(6, words=1) > 0):
            p.assign(offset, -offset)
        p.set(Setting.GRADIENT, offset)
        p.call(self._scan_against_line)
        p.result(1, read(Reading.PEAK_AT))
