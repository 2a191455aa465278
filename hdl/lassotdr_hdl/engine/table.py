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
    # The rest describe the segment that starts here.
    LEVEL = 7
    CENTRE = 8  # its mean position
    OWN_W = 9  # its own Σ w, Σ wk and Σ wy
    OWN_K = 10
    OWN_Y = 11
    LEVER = 12  # a change of slope moves its gradients by less than 2^LEVER times as much
    LEEWAY = 13  # at this λ, it admits nothing while the slope has moved by less than 2^LEEWAY


ROW = len(Field)
HEAD = 0  # the row of the range's start; as a free-list link it means none


def table_words(max_active: int) -> int:
    return (max_active + 2) * ROW


def cell(row: Operand, field: Field) -> Value:
    return Operation(Op.LOAD, row, offset=field)
