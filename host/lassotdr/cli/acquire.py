"""Measure a trace with a board, and save its photon counts as CSV.

examples:
  lassotdr acquire --port /dev/ttyUSB0 --seconds 30 -o link.csv
  lassotdr acquire --port /dev/ttyUSB0 --dead-time-ns 50 --measure-dark --save -o link.csv
  lassotdr acquire --port /dev/ttyUSB0 -o link.csv --analyze
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from tqdm import tqdm

from lassotdr.board.options import add_port_arguments, add_setting_arguments, given_settings, open_board
from lassotdr.cli import OK
from lassotdr.cli.console import complain
from lassotdr.errors import InputError
from lassotdr.reports.terminal import format_result
from lassotdr.result import Result
from lassotdr.trace import Trace
from lassotdr.writers.files import check_outputs
from lassotdr.writers.text import trace_to_csv, write_trace

TIMEOUT_S = 45.0  # the board keeps a measurement for a minute without word from us
BAR = "measuring {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser, TIMEOUT_S)
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the CSV file to write")
    parser.add_argument("--analyze", action="store_true", help="also print the board's own event table")
    parser.add_argument("--measure-dark", action="store_true", help="first measure --dark-hz, laser off")
    parser.add_argument("--save", action="store_true", help="store the given settings on the board")
    parser.add_argument(
        "--defaults", action="store_true", help="first erase the settings stored on the board"
    )
    add_setting_arguments(parser)


def run(args: argparse.Namespace) -> int:
    check_outputs([args.output], [args.port])
    if Path(args.output).suffix.lower() in (".sor", ".npy", ".json"):
        raise InputError(
            f"counts are saved as CSV, not as {args.output}; `lassotdr convert` makes other formats"
        )
    settings = given_settings(args)
    with open_board(args) as board:
        if args.defaults:
            board.request("configure", reset=True)
        if args.measure_dark:
            settings["dark_hz"] = round(board.measure_dark(**settings))
            print(f"dark counts: {settings['dark_hz']} per second", file=sys.stderr)
        if args.save:
            board.request("configure", settings=settings)
        with tqdm(total=1.0, bar_format=BAR, disable=None, leave=False) as bar:
            trace = board.acquire(lambda share: bar.update(share - bar.n), **settings)
        save(trace, args.output)
        for note in trace.notes:
            complain(f"warning: {note}")
        print(f"{args.output}: {len(trace.values):,} bins, {trace.values.sum():,.0f} counts", file=sys.stderr)
        if args.analyze:
            result = {"engine": "board", "samples": len(trace.values), **board.analyze_acquisition()}
            print(format_result(Result.from_dict(result)))
    return OK


def save(trace: Trace, path: str) -> None:
    """A measurement cannot be had again, so it goes to the temporary folder if it cannot go to `path`."""
    try:
        write_trace(trace, path)
    except (InputError, BrokenPipeError) as error:
        handle, rescue = tempfile.mkstemp(prefix="lassotdr-", suffix=".csv")
        with os.fdopen(handle, "wb") as file:
            file.write(trace_to_csv(trace))
        raise InputError(f"{error}; the measurement is saved as {rescue}") from None
