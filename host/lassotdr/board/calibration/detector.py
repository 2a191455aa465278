"""A detector's dead time, dark rate and afterpulsing, from the times between its clicks.

The method is that of Ferreira da Silva, Xavier and von der Weid, "Real-time Characterization of
Gated-Mode Single-Photon Detectors". No interval is shorter than the dead time. After it, the chance of
a click is a constant, the dark rate, plus a decaying exponential, the afterpulses.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lassotdr.board.connection import BoardError
from lassotdr_fw.counter.timing import BIN_NS

DECAYS_NS = np.geomspace(10, 20_000, 160)  # 5% apart
EVIDENT = 12  # the gain in log-likelihood that shows afterpulses: about five deviations
RINGING_NS = 100
SURE_GAP = 20  # clicks that are missing from a gap between intervals: not by chance
MOST_AFTERPULSE = 0.4  # the firmware's limit


@dataclass(frozen=True)
class DetectorFigures:
    gate_ns: int  # 0 for a free-running detector
    dead_time_ns: float  # gated: a pause between gates after which it is surely alive
    dark_hz: float  # while it is open and alive
    afterpulse: float  # the probability of one; gated, of one in a gate right after the dead time
    afterpulse_ns: float
    clicks: int  # on which these rest

    def held_off(self, pause_ns: float) -> "DetectorFigures":
        """The figures of a gated detector whose gates are at least this far apart."""
        pause_ns = BIN_NS * math.ceil(max(pause_ns, self.dead_time_ns) / BIN_NS)
        decayed = self.afterpulse * math.exp((self.dead_time_ns - pause_ns) / self.afterpulse_ns)
        return replace(self, dead_time_ns=pause_ns, afterpulse=decayed)

    def settings(self) -> dict[str, float]:
        return {
            "gate_ns": self.gate_ns,
            "dead_time_ns": round(self.dead_time_ns),
            "dark_hz": round(self.dark_hz, 1),
            "afterpulse": round(min(self.afterpulse, MOST_AFTERPULSE), 6),
            "afterpulse_ns": round(self.afterpulse_ns),
        }


@dataclass(frozen=True)
class Intervals:
    """A histogram whose last bin holds all longer intervals."""

    counts: NDArray[np.int64]
    bin_ns: int
    duration_ns: float
    gate_ns: int = 0
    gate_period_ns: int = 0

    def __add__(self, other: "Intervals") -> "Intervals":
        return replace(
            self, counts=self.counts + other.counts, duration_ns=self.duration_ns + other.duration_ns
        )

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def slots(self) -> tuple[NDArray[np.float64], NDArray[np.float64], int]:
        """The middle of each chance to click, the intervals that ended there, and how long it is open."""
        times = self.bin_ns * (np.arange(self.counts.size - 1) + 0.5) - BIN_NS / 2
        if not self.gate_ns:
            return times, self.counts[:-1].astype(float), self.bin_ns
        counts = np.bincount(np.rint(times / self.gate_period_ns).astype(int), self.counts[:-1])[:-1]
        return self.gate_period_ns * np.arange(counts.size, dtype=float), counts.astype(float), self.gate_ns


def dead_time_ns(intervals: Intervals) -> float | None:
    """From the shortest interval, if the histogram holds one."""
    times, counts, _ = intervals.slots()
    seen = np.flatnonzero(counts)
    if not seen.size:
        return None
    _check_ringing(times[seen], counts[seen])
    if intervals.gate_ns:  # one click may have come as its gate opened, and the next as its own closed
        return float(times[seen[0]]) + intervals.gate_ns
    # The first bin is only partly past the dead time, and by as much as it falls short of the next ones.
    following = counts[seen[0] + 1 : seen[0] + 5]
    share = min(
        counts[seen[0]] / max(following.sum() / max(following.size, 1), 2 * counts[seen[0]] ** 0.5), 1
    )
    return max(float(times[seen[0]] + intervals.bin_ns * (0.5 - share)), 0.0)


def figures(intervals: Intervals, dead_ns: float) -> tuple[DetectorFigures, float]:
    """The most likely figures, and the afterpulses per click at the rate of gates that was used."""
    times, counts, open_ns = intervals.slots()
    waiting = intervals.total - np.cumsum(counts) + counts / 2  # of the intervals, in each slot
    since = times - dead_ns - intervals.gate_ns
    alive = since >= (-2 * intervals.gate_ns if intervals.gate_ns else intervals.bin_ns / 2)
    since, counts, watched_ns = since[alive], counts[alive], waiting[alive] * open_ns
    # The dead time may end inside the first gate that clicked, so its live share is fitted too.
    partial = times[alive] < dead_ns
    partial_clicks, partial_ns = counts[partial].sum(), watched_ns[partial].sum()

    # Longer intervals are open for the rest of the run.
    duty = intervals.gate_ns / intervals.gate_period_ns if intervals.gate_ns else 1
    live_ns = max((intervals.duration_ns - intervals.total * dead_ns) * duty, watched_ns.sum(), 1.0)
    shapes = np.exp(-since / DECAYS_NS[:, None])
    sure_chances, partial_chances = shapes @ (watched_ns * ~partial), shapes @ (watched_ns * partial)
    seen = counts > 0
    shapes, counts = shapes[:, seen], counts[seen]
    afterpulses, live_share = np.full(DECAYS_NS.size, 0.1 * intervals.total), np.ones(DECAYS_NS.size)
    for _ in range(100):  # expectation and maximisation, for every time constant at once
        chances = np.maximum(sure_chances + live_share * partial_chances, 1e-9)
        rates = (afterpulses / chances)[:, None] * shapes
        dark = np.maximum(intervals.total - afterpulses, 0.5) / live_ns
        if partial_clicks:
            expected = afterpulses / chances * partial_chances + dark * partial_ns
            live_share = np.minimum(partial_clicks / expected, 1)
        afterpulses = (rates / (rates + dark[:, None])) @ counts
    plain = float(intervals.total / live_ns)
    gains = np.log((rates + dark[:, None]) / plain) @ counts + (intervals.total - counts.sum()) * np.log(
        dark / plain
    )
    gains += partial_clicks * np.log(live_share)
    best = int(np.argmax(gains))
    if gains[best] < EVIDENT:
        return DetectorFigures(intervals.gate_ns, dead_ns, plain * 1e9, 0.0, 1000.0, intervals.total), 0.0

    # Traps that earlier clicks filled add to those of the last one.
    decay_ns = float(DECAYS_NS[best])
    left_over = shapes[best] @ counts / intervals.total * math.exp(-dead_ns / decay_ns)
    rate = float(afterpulses[best] / chances[best] * (1 - left_over))
    if intervals.gate_ns:
        probability = -math.expm1(-rate * intervals.gate_ns)
    else:  # an afterpulse blinds the detector to the traps that empty next
        probability = rate * decay_ns / (1 - rate * decay_ns / 2 * math.expm1(-dead_ns / decay_ns))
    found = DetectorFigures(
        intervals.gate_ns, dead_ns, float(dark[best]) * 1e9, probability, decay_ns, intervals.total
    )
    return found, float(afterpulses[best]) / intervals.total


def _check_ringing(times: NDArray[np.float64], counts: NDArray[np.float64]) -> None:
    """Intervals that are very short, and then none for a long while, are second edges of one pulse."""
    early = int(np.count_nonzero(times <= RINGING_NS))
    if not early or early == times.size:
        return
    gap_ns = times[early] - times[early - 1]
    if gap_ns > 4 * RINGING_NS and counts[early:][times[early:] < times[early] + gap_ns].sum() > SURE_GAP:
        raise BoardError(
            "DetectorRinging",
            f"{counts[:early].sum():.0f} clicks came within {RINGING_NS} ns of another, far inside the dead "
            "time: the detector's cable rings, so terminate it",
        )
