"""Finds the table in a text: its title lines, column names and rows."""

import re
from dataclasses import dataclass

from lassotdr.errors import InputError
from lassotdr.readers.labels import names_axis, names_values
from lassotdr.readers.layout import MAX_TITLE_LINES, SPACES, Layout, sniff_layout
from lassotdr.readers.numbers import is_missing, is_number
from lassotdr.readers.options import ReadOptions
from lassotdr.trace import MAX_SAMPLES

MAX_FOOTER_LINES = 20
MAX_LINE_LENGTH = 10_000
OPENING_ROWS = 8  # of numbers in a row, which no block of titles has
COMMENT_MARKS = ("#", "%", "//")

_FULL_WIDTH = {0xFF01 + offset: chr(0x21 + offset) for offset in range(94)}
_LOOK_ALIKES = _FULL_WIDTH | str.maketrans("−–’\xa0\u202f\u2009\u3000", "--'    ", "\u200b")
_RULE = re.compile(r"[-=_*#+`\s,;|]*[-=_*#`][-=_*#+`\s,;|]*")
_NAME_AND_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")

Line = tuple[int, str]  # its number in the file, and its text


@dataclass
class Table:
    titles: list[str]
    names: dict[int, str]  # of the columns with numbers or with a telling name; "" without a header
    columns: list[tuple[str, ...]]
    lines: list[int]  # of each row


def find_table(text: str, options: ReadOptions, notes: list[str]) -> Table:
    lines = _content_lines(text)
    skipped = sum(number <= options.skip_lines for number, _ in lines) if options.skip_lines else 0
    titles, lines = [title for _, title in lines[: min(skipped, MAX_TITLE_LINES)]], lines[skipped:]
    layout = sniff_layout(lines, options)
    first = _first_row(lines, layout, options)
    titles += [title for _, title in lines[:first]]
    names = _take_names(titles, layout)
    body = [line for line in lines[first:] if not line[1].startswith(COMMENT_MARKS) or layout.is_row(line[1])]
    if titles and not any(names) and options.skip_lines is None:
        notes.append(
            f"There is no header: assumed that the samples start on line {body[0][0]} (--skip-lines)."
        )
    _drop_footer(body, layout, notes)

    rows = [layout.split(row) for _, row in body]
    for index, cells in enumerate(rows):
        if len(cells) != layout.width:
            rows[index] = _fit_row(cells, layout, body[index], last=index == len(rows) - 1)
    if layout.width == 1 and body[-1][0] - body[0][0] + 1 not in (len(body), 2 * len(body) - 1):
        notes.append("Empty lines between the values were skipped; write NaN for a missing sample.")
    used = {i: name for i, name in enumerate(names) if i in layout.numeric or names_values(name)}
    return Table(titles, used, list(zip(*rows, strict=True)), [number for number, _ in body])


def _content_lines(text: str) -> list[Line]:
    text = text if text.isascii() else text.translate(_LOOK_ALIKES)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_SAMPLES + MAX_TITLE_LINES:
        raise InputError(f"the file has more lines than the limit of {MAX_SAMPLES:,} samples")
    # A lone pair of quotes is how CSV writers keep a missing value from becoming an empty line.
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"\f') or line == '""']
    for number, line in lines:
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"line {number} has {len(line):,} characters: a trace needs one sample per line")
    return lines


def _first_row(lines: list[Line], layout: Layout, options: ReadOptions) -> int:
    is_row = [layout.is_row(row) and not _RULE.fullmatch(row) for _, row in lines[:MAX_TITLE_LINES]]
    if not any(is_row):
        raise InputError(f"found no row of numbers in the first {MAX_TITLE_LINES} lines (--skip-lines)")
    first = is_row.index(True)
    if options.skip_lines is not None:
        return first
    opening = next((i for i in range(first, len(is_row)) if all(is_row[i : i + OPENING_ROWS])), first)
    # Step back over a bad row near the top, so that it is reported and not taken for a title.
    first = opening
    for index in reversed(range(opening)):
        cells = layout.split(lines[index][1])
        if _is_header(cells) or first - index > 2:
            break
        if is_row[index] or (index == first - 1 and _is_damaged_row(lines, index, layout)):
            first = index
    return first


def _is_damaged_row(lines: list[Line], index: int, layout: Layout) -> bool:
    cells = layout.split(lines[index][1])
    if layout.width == 1 or len(cells) != layout.width or not any(map(is_number, cells)):
        return False
    above = layout.split(lines[index - 1][1]) if index else []
    return is_number(cells[0]) or (any(map(names_axis, above)) and any(map(names_values, above)))


def _is_header(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and any(names_axis(cell) or names_values(cell) for cell in cells)


def _take_names(titles: list[str], layout: Layout) -> list[str]:
    """Remove the header from the titles. It may have the units on a line of their own."""
    names = [""] * layout.width
    while titles and _RULE.fullmatch(titles[-1]):
        titles.pop()
    for _ in range(2):
        row = titles[-1].lstrip("#%/ ") if titles else ""
        cells = _header_cells(row, layout)
        if not row or len(cells) != layout.width or any(map(is_number, cells)):
            break
        if re.search(r"[:=]\s*\d", row) or (layout.width == 1 and re.search(r"\d", row)):
            break
        if (any(names) or layout.width == 1) and not all(_is_header([cell]) for cell in cells):
            break
        names = [f"{cell} {name}".strip() for cell, name in zip(cells, names, strict=True)]
        titles.pop()
    return names


def _header_cells(row: str, layout: Layout) -> list[str]:
    if layout.separator == SPACES:
        ways = (re.split(r"\s{2,}|\t", row.strip()), re.findall(r'"[^"]*"', row), _NAME_AND_UNIT.findall(row))
        return next((cells for cells in (*ways, row.split(",")) if len(cells) == layout.width), [])
    cells = layout.split(row)
    if any(cells[layout.width :]) or len(cells) <= layout.numeric[-1]:
        return []
    return (cells + [""] * layout.width)[: layout.width]


def _drop_footer(body: list[Line], layout: Layout, notes: list[str]) -> None:
    def is_text(row: str) -> bool:
        return not layout.is_row(row) and not re.match(r"[\s\"',;|]*[-+.,]*\d", row)

    count = 0
    while count < min(MAX_FOOTER_LINES, len(body) - 1) and is_text(body[-1 - count][1]):
        count += 1
    if count:
        notes.append(f"Ignored the text below the table, from line {body[-count][0]}.")
        del body[-count:]


def _fit_row(cells: list[str], layout: Layout, line: Line, last: bool) -> list[str]:
    """A row may lack its empty last cells, or have more of them. A short last row was cut off."""
    is_short = len(cells) <= layout.numeric[-1]
    readable = all(is_number(cell) or is_missing(cell) for cell in cells) or layout.is_row(line[1])
    if readable and not any(cells[layout.width :]) and not (last and is_short):
        return (cells + [""] * layout.width)[: layout.width]
    cause = ": the file may be truncated" if last and is_short else ""
    raise InputError(
        f"line {line[0]}: {line[1][:40]!r} is not a row of {layout.width} cells like the others{cause}"
    )
