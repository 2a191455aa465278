"""The wording and rounding of a cable's tables, shared by the terminal, the page and the workbook."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

from lassotdr.reports.ruler import NOT_MEASURED, Ruler, fixed
from lassotdr.reports.tables import MARKS, STATUS, Column, Table, limit_facts, sentence, tabulate
from lassotdr.result import Json
from lassotdr.workflows.cables.record import Cable, Closure, Fibre, Finding, Measurement, Placement

MEASUREMENT_COLUMNS = ("fibre", *(field.name for field in fields(Measurement)), "fibre_status")
FIBRE_MARKS = MARKS | {"missing": "MISSING"}
CELL_MARKS = {"pass": " ", "fail": "!", "inconclusive": "?"}
TITLES = {
    "splice": "Splices to redo",
    "connector": "Connectors to clean or replace",
    "reflectance": "Connectors to clean or replace",
    "broken": "Broken fibres",
    "bend": "Bends",
    "loss": "Losses between closures",
    "limit": "Other limits",
    "missing": "Missing traces",
    "doubt": "Doubts: do not rely on these fibres' figures",
}
OTHER_TITLE = "Could not be judged"
NAME_FIRST = ("unreadable", "unplaced", "ambiguous")  # their messages begin with a file's name


def band_name(wavelength_nm: int | None) -> str:
    return f"{wavelength_nm} nm" if wavelength_nm else "unknown wavelength"


def closure_name(closure: Closure) -> str:
    return f"End {closure.name}" if closure.is_end else f"C{closure.name}"


def tally(cable: Cable) -> str:
    words = {"pass": "passed", "fail": "failed", "inconclusive": "inconclusive", "missing": "missing"}
    counts = [
        f"{cable.tally[status]} {word}"
        for status, word in words.items()
        if cable.tally[status] or status == "pass"
    ]
    return f"{len(cable.fibres)} fibre{'s' * (len(cable.fibres) != 1)}: {', '.join(counts)}"


def cable_facts(cable: Cable, ruler: Ruler) -> dict[str, str]:
    return {
        "Length": ruler.text(cable.length_m),
        "Fibres": str(len(cable.fibres)),
        "Closures": str(sum(not closure.is_end for closure in cable.closures)),
        "Wavelengths": " and ".join(str(band or "unknown") for band in cable.wavelengths_nm)
        + " nm" * any(cable.wavelengths_nm),
    }


def criteria(cable: Cable) -> dict[str, str]:
    return limit_facts(cable.limits) | (
        {"bend": f"{cable.bend_db:g} dB"} if len(cable.wavelengths_nm) > 1 else {}
    )


def at_closures(cable: Cable, fibre: Fibre, band: int | None) -> list[Measurement | None]:
    found = {each.closure: each for each in fibre.measurements if each.wavelength_nm == band}
    return [found.get(closure.name) for closure in cable.closures]


def total_loss(fibre: Fibre, band: int | None) -> float | None:
    return next((each.loss_db for each in fibre.totals if each.wavelength_nm == band), None)


def loss_text(measurement: Measurement | None) -> str:
    """In brackets if it is from one end only."""
    if measurement is None or measurement.loss_db is None:
        return NOT_MEASURED
    return ("({})" if measurement.is_one_way else "{}").format(fixed(measurement.loss_db, 3))


def loss_table(cable: Cable, band: int | None) -> Table:
    header = ["Fibre", *(f"{closure_name(closure)} " for closure in cable.closures), "Total", STATUS]
    rows = [
        [
            fibre.name,
            *(
                loss_text(each) + CELL_MARKS[each.status if each else "pass"]
                for each in at_closures(cable, fibre, band)
            ),
            fixed(total_loss(fibre, band), 2),
            FIBRE_MARKS[fibre.status],
        ]
        for fibre in cable.fibres
    ]
    return Table(header, rows, left=(len(header) - 1,))


def closure_table(cable: Cable, ruler: Ruler) -> Table:
    """The mean and the worst loss are over the fibres that could be judged there."""
    losses: dict[str | None, list[float]] = {closure.name: [] for closure in cable.closures}
    for each in (each for fibre in cable.fibres for each in fibre.measurements):
        if each.closure and each.loss_db is not None and each.status != "inconclusive":
            losses[each.closure].append(each.loss_db)
    failing = [
        {f.fibre for f in cable.findings if f.closure == c.name and f.is_failure} for c in cable.closures
    ]
    return tabulate(
        Column("Closure", [closure_name(closure) for closure in cable.closures], is_text=True),
        Column(ruler.title("From A"), [ruler.number(closure.position_m) for closure in cable.closures]),
        Column(ruler.title("From B"), [ruler.number(cable.length_m - c.position_m) for c in cable.closures]),
        Column("Mean (dB)", [fixed(sum(each) / len(each) if each else None, 3) for each in losses.values()]),
        Column("Worst (dB)", [fixed(max(each, default=None), 3) for each in losses.values()]),
        Column("Failing", [str(len(fibres)) for fibres in failing]),
    )


def finding_tables(cable: Cable, ruler: Ruler) -> dict[str, Table]:
    """By title. Splices are in the order of their closures, which is how a crew visits them."""
    grouped: dict[str, list[Finding]] = {title: [] for title in (*TITLES.values(), OTHER_TITLE)}
    for finding in cable.findings:
        grouped[TITLES.get(finding.kind, OTHER_TITLE)].append(finding)
    grouped[TITLES["splice"]].sort(key=lambda finding: finding.position_m or 0.0)
    names = {closure.name: closure_name(closure) for closure in cable.closures}
    return {
        title: tabulate(
            Column("Fibre", [each.fibre or "" for each in found], is_optional=True),
            Column(
                "Closure",
                [names.get(each.closure or "", "") for each in found],
                is_text=True,
                is_optional=True,
            ),
            Column(
                ruler.title("From A"), [ruler.number(each.position_m) for each in found], is_optional=True
            ),
            Column("λ (nm)", [str(each.wavelength_nm or "") for each in found], is_optional=True),
            Column(
                "Finding",
                [sentence(each.message) if each.kind not in NAME_FIRST else each.message for each in found],
                is_text=True,
            ),
            Column(
                STATUS, [MARKS["fail" if each.is_failure else "inconclusive"] for each in found], is_text=True
            ),
        )
        for title, found in grouped.items()
        if found
    }


def between_table(cable: Cable, ruler: Ruler) -> Table:
    rows = [(fibre, each) for fibre in cable.fibres for each in fibre.measurements if each.closure is None]
    return tabulate(
        Column("Fibre", [fibre.name for fibre, _ in rows]),
        Column(ruler.title("From A"), [ruler.number(each.position_m) for _, each in rows]),
        Column("λ (nm)", [str(each.wavelength_nm or "") for _, each in rows], is_optional=True),
        Column("Loss (dB)", [loss_text(each) for _, each in rows]),
        Column("± (dB)", [fixed(each.loss_uncertainty_db, 3) for _, each in rows]),
        Column("Reflectance (dB)", [fixed(each.reflectance_db, 1) for _, each in rows], is_optional=True),
        Column(STATUS, [MARKS[each.status] for _, each in rows], is_text=True),
    )


def grouping_summary(cable: Cable) -> Table:
    groups: dict[tuple[str, int], list[Placement]] = {}
    for each in cable.traces:
        if each.is_used:
            groups.setdefault((each.direction or "", each.wavelength_nm or 0), []).append(each)
    ordered = sorted(groups.items())
    return tabulate(
        Column("Direction", [direction for (direction, _), _ in ordered], is_text=True),
        Column("λ (nm)", [str(band or "") for (_, band), _ in ordered], is_optional=True),
        Column("Traces", [str(len(members)) for _, members in ordered]),
        Column(
            "First", [f"fibre {members[0].fibre}: {members[0].file}" for _, members in ordered], is_text=True
        ),
    )


def grouping_table(traces: Sequence[Placement]) -> Table:
    return tabulate(
        Column("File", [each.file for each in traces], is_text=True),
        Column("Fibre", [each.fibre or NOT_MEASURED for each in traces]),
        Column("Direction", [each.direction or NOT_MEASURED for each in traces], is_text=True),
        Column("λ (nm)", [str(each.wavelength_nm or NOT_MEASURED) for each in traces]),
        Column("Used", ["yes" if each.is_used else "no" for each in traces], is_text=True),
        Column("Remark", [each.remark for each in traces], is_text=True, is_optional=True),
    )


def measurement_rows(cable: Cable) -> Iterator[Json]:
    for fibre in cable.fibres:
        for cells in [vars(each) for each in fibre.measurements] or [{"status": fibre.status}]:
            yield {"fibre": fibre.name} | cells | {"fibre_status": fibre.status}
