"""Find the events in OTDR traces: SOR, text or .npy files, folders of them, or - for standard input.

examples:
  lassotdr analyze link.sor
  lassotdr analyze link.sor --check --report link.html --plot link.png
  lassotdr analyze counts.txt --spacing-m 0.5 --pulse-width-ns 30 --json
  lassotdr analyze cable/ --limits limits.toml --csv events.csv
  lassotdr analyze --engine board --port /dev/ttyUSB0

exit status: 0 analysed, 1 a limit was broken, 2 bad input or usage
"""

import argparse
import json
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from lassotdr.batch import Job, describe_failure, expand_folders, refuse_to_replace_traces, short_names
from lassotdr.cli import BAD_INPUT, LIMIT_BROKEN, OK
from lassotdr.cli.console import complain
from lassotdr.cli.many import add_jobs_argument, run_all
from lassotdr.cli.options import add_table_arguments, add_trace_arguments, make_job, make_limits
from lassotdr.errors import InputError
from lassotdr.limits import Limits
from lassotdr.outcome import Analysed, Outcome, Refused, conclude
from lassotdr.reports.plot import plot_format, render_plot
from lassotdr.reports.terminal import format_analysed, format_summary
from lassotdr.writers.event_table import events_to_csv
from lassotdr.writers.files import check_outputs, write_atomically


@dataclass(frozen=True)
class FileTask:
    """All that a worker process needs for one file."""

    file: str
    job: Job
    limits: Limits | None
    min_loss_db: float
    plot: str | None
    keep_trace: bool

    def run(self) -> Outcome:
        try:
            trace = self.job.read(self.file)
            outcome = conclude(self.file, self.job.analyze(trace), self.limits, self.min_loss_db)
            if self.plot:
                write_atomically(self.plot, render_plot(outcome, trace, plot_format(self.plot)))
        except (ModuleNotFoundError, BrokenPipeError):
            raise  # these would fail every file alike
        except Exception as error:
            return Refused(self.file, describe_failure(error))
        return replace(outcome, trace=trace) if self.keep_trace else outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="a trace, a folder or -; without one, --engine board measures",
    )
    parser.add_argument("--report", metavar="OUT.html", help="write a self-contained page")
    parser.add_argument(
        "--plot",
        metavar="OUT.png",
        help="write a PNG, SVG or PDF picture; OUT-NAME.png for each of many files",
    )
    add_jobs_argument(parser)
    add_table_arguments(parser)
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    job, limits = make_job(args), make_limits(args)
    if not args.files and job.port is None:
        raise InputError("name a trace to analyse; `lassotdr simulate -o link.csv` makes one to try")
    files = expand_folders(args.files or [args.port])
    plots = _plot_paths(args.plot, files)
    outputs = [path for path in (args.csv, args.report, *plots) if path is not None]
    check_outputs(outputs, [*files, *filter(None, [args.limits])])
    refuse_to_replace_traces([args.csv, args.report])

    # Files that were named get their tables; those found in a folder get a line in the summary.
    tabled = set() if args.json else set(args.files if len(files) > 1 else files)
    tasks = [
        FileTask(file, job, limits, args.min_loss_db, plot, keep_trace=bool(args.report) or file in tabled)
        for file, plot in zip(files, plots, strict=True)
    ]
    outcomes: list[Outcome] = []
    with closing(run_all(FileTask.run, tasks, args)) as finished:
        for outcome in finished:
            outcomes.append(outcome)
            if isinstance(outcome, Refused):
                complain(f"{outcome.file}: {outcome.error}")
            elif outcome.file in tabled:
                print(format_analysed(outcome), end="\n\n" if len(files) > 1 else "\n", flush=True)
            if args.json:
                print(json.dumps(outcome.to_dict()), flush=True)
    _write_outputs(outcomes, args)
    if len(files) > 1 and not args.json:
        print(format_summary(outcomes))
    return _exit_status(outcomes)


def _plot_paths(plot: str | None, files: list[str]) -> list[str | None]:
    if plot is None:
        return [None] * len(files)
    plot_format(plot)
    if len(files) == 1:
        return [plot]
    return [str(Path(plot).with_stem(f"{Path(plot).stem}-{name}")) for name in short_names(files)]


def _write_outputs(outcomes: list[Outcome], args: argparse.Namespace) -> None:
    if all(isinstance(outcome, Refused) for outcome in outcomes):
        return  # an earlier report is worth more than an empty one
    if args.csv:
        write_atomically(args.csv, events_to_csv(outcomes))
    if args.report:
        from lassotdr.reports.html import render_report

        write_atomically(args.report, render_report(outcomes))


def _exit_status(outcomes: list[Outcome]) -> int:
    analysed = [outcome for outcome in outcomes if isinstance(outcome, Analysed)]
    if len(analysed) < len(outcomes):
        return BAD_INPUT
    return LIMIT_BROKEN if any(each.verdict and not each.verdict.passed for each in analysed) else OK
