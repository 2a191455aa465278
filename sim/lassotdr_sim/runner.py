"""Runs a cocotb testbench of `lassotdr_sim.benches` on a Verilated design.

With LASSOTDR_WAVES set to a folder, every run leaves a VCD file of all signals there.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import cocotb
import cocotb_tools.config
import find_libpython

from lassotdr_sim.errors import SimulatorError
from lassotdr_sim.verilate import Design, Recipe, build

LOG_TAIL = 6000


class BenchFailure(AssertionError):
    """A cocotb test failed, or none ran."""


def run_bench(
    design: Design,
    bench: str,
    tests: str | None = None,
    parameters: dict[str, Any] | None = None,
    timeout_s: float = 900,
) -> list[str]:
    """Run a testbench and return the names of the tests that passed.

    `bench` is a module of `lassotdr_sim.benches`, or a dotted module name. `tests` is a regular
    expression that selects among its tests, and `parameters` reach it through
    `lassotdr_sim.benches.parameters()`.
    """
    waves = os.environ.get("LASSOTDR_WAVES")
    command = [str(build(design, _recipe(traced=bool(waves))))]
    if waves:
        command += ["--trace", "--trace-file", str(_wave_file(Path(waves), bench, tests))]
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder) / "results.xml"
        environment = {
            **_cocotb_environment(),
            "COCOTB_TEST_MODULES": bench if "." in bench else f"lassotdr_sim.benches.{bench}",
            "COCOTB_TEST_FILTER": tests or "",
            "COCOTB_RESULTS_FILE": str(results),
            "LASSOTDR_BENCH_PARAMETERS": json.dumps(parameters or {}),
        }
        log = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=timeout_s,
        )
        print(log.stdout)
        passed, failed = _outcomes(results)
    if failed:
        raise BenchFailure(f"{bench}: {', '.join(failed)} failed\n{log.stdout[-LOG_TAIL:]}")
    if log.returncode:
        raise BenchFailure(f"{bench}: the simulator ended with {log.returncode}\n{log.stdout[-LOG_TAIL:]}")
    if not passed:
        raise BenchFailure(f"{bench}: no cocotb test ran\n{log.stdout[-LOG_TAIL:]}")
    return passed


def _recipe(traced: bool) -> Recipe:
    libraries = cocotb_tools.config.libs_dir
    return Recipe(
        kind="cocotb",
        driver=(cocotb_tools.config.share_dir / "lib" / "verilator" / "verilator.cpp").read_text(),
        runtime=("verilated_vpi", "verilated_dpi", *(["verilated_vcd_c"] if traced else [])),
        control='public_flat_rw -module "top" -var "*"',
        verilator_flags=("--vpi", *(["--trace"] if traced else [])),
        compiler_flags=(f"-DVM_TRACE={int(traced)}", f"-DCOCOTB_VERSION={cocotb.__version__}"),
        linker_flags=(f"-Wl,-rpath,{libraries}", f"-L{libraries}", "-lcocotbvpi_verilator"),
    )


def _cocotb_environment() -> dict[str, str]:
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if libpython is None:
        raise SimulatorError("cocotb needs Python's shared library: install it, or name it in LIBPYTHON_LOC")
    return {
        "COCOTB_RANDOM_SEED": "1",
        # By default cocotb rewrites the assertions of every module it imports, NumPy's included.
        "COCOTB_REWRITE_ASSERTION_FILES": "*/benches/*.py",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        **os.environ,
        "GPI_USERS": f"{libpython};{cocotb_tools.config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path),
        "COCOTB_TOPLEVEL": "top",
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
    }


def _wave_file(folder: Path, bench: str, tests: str | None) -> Path:
    pytest_name = os.environ.get("PYTEST_CURRENT_TEST", "").rpartition("::")[2].removesuffix(" (call)")
    name = "-".join(part for part in (bench, pytest_name, tests) if part)
    folder.mkdir(parents=True, exist_ok=True)
    return folder.absolute() / (re.sub(r"[^\w-]+", "_", name)[:200] + ".vcd")


def _outcomes(results: Path) -> tuple[list[str], list[str]]:
    """The names of the tests that passed, and of those that failed."""
    passed: list[str] = []
    failed: list[str] = []
    for case in ElementTree.parse(results).iter("testcase") if results.exists() else ():
        verdicts = {child.tag for child in case}
        if verdicts & {"failure", "error"}:
            failed.append(case.attrib["name"])
        elif "skipped" not in verdicts:
            passed.append(case.attrib["name"])
    return passed, failed
