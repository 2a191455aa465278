"""Rounding and saturation against `fixedpoint`, and the word lengths against worst-case intervals."""

from fractions import Fraction

import numpy as np
import pytest
from fixedpoint import FixedPoint

from lassotdr_fw.engine import OVERFLOW
from lassotdr_model import formats
from lassotdr_model.bit_true import BitTrueSolver
from lassotdr_model.formats import FIT, LAMBDA, LEVEL, PENALTY, RESIDUAL, TREND, WEIGHT, Widths, slope_format

QUIET = {"overflow_alert": "ignore", "mismatch_alert": "ignore", "implicit_cast_alert": "ignore"}


def independent(value, number, rounding):
    """The raw integer of an exact value in a format, as `fixedpoint` rounds and clamps it."""
    scale = max(-number.integer, 0)  # `fixedpoint` needs an integer bit
    wide = int(Fraction(value) * 2 ** (100 + scale) // 1) % 2**200
    result = FixedPoint(hex(wide), True, 100, 100, rounding=rounding, overflow="clamp", **QUIET)
    result.resize(number.integer + scale + 1, number.fraction - scale)
    raw = int(result.bits) - (int(result.bits["msb"]) << len(result))
    return raw if number.signed else max(raw, 0)


def test_levels_round_and_saturate_as_fixedpoint_does():
    values = [
        -3,
        -0.5,
        0.5,
        1.5,
        2.49,
        LEVEL.highest + 0.5,
        1e6,
        *np.random.default_rng(0).uniform(0, 1 << 18, 200),
    ]
    expected = [independent(Fraction(value) / LEVEL.one, LEVEL, "nearest") for value in values]
    assert formats.round_levels(values).tolist() == expected


def solver_on(levels, weights, start=0):
    return BitTrueSolver(
        np.array(levels), np.array(weights), start, len(levels), None, [], 8, Widths().pull_limit
    )


def test_a_coordinate_update_rounds_and_saturates_as_fixedpoint_does():
    rng, solver, saturated = np.random.default_rng(1), solver_on([0, 1], [1, 1]), 0
    for level, excess, weight in rng.integers(
        [FIT.lowest, -1 << 44, 1], [FIT.highest, 1 << 44, 1 << 14], (300, 3)
    ):
        exact = (int(level) + Fraction(int(excess), int(weight))) / FIT.one
        solver.flags = 0
        assert solver.shifted_level(int(level), int(excess), int(weight)) == independent(exact, FIT, "down")
        assert solver.flags == (OVERFLOW if abs(exact) >= 256 else 0)
        saturated += solver.flags
    assert 20 < saturated < 280


@pytest.mark.parametrize("start", [0, 40, 1000])
@pytest.mark.parametrize("rise", [-250_000, -701, 3, 250_000])
def test_a_fitted_line_rounds_and_saturates_as_fixedpoint_does(start, rise):
    first = 5 if rise > 0 else 255_000
    solver = solver_on([0] * start + [first, 0, 0, first + rise], [0] * start + [7, 0, 0, 7], start)
    solver.fit_segments()
    assert solver.slope == independent(Fraction(rise, 3 * LEVEL.one), slope_format(start + 4), "down")
    level = Fraction(2 * first + rise, 2 * LEVEL.one) - Fraction(solver.slope * (2 * start + 3), 2 << 38)
    assert solver.levels == [independent(level, FIT, "down")]


@pytest.mark.parametrize("capacity", [2, 8192, 1 << 14, (1 << 14) + 1, 1 << 16, formats.MAX_CAPACITY])
class TestIntervals:
    """Slope, level and λ·penalty saturate, the first two with a flag. Nothing else may need to."""

    def test_the_streaming_accumulators_hold_their_worst_case(self, capacity):
        widths, w, y = Widths(capacity), WEIGHT.highest, LEVEL.highest
        for k_power, y_power in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)):
            worst = w * y**y_power * sum(k**k_power for k in range(capacity))
            assert worst < 1 << widths.moment(k_power, y_power)

        stops = [stop for bits in range(18) for stop in (1 << bits, (1 << bits) + 1) if stop <= capacity]
        assert all(-slope_format(stop).lowest * (stop - 1) <= TREND.highest for stop in stops)
        residual = (y << formats.FIT_SHIFT) - FIT.lowest + (-TREND.lowest >> formats.SLOPE_SHIFT)
        assert residual <= RESIDUAL.highest

        gradient = (widths.pull_limit << formats.FIT_SHIFT) + residual * w * capacity
        assert (
            gradient < 1 << widths.gradient - 2 <= 1 << 63
        )  # a split's offset fits on top, and so does int64

    def test_the_sequencers_words_hold_their_worst_case(self, capacity):
        widths, y, centre = Widths(capacity), LEVEL.highest, capacity << formats.CENTRE_FRACTION
        w, pull = WEIGHT.highest * capacity, widths.pull_limit
        k, kk, total = w * capacity // 2, w * capacity**2 // 3, w * y + 2 * pull
        slope, level = -slope_format(capacity).lowest, -FIT.lowest
        coarse = level >> FIT.fraction - formats.RSS_FRACTION
        extra = formats.RSS_FRACTION - LEVEL.fraction
        trend = -TREND.lowest

        assert max(k, w * y, pull, level, centre, PENALTY.highest) < 1 << widths.table - 1
        # Sums and products wrap harmlessly. These values are compared, shifted right or divided.
        variance = (w * capacity**2 // 4 << formats.CENTRE_FRACTION) + k
        lever = (
            (k * y << formats.TREND_SHIFT + 1) + slope * kk + (coarse * k << formats.TREND_SHIFT - extra + 1)
        )
        worst = {
            "covariance": (k * y << formats.CENTRE_FRACTION) + w * y * centre + pull * centre,
            "slope's divisor": variance * slope >> formats.TREND_SHIFT,
            "level's dividend": (total << formats.TREND_SHIFT) + trend * w,
            "level's divisor": w * level << formats.SLOPE_SHIFT,
            "λ·penalty": LAMBDA.highest * PENALTY.highest,
            "a candidate's room": (pull * PENALTY.highest << formats.TREND_SHIFT - PENALTY.fraction)
            + (1 << widths.gradient + formats.SLOPE_SHIFT),
            "a line's moments": w * w * y * y // 4,
            "λ_max's divisor": PENALTY.highest << LAMBDA.width,
            "lever": lever,
            "slope·lever, low half": -slope_format(2).lowest << 2 * (formats.TREND_SHIFT - extra),
            "rss": w * (RESIDUAL.highest >> FIT.fraction - formats.RSS_FRACTION) ** 2,
        }
        assert [name for name, value in worst.items() if value >= 1 << widths.word - 1] == []


def test_a_capacity_past_the_limits_is_refused():
    with pytest.raises(ValueError, match="capacity must be from 2 to 131072"):
        Widths(formats.MAX_CAPACITY + 1)
