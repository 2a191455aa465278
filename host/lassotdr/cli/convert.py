"""Convert traces to CSV or JSON, with points and metadata, or to SOR version 2 with our events.

examples:
  lassotdr convert link.sor -o link.csv
  lassotdr convert counts.csv -o counts.sor --pulse-width-ns 60
  lassotdr convert cable/ --to json -o exported/
"""

import argparse
import os
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from lassotdr.batch import Job, describe_failure, expand_folders, short_names
from lassotdr.cli import BAD_INPUT, OK
from lassotdr.cli.console import complain
from lassotdr.cli.many import add_jobs_argument, run_all
from lassotdr.cli.options import add_trace_arguments, make_job, non_negative
from lassotdr.errors import InputError
from lassotdr.outcome import Refused
from lassotdr.printable import printable
from lassotdr.reports.tables import sentence
from lassotdr.writers.files import check_outputs, write_atomically
from lassotdr.writers.json_trace import trace_to_json
from lassotdr.writers.sor import trace_to_sor
from lassotdr.writers.text import trace_to_csv

FORMATS = ("csv", "json", "sor")
STANDARD_OUTPUT = "-"


@dataclass(frozen=True)
class Conversion:
    file: str
    output: str
    to: str
    job: Job
    min_loss_db: float

    def run(self) -> list[str] | Refused:
        """Write the output, and return the notes on it."""
        try:
            data, notes = self._encode()
            if self.output == STANDARD_OUTPUT:
                sys.stdout.buffer.write(data)
            else:
                write_atomically(self.output, data)
        except (ModuleNotFoundError, BrokenPipeError):
            raise
        except Exception as error:
            return Refused(self.file, describe_failure(error))
        return notes

    def _encode(self) -> tuple[bytes, list[str]]:
        trace = self.job.read(self.file)
        if self.to != "sor":
            return (trace_to_csv if self.to == "csv" else trace_to_json)(trace), list(trace.notes)
        result = self.job.analyze(trace).filtered(self.min_loss_db)
        notes = list(result.warnings)
        return trace_to_sor(trace, result, notes), notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a trace, a folder or -")
    add("-o", "--output", required=True, metavar="OUT", help="a file, a folder, or - for standard output")
    add("--to", choices=FORMATS, help="the format, where the output's name does not end in it")
    add("--min-loss-db", type=non_negative, default=0.0, metavar="X", help="leave smaller events out of SOR")
    add_jobs_argument(parser)
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    job, files = make_job(args), expand_folders(args.files)
    to = args.to or Path(args.output).suffix.lower().removeprefix(".")
    if to not in FORMATS:
        raise InputError("name the format with --to csv, json or sor, or end the output's name in it")
    outputs = _output_paths(args, files, to)
    conversions = [Conversion(*pair, to, job, args.min_loss_db) for pair in zip(files, outputs, strict=True)]

    messages = sys.stderr if args.output == STANDARD_OUTPUT else sys.stdout
    refused = 0
    with closing(run_all(Conversion.run, conversions, args)) as finished:
        for outcome, conversion in zip(finished, conversions, strict=True):
            if isinstance(outcome, Refused):
                complain(f"{outcome.file}: {outcome.error}")
                refused += 1
                continue
            lines = [f"  - {sentence(note)}" for note in outcome]
            if args.output != STANDARD_OUTPUT:
                lines.insert(0, f"Wrote {conversion.output}")
            for line in lines:
                print(printable(line), file=messages, flush=True)
    if len(files) > 1:
        print(f"{len(files)} files: {len(files) - refused} converted, {refused} refused")
    return BAD_INPUT if refused else OK


def _output_paths(args: argparse.Namespace, files: list[str], to: str) -> list[str]:
    if args.output == STANDARD_OUTPUT:
        if len(files) > 1:
            raise InputError("standard output takes one trace: for several, give a folder with -o")
        if to == "sor" and sys.stdout.isatty():
            raise InputError("SOR is binary and is not written to a terminal: give a file with -o")
        return [STANDARD_OUTPUT]
    outputs = [args.output]
    if len(files) > 1 or os.path.isdir(args.output) or args.output.endswith(("/", os.sep)):
        if not args.to:
            raise InputError("several traces need a folder and a format: use -o FOLDER --to csv, json or sor")
        os.makedirs(args.output, exist_ok=True)
        outputs = [os.path.join(args.output, f"{name}.{to}") for name in short_names(files)]
    check_outputs(outputs, files)
    return outputs
