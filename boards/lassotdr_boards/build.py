"""From a board to its bitstream, with Yosys, nextpnr and ecppack."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from amaranth.build.run import BuildPlan

from lassotdr_boards.board import Board
from lassotdr_boards.design import Design
from lassotdr_boards.errors import TimingError
from lassotdr_boards.timing import Report, read_report
from lassotdr_boards.tools import ECPPACK, NEXTPNR, YOSYS
from lassotdr_hdl.synthesis import FATAL_WARNINGS, OPTIONS

BITSTREAM = "lassotdr.bit"
SUMMARY = "summary.json"
SEEDS = (1, 2, 3)  # placement is random, so a near miss is worth another try
WORTH_ANOTHER_SEED = 0.9

Progress = Callable[[str], object]


def build(board: Board, folder: Path, progress: Progress = print, reuse: bool = False) -> dict[str, Any]:
    """Build in `folder`, and return the summary. A build that fails leaves no bitstream there.

    With `reuse`, the bitstream of an earlier build of the very same design will do.
    """
    for tool in (YOSYS, NEXTPNR, ECPPACK):
        tool.find()
    plan = plan_for(board)
    design = plan.digest(16).hex()
    if reuse and (summary := _earlier_summary(folder)).get("design") == design:
        return summary | {"bitstream": str(folder / BITSTREAM)}
    for stale in (SUMMARY, BITSTREAM):
        (folder / stale).unlink(missing_ok=True)
    plan.extract(folder)

    progress(f"Synthesising {board.name} in {folder}")
    synthesise(folder)
    for seed in SEEDS:
        progress(f"Placing and routing with seed {seed}; this takes some minutes")
        report = _place_and_route(board, folder, seed)
        near = all(c["fmax_mhz"] >= WORTH_ANOTHER_SEED * c["clock_mhz"] for c in report.clocks.values())
        if not (report.misses and near):
            break
    if report.misses:
        raise TimingError(f"{board.name} misses timing: {'; '.join(report.misses)}. See {folder / 'top.tim'}")

    ECPPACK.run(["--compress", "--input", "top.config", "--bit", BITSTREAM], folder)
    summary = {
        "board": board.name,
        "bitstream": str(folder / BITSTREAM),
        **report.clocks["engine"],
        "resources": report.resources,
        "clocks": report.clocks,
        "bins": board.bins,
        "max_active": board.max_active,
        "lanes": board.lanes,
        "seed": seed,
        "design": design,
    }
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    return summary


def plan_for(board: Board) -> BuildPlan:
    """The design, its pin constraints and the synthesis script, as files to be written."""
    return board.platform().prepare(Design(board), "top", emit_src=False, synth_opts=OPTIONS)


def synthesise(folder: Path) -> None:
    """Run the script top.ys in `folder`."""
    YOSYS.run(["-q", "-e", FATAL_WARNINGS, "-l", "top.rpt", "top.ys"], folder)


def _place_and_route(board: Board, folder: Path, seed: int) -> Report:
    platform = board.platform()
    # Amaranth has no public table of nextpnr's names for the parts.
    part = [
        platform._nextpnr_device_options[platform.device],
        *("--package", platform._nextpnr_package_options[platform.package].upper()),
        *("--speed", platform.speed),
    ]
    report = folder / "report.json"
    report.unlink(missing_ok=True)
    files = ["--json", "top.json", "--lpf", "top.lpf", "--textcfg", "top.config", "--log", "top.tim"]
    # The report is judged here, as that covers more than nextpnr's own check.
    options = ["--quiet", "--seed", str(seed), "--timing-allow-fail", "--report", report.name]
    NEXTPNR.run([*part, *files, *options], folder)
    return read_report(json.loads(report.read_text()))


def _earlier_summary(folder: Path) -> dict[str, Any]:
    try:
        return json.loads((folder / SUMMARY).read_text()) if (folder / BITSTREAM).is_file() else {}
    except (OSError, ValueError):
        return {}
