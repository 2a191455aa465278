"""The instrument's own events beside ours."""

from collections.abc import Sequence

from lassotdr.matching import pair_nearest, tolerance_m
from lassotdr.reports.tables import NOT_MEASURED, Table, fixed, reflectance
from lassotdr.result import Result
from lassotdr.trace import InstrumentEvent

COLUMNS = ["Kind", "Position (m)", "Loss (dB)", "Refl. (dB)"]


def side_by_side(result: Result, theirs: Sequence[InstrumentEvent]) -> Table | None:
    """One row for each event of either table, in order. Events at one place share a row."""
    if not theirs:
        return None
    ours_m, theirs_m = [e.position_m for e in result.events], [e.position_m for e in theirs]
    partners = pair_nearest(ours_m, theirs_m, tolerance_m(result))

    rows = []
    for i, event in enumerate(result.events):
        cells = [
            str(i + 1),
            event.kind,
            fixed(event.position_m, 1),
            fixed(event.loss_db, 3),
            reflectance(event),
        ]
        rows.append((event.position_m, cells + _cells(theirs[partners[i]] if i in partners else None)))
    for j, other in enumerate(theirs):
        if j not in partners.values():
            rows.append((other.position_m, ["", *_cells(None), *_cells(other)]))
    return Table(["No.", *COLUMNS, *COLUMNS], [cells for _, cells in sorted(rows)], left=(1, 5))


def _cells(event: InstrumentEvent | None) -> list[str]:
    if event is None:
        return [NOT_MEASURED, "", "", ""]
    return [event.kind, fixed(event.position_m, 1), fixed(event.loss_db, 3), fixed(event.reflectance_db, 1)]
