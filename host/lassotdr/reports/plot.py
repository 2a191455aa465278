"""A still picture of a trace with its fit and events."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from lassotdr.analysis import shown_levels
from lassotdr.errors import InputError
from lassotdr.outcome import Analysed
from lassotdr.printable import printable
from lassotdr.reports import curves, tables
from lassotdr.trace import Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = ("png", "svg", "pdf")
MOST_POINTS = 16_384
MOST_LISTED_EVENTS = 24
INK, GRID = "#1e293b", "#e2e8f0"


def plot_format(path: str) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    return suffix


def render_plot(outcome: Analysed, trace: Trace, image_format: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    # File names are not formulas, and a letter that the font lacks is no reason to warn.
    style = {"text.parse_math": False, "text.usetex": False, "text.color": INK, "font.size": 10}
    with rc_context(style), warnings.catch_warnings(action="ignore", category=UserWarning):  # type: ignore[arg-type]
        figure = Figure(figsize=(12, 5.2), dpi=130, layout="constrained")
        axes, side = figure.subplots(1, 2, width_ratios=(3.3, 1))
        _draw_trace(axes, outcome, trace)
        _list_events(side, outcome)
        image = io.BytesIO()
        figure.savefig(image, format=image_format)
    return image.getvalue()


def _draw_trace(axes: "Axes", outcome: Analysed, trace: Trace) -> None:
    result, levels = outcome.result, shown_levels(trace)
    (left, right), level_range = curves.overview(trace, levels, result)
    points, stride = curves.envelope(levels, MOST_POINTS)
    kilometres = [(trace.start_m + i * stride * trace.spacing_m) / 1000 for i in range(len(points))]
    axes.plot(kilometres, points, color=curves.TRACE_COLOUR, linewidth=0.6, label="Trace")
    for index, (start, end, *line) in enumerate(curves.fit_lines(result)):
        label = None if index else "Fit"
        axes.plot([start / 1000, end / 1000], line, color=curves.FIT_COLOUR, linewidth=1.3, label=label)

    pins = [(event.position_m, curves.event_level(trace, levels, result, event)) for event in result.events]
    rows = curves.label_rows(pins, ((left, right), level_range))
    for number, (event, (position, level), row) in enumerate(zip(result.events, pins, rows, strict=True), 1):
        colour = curves.event_colour(event, outcome.verdict)
        axes.annotate(
            str(number),
            (position / 1000, level),
            xytext=(0, 20 + 19 * row),
            textcoords="offset points",
            ha="center",
            va="center",
            color="white",
            fontsize=8,
            fontweight="bold",
            zorder=30 - row,
            bbox={"boxstyle": "circle,pad=0.25", "facecolor": colour, "edgecolor": "none"},
            arrowprops={"arrowstyle": "-", "color": curves.PIN_COLOUR, "linewidth": 0.9, "linestyle": ":"},
        )
    axes.set(xlim=(left / 1000, right / 1000), ylim=level_range)
    axes.set(xlabel="Distance (km)", ylabel="Level (dB, one-way)")
    axes.set_title(printable(Path(outcome.file).name)[:80], loc="left", fontweight="bold")
    axes.grid(color=GRID)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower left", frameon=False)


def _list_events(axes: "Axes", outcome: Analysed) -> None:
    result = outcome.result
    axes.set_axis_off()
    lines = [(["No.", "Kind", "km", "Loss dB"], INK)]
    for number, event in enumerate(result.events[:MOST_LISTED_EVENTS], 1):
        cells = [
            str(number),
            event.kind,
            tables.fixed(event.position_m / 1000, 3),
            tables.fixed(event.loss_db, 2),
        ]
        lines.append((cells, curves.event_colour(event, outcome.verdict)))
    if len(result.events) > MOST_LISTED_EVENTS:
        lines.append((["", f"and {len(result.events) - MOST_LISTED_EVENTS} more", "", ""], INK))
    facts = tables.link_facts(result) | ({"Limits": tables.status(outcome)} if outcome.verdict else {})
    height = 1 / max(len(lines) + len(facts) + 1, 18)
    size = min(10.0, 230 * height)
    for row, (cells, colour) in enumerate(lines):
        for cell, x, align in zip(
            cells, (0.12, 0.17, 0.7, 1.0), ("right", "left", "right", "right"), strict=True
        ):
            weight = "normal" if row else "bold"
            axes.text(x, 1 - row * height, cell, ha=align, va="top", color=colour, size=size, weight=weight)
    for row, (name, value) in enumerate(facts.items(), len(lines) + 1):
        axes.text(0.02, 1 - row * height, name, va="top", size=size)
        axes.text(1.0, 1 - row * height, value, ha="right", va="top", size=size, weight="bold")
