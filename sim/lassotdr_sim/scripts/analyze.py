"""For MicroPython: analyses samples.bin as request.json says, and writes reply.json."""

import json

from pipe_spi import cs, spi

from lassotdr_fw import pipeline
from lassotdr_fw.device import tidy_heap
from lassotdr_fw.driver import GatewareEngine
from lassotdr_fw.engine import EngineError
from lassotdr_fw.link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from lassotdr_fw.records import Result, Setup

CHUNK_WORDS = 1024


def load(engine: GatewareEngine) -> None:
    """In chunks: the trace would take a third of the heap."""
    with open("samples.bin", "rb") as file:
        start = 0
        while words := file.read(4 * CHUNK_WORDS):
            engine.load(words, start)
            start += CHUNK_WORDS


def analyze(setup: "Setup", method: str) -> "Result":
    link = Link(spi, cs)
    engine = GatewareEngine(link)
    load(engine)
    tidy_heap()
    result = pipeline.analyze(engine, setup, method)
    result["solver"]["clock_hz"] = link.clock_hz
    return result


def main() -> None:
    with open("request.json") as file:
        request = json.load(file)
    reply: dict
    try:
        reply = {"result": analyze(request["setup"], request["method"])}
    except EngineError as error:
        reply = {"engine_error": str(error)}
    except MemoryError:
        reply = {
            "engine_error": "the trace has more events than the firmware's heap holds: use --engine fixed"
        }
    except ValueError as error:
        reply = {"value_error": str(error)}
    with open("reply.json", "w") as file:
        json.dump(reply, file)


main()
