"""The commands that measure or weigh ranges of the trace."""

from lassotdr_model.formats import (
    FIT,
    FIT_SHIFT,
    LAG_BITS,
    LEVEL,
    MEAN_POSITION_FRACTION,
    ROUGHNESS_GAIN,
    SINGLE_DIGITS,
    SLOPE_SHIFT,
    TREND,
    WEIGHT,
)

from .assembler import Register, Value
from .commands import Refusal
from .instructions import Reading, Scan, Setting
from .program_base import Program, argument, bit_length, fraction, read

_MOMENT_WORDS = {
    Reading.COUNT: 1,
    Reading.W: 1,
    Reading.K: 2,
    Reading.Y: 2,
    Reading.KK: 2,
    Reading.KY: 2,
    Reading.YY: 3,
}
_LINE_WORDS = 7
_SINGLE_BIAS, _SINGLE_SIGN = 127, 1 << 31
_BLOCK_WORDS = 9
_BLOCK_READINGS = {3: Reading.LOWEST, 4: Reading.HIGHEST, 6: Reading.RISE_AT, 8: Reading.FALL_AT}  # by word
_BLOCK_SUMS = (Reading.COUNT, Reading.PLAIN_Y, Reading.FALL, Reading.BENDS, Reading.BEND_SUM)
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
            p.await_scan()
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

    def line_sums(self) -> None:
        """As `moments`, last range first. Each is worked out while the next is being scanned."""
        p = self.p
        left = self._item_count(_LINE_WORDS)

        def scan_next() -> None:
            with p.when(left > 0):
                p.scan(*p.range_argument(1, p.let(left + left - 2)))

        scan_next()
        with p.loop(left > 0):
            p.assign(left, left - 1)
            out = p.let(left * _LINE_WORDS)
            sums = [p.let(read(reading)) for reading in _MOMENT_WORDS]
            scan_next()
            self._write_line(out, *sums)

    def _write_line(self, out: Register, *sums: Register) -> None:
        """The order fills the waits for the multiplier and the divider."""
        p, (count, w, k, y, kk, ky, yy) = self.p, sums

        def start_mean(total: Register, whole_bits: int, fraction_bits: int) -> Value:
            p.set(Setting.PRECISION, whole_bits + fraction_bits)
            return p.start(fraction(total, w << whole_bits))

        product, top = p.start(kk * w), p.let(p.widths.word - 1)
        p.result(1, count, base=out)
        p.result(2, w, base=out)
        p.at_least(w, 1)
        p.assign(kk, product)
        product = p.start(k * k)
        mean = start_mean(k, p.widths.index + 1 & ~1, MEAN_POSITION_FRACTION)
        p.assign(kk, kk - product)

        product = p.start(ky * w)
        self._make_single(kk, top)
        p.assign(ky, product)
        product = p.start(y * k)
        p.result(5, kk, base=out)
        p.result(3, mean, base=out)
        mean = start_mean(y, LEVEL.width, FIT_SHIFT)
        p.assign(ky, ky - product)

        product, sign = p.start(yy * w), p.let(0)
        with p.when(ky < 0):
            p.assign(ky, -ky)
            p.assign(sign, _SINGLE_SIGN)
        p.assign(yy, product)
        product = p.start(y * y)
        self._make_single(ky, top)
        p.result(6, ky + sign, base=out)
        p.result(4, mean, base=out)
        p.assign(yy, yy - product)
        self._make_single(yy, top)
        p.result(7, yy, base=out)

    def _make_single(self, value: Register, top: Register) -> None:
        """Make it the bits of an IEEE 754 single. `top` is the number of a word's sign bit."""
        p = self.p
        with p.when(value > 0):
            length = p.let(bit_length(value))
            digits = value << top - length >> p.widths.word - 1 - SINGLE_DIGITS
            # The leading one adds itself to the exponent.
            p.assign(value, digits + (length + (_SINGLE_BIAS - 2) << SINGLE_DIGITS - 1))

    def survey(self) -> None:
        """Each block is worked out while the next is being scanned."""
        p = self.p
        start, stop = p.range_argument(0)
        block, lag, out = p.let(argument(2)), p.let(argument(3)), p.let(0)
        for condition in (block >= 1, lag >= 1, lag < 1 << LAG_BITS):
            p.require(condition, Refusal.ARGUMENT_OUT_OF_RANGE)
        p.set(Setting.LAG, lag)
        p.set(Setting.LINE, 0)
        p.set(Setting.SLOPE, 0)
        p.set(Setting.PRECISION, _SURVEY_BITS)
        end, lead_in, lead_out, lag_divisor = p.let(), p.let(), p.let(), p.let(lag << _SURVEY_BITS)

        def plan_next() -> None:
            p.assign(end, start + block)
            p.at_most(end, stop)
            p.assign(lead_in, start - lag - lag)
            p.assign(lead_out, end + lag - 1)
            p.at_least(lead_in, 0)
            p.at_most(lead_out, p.length)

        def scan_next() -> None:
            with p.when(start < stop):
                p.set(Setting.LEAD_IN, lead_in)
                p.set(Setting.LEAD_OUT, lead_out)
                p.scan(start, end, Scan.SURVEY)

        plan_next()
        scan_next()
        with p.loop(start < stop):
            p.require(out < p.mailbox_words - _BLOCK_WORDS, Refusal.TOO_MANY_ITEMS)
            p.assign(start, end)
            plan_next()
            rise = p.start(fraction(read(Reading.RISE), lag_divisor))
            for offset, reading in _BLOCK_READINGS.items():
                p.result(offset, read(reading), base=out)
            count, plain_y, fall, bends, bend_sum = (p.let(read(reading)) for reading in _BLOCK_SUMS)
            scan_next()
            p.result(5, rise, base=out)
            quotient = p.start(fraction(fall, lag_divisor))
            p.result(1, count, base=out)
            p.at_least(count, 1)
            p.assign(count, count << _SURVEY_BITS)
            p.assign(bend_sum, bend_sum * ROUGHNESS_GAIN)
            p.result(7, quotient, base=out)
            quotient = p.start(fraction(plain_y, count))
            p.assign(bends, lag_divisor * bends)
            p.result(2, quotient, base=out)
            roughness = p.let(-1)
            with p.when(bends > 0):
                p.assign(roughness, fraction(bend_sum, bends))
            p.result(9, roughness, base=out)
            p.assign(out, out + _BLOCK_WORDS)

    def _scan_against_line(self) -> None:
        p = self.p
        start, stop = p.range_argument(0)
        level, slope = p.let(p.signed_argument(2)), p.let(p.signed_argument(4))
        steepness, span = p.let(slope), p.let(stop - start)
        p.make_positive(steepness)
        p.at_least(span, 1)
        for condition in (level >= FIT.lowest, level <= FIT.highest, steepness * span <= TREND.highest):
            p.require(condition, Refusal.ARGUMENT_OUT_OF_RANGE)
        p.set(Setting.LINE, (level << SLOPE_SHIFT) - slope * (start - p.group_start(start)))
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
