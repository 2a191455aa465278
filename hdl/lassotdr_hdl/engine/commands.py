"""The engine's commands, flags and refusals. The firmware's constants are generated from these."""

from dataclasses import dataclass
from enum import IntEnum


class Flag(IntEnum):
    OVERFLOW = 1
    TABLE_FULL = 2
    ITERATION_LIMIT = 4
    BAD_COMMAND = 8


class Refusal(IntEnum):
    """Mailbox word 0 after a command that was not carried out. It is 0 otherwise."""

    UNKNOWN_COMMAND = 1
    RANGE_OUTSIDE_THE_TRACE = 2
    ARGUMENT_OUT_OF_RANGE = 3
    TOO_MANY_ITEMS = 4
    SEGMENT_WITHOUT_WEIGHT = 5
    NO_PATH_HAS_BEGUN = 6


@dataclass(frozen=True)
class Command:
    """Arguments start at mailbox word 0 and results at word 1. `name:2` takes two words, low first."""

    opcode: int
    arguments: str
    results: str


COMMANDS = {
    "SET_LENGTH": Command(1, "length", ""),
    "WEIGH": Command(2, "count, then per range: start, stop, weight", ""),
    "MOMENTS": Command(
        3, "count, then per range: start, stop", "per range: count, w, k:2, y:2, kk:2, ky:2, yy:3"
    ),
    "SURVEY": Command(
        4,
        "start, stop, block, lag",
        "per block: count, mean, lowest, highest, rise, rise_at, fall, fall_at, roughness",
    ),
    "PROBE": Command(
        5,
        "start, stop, level:2, slope:2",
        "highest, highest_at, lowest, lowest_at, first_above, last_above, first_below, last_below",
    ),
    "SPLIT": Command(6, "start, stop, level:2, slope:2, sign", "position"),
    "BEGIN": Command(
        7, "start, stop, type (1 or 2), count, then per candidate: position, penalty", "lambda_max:2"
    ),
    "SOLVE": Command(8, "lambda:2, iteration limit", "size, slope:2, rss:3"),
    "STEPS": Command(9, "", "size, then per step: position, rise:2"),
    "LINE_SUMS": Command(
        10,
        "count, then per range: start, stop",
        "per range: count, w, centre, mean; then xx, xy, yy as IEEE 754 singles, rounded towards zero",
    ),
}


def mailbox_words(max_active: int) -> int:
    """Room for the longest result, which is that of STEPS."""
    return max(512, 1 << (3 * max_active + 1).bit_length())
