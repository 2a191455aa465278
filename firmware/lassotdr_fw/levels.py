"""Levels in one-way dB, and the powers that they stand for."""

from math import exp, log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

NEPERS_PER_DB = log(10) / 5  # of received power, per one-way dB
HALF_NEPER = NEPERS_PER_DB / 2

# On a board, `min` and `max` take as long as the rest of these two.


def to_power(level: float) -> float:
    return exp((level if level < 80.0 else 80.0) * NEPERS_PER_DB)


def to_level(power: float) -> float:
    return log(power if power > 1e-9 else 1e-9) / NEPERS_PER_DB


def median(values: "Sequence[float]") -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
