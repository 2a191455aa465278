import numpy as np
import pytest

from lassotdr_model.simulator import Acquisition, Fault, Link, Span, received_power, simulate


def levels(link, **settings):
    return 5 * np.log10(received_power(link, Acquisition(**settings)) + 1e-30)


def test_spans_and_faults_set_the_level():
    link = Link(4000, (Fault(1500, 0.7),), (Span(0, 0.35), Span(2000, 0.2)))
    level = levels(link, bins=5000)
    assert level[400] - level[1400] == pytest.approx(0.35, abs=1e-6)
    assert level[2500] - level[3500] == pytest.approx(0.2, abs=1e-6)
    assert level[1499] - level[1509] == pytest.approx(0.7 + 0.0035, abs=1e-6)
    assert level[4010:].max() < -100


@pytest.mark.parametrize("pulse_ns", [30, 100, 1000])
def test_peak_height_follows_the_reflectance_formula(pulse_ns):
    level = levels(Link(4000, (Fault(1000, 0.0, -50),), (Span(0, 0.0),)), pulse_ns=pulse_ns)
    height = level.max() - level[900]
    assert -81 + 10 * np.log10(pulse_ns * (10 ** (height / 5) - 1)) == pytest.approx(-50, abs=0.01)


def test_a_ghost_lies_at_twice_the_distance():
    power = received_power(Link(1000, launch_reflectance_db=-20, end_reflectance_db=-14))
    assert np.flatnonzero(power[1100:])[0] + 1100 == 2000
    assert 10 * np.log10(power[2000] / power[1002]) == pytest.approx(-34.4, abs=0.01)


def test_a_tail_moves_light_and_adds_none():
    link = Link(1000, end_reflectance_db=-20)
    prompt, late = received_power(link), received_power(link, Acquisition(tail_fraction=0.01))
    assert late.sum() == pytest.approx(prompt.sum())
    assert late[1030] / late[1050] == pytest.approx(np.e, rel=1e-3)


def test_dark_counts_are_poisson():
    counts = simulate(Link(10), Acquisition(dark_counts=7))[100:]
    assert (counts.mean(), counts.var()) == pytest.approx((7, 7), rel=0.04)


def test_fading_has_its_deviation_and_lasts_one_pulse():
    acquisition = Acquisition(launch_counts=1e9, pulse_ns=98, coherent_noise_db=0.05)
    fading = 5 * np.log10(simulate(Link(20_000, spans=(Span(0, 0),)), acquisition)[20:] / 1e9)
    assert fading.std() == pytest.approx(0.05, rel=0.06)
    correlations = [np.corrcoef(fading[lag:], fading[:-lag])[0, 1] for lag in (5, 10)]
    assert correlations == pytest.approx([0.5, 0], abs=0.06)


def test_the_seed_decides():
    assert np.array_equal(simulate(seed=3), simulate(seed=3))
    assert not np.array_equal(simulate(seed=3), simulate(seed=4))


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Link(0), "positive length"),
        (lambda: Link(100, (Fault(200, 1),)), "outside"),
        (lambda: Link(100, spans=(Span(5, 0.2),)), "start at 0"),
        (lambda: Acquisition(pulse_ns=0), "pulse_ns"),
        (lambda: Acquisition(dark_counts=-1), "dark_counts"),
    ],
)
def test_nonsense_is_refused(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()
