"""Faults, reflections and sections of simulated links."""

from dataclasses import replace

import numpy as np
import pytest

from lassotdr.analysis import analyze_trace
from lassotdr.trace import Exposure, Trace
from lassotdr_model.simulator import METRES_PER_NS, TEST_BENCH, Acquisition, Fault, Link, Span, received_power

MIXED = Link(9000, (Fault(2000, 0.3), Fault(4000, 0.5, -45), Fault(6000, -0.25)), end_reflectance_db=-40)


def inner(result):
    return [event for event in result["events"] if event["kind"] not in ("start", "end")]


@pytest.mark.parametrize("seed", range(3))
def test_the_test_bench(measure, assert_table, seed):
    assert_table(measure(TEST_BENCH, seed, launch_counts=100_000), TEST_BENCH)


@pytest.mark.parametrize("pulse_ns", [10, 60, 300, 1000])
def test_losses_reflections_and_gainers(measure, assert_table, pulse_ns):
    result = measure(MIXED, pulse_ns=pulse_ns, coherent_noise_db=0.015)
    assert_table(result, MIXED, within_m=max(12, pulse_ns * METRES_PER_NS / 2))
    reflectances = [event["reflectance_db"] for event in result["events"]]
    assert reflectances == [None, None, pytest.approx(-45, abs=0.5), None, pytest.approx(-40, abs=0.5)]
    assert not any(event["saturated"] for event in result["events"])


def test_a_trace_without_noise(measure, assert_table):
    result = measure(TEST_BENCH, launch_counts=1e9, coherent_noise_db=0)
    assert_table(result, TEST_BENCH, within_m=1.5, within_db=0.003)


def test_a_faultless_fibre_has_no_events(measure):
    results = [measure(Link(12_000), seed, launch_counts=3000) for seed in range(40)]
    assert sum(len(inner(result) + result["unlocated"]) for result in results) <= 1


def test_a_fault_in_every_block(measure, assert_table):
    link = Link(12_000, tuple(Fault(300 * i, 0.2, None if i % 3 else -50) for i in range(1, 39)))
    assert_table(measure(link, launch_counts=1e6), link)


@pytest.mark.parametrize("attenuations", [(0.35, 0.19), (0.2, 0.5, 0.2), (0.2, 1.0, 0.2)])
def test_a_change_of_slope_is_a_section_and_no_event(measure, assert_table, attenuations):
    link = Link(11_000, spans=tuple(Span(3500 * i, value) for i, value in enumerate(attenuations)))
    result = measure(link, launch_counts=200_000)
    assert_table(result, link)
    assert [s["attenuation_db_per_km"] for s in result["sections"]] == pytest.approx(attenuations, abs=0.015)
    assert [s["start_m"] for s in result["sections"]] == pytest.approx(
        [s.start_m for s in link.spans], abs=150
    )


def test_a_short_section_has_no_attenuation(measure):
    result = measure(Link(5000, (Fault(2000, 1), Fault(2060, 1))))
    fibre = pytest.approx(0.2, abs=0.015)
    assert [section["attenuation_db_per_km"] for section in result["sections"]] == [fibre, None, fibre]


def test_uncertainties_cover_the_errors(measure):
    losses, attenuations = [], []
    for seed in range(80):
        # So few counts that noise outweighs the allowance for uneven fibre, which is not simulated.
        result = measure(MIXED, seed, launch_counts=300, dark_counts=0.1)
        for event in inner(result) + result["unlocated"]:
            fault = min(MIXED.faults, key=lambda fault: abs(fault.position_m - event["position_m"]))
            losses.append((event["loss_db"] - fault.loss_db) / event["loss_uncertainty_db"])
        first = result["sections"][0]
        attenuations.append(
            (first["attenuation_db_per_km"] - 0.2) / first["attenuation_uncertainty_db_per_km"]
        )
    for errors in map(np.abs, (losses, attenuations)):
        assert 0.60 < np.mean(errors < 1) < 0.88
        assert np.mean(errors < 2) > 0.92


def test_the_link_totals(measure):
    link = measure(MIXED)["link"]
    assert link["length_m"] == pytest.approx(9000, abs=3)
    assert link["loss_db"] == pytest.approx(MIXED.loss_db(9000), abs=0.03)
    # All the light that returns, over the light of a 1 ns pulse.
    returned = received_power(MIXED).sum() / METRES_PER_NS * 10 ** (MIXED.backscatter_db / 10)
    assert link["orl_db"] == pytest.approx(-10 * np.log10(returned), abs=0.1)


def test_a_recovery_tail_is_part_of_its_reflection(measure, assert_table):
    link = Link(6000, (Fault(2000, 0.5, -30), Fault(4000, 0.3)), end_reflectance_db=-14)
    assert_table(measure(link, launch_counts=100_000, tail_fraction=1e-3), link)


def test_a_ghost_is_named_and_left_out(measure, assert_table):
    link = Link(9000, (Fault(2000, 0.5, -18), Fault(7000, 0.3)), launch_reflectance_db=-20)
    result = measure(link)
    assert_table(result, link)
    assert "the peak at 4000 m is a ghost of earlier reflections" in result["warnings"]


def test_a_connector_where_a_ghost_could_be_is_kept(measure, assert_table):
    link = Link(9000, (Fault(2000, 0.5, -18), Fault(4000, 0.3, -50)))
    assert_table(measure(link), link)


def test_a_clipped_peak_is_saturated(record):
    trace = record(Link(6000, (Fault(2000, 0.5, -25), Fault(4000, 0.3, -55))))
    result = analyze_trace(replace(trace, values=np.minimum(trace.values, 500_000)))
    assert [event["saturated"] for event in inner(result)] == [True, False]


@pytest.mark.parametrize("dead_bins", [5, 50])
def test_reflections_that_blind_the_detector(assert_table, dead_bins):
    link = Link(3000, (Fault(1000, 0.5, -25), Fault(2000, 0.4)), end_reflectance_db=-14)
    pulses, rng, counts = 2_000_000, np.random.default_rng(0), np.zeros(4000)
    for k, photons in enumerate(2e-3 * received_power(link, Acquisition(bins=4000)) + 1e-6):
        alive = pulses - counts[max(k - dead_bins + 1, 0) : k].sum()
        counts[k] = rng.binomial(int(alive), 1 - np.exp(-photons))
    exposure = Exposure(pulses, dark_counts=2, dead_bins=dead_bins - 0.5)
    result = analyze_trace(Trace(counts, "counts", 1.0, pulse_ns=60, exposure=exposure))
    assert_table(result, link)
    assert [event["saturated"] for event in result["events"]] == [False, True, False, True]


def test_a_loss_too_faint_to_locate_has_a_range(measure):
    results = [measure(Link(12_000, (Fault(6000, 0.12),)), seed, launch_counts=100) for seed in range(20)]
    vague = [result for result in results if result["unlocated"]]
    assert len(vague) >= 5
    for result in vague:
        assert inner(result) == []
        assert result["unlocated"][0]["position_m"] == pytest.approx(6000, abs=400)
    ranges = [result["unlocated"][0]["range_m"] for result in vague]
    assert np.mean([first <= 6000 <= last for first, last in ranges]) >= 0.8


@pytest.mark.parametrize("pulse_ns", [30, 100, 500])
@pytest.mark.parametrize("reflectance_db", [None, -45])
def test_the_pulse_is_estimated(record, assert_table, pulse_ns, reflectance_db):
    link = Link(9000, (Fault(3000, 1.5, reflectance_db), Fault(6000, 0.5)))
    trace = record(link, pulse_ns=pulse_ns, launch_counts=100_000)
    result = analyze_trace(replace(trace, pulse_ns=None))
    assert result["pulse_m"] == pytest.approx(trace.pulse_m, rel=0.3, abs=1)
    assert any("no pulse width was given" in warning for warning in result["warnings"])
    assert_table(result, link, within_m=max(12, trace.pulse_m))


def test_too_many_reflections_are_reported(measure):
    link = Link(12_000, tuple(Fault(80 * i, 0.02, -50) for i in range(1, 145)))
    assert "too_many_events" in [doubt["code"] for doubt in measure(link, launch_counts=1e6)["doubts"]]


def test_connectors_four_pulses_apart(measure, assert_table):
    link = Link(
        5024, (Fault(2000, 0.4, -45), Fault(2024, 0.3, -50), Fault(5000, 0.3, -45)), end_reflectance_db=-30
    )
    assert_table(measure(link, launch_counts=100_000), link, within_m=2)


def test_a_smaller_peak_before_a_larger_one_is_not_hidden(measure, assert_table):
    link = Link(6000, tuple(Fault(3000 + 50 * i, 0.3, -55 + 5 * i) for i in range(3)))
    assert_table(measure(link, launch_counts=100_000), link)


def test_a_low_peak_in_long_bins_stays_in_its_place():
    """From bin to bin, the fibre falls by a third of the peak's height."""
    levels = -0.0613 * np.arange(125) - np.repeat([0, 0.7, 1.5, 2.35, 30], [28, 31, 26, 38, 2])
    levels[84:86] += 0.19, 0.52
    levels += np.random.default_rng(0).normal(0, 0.007, 125)
    result = analyze_trace(Trace(levels, "db", 306.0, pulse_ns=2850))
    assert inner(result)[-1]["position_m"] == pytest.approx(84 * 306, abs=310)
