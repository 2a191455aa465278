"""Write the photon counts of a simulated link. The default is a 12 km test bench with ten faults.

examples:
  lassotdr simulate -o link.csv
  lassotdr simulate -o faint.csv --counts 600 --seed 7
  lassotdr simulate -o bent.csv --fault 8200:0.4
  lassotdr simulate -o drop.csv --length-m 3000 --fault 800:0.3 --fault 1900:0.5:-50
"""

import argparse
import math
import sys
from dataclasses import replace

from lassotdr.cli import OK
from lassotdr.cli.options import non_negative, number
from lassotdr.errors import InputError
from lassotdr.printable import printable
from lassotdr.reports.tables import fixed
from lassotdr.reports.terminal import format_table
from lassotdr.trace import Trace, check_length, check_range
from lassotdr.writers.files import check_outputs
from lassotdr.writers.text import trace_to_csv, write_trace
from lassotdr_model.simulator import DEFAULT_ACQUISITION, TEST_BENCH, Acquisition, Fault, Link, Span, simulate

PAST_END_M = 500.0  # recorded beyond the fibre's end
PLAIN_FIBRE_DB_PER_KM = 0.2
LARGEST_FAULT_DB = 100.0
MOST_COUNTS = 1e9
MOST_PULSE_BINS = 4096


def fault(text: str) -> Fault:
    parts = [number(part) for part in text.split(":")]
    if len(parts) not in (2, 3) or abs(parts[1]) > LARGEST_FAULT_DB or any(db > 0 for db in parts[2:]):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 1900:0.5 or 1900:0.5:-50")
    return Fault(*parts)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="a CSV file, or - to print it")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise (default 0)")

    add = parser.add_argument_group("link").add_argument
    add("--length-m", type=number, metavar="X", help="a plain fibre of this length instead of the test bench")
    add("--attenuation-db-per-km", type=non_negative, metavar="X", help="one value for the whole fibre")
    add(
        "--fault",
        type=fault,
        action="append",
        default=[],
        metavar="M:DB[:DB]",
        help="add a fault: position, loss and optionally reflectance; may be repeated",
    )
    add("--reverse", action="store_true", help="measure the link from its far end")

    add = parser.add_argument_group("acquisition").add_argument
    for flag, default, meaning in (
        ("--counts", DEFAULT_ACQUISITION.launch_counts, "mean counts in the first bin"),
        ("--dark-counts", DEFAULT_ACQUISITION.dark_counts, "mean per bin"),
        ("--coherent-noise-db", DEFAULT_ACQUISITION.coherent_noise_db, "deviation of the Rayleigh fading"),
        ("--pulse-width-ns", DEFAULT_ACQUISITION.pulse_ns, "of the laser"),
        ("--spacing-m", DEFAULT_ACQUISITION.spacing_m, "of the bins"),
    ):
        add(flag, type=non_negative, default=default, metavar="X", help=f"{meaning} (default {default:g})")


def run(args: argparse.Namespace) -> int:
    if args.output != "-":
        check_outputs([args.output])
    if args.seed < 0:
        raise InputError("--seed must be 0 or more")
    if args.output.lower().endswith((".sor", ".npy", ".json")):
        raise InputError(
            "simulate writes CSV: name the file .csv, and use `lassotdr convert` for other formats"
        )
    try:
        link = _link(args)
        acquisition = _acquisition(args, link)
        counts = simulate(link, acquisition, args.seed)
    except ValueError as error:
        raise InputError(str(error)) from None
    trace = Trace(
        counts.astype(float),
        "counts",
        acquisition.spacing_m,
        pulse_ns=acquisition.pulse_ns,
        backscatter_db=link.backscatter_db,
        metadata={"Source": f"lassotdr simulate with seed {args.seed}"},
    )
    if args.output == "-":
        sys.stdout.write(trace_to_csv(trace).decode())
        return OK
    write_trace(trace, args.output)
    print(f"Wrote {printable(args.output)}: {len(counts):,} bins of a simulated {link.length_m:g} m link.")
    if link.faults:
        rows = [
            [fixed(f.position_m, 1), fixed(f.loss_db, 3), fixed(f.reflectance_db, 1)] for f in link.faults
        ]
        print("\nTrue faults\n" + format_table(["Position (m)", "Loss (dB)", "Reflectance (dB)"], rows))
    return OK


def _link(args: argparse.Namespace) -> Link:
    link = TEST_BENCH
    if args.length_m is not None:
        link = replace(link, length_m=args.length_m, faults=(), spans=(Span(0.0, PLAIN_FIBRE_DB_PER_KM),))
    if args.attenuation_db_per_km is not None:
        link = replace(link, spans=(Span(0.0, args.attenuation_db_per_km),))
    link = replace(link, faults=tuple(sorted([*link.faults, *args.fault], key=lambda f: f.position_m)))
    return _from_far_end(link) if args.reverse else link


def _from_far_end(link: Link) -> Link:
    stops = [*(span.start_m for span in link.spans[1:]), link.length_m]
    spans = [
        replace(span, start_m=link.length_m - stop) for span, stop in zip(link.spans, stops, strict=True)
    ]
    faults = [replace(each, position_m=link.length_m - each.position_m) for each in link.faults]
    return replace(link, faults=tuple(reversed(faults)), spans=tuple(reversed(spans)))


def _acquisition(args: argparse.Namespace, link: Link) -> Acquisition:
    check_range("spacing_m", args.spacing_m)
    check_range("pulse_ns", args.pulse_width_ns)
    if max(args.counts, args.dark_counts) > MOST_COUNTS:
        raise InputError(f"--counts and --dark-counts go up to {MOST_COUNTS:g}")
    acquisition = Acquisition(
        spacing_m=args.spacing_m,
        pulse_ns=args.pulse_width_ns,
        launch_counts=args.counts,
        dark_counts=args.dark_counts,
        coherent_noise_db=args.coherent_noise_db,
    )
    if acquisition.pulse_m > MOST_PULSE_BINS * args.spacing_m:
        raise InputError(f"the pulse may span up to {MOST_PULSE_BINS} bins: raise --spacing-m")
    bins = math.ceil(min((link.length_m + max(PAST_END_M, 5 * acquisition.pulse_m)) / args.spacing_m, 1e15))
    check_length(bins)
    return replace(acquisition, bins=bins)
