"""The HTML report in a real browser.

Tests wait with `until`: Playwright's `wait_for_function` polls through eval, which the pages' policy forbids.
"""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import lassotdr
from cable_files import Plant
from lassotdr.limits import COMMON_LIMITS
from lassotdr.outcome import Refused, conclude
from lassotdr.reports.change_page import render_change_page
from lassotdr.reports.curves import envelope
from lassotdr.reports.html import render_report
from lassotdr.reports.side_by_side import side_by_side
from lassotdr.result import Doubt, Event
from lassotdr.trace import InstrumentEvent
from lassotdr.workflows.average import average
from lassotdr.workflows.cables import cable
from lassotdr.workflows.cables.outputs import render_cable
from lassotdr_model.simulator import Fault
from servers import until

MARKUP = '</script><img src=x onerror="window.injected=1">'
THEIRS = (InstrumentEvent("loss", 603, 0.77, None), InstrumentEvent("loss", 900, 0.03, None))
DISTANCES = "document.querySelector('.chart.trace').layout.xaxis.range"


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not found:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture(scope="module")
def outcome(make_trace):
    trace = make_trace(metadata={"Operator": MARKUP}, instrument_events=THEIRS, notes=(MARKUP,))
    return conclude("<b>link.sor", lassotdr.analyze(trace), COMMON_LIMITS, 0.0, trace)


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a report offline, and afterwards checks that it raised no error and asked for nothing."""
    page = browser.new_page(viewport={"width": 1200, "height": 800}, offline=True)
    trouble = []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda request: request.url.endswith("report.html") or trouble.append(request.url))

    def open_(outcomes, unit="m"):
        is_cable = isinstance(outcomes, lassotdr.Cable)
        render = (
            render_cable if is_cable else render_report if isinstance(outcomes, list) else render_change_page
        )
        (tmp_path / "report.html").write_bytes(render(outcomes, unit))
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector(".losses" if is_cable else ".chart.trace .annotation")
        return page

    yield open_
    page.close()
    assert trouble == []


def test_content_and_zoom(open_report, outcome):
    page = open_report([outcome])
    assert page.locator(".chart.trace .annotation").all_text_contents() == ["1", "2", "3", "4", "5"]
    assert page.evaluate("document.querySelector('.chart.trace').data[0].y.length") == 2700
    expect(page.locator(".map li")).to_have_count(5)
    expect(page.locator(".verdict")).to_have_text("FAIL")
    expect(page.locator(".limits li")).to_contain_text("Splice loss")
    assert page.locator(".bic .scatterlayer .trace").count() >= 3
    rows = [row.split() for row in page.locator(".instrument tbody tr").all_inner_texts()]
    assert (len(rows), rows[1][0], rows[1][-2], rows[2][-2]) == (6, "2", "0.770", "0.030")

    assert (page.inner_text("h1"), page.evaluate("window.injected")) == ("<b>link.sor", None)
    expect(page.locator(".acquisition")).to_contain_text(MARKUP)
    expect(page.locator("article img")).to_have_count(0)

    whole = page.evaluate(DISTANCES)
    for selector, position in ((".events tr[data-event='3']", 1200), (".map [data-event='4']", 1800)):
        page.click(selector)
        left, right = page.evaluate(DISTANCES)
        assert position - 200 < left < position < right < position + 200
    page.click(".reset")
    assert page.evaluate(DISTANCES) == whole


def test_printing_draws_every_trace_at_the_width_of_the_paper(open_report, outcome):
    page = open_report([outcome, Refused("bad.sor", "the file is empty"), outcome, outcome])
    expect(page.locator(".summary tbody tr")).to_have_count(4)
    expect(page.locator(".refused")).to_contain_text("The file is empty.")
    assert page.locator(".js-plotly-plot").count() < 6
    page.evaluate("""addEventListener("beforeprint", () => {
        window.widths = [...document.querySelectorAll(".js-plotly-plot")].map((chart) => chart.layout.width);
    })""")
    pdf = page.pdf(format="A4")
    assert page.evaluate("window.widths") == [680] * 6
    assert 4 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 8


def readout(page):
    return [float(page.inner_text(f".readout .{name}").split()[0]) for name in ("distance", "loss", "fitted")]


def test_markers_measure_the_two_way_loss_in_the_readers_unit(open_report):
    plant = Plant(splices={(1, 2): 0.5}, scattering_db=0.3)
    page = open_report([average(plant.trace(1, "AB", 1550), plant.trace(1, "BA", 1550))], "km")
    expect(page.locator(".events thead")).to_contain_text("Position (km)")
    for name, position in (("A", "1.5"), ("B", "2.5")):
        page.get_by_label(f"Position of {name}").fill(position)
        page.keyboard.press("Enter")
    assert readout(page) == pytest.approx([1, 0.2, 0.2], abs=0.05)

    first, second = (tab.bounding_box() for tab in page.locator(".marker b").all())
    page.locator(".marker b").last.hover()
    page.mouse.down()
    page.mouse.move(second["x"] + second["width"] / 2 + second["x"] - first["x"], second["y"], steps=3)
    page.mouse.up()
    assert readout(page)[:2] == pytest.approx([2, 0.4 + 0.5], abs=0.05)


def is_on_screen(locator):
    box = locator.bounding_box()
    return box["x"] >= 0 and box["x"] + box["width"] <= 390


def test_doubts_faint_losses_and_the_status_show_on_a_phone(open_report, outcome):
    faint = Event(kind="loss", position_m=2100, loss_db=0.1, details={"range_m": [2000, 2200]})
    result = replace(outcome.result, doubts=(Doubt(code="x", message=MARKUP),), unlocated=(faint,))
    page = open_report([conclude("ABCXYZ0002_1550.sor", result, COMMON_LIMITS, 0.0, outcome.trace), outcome])
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator(".doubts li")).to_have_text(f"{MARKUP}.")
    expect(page.locator(".unlocated tbody")).to_contain_text("2200.0")
    chart = page.locator("#trace-2 .chart.trace")
    chart.scroll_into_view_if_needed()
    expect(chart.locator(".annotation").last).to_have_text("U1")
    assert chart.evaluate("(chart) => chart.layout.shapes.map((shape) => shape.x1)") == [2200]
    assert page.locator(".summary td.status").all_inner_texts() == ["FAIL", "INCONCLUSIVE"]
    assert all(map(is_on_screen, page.locator(".summary td.status, .verdict").all()))
    assert page.locator(".summary .name a").last.evaluate("(a) => a.getClientRects().length") == 1


def test_the_cables_page(open_report):
    plant = Plant(3, splices={(2, 1): 0.5})
    traces = [
        plant.trace(f, way, band, metadata={"Fibre": f"{way}{f}", "Cable": MARKUP})
        for f, way, band in plant.shots()
    ]
    page = open_report(cable(traces))
    page.set_viewport_size({"width": 390, "height": 800})
    assert (page.inner_text("h1"), page.inner_text(".verdict")) == (MARKUP, "FAIL")
    expect(page.locator(".findings h2")).to_have_text("Splices to redo")
    page.check("#problems")
    expect(page.locator(".losses tbody tr:visible th")).to_have_text(["2"])
    assert float(page.text_content(".losses [data-ways].fail")) == pytest.approx(0.5, abs=0.02)
    assert is_on_screen(page.locator(".losses td.status.fail"))


@pytest.mark.parametrize(
    ("is_saved", "lower_names"), [(False, ["Points", "Noise", "Mean", "Changes"]), (True, ["Fitted lines"])]
)
def test_a_comparison_zooms_its_two_charts_together(open_report, make_trace, is_saved, lower_names):
    baseline = lassotdr.analyze(make_trace([]))
    baseline = replace(baseline, measured=None) if is_saved else baseline
    comparison = lassotdr.compare(baseline, make_trace([Fault(900, 0.6)], seed=1, notes=(MARKUP,)))
    page = open_report(replace(comparison, baseline=MARKUP, now=MARKUP))
    assert (page.inner_text(".verdict"), page.evaluate("window.injected")) == ("CHANGED", None)
    assert page.locator(".both .legendtext").count() == 2
    assert page.locator(".difference .legendtext").all_text_contents() == lower_names

    def ranges():
        return page.locator(".chart").evaluate_all("(all) => all.map((chart) => chart.layout.xaxis.range)")

    whole = ranges()
    page.click(".changes tr[data-event='1']")
    upper, lower = ranges()
    assert upper == lower and 550 < upper[0] < 900 < upper[1] < 1250
    page.click(".reset")
    assert ranges() == whole
    page.locator(".difference [data-title='Zoom in']").dispatch_event("click")
    until(lambda: page.evaluate(DISTANCES)[0] > 0)
    assert ranges()[0] == ranges()[1]

    page.set_viewport_size({"width": 390, "height": 800})
    until(lambda: page.evaluate("document.documentElement.scrollWidth") <= 390)
    assert is_on_screen(page.locator(".changes td").nth(4))


def test_events_a_few_metres_apart_share_a_row(outcome):
    sharp = replace(outcome.result, pulse_m=1.0, spacing_m=0.16)
    rows = side_by_side(sharp, [InstrumentEvent("loss", 1191, 0.21, None)]).rows
    assert [row[-2] for row in rows] == ["", "", "0.210", "", ""]


def test_the_envelope_of_a_long_trace_keeps_its_peaks():
    levels = np.zeros(100_001)
    levels[[5, 70_003, 90_000]] = np.nan, 9, -4
    drawn, stride = envelope(levels, 1000)
    assert (len(drawn) <= 1000, drawn.max(), drawn.min()) == (True, 9, -4)
    assert drawn.argmax() * stride == pytest.approx(70_003, abs=2 * stride)
