"""Elapsed time on MicroPython's wrapping tick counter. It is good for up to six days."""

import time


class Stopwatch:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._started = time.ticks_ms()  # type: ignore[attr-defined]

    def elapsed_ms(self) -> int:
        return time.ticks_diff(time.ticks_ms(), self._started)  # type: ignore[attr-defined]
