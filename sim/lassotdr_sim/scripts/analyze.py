"""For MicroPython: analyses samples.bin as request.json says, and writes reply.json."""

import gc
import json
from time import ticks_diff, ticks_us  # type: ignore[attr-defined]

from pipe_spi import cs, spi

from lassotdr_fw import pipeline
from lassotdr_fw.driver import GatewareEngine
from lassotdr_fw.engine import EngineError
from lassotdr_fw.link import Link

CHUNK_WORDS = 1024


class MeteredLink(Link):
    """Keeps polling out of the firmware's costs: it overlaps with the engine's time."""

    polls = 0

    def wait(self) -> None:
        transfers, moved, waited_us, started = spi.transfers, spi.bytes, spi.waited_us, ticks_us()
        super().wait()
        self.polls += spi.transfers - transfers
        spi.transfers, spi.bytes = transfers, moved
        spi.waited_us = waited_us + ticks_diff(ticks_us(), started)


def load(engine: GatewareEngine) -> None:
    """In chunks: the trace would take a third of the heap."""
    with open("samples.bin", "rb") as file:
        start = 0
        while words := file.read(4 * CHUNK_WORDS):
            engine.load(words, start)
            start += CHUNK_WORDS


def analyze(setup: dict, method: str) -> dict:
    link = MeteredLink(spi, cs)
    engine = GatewareEngine(link)
    load(engine)
    gc.collect()
    # As on the device. Waiting for a full heap leaves the survivors scattered all over it.
    gc.threshold(gc.mem_free() // 6)  # type: ignore[attr-defined]
    spi.transfers, spi.bytes, spi.waited_us, link.polls = 0, 0, 0, 0
    started = ticks_us()
    result = pipeline.analyze(engine, setup, method)
    result["solver"].update(
        firmware_cpu_s=(ticks_diff(ticks_us(), started) - spi.waited_us) / 1e6,
        clock_hz=link.clock_hz,
        spi_transfers=spi.transfers,
        spi_bytes=spi.bytes,
        spi_polls=link.polls,
    )
    return result


def main() -> None:
    with open("request.json") as file:
        request = json.load(file)
    reply: dict
    try:
        reply = {"result": analyze(request["setup"], request["method"])}
    except EngineError as error:
        reply = {"engine_error": str(error)}
    except ValueError as error:
        reply = {"value_error": str(error)}
    with open("reply.json", "w") as file:
        json.dump(reply, file)


main()
