"""Prints the tables of docs/performance.md, and draws its figure."""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import lassotdr
from lassotdr_sim.rp2040.usage import ESP32_HEAP_KB, PICO_HEAP_KB

from . import comparison, cycles, links, rp2040, scaling, watching
from .methods import timed

PARTS = (
    "cycles",
    "lanes",
    "rp2040",
    "crowded",
    "judgement",
    "rounds",
    "startup",
    "scaling",
    "peers",
    "watching",
    "delays",
)
ON_REQUEST = ("crowded", "judgement", "rounds", "watching", "delays")  # together, they take an hour


def show(title: str, rows: list[list[str]]) -> None:
    head, *body = rows
    lines = ["| " + " | ".join(row) + " |" for row in (head, ["---"] * len(head), *body)]
    print(f"\n## {title}\n", *lines, sep="\n", flush=True)


def startup(trace: lassotdr.Trace) -> list[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "link.csv")
        rows = np.c_[np.arange(len(trace.values)) * trace.spacing_m, trace.values]
        np.savetxt(path, rows, "%g", ",", header=f"distance_m,{trace.unit}", comments="")
        program = str(Path(sys.executable).with_name("lassotdr"))
        command = [program, "analyze", "--pulse-width-ns", str(trace.pulse_ns), str(path)]
        times = [timed(lambda: subprocess.run(command, capture_output=True, check=True))[0] for _ in range(7)]
    return [["Command", "Median of 7"], ["`lassotdr analyze`", f"{median(times):.2f} s"]]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=[p for p in PARTS if p not in ON_REQUEST])
    parser.add_argument("--trace", help="profile this file instead of a simulated link at 3,000 counts")
    parser.add_argument("--pulse-width-ns", type=float, default=60, help="of that file, if it names none")
    parser.add_argument("--links", type=int, default=20, help="that each detector gets")
    parser.add_argument("--slow-links", type=int, default=1, help="that LARS, celer and rtl are timed on")
    parser.add_argument("--figure", type=Path, default=Path("build/comparison.png"))
    args = parser.parse_args()
    trace = lassotdr.read(args.trace) if args.trace else links.acquire(0, 150).trace
    trace = replace(trace, pulse_ns=trace.pulse_ns or args.pulse_width_ns)

    tables = {
        "cycles": cycles.table,
        "lanes": cycles.lane_table,
        "rp2040": lambda trace: rp2040.table("Test bench", trace, PICO_HEAP_KB),
        "crowded": lambda _: rp2040.table("100 events", links.crowded(), ESP32_HEAP_KB),
        "judgement": lambda _: rp2040.judgement_table(),
        "rounds": lambda _: rp2040.rounds_table(),
        "startup": startup,
        "scaling": lambda _: scaling.table(),
        "watching": lambda _: watching.table(),
    }
    for part, table in tables.items():
        if part in args.only:
            show(part, table(trace))
    if "delays" in args.only:
        delays = watching.delays()
        show("delays", watching.delay_table(delays))
        watching.draw(delays, args.figure.with_name("delays.png"))
    if "peers" in args.only:
        runs = comparison.measure(args.links)
        show(f"peers, {args.links} links", comparison.table(runs))
        comparison.draw(runs, args.figure)
        if args.slow_links:
            show("solvers", comparison.solver_table(args.slow_links))


main()
