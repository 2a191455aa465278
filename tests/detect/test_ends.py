"""Where the fibre begins and ends, and whether there is one."""

from dataclasses import replace

import numpy as np
import pytest

from lassotdr.analysis import analyze_trace
from lassotdr.exposure import Exposure
from lassotdr.trace import Trace
from lassotdr_model.simulator import Acquisition, Fault, Link, Span, received_power

SPLICE = (Fault(3000, 0.4),)


def analogue(link, noise, **settings):
    """A receiver with additive noise, whose dB are clipped from below."""
    power = received_power(link, Acquisition(**settings))
    power += noise * np.random.default_rng(0).normal(size=len(power))
    return Trace(5 * np.log10(np.maximum(power, noise / 100)) - 30, "db", 1.0, pulse_ns=60)


@pytest.mark.parametrize("reflectance_db", [None, -50, -14])
@pytest.mark.parametrize("dark_counts", [0, 4, 300])
def test_an_end_over_any_dark_floor(measure, assert_table, reflectance_db, dark_counts):
    link = Link(8000, SPLICE, end_reflectance_db=reflectance_db)
    assert_table(measure(link, dark_counts=dark_counts), link)


@pytest.mark.parametrize("length_m", [150, 4000])
def test_tail_ghosts_and_noise_past_the_end_are_no_events(assert_table, length_m):
    link = Link(length_m, launch_reflectance_db=-45, end_reflectance_db=-14)
    assert_table(analyze_trace(analogue(link, 2e-3, tail_fraction=1e-4, tail_m=30)), link)


@pytest.mark.parametrize(
    "link",
    [
        Link(9000, (Fault(3000, 14), Fault(6000, 0.5))),
        Link(9000, (Fault(3000, 14, -45),), end_reflectance_db=-40),
        Link(3100, (Fault(3000, 14),)),
        Link(9000, (Fault(100, 7), Fault(4000, 10.5))),
    ],
)
def test_a_splitter_is_not_the_end(measure, assert_table, link):
    assert_table(measure(link, seed=1, launch_counts=2e6), link)
    assert_table(analyze_trace(analogue(link, 4e-6)), link)


def test_backscatter_in_the_noise_after_a_deep_loss_is_a_doubt():
    result = analyze_trace(analogue(Link(7000, (Fault(3000, 8),)), 4.5e-3))
    assert result["link"]["length_m"] == pytest.approx(3000, abs=6)
    assert any("seems to go on" in doubt["message"] for doubt in result["doubts"])


def test_a_fibre_beyond_the_range_has_no_end(measure):
    result = measure(Link(30_000, SPLICE))
    assert [event["kind"] for event in result["events"]] == ["start", "loss"]
    assert result["link"]["length_m"] == 12_500
    assert any("beyond the trace" in warning for warning in result["warnings"])


def test_a_fibre_that_fades(measure):
    result = measure(Link(30_000, SPLICE, (Span(0, 2.0),)), launch_counts=3000, dark_counts=0.2)
    assert [event["kind"] for event in result["events"]] == ["start", "loss", "end"]
    assert result["events"][-1]["faded"]
    # Between 10 counts a bin and 1.
    assert 6000 < result["link"]["length_m"] < 8500


def test_a_reflection_after_the_fade_is_the_end():
    result = analyze_trace(analogue(Link(10_000, (), (Span(0, 1.5),), end_reflectance_db=-20), 2e-3))
    assert result["events"][-1]["position_m"] == pytest.approx(10_000, abs=6)
    assert result["sections"][-1]["end_m"] < 9800
    assert any("fades at" in doubt["message"] for doubt in result["doubts"])


@pytest.mark.parametrize("bins", [512, 16_384])
def test_a_short_link_in_10_ns_bins(measure, assert_table, bins):
    link = Link(300, (Fault(120, 0.8), Fault(200, 0.5, -50)), end_reflectance_db=-40)
    assert_table(measure(link, bins=bins, spacing_m=1.021, pulse_ns=40, launch_counts=3000), link, 4)


def test_the_launch_reflection_makes_a_dead_zone(measure, assert_table):
    link = Link(8000, SPLICE, launch_reflectance_db=-30)
    result = measure(link, tail_fraction=1e-3)
    assert_table(result, link)
    # The tail is modelled, so the fibre is measured from just behind the peak.
    assert 6 < result["events"][0]["dead_zone_m"] < 40
    assert result["events"][0]["reflectance_db"] == pytest.approx(-30, abs=1)


def test_samples_before_the_front_panel_are_ignored(record):
    result = analyze_trace(replace(record(Link(8000, (Fault(200, 2), Fault(3000, 0.4)))), start_m=-500.0))
    assert [event["position_m"] for event in result["events"]] == pytest.approx([0, 2500, 7500], abs=6)


@pytest.mark.parametrize(
    "settings",
    [
        {"launch_counts": 0, "dark_counts": 0},
        {"launch_counts": 0, "dark_counts": 0.3},
        {"launch_counts": 0, "dark_counts": 500},
        {"tail_fraction": 1e-3},
        {"bins": 5},
    ],
)
def test_no_usable_fibre(measure, settings):
    result = measure(Link(1, launch_reflectance_db=-14), **settings)
    assert result["events"] == result["sections"] == []
    assert set(result["link"].values()) == {None}
    assert any(warning.startswith("no usable fibre") for warning in result["warnings"])


@pytest.mark.parametrize("loss_db", [0.9, 1.4])
def test_a_loss_just_before_the_trace_stops_is_not_a_bright_floor(measure, loss_db):
    result = measure(Link(9000, (Fault(1900, loss_db),)), bins=2000, launch_counts=3000)
    assert [(event["kind"], event["loss_db"]) for event in result["events"]] == [
        ("start", None),
        ("loss", pytest.approx(loss_db, abs=0.05)),
    ]


def test_bright_samples_before_an_open_end_do_not_draw_it_nearer():
    counts = np.random.default_rng(0).poisson(np.r_[1000 * 10 ** (-np.arange(150) / 2500), np.full(30, 3)])
    counts[142:152] = 850, 850, 850, 850, 850, 940, 945, 945, 1e6, 1e7
    result = analyze_trace(Trace(counts.astype(float), "counts", 10.0, pulse_ns=100))
    assert result["link"]["length_m"] == pytest.approx(1500, abs=10)


@pytest.mark.parametrize("bins", [238, 242, 246, 250])
def test_fibre_behind_a_splitter_is_no_floor_where_the_trace_stops_soon_after_it(bins):
    link = Link(11_500, (Fault(7200, 7.2),), end_reflectance_db=None)
    light = 1e5 * received_power(link, Acquisition(bins=bins, spacing_m=50.0, pulse_ns=1900))
    counts = np.random.default_rng(0).poisson(light + 1e5).astype(float)
    result = analyze_trace(
        Trace(counts, "counts", 50.0, pulse_ns=1900, exposure=Exposure(1, dark_counts=1e5))
    )
    assert result["link"]["length_m"] == pytest.approx(11_500, abs=200)


@pytest.mark.parametrize("empty", [14, 30])
def test_a_floor_is_no_fibre_where_the_last_bins_are_empty(record, empty):
    trace = record(Link(1200), bins=1500, launch_counts=30_000, dark_counts=300)
    trace.values[-empty:] = 0
    assert analyze_trace(trace)["link"]["length_m"] == pytest.approx(1200, abs=6)
