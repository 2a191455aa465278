"""The interface between the analysis pipeline and an engine.

An engine holds one trace and does all per-sample work. Ranges are half-open, in samples, and skip
samples of weight 0. Levels are in units of 1/LEVEL_ONE dB, from 0 to 64 dB. The golden engine
returns floats where the others return integers; the units are the same.
"""

from collections import namedtuple

# The units, limits and sticky flags are part of this interface.
from .constants import (  # noqa: F401
    BAD_COMMAND,
    CENTRE_ONE,
    FIT_ONE,
    ITERATION_LIMIT,
    LEVEL_ONE,
    MAX_LAG,
    MAX_PENALTY,
    MAX_WEIGHT,
    OVERFLOW,
    PENALTY_ONE,
    ROUGHNESS_GAIN,
    SLOPE_ONE,
    TABLE_FULL,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# The weights of one LASSO path add up to no more. It binds only beyond 131,072 samples, on a PC.
WEIGHT_SUM_LIMIT = 1 << 29

# Exact sums over samples k with weight w and level y: of 1, w, wk, wy, wk², wky and wy².
Moments = namedtuple("Moments", ("count", "w", "k", "y", "kk", "ky", "yy"))

# One block of a survey, unweighted. With m(k) the mean of the `lag` samples from k on:
#   rise, fall: the largest and the smallest m(k) - m(k - lag), and their k (-1 if there is none);
#   roughness: the mean of |m(k) - 2 m(k - lag) + m(k - 2 lag)|, times ROUGHNESS_GAIN (-1 if none).
# Only windows without a masked sample count; they may reach outside the block, never outside the
# trace. For white noise of deviation s, roughness / ROUGHNESS_GAIN is s·sqrt(12 / (π·lag)).
Block = namedtuple(
    "Block", ("count", "mean", "lowest", "highest", "rise", "rise_at", "fall", "fall_at", "roughness")
)

# Samples against a line: the extreme residuals and where they first occur, and the first and last
# sample above the line and not above it. A position is -1 where there is none.
Probe = namedtuple(
    "Probe",
    (
        "highest",
        "highest_at",
        "lowest",
        "lowest_at",
        "first_above",
        "last_above",
        "first_below",
        "last_below",
    ),
)

# The optimum at one λ: its number of steps, Σ w·residual² and its slope in 1/SLOPE_ONE dB per sample.
Solution = namedtuple("Solution", ("size", "rss", "slope"))


class EngineError(Exception):
    """The engine refused a command, or cannot be reached."""


class Engine:
    """What the `float`, `fixed`, `rtl` and `board` engines offer. Bad arguments raise EngineError."""

    capacity: int
    max_active: int
    length: int  # samples held
    max_lag = MAX_LAG  # of a survey

    def load_words(self, words: bytes) -> None:
        """Replace the trace: little-endian words of level | weight << LEVEL_BITS."""
        raise NotImplementedError

    def samples(self, start: int, stop: int) -> "list[int]":
        """Levels of a short range, masked or not."""
        raise NotImplementedError

    def weigh(self, ranges: "list[tuple[int, int, int]]") -> None:
        """Give each (start, stop, weight) its weight, in order. Weight 0 masks; a later weight unmasks.

        Samples that were loaded with weight 0 hold no measurement and stay masked.
        """
        raise NotImplementedError

    def moments(self, ranges: "list[tuple[int, int]]") -> "list[Moments]":
        """The moments of each (start, stop)."""
        raise NotImplementedError

    def line_sums(self, ranges: "list[tuple[int, int]]") -> "Sequence[tuple]":
        """What a line through each (start, stop) needs, in numbers that a small processor holds cheaply.

        These are the count, Σ w, the mean position in 1/CENTRE_ONE and the mean level in 1/FIT_ONE dB;
        then Σ w times the moments k², ky and y² about those means. The gateware rounds the means down,
        and gives the moments as single floats, rounded towards zero.
        """
        finer = FIT_ONE // LEVEL_ONE
        return [
            (
                n,
                w,
                k * CENTRE_ONE / (w or 1),
                y * finer / (w or 1),
                kk * w - k * k,
                ky * w - k * y,
                yy * w - y * y,
            )
            for n, w, k, y, kk, ky, yy in self.moments(ranges)
        ]

    def survey(self, start: int, stop: int, block: int, lag: int) -> "list[Block]":
        """Summaries of consecutive blocks of `block` samples; the last may be shorter."""
        raise NotImplementedError

    def probe(self, start: int, stop: int, level: int, slope: int) -> Probe:
        """Compare a range with the line that is `level` (1/FIT_ONE dB) at `start`."""
        raise NotImplementedError

    def split(self, start: int, stop: int, level: int, slope: int, sign: int) -> int:
        """The j in (start, stop) that maximises sign·Σ w·(y - line) over [start, j), or -1.

        With the line midway between two levels, this is the likeliest position of the step between
        them: sign is 1 for a fall and -1 for a rise.
        """
        raise NotImplementedError

    def begin(self, start: int, stop: int, penalties: "list[tuple[int, int]] | None" = None) -> int:
        """Start a LASSO path on a range, with no steps, and return λ_max in weight × level units.

        Without `penalties` any weighted sample may start a step (Type 1). With them, only the
        listed (position, penalty in 1/PENALTY_ONE) may (Type 2): rising positions of weighted
        samples. The range needs a weighted sample, and `weigh` ends the path.
        """
        raise NotImplementedError

    def solve(self, lam: int) -> Solution:
        """Minimise ½ Σ w·residual² + λ Σ penalty·|step|, warm-started from the last solution."""
        raise NotImplementedError

    def steps(self) -> "list[tuple[int, int]]":
        """The last solution's (position, size in 1/FIT_ONE dB). A rise is positive."""
        raise NotImplementedError

    def flags(self) -> int:
        """The sticky flags raised since `clear`."""
        raise NotImplementedError

    def cycles(self) -> "int | None":
        """Clocks spent busy since `clear`, or None for a model."""
        return None

    def beat(self) -> None:
        """Call in long work that needs no engine, or a board's watchdog takes it for a hang."""

    def clear(self) -> None:
        """Reset the flags and the cycle counter."""
        raise NotImplementedError
