"""Shows that the testbenches can fail: each deliberate fault in the gateware must be caught.

Run it in a checkout. The faults go into a temporary copy.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from lassotdr_sim.mutant_list import MUTANTS, Mutant

CHECKOUT = Path(__file__).resolve().parents[2]
GATEWARE = CHECKOUT / "hdl" / "lassotdr_hdl"
# How a test reports wrong behaviour. Anything else means that the mutant did not even build.
VERDICTS = (
    "assert ",
    "AssertionError",
    "Failed: ",
    "lassotdr_fw.",
    "lassotdr_sim.runner.BenchFailure",
    "lassotdr_sim.formal.ProofFailure",
)


def mutated_source(mutant: Mutant) -> str:
    source = (GATEWARE / mutant.file).read_text(encoding="utf-8")
    if source.count(mutant.right) != 1:
        raise LookupError(f"{mutant.name}: `{mutant.right}` must occur once in {mutant.file}")
    return source.replace(mutant.right, mutant.wrong)


def first_failure(tests: str, mutant: Mutant | None) -> tuple[str, str] | None:
    """The name and message of the first test that fails on a copy of the gateware."""
    with tempfile.TemporaryDirectory() as name:
        copy, report = Path(name) / GATEWARE.name, Path(name) / "report.xml"
        shutil.copytree(GATEWARE, copy, ignore=shutil.ignore_patterns("__pycache__"))
        if mutant:
            (copy / mutant.file).write_text(mutated_source(mutant), encoding="utf-8")
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "-x", "-p", "no:cacheprovider", f"--junitxml={report}", tests],
            cwd=CHECKOUT,
            env={**os.environ, "PYTHONPATH": os.pathsep.join([name, *sys.path])},
            capture_output=True,
            text=True,
        )
        if done.returncode == 0:
            return None
        for case in ElementTree.parse(report).iter("testcase") if report.exists() else ():
            for problem in (*case.findall("failure"), *case.findall("error")):
                return case.attrib["name"], problem.attrib["message"].removeprefix('failed on setup with "')
        return "pytest", done.stdout + done.stderr


def is_caught(mutant: Mutant) -> bool:
    failure = first_failure(mutant.tests, mutant)
    caught = failure is not None and failure[1].startswith(VERDICTS)
    if failure is None:
        outcome = f"SURVIVED {mutant.tests}"
    else:
        outcome = f"caught by {failure[0]}" if caught else f"DID NOT RUN: {failure[1]}"
    print(f"{mutant.name:24} {outcome}", flush=True)
    return caught


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m lassotdr_sim.mutants", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these mutants")
    names = parser.parse_args().names
    if unknown := set(names) - {mutant.name for mutant in MUTANTS}:
        parser.error(f"no mutant {min(unknown)}: choose from {', '.join(mutant.name for mutant in MUTANTS)}")
    if not (CHECKOUT / "tests").is_dir():
        parser.error("this needs the tests of a checkout")
    chosen = [mutant for mutant in MUTANTS if mutant.name in names or not names]
    for tests in sorted({mutant.tests for mutant in chosen}):
        if failure := first_failure(tests, None):
            print(f"{tests} fails without any mutant, in {failure[0]}:\n{failure[1]}")
            return 1
        print(f"{tests} passes without a mutant", flush=True)
    caught = sum(map(is_caught, chosen))
    print(f"{caught} of {len(chosen)} mutants caught")
    return int(caught < len(chosen))


if __name__ == "__main__":
    sys.exit(main())
