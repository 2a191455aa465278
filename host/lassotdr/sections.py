"""One section between each two events, which is what plots and comparisons read."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lassotdr_fw.records import EventRow, SectionRow


def cut_at_events(sections: "list[SectionRow]", events: "list[EventRow]") -> "list[SectionRow]":
    """The published method gives a single section, since one per event would not fit a board's heap."""
    return [piece for section in sections for piece in _pieces(section, events)]


def _pieces(section: "SectionRow", events: "list[EventRow]") -> "list[SectionRow]":
    start, end, level = section["start_m"], section["end_m"], section["start_level_db"]
    steps = [(e["position_m"], e["loss_db"] or 0.0) for e in events if start < e["position_m"] < end]
    if not steps:
        return [section]
    slope = (section["end_level_db"] - level + sum(loss for _, loss in steps)) / (end - start)
    pieces = []
    for position, loss in (*steps, (end, 0.0)):
        reached = level + slope * (position - start)
        piece = section | {"start_m": start, "end_m": position}
        pieces.append(piece | {"start_level_db": round(level, 3), "end_level_db": round(reached, 3)})
        start, level = position, reached - loss
    return pieces
