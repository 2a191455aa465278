import lassotdr
from lassotdr.sections import cut_at_events
from lassotdr_fw.compare import compare
from lassotdr_model.simulator import Acquisition, Fault, Link, simulate


def test_the_fit_steps_at_the_events_inside_a_section():
    section = {"start_m": 0, "end_m": 30, "start_level_db": 10, "end_level_db": 5}
    pieces = cut_at_events([section], [{"position_m": 10, "loss_db": 2}])
    assert [tuple(piece.values()) for piece in pieces] == [(0, 10, 10, 9), (10, 30, 7, 5)]


def test_a_small_new_fault_shows_between_two_results_of_the_published_method():
    def analysed(faults, seed):
        counts = simulate(Link(3000, (Fault(600, 0.8), *faults)), Acquisition(bins=2400), seed)
        return lassotdr.analyze(lassotdr.Trace(counts, "counts", 1.0, pulse_ns=60), method="paper").to_dict()

    runs = [compare(analysed([], seed), analysed([Fault(1200, 0.15)], seed + 50)) for seed in range(8)]
    assert sum(any(abs(change["position_m"] - 1200) < 30 for change in changes) for changes in runs) >= 7
