"""What changed on a fibre since a baseline."""

import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Unpack

from lassotdr.difference import DifferenceCurve, Unlike, subtract
from lassotdr.errors import InputError
from lassotdr.outcome import Analysed
from lassotdr.printable import printable
from lassotdr.readers.json_trace import is_json
from lassotdr.readers.loading import STANDARD_INPUT, load_bytes, peek
from lassotdr.readers.results import is_result, read_result
from lassotdr.reports import tables, terminal
from lassotdr.reports.ruler import Ruler
from lassotdr.result import Doubt, Json, Result, wavelength_warnings
from lassotdr.workflows.job import AnalysisKeywords, Job
from lassotdr.workflows.reading import UNNAMED, Input, name_of
from lassotdr_fw import compare as rules

if TYPE_CHECKING:
    from pandas import DataFrame

INCONCLUSIVE = "INCONCLUSIVE: no change was found, but a table in doubt cannot show that there is none."


@dataclass(frozen=True)
class Comparison:
    baseline: str
    now: str
    changes: list[Json]
    warnings: list[str]
    doubts: tuple[Doubt, ...]  # of both; "side" in the details says whose
    spacing_m: float
    results: tuple[Result, Result] = field(compare=False, repr=False)
    difference: DifferenceCurve | None = field(default=None, compare=False, repr=False)

    @property
    def compared_by(self) -> str:
        return "tables" if self.difference is None else "difference"

    @property
    def conclusion(self) -> str:
        return "changed" if self.changes else "inconclusive" if self.doubts else "unchanged"

    @property
    def unchanged(self) -> bool:
        return self.conclusion == "unchanged"

    def to_dict(self) -> Json:
        record = {
            "baseline": self.baseline,
            "now": self.now,
            "changes": self.changes,
            "warnings": self.warnings,
            "compared_by": self.compared_by,
        }
        return record | {"doubts": [doubt.to_dict() for doubt in self.doubts], "conclusion": self.conclusion}

    def to_dataframe(self) -> "DataFrame":
        """One row for each change. Needs pandas."""
        from lassotdr.reports.notebook import frame

        return frame(self.changes, [*rules.describe_change("", "", 0, 0), "baseline_end_m"])

    def format(self, distance_unit: str = "m") -> str:
        ruler = Ruler(distance_unit, self.spacing_m)
        parts = [printable(f"{self.now} against the baseline {self.baseline}")]
        parts.append(
            INCONCLUSIVE
            if self.conclusion == "inconclusive"
            else terminal.format_changes(self.changes, ruler)
        )
        if self.warnings:
            parts.append(terminal.format_notes(self.warnings))
        if self.doubts:
            parts.append(terminal.format_doubts(self.doubts, ruler))
        return "\n\n".join(parts)

    def __str__(self) -> str:
        return self.format()

    def _repr_html_(self) -> str:
        from lassotdr.reports.notebook import fragment

        ruler = Ruler("m", self.spacing_m)
        return fragment(
            f"{self.conclusion.upper()}: {self.now} against the baseline {self.baseline}",
            (tables.describe_doubt(doubt, ruler) for doubt in self.doubts),
            {"Changes": tables.change_table(self.changes, ruler)},
            self.warnings,
        )


Side = Result | Analysed | Input


def compare(
    baseline: Side,
    now: Side,
    *,
    min_change_db: float = rules.MIN_CHANGE_DB,
    **options: Unpack[AnalysisKeywords],
) -> Comparison:
    """List what is new, grown, vanished or broken. Each side is a trace, a result or a saved result."""
    return compare_with(Job.from_keywords(**options), baseline, now, min_change_db)


def compare_with(job: Job, baseline: Side, now: Side, min_change_db: float) -> Comparison:
    names = _name(baseline, "the baseline"), _name(now, "the new trace")
    return _compare(
        _load(baseline, names[0], job), _load(now, names[1], job), min_change_db, names, job.engine
    )


def _name(side: Side, otherwise: str) -> str:
    name = UNNAMED if isinstance(side, Result) else side.file if isinstance(side, Analysed) else name_of(side)
    return otherwise if name == UNNAMED and not isinstance(side, str) else name


def _load(side: Side, name: str, job: Job) -> Result:
    if isinstance(side, Analysed):
        return replace(side.result, measured=side.trace or side.result.measured)
    if isinstance(side, Result):
        return side
    try:
        if isinstance(side, str | os.PathLike) and side != job.port and _may_hold_result(os.fspath(side)):
            side = load_bytes(side)
        if isinstance(side, bytes) and is_result(side):
            return read_result(side)
        trace = job.read(side)
        return replace(job.analyze(trace), measured=trace)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _may_hold_result(path: str) -> bool:
    """A pipe may, since it cannot be looked into and then read again."""
    if path == STANDARD_INPUT or not os.path.exists(path):
        return True
    return is_json(peek(path)) if os.path.isfile(path) else not os.path.isdir(path)


def _compare(
    baseline: Result, now: Result, min_change_db: float, names: tuple[str, str], engine: str
) -> Comparison:
    if not baseline.sections:
        raise InputError(f"{names[0]}: the baseline shows no usable fibre")
    warnings, doubts = wavelength_warnings(baseline, now), []
    for side, name, result in zip(("baseline", "now"), names, (baseline, now), strict=True):
        warnings += [f"In {name}: {warning}" for warning in result.warnings]
        if result.min_loss_db:
            warnings.append(
                f"In {name}, events below {result.min_loss_db:g} dB were left out and may show as changes."
            )
        doubts += [
            replace(d, message=f"in {name}, {d.message}", details={"side": side}) for d in result.doubts
        ]
    if baseline.method != now.method:
        warnings.append(f"The methods differ ({baseline.method} and {now.method}), and so will their events.")
    try:
        changes, curve, troubles = subtract(baseline, now, min_change_db, engine)
        doubts += troubles
    except Unlike as reason:
        changes, curve = rules.compare(baseline.to_dict(), now.to_dict(), min_change_db), None
        warnings.insert(0, f"Only the event tables were compared, which hides small changes: {reason}.")
    return Comparison(*names, changes, warnings, tuple(doubts), now.spacing_m, (baseline, now), curve)
