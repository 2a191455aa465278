import json
import zipfile
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

import lassotdr
from lassotdr.readers import MAX_FILE_BYTES
from lassotdr.writers.text import write_trace
from lassotdr_model.simulator import Fault

SPLICE, SMALL, CONNECTOR = Fault(600, 0.8), Fault(1200, 0.2), Fault(1800, 0.5, -50)


@pytest.mark.parametrize(
    ("faults", "length_m", "expected"),
    [
        ([SPLICE, SMALL, CONNECTOR], 2400, []),
        ([SPLICE, Fault(900, 0.6), SMALL, CONNECTOR], 2400, [("new", 900)]),
        ([SPLICE, Fault(1200, 0.7), CONNECTOR], 2400, [("grown", 1200)]),
        ([SMALL, CONNECTOR], 2400, [("vanished", 600)]),
        ([SPLICE, SMALL], 1500, [("break", 1500)]),
    ],
)
def test_changes(cli, link_csv, make_trace, faults, length_m, expected):
    write_trace(make_trace(faults, length_m, seed=1), "now.csv")
    run = cli("compare", link_csv, "now.csv", "--json")
    changes = [
        (change["change"], round(change["position_m"], -2)) for change in json.loads(run.out)["changes"]
    ]
    assert (changes, run.status) == (expected, 1 if expected else 0)
    assert (expected[0][0] if expected else "No significant change") in cli(
        "compare", link_csv, "now.csv"
    ).out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_saved_result_stands_for_its_trace(cli, link_csv, make_trace, tmp_path, encoding):
    write_trace(make_trace([SMALL, CONNECTOR], seed=1), "now.csv")
    (tmp_path / "saved.json").write_text(cli("analyze", "--json", link_csv).out, encoding)
    saved, fresh = (
        json.loads(cli("compare", file, "now.csv", "--json").out) for file in ("saved.json", link_csv)
    )
    assert (saved["compared_by"], fresh["compared_by"]) == ("tables", "difference")
    assert "a saved result holds no trace" in saved["warnings"][0]
    for (change,) in (saved["changes"], fresh["changes"]):
        assert (change["change"], change["position_m"]) == ("vanished", pytest.approx(600, abs=1))
        assert change["change_db"] == pytest.approx(-0.8, abs=0.02)


def test_a_file_is_read_within_the_limits_of_its_own_format(cli, link_csv):
    with zipfile.ZipFile("large.zip", "w") as archive:
        archive.write(link_csv, "link.csv")
        archive.writestr("video.mp4", bytes(MAX_FILE_BYTES))
    assert cli("compare", link_csv, "large.zip").status == 0
    assert "name a file in it" in cli("compare", link_csv, ".").err


def test_the_boards_port_stands_for_a_new_measurement(link_csv, make_trace, monkeypatch):
    board = SimpleNamespace(acquire=lambda: make_trace([SMALL, CONNECTOR], seed=1))
    monkeypatch.setattr("lassotdr.board.Board", lambda port: nullcontext(board))
    assert [each["change"] for each in lassotdr.compare(link_csv, "COM3", port="COM3").changes] == [
        "vanished"
    ]


def test_a_filtered_baseline_and_another_wavelength_are_pointed_out(cli, make_trace, tmp_path):
    write_trace(make_trace(wavelength_nm=1310), "a.csv")
    write_trace(make_trace(wavelength_nm=1550), "b.csv")
    (tmp_path / "a.json").write_text(cli("analyze", "--json", "a.csv", "--min-loss-db", 0.3).out)
    out = cli("compare", "a.json", "b.csv").out
    assert "below 0.3 dB were left out" in out
    assert "1310 and 1550 nm" in out


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda line: line * 2, "several results"),
        (lambda line: line[:200], "truncated"),
        (lambda line: line.replace('"format": 1', '"format": 2'), "upgrade"),
        (lambda line: line.replace('"position_m": 0.0', '"position_m": "0"'), "position_m is '0'"),
        (lambda line: '{"file": "a", "error": "unreadable"}', "only the error: unreadable"),
        (lambda line: '{"name": "other"}', "not a result"),
    ],
)
def test_bad_saved_results(cli, link_csv, tmp_path, damage, message):
    (tmp_path / "saved.json").write_text(damage(cli("analyze", "--json", link_csv).out))
    run = cli("compare", "saved.json", link_csv)
    assert run.status == 2
    assert run.err.startswith("lassotdr: saved.json: ")
    assert message in run.err
