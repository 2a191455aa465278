"""The wording and rounding of every table, shared by the terminal and the HTML report."""

from collections.abc import Sequence
from dataclasses import dataclass

from lassotdr.limits import NAMES_AND_UNITS, Limits, Verdict
from lassotdr.outcome import Analysed, Outcome, Refused
from lassotdr.result import Event, Json, Result
from lassotdr.trace import Trace

NOT_MEASURED = "-"
STATUS = "Status"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    left: tuple[int, ...] = ()  # the columns of text; numbers align right


def fixed(value: float | None, decimals: int, unit: str = "") -> str:
    return NOT_MEASURED if value is None else f"{value:z.{decimals}f}{unit}"


def reflectance(event: Event) -> str:
    mark = ">" if event.saturated and event.reflectance_db is not None else ""
    return mark + fixed(event.reflectance_db, 1)


def event_table(result: Result, verdict: Verdict | None = None) -> Table:
    header = ["No.", "Kind", "Position (m)", "Loss (dB)", "± (dB)", "Reflectance (dB)"]
    rows = [
        [
            str(number),
            event.kind,
            fixed(event.position_m, 1),
            fixed(event.loss_db, 3),
            fixed(event.loss_uncertainty_db, 3),
            reflectance(event),
        ]
        for number, event in enumerate(result.events, 1)
    ]
    if "span_m" in result.details:  # an average of both directions
        header += ["Forward (dB)", "Reverse (dB)"]
        for row, event in zip(rows, result.events, strict=True):
            row += [fixed(event.details.get(f"{way}_loss_db"), 3) for way in ("forward", "reverse")]
    statuses = [verdict.status(event) for event in result.events] if verdict else None
    return _with_status(Table(header, rows, left=(1,)), statuses)


def section_table(result: Result, verdict: Verdict | None = None) -> Table:
    header = ["From (m)", "To (m)", "Length (m)", "Attenuation (dB/km)", "± (dB/km)"]
    rows = [
        [
            fixed(section.start_m, 1),
            fixed(section.end_m, 1),
            fixed(section.end_m - section.start_m, 1),
            fixed(section.attenuation_db_per_km, 3),
            fixed(section.attenuation_uncertainty_db_per_km, 3),
        ]
        for section in result.sections
    ]
    statuses = [verdict.status(section) for section in result.sections] if verdict else None
    return _with_status(Table(header, rows), statuses)


def summary_table(outcomes: Sequence[Outcome]) -> Table:
    header = ["File", "Length (m)", "Loss (dB)", "ORL (dB)", "Events", "Worst (dB)", "Notes", STATUS]
    rows = []
    for outcome in outcomes:
        if isinstance(outcome, Refused):
            rows.append([outcome.file, *[NOT_MEASURED] * 6, status(outcome)])
            continue
        result = outcome.result
        inner = [event for event in result.events if event.is_inner]
        worst = max((event.loss_db for event in inner if event.loss_db is not None), default=None)
        link = [fixed(result.link.length_m, 1), fixed(result.link.loss_db, 2), fixed(result.link.orl_db, 1)]
        rows.append(
            [
                outcome.file,
                *link,
                str(len(inner)),
                fixed(worst, 2),
                str(len(result.warnings)),
                status(outcome),
            ]
        )
    return Table(header, rows, left=(0, 7))


def change_table(changes: Sequence[Json]) -> Table:
    header = ["Change", "Kind", "Position (m)", "Before (dB)", "Now (dB)", "Change (dB)", "± (dB)"]
    losses = ("baseline_loss_db", "loss_db", "change_db", "uncertainty_db")
    rows = [
        [change["change"], change["kind"], fixed(change["position_m"], 1)]
        + [fixed(change.get(key), 3) for key in losses]
        for change in changes
    ]
    return Table(header, rows, left=(0, 1))


def status(outcome: Outcome) -> str:
    if isinstance(outcome, Refused):
        return "ERROR"
    if outcome.verdict:
        return "pass" if outcome.verdict.passed else "FAIL"
    return "analysed" if outcome.result.sections else "no fibre"


def tally(outcomes: Sequence[Outcome]) -> str:
    analysed = [outcome for outcome in outcomes if isinstance(outcome, Analysed)]
    verdicts = [outcome.verdict.passed for outcome in analysed if outcome.verdict]
    parts = [f"{len(analysed)} analysed"]
    if verdicts:
        parts += [f"{verdicts.count(True)} passed", f"{verdicts.count(False)} failed"]
    return f"{len(outcomes)} files: {', '.join(parts)}, {len(outcomes) - len(analysed)} refused"


def link_facts(result: Result) -> dict[str, str]:
    return {
        "Length": fixed(result.link.length_m, 1, " m"),
        "Total loss": fixed(result.link.loss_db, 2, " dB"),
        "Optical return loss": fixed(result.link.orl_db, 1, " dB"),
    }


def limit_facts(limits: Limits) -> dict[str, str]:
    named = ((NAMES_AND_UNITS[key], value) for key, value in limits.stated().items())
    return {name: f"{value:g} {unit}" for (name, unit), value in named}


def acquisition_facts(trace: Trace) -> list[tuple[str, str]]:
    facts = [
        ("Wavelength", trace.wavelength_nm, "g", " nm"),
        ("Pulse width", trace.pulse_ns, "g", " ns"),
        ("Samples", len(trace.values), ",", ""),
        ("Spacing", trace.spacing_m, ".4g", " m"),
        ("Group index", trace.group_index, "g", ""),
        ("Backscatter coefficient", trace.backscatter_db, "g", " dB"),
        ("Pulses per bin", trace.exposure.pulses if trace.exposure else None, ",", ""),
    ]
    known = [(name, f"{value:{form}}{unit}") for name, value, form, unit in facts if value is not None]
    return known + list(trace.metadata.items())


def analysis_facts(result: Result) -> dict[str, str]:
    facts = {
        "Engine": result.engine,
        "Method": result.method,
        "Samples": f"{result.samples:,}",
        "Spacing": f"{result.spacing_m:.4g} m",
    }
    if result.pulse_m is not None:
        facts["Pulse"] = f"{result.pulse_m:.1f} m"
    if (cycles := result.details.get("solver", {}).get("cycles")) is not None:
        facts["Engine cycles"] = f"{cycles:,}"
    if result.min_loss_db:
        facts["Losses listed from"] = f"{result.min_loss_db:g} dB"
    return facts


def sentence(text: str) -> str:
    """A warning, which the firmware words tersely, with a capital and a full stop."""
    first = text[:1].upper() if text.split(" ")[0].islower() and text[:1].isascii() else text[:1]
    return first + text[1:] + ("" if text.endswith(".") else ".")


def _with_status(table: Table, statuses: list[str] | None) -> Table:
    if statuses is None:
        return table
    marks = ({"fail": "FAIL", "": NOT_MEASURED}.get(each, each) for each in statuses)
    rows = [[*row, mark] for row, mark in zip(table.rows, marks, strict=True)]
    return Table([*table.header, STATUS], rows, (*table.left, len(table.header)))
