"""The HTML report in a real browser."""

import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import lassotdr
from lassotdr.limits import COMMON_LIMITS
from lassotdr.outcome import Refused, conclude
from lassotdr.reports.curves import envelope
from lassotdr.reports.html import render_report
from lassotdr.trace import InstrumentEvent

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

    def open_(outcomes):
        (tmp_path / "report.html").write_bytes(render_report(outcomes))
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector(".chart.trace .annotation")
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


def test_the_envelope_of_a_long_trace_keeps_its_peaks():
    levels = np.zeros(100_001)
    levels[[5, 70_003, 90_000]] = np.nan, 9, -4
    drawn, stride = envelope(levels, 1000)
    assert (len(drawn) <= 1000, drawn.max(), drawn.min()) == (True, 9, -4)
    assert drawn.argmax() * stride == pytest.approx(70_003, abs=2 * stride)
