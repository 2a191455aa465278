"""From an unknown detector and fibre to the right table, on the virtual board."""

import json
import os
import signal

import pytest

import lassotdr
from device.rig import Watcher
from lassotdr.analysis import analyze_trace
from lassotdr.board import Board, BoardError
from lassotdr.cli import main
from lassotdr_sim.virtual_board.optics import INGAAS, SHORT_LINK

TABLE = ("events", "sections", "link")
FAR = {"bins": 400, "bin_ns": 640, "pulse_ns": 1280, "period_ns": 260_000}


def table(result):
    return {key: result[key] for key in TABLE}


@pytest.fixture
def analyses(monkeypatch):
    """What the board answered to `acquire --analyze`."""
    results, analyze = [], Board.analyze_acquisition
    monkeypatch.setattr(
        Board, "analyze_acquisition", lambda board: results.append(analyze(board)) or results[-1]
    )
    return results


@pytest.mark.slow
@pytest.mark.parametrize("name", INGAAS)
def test_calibrate_and_acquire_give_the_right_table(rig, name, tmp_path, capsys, analyses):
    detector, file = INGAAS[name][0], str(tmp_path / "link.csv")
    rig.do(f"detector {name}", "delay 370")
    assert main(["calibrate", "--port", rig.port, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    figures = found["detector"]
    assert bool(figures["gate_ns"]) == detector.gated
    assert -15 < figures["dead_time_ns"] - detector.dead_ns < (200 if detector.gated else 15)
    assert figures["dark_hz"] == pytest.approx(detector.dark_hz, rel=0.06)
    assert figures["afterpulse"] == pytest.approx(detector.afterpulse, abs=0.015)
    assert found["delay_ns"] == pytest.approx(370, abs=30)
    assert found["ended"] and found["length_m"] == pytest.approx(SHORT_LINK.length_m, rel=0.05)

    assert main(["acquire", "--port", rig.port, "-o", file, "--analyze"]) == 0
    (result,) = analyses
    assert not result.get("doubts")
    _, *inner, end = result["events"]
    assert [e["position_m"] for e in (*inner, end)] == pytest.approx([140, 300, 450], abs=result["pulse_m"])
    assert [e["loss_db"] for e in inner] == pytest.approx([0.8, 0.6], abs=0.2)
    assert table(analyze_trace(lassotdr.read(file))) == table(result)


def test_too_much_light_is_named(rig):
    rig.do("detector ingaas", "attenuator 8")
    with rig.board() as board, pytest.raises(BoardError, match=r"too much light.*DetectorSaturated"):
        board.acquire(seconds=0.3, dead_time_ns=1237, period_ns=10_000, afterpulse=0.05, afterpulse_ns=400)


def test_a_fibre_longer_than_the_period_is_refused(rig):
    rig.do("fibre 700")
    with rig.board() as board:
        with pytest.raises(BoardError, match=r"would fold.*Folded"):
            board.acquire(seconds=0.1)
        monitor = Watcher(board, seconds=0.1)
        assert (trouble := monitor.next())["event"] == "trouble" and trouble["error"] == "Folded"


@pytest.mark.slow
def test_a_cut_at_20_km_is_found_there_and_seen_in_metres(rig, tmp_path, analyses):
    rig.do("fibre 25000", "attenuator 10")
    with rig.board() as board:
        monitor = Watcher(board, seconds=3, **FAR)
        assert monitor.next()["length_m"] == pytest.approx(25_000, abs=150)
        rig.do("break 20000")
        while (alarm := monitor.next())["event"] != "alarm":
            assert alarm["event"] != "trouble", alarm
        assert (alarm["change"], alarm["position_m"]) == ("break", pytest.approx(20_000, abs=150))
        board.request("monitor", run=False)
    rig.do("attenuator -10")
    file = str(tmp_path / "cut.csv")
    assert (
        main(["acquire", "--port", rig.port, "-o", file, "--zoom-m", "20100", "--seconds", "10", "--analyze"])
        == 0
    )
    assert analyses[0]["spacing_m"] == pytest.approx(1.02, abs=0.01)
    assert analyses[0]["events"][-1]["position_m"] == pytest.approx(20_000, abs=4)


def test_a_moved_window_with_afterpulses_is_the_same_on_the_board_and_from_its_file(rig, tmp_path, analyses):
    rig.do("dead-time 33", "afterpulse 0.1 50", "attenuator 3")
    file = str(tmp_path / "window.csv")
    settings = "--dead-time-ns 33 --afterpulse 0.1 --afterpulse-ns 50 --start-m 60 --bin-ns 20 --bins 210"
    command = [
        "acquire",
        "--port",
        rig.port,
        "-o",
        file,
        "--analyze",
        "--seconds",
        "2",
        "--period-ns",
        "5500",
    ]
    assert main([*command, *settings.split()]) == 0
    trace, (result,) = lassotdr.read(file), analyses
    assert trace.exposure.lead_in_bins == 12 and trace.positions_m[12] == pytest.approx(60, abs=1)
    assert [e["position_m"] for e in result["events"][-3:]] == pytest.approx([140, 300, 450], abs=5)
    setup = {"spacing_m": trace.spacing_m, "start_m": trace.start_m, "pulse_m": trace.pulse_m, "pulse_ns": 60}
    with rig.board() as board:
        assert table(board.analyze_counts(trace.values, setup, exposure=trace.exposure)) == table(result)
    assert table(analyze_trace(trace)) == table(result)


def test_ctrl_c_saves_what_was_counted(rig, tmp_path, monkeypatch):
    def interrupt_once(bar, more):
        bar.n += more
        if bar.n > 0.2:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr("tqdm.tqdm.update", interrupt_once)
    rig.do("detector gated")
    file = str(tmp_path / "part.csv")
    assert main(["acquire", "--port", rig.port, "-o", file, "--seconds", "5", "--gate-ns", "20"]) == 130
    trace = lassotdr.read(file)
    assert 0 < trace.averaging_s < 4
    assert trace.exposure.pulses == pytest.approx(trace.averaging_s * 0.005 / 5.01e-6 / 2, rel=0.01)
    assert trace.values[20:120].mean() / trace.exposure.pulses == pytest.approx(0.19, rel=0.1)


@pytest.mark.slow
def test_a_frozen_monitor_raises_the_pin(rig):
    with rig.board() as board:
        monitor = Watcher(board, seconds=0.5)
        assert monitor.next()["event"] == "baseline" and rig.do("pin") == "low"
        rig.do("firmware freeze")
        rig.await_pin("high")
        rig.do("firmware thaw")
        rig.await_pin("low")
        assert not [notice for notice in monitor.rounds(2) if notice["event"] in ("alarm", "trouble")]
