"""The conversion of counts to levels: its error bound, and that its corrections undo a detector."""

import numpy as np
import pytest

from lassotdr_fw.engine import LEVEL_ONE, MAX_WEIGHT
from lassotdr_model.counts import COUNT_LIMIT, DARK_ONE, FULL_COUNT, LEVEL_OFFSET_DB, convert, reference_db


def decibels(levels):
    return levels / LEVEL_ONE + LEVEL_OFFSET_DB


def test_plain_counts_are_within_the_bound_and_monotonic():
    counts = np.unique(np.r_[1:70_000, np.geomspace(1, COUNT_LIMIT - 1, 200_000).astype(np.int64)])
    levels, _ = convert(counts)
    assert np.abs(decibels(levels) - 5 * np.log10(counts)).max() < 0.0002
    assert (np.diff(levels) >= 0).all()


@pytest.mark.parametrize("dead", [0, 1, 2, 7, 200, 5001])
@pytest.mark.parametrize("dark", [0, 77, 3000 * DARK_ONE])
def test_corrected_counts_are_within_the_bound(dead, dark):
    counts = np.random.default_rng(dead).poisson(np.geomspace(100_000, 0.1, 3000) + dark / DARK_ONE)
    exposure = 40_000 * max(1, dead)
    levels, weights = convert(counts, exposure, dead, dark)
    reference = reference_db(counts, exposure, dead, dark)
    assert ((weights == 0) == np.isnan(reference)).all()
    assert (weights > 0).sum() > 2000
    bound = 0.0002 + 0.00004 * (dark / DARK_ONE) / 10 ** (reference / 5)
    assert (np.abs(decibels(levels) - reference) < bound)[weights > 0].all()


def test_extremes_stay_in_range():
    levels, weights = convert([0, 3, COUNT_LIMIT - 1, 0], exposure=1, dead=2, dark=5 * DARK_ONE)
    assert levels.min() > 0 and levels.max() < 64 * LEVEL_ONE
    assert not weights.any()


def test_only_a_saturated_or_blind_bin_has_no_weight():
    assert convert([0, 1, 500, 5000, FULL_COUNT])[1].tolist() == [1, 1, 500, MAX_WEIGHT, 0]
    assert convert([0, 9, 30], dark=10 * DARK_ONE)[1].tolist() == [1, 1, 20]
    assert convert([950, 0, 0, 0], exposure=1000, dead=4)[1].tolist() == [950, 0, 1, 1]


def test_dead_time_and_dark_counts_of_a_free_running_detector_are_undone():
    """Photons in continuous time, shot after shot, through a detector that is dead for 20 bins."""
    rng = np.random.default_rng(1)
    shots, bins, period, dead_bins, dark_rate = 20_000, 200, 260, 20, 0.002
    light = np.r_[np.full(100, 0.05), np.full(100, 0.01)]
    arrivals = rng.poisson(shots * (np.r_[light, np.zeros(period - bins)] + dark_rate))
    times = np.repeat(np.arange(period), arrivals)
    times = np.sort(times + rng.random(times.size) + period * rng.integers(shots, size=times.size))
    clicks = [-np.inf]
    for time in times.tolist():
        if time - clicks[-1] >= dead_bins:
            clicks.append(time)
    counts = np.bincount((np.array(clicks[1:]) % period).astype(int), minlength=period)[:bins]

    def errors(*correction):
        levels, _ = convert(counts, *correction)
        return np.abs((decibels(levels) - 5 * np.log10(shots * light)).reshape(-1, 20).mean(axis=1))

    assert errors().max() > 1
    assert errors(shots, 2 * dead_bins, round(shots * dark_rate * DARK_ONE)).max() < 0.12


@pytest.mark.parametrize("width", [1, 4])
def test_pile_up_in_a_gate_is_undone(width):
    exposure, rate = 10**7, 0.2 / width
    counts = np.full(20, round(exposure * -np.expm1(-rate * width) / width))
    truth = 5 * np.log10(exposure * rate)
    assert abs(decibels(convert(counts)[0][-1]) - truth) > 0.2
    assert abs(decibels(convert(counts, exposure, width)[0][-1]) - truth) < 0.01


@pytest.mark.parametrize("value", [-1, 0.5, np.nan, np.inf, COUNT_LIMIT])
def test_a_bad_count_is_named(value):
    with pytest.raises(ValueError, match="bin 1 holds"):
        convert([3, value])


@pytest.mark.parametrize("name, value", [("exposure", 0), ("dead", 1 << 16), ("dark", -1), ("dark", 0.5)])
def test_a_bad_correction_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        convert([3], **{name: value})
