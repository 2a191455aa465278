"""One measurement made of several acquisitions, since a counter cannot be read while it counts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lassotdr.board.client import Board
from lassotdr.board.connection import BoardError, Message
from lassotdr.trace import Exposure, Trace
from lassotdr_fw.counter import BIN_S, MAX_SHOTS, planning, timing
from lassotdr_model.counts import FULL_COUNT

# These grow with the shots. All other corrections are the same in each instalment.
ADDITIVE = ("pulses", "dark_counts", "earlier_counts", "afterpulse_trapped", "ceiling_counts")


class Instalments:
    """Acquisitions with the same settings, and their sum."""

    def __init__(self, board: Board, **settings: Any) -> None:
        self._board, self._given = board, settings
        self._settings = timing.DEFAULTS | board.request("configure")["settings"] | settings
        self.parts: list[Trace] = []
        self._begun = 0

    @property
    def seconds(self) -> float:
        return sum(part.averaging_s or 0.0 for part in self.parts)

    def add(self, seconds: float, on_progress: Callable[[float], object] | None = None) -> None:
        self._begun = len(self.parts) + 1
        self.parts.append(self._board.acquire(on_progress, **self._given | {"seconds": seconds}))

    def finish(self) -> None:
        """Keep what an `add` that was interrupted has counted."""
        if self.parts and self._begun == len(self.parts):
            return
        try:
            last = self._board.finish()
        except BoardError as error:
            if error.name == "NotStarted" and self.parts:
                return
            raise
        # Interrupted before the board heard of it, the last instalment would come twice.
        if not self.parts or not np.array_equal(last.values, self.parts[-1].values):
            self.parts.append(last)

    def total(self) -> Trace:
        return added_up(self.parts)

    def room(self) -> float:
        """The factor by which the sum can grow and still fit a board's counters."""
        total = self.total()
        shots = total.exposure.pulses if total.exposure else 1
        return min(FULL_COUNT / max(float(total.values.max()), 1), MAX_SHOTS / shots)

    def longest_s(self) -> float:
        """Of one instalment. With gates, a board runs out of shots long before a bin does."""
        return MAX_SHOTS * self._timing().laser_period * BIN_S

    def analyze_on_board(self) -> Message:
        """As `Board.analyze_acquisition`. The board holds only the last instalment, so it is sent the sum."""
        total = self.total()
        setup = {name: getattr(total, name) for name in ("spacing_m", "start_m", "pulse_m", "pulse_ns")}
        return self.doubt_folding(self._board.analyze_counts(total.values, setup, exposure=total.exposure))

    def doubt_folding(self, result: Message) -> Message:
        """With the doubt that a board has of its own acquisitions only."""
        doubts = timing.folding_doubts(
            result, self._settings, self._timing(), planning.window_of(self._settings)
        )
        return result | {"doubts": [*result.get("doubts", ()), *doubts]} if doubts else result

    def _timing(self) -> timing.Timing:
        return planning.timing_of(self._settings, len(self.parts[0].values))


def added_up(parts: Sequence[Trace]) -> Trace:
    """What one acquisition with all their shots would have given, down to a counter that stays full."""
    if len(parts) == 1:
        return parts[0]
    stated = [part.exposure.stated() for part in parts if part.exposure]
    sums = {name: sum(each[name] for each in stated) for name in ADDITIVE if name in stated[0]}
    if "ceiling_counts" in sums:
        sums["ceiling_counts"] = min(sums["ceiling_counts"], FULL_COUNT)
    seconds = sum(part.averaging_s or 0.0 for part in parts)
    return replace(
        parts[-1],
        values=np.minimum(np.sum([part.values for part in parts], axis=0), FULL_COUNT),
        exposure=Exposure.from_stated(stated[0] | sums),
        averaging_s=seconds,
        metadata=parts[-1].metadata | {"Averaging": f"{seconds:g} s in {len(parts)} instalments"},
        notes=max(parts, key=lambda part: part.averaging_s or 0.0).notes,
    )
