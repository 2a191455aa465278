"""Photon counts to engine levels and weights, exactly as the gateware's converter does it.

A bin with c counts, open in `exposure` shots of which the detector was alive in `live`, holds

    x = c · exposure / live - dark

signal photons. Its level is 5·log10(x), with x held at half a photon or more, and its weight is
c - dark within 1..4095: the inverse variance of the level, up to where fading outweighs shot noise.

The corrections are three integers, whose defaults correct nothing:

    exposure  the shots in which each bin was open;
    dead      the dead time in half bins, or for a gated detector the gate's width in bins;
    dark      the dark counts per bin over the exposure, in 1/DARK_ONE.

A click blinds, on average, half of its own bin and then whole bins until the dead time is over. In a
gate it blinds the rest of the gate, which is half of it. Before bin 0 there are dark counts only.

A bin holds no measurement, and gets weight 0, if its counter saturated or the detector was alive in
no more than 1/16 of the shots.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lassotdr_fw.engine import LEVEL_ONE, MAX_WEIGHT

COUNT_BITS = 24
FULL_COUNT = (1 << COUNT_BITS) - 1  # where the gateware's counters saturate
COUNT_LIMIT = 1 << 36  # files may hold more than the gateware; this keeps levels below 64 dB
EXPOSURE_BITS = 32
DEAD_BITS = 16
DARK_FRACTION_BITS = 8
DARK_ONE = 1 << DARK_FRACTION_BITS
DARK_BITS = COUNT_BITS + DARK_FRACTION_BITS

LEVEL_OFFSET_DB = -3  # 5·log10(photons) = engine dB + this

# exposure / live, and with it the signal, is a fixed-point number.
GAIN_INTEGER_BITS = 4
GAIN_FRACTION_BITS = 16
GAIN_BITS = GAIN_INTEGER_BITS + GAIN_FRACTION_BITS
LEAST_SIGNAL = 1 << (GAIN_FRACTION_BITS - 1)

# The logarithm interpolates a table over one octave, and carries guard bits until its one rounding.
INDEX_BITS = 7
BETWEEN_BITS = 10
GUARD_BITS = 8
_FINE_ONE = LEVEL_ONE << GUARD_BITS
LOG_TABLE = [round(5 * math.log10(1 + i / 2**INDEX_BITS) * _FINE_ONE) for i in range(2**INDEX_BITS + 1)]
OCTAVE = LOG_TABLE[-1]
ONE_PHOTON = -LEVEL_OFFSET_DB * _FINE_ONE + (1 << (GUARD_BITS - 1))  # with the half that rounds

Integers = NDArray[np.int64]


def convert(counts: ArrayLike, exposure: int = 1, dead: int = 0, dark: int = 0) -> tuple[Integers, Integers]:
    """The levels, in 1/LEVEL_ONE dB, and the weights of a histogram. Bad input raises ValueError."""
    whole = _checked(counts, exposure, dead, dark)
    shots = 2 * DARK_ONE * exposure
    live = shots - _blinded(whole * DARK_ONE, dead, dark)
    blind = live <= shots >> GAIN_INTEGER_BITS
    gain = np.where(blind, (1 << GAIN_BITS) - 1, (shots << GAIN_FRACTION_BITS) // np.maximum(live, 1))
    signal = whole * gain - (dark << (GAIN_FRACTION_BITS - DARK_FRACTION_BITS))
    weights = np.clip(whole - dark // DARK_ONE, 1, MAX_WEIGHT)
    weights[blind | (whole == FULL_COUNT)] = 0
    return _level(np.maximum(signal, LEAST_SIGNAL)), weights


def reference_db(counts: ArrayLike, exposure: int = 1, dead: int = 0, dark: int = 0) -> NDArray[np.float64]:
    """5·log10 of the signal photons in floating point; NaN where the detector was blind.

    `convert` is within 0.0002 dB of this, plus 0.00004 dB times the ratio of dark to signal counts.
    """
    photons = _checked(counts, exposure, dead, dark).astype(np.float64)
    alive = 1 - _blinded(photons, dead, dark / DARK_ONE) / (2 * exposure)
    alive[alive <= 2.0**-GAIN_INTEGER_BITS] = np.nan
    return 5 * np.log10(np.maximum(photons / alive - dark / DARK_ONE, 0.5))


def _checked(counts: ArrayLike, exposure: int, dead: int, dark: int) -> Integers:
    values = np.asarray(counts)
    if values.ndim != 1:
        raise ValueError(f"counts must be one row of numbers, not an array of shape {values.shape}")
    bad = np.flatnonzero(~((values >= 0) & (values < COUNT_LIMIT) & (values == np.floor(values))))
    if bad.size:
        raise ValueError(
            f"bin {bad[0]} holds {values[bad[0]]}: counts are whole numbers from 0 to {COUNT_LIMIT - 1}"
        )
    for name, value, least, bits in (
        ("exposure", exposure, 1, EXPOSURE_BITS),
        ("dead", dead, 0, DEAD_BITS),
        ("dark", dark, 0, DARK_BITS),
    ):
        if not isinstance(value, int | np.integer) or not least <= value < 1 << bits:
            raise ValueError(f"{name} must be a whole number from {least} to {(1 << bits) - 1}, not {value}")
    return values.astype(np.int64)


def _blinded(counts: NDArray, dead: int, before: float) -> NDArray:
    """Twice the shots in which each bin was blind: c[k] + 2·c[k-1] + 2·c[k-2] + ..., `dead` terms in all."""
    own, earlier = (dead + 1) // 2, dead // 2
    lead = earlier + 1
    # An integer running sum may wrap; its differences are still exact.
    total = np.cumsum(np.concatenate([np.full(lead, before, counts.dtype), counts]))
    k = np.arange(lead, total.size)
    return total[k] - total[k - own] + total[k - 1] - total[k - 1 - earlier]


def _level(signal: Integers) -> Integers:
    """The engine level of a signal with GAIN_FRACTION_BITS fraction bits."""
    top = np.searchsorted(1 << np.arange(63), signal, side="right") - 1
    mantissa = (signal << (62 - top)) >> (62 - INDEX_BITS - BETWEEN_BITS)
    index = (mantissa >> BETWEEN_BITS) - (1 << INDEX_BITS)
    between = mantissa & ((1 << BETWEEN_BITS) - 1)
    table = np.array(LOG_TABLE)
    within = table[index] + ((table[index + 1] - table[index]) * between >> BETWEEN_BITS)
    return (ONE_PHOTON + (top - GAIN_FRACTION_BITS) * OCTAVE + within) >> GUARD_BITS
