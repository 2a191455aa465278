"""The event tables of any number of files, as one CSV file."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path

from lassotdr.outcome import Outcome, Refused
from lassotdr.printable import spreadsheet_text

EVENT_FIELDS = ("kind", "position_m", "loss_db", "loss_uncertainty_db", "reflectance_db", "saturated")
COLUMNS = ("file", "event", *EVENT_FIELDS, "attenuation_db_per_km", "status", "remark")


def events_to_csv(outcomes: Iterable[Outcome]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS)
    writer.writeheader()
    for outcome in outcomes:
        writer.writerows({"file": spreadsheet_text(outcome.file)} | row for row in _rows(outcome))
    content = text.getvalue()
    # Spreadsheets need the byte-order mark to read names beyond ASCII; other programs prefer none.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def is_event_table(path: Path) -> bool:
    header = ",".join(COLUMNS).encode()
    try:
        with open(path, "rb") as file:
            return file.read(len(header) + 3).removeprefix(codecs.BOM_UTF8).startswith(header)
    except OSError:
        return False


def _rows(outcome: Outcome) -> Iterator[dict[str, object]]:
    if isinstance(outcome, Refused):
        yield {"status": "error", "remark": spreadsheet_text(outcome.error)}
        return
    result, verdict = outcome.result, outcome.verdict
    failures = verdict.failures if verdict else ()
    for number, event in enumerate(result.events, 1):
        section = result.section_before(event)
        yield {name: getattr(event, name) for name in EVENT_FIELDS} | {
            "event": number,
            "saturated": str(event.saturated).lower(),
            "attenuation_db_per_km": section.attenuation_db_per_km if section else None,
            "status": verdict.status(event) if verdict else "",
            "remark": "; ".join(str(failure) for failure in failures if failure.subject == event),
        }
    for failure in failures:
        if failure.subject not in result.events:
            yield {"status": "fail", "remark": str(failure)}
    if not result.events and not failures:
        yield {"remark": "no events" if result.sections else "no usable fibre"}
