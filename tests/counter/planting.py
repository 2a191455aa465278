"""Plants losses on random links, measures them for as long as `--until-db` chose, and looks for them.

For the figures in docs/verification.md, from the folder tests: python -m counter.planting 100 220
"""

import copy
import sys
from collections import Counter

import numpy as np

import lassotdr
from counter.model_board import ModelInstrument
from counter.sweep import calibrated, random_case
from lassotdr.board import BoardError
from lassotdr.board.instalments import Instalments
from lassotdr.board.until import count_until
from lassotdr_model.detector import CLOCK_M, CLOCK_NS

TARGETS_DB = (0.1, 0.2, 0.5)
PLANTS = 3  # at random places of each link, and as many at its worst
PULSES = 3  # how far off a position may be, beyond three of its deviations
DAY_S = 86400


def with_loss(board, position_m, loss_db, delay_ns):
    """The same fibre, fading and settings with one more loss. Its photons are fresh."""
    other = copy.copy(board)
    other.optics = optics = copy.copy(board.optics)
    optics.returned = optics.returned.copy()
    optics.returned[round(delay_ns / CLOCK_NS + position_m / CLOCK_M) :] *= 10 ** (-loss_db / 5)
    other._instrument = ModelInstrument(optics)
    return other


def random_place(standing, rng):
    covered_m = standing.sensitivity.covered_m
    lengths = np.array([stop - start for start, stop in covered_m])
    return rng.uniform(*covered_m[rng.choice(len(lengths), p=lengths / lengths.sum())])


def is_found(board, standing, position_m, delay_ns=0, time_share=1.0):
    loss_db = standing.target_db
    planted = with_loss(board, position_m, loss_db, delay_ns)
    result = lassotdr.analyze(planted.acquire(seconds=time_share * standing.seconds))
    return any(
        event.kind == "loss"
        and abs(event.position_m - position_m) <= PULSES * result.pulse_m + 3 * event.position_uncertainty_m
        and loss_db / 2 < event.loss_db < 2 * loss_db
        for event in (*result.events, *result.unlocated)
    )


def judge(seed, target_db):
    """Tallies of one link, and if the target was reached, its other figures."""
    case, rng = random_case(seed), np.random.default_rng(seed)
    board, _ = calibrated(case)
    counted = Instalments(board)
    standing = count_until(counted, target_db, DAY_S)
    tally, seen = Counter([standing.stop]), standing.sensitivity
    if standing.stop != "reached":
        return tally, []
    tally["stopped short of the end"] += seen.reach_m < 0.95 * case.link.length_m
    for _ in range(PLANTS):
        tally["planted"] += 1
        tally["at random"] += is_found(board, standing, random_place(standing, rng), case.delay_ns)
        tally["at the worst"] += is_found(board, standing, seen.worst_m(target_db), case.delay_ns)
    tally["at the worst, a quarter of the time"] += is_found(
        board, standing, seen.worst_m(target_db), case.delay_ns, 0.25
    )
    return tally, [(seen.covered_share, len(counted.parts), standing.seconds / standing.needed_s)]


def main(first, stop):
    tallies, figures = {target_db: Counter() for target_db in TARGETS_DB}, []
    for seed in range(first, stop):
        target_db = TARGETS_DB[seed // 2 % len(TARGETS_DB)]  # odd seeds are gated
        try:
            tally, more = judge(seed, target_db)
        except BoardError as error:
            print(seed, error, flush=True)
            tally, more = Counter([error.name]), []
        tallies[target_db] += tally
        figures += more
    for target_db, tally in tallies.items():
        print(target_db, "dB:", dict(tally))
    print("medians of the covered share, the instalments, and time over need:", np.median(figures, axis=0))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
