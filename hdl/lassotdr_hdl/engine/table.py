"""The active-set table: one row per knot, chained in order of position.

On a Type 2 path each candidate has a row, in order of address, and only the active ones are chained.
"""

from enum import IntEnum

from .assembler import Operand, Operation, Value
from .instructions import Op


class Field(IntEnum):
    POSITION = 0
    W = 1  # Σ w, Σ wk and Σ wy before the knot
    K = 2
    Y = 3
    PULL = 4  # λ·penalty·sign
    PENALTY = 5
    NEXT = 6
    LEVEL = 7  # of the segment that starts here
    CENTRE = 8  # its mean position, or STALE


ROW = len(Field)
HEAD = 0  # the row of the range's start; as a free-list link it means none
STALE = -1


def table_words(max_active: int) -> int:
    return (max_active + 2) * ROW


def cell(row: Operand, field: Field) -> Value:
    return Operation(Op.LOAD, row, offset=field)
