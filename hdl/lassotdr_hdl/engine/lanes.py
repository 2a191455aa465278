"""Pipelined trees that combine the lanes. Each takes a group per clock, and `depth(lanes)` clocks for it."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import Module, Mux, Value

from .taps import delayed

LANE_COUNTS = (1, 2, 4, 8)


class Entry(NamedTuple):
    """A lane's value in a contest, and what goes with it."""

    valid: Value
    value: Value
    payload: Value


def checked_lanes(lanes: int) -> int:
    if lanes not in LANE_COUNTS:
        raise ValueError(f"lanes must be one of {LANE_COUNTS}, not {lanes}")
    return lanes


def depth(lanes: int) -> int:
    return checked_lanes(lanes).bit_length() - 1


def total(m: Module, values: Sequence[Value]) -> Value:
    while len(values) > 1:
        values = [delayed(m, left + right) for left, right in zip(values[::2], values[1::2], strict=True)]
    return values[0]


def prefix_sums(m: Module, values: Sequence[Value]) -> list[Value]:
    """Element i is the sum of the values up to and including lane i."""
    if len(values) == 1:
        return list(values)
    half = len(values) // 2
    early, late = prefix_sums(m, values[:half]), prefix_sums(m, values[half:])
    return [delayed(m, value) for value in (*early, *(early[-1] + value for value in late))]


def winner(m: Module, entries: Sequence[Entry], highest: bool = True) -> Entry:
    """The highest or the lowest valid entry. Of equals, the first lane wins."""
    if len(entries) == 1:
        return entries[0]
    half = len(entries) // 2
    early, late = winner(m, entries[:half], highest), winner(m, entries[half:], highest)
    better = late.value > early.value if highest else late.value < early.value
    later_wins = late.valid & (better | ~early.valid)
    return Entry(
        delayed(m, early.valid | late.valid),
        delayed(m, Mux(later_wins, late.value, early.value)),
        delayed(m, Mux(later_wins, late.payload, early.payload)),
    )
