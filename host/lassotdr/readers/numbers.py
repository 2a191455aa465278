"""A column of text cells to numbers, with decimal commas and digit grouping."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lassotdr.errors import InputError

MISSING = {
    "",
    "-",
    "--",
    "na",
    "n/a",
    "null",
    "none",
    "nan",
    "-nan",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "-infinity",
}
SPREADSHEET_ERRORS = {"#n/a", "#num!", "#div/0!", "#value!", "#ref!"}
LIKELY_TITLE_LINES = 100
MARKS = {"point": ".", "comma": ","}
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_GROUP_SPACE = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or cell.lower() in SPREADSHEET_ERRORS


def parse_numbers(
    cells: Sequence[str], lines: Sequence[int], decimal: str | None, whole: bool, notes: list[str]
) -> NDArray[np.float64]:
    """The cells as numbers, NaN where one is missing. `whole` says that whole numbers are expected."""
    text = "\n".join(cells)
    if " " in text or "'" in text:
        text = _GROUP_SPACE.sub("", text)
    mark = MARKS[decimal] if decimal else _decimal_mark(text, lines, whole, notes)
    grouping = "," if mark == "." else "."
    if grouping in text:
        for index, cell in enumerate(text.split("\n")):
            if grouping in cell and not _GROUPED[grouping].fullmatch(cell.split(mark)[0]):
                raise InputError(
                    f"line {lines[index]}: {cell[:40]!r} does not have the decimal mark {mark!r} (--decimal)"
                )
    plain = text.replace(grouping, "").replace(mark, ".").split("\n")
    try:
        return np.array(plain, dtype=np.float64)
    except ValueError:
        return np.array([_parse_one(*each) for each in zip(plain, cells, lines, strict=True)])


def _parse_one(plain: str, cell: str, line: int) -> float:
    try:
        return np.nan if is_missing(plain) else float(plain)
    except ValueError:
        hint = " (if the samples start below it, use --skip-lines)" if line < LIKELY_TITLE_LINES else ""
        raise InputError(f"line {line}: {cell[:40]!r} is not a number{hint}") from None


def _decimal_mark(text: str, lines: Sequence[int], whole: bool, notes: list[str]) -> str:
    present = [mark for mark in ".," if mark in text]
    if not present:
        return "."
    cells = text.split("\n")
    if len(present) == 2:
        both = next((cell for cell in cells if "." in cell and "," in cell), None)
        return max(present, key=both.rfind if both else text.count)
    mark = present[0]
    other = "," if mark == "." else "."
    if not all(_GROUPED[mark].fullmatch(cell) for cell in cells if mark in cell):
        return mark

    # Every mark is followed by three digits, so 1,234 may be either of two numbers.
    marked = [cell for cell in cells if mark in cell]
    bare = [cell for cell in cells if cell.isdigit()]
    # A writer that drops ",000" from a fraction would drop the last zero of ",120" too.
    padded = any(cell.endswith("0") for cell in marked)
    if any(cell.count(mark) > 1 for cell in marked) or (padded and any(whole or len(c) == 3 for c in bare)):
        notes.append(f"Read {marked[0]} as {marked[0].replace(mark, '')} (--decimal).")
        return other
    if whole and not all(cell.endswith("000") for cell in marked):
        raise InputError(
            f"line {lines[cells.index(marked[0])]}: in {marked[0]!r}, {mark!r} may mark decimals or "
            "thousands: name the decimal mark with --decimal point or --decimal comma"
        )
    return mark
