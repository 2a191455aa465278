"""One self-contained page with the report of each file."""

import base64
import os
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from lassotdr.analysis import shown_levels
from lassotdr.outcome import Analysed, Outcome, Refused
from lassotdr.printable import printable
from lassotdr.reports import curves, tables
from lassotdr.reports.side_by_side import side_by_side
from lassotdr.result import Json
from lassotdr.trace import Trace

# A page holds this many points in all. Longer traces are drawn by their envelope.
PAGE_POINTS, MOST_POINTS, FEWEST_POINTS = 2_000_000, 250_000, 2_000


def render_report(outcomes: Sequence[Outcome]) -> bytes:
    environment = Environment(
        loader=PackageLoader("lassotdr.reports", "page"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["basename"] = os.path.basename
    points = min(max(PAGE_POINTS // len(outcomes), FEWEST_POINTS), MOST_POINTS)
    assets = files("lassotdr.reports") / "page"
    page = environment.get_template("report.html").render(
        title=os.path.basename(outcomes[0].file) if len(outcomes) == 1 else f"{len(outcomes)} traces",
        outcomes=outcomes,
        links=[_link(outcome, points) for outcome in outcomes],
        tables=tables,
        version=version("lassotdr"),
        style=Markup((assets / "report.css").read_text("utf-8")),
        script=Markup((assets / "report.js").read_text("utf-8")),
        plotly=Markup(get_plotlyjs()),
    )
    return page.encode()


def _link(outcome: Outcome, points: int) -> Json | None:
    """What the template and the script need beyond the outcome itself."""
    if isinstance(outcome, Refused) or outcome.trace is None:
        return None
    chart = _chart(outcome, outcome.trace, points)
    return {
        "chart": chart,
        "map": _link_map(outcome),
        "instrument": side_by_side(outcome.result, outcome.trace.instrument_events),
    }


def _chart(outcome: Analysed, trace: Trace, points: int) -> Json:
    result, levels = outcome.result, shown_levels(trace)
    drawn, stride = curves.envelope(levels, points)
    distances, heights = curves.overview(trace, levels, result)
    pins = [(event.position_m, curves.event_level(trace, levels, result, event)) for event in result.events]
    rows = curves.label_rows(pins, (distances, heights))
    return {
        "levels": base64.b64encode(drawn.astype("<f4").tobytes()).decode(),
        "start": trace.start_m,
        "step": trace.spacing_m * stride,
        "isEnvelope": stride > 1,
        "pulse": max(result.pulse_m or 0.0, 3 * result.spacing_m),
        "distances": distances,
        "heights": heights,
        "fit": curves.fit_lines(result),
        "events": [
            {
                "position": position,
                "level": level,
                "colour": curves.event_colour(event, outcome.verdict),
                "row": row,
            }
            for event, (position, level), row in zip(result.events, pins, rows, strict=True)
        ],
        "instrumentEvents": [event.position_m for event in trace.instrument_events],
        "bicPath": result.to_dict().get("bic_path", []),
        "colours": {"trace": curves.TRACE_COLOUR, "fit": curves.FIT_COLOUR, "pin": curves.PIN_COLOUR},
    }


def _link_map(outcome: Analysed) -> list[Json]:
    """The events as evenly spaced symbols, each with the length of fibre that leads up to it."""
    events = outcome.result.events
    return [
        {
            "event": event,
            "colour": curves.event_colour(event, outcome.verdict),
            "lead_m": event.position_m - events[index - 1].position_m if index else None,
        }
        for index, event in enumerate(events)
    ]
