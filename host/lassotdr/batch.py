"""Many files, on all cores. A bad file does not stop the rest."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from lassotdr.api import EngineName, Method, analyze
from lassotdr.errors import InputError
from lassotdr.readers import STANDARD_INPUT, read_file
from lassotdr.readers.options import ReadOptions
from lassotdr.result import Result
from lassotdr.trace import Trace

TRACE_SUFFIXES = (".sor", ".csv", ".tsv", ".txt", ".dat", ".asc", ".npy")

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Job:
    """How to read and analyse each file."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    engine: EngineName = "fixed"
    method: Method = "full"
    port: str | None = None

    def read(self, file: str) -> Trace:
        return read_file(file, self.reading)

    def analyze(self, trace: Trace) -> Result:
        return analyze(trace, engine=self.engine, method=self.method, port=self.port)


def find_traces(folder: str) -> list[str]:
    """The trace files in and below a folder, by name. Hidden files and folders are left out."""

    def refuse(error: OSError) -> None:
        found.append(error.filename)  # reading it gives this folder its own error

    found: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = (Path(parent, name) for name in files if not name.startswith("."))
        found += [str(path) for path in paths if path.suffix.lower() in TRACE_SUFFIXES]
    return sorted(found)


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_files(work: Callable[[str], Outcome], files: Sequence[str], processes: int) -> Iterator[Outcome]:
    """`work` on each file, in order."""
    if processes == 1 or len(files) < 2 or STANDARD_INPUT in files:
        yield from map(work, files)
        return
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    # Ctrl-C reaches the workers too. They finish the file in hand, and the parent reports it once.
    pool = ProcessPoolExecutor(
        min(processes, len(files)), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield from pool.map(work, files)
    except BrokenProcessPool:
        raise InputError("a worker process was killed, perhaps for lack of memory: try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)
