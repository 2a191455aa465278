"""Measure the detector and the fibre, and store settings that suit them on the board.

It finds the detector's dead time, dark counts and afterpulsing, the delay and the fibre's length. It
chooses period, bins, pulse and measuring time, and says how to set the attenuator. It fires the laser.

examples:
  lassotdr calibrate --port /dev/ttyUSB0
  lassotdr acquire --port /dev/ttyUSB0 -o link.csv --analyze
"""

import argparse
import json
import sys
from dataclasses import asdict

from lassotdr.board.calibration import GATE_NS, LONGEST_S, Calibration, calibrate
from lassotdr.board.options import add_port_arguments, open_board
from lassotdr.cli import OK
from lassotdr.cli.options import number
from lassotdr.errors import InputError
from lassotdr.trace import DEFAULT_GROUP_INDEX, check_range, metres_per_ns

TIMEOUT_S = 45.0
RIGHT_DB = 3  # an attenuation within this of the best is left alone
TWO_WAY_SPLITTER_DB = 3
CHECKED_SHARE = 1.125  # the check of the period and of the dark counts adds to a measurement


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser, TIMEOUT_S)
    add = parser.add_argument
    add(
        "--group-index",
        type=number,
        metavar="X",
        help=f"of the fibre (the stored one, or {DEFAULT_GROUP_INDEX})",
    )
    add("--gate-ns", type=int, default=GATE_NS, metavar="N", help=f"if the detector is gated ({GATE_NS})")
    add(
        "--longest",
        type=number,
        default=LONGEST_S,
        metavar="S",
        help=f"the most seconds for one step; only faint signals need them ({LONGEST_S})",
    )
    add("--dry-run", action="store_true", help="measure and print, but store nothing")
    add("--json", action="store_true", help="print one JSON line")


def run(args: argparse.Namespace) -> int:
    check_range("group_index", args.group_index)
    if not 10 <= args.gate_ns <= 200 or args.gate_ns % 10:
        raise InputError(f"--gate-ns must be a multiple of 10 from 10 to 200, not {args.gate_ns}")
    if not 2 <= args.longest <= 86400:
        raise InputError(f"--longest must be from 2 to 86400, not {args.longest:g}")
    with open_board(args) as board:
        found = calibrate(
            board, args.group_index, args.gate_ns, args.longest, lambda step: print(step, file=sys.stderr)
        )
        if not args.dry_run:
            board.request("configure", settings=found.settings)
        has_baseline = bool(board.request("status")["baseline"])
    if args.json:
        print(json.dumps(asdict(found) | {"stored": not args.dry_run}))
        return OK
    print(describe(found))
    if args.dry_run:
        print("Nothing was stored.")
    else:
        print("The settings are stored. `lassotdr acquire` now needs only --port and -o.")
    if has_baseline and not args.dry_run:
        print("The monitor keeps those of its baseline until `lassotdr monitor --new-baseline`.")
    return OK


def describe(found: Calibration) -> str:
    detector, settings = found.detector, found.settings
    metres = metres_per_ns(settings["group_index"])
    afterpulsing = "none seen"
    if detector.afterpulse:
        afterpulsing = f"{100 * detector.afterpulse:.1f}%, decaying over {detector.afterpulse_ns:.0f} ns"
    kind, bin_m = "free-running", settings["bin_ns"] * metres
    if detector.gate_ns:
        kind = f"gated: {detector.gate_ns} ns, then a pause of {settings['dead_time_ns']} ns or more"
    rows = {
        "Detector": kind,
        "Dead time": f"{detector.dead_time_ns:.0f} ns",
        "Dark counts": f"{detector.dark_hz:,.0f} per second" + (" of open gate" if detector.gate_ns else ""),
        "Afterpulsing": f"{afterpulsing} (from {detector.clicks:,} clicks)",
        "Delay": f"{found.delay_ns:.0f} ns",
        "Fibre": _length(found),
        "Window": f"{settings['bins']:,} bins of {settings['bin_ns']} ns ({bin_m:.3g} m)",
        "Pulse": f"{settings['pulse_ns']} ns, every {settings['period_ns'] / 1000:,.6g} µs",
        "Measure for": _duration(CHECKED_SHARE * settings["seconds"])
        + (
            ": the board's limit, and the far end will be noisy"
            if found.needed_s > settings["seconds"]
            else ""
        ),
        "Attenuation": _advice(found),
    }
    return "\n".join(f"{name:<14}{text}" for name, text in rows.items())


def _length(found: Calibration) -> str:
    length = f"{found.length_m:,.0f} m"
    if not found.ended:
        return f"{length} or more: its light fades into the dark counts"
    if found.hiding_db is None:
        return f"about {length}"
    size = f" of over {int(found.hiding_db)} dB" if found.hiding_db >= TWO_WAY_SPLITTER_DB else ""
    return f"about {length}; a splitter{size} there would pass for the end"


def _advice(found: Calibration) -> str:
    change = f"{abs(found.attenuation_db):.0f} dB and calibrate again"
    if found.attenuation_db >= RIGHT_DB:
        return f"add {change}, for a pulse that fills the bins"
    if found.attenuation_db <= -RIGHT_DB:
        return f"remove {change}, for a sharper or quicker trace"
    return "right: add or remove 0 dB"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
