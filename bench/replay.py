"""For MicroPython: times an analysis on taped SPI replies, and the published loops beside it."""

import gc
import json
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

import lassotdr_fw.detect  # noqa: F401  (a board loads it at boot)
from lassotdr_fw import pipeline
from lassotdr_fw.driver import GatewareEngine
from lassotdr_fw.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

REPEATS = 21
ITERATIONS = 100_000


class TapedSpi:
    def __init__(self, tape: "Any") -> None:
        self._tape = tape

    def write(self, data: "Any") -> None:
        pass

    def write_readinto(self, data: "Any", into: "Any") -> None:
        self._tape.readinto(into)


def analysis_us(request: dict) -> int:
    with open("tape.bin", "rb") as tape:
        link = Link(TapedSpi(tape), bool)
        engine = GatewareEngine(link)
        engine.set_length(request["length"])
        gc.collect()
        gc.threshold(gc.mem_free() // 6)  # type: ignore[attr-defined]
        started = ticks_us()
        result = pipeline.analyze(engine, request["setup"])
        elapsed = ticks_diff(ticks_us(), started)
        gc.threshold(-1)  # type: ignore[attr-defined]
        if tape.read(1) or link.retries or len(result["events"]) != request["events"]:
            raise SystemExit("the firmware has not followed the tape")
    return elapsed


def add_us(operands: list) -> float:
    started = ticks_us()
    for _ in range(ITERATIONS):
        result = operands[0] + operands[1]  # noqa: F841
    return ticks_diff(ticks_us(), started) / ITERATIONS


def multiply_us(operands: list) -> float:
    started = ticks_us()
    for _ in range(ITERATIONS):
        result = operands[0] * operands[1]  # noqa: F841
    return ticks_diff(ticks_us(), started) / ITERATIONS


def main() -> None:
    with open("request.json") as file:
        request = json.load(file)
    for _ in range(REPEATS):
        times = {
            "analysis": analysis_us(request),
            "integer add": add_us([1000, 2000]),
            "float multiply": multiply_us([1.5, 2.5]),
            "big-integer multiply": multiply_us([3 << 32, 5 << 32]),  # past this port's small integers
        }
        print(json.dumps(times))


main()
