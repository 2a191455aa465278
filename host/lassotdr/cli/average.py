"""Average the traces from both ends of a link, which turns gainers into true splice losses.

Positions are those of the FORWARD trace. The traces are aligned by their ends and events.

examples:
  lassotdr average a-to-b.sor b-to-a.sor --report both.html
  lassotdr average a-to-b.sor b-to-a.sor --max-splice-loss-db 0.15 --csv splices.csv

exit status: 0 averaged, 1 it did not pass, 2 bad input or usage
"""

import argparse
import json

from lassotdr.cli import LIMIT_BROKEN, OK
from lassotdr.cli.judging import add_table_arguments, make_limits
from lassotdr.cli.options import add_force_argument, add_trace_arguments, make_job
from lassotdr.cli.values import non_negative
from lassotdr.reports.plot import FORMATS, plot_format, render_plot
from lassotdr.reports.terminal import format_analysed
from lassotdr.workflows.average import average_with
from lassotdr.workflows.export import TABLE_FORMATS, render_outcomes
from lassotdr.writers.files import check_outputs, write_atomically
from lassotdr.writers.formats import check_output, format_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("forward", metavar="FORWARD", help="the trace from one end")
    parser.add_argument(
        "reverse", nargs="?", metavar="REVERSE", help="the trace from the other, unless FORWARD holds both"
    )
    parser.add_argument("--report", metavar="OUT.html", help="write a self-contained page")
    parser.add_argument("--plot", metavar="OUT.png", help="write a PNG, SVG or PDF picture")
    add_force_argument(parser)
    parser.add_argument(
        "--span-m",
        type=non_negative,
        metavar="X",
        help="the distance between the two instruments, launch cords included, if alignment fails",
    )
    add_table_arguments(parser)
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    job, limits = make_job(args), make_limits(args)
    wanted = ((args.csv, TABLE_FORMATS), (args.report, ("html",)), (args.plot, FORMATS))
    outputs = [(path, kinds) for path, kinds in wanted if path is not None]
    check_outputs([path for path, _ in outputs], filter(None, [args.forward, args.reverse, args.limits]))
    for path, kinds in outputs:
        check_output(path, kinds, args.force)
    image_format = args.plot and plot_format(args.plot)

    outcome = average_with(job, args.forward, args.reverse, limits, args.span_m, args.min_loss_db)
    if args.csv:
        write_atomically(args.csv, render_outcomes([outcome], format_of(args.csv, TABLE_FORMATS)))
    if args.plot and outcome.trace:
        write_atomically(args.plot, render_plot(outcome, outcome.trace, image_format, args.distance_unit))
    if args.report:
        write_atomically(args.report, render_outcomes([outcome], "html", args.distance_unit))
    print(json.dumps(outcome.to_dict()) if args.json else format_analysed(outcome, args.distance_unit))
    return LIMIT_BROKEN if outcome.verdict and not outcome.verdict.passed else OK
