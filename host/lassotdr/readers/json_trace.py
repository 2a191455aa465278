"""The JSON trace that `lassotdr convert` writes."""

import json

import numpy as np

from lassotdr.errors import InputError
from lassotdr.readers.decoding import decode_text
from lassotdr.readers.options import ReadOptions
from lassotdr.trace import Exposure, InstrumentEvent, Trace

VERSION_KEY, VERSION = "lassotdr_trace", 1
PARAMETERS = ("unit", "spacing_m", "start_m", "pulse_ns", "group_index", "backscatter_db", "wavelength_nm")


def is_json(data: bytes) -> bool:
    """Whether the data opens a JSON object, in UTF-8 or, as PowerShell redirects it, UTF-16."""
    return data[:64].translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b'{"')


def is_json_trace(data: bytes) -> bool:
    return is_json(data) and f'"{VERSION_KEY}"'.encode() in data.replace(b"\0", b"")


def read_json_trace(data: bytes, options: ReadOptions) -> Trace:
    if not is_json_trace(data):
        raise InputError("this JSON holds no samples: only that of `lassotdr convert` is a trace")
    try:
        record = json.loads(decode_text(data, options.encoding, []))
        if record[VERSION_KEY] > VERSION:
            raise InputError(f"the file has trace format {record[VERSION_KEY]}: upgrade lassotdr to read it")
        trace = Trace(
            np.array(record["values"], dtype=np.float64),
            **{name: record[name] for name in PARAMETERS},
            exposure=Exposure(**record["exposure"]) if record["exposure"] else None,
            metadata={name: str(value) for name, value in record["metadata"].items()},
            instrument_events=tuple(_event(**event) for event in record["instrument_events"]),
            notes=tuple(map(str, record["notes"])),
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"the JSON trace is truncated or damaged: {error}") from None
    return options.override(trace)


def _event(
    kind: str, position_m: float, loss_db: float | None, reflectance_db: float | None, comment: str
) -> InstrumentEvent:
    loss, reflectance = (None if value is None else float(value) for value in (loss_db, reflectance_db))
    return InstrumentEvent(str(kind), float(position_m), loss, reflectance, str(comment))
