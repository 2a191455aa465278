"""Fewer, longer samples: for bins that hold too few counts, and for an engine that holds too few samples."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

SPARSE_COUNTS = 4  # with fewer in a bin, the empty ones flatten the logarithm
ENOUGH_COUNTS = 20
LEAST_BINS = 256  # that rebinning leaves
PEAK_SIGMAS = 8  # over the groups around it: no group of noise is given its highest sample

_BLOCKS = 128
_AROUND = 8  # groups to each side

Floats = NDArray[np.float64]


def rebinning(photons: Floats, pulse_bins: float) -> int:
    """How many bins to add up, so that those of the fibre hold enough counts."""
    if len(photons) < 2 * LEAST_BINS:
        return 1
    size = len(photons) // _BLOCKS
    blocks = means(photons, size)
    blocks = blocks[blocks > 0]
    if not len(blocks):
        return 1
    floor = np.quantile(blocks, 0.1)
    # Dark counts that were taken out leave their noise, so the level alone does not tell it.
    scatter = means(np.diff(photons) ** 2 / 2, size)
    variance = max(floor, np.quantile(np.nan_to_num(scatter, nan=floor), 0.1))
    lit = blocks[blocks > floor + 5 * math.sqrt(variance / size)]
    dim, bright = np.quantile(lit if len(lit) else blocks, [0.25, 0.75])
    if dim >= SPARSE_COUNTS:
        return 1
    # Up to a quarter of the pulse costs no resolution. More is spent only where all the fibre is sparse.
    most = max(pulse_bins / 4, 3 * ENOUGH_COUNTS / bright if bright < SPARSE_COUNTS else 1)
    return max(int(min(ENOUGH_COUNTS / dim, most, len(photons) / LEAST_BINS)), 1)


def means(power: Floats, factor: int) -> Floats:
    """In power, which keeps a reflection's energy, and clipped samples do not drag it down."""
    groups = power[: len(power) // factor * factor].reshape(-1, factor)
    measured = np.count_nonzero(~np.isnan(groups), axis=1)
    return np.where(measured > 0, np.nansum(groups, axis=1) / np.maximum(measured, 1), np.nan)


def decimate(power: Floats, factor: int, pulse_samples: float) -> Floats:
    """The means of groups. A peak that stands out keeps its height, wherever in a group it falls."""
    coarse = means(power, factor)
    if pulse_samples >= 2 * factor or len(coarse) <= 2 * _AROUND:
        return coarse
    known = np.nan_to_num(coarse)
    around = sliding_window_view(np.pad(known, _AROUND, mode="reflect"), 2 * _AROUND + 1)
    earlier, later = around[:, : _AROUND - 1], around[:, _AROUND + 2 :]
    base = np.maximum(np.median(earlier, axis=1), np.median(later, axis=1))
    noise = np.array([np.median(np.abs(np.diff(side)), axis=1) for side in (earlier, later)]).max(axis=0)
    is_top = (known > around[:, _AROUND - 1]) & (known >= around[:, _AROUND + 1])
    # Single samples are noisy, and the middle half of a pulse is as high as its top.
    window = np.ones(max(int(pulse_samples / 2), 1))
    for group in np.flatnonzero(is_top & (known > 1.05 * base + PEAK_SIGMAS * noise)).tolist():
        near = np.nan_to_num(power[max(group - 1, 0) * factor : (group + 2) * factor])
        coarse[group] = np.convolve(near, window / len(window), "valid").max()
    return coarse
