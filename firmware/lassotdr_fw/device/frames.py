"""Checked JSON lines, for the serial port and for stored records.

A frame is `{"lassotdr":VERSION,...,"crc":"xxxxxxxx"}`, with the CRC-32 of all that precedes `,"crc"`.
"""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

PROTOCOL = 1
MARKER = b'{"lassotdr":'
_TRAILER = ',"crc":"%04x%04x"}'
_TRAILER_BYTES = 18


class DamagedFrame(Exception):
    """A line began as a frame, and its checksum does not match."""


def write_frame(write: "Callable[[bytes], object]", message: dict, version: int = PROTOCOL) -> None:
    """Write in small pieces: a whole result as one string may not fit a fragmented heap."""
    head = MARKER + str(version).encode()
    write(head)
    crc = crc32(head)
    for text in _members(message, ","):
        piece = text.encode()
        write(piece)
        crc = crc32(piece, crc)
    write(_trailer(crc) + b"\n")


def read_frame(line: bytes) -> "dict | None":
    """The frame that ends a line, or None if the line is only chatter."""
    start = line.rfind(MARKER)
    if start < 0:
        return None
    line = line[start:].rstrip()
    if line[-_TRAILER_BYTES:] != _trailer(crc32(memoryview(line)[:-_TRAILER_BYTES])):
        raise DamagedFrame
    try:
        message = json.loads(line)
    except ValueError:
        raise DamagedFrame from None
    del message["crc"]
    return message


def _trailer(crc: int) -> bytes:
    return (_TRAILER % (crc >> 16, crc & 0xFFFF)).encode()


def _members(members: dict, separator: str) -> "Iterator[str]":
    for key, value in members.items():
        yield '%s"%s":' % (separator, key)
        separator = ","
        if isinstance(value, dict):
            yield "{"
            yield from _members(value, "")
            yield "}"
        elif isinstance(value, list):
            yield "["
            for index, item in enumerate(value):
                yield ("," if index else "") + json.dumps(item)
            yield "]"
        else:
            yield json.dumps(value)
