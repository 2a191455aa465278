"""List the events that are new, grown or vanished since a baseline, and breaks.

Each side is a trace, or a result saved from `lassotdr analyze --json`. A change is listed only if it
exceeds the uncertainty of both measurements, by the same rules as a board's monitor.

examples:
  lassotdr compare january.sor today.sor
  lassotdr analyze --json january.sor > baseline.json
  lassotdr compare baseline.json today.sor --json

exit status: 0 no change, 1 something changed, 2 bad input or usage
"""

import argparse
import json

from lassotdr.batch import Job
from lassotdr.cli import LIMIT_BROKEN, OK
from lassotdr.cli.options import add_trace_arguments, make_job, non_negative
from lassotdr.errors import InputError
from lassotdr.printable import printable
from lassotdr.readers import load_bytes, read_data
from lassotdr.readers.results import is_result, read_result
from lassotdr.reports.terminal import format_changes, format_notes
from lassotdr.result import Result, wavelength_warnings
from lassotdr_fw.compare import MIN_CHANGE_DB, compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("baseline", metavar="BASELINE", help="the earlier trace or result")
    parser.add_argument("now", metavar="NOW", help="the later one")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    parser.add_argument(
        "--min-change-db",
        type=non_negative,
        default=MIN_CHANGE_DB,
        metavar="X",
        help=f"ignore smaller changes, however certain (default {MIN_CHANGE_DB})",
    )
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    job = make_job(args)
    baseline, now = _load(args.baseline, job), _load(args.now, job)
    if not baseline.sections:
        raise InputError(f"{args.baseline}: the baseline shows no usable fibre")
    changes = compare(baseline.to_dict(), now.to_dict(), args.min_change_db)

    warnings = wavelength_warnings(baseline, now)
    for file, result in ((args.baseline, baseline), (args.now, now)):
        warnings += [f"In {file}: {warning}" for warning in result.warnings]
        if result.min_loss_db:
            warnings.append(
                f"In {file}, events below {result.min_loss_db:g} dB were left out and may show as changes."
            )
    if baseline.method != now.method:
        warnings.append(f"The methods differ ({baseline.method} and {now.method}), and so will their events.")
    if args.json:
        print(
            json.dumps({"baseline": args.baseline, "now": args.now, "changes": changes, "warnings": warnings})
        )
    else:
        print(
            printable(f"{args.now} against the baseline {args.baseline}"), format_changes(changes), sep="\n\n"
        )
        if warnings:
            print("\n" + format_notes(warnings))
    return LIMIT_BROKEN if changes else OK


def _load(file: str, job: Job) -> Result:
    try:
        data = load_bytes(file)
        return read_result(data) if is_result(data) else job.analyze(read_data(data, job.reading))
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
