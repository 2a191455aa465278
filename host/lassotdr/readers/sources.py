"""Every trace of files, folders and zip archives. What is left out is named."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath

from lassotdr.errors import InputError
from lassotdr.printable import natural_key
from lassotdr.readers.archive import (
    MAX_ARCHIVE_BYTES,
    MAX_DEPTH,
    ZIP_SIGNATURES,
    Allowance,
    Archive,
    LimitError,
    member_name,
)
from lassotdr.readers.formats import Reader, is_marked_as_trace, may_hold_several, split_file, split_traces
from lassotdr.readers.loading import (
    HEAD_BYTES,
    MAX_FILE_BYTES,
    STANDARD_INPUT,
    TOO_LARGE,
    StrPath,
    load_bytes,
    peek,
)
from lassotdr.readers.options import ReadOptions
from lassotdr.trace import Trace

TRACE_SUFFIXES = (
    *(".sor", ".msor", ".trc", ".bdr", ".tor", ".phu", ".ptu"),
    *(".csv", ".tsv", ".txt", ".dat", ".asc", ".npy", ".zip"),
)
# Measurements that cannot be read. They are refused, where a photo or a PDF is only listed as skipped.
UNREADABLE_SUFFIXES = (
    ".iolm",
    ".csor",
    ".pt2",
    ".pt3",
    ".ht2",
    ".ht3",
    ".phd",
    ".ttbin",
    ".npz",
    ".7z",
    ".rar",
)
EVENT_TABLE_START = b"file,event,kind,position_m,"
MOST_LISTED = 8


@dataclass(frozen=True)
class Source:
    """One trace, or what should have been one. It is read on demand, so a worker process can do that."""

    file: str  # a member's name follows that of its archive: "cable.zip/west/F01.sor"
    number: int | None = None  # from 1, in a file or an archive with several traces
    part: int | None = None  # from 1, in `file` itself if that has several
    data: bytes | None = field(default=None, repr=False)  # where `file` cannot be opened again
    error: str | None = None

    @property
    def label(self) -> str:
        return self.file if self.part is None else f"{self.file} #{self.part}"

    def read(self, options: ReadOptions) -> Trace:
        if self.error is not None:
            raise InputError(self.error)
        readers = self.readers(options)
        if len(readers) < (self.part or 1) or (self.part is None and len(readers) > 1):
            raise InputError("the file changed while it was being read")
        return readers[(self.part or 1) - 1]()

    def readers(self, options: ReadOptions) -> list[Reader]:
        """Of all the traces of the file."""
        return split_file(self.file, options) if self.data is None else split_traces(self.data, options)


@dataclass
class Listing:
    sources: list[Source] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # a sentence for each file that is no trace
    paths: list[str] = field(default_factory=list)  # the files on disk that the sources come from

    def only(self, options: ReadOptions) -> Trace:
        """The one trace that was asked for. Several are refused, since any of them may hold the fault."""
        if len(self.sources) > 1:
            listed = ", ".join(_describe(source, options) for source in self.sources[:MOST_LISTED])
            raise InputError(
                f"there are {len(self.sources)} traces in it ({listed}): choose one with --trace N, or in "
                "Python with trace=N; lassotdr.read_all reads them all"
            )
        return self.sources[0].read(options)


def find_sources(paths: Iterable[StrPath], options: ReadOptions | None = None) -> Listing:
    """In the order of `paths`, and within a folder or an archive by name, F2 before F10."""
    finder = _Finder(options or ReadOptions())
    for path in (os.fspath(each) for each in paths):
        if path != STANDARD_INPUT and os.path.isdir(path):
            finder.add_folder(path)
        else:
            finder.add_file(path)
    return finder.listing


def sources_in(data: bytes, name: str, options: ReadOptions) -> Listing:
    """The traces of a file or an archive that is in memory."""
    finder = _Finder(options)
    finder.add(name, partial(finder.in_data, name, data, Allowance()))
    return finder.listing


def folder_files(folder: str) -> list[str]:
    """The files in and below a folder, without hidden ones. A folder that cannot be read counts as one."""
    found: list[str] = []
    visited = set()
    walk = os.walk(folder, onerror=lambda error: found.append(error.filename), followlinks=True)
    for parent, folders, files in walk:
        visited.add(os.path.realpath(parent))
        folders[:] = [
            name
            for name in folders
            if not _is_hidden(name) and os.path.realpath(os.path.join(parent, name)) not in visited
        ]
        found += [str(PurePath(parent, name)) for name in files if not _is_hidden(name)]
    return sorted(found, key=natural_key)


class _Finder:
    def __init__(self, options: ReadOptions) -> None:
        self.options, self.listing = options, Listing()

    def add_folder(self, folder: str) -> None:
        before = len(self.listing.sources)
        for path in folder_files(folder):
            if os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path):
                self.listing.skipped.append(f"{path} is not a regular file")  # a pipe would block
            elif os.path.isdir(path) or self._is_wanted(path, partial(peek, path)):
                self.add_file(path)
        if len(self.listing.sources) == before:
            self.listing.sources.append(Source(folder, error=_none_in("folder")))

    def add_file(self, path: str) -> None:
        self.listing.paths.append(path)
        self.add(path, partial(self._in_file, path))

    def add(self, name: str, find: Callable[[], list[Source]]) -> None:
        """The traces of one file or archive, numbered, or the one of them that the options choose."""
        try:
            sources = find()
        except InputError as error:
            sources = [Source(name, error=str(error))]
        if len(sources) > 1:
            sources = [replace(source, number=number) for number, source in enumerate(sources, 1)]
        if (chosen := self.options.trace) and (len(sources) > 1 or not sources[0].error):
            absent = Source(name, error=f"there is no trace {chosen}: the file holds {len(sources)}")
            sources = sources[chosen - 1 : chosen] or [absent]
        self.listing.sources += sources

    def _in_file(self, path: str) -> list[Source]:
        if path == STANDARD_INPUT or not os.path.isfile(path):
            return self.in_data(path, load_bytes(path), Allowance())
        head = peek(path)
        if head.startswith(ZIP_SIGNATURES):
            return self.in_data(path, load_bytes(path, MAX_ARCHIVE_BYTES), Allowance())
        return self._parts(Source(path)) if may_hold_several(head) else [Source(path)]

    def in_data(self, name: str, data: bytes, allowance: Allowance, depth: int = 0) -> list[Source]:
        if not data.startswith(ZIP_SIGNATURES):
            if len(data) > MAX_FILE_BYTES:
                raise InputError(TOO_LARGE)
            return self._parts(Source(name, data=data))
        if depth == MAX_DEPTH:
            raise InputError(f"archives are read only {MAX_DEPTH} deep: unpack the outer ones")
        archive, sources = Archive(data, allowance), []
        for member in archive.members:
            inner = f"{name}/{member_name(member)}"
            if any(map(_is_hidden, member_name(member).split("/"))):
                continue
            if self._is_wanted(inner, partial(archive.read, member, HEAD_BYTES)):
                try:
                    sources += self.in_data(inner, archive.read(member), allowance, depth + 1)
                except LimitError:
                    raise
                except InputError as error:
                    sources.append(Source(inner, error=str(error)))
        if not sources:
            raise InputError(_none_in("archive"))
        return sources

    def _parts(self, source: Source) -> list[Source]:
        count = len(source.readers(self.options))
        return [source] if count == 1 else [replace(source, part=part + 1) for part in range(count)]

    def _is_wanted(self, name: str, read_head: Callable[[], bytes]) -> bool:
        """Whether a file that the user did not name is taken for a trace."""
        head = b""
        with suppress(InputError):
            head = read_head()
        if head.removeprefix(b"\xef\xbb\xbf").startswith(EVENT_TABLE_START):
            self.listing.skipped.append(f"{name} is a table of events")
        elif name.lower().endswith(TRACE_SUFFIXES + UNREADABLE_SUFFIXES) or is_marked_as_trace(head):
            return True
        else:
            self.listing.skipped.append(f"{name} is not a trace")
        return False


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def _none_in(container: str) -> str:
    return f"the {container} holds no readable trace ({', '.join(TRACE_SUFFIXES)})"


def _describe(source: Source, options: ReadOptions) -> str:
    facts = [] if source.part else [PurePath(source.file).name]
    if source.part:
        with suppress(InputError):
            trace = source.read(options)
            facts += [f"{trace.wavelength_nm:g} nm" if trace.wavelength_nm else "", trace.direction or ""]
            facts += [
                f"{key.lower()} {trace.metadata[key]}"
                for key in ("Curve", "Channel")
                if key in trace.metadata
            ]
    named = " ".join(filter(None, facts))
    number = source.number or source.part
    return f"{number}: {named}" if number and named else named or str(number)
