"""The firmware on the emulated Pico: its time, stack and heap, and whether it agrees with `fixed`.

python -m bench.rp2040 [--profile] TRACE...
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import lassotdr
from lassotdr import engines
from lassotdr.errors import InputError
from lassotdr.prepare import prepare
from lassotdr_fw.pipeline import METHODS
from lassotdr_model.formats import DEFAULT_CAPACITY, pack_samples
from lassotdr_sim.rp2040 import rounds
from lassotdr_sim.rp2040.agreement import disagreements
from lassotdr_sim.rp2040.bench import TraceBench
from lassotdr_sim.rp2040.usage import COLLECTION, ESP32_HEAP_KB, PICO_HEAP_KB, STACK_BUDGET, Usage

ANALYSIS = "pipeline.py:analyze"
HEAD = ["Trace", "Heap, kB", "Events", "Time, s", "Collecting", "Stack, bytes", "Live heap, kB", "Faults"]
PROFILED = 15
ROUNDS, CYCLE_ROUNDS = 1000, 50
JUDGED_ROUNDS = 10


def measure(
    bench: TraceBench, trace: lassotdr.Trace, method: str = "full"
) -> tuple[list[str], list[str], Usage]:
    """The table's figures, the broken budgets and differences, and all that was measured."""
    prepared = prepare(trace, DEFAULT_CAPACITY)
    expected = engines.run("fixed", prepared.levels, prepared.weights, prepared.setup, method)
    reply, usage = bench.analyze(pack_samples(prepared.levels, prepared.weights), prepared.setup, method)
    faults = list(usage.failures)
    if "error" in reply:
        faults.append(f"{reply['error']}: {reply['message']}")
    else:
        faults += disagreements(reply["result"], expected, prepared.setup["spacing_m"])
    if usage.stack_bytes > STACK_BUDGET:
        faults.append(f"the stack's budget is {STACK_BUDGET}")
    request_s = usage.seconds("device/server.py:_answer")
    figures = [
        str(len(expected["events"])),
        f"{usage.seconds(ANALYSIS):.2f}",
        f"{usage.seconds(COLLECTION) / request_s:.0%}",
        f"{usage.stack_bytes:,}",
        f"{usage.heap_bytes / 1000:.1f}",
    ]
    return figures, faults, usage


def profile(usage: Usage) -> Iterator[str]:
    yield "deepest: " + " > ".join(f"{name} {depth}" for name, depth in usage.deepest)
    yield "fullest: " + " > ".join(usage.fullest)
    yield f"longest without feeding the watchdog: {usage.unfed_s:.2f} s"
    for name, calls in sorted(usage.functions.items(), key=lambda item: -item[1]["own_seconds"])[:PROFILED]:
        yield "{own_seconds:7.3f} s own {seconds:7.3f} s in all {calls:6} × ".format(**calls) + name


def table(name: str, trace: lassotdr.Trace, heap_kb: int) -> list[list[str]]:
    with TraceBench(heap_kb) as bench:
        figures, faults, _ = measure(bench, trace)
    return [HEAD, [name, str(heap_kb), *figures, "; ".join(faults)]]


def judgement_table() -> list[list[str]]:
    """The test bench under the monitor: two rounds with a fault, and then quiet ones."""
    rows = [["Heap, kB", "A quiet round, s", "Live heap, kB", "Stack, bytes", "Failures"]]
    for heap_kb in (PICO_HEAP_KB, ESP32_HEAP_KB):
        done = rounds.monitor(1, JUDGED_ROUNDS, rounds.LONG, heap_kb)
        usage = done.usage
        figures = f"{done.quiet_s:.2f}", f"{usage.heap_bytes / 1000:.1f}", f"{usage.stack_bytes:,}"
        rows.append([str(heap_kb), *figures, "; ".join(usage.failures) or "none"])
    return rows


def rounds_table() -> list[list[str]]:
    done = rounds.monitor(ROUNDS // CYCLE_ROUNDS, CYCLE_ROUNDS)
    return [
        ["Quantity", "Value"],
        ["Notices", ", ".join(f"{count} {event}" for event, count in done.notices.items())],
        ["A quiet round's judgement", f"{done.quiet_s:.2f} s"],
        ["Heap between rounds", f"{min(done.heap_bytes):,} to {max(done.heap_bytes):,} bytes"],
        ["At the first and the last look", f"{done.heap_bytes[0]:,} and {done.heap_bytes[-1]:,} bytes"],
        ["Live heap, at most", f"{done.usage.heap_bytes:,} bytes"],
        ["Stack", f"{done.usage.stack_bytes:,} bytes"],
        ["Failures", "; ".join(done.usage.failures) or "none"],
    ]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.rp2040", description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path, metavar="TRACE")
    parser.add_argument("--heap-kb", type=int, default=PICO_HEAP_KB, help=f"an ESP32 has {ESP32_HEAP_KB}")
    parser.add_argument("--method", choices=METHODS, default="full")
    parser.add_argument("--profile", action="store_true", help="show where the stack, heap and time go")
    args = parser.parse_args()
    failed = False
    print(*HEAD, sep=" | ")
    with TraceBench(args.heap_kb) as bench:
        for path in args.traces:
            try:
                figures, faults, usage = measure(bench, lassotdr.read(path), args.method)
            except InputError as error:
                print(path.name, f"refused: {error}", sep=" | ")
                continue
            failed |= bool(faults)
            print(path.name, args.heap_kb, *figures, "; ".join(faults), sep=" | ", flush=True)
            if args.profile:
                print(*(f"    {line}" for line in profile(usage)), sep="\n", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
