"""Formats and opcodes. Written by `python -m lassotdr_hdl.generate`: do not edit."""

LEVEL_ONE = 0x1000
LEVEL_BITS = 0x12
FIT_ONE = 0x1000000
SLOPE_ONE = 0x4000000000
CENTRE_ONE = 0x1000
PENALTY_ONE = 0x10000
MAX_PENALTY = 0xFFFFFFFF
MAX_WEIGHT = 0xFFF
MAX_LAG = 0xFF
ROUGHNESS_GAIN = 0x10
DEFAULT_ROUNDS = 0x20
OVERFLOW = 0x1
TABLE_FULL = 0x2
ITERATION_LIMIT = 0x4
BAD_COMMAND = 0x8
SET_LENGTH = 0x1
WEIGH = 0x2
MOMENTS = 0x3
SURVEY = 0x4
PROBE = 0x5
SPLIT = 0x6
BEGIN = 0x7
SOLVE = 0x8
STEPS = 0x9
LINE_SUMS = 0xA
REFUSALS = {
    1: "unknown command",
    2: "range outside the trace",
    3: "argument out of range",
    4: "too many items",
    5: "segment without weight",
    6: "no path has begun",
}
