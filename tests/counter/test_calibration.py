"""`lassotdr calibrate`, with the firmware's driver on the models."""

from dataclasses import replace

import numpy as np
import pytest

from counter.model_board import ModelBoard
from counter.sweep import calibrated, judge, mistakes, random_case, splitter_case
from lassotdr.analysis import analyze_trace
from lassotdr.board import BoardError
from lassotdr.board.calibration import _Bench, calibrate
from lassotdr.board.calibration.detector import DetectorFigures, Intervals, dead_time_ns
from lassotdr.cli import main
from lassotdr.cli.calibrate import describe
from lassotdr_fw.counter.timing import DEFAULTS, metres_per_ns
from lassotdr_model.detector import Detector
from lassotdr_model.simulator import Fault, Link
from lassotdr_sim.virtual_board.optics import INGAAS, SHORT_LINK

LINK = Link(4000.0, (Fault(1500.0, 0.5, -55.0),))
FREE = Detector(10_237, 800, 0.05, 1500)


@pytest.mark.parametrize(
    ("detector", "photons"),
    [
        (FREE, 3e-5),
        (Detector(1033, 3000, 0.08, 2500), 2e-4),
        (Detector(19_500, 300, 0.0), 2e-5),
        (Detector(45, 500, 0.0), 1e-3),
        (Detector(9990, 10_000, 0.05, 700, gated=True), 1e-2),
        (Detector(1190, 10_000, 0.08, 3000, gated=True), 1e-2),
        (Detector(5000, 10_000, 0.05, 700, gated=True), 1e-2),  # these two end inside a gate
        (Detector(5006, 10_000, 0.05, 300, gated=True), 1e-2),
    ],
)
def test_the_detector_the_delay_and_the_length_are_found(detector, photons):
    found = calibrate(ModelBoard(LINK, detector, photons, delay_ns=740))
    figures = found.detector
    assert bool(figures.gate_ns) == detector.gated
    if detector.gated:  # to the end of the first gate that can click
        assert detector.dead_ns < figures.dead_time_ns == round(detector.dead_ns, -2) + figures.gate_ns
    else:
        assert figures.dead_time_ns == pytest.approx(detector.dead_ns, abs=10)
    assert figures.dark_hz == pytest.approx(detector.dark_hz, rel=0.05)
    assert figures.afterpulse == pytest.approx(detector.afterpulse, rel=0.15)
    assert not detector.afterpulse or figures.afterpulse_ns == pytest.approx(detector.afterpulse_ns, rel=0.15)
    assert found.delay_ns == pytest.approx(740, abs=20)
    assert found.ended and found.length_m == pytest.approx(4000, rel=0.02)


def test_a_faint_fibre_is_measured_to_its_end():
    """With so many dark counts, its last 100 m can be too few to stand out."""
    detector = INGAAS["ingaas-gated"][0]
    figures = DetectorFigures(10, 1210, detector.dark_hz, detector.afterpulse, detector.afterpulse_ns, 20_000)
    for seed in range(25):
        board = ModelBoard(SHORT_LINK, detector, 0.01, seed=seed, delay_ns=370)
        board._instrument._time_scale = 0.005
        seen = _Bench(board, dict(DEFAULTS), 2048, 600, print).fibre(figures)
        assert seen.ended and (seen.reach_ns - 370) * metres_per_ns(DEFAULTS) == pytest.approx(450, abs=5)


def test_the_echo_of_an_open_end_is_not_measured_as_fibre():
    case = random_case(1000)
    assert calibrated(case)[1].length_m == pytest.approx(case.link.length_m, abs=50)


@pytest.mark.parametrize("wrong_db", [-8, 12])
def test_the_advice_leads_to_the_right_attenuation(wrong_db):
    board = ModelBoard(LINK, FREE, 3e-5)
    board.attenuate(calibrate(board).attenuation_db + wrong_db)
    advice_db = calibrate(board).attenuation_db
    board.attenuate(advice_db)
    assert advice_db * wrong_db < 0 and abs(advice_db) > 5 and abs(calibrate(board).attenuation_db) < 3


@pytest.mark.parametrize(
    ("detector", "photons", "cause"),
    [
        (FREE, 0.1, r"too much light.*add \d+ dB.*DetectorSaturated"),
        (replace(FREE, gated=True, dark_hz=20_000), 3.0, r"too much light.*add \d+ dB.*DetectorSaturated"),
        (FREE, 0, "take out 10 dB.*NoFibre"),
        (replace(FREE, dark_hz=0), 3e-5, "DetectorSilent"),
    ],
)
def test_what_cannot_be_calibrated_is_named(detector, photons, cause):
    with pytest.raises(BoardError, match=cause):
        calibrate(ModelBoard(Link(500.0), detector, photons), longest_s=30)


def test_a_ringing_cable_is_not_taken_for_a_short_dead_time():
    counts = np.zeros(2000, np.int64)
    counts[3], counts[1000:] = 40, 2
    with pytest.raises(BoardError, match="terminate it"):
        dead_time_ns(Intervals(counts, 10, 1e9))


@pytest.mark.parametrize(("gate_ns", "dead_ns"), [(10, 5008), (50, 4960), (50, 5030)])
def test_calibrated_gates_are_a_whole_dead_time_apart(gate_ns, dead_ns):
    board = ModelBoard(LINK, Detector(dead_ns, 10_000, 0.0, gated=True), 2e-3)
    assert dead_ns <= calibrate(board, gate_ns=gate_ns).settings["dead_time_ns"] <= dead_ns + 200 + gate_ns


def test_the_command_says_what_it_found_and_stores_it(monkeypatch, capsys):
    board = ModelBoard(Link(150_000.0), FREE, 1e-6)
    monkeypatch.setattr("lassotdr.cli.calibrate.open_board", lambda args: board)
    command = ["calibrate", "--port", "any", "--longest", "10"]
    assert main([*command, "--dry-run"]) == 0
    assert board.settings["dead_time_ns"] == 0
    assert main(command) == 0
    printed = capsys.readouterr().out
    assert board.settings["dead_time_ns"] == pytest.approx(FREE.dead_ns, abs=10)
    assert "m or more: its light fades" in printed and "Measure for" in printed and " dB" in printed


@pytest.mark.parametrize("seed", range(8))
def test_a_random_detector_on_a_random_link_gives_the_right_table(seed):
    assert judge(random_case(seed)) == []


def test_a_faint_fibre_is_sought_with_a_long_pulse_where_only_its_open_end_shows():
    board = ModelBoard(Link(8800.0, end_reflectance_db=-14.0), Detector(7970, 800, 0.015, 1100), 4.5e-8)
    assert calibrate(board).length_m == pytest.approx(8800, abs=50)


def test_an_open_end_does_not_limit_the_light_for_a_gated_detector():
    assert judge(random_case(2231)) == []


@pytest.mark.parametrize("seed", [28, 112])
def test_connectors_on_a_faint_fibre_do_not_pass_for_its_backscatter(seed):
    case = random_case(seed)
    board, found = calibrated(case)
    assert found.delay_ns == pytest.approx(case.delay_ns, abs=30)
    assert mistakes(analyze_trace(board.acquire()), case.link) == []


@pytest.mark.parametrize("seed", [45, 2367])
def test_the_echo_of_the_end_in_the_next_gate_is_no_doubt(seed):
    assert judge(random_case(seed)) == []


@pytest.mark.parametrize("seed", [11, 29, 35])
def test_the_fibre_behind_a_splitter_is_measured(seed):
    assert judge(splitter_case(seed)) == []


def test_the_loss_that_would_hide_more_fibre_is_stated():
    case = splitter_case(62)
    splitter, found = case.link.faults[-1], calibrated(case)[1]
    assert found.length_m == pytest.approx(splitter.position_m, rel=0.01)
    assert 5 < found.hiding_db < splitter.loss_db
    assert f"a splitter of over {int(found.hiding_db)} dB there would pass for the end" in describe(found)
    assert "a splitter there would" in describe(replace(found, hiding_db=1.0))


def test_an_open_end_is_no_splitter():
    found = calibrate(ModelBoard(replace(LINK, end_reflectance_db=-14.0), FREE, 1e-6))
    assert found.hiding_db is None and "splitter" not in describe(found)


@pytest.mark.parametrize("seed", [4049, 4135, 4201, 5303])
def test_the_ghost_of_an_open_end_is_not_measured_as_fibre(seed):
    case = random_case(seed)
    assert calibrated(case)[1].length_m == pytest.approx(case.link.length_m, rel=0.02)


def test_overstated_afterpulses_do_not_make_dark_counts_pass_for_light():
    case = splitter_case(112)
    assert calibrated(case)[1].length_m == pytest.approx(case.link.length_m, rel=0.02)


def test_what_is_left_of_afterpulses_behind_the_end_is_no_floor():
    assert judge(splitter_case(28)) == []


@pytest.mark.parametrize("seed", [32, 52, 56, 80, 86])
def test_a_false_event_one_dead_time_behind_a_splitter_is_doubted(seed):
    wrong = judge(splitter_case(seed))
    assert "doubt afterpulses" in wrong


def test_an_end_where_a_ghost_could_arrive_is_kept():
    case = random_case(5288)
    found = calibrated(case)[1]
    assert found.ended and found.length_m == pytest.approx(case.link.length_m, rel=0.02)
