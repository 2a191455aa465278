"""Find the events in OTDR traces."""

import argparse
import json

from lassotdr.cli.options import add_trace_arguments, make_job
from lassotdr.errors import InputError
from lassotdr_fw.engine import EngineError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--json", action="store_true")
    add_trace_arguments(parser)


def run(args: argparse.Namespace) -> int:
    job, status = make_job(args), 0
    for file in args.files:
        try:
            record = job.analyze(job.read(file)).to_dict()
        except (InputError, EngineError) as error:
            record, status = {"error": str(error)}, 2
        print(json.dumps({"file": file} | record))
    return status
