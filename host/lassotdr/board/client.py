"""Measurements and analyses on a board, in terms of the serial protocol's requests."""

import contextlib
import time
from base64 import b64decode, b64encode
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lassotdr.board.connection import BoardError, Connection, Message
from lassotdr.errors import InputError
from lassotdr.trace import Exposure, Trace
from lassotdr_model.counts import FULL_COUNT

WRITE_WORDS = 32  # the request then fits the device's input buffer
READ_WORDS = 128
PROGRESS_S = 0.1
# After these the trace is gone from the board, and the board is fine again.
TRACE_LOST = ("FpgaReset", "NotStarted")


class Board(Connection):
    """Use it in a `with` block: a monitor pauses while the PC measures, and resumes on leaving.

    `settings` override the ones stored on the board; docs/protocol.md lists them.
    """

    _has_instrument = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        unreachable = isinstance(error, BoardError) and error.name in ("NoAnswer", "CableLost")
        try:
            if self._has_instrument and not unreachable:
                with contextlib.suppress(BoardError):  # the board also lets go by itself
                    self.request("release")
        finally:
            self.close()

    def acquire(self, on_progress: Callable[[float], object] | None = None, **settings: Any) -> Trace:
        """Measure, and fetch the raw counts with what their corrections need."""
        started = self._take("acquire", settings=settings)
        share = 0.0
        while share < 1:
            time.sleep(PROGRESS_S)
            share = self.request("progress")["progress"]
            if on_progress:
                on_progress(share)
        held = self.request("convert")
        words = b"".join(
            b64decode(self.request("read", at=at, count=min(READ_WORDS, held["bins"] - at))["data"])
            for at in range(0, held["bins"], READ_WORDS)
        )
        return Trace(
            np.frombuffer(words, "<u4").astype(np.float64),
            "counts",
            held["setup"]["spacing_m"],
            start_m=held["setup"]["start_m"],
            pulse_ns=held["setup"]["pulse_ns"],
            group_index=started["settings"]["group_index"],
            exposure=Exposure.from_corrections(*held["correction"]),
            metadata={
                "Date": datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC"),
                "Instrument": "lassotdr board",
                "Averaging": f"{started['settings']['seconds']:g} s, {started['shots']} shots",
            },
            notes=tuple(held["warnings"]),
        )

    def analyze_acquisition(self, method: str = "full") -> Message:
        """The board's own analysis of what `acquire` has just measured."""
        return self.request("analyze", method=method)["result"]

    def measure_dark(self, **settings: Any) -> float:
        """The detector's counts per second with the laser off."""
        return self._take("dark", settings=settings)["dark_hz"]

    def analyze_samples(self, words: bytes, setup: Message, method: str = "full") -> Message:
        return self._analyze({"kind": "samples"}, words, setup, method)

    def analyze_counts(
        self, counts: ArrayLike, setup: Message, method: str = "full", exposure: Exposure | None = None
    ) -> Message:
        """Analyse the histogram of another counter. The gateware makes the levels and weights."""
        values = np.asarray(counts)
        if values.ndim != 1 or not np.all((values >= 0) & (values <= FULL_COUNT) & (values % 1 == 0)):
            raise InputError(f"a board takes one row of whole counts from 0 to {FULL_COUNT:,}")
        load = {"kind": "counts", "correction": list(exposure.corrections) if exposure else None}
        return self._analyze(load, values.astype("<u4").tobytes(), setup, method)

    def selftest(self, wired: bool = False) -> list[Message]:
        return self._take("selftest", wired=wired)["checks"]

    def _take(self, op: str, **fields: Any) -> Message:
        self._has_instrument = True
        return self.request(op, **fields)

    def _analyze(self, load: Message, words: bytes, setup: Message, method: str) -> Message:
        def attempt() -> Message:
            self._take("load", length=len(words) // 4, **load)
            for at in range(0, len(words) // 4, WRITE_WORDS):
                self.request("write", at=at, data=b64encode(words[4 * at : 4 * (at + WRITE_WORDS)]).decode())
            return self.request("analyze", setup=setup, method=method)["result"]

        try:
            return attempt()
        except BoardError as error:
            if error.name not in TRACE_LOST:
                raise
        return attempt()
