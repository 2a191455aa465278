"""Calibrates and measures random detectors on random links, and judges the tables.

docs/verification.md gives the commands, and their figures.
"""

import argparse
import math
from dataclasses import dataclass, replace

import numpy as np

from counter.model_board import ModelBoard
from lassotdr.analysis import analyze_trace
from lassotdr.board import BoardError
from lassotdr.board.calibration import calibrate
from lassotdr.cli.calibrate import RIGHT_DB
from lassotdr_model.detector import Detector
from lassotdr_model.simulator import Fault, Link

ATTEMPTS = 6  # calibrations, with the attenuator moved as advised in between
LOSS_DB, LEAST_FALSE_DB = 0.15, 0.05
PULSES = 3  # how far off a position may be, in pulses or bins; or 0.5% of the fibre
SPLITTERS_DB, ACCESS_M = (3.5, 7.2, 10.5), 40_000  # a link longer than this has no splitter


@dataclass(frozen=True)
class Case:
    detector: Detector
    link: Link
    photons: float
    delay_ns: float
    seed: int


def random_case(seed):
    rng = np.random.default_rng(seed)

    def spread(least, most):
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    gated = bool(seed % 2)
    dark_hz = spread(1000, 20_000) if gated else spread(50, 1000)
    detector = Detector(spread(1000, 20_000), dark_hz, rng.uniform(0.01, 0.08), spread(200, 3000), gated)
    length_m = spread(1000, 100_000)
    faults = tuple(
        Fault(
            length_m * rng.uniform(start, start + 0.15),
            rng.uniform(0.4, 1.0),
            rng.choice([None, rng.uniform(-60, -45)]),
        )
        for start in (0.1, 0.35, 0.6)
    )
    link = Link(
        length_m,
        faults,
        launch_reflectance_db=rng.choice([None, rng.uniform(-60, -45)]),
        end_reflectance_db=rng.choice([None, rng.uniform(-60, -40), -14.0]),
    )
    return Case(detector, link, spread(1e-6, 1e-2) * (10 if gated else 0.1), rng.uniform(0, 2000), seed)


def splitter_case(seed):
    """The last fault is a splitter of 2, 4 or 8 ways."""
    case = random_case(seed)
    *faults, last = case.link.faults
    splitter = replace(last, loss_db=SPLITTERS_DB[seed % len(SPLITTERS_DB)])
    return replace(case, link=replace(case.link, faults=(*faults, splitter)))


def calibrated(case):
    """The board once a user has followed the advice, and its last calibration."""
    board = ModelBoard(case.link, case.detector, case.photons, case.delay_ns, case.seed)
    for attempt in range(ATTEMPTS):
        try:
            found = calibrate(board)
        except BoardError as error:
            if (
                error.name not in ("DetectorSaturated", "NoFibre")
                or " dB" not in str(error)
                or attempt == ATTEMPTS - 1
            ):
                raise
            decibels = float(str(error).split(" dB")[0].split()[-1])
            board.attenuate(decibels if error.name == "DetectorSaturated" else -decibels)
            continue
        if abs(found.attenuation_db) < RIGHT_DB or attempt == ATTEMPTS - 1:
            break
        board.attenuate(round(found.attenuation_db))
    board.request("configure", settings=found.settings)
    return board, found


def mistakes(result, link):
    """What is wrong with a table, in words."""
    wrong = [f"doubt {doubt['code']}" for doubt in result.get("doubts", ())]
    reach_m = max(PULSES * max(result["pulse_m"], result["spacing_m"]), 0.005 * link.length_m)
    events = [event for event in result["events"] if event["kind"] not in ("start", "end")]
    for fault in link.faults:
        near = [event for event in events if abs(event["position_m"] - fault.position_m) <= reach_m]
        events = [event for event in events if event not in near]
        if len(near) != 1 or near[0]["loss_db"] is None or abs(near[0]["loss_db"] - fault.loss_db) > LOSS_DB:
            wrong.append(
                f"{fault.loss_db:.2f} dB at {fault.position_m:.0f} m is {[e['loss_db'] for e in near]}"
            )
    for event in events:
        if event["kind"] == "reflection" or abs(event["loss_db"] or 0) >= LEAST_FALSE_DB:
            wrong.append(f"false {event['kind']} of {event['loss_db']} dB at {event['position_m']:.0f} m")
    ends = [event["position_m"] for event in result["events"] if event["kind"] == "end"]
    if not ends or abs(ends[0] - link.length_m) > reach_m:
        wrong.append(f"the end at {link.length_m:.0f} m is {ends}")
    return wrong


def judge(case):
    try:
        board, _ = calibrated(case)
        return mistakes(analyze_trace(board.acquire()), case.link)
    except BoardError as error:
        return [str(error)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("first", type=int, help="seed")
    parser.add_argument("--splitter", action="store_true")
    args = parser.parse_args()
    cases = map(splitter_case if args.splitter else random_case, range(args.first, args.first + args.count))
    outcomes = {c.seed: judge(c) for c in cases if not args.splitter or c.link.length_m <= ACCESS_M}
    for seed, wrong in outcomes.items():
        if wrong:
            print(seed, "; ".join(wrong))
    print(f"{sum(not wrong for wrong in outcomes.values())} of {len(outcomes)} right")
