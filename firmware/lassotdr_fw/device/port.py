"""The device's end of the serial line."""

import select

from .frames import write_frame
from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_LINE = 1024
HEARTBEAT_MS = 500
_NEWLINE, _RETURN, _CTRL_C = 10, 13, 3


class Port:
    """Lines in and frames out, on two byte streams.

    A lone Ctrl-C may be line noise, and must not stop a monitor. What raises KeyboardInterrupt is a
    carriage return and Ctrl-C, as mpremote sends, or Ctrl-C twice.
    """

    def __init__(self, source: "Any", sink: "Any") -> None:
        self._source = source
        self._sink = sink
        self._poller = select.poll()
        self._poller.register(source, select.POLLIN)
        self._line = bytearray(MAX_LINE)
        self._length = 0
        self._byte = bytearray(1)
        self._previous = _NEWLINE
        self._unattended = Stopwatch()

    def receive(self, wait_ms: int) -> "bytes | None":
        """The next line, or None if none is complete. A flood of noise returns too, so it starves nothing."""
        try:
            for _ in range(MAX_LINE):
                # One byte at a time: a longer read of the console blocks until it is satisfied.
                if not self._poller.poll(wait_ms) or not self._source.readinto(self._byte):
                    break
                byte, previous = self._byte[0], self._previous
                self._previous = byte
                if byte == _CTRL_C and previous in (_RETURN, _CTRL_C):
                    raise KeyboardInterrupt
                if byte == _NEWLINE:
                    length, self._length = self._length, 0
                    return bytes(memoryview(self._line)[:length])
                self._line[self._length] = byte
                self._length = (self._length + 1) % MAX_LINE
            return None
        finally:
            self._unattended.restart()

    def send(self, message: dict) -> None:
        write_frame(self._sink.write, message)

    def heartbeat(self) -> None:
        """Call during long work, so that the PC can tell it from a dead line."""
        if self._unattended.elapsed_ms() >= HEARTBEAT_MS:
            self._unattended.restart()
            self.send({"event": "busy"})
