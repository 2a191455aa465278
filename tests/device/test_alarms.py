"""The comparison and the alarm logic, on analyses of simulated 12 km links."""

from dataclasses import replace
from itertools import permutations

import pytest

from device.links import BENCH, analysed, with_faults
from lassotdr_fw.compare import compare
from lassotdr_fw.device.alarms import MAX_ALARMS, Alarms
from lassotdr_model.simulator import Fault, Link
from lassotdr_sim.virtual_board.optics import broken

NO_FIBRE = {"spacing_m": 1.0, "pulse_m": 6.0, "events": [], "sections": []}


def changes(before, after, **options):
    found = compare(analysed(before, 0), analysed(after, 1, **options))
    return [(change["change"], round(change["position_m"], -2)) for change in found]


def news(alarms, results):
    return [(event, c["change"]) for result in results for event, c in alarms.update(result, 0.05)]


def drawn(*faults):
    """The noise-free result of a lossless 10 km fibre with (position, loss) faults."""
    edges, level, sections = [0, *(position for position, _ in faults), 10_000], 20.0, []
    for start, end, (_, loss) in zip(edges, edges[1:], [(0, 0), *faults], strict=False):
        level -= loss
        sections.append({"start_m": start, "end_m": end, "start_level_db": level, "end_level_db": level})
    events = [{"kind": "loss", "position_m": p, "loss_db": x, "loss_uncertainty_db": 0.02} for p, x in faults]
    return NO_FIBRE | {"events": events, "sections": sections}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Fault(4300.0, 0.3), ("new", 4300)),
        (Fault(2000.0, 0.25), ("grown", 2000)),
        (Fault(4300.0, 0.0, -50.0), ("new", 4300)),
        (Fault(3600.0, 0.0, -45.0), ("grown", 3600)),
    ],
)
def test_a_change_is_named_and_placed(fault, expected):
    assert changes(BENCH, with_faults(BENCH, fault)) == [expected]


def test_a_repair_is_a_vanished_event():
    assert changes(with_faults(BENCH, Fault(4300.0, 0.5)), BENCH) == [("vanished", 4300)]
    assert changes(broken(BENCH, 6000.0), BENCH) == [("vanished", 6000)]


def test_a_break_hides_what_lies_behind_it():
    assert changes(BENCH, broken(BENCH, 6000.0)) == [("break", 6000)]
    assert [(c["change"], c["position_m"]) for c in compare(analysed(BENCH, 0), NO_FIBRE)] == [("break", 0)]


def test_a_fault_that_moved_is_two_changes():
    moved = changes(with_faults(BENCH, Fault(4200.0, 1.0)), with_faults(BENCH, Fault(4400.0, 1.0)))
    assert moved == [("vanished", 4200), ("new", 4400)]


def test_a_shorter_measurement_changes_nothing():
    assert changes(BENCH, BENCH, counts=300) == []


def test_where_a_trace_fades_is_no_break():
    link = Link(12_400.0, (Fault(1000.0, 6.0),), spans=(replace(BENCH.spans[0], attenuation_db_per_km=1.0),))
    assert all(compare(analysed(link, a), analysed(link, b)) == [] for a, b in permutations(range(5), 2))


@pytest.mark.parametrize("counts", [600, 3000])
def test_flickering_events_raise_no_alarm_in_thousands_of_rounds(counts):
    """Each of 40 analyses is the baseline for the other 39."""
    results = [analysed(BENCH, seed, counts) for seed in range(40)]
    assert len({len(result["events"]) for result in results}) > 2
    for baseline in results:
        assert news(Alarms(baseline, []), [other for other in results if other is not baseline]) == []


@pytest.mark.parametrize("loss_db", [0.2, 1, 4, 8, 20])
def test_a_fault_of_any_size_raises_one_alarm(loss_db):
    faulty = with_faults(BENCH, Fault(4300.0, loss_db))
    alarms = Alarms(analysed(BENCH, 0), [])
    assert [event for event, _ in news(alarms, [analysed(faulty, seed) for seed in range(1, 9)])] == ["alarm"]
    assert alarms.active[0]["position_m"] == pytest.approx(4300, abs=12)
    assert [event for event, _ in news(alarms, [analysed(BENCH, seed) for seed in (1, 2, 3)])] == ["cleared"]


def test_a_fault_at_the_threshold_alarms_once():
    rounds = [drawn((5000, loss)) for loss in [0.22, 0.22, 0.15, 0.15, 0.15, 0.15] * 5]
    assert [bool(compare(drawn(), result)) for result in rounds[1:3]] == [True, False]
    assert news(Alarms(drawn(), []), rounds) == [("alarm", "new")]


def test_one_odd_round_is_no_alarm():
    assert news(Alarms(drawn(), []), [drawn((5000, 3)), drawn()] * 3) == []


def test_a_fault_alarms_again_as_it_gets_worse():
    cut = drawn() | {"events": [{"kind": "end", "position_m": 5000}]}
    rounds = [drawn((5000, 0.5))] * 3 + [drawn((5000, 0.7))] * 3 + [drawn((5000, 2))] * 3 + [cut] * 3
    alarms = Alarms(drawn(), [])
    assert news(alarms, rounds) == [("alarm", "new"), ("alarm", "grown"), ("alarm", "break")]
    assert len(alarms.active) == 1


def test_a_fault_behind_a_break_stays_active():
    cut = drawn() | {"events": [{"kind": "end", "position_m": 2000}]}
    alarms = Alarms(drawn(), [])
    assert news(alarms, [drawn((5000, 1))] * 2 + [cut] * 5) == [("alarm", "new"), ("alarm", "break")]
    assert news(alarms, [drawn((5000, 1))] * 4) == [("cleared", "break")]


def test_a_loss_in_the_dead_zone_is_an_alarm_at_the_start():
    alarms = Alarms(analysed(BENCH, 0), [])
    assert news(alarms, [analysed(BENCH, seed, counts=600) for seed in (1, 2, 3)]) == [("alarm", "grown")]
    assert (alarms.active[0]["kind"], alarms.active[0]["position_m"]) == ("start", 0)


def test_a_full_list_of_alarms_says_so_once():
    many = drawn(*[(400 * (i + 1), 1.0) for i in range(MAX_ALARMS + 1)])
    events = [event for event, _ in news(Alarms(drawn(), []), [many] * 4)]
    assert events == ["alarm"] * MAX_ALARMS + ["full"]
