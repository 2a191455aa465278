"""Finds the table in a text: its separator, title lines, column names and rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from lassotdr.errors import InputError
from lassotdr.readers.labels import names_axis, names_values
from lassotdr.readers.numbers import is_missing, is_number
from lassotdr.readers.options import ReadOptions
from lassotdr.trace import MAX_SAMPLES

MAX_TITLE_LINES = 1000
MAX_FOOTER_LINES = 20
MAX_LINE_LENGTH = 10_000
MAX_COLUMNS = 64
OPENING_ROWS = 8  # of numbers in a row, which no block of titles has
SNIFFED_ROWS = 200
COMMENT_MARKS = ("#", "%", "//")
SPACES, ONE_COLUMN = " ", "\n"  # as separators

_LOOK_ALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": ""}
)
_QUOTED = re.compile(r'"[^"]*"')
_NAME_AND_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")

Line = tuple[int, str]  # its number in the file, and its text


@dataclass
class Table:
    titles: list[str]
    names: list[str]  # empty strings without a header
    columns: list[tuple[str, ...]]
    lines: list[int]  # of each row


def find_table(text: str, options: ReadOptions, notes: list[str]) -> Table:
    lines = _content_lines(text)
    skipped = [line for line in lines[:MAX_TITLE_LINES] if line[0] <= (options.skip_lines or 0)]
    lines = [line for line in lines if line[0] > options.skip_lines] if options.skip_lines else lines
    sample = _sample_rows(lines)
    separator = _separator(sample, lines, options)
    width = Counter(len(_split(row, separator)) for row in sample).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise InputError(f"the rows have {width} cells: a trace needs one sample per line")

    first = _first_row(lines, separator, width, options)
    titles = [title for _, title in skipped + lines[:first]]
    names = _take_names(titles, separator, width)
    body = [line for line in lines[first:] if not _is_comment(line[1])]
    _drop_footer(body, separator, notes)
    rows = [_split(row, separator) for _, row in body]
    for index, cells in enumerate(rows):
        if len(cells) != width:
            rows[index] = _fit_row(cells, width, body[index], last=index == len(rows) - 1)
    columns = list(zip(*rows, strict=True))
    if width == 1 and body[-1][0] - body[0][0] + 1 not in (len(body), 2 * len(body) - 1):
        notes.append("Empty lines between the values were skipped; write NaN for a missing sample.")
    return Table(titles, names, columns, [number for number, _ in body])


def _content_lines(text: str) -> list[Line]:
    text = text if text.isascii() else text.translate(_LOOK_ALIKES)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_SAMPLES + MAX_TITLE_LINES:
        raise InputError(f"the file has more lines than the limit of {MAX_SAMPLES:,} samples")
    # A lone pair of quotes is how CSV writers keep a missing value from becoming an empty line.
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"\f') or line == '""'
    ]
    for number, line in lines:
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"line {number} has {len(line):,} characters: a trace needs one sample per line")
    return lines


def _is_comment(line: str) -> bool:
    return line.startswith(COMMENT_MARKS) and not is_missing(line)


def _sample_rows(lines: list[Line]) -> list[str]:
    """Rows that start with a number, from the later part of the file, which titles do not reach."""
    later = lines[len(lines) // 3 :]
    spread = later[:: len(later) // SNIFFED_ROWS + 1] + later[:OPENING_ROWS]
    rows = [row for _, row in spread if re.match(r"[\s\"',;|]*[-+]?[.,]?\d", row)]
    if not rows:
        raise InputError("found no rows of numbers: this is not a SOR, text or .npy trace")
    return rows


def _separator(sample: list[str], lines: list[Line], options: ReadOptions) -> str:
    unquoted = [_QUOTED.sub("0", row) for row in sample]

    def most_rows(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, row) is not None for row in unquoted) > len(unquoted)

    for separator, pattern in (
        (";", ";"),
        ("|", r"\|"),
        ("\t", r"[^\s,]\s*\t\s*[^\s,]"),
        (",", r",\s|\s,|,$|^,"),
    ):
        if most_rows(pattern):
            return separator
    if most_rows(r"\S\s+\S") and not most_rows(r"^[^\s]*,.*\d \d{3}\b[^,]*$"):
        return SPACES
    if not most_rows(","):
        return SPACES if most_rows(r"\S\s+\S") else ONE_COLUMN
    if any(not re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", row) for row in unquoted if "," in row):
        return ","
    return "," if _comma_separates(sample, lines, options) else ONE_COLUMN


def _comma_separates(sample: list[str], lines: list[Line], options: ReadOptions) -> bool:
    """Whether rows such as 12,345 are two whole numbers, and not one number with a comma in it."""
    if options.decimal == "comma":
        return False
    if options.axis or (options.columns and max(options.columns) > 1):
        return True
    if not all("," in row for row in sample):
        return False
    for _, row in lines[:MAX_TITLE_LINES]:
        cells = _split(row, ",")
        if len(cells) == 2 and any(map(names_axis, cells)) and any(map(names_values, cells)):
            return True
    # Without names, one of two columns must be an axis, which never repeats or turns.
    middle = [row.split(",") for _, row in lines[len(lines) // 2 :][: 4 * OPENING_ROWS]]
    pairs = [(float(a), float(b)) for a, *rest in middle for b in rest[:1] if _is_digits(a) and _is_digits(b)]
    return any(
        all(a < b for a, b in pairwise(column)) or all(a > b for a, b in pairwise(column))
        for column in zip(*pairs, strict=True)
    )


def _is_digits(cell: str) -> bool:
    return cell.strip().removeprefix("-").isdecimal()


def _split(row: str, separator: str) -> list[str]:
    if separator == ONE_COLUMN:
        return [row.strip(" \t\"'")]
    if separator == SPACES:
        return row.replace('"', " ").split()
    cells = row.split(separator)
    if '"' in row:
        cells = next(csv.reader([row.replace("\0", "")], delimiter=separator, skipinitialspace=True))
    return [cell.strip(" \t'") for cell in cells]


def _is_row(row: str, separator: str, width: int) -> bool:
    cells = _split(row, separator)
    if len(cells) < min(width, 2) or _is_comment(row):
        return False
    # Other columns may hold remarks, but the name in a title comes before its number.
    filled = [cell for cell in cells if cell] or [""]
    numeric = [is_number(cell) or is_missing(cell) for cell in filled]
    return all(numeric) or (width > 2 and sum(numeric) >= 2)


def _first_row(lines: list[Line], separator: str, width: int, options: ReadOptions) -> int:
    run = 0
    for index, (_, row) in enumerate(lines[: MAX_TITLE_LINES + OPENING_ROWS]):
        run = run + 1 if _is_row(row, separator, width) else 0
        if run == OPENING_ROWS or (run and index == len(lines) - 1):
            first = index + 1 - run
            return _include_damaged_rows(lines, first, separator, width, options)
    rows = (index for index, (_, row) in enumerate(lines[:MAX_TITLE_LINES]) if _is_row(row, separator, width))
    for index in rows:
        return index
    raise InputError("found no table of numbers: this is not a SOR, text or .npy trace")


def _include_damaged_rows(
    lines: list[Line], first: int, separator: str, width: int, options: ReadOptions
) -> int:
    """Move the start back over a bad row near the top, so that it is reported and not taken for a title."""
    if options.skip_lines is not None:
        return next(i for i in range(first + 1) if i == first or is_number(_split(lines[i][1], separator)[0]))
    for index in range(first - 1, -1, -1):
        row = lines[index][1]
        cells = _split(row, separator) or [""]
        if _is_header(cells):
            break
        if _is_row(row, separator, width) or (
            index == first - 1 and len(cells) == width and is_number(cells[0])
        ):
            if first - index > 2 and width == 1:
                break
            first = index
        elif first - index > 1:
            break
    return first


def _is_header(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and any(names_axis(cell) or names_values(cell) for cell in cells)


def _take_names(titles: list[str], separator: str, width: int) -> list[str]:
    """Remove the header from the titles. It may have the units on a line of their own."""
    names = [""] * width
    while titles and re.fullmatch(r"[-=_*#\s,;|+]+", titles[-1]):
        titles.pop()
    for _ in range(2):
        row = titles[-1].lstrip("#%/ ") if titles else ""
        cells = _header_cells(row, separator, width)
        if len(cells) != width or any(map(is_number, cells)) or re.search(r"[:=]\s*\S", row):
            break
        if any(names) and not all(names_axis(cell) or names_values(cell) for cell in cells):
            break
        if width == 1 and (re.search(r"[;\t]|\s\d", row) or not _is_header(cells)):
            break
        names = [f"{cell} {name}".strip() for cell, name in zip(cells, names, strict=True)]
        titles.pop()
    return names


def _header_cells(row: str, separator: str, width: int) -> list[str]:
    if separator != SPACES:
        cells = _split(row, separator)
        return (
            cells[:width] + [""] * (width - len(cells))
            if _is_header(cells) and not any(cells[width:])
            else cells
        )
    ways = (
        re.split(r"\s{2,}|\t", row.strip()),
        _QUOTED.findall(row),
        _NAME_AND_UNIT.findall(row),
        row.split(","),
    )
    return next((cells for cells in ways if len(cells) == width), [])


def _drop_footer(body: list[Line], separator: str, notes: list[str]) -> None:
    def is_text(row: str) -> bool:
        cell = next(filter(None, _split(row, separator)), "")
        return not is_missing(cell) and not re.match(r"[-+.,]*\d", cell)

    count = 0
    while count < min(MAX_FOOTER_LINES, len(body) - 1) and is_text(body[-1 - count][1]):
        count += 1
    if count:
        notes.append(f"Ignored the text below the table, from line {body[-count][0]}.")
        del body[-count:]


def _fit_row(cells: list[str], width: int, line: Line, last: bool) -> list[str]:
    if len(cells) > width and not any(cells[width:]):
        return cells[:width]
    if len(cells) < width and not last and all(map(is_number, cells)):
        return cells + [""] * (width - len(cells))
    cause = ": the file may be truncated" if last and len(cells) < width else ""
    raise InputError(f"line {line[0]}: {line[1][:40]!r} is not a row of {width} cells like the others{cause}")
