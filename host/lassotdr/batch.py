"""Many files, on all cores. A bad file does not stop the rest."""

import os
import signal
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from lassotdr.api import EngineName, Method, analyze
from lassotdr.errors import InputError
from lassotdr.readers import STANDARD_INPUT, read_file
from lassotdr.readers.options import ReadOptions
from lassotdr.result import Result
from lassotdr.trace import Trace
from lassotdr.writers.event_table import is_event_table
from lassotdr_fw.engine import EngineError

TRACE_SUFFIXES = (".sor", ".csv", ".tsv", ".txt", ".dat", ".asc", ".npy")

Item = TypeVar("Item")
Done = TypeVar("Done")


@dataclass(frozen=True)
class Job:
    """How to read and analyse each file."""

    reading: ReadOptions = field(default_factory=ReadOptions)
    engine: EngineName = "fixed"
    method: Method = "full"
    port: str | None = None

    def read(self, file: str) -> Trace:
        """A file's trace, or a new measurement if the "file" is the board's port."""
        if file == self.port:
            from lassotdr.board import Board

            with Board(file) as board:
                return self.reading.override(board.acquire())
        if os.path.isdir(file):
            raise InputError(f"the folder holds no readable trace ({', '.join(TRACE_SUFFIXES)})")
        return read_file(file, self.reading)

    def analyze(self, trace: Trace) -> Result:
        return analyze(trace, engine=self.engine, method=self.method, port=self.port)


def find_traces(folder: str) -> list[str]:
    """The trace files in and below a folder, by name. Hidden files and our own event tables are left out."""

    def refuse(error: OSError) -> None:
        found.append(error.filename)  # reading it gives this folder its own error

    found: list[str] = []
    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = (Path(parent, name) for name in files if not name.startswith("."))
        paths = (path for path in paths if path.is_file() or not path.exists())  # a pipe would block
        found += [
            str(path) for path in paths if path.suffix.lower() in TRACE_SUFFIXES and not is_event_table(path)
        ]
    return sorted(found)


def expand_folders(paths: Sequence[str]) -> list[str]:
    """The paths, with each folder replaced by its traces. A folder without any stays, to be reported."""
    return [file for path in paths for file in (os.path.isdir(path) and find_traces(path)) or [path]]


def refuse_to_replace_traces(outputs: Iterable[str | None]) -> None:
    """With `--csv *.csv`, the shell makes the first measurement the name of the table."""
    for path in filter(None, outputs):
        if os.path.isfile(path) and not is_event_table(Path(path)):
            try:
                read_file(path, ReadOptions())
            except InputError:
                continue
            raise InputError(f"{path} holds a trace and will not be overwritten: choose another name")


def short_names(files: Sequence[str]) -> list[str]:
    """A name for each file's outputs: its stem, or as much of its path as tells it from the others."""
    stems = ["stdin" if file == STANDARD_INPUT else Path(file).stem for file in files]
    if len(set(stems)) == len(stems):
        return stems
    paths = [os.path.abspath(file) for file in files]
    common = os.path.commonpath([os.path.dirname(path) for path in paths])
    return [os.path.relpath(path, common).replace(os.sep, "-") for path in paths]


def describe_failure(error: Exception) -> str:
    if isinstance(error, InputError | EngineError):
        return str(error)
    return f"internal error, please report it with this file: {type(error).__name__}: {error}"


def count_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(
    work: Callable[[Item], Done], items: Sequence[Item], processes: int
) -> Generator[Done, None, None]:
    if processes == 1 or len(items) < 2:
        yield from map(work, items)
        return
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(min(processes, len(items)), initializer=_prepare_worker)
    try:
        yield from pool.map(work, items)
    except BrokenProcessPool:
        raise InputError("a worker process was killed, perhaps for lack of memory: try --jobs 1") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, which reports it once, and do not outlive a parent that is killed."""
    from multiprocessing import parent_process
    from threading import Thread

    def exit_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=exit_with_parent, daemon=True).start()
