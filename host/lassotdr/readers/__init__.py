"""Reads a trace from a file or from standard input. The content decides the format, never the name."""

import os
import sys

from lassotdr.errors import InputError
from lassotdr.readers.json_trace import is_json, read_json_trace
from lassotdr.readers.npy import NPY_SIGNATURE, read_npy
from lassotdr.readers.options import ReadOptions
from lassotdr.readers.sor import read_sor
from lassotdr.readers.sor_blocks import is_sor
from lassotdr.readers.text import read_text
from lassotdr.trace import Trace

STANDARD_INPUT = "-"
MAX_FILE_BYTES = 64 << 20
FOREIGN_SIGNATURES = {
    b"PK\x03\x04": "a ZIP archive, .npz file or spreadsheet: unpack it, or save the sheet as CSV",
    b"\x1f\x8b": "a gzip archive: unpack it",
    b"\xd0\xcf\x11\xe0": "an .xls sheet or a vendor's own trace format: export it as SOR or CSV",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"\x89HDF": "an HDF5 file: save the samples as .npy or CSV",
    b"version https://git-lfs": "a Git LFS pointer: fetch the file with `git lfs pull`",
}


def read_file(path: str | os.PathLike[str], options: ReadOptions) -> Trace:
    return read_data(load_bytes(path), options)


def read_data(data: bytes, options: ReadOptions) -> Trace:
    if not data:
        raise InputError("the file is empty")
    if is_sor(data):
        return read_sor(data, options)
    if data.startswith(NPY_SIGNATURE):
        return read_npy(data, options)
    if is_json(data):
        return read_json_trace(data, options)
    for signature, description in FOREIGN_SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"not a SOR, text or .npy trace, but {description}")
    return read_text(data, options)


def load_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, or of standard input for "-", up to the size limit."""
    try:
        if path == STANDARD_INPUT:
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped to standard input")
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data
