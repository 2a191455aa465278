"""A trace with our events as a Telcordia SR-4731 version 2 file."""

import binascii
import math
import struct
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from lassotdr.analysis import shown_levels
from lassotdr.errors import InputError
from lassotdr.overrides import Overrides
from lassotdr.printable import printable
from lassotdr.readers.sor import (
    SPACING_PER_TICK,
    SUPPLIER_FIELDS,
    UNIT_SCALE,
    WHOLE_SECONDS,
    metres_per_tick,
)
from lassotdr.readers.sor_blocks import CHECKSUM_NAME, MAP_NAME
from lassotdr.result import Event, Result
from lassotdr.trace import Trace, metres_per_ns
from lassotdr.writers.formats import SOR_CREDIT

VERSION = 200
U16_MAX, I16_MAX, U32_MAX = 0xFFFF, 0x7FFF, 0xFFFF_FFFF
MICRO = 1_000_000


def trace_to_sor(trace: Trace, result: Result, notes: list[str]) -> bytes:
    """The file's bytes. What the format cannot hold as it is goes into `notes`."""
    # The samples must show what the events were found in: from time zero, and corrected as the user stated.
    found = result.instrument
    stated = Overrides.from_instrument(found)
    trace = replace(stated.applied_to(trace), start_m=trace.start_m - found.get("delay_m", 0.0))
    try:
        blocks = {
            "GenParams": _general(trace),
            "SupParams": _supplier(trace),
            "FxdParams": _fixed(trace, result, notes),
            "KeyEvents": _events(trace, result, notes),
            "DataPts": _points(trace, notes),
        }
    except struct.error:
        raise InputError("the trace's distances are too large for a SOR file") from None
    bodies = {_string(name): _string(name) + body for name, body in blocks.items() if body}
    sizes = {name: len(body) for name, body in bodies.items()} | {CHECKSUM_NAME: len(CHECKSUM_NAME) + 2}
    entries = b"".join(name + _pack("HI", VERSION, size) for name, size in sizes.items())
    head = MAP_NAME + _pack("HIH", VERSION, len(MAP_NAME) + 8 + len(entries), len(sizes) + 1)
    data = head + entries + b"".join(bodies.values()) + CHECKSUM_NAME
    return data + _pack("H", binascii.crc_hqx(data, 0xFFFF))


def _pack(layout: str, *values: int | bytes) -> bytes:
    return struct.pack("<" + layout, *values)


def _string(text: str) -> bytes:
    return printable(text).encode() + b"\0"


def _strings(trace: Trace, *names: str) -> bytes:
    return b"".join(_string(trace.metadata.get(name, "")) for name in names)


def _whole(text: str, most: int) -> int:
    return int(text) if text.isdecimal() and len(text) < 12 and int(text) <= most else 0


def _user_offset(trace: Trace) -> int:
    return round((trace.launch_m or 0) / metres_per_tick(trace.group_index))


def _averaging_time(trace: Trace) -> int:
    """In the unit of the instrument's maker, which stays named in the file."""
    per_second = 1 if WHOLE_SECONDS.search(trace.metadata.get("Vendor", "")) else 10
    stored = round(per_second * (trace.averaging_s or 0))
    return stored if stored <= U16_MAX else 0


def _general(trace: Trace) -> bytes:
    fibre_type = _whole(trace.metadata.get("Fibre type", "").removeprefix("G."), 657)
    if fibre_type > 655:
        fibre_type = 0  # other readers know only the types that the format lists
    # SOR has no direction, but names the instrument's end first.
    ends = [trace.location_a, trace.location_b][:: -1 if trace.direction == "BA" else 1]
    return b"".join(
        [
            b"EN" + _string(trace.cable or "") + _string(trace.fibre or ""),
            _pack("HH", fibre_type, round(trace.wavelength_nm or 0)),
            b"".join(_string(name or "") for name in ends) + _strings(trace, "Cable code"),
            _pack("2sii", b"CC", _user_offset(trace), round(10 * (trace.launch_m or 0))),
            _strings(trace, "Operator", "Comment"),
        ]
    )


def _supplier(trace: Trace) -> bytes:
    """The instrument stays the source of the samples; the last field says whose the events are."""
    other = trace.metadata.get(SUPPLIER_FIELDS[-1], "").removesuffix(SOR_CREDIT)
    return _strings(trace, *SUPPLIER_FIELDS[:-1]) + _string(f"{other.strip()} {SOR_CREDIT}".strip())


def _fixed(trace: Trace, result: Result, notes: list[str]) -> bytes:
    tick_m, count = metres_per_tick(trace.group_index), len(trace.values)
    timestamp = 0
    with suppress(ValueError):
        taken = datetime.fromisoformat(trace.metadata.get("Date", "").removesuffix(" UTC"))
        timestamp = min(max(int(taken.replace(tzinfo=taken.tzinfo or UTC).timestamp()), 0), U32_MAX)
    pulse_ns = trace.pulse_ns or (result.pulse_m or 0.0) / metres_per_ns(trace.group_index)
    stored_ns = min(math.ceil(pulse_ns - 0.5), U16_MAX)
    if stored_ns != trace.pulse_ns:
        notes.append(f"The pulse width is stored as {stored_ns} ns.")
    start, length_m = round(trace.start_m / tick_m), count * trace.spacing_m
    return b"".join(
        [
            _pack("I2sH", timestamp, b"mt", round(10 * (trace.wavelength_nm or 0))),
            _pack("ii", start, round(10 * trace.start_m)),
            _pack("HHII", 1, stored_ns, round(trace.spacing_m / tick_m * SPACING_PER_TICK), count),
            _pack("IH", round(trace.group_index * 1e5), round(-10 * (trace.backscatter_db or 0))),
            _pack("IH", _whole(trace.metadata.get("Averages", ""), U32_MAX), _averaging_time(trace)),
            _pack("Iii", round(length_m / tick_m), round(10 * length_m), max(-start, 0)),
            # No noise floor, thresholds or display window; a standard trace.
            _pack("Hh8x2s16x", U16_MAX, UNIT_SCALE, b"ST"),
        ]
    )


def _events(trace: Trace, result: Result, notes: list[str]) -> bytes:
    if not result.events:
        return b""
    tick_m = metres_per_tick(trace.group_index)
    # Times count from the user offset. Some readers take them as unsigned, so only a cord's are negative.
    times = [max(round(event.position_m / tick_m), 0) - _user_offset(trace) for event in result.events]
    width = round((result.pulse_m or trace.spacing_m) / tick_m)
    parts = [_pack("H", len(times))]
    for index, (event, time) in enumerate(zip(result.events, times, strict=True)):
        section = result.section_before(event)
        slope = _thousandths(section.attenuation_db_per_km if section else None, I16_MAX)
        loss = _thousandths(event.loss_db, I16_MAX)
        if abs(loss) == I16_MAX:
            notes.append(f"The loss of event {index + 1} is stored as {loss / 1000} dB, the format's limit.")
        previous = times[index - 1] + width if index else -_user_offset(trace)
        following = times[index + 1] if index + 1 < len(times) else time + width
        parts += [
            _pack("Hihhi8s", index + 1, time, slope, loss, _thousandths(event.reflectance_db), _code(event)),
            _pack("5i", min(previous, time), time, min(time + width, following), following, time),
            _string(""),
        ]
    span = (times[0], times[-1])
    orl = max(_thousandths(result.link.orl_db, U16_MAX), 0)
    return b"".join([*parts, _pack("iiiHii", _thousandths(result.link.loss_db), *span, orl, *span)])


def _thousandths(value: float | None, most: int = 0x7FFF_FFFF) -> int:
    return min(max(round(1000 * (value or 0.0)), -most), most)


def _code(event: Event) -> bytes:
    reflective = event.kind == "reflection" or event.reflectance_db is not None
    shape = b"2" if event.saturated else b"1" if reflective else b"0"
    return shape + (b"E" if event.kind == "end" else b"F") + b"9999LS"


def _points(trace: Trace, notes: list[str]) -> bytes:
    levels = shown_levels(trace)
    lit = np.flatnonzero(np.isfinite(levels))
    if not lit.size:
        raise InputError("the trace holds no measured level")
    top = levels[lit].max()
    if lit.size < len(levels):
        notes.append(f"SOR cannot mark {len(levels) - lit.size:,} empty samples: they are interpolated.")
        levels = np.interp(np.arange(len(levels)), lit, levels[lit])
    if top > 0:
        notes.append(f"SOR levels are negative: lowered the trace by {math.ceil(top)} dB.")
        levels = levels - math.ceil(top)
    depths = np.round(-levels * MICRO).astype(np.int64)
    # An instrument's own step size keeps its samples exact.
    step = int(np.gcd.reduce(depths))
    scale = step if UNIT_SCALE < step <= U16_MAX and step % UNIT_SCALE else UNIT_SCALE
    scale = max(scale, math.ceil(depths.max() / U16_MAX))
    samples = np.round(depths / scale).astype("<u2")
    return _pack("IHIH", len(samples), 1, len(samples), scale) + samples.tobytes()
