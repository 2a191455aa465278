"""A column of counts, dB or linear power to the values of a Trace."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lassotdr.errors import InputError
from lassotdr.readers.columns import Column
from lassotdr.readers.labels import value_unit
from lassotdr.trace import power_to_db

LARGEST_DB = 200.0
SMALLEST_TOP_DB = 3.0  # a trace in dB is further from 0 than this, somewhere along its length
CLEAR_TREND = 2.0
UNIT_NAMES = {"counts": "photon counts", "db": "one-way dB", "linear": "linear power"}


def convert_values(
    column: Column, unit: str | None, notes: list[str]
) -> tuple[NDArray[np.float64], Literal["counts", "db"]]:
    values = np.where(np.isfinite(column.numbers), column.numbers, np.nan)
    if np.isnan(values).all():
        raise InputError("no sample of the trace holds a number")
    if unit is None:
        unit = value_unit(column.name)
        if unit == "db10":
            notes.append("dBm is 10·log10(power): halved to one-way dB (--unit).")
    if unit is None:
        unit = _guess_unit(values[~np.isnan(values)])
        notes.append(f"The values have no unit: assumed {UNIT_NAMES[unit]} (--unit).")

    if unit == "counts":
        _refuse(column, values < 0, "is not a photon count; for a signal with an offset use --unit linear")
        return values, "counts"
    if unit == "linear":
        if not (values > 0).any():
            raise InputError("no power is above 0: if the values are levels, use --unit db")
        if dark := np.count_nonzero(values <= 0):
            notes.append(f"Left out {dark:,} samples whose power is not above 0.")
        return power_to_db(values), "db"
    levels = values / 2 if unit == "db10" else values
    _refuse(column, np.abs(levels) > 5 * LARGEST_DB, "is not a level in dB (--unit, --decimal, --skip-lines)")
    return levels, "db"


def _refuse(column: Column, bad: NDArray[np.bool_], reason: str) -> None:
    if bad.any():
        index = bad.argmax()
        raise InputError(f"{column.place(index)}: {column.numbers[index]:g} {reason}")


def _guess_unit(values: NDArray[np.float64]) -> str:
    lowest, highest = values.min(), values.max()
    if lowest >= 0 and (values == np.floor(values)).all():
        return "counts"
    low, high = np.quantile(values, [0.05, 0.95], method="nearest")
    fits_db = max(-lowest, highest) <= LARGEST_DB
    if low < 0 and low < -high / 2:  # power dips below 0 only by its noise
        if fits_db:
            return "db"
    elif high > LARGEST_DB:
        return "linear"
    elif fits_db:
        # Where the light is weaker, the noise of a level grows and the noise of a power does not.
        weak, strong = _roughness(values)
        if highest >= SMALLEST_TOP_DB and CLEAR_TREND * weak >= strong and high >= highest / 10:
            return "db"
        if highest < SMALLEST_TOP_DB and (
            weak < strong / CLEAR_TREND or high < highest / 10 or lowest < high / 10
        ):
            return "linear"
    raise InputError(
        f"the values, {lowest:g} to {highest:g}, have no unit: give it with --unit db, linear or counts"
    )


def _roughness(values: NDArray[np.float64]) -> tuple[float, float]:
    """The typical change between neighbours in the lowest and the highest third of the values."""
    changes = np.abs(np.diff(values))
    moving = changes > 0  # a clipped floor says nothing
    ranked = changes[moving][np.argsort((values[1:] + values[:-1])[moving])]
    third = len(ranked) // 3
    return (float(np.median(ranked[:third])), float(np.median(ranked[-third:]))) if third else (0.0, 0.0)
