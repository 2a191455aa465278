"""Every number format of the engine, derived from the range, the weights and the capacity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

RANGE_BITS = 6  # 64 dB
MAX_CAPACITY = 1 << 17  # the largest whose gradient fits NumPy's int64 whatever the weights
MODEL_CAPACITY = 1 << 21  # the models hold more, if a path's weights add up to no more than they could there
DEFAULT_CAPACITY = 1 << 14
DEFAULT_MAX_ACTIVE = 512
LAG_BITS = 8
ROUGHNESS_GAIN = 16  # keeps the noise of a very clean trace above one unit of LEVEL
MARGIN_SHIFT = 8  # a coordinate enters above λ·(1 + 2^-8), so rounding cannot make it flicker
DEFAULT_ROUNDS = 32
CAREFUL_ROUND = 8  # from this round on, a block step drops one coordinate at a time


@dataclass(frozen=True)
class Format:
    """A fixed-point number. `integer` leaves out the sign bit."""

    signed: bool
    integer: int
    fraction: int

    @property
    def width(self) -> int:
        return self.signed + self.integer + self.fraction

    @property
    def one(self) -> int:
        return 1 << self.fraction

    @cached_property
    def highest(self) -> int:
        return (1 << (self.integer + self.fraction)) - 1

    @cached_property
    def lowest(self) -> int:
        return -self.highest - 1 if self.signed else 0

    def saturate(self, raw: int) -> int:
        return min(max(raw, self.lowest), self.highest)


LEVEL = Format(False, RANGE_BITS, 12)  # a quarter of the 0.001 dB that instruments store
WEIGHT = Format(False, 12, 0)
# A fitted level is the line's value at sample 0, so it also carries the slope's share.
FIT = Format(True, RANGE_BITS + 2, 24)
# Over 2^14 samples, one unit of slope moves the line by one unit of FIT.
SLOPE = Format(True, RANGE_BITS + 2, FIT.fraction + 14)
TREND = Format(True, FIT.integer + 1, SLOPE.fraction)  # slope × sample number
RESIDUAL = Format(True, TREND.integer + 1, FIT.fraction)  # level - fit - trend
PENALTY = Format(False, 16, 16)
LAMBDA = Format(False, 36, LEVEL.fraction)
CENTRE_FRACTION = 24  # of a segment's weighted mean position
MEAN_POSITION_FRACTION = 12  # of the same as the firmware gets it, where it must be a small integer
SINGLE_DIGITS = 24  # of an IEEE 754 single
RSS_FRACTION = 18  # levels are cut to this before squaring; the RSS is flat there to first order

FIT_SHIFT = FIT.fraction - LEVEL.fraction
SLOPE_SHIFT = SLOPE.fraction - FIT.fraction
TREND_SHIFT = SLOPE.fraction - LEVEL.fraction


def slope_format(stop: int) -> Format:
    """The slopes whose trend fits TREND up to sample `stop`. The divider takes two bits at a time."""
    bits = (TREND.width - 1 - max(stop - 1, 1).bit_length()) & ~1
    return Format(True, bits - SLOPE.fraction, SLOPE.fraction)


@dataclass(frozen=True)
class Widths:
    """The widths that grow with the capacity. Small engines share those of the default one."""

    capacity: int = DEFAULT_CAPACITY

    def __post_init__(self) -> None:
        if not 2 <= self.capacity <= MAX_CAPACITY:
            raise ValueError(f"capacity must be from 2 to {MAX_CAPACITY} samples, not {self.capacity}")

    @property
    def index(self) -> int:
        return (max(self.capacity, DEFAULT_CAPACITY) - 1).bit_length()

    def moment(self, k_power: int, y_power: int) -> int:
        """Bits of Σ w·k^k_power·y^y_power."""
        return WEIGHT.width + self.index * (1 + k_power) + LEVEL.width * y_power

    @property
    def pull_limit(self) -> int:
        """λ·penalty is capped here, which is more than any gradient."""
        return 1 << self.moment(0, 1)

    @property
    def gradient(self) -> int:
        """Σ w·residual, and one bit for the offset with which a split picks a sign."""
        return RESIDUAL.width + WEIGHT.width + self.index + 1

    @property
    def table(self) -> int:
        return max(self.moment(0, 1) + 2, self.moment(1, 0) + 1)

    @property
    def word(self) -> int:
        """The sequencer's registers. The widest value is the RSS's Σ w·k·residual, with its sign."""
        return TREND.width + self.moment(1, 0) + 2


def round_levels(levels: npt.ArrayLike) -> npt.NDArray[np.int64]:
    """To the nearest unit of LEVEL, ties upwards, saturating."""
    nearest = np.floor(np.asarray(levels, dtype=np.float64) + 0.5)
    return np.clip(nearest, LEVEL.lowest, LEVEL.highest).astype(np.int64)


def pack_samples(levels: npt.ArrayLike, weights: npt.ArrayLike) -> bytes:
    """The words of the engine's sample memory."""
    return (round_levels(levels) | np.asarray(weights, dtype=np.int64) << LEVEL.width).astype("<u4").tobytes()
