"""Results as aligned plain text."""

import unicodedata
from collections.abc import Container, Iterable, Sequence

from lassotdr.limits import Verdict
from lassotdr.outcome import Analysed, Outcome
from lassotdr.printable import printable
from lassotdr.reports import tables
from lassotdr.result import Json, Result

INDENT = "  "
HEADLINES = (("Cable", "Fibre", "From", "To", "Date"), ("Vendor", "Model", "Wavelength", "Pulse width"))


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Container[int] = ()) -> str:
    """Aligned columns below a ruled header. Those in `left` align left, the others right."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])

    def pad(index: int, cell: str) -> str:
        space = " " * (widths[index] - _width(cell))
        return cell + space if index in left else space + cell

    return "\n".join((INDENT + "  ".join(pad(*each) for each in enumerate(row))).rstrip() for row in cells)


def format_result(result: Result, verdict: Verdict | None = None) -> str:
    """Events, sections, the link's summary, notes and the verdict."""
    parts = [INDENT + _in_line(tables.analysis_facts(result))]
    if result.events:
        parts.append("Events\n" + _format(tables.event_table(result, verdict)))
    else:
        parts.append("No events." if result.sections else "No usable fibre.")
    if result.sections:
        parts.append("Sections\n" + _format(tables.section_table(result, verdict)))
        parts.append(f"Link\n{INDENT}{_in_line(tables.link_facts(result))}")
    if result.warnings:
        parts.append(format_notes(result.warnings))
    if verdict:
        heading = (
            f"{'PASS' if verdict.passed else 'FAIL'} (limits: {_in_line(tables.limit_facts(verdict.limits))})"
        )
        parts.append(_listed(heading, map(str, verdict.failures)))
    return "\n\n".join(parts)


def format_analysed(outcome: Analysed) -> str:
    lines = [printable(outcome.file)]
    if trace := outcome.trace:
        facts = dict(tables.acquisition_facts(trace))
        for names in HEADLINES:
            if shown := {name: facts[name] for name in names if name in facts}:
                lines.append(INDENT + _in_line(shown))
    return "\n".join([*lines, format_result(outcome.result, outcome.verdict)])


def format_summary(outcomes: Sequence[Outcome]) -> str:
    return f"Summary\n{_format(tables.summary_table(outcomes))}\n\n{tables.tally(outcomes)}"


def format_changes(changes: Sequence[Json]) -> str:
    if not changes:
        return "No significant change."
    ends = [
        f"The baseline reached {change['baseline_end_m']:.1f} m."
        for change in changes
        if "baseline_end_m" in change
    ]
    return "\n".join([_format(tables.change_table(changes)), *ends])


def format_notes(notes: Iterable[str]) -> str:
    return _listed("Notes", notes)


def _format(table: tables.Table) -> str:
    # In ASCII, the columns stay aligned on any terminal.
    return format_table([name.replace("±", "+/-") for name in table.header], table.rows, table.left)


def _in_line(facts: dict[str, str]) -> str:
    return printable(", ".join(f"{name.lower()} {value}" for name, value in facts.items()))


def _listed(heading: str, items: Iterable[str]) -> str:
    return "\n".join([heading, *(f"{INDENT}- {printable(tables.sentence(item))}" for item in items)])


def _width(text: str) -> int:
    """In terminal cells: ideographs take two, and combining accents none."""
    return sum(
        2 if unicodedata.east_asian_width(char) in "WF" else not unicodedata.combining(char) for char in text
    )
