"""Photon counts to engine levels and weights, exactly as the gateware's converter does it.

A bin with c counts, open in `exposure` shots of which the detector was alive in `live`, holds

    x = (c - afterpulses) · exposure / live - dark

signal photons. Its level is 5·log10(x), with x held at half a photon or more, and its weight is
c - dark within 1..4095: the inverse variance of the level, up to where fading outweighs shot noise.

The corrections are three integers, whose defaults correct nothing:

    exposure  the shots in which each bin was open;
    dead      the dead time in half bins, or for a gated detector the gate's width in bins;
    dark      the dark counts per bin over the exposure, in 1/DARK_ONE.

A click blinds, on average, half of its own bin and then whole bins until the dead time is over. In a
gate it blinds the rest of the gate, which is half of it. Before bin 0 there are dark counts only.

A fourth correction, `Recovery`, refines that and brings the afterpulses.

A bin holds no measurement, and gets weight 0, if its counter saturated or the detector was alive in
no more than 1/16 of the shots.
"""

import math
from typing import NamedTuple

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

SHARE_BITS = 17  # of the fraction of a probability
SHARE_ONE = 1 << SHARE_BITS
EXPOSED_FRACTION_BITS = 12
TAPS = 4
LEAST_RELEASE = 16  # with shares under a half, this bounds what is trapped
TRAPPED_BITS = 54

Integers = NDArray[np.int64]


class Recovery(NamedTuple):
    """What a click leaves behind, beyond a dead time of whole half bins.

    Each bin adds to the trapped charge a share of the clicks of four earlier bins. Then photons take
    some of it, by blinding the detector first, and a share of the rest is released as afterpulses.
    """

    dead_rest: int = 0  # of a further half bin, in 1/SHARE_ONE
    earlier: int = 0  # counts in each bin before bin 0, in 1/DARK_ONE
    lead_in: int = 0  # bins that were counted only to correct those behind them; they get weight 0
    delay: int = 0  # bins back to the nearest of the four
    spacing: int = 0  # bins between them
    first: int = 0  # their shares, in 1/SHARE_ONE
    second: int = 0
    third: int = 0
    fourth: int = 0
    release: int = 0  # in 1/SHARE_ONE; 0 for a detector without afterpulses
    exposed: int = 0  # photons take this times counts / live, with EXPOSED_FRACTION_BITS
    trapped: int = 0  # before bin 0, in 1/DARK_ONE
    ceiling: int = 0  # counts from which most gates have fired, and the bin gets weight 0; 0 for none

    @property
    def shares(self) -> tuple[int, ...]:
        return self.first, self.second, self.third, self.fourth


RECOVERY_BITS = Recovery(
    SHARE_BITS, DARK_BITS, 17, 17, 17, 16, 16, 16, 16, SHARE_BITS + 1, 18, DARK_BITS, COUNT_BITS
)


def convert(
    counts: ArrayLike, exposure: int = 1, dead: int = 0, dark: int = 0, recovery: Recovery | None = None
) -> tuple[Integers, Integers]:
    """The levels, in 1/LEVEL_ONE dB, and the weights of a histogram. Bad input raises ValueError."""
    whole = _checked(counts, exposure, dead, dark)
    recovery = checked_recovery(recovery or Recovery(earlier=dark))
    scaled, shots = whole * DARK_ONE, 2 * DARK_ONE * exposure
    live = shots - _blinded(scaled, dead, recovery.earlier)
    live -= _delayed(scaled, (dead + 1) // 2, recovery.earlier) * recovery.dead_rest >> SHARE_BITS
    blind = live <= shots >> GAIN_INTEGER_BITS
    gain = np.where(blind, (1 << GAIN_BITS) - 1, (shots << GAIN_FRACTION_BITS) // np.maximum(live, 1))
    # In two parts, since the whole product may not fit.
    high, low = np.divmod(np.maximum(scaled - _afterpulses(scaled, live, recovery), 0), DARK_ONE)
    signal = high * gain + low * gain // DARK_ONE - (dark << (GAIN_FRACTION_BITS - DARK_FRACTION_BITS))
    weights = np.clip(whole - dark // DARK_ONE, 1, MAX_WEIGHT)
    weights[blind | (whole == FULL_COUNT)] = 0
    weights[_unusable(whole, recovery)] = 0
    return _level(np.maximum(signal, LEAST_SIGNAL)), weights


def reference_db(
    counts: ArrayLike, exposure: int = 1, dead: int = 0, dark: int = 0, recovery: Recovery | None = None
) -> NDArray[np.float64]:
    """5·log10 of the signal photons in floating point; NaN where there is no measurement.

    `convert` is within 0.0002 dB of this, plus 0.00004 dB times the ratio of dark to signal counts.
    Afterpulses add 0.00002 dB times their ratio to the signal and their time constant in bins.
    """
    return photons_db(measured_photons(counts, exposure, dead, dark, recovery))


def photons_db(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    """Held at half a photon or more, as the gateware holds them."""
    return 5 * np.log10(np.maximum(signal, 0.5))


def measured_photons(
    counts: ArrayLike, exposure: int = 1, dead: int = 0, dark: int = 0, recovery: Recovery | None = None
) -> NDArray[np.float64]:
    """The signal photons of each bin; NaN where there is no measurement."""
    signal, alive = photons(counts, exposure, dead, dark, recovery)
    signal[alive <= 2.0**-GAIN_INTEGER_BITS] = np.nan
    signal[_unusable(np.asarray(counts), recovery or Recovery())] = np.nan
    return signal


def photons(
    counts: ArrayLike, exposure: int = 1, dead: int = 0, dark: int = 0, recovery: Recovery | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The signal photons of each bin, which noise can make negative, and the share of live shots."""
    clicks = _checked(counts, exposure, dead, dark).astype(np.float64)
    recovery = checked_recovery(recovery or Recovery(earlier=dark))
    earlier = recovery.earlier / DARK_ONE
    rest = _delayed(clicks, (dead + 1) // 2, earlier) * recovery.dead_rest / SHARE_ONE
    alive = 1 - (_blinded(clicks, dead, earlier) + rest) / (2 * exposure)
    if recovery.release:
        added = sum(tap * share for tap, share in _taps(clicks, earlier, recovery)) / SHARE_ONE
        exposed = clicks * recovery.exposed / 2**EXPOSED_FRACTION_BITS
        taken = np.where(alive * exposure > exposed, exposed / np.maximum(alive * exposure, 1e-9), 1)
        trapped, release = recovery.trapped / DARK_ONE, recovery.release / SHARE_ONE
        for k, (more, share) in enumerate(zip(np.asarray(added).tolist(), taken.tolist(), strict=True)):
            trapped = (trapped + more) * (1 - share)
            clicks[k] -= trapped * release
            trapped *= 1 - release
    return clicks / np.maximum(alive, 2.0**-GAIN_INTEGER_BITS) - dark / DARK_ONE, alive


def checked_recovery(recovery: Recovery) -> Recovery:
    for name, value, bits in zip(Recovery._fields, recovery, RECOVERY_BITS, strict=True):
        if not isinstance(value, int | np.integer) or not 0 <= value < 1 << bits:
            raise ValueError(f"{name} must be a whole number from 0 to {(1 << bits) - 1}, not {value}")
    if recovery.release and not LEAST_RELEASE <= recovery.release <= SHARE_ONE:
        raise ValueError(f"release must be 0 or from {LEAST_RELEASE} to {SHARE_ONE}, not {recovery.release}")
    return recovery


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
    if not dead:
        return np.zeros_like(counts)
    own, earlier = (dead + 1) // 2, dead // 2
    lead = earlier + 1
    # An integer running sum may wrap; its differences are still exact.
    total = np.cumsum(np.concatenate([np.full(lead, before, counts.dtype), counts]))
    k = np.arange(lead, total.size)
    return total[k] - total[k - own] + total[k - 1] - total[k - 1 - earlier]


def _unusable(counts: NDArray, recovery: Recovery) -> NDArray[np.bool_]:
    return (np.arange(counts.size) < recovery.lead_in) | (counts >= (recovery.ceiling or COUNT_LIMIT))


def _delayed(counts: NDArray, bins: int, before: float) -> NDArray:
    return np.concatenate([np.full(bins, before, counts.dtype), counts])[: counts.size]


def _taps(counts: NDArray, before: float, recovery: Recovery) -> list[tuple[NDArray, int]]:
    return [
        (_delayed(counts, recovery.delay + tap * recovery.spacing, before), share)
        for tap, share in enumerate(recovery.shares)
    ]


def _afterpulses(scaled: Integers, live: Integers, recovery: Recovery) -> Integers:
    """In 1/DARK_ONE, like `scaled`. What is trapped has DARK_FRACTION_BITS more."""
    released = np.zeros_like(scaled)
    if not recovery.release:
        return released
    taps = _taps(scaled, recovery.earlier, recovery)
    added = np.sum([tap * share >> (SHARE_BITS - DARK_FRACTION_BITS) for tap, share in taps], axis=0)
    exposed = scaled * recovery.exposed >> (EXPOSED_FRACTION_BITS - 1)  # `live` is in half shots
    trapped = int(recovery.trapped) << DARK_FRACTION_BITS
    for k, (more, lit, alive) in enumerate(zip(added.tolist(), exposed.tolist(), live.tolist(), strict=True)):
        trapped += more
        taken = (lit << SHARE_BITS) // alive if lit < alive else SHARE_ONE - 1
        trapped -= trapped * taken >> SHARE_BITS
        leaving = trapped * int(recovery.release) >> SHARE_BITS
        trapped -= leaving
        released[k] = leaving >> DARK_FRACTION_BITS
    return released


def _level(signal: Integers) -> Integers:
    """The engine level of a signal with GAIN_FRACTION_BITS fraction bits."""
    top = np.frexp(signal)[1].astype(np.int64) - 1
    top -= signal >> top == 0  # where the double was rounded up to a power of two
    mantissa = (signal << (62 - top)) >> (62 - INDEX_BITS - BETWEEN_BITS)
    index = (mantissa >> BETWEEN_BITS) - (1 << INDEX_BITS)
    between = mantissa & ((1 << BETWEEN_BITS) - 1)
    table = np.array(LOG_TABLE)
    within = table[index] + ((table[index + 1] - table[index]) * between >> BETWEEN_BITS)
    return (ONE_PHOTON + (top - GAIN_FRACTION_BITS) * OCTAVE + within) >> GUARD_BITS
