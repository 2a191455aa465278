"""Check that a board works: its SPI link, its memories, a known-answer run and a loopback.

The laser stays off, unless --wired is given. Exit status 1 means that a check failed.

examples:
  lassotdr selftest --port /dev/ttyUSB0
  lassotdr selftest --port /dev/ttyUSB0 --wired
"""

import argparse
import json

from lassotdr.board.options import add_port_arguments, open_board
from lassotdr.cli import LIMIT_BROKEN, OK
from lassotdr.printable import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_arguments(parser)
    parser.add_argument(
        "--wired", action="store_true", help="also test the pins: needs a jumper from trigger to detector"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON line")


def run(args: argparse.Namespace) -> int:
    with open_board(args) as board:
        checks = board.selftest(args.wired)
    passed = all(check["passed"] for check in checks)
    if args.json:
        print(json.dumps({"passed": passed, "checks": checks}))
    else:
        for check in checks:
            print(printable(f"{'pass' if check['passed'] else 'FAIL'}  {check['name']:<19}{check['detail']}"))
    return OK if passed else LIMIT_BROKEN
