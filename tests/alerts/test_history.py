"""The history: its file, and what is read from it. history_1.jsonl is of format 1, with a kill in it."""

import json
import os
import resource
import shutil
from pathlib import Path

import pytest

import lassotdr
from alerts.mock_board import fault, row
from host.test_report import MARKUP, browser  # noqa: F401
from lassotdr.alerts.history_file import Recorder
from lassotdr.cli import main
from servers import until

FORMAT_1 = Path(__file__).with_name("history_1.jsonl")
LINK = Path("link.jsonl")


def alarms(history):
    return [(a.figures["number"], a.ending, a.series and round(a.series.position_m)) for a in history.alarms]


def test_format_1_opens_whole():
    history = lassotdr.history(FORMAT_1)
    assert (history.rounds, history.damaged_lines) == (19, 1)
    assert [(e.position_m, len(e.times)) for e in history.events] == [(140.9, 18), (219.8, 16), (299.6, 16)]
    assert history.events[1].loss_db[:8:2] == pytest.approx([0.3, 0.35, 1.0, 1.0], abs=0.06)
    assert alarms(history) == [(1, "grew", 220), (2, "gone", 220), (3, "cleared", 141), (4, "standing", None)]
    assert history.alarms[0].figures["change_db"] == 0.35  # as revised
    assert [n["event"] for _, n in history.notices] == ["baseline", "baseline", "trouble", "recovered"]
    killed, resumed = history.periods[3:5]
    assert (killed.state, resumed.state, resumed.start - killed.end) == ("alarm", "starting", 70)
    assert history.to_dataframe().groupby("event").size().tolist() == [18, 16, 16]


def test_a_file_cut_anywhere_keeps_its_whole_lines_and_can_be_continued(board, follow):
    whole = FORMAT_1.read_bytes()
    start = whole.index(b'{"event":"baseline"')
    for end in range(start, whole.index(b'"round":10'), 7):
        LINK.write_bytes(whole[:end])
        rounds = sum(
            line.startswith(b'{"event":"round"') and line.endswith(b"}") for line in whole[:end].split(b"\n")
        )
        history = lassotdr.history(LINK)
        assert history.rounds == rounds and history.damaged_lines <= 1
    following = follow(history=LINK, rounds=1)
    board.round(losses=[row(140.0, 0.8, 0.25)])
    following.result()
    assert LINK.read_bytes().startswith(whole[:end])
    assert lassotdr.history(LINK).events[0].loss_db[-1] == 1.05


def test_an_alarm_told_again_is_one_alarm_and_rotation_keeps_it(board, follow):
    board.round(("alarm", fault(1)))
    follow(history=LINK).end()
    following = follow(history=LINK)
    with pytest.raises(lassotdr.InputError, match="another monitor"):
        Recorder(LINK)
    before = LINK.read_bytes()
    assert [alarm.was_standing for alarm in lassotdr.history(LINK).alarms] == [True]
    os.truncate(LINK, 0)
    board.round(losses=[row(221.0, None, 1.5, number=1)])
    following.take(2)
    assert alarms(lassotdr.history(LINK)) == [(1, "standing", 221)]
    Path("joined").write_bytes(before + LINK.read_bytes())
    joined = lassotdr.history("joined")
    assert (alarms(joined), joined.damaged_lines) == ([(1, "standing", 221)], 0)


def test_a_new_fault_beside_an_event_has_a_series_of_its_own(board, follow):
    following = follow(history=LINK)
    board.round(losses=[row(228.0, 0.5, 0.0)])
    following.take(1)
    board.round(("alarm", fault(1)), losses=[row(220.0, None, 1.5, number=1), row(228.0, 0.5, 0.0)])
    following.take(2)
    history = lassotdr.history(LINK)
    assert [list(series.loss_db) for series in history.events] == [[1.5], [0.5, 0.5]]
    assert alarms(history) == [(1, "standing", 220)]


def test_a_file_that_cannot_grow_holds_up_no_alarm(board, follow):
    following = follow(history=LINK)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (LINK.stat().st_size + 20, limits[1]))
    try:
        board.round(("alarm", fault(1)))
        told = following.take(2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert told == ["alarm", "round"]
    board.round()
    following.take(1)
    assert following.end().undelivered == ("records that could not be written to link.jsonl: 3",)
    assert alarms(lassotdr.history(LINK)) == [(1, "standing", None)]


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (b"", [], "is empty"),
        (b"distance_m,counts\n", [], "is not a history"),
        (b'{"lassotdr_history": 2}\n', [], "format 2"),
        (b'{"lassotdr_history": 1}\n[]\n\xff\n', [], "no records yet"),
        (FORMAT_1.read_bytes(), ["--report", "link.jsonl"], "is an input"),
        (FORMAT_1.read_bytes(), ["--report", "link.pdf"], "needs .html"),
    ],
    ids=range(6),
)
def test_refusals(capsys, content, flags, cause):
    LINK.write_bytes(content)
    assert main(["history", str(LINK), *flags]) == 2
    assert cause in capsys.readouterr().err and LINK.read_bytes() == content


def test_the_page(browser, tmp_path, capsys, monkeypatch):  # noqa: F811
    monkeypatch.setattr("lassotdr.reports.history.MOST_POINTS", 16)
    shutil.copy(FORMAT_1, "<b>link")
    with open("<b>link", "a") as file:
        print(json.dumps({"event": "warning", "message": MARKUP, "time": "2026-01-01T00:06:00Z"}), file=file)
    assert main(["history", "<b>link", "--report", "link.html", "--distance-unit", "km"]) == 0
    assert "0.2600" in capsys.readouterr().out

    page, errors = browser.new_page(viewport={"width": 375, "height": 700}, timezone_id="Asia/Tokyo"), []
    page.on("pageerror", errors.append)
    page.goto((tmp_path / "link.html").as_uri())
    charts = page.locator(".course.loss")
    assert [chart.locator(".annotation").all_text_contents() for chart in charts.all()] == [
        ["3"],
        ["1", "2"],
        ["4"],
    ]
    drawn = charts.evaluate_all("charts => charts.map(chart => chart.data.at(-1))")
    events = lassotdr.history(FORMAT_1).events
    assert [y for y in drawn[2]["y"] if y is not None] == pytest.approx(events[2].loss_db)
    assert drawn[2]["x"][0] == "2026-01-01T00:00:30.000"
    bands = charts.first.evaluate("chart => chart.data.slice(0, -1).flatMap(band => band.y)")
    assert len(bands) < 2 * 18 and max(bands) == pytest.approx(max(events[0].loss_db))  # in groups

    assert (page.inner_text("h1"), page.inner_text(".verdict")) == ("<b>link", "ALARM")
    assert MARKUP in page.inner_text(".notices") and page.evaluate("window.injected") is None
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    charts.first.scroll_into_view_if_needed()
    box, span = charts.first.bounding_box(), "chart => chart.layout.xaxis.range"
    whole = charts.last.evaluate(span)
    page.mouse.move(box["x"] + 120, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 220, box["y"] + 80, steps=3)
    page.mouse.up()
    until(lambda: charts.last.evaluate(span)[0] != whole[0])
    page.click(".reset")
    assert charts.last.evaluate(span) == whole and errors == []
