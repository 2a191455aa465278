"""The model of a real detector, and that the firmware's corrections undo it."""

from dataclasses import replace

import numpy as np
import pytest

import lassotdr
from counter.model_board import ModelBoard
from lassotdr.board import BoardError
from lassotdr.cli.acquire import zoomed
from lassotdr.errors import InputError
from lassotdr.exposure import Exposure
from lassotdr.workflows.photon_counting import count_photons
from lassotdr_fw.engine import LEVEL_ONE
from lassotdr_model import counts
from lassotdr_model import detector as model
from lassotdr_model.counter import Plan
from lassotdr_model.detector import CLOCK_M, Detector
from lassotdr_model.simulator import Fault, Link

LINK = Link(3000.0, (Fault(900.0, 0.5, -45.0), Fault(2000.0, 0.5)))
FREE = Detector(4321, 2000, 0.05, 900)
GATED = Detector(1990, 20_000, 0.05, 900, gated=True)


def settings_of(detector, **more):
    settings = {"dead_time_ns": detector.dead_ns, "dark_hz": detector.dark_hz, "gate_ns": 10 * detector.gated}
    return settings | {"afterpulse": detector.afterpulse, "afterpulse_ns": detector.afterpulse_ns} | more


def errors_db(board, trace, pulse, corrections):
    """Against the light itself, in blocks of backscatter."""
    width = round(trace.spacing_m / CLOCK_M)
    first = round(trace.start_m / CLOCK_M)
    lit = model.light(board.optics.returned, Plan(1, 200_000, 1, pulse))[first:][: width * trace.values.size]
    truth = trace.exposure.pulses * lit.reshape(-1, width).sum(axis=1)
    found = counts.photons(trace.values, *corrections)[0]
    in_reflection = np.abs(trace.positions_m - 900 - trace.pulse_m / 2) < trace.pulse_m / 2 + trace.spacing_m
    found = np.where(in_reflection, truth, found)
    fibre = np.flatnonzero(trace.positions_m < LINK.length_m - 2 * trace.pulse_m)[
        trace.exposure.lead_in_bins :
    ]
    return np.abs([5 * np.log10(found[part].sum() / truth[part].sum()) for part in np.array_split(fibre, 20)])


@pytest.mark.parametrize(
    ("detector", "plan", "photons"),
    [
        (Detector(205, 1e5, 0.1, 150), Plan(150_000, 200, 18, 6, bin_width=10), 0.004),
        (Detector(95, 1e5, 0.1, 400), Plan(60_000, 400, 18, 6, bin_width=20), 0.01),
        (Detector(170, 1e6, 0.1, 150, gated=True), Plan(40_000, 200, 15, 6, 3, 20, 4, 10), 0.02),
    ],
)
def test_the_mean_is_that_of_single_photons(detector, plan, photons):
    lit = model.light(model.response(Link(80.0, (Fault(30.0, 1, -55.0),)), photons, 20), plan)
    clocks = model.click_times(lit, plan, detector, np.random.default_rng(1)).astype(int) % plan.period
    counted = np.bincount(clocks, minlength=plan.period)[plan.window :][: plan.bins * plan.bin_width]
    expected = model.expected_counts(lit, plan, detector)
    assert np.all(
        np.abs(counted.reshape(plan.bins, -1).sum(axis=1) - expected) < 4 * expected**0.5 + 0.01 * expected
    )
    assert expected.sum() > 1.04 * model.expected_counts(lit, plan, replace(detector, afterpulse=0)).sum()


@pytest.mark.parametrize(
    ("detector", "photons", "window"),
    [
        (FREE, 1e-4, {"pulse_ns": 100, "bins": 3300}),
        (FREE, 1e-5, {"pulse_ns": 1200, "bin_ns": 400, "bins": 90}),
        (replace(FREE, afterpulse_ns=9000), 1e-4, {"pulse_ns": 100, "bin_ns": 30, "bins": 1100}),
        (FREE, 1e-4, {"pulse_ns": 100, "start_m": 1100, "bins": 2000}),
        (GATED, 2e-2, {"pulse_ns": 100, "bins": 3300}),
        (GATED, 4e-3, {"pulse_ns": 600, "bin_ns": 300, "bins": 110}),
    ],
)
def test_the_corrections_give_back_the_light(detector, photons, window):
    board = ModelBoard(LINK, detector, photons)
    trace = board.acquire(**settings_of(detector, seconds=1500 if "bin_ns" in window else 10_000, **window))
    exposure, dead, dark, recovery = trace.exposure.corrections
    pulse = window["pulse_ns"] // 10
    assert errors_db(board, trace, pulse, trace.exposure.corrections).max() < 0.02
    assert errors_db(board, trace, pulse, (exposure, dead, dark, recovery._replace(release=0))).max() > 0.07

    levels, weights = counts.convert(trace.values, *trace.exposure.corrections)
    reference = counts.reference_db(trace.values, *trace.exposure.corrections)
    assert ((weights == 0) == np.isnan(reference)).all()
    signal = 10 ** (reference / 5)
    afterpulses = np.abs(
        counts.photons(trace.values, exposure, dead, dark, recovery._replace(release=0))[0] - signal
    )
    decay = counts.SHARE_ONE / recovery.release
    bound = 0.0002 + (0.00004 * dark / counts.DARK_ONE + 0.00002 * afterpulses * decay + 0.01) / signal
    assert (np.abs(levels / LEVEL_ONE + counts.LEVEL_OFFSET_DB - reference) < bound)[
        (weights > 0) & (bound < 0.1)
    ].all()


@pytest.mark.parametrize("detector", [FREE, GATED])
def test_a_tracked_dark_rate_leaves_no_floor(detector):
    board = ModelBoard(Link(100.0), replace(detector, dark_hz=10 * detector.dark_hz), 1e-6)
    trace = board.acquire(**settings_of(detector, seconds=6000, bins=3000, track_dark=True))
    signal, _ = counts.photons(trace.values, *trace.exposure.corrections)
    assert abs(signal[1500:].mean()) < 0.004 * trace.exposure.dark_counts


@pytest.mark.parametrize(
    ("link", "detector", "photons"),
    [
        (LINK, FREE, 2e-3),
        (Link(300.0), FREE, 3e-3),  # shorter than the dead time
        (LINK, GATED, 0.2),
    ],
)
def test_too_much_light_is_an_error(link, detector, photons):
    with pytest.raises(BoardError, match="DetectorSaturated"):
        ModelBoard(link, detector, photons).acquire(**settings_of(detector, seconds=10, bins=4000))


def test_a_reflection_that_fills_the_gates_is_masked_and_not_understated():
    trace = ModelBoard(LINK, GATED, 2e-2).acquire(**settings_of(GATED, seconds=10, bins=3300))
    masked = counts.convert(trace.values, *trace.exposure.corrections)[1] == 0
    assert trace.positions_m[masked] == pytest.approx(900 + np.arange(6) * CLOCK_M, abs=1)


def test_one_blinding_reflection_is_only_a_warning():
    board = ModelBoard(Link(300.0, end_reflectance_db=-14.0), FREE, 5e-5)
    trace = board.acquire(**settings_of(FREE, seconds=10, bins=4000))
    assert "hold no measurement" in trace.notes[0]


@pytest.mark.parametrize("detector", [FREE, GATED])
@pytest.mark.parametrize(
    "link",
    [
        Link(5000.0),
        Link(25_000.0),
        Link(6000.0, (Fault(2000.0, 20.0),), end_reflectance_db=-14.0),  # only a reflection folds
    ],
)
def test_light_beyond_the_period_is_an_error(link, detector):
    board = ModelBoard(link, detector, 2e-2 if detector.gated else 1e-4)
    with pytest.raises(BoardError, match="Folded"):
        board.acquire(**settings_of(detector, bins=3000))
    assert board.acquire(**settings_of(detector, bins=3000, period_ns=300_000)).values.sum() > 0


def test_a_zoom_reaches_past_the_stored_period_and_to_160_km():
    board = ModelBoard(Link(160_000.0, end_reflectance_db=-14.0), FREE, 1e-4)
    stored = settings_of(FREE, bin_ns=1000, bins=100, pulse_ns=3000, period_ns=200_000, delay_ns=0)
    trace = board.acquire(**stored | zoomed(stored, {"seconds": 80_000}, 159_900))
    assert trace.spacing_m == pytest.approx(1.02, abs=0.01)
    signal, _ = counts.photons(trace.values, *trace.exposure.corrections)
    assert trace.positions_m[np.argmax(np.convolve(signal, np.ones(6), "valid"))] == pytest.approx(
        160_000, abs=2
    )


@pytest.mark.parametrize("ending", ["csv", "json"])
@pytest.mark.parametrize("gate_ns", [0, 20])
def test_a_file_keeps_the_corrections_exactly(tmp_path, ending, gate_ns):
    trace = count_photons(Link(400.0), dead_time_ns=1237, gate_ns=gate_ns, pulses=20_000, bin_ns=30)
    lassotdr.write(trace, tmp_path / f"a.{ending}")
    corrections = lassotdr.read(tmp_path / f"a.{ending}").exposure.corrections
    assert corrections == trace.exposure.corrections and corrections[3].release
    assert Exposure.from_corrections(*corrections) == trace.exposure


@pytest.mark.parametrize(
    "stated",
    [
        {"afterpulse_first": 0.1},
        {"earlier_counts": 0, "afterpulse_first": 0.6},
        {"earlier_counts": 0, "afterpulse_release": 2},
        {"earlier_counts": float("nan")},
    ],
)
def test_a_damaged_calibration_is_refused(stated):
    with pytest.raises(InputError, match="calibration"):
        Exposure(1000, **stated)


def in_wide_bins(link, detector, delay_ns, seconds):
    """They hide where in them a reflection's clicks lay, and so when the detector woke."""
    window = {"bin_ns": 200, "pulse_ns": 370, "bins": 250, "delay_ns": delay_ns, "seconds": seconds}
    board = ModelBoard(link, detector, 1e-4, delay_ns)
    return lassotdr.analyze(board.acquire(**settings_of(detector, **window))).to_dict()


@pytest.mark.parametrize(
    ("link", "delay_ns"),
    [
        (Link(4000.0, launch_reflectance_db=-45), 600),
        (Link(4000.0, launch_reflectance_db=-45), 640),
        (Link(4000.0, (Fault(1000.0, 0.3, -45.0),), launch_reflectance_db=None), 600),
    ],
)
def test_what_is_left_of_an_echo_is_named_and_is_no_reflection(link, delay_ns):
    result = in_wide_bins(link, Detector(2445, 100, 0.07, 250), delay_ns, 20)
    assert len(result["events"]) == 2 + len(link.faults)
    assert any("detector's echo" in warning for warning in result["warnings"])


def test_what_is_left_of_the_last_afterpulses_is_not_trusted_as_fibre():
    result = in_wide_bins(Link(4000.0, end_reflectance_db=None), Detector(2445, 100, 0.07, 1000), 680, 300)
    doubts = [doubt["code"] for doubt in result["doubts"]]
    assert result["link"]["length_m"] == pytest.approx(4000, abs=40) or doubts == ["afterpulses"]


@pytest.mark.parametrize("fault", [Fault(250.0, 0.3, -62.0), Fault(250.0, 0.0, -55.0)])
def test_a_connector_one_dead_time_behind_another_is_kept(fault):
    detector = Detector(2445, 100, 0.07, 250)
    board = ModelBoard(Link(4000.0, (fault,), launch_reflectance_db=-45), detector, 1e-4)
    trace = board.acquire(**settings_of(detector, bin_ns=50, pulse_ns=150, bins=900, seconds=60))
    _, connector, _ = lassotdr.analyze(trace).to_dict()["events"]
    assert connector["kind"] == "reflection" and connector["position_m"] == pytest.approx(250, abs=10)


@pytest.mark.parametrize("delay_ns", [0, 10, 20, 30, 40])
def test_a_reflection_that_fills_the_gates_is_where_its_light_begins(delay_ns):
    board = ModelBoard(
        Link(3000.0, (Fault(900.0, 0.5, -40.0),), end_reflectance_db=-30), GATED, 4e-3, delay_ns
    )
    trace = board.acquire(
        **settings_of(GATED, bin_ns=50, pulse_ns=250, bins=700, delay_ns=delay_ns, seconds=30)
    )
    _, *peaks = lassotdr.analyze(trace).to_dict()["events"]
    assert [peak["saturated"] for peak in peaks] == [True, True]
    assert [peak["position_m"] for peak in peaks] == pytest.approx([900, 3000], abs=1.2 * trace.spacing_m)


def test_a_front_panel_that_fills_the_gates_is_saturated():
    board = ModelBoard(Link(3000.0, launch_reflectance_db=-40), GATED, 4e-3, 220)
    trace = board.acquire(**settings_of(GATED, bin_ns=50, pulse_ns=250, bins=700, delay_ns=220, seconds=30))
    start = lassotdr.analyze(trace).to_dict()["events"][0]
    assert start["saturated"] and start["reflectance_db"] < -40


def test_a_reflection_past_the_end_is_a_doubt_even_if_it_fills_every_gate():
    board = ModelBoard(Link(3000.0, (Fault(1500.0, 14),), end_reflectance_db=-14), GATED, 4e-3, 20)
    trace = board.acquire(**settings_of(GATED, bin_ns=50, pulse_ns=250, bins=800, delay_ns=20, seconds=3))
    (doubt,) = lassotdr.analyze(trace).to_dict()["doubts"]
    assert doubt["code"] == "beyond_end" and doubt["position_m"] == pytest.approx(3000, abs=10)


@pytest.mark.parametrize("length_m", [600.0, 1800.0, 4000.0])
def test_a_short_fibre_in_a_long_window_is_not_rebinned_for_the_dark_counts(length_m):
    board = ModelBoard(Link(length_m, (Fault(length_m / 2, 0.5),)), FREE, 3e-5)
    trace = board.acquire(**settings_of(FREE, bin_ns=120, pulse_ns=400, bins=4400, seconds=60))
    result = lassotdr.analyze(trace).to_dict()
    assert result["instrument"].get("rebin", 1) == 1
    assert [e["position_m"] for e in result["events"]] == pytest.approx([0, length_m / 2, length_m], abs=40)
