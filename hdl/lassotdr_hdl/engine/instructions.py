"""The sequencer's instruction set, and the ports through which it drives the rest of the engine."""

import enum

from amaranth.hdl import signed
from amaranth.lib import data

REGISTERS = 64  # register 0 is always zero
PROGRAM_BITS = 11
IMMEDIATE_BITS = 14


class Op(enum.Enum):
    """MULTIPLY, DIVIDE and SCAN only start their unit. PRODUCT, QUOTIENT and READ wait for it."""

    ADD = 0
    SUBTRACT = 1
    AND = 2
    SHIFT_LEFT = 3
    SHIFT_RIGHT = 4  # arithmetic
    MULTIPLY = 5  # quickest with a small, non-negative b
    DIVIDE = 6  # floor(a·2^precision / b), saturating outside -b ≤ a < b
    LOAD = 7  # table[a + offset]
    STORE = 8
    GET = 9  # mailbox[a + offset], unsigned
    PUT = 10
    READ = 11  # the Reading numbered offset
    SET = 12  # the Setting numbered offset becomes a
    SCAN = 13  # stream the samples, in the Scan mode numbered offset
    BRANCH_LESS = 14  # to offset
    BRANCH_NOT_LESS = 15
    BRANCH_EQUAL = 16
    BRANCH_UNEQUAL = 17
    RETURN = 18  # to a
    WAIT = 19  # for a command, whose opcode is the result
    FINISH = 20
    PRODUCT = 21
    QUOTIENT = 22
    BIT_LENGTH = 23  # of a, which is not negative
    SATURATED = 24  # 1 if a quotient has been, since the command began


BRANCHES = (Op.BRANCH_LESS, Op.BRANCH_NOT_LESS, Op.BRANCH_EQUAL, Op.BRANCH_UNEQUAL)

INSTRUCTION = data.StructLayout(
    {
        "op": Op,
        "dest": range(REGISTERS),  # 0 discards the result
        "a": range(REGISTERS),
        "b": signed(IMMEDIATE_BITS),  # a register, or the value itself
        "immediate": 1,
        "offset": PROGRAM_BITS,
        "next": PROGRAM_BITS,  # unless a branch is taken
    }
)


class Scan(enum.IntEnum):
    MEASURE = 0
    WEIGH = 1  # write WEIGHT
    SURVEY = 2  # also run the edge filter, from LEAD_IN to LEAD_OUT


class Setting(enum.IntEnum):
    START = 0
    STOP = 1
    LINE = 2  # at the first sample of START's group, with the slope's fraction
    SLOPE = 3
    GRADIENT = 4  # at START
    WEIGHT = 5
    LAG = 6
    LEAD_IN = 7
    LEAD_OUT = 8
    PRECISION = 9  # of DIVIDE; even
    RAISE = 10  # sticky flags


class Reading(enum.IntEnum):
    """Results of the last scan. Each is the port of the same name on one of the scanner's units."""

    COUNT = 0
    PLAIN_Y = 1
    W = 2
    K = 3
    Y = 4
    KK = 5
    KY = 6
    YY = 7
    MARKED_W = 8  # before the peak's group
    MARKED_K = 9
    MARKED_Y = 10
    PEAK = 11
    PEAK_NEGATIVE = 12
    PEAK_AT = 13
    HIGHEST = 14
    HIGHEST_AT = 15
    LOWEST = 16
    LOWEST_AT = 17
    FIRST_ABOVE = 18
    LAST_ABOVE = 19
    FIRST_BELOW = 20
    LAST_BELOW = 21
    RISE = 22
    RISE_AT = 23
    FALL = 24
    FALL_AT = 25
    BENDS = 26
    BEND_SUM = 27
