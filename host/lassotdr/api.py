"""The Python interface: `lassotdr.read` and `lassotdr.analyze`."""

import os
from typing import Literal, Unpack, get_args

from numpy.typing import ArrayLike

from lassotdr.errors import InputError
from lassotdr.readers import read_file
from lassotdr.readers.npy import read_array
from lassotdr.readers.options import ReadKeywords, ReadOptions
from lassotdr.result import Result
from lassotdr.trace import Trace

Source = str | os.PathLike[str] | ArrayLike
EngineName = Literal["float", "fixed", "rtl", "board"]
Method = Literal["full", "paper"]


def read(source: Source, **options: Unpack[ReadKeywords]) -> Trace:
    """Read a SOR, text or .npy file, standard input ("-"), or an array.

    An array holds the values alone, or positions and values as two columns or rows. The options are
    those of the command line, such as `spacing_m=0.5` or `unit="counts"`. `Trace.notes` lists what
    was assumed. Raises InputError for anything that is not a usable trace.
    """
    if isinstance(source, str | os.PathLike):
        return read_file(source, ReadOptions(**options))
    return read_array(source, ReadOptions(**options))


def analyze(
    source: Trace | Source,
    *,
    engine: EngineName = "fixed",
    method: Method = "full",
    min_loss_db: float = 0.0,
    port: str | None = None,
    **options: Unpack[ReadKeywords],
) -> Result:
    """Find the events in a trace, or in anything that `read` accepts.

    `port` is the serial port of the "board" engine. Raises InputError for bad input, and
    lassotdr_fw.engine.EngineError if the engine fails.
    """
    from lassotdr.analysis import analyze_trace

    for name, value, choices in (("engine", engine, EngineName), ("method", method, Method)):
        if value not in get_args(choices):
            raise InputError(f"the {name} must be one of {', '.join(get_args(choices))}, not {value!r}")
    if isinstance(source, Trace) and options:
        raise InputError(f"the trace has been read already: pass {', '.join(options)} to lassotdr.read")
    trace = source if isinstance(source, Trace) else read(source, **options)
    found = analyze_trace(trace, engine=engine, method=method, port=port)
    found.update(
        method=method, wavelength_nm=trace.wavelength_nm, warnings=[*trace.notes, *found["warnings"]]
    )
    return Result.from_dict(found).filtered(min_loss_db)
