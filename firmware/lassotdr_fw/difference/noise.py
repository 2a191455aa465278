"""The noise of each point of a difference, measured on that difference: what both traces share is gone."""

from array import array
from math import exp

from ..levels import NEPERS_PER_DB, median, to_power
from . import CHANGE_ONE, Baseline, Rounds

SIGMAS = 5.5  # a change must stand out by so many deviations
_PIECE = 16  # points that share one variance
_OUTLIER = 4.0  # a piece so much rougher than expected holds a step or a peak
_GROUPS = 24
_MOST_CAUTION = 9.0
# Shares of the dimmest backscatter: what a floor may drift by unseen, and what one not seen may amount to.
_FLOOR_DRIFT, _AMPLIFIER_FLOOR, _DARK_FLOOR = 0.001, 0.03, 0.3


class Piece:
    """Points [start, stop), within one section.

    `rough` is half the mean square of the differences between them, and `shape` what the receiver's share of
    that is in proportion to. `tilt` is the dB that one deviation of the floor is worth here.
    """

    def __init__(self, start: int, stop: int) -> None:
        self.start = start
        self.stop = stop
        self.rough = self.shape = self.tilt = self.variance = 0.0


def pieces(baseline: Baseline, rounds: Rounds, blocks: "array[int]", drift_db: float) -> "list[Piece]":
    """With the long-run variance of a point in each."""
    found, start = [], 0
    for k in range(1, len(blocks) + 1):
        if k == len(blocks) or blocks[k] > blocks[k - 1] + 1:
            count = (k - start + _PIECE // 2) // _PIECE or 1
            for i in range(count):
                found.append(Piece(start + (k - start) * i // count, start + (k - start) * (i + 1) // count))
            start = k
    for piece in found:
        _measure(piece, baseline, rounds, blocks)
    least = min([piece.shape for piece in found])
    floor = _floor_deviation(baseline, rounds, 1 / max([piece.tilt for piece in found]), drift_db)
    for piece in found:
        piece.shape /= least
        piece.tilt *= floor / NEPERS_PER_DB
    _fit(found, baseline)
    return found


def _measure(piece: Piece, baseline: Baseline, rounds: Rounds, blocks: "array[int]") -> None:
    before, start, stop = baseline.profile, piece.start, piece.stop
    count, first, squares = stop - start, blocks[start], 0
    changes = rounds.changes[first : first + count]
    for k in range(1, count):
        rise = changes[k] - changes[k - 1]
        squares += rise * rise
    piece.rough = squares / (max(2 * count - 2, 1) * CHANGE_ONE**2) + 1e-7  # at least the rounding
    seen = to_power(sum(before.levels[first : first + count]) / count)
    was = max(seen - before.floor, seen / 64)
    quarter = (count + 3) // 4
    loss, last = sum(changes) / (count * CHANGE_ONE), sum(changes[count - quarter :]) / (quarter * CHANGE_ONE)
    # A piece with a large loss in it is as noisy as its far end.
    now = was * to_power(-(last if last > loss + 1 else loss))
    if before.photon:
        piece.shape = (
            seen / was / was / before.rounds + (now + max(rounds.floor, 0)) / now / now / rounds.count
        )
    else:
        piece.shape = was**-2 / before.rounds + now**-2 / rounds.count
    piece.tilt = 1 / min(was, now)


def _floor_deviation(baseline: Baseline, rounds: Rounds, dimmest: float, drift_db: float) -> float:
    before = baseline.profile
    if before.floor_variance is not None:
        ratio = max(rounds.floor / max(before.floor, before.photon), 1)
        return (before.floor_variance * (1 / before.rounds + ratio / rounds.count)) ** 0.5
    # A floor that was left in does not follow the laser.
    if before.photon:
        unseen = dimmest * _DARK_FLOOR if before.floor <= 0 else max(dimmest, before.floor) * _AMPLIFIER_FLOOR
    else:
        unseen = max(dimmest * _AMPLIFIER_FLOOR, before.floor)
    return dimmest * _FLOOR_DRIFT + unseen * min(abs(drift_db) * NEPERS_PER_DB, 1)


def _fit(found: "list[Piece]", baseline: Baseline) -> None:
    """Fading, plus the receiver's noise times its shape: by least squares in relative errors."""
    usable = [piece for piece in found if piece.stop > piece.start + 1] or found
    fading = median([piece.rough for piece in usable[: len(usable) // 4 + 1]])
    receiver = median([piece.rough / piece.shape for piece in usable])
    for _ in range(5):
        # Two weak priors keep the parts as they are where the shape cannot tell them apart.
        ff, fr, rr, fy, ry = 0.1, 0.0, 0.1, 0.1, 0.1
        for piece in usable:
            expected, count = fading + receiver * piece.shape, piece.stop - piece.start - 1
            f, y = fading / expected, count * min(piece.rough / expected, _OUTLIER)
            r = 1 - f
            ff, fr, rr, fy, ry = (
                ff + count * f * f,
                fr + count * f * r,
                rr + count * r * r,
                fy + f * y,
                ry + r * y,
            )
        spread = ff * rr - fr * fr
        more_fading, more_receiver = (fy * rr - ry * fr) / spread, (ry * ff - fy * fr) / spread
        if more_fading < 0.1:
            more_fading, more_receiver = 0.1, (ry - 0.1 * fr) / rr
        elif more_receiver < 0.1:
            more_fading, more_receiver = (fy - 0.1 * fr) / ff, 0.1
        fading, receiver = fading * max(more_fading, 0.1), receiver * max(more_receiver, 0.1)

    # Neighbouring blocks share some fading, and less of an amplifier's noise, which their differences hide.
    shared = min(baseline.grid.pulse_m / baseline.grid.block_m, 1.5)
    shared /= 6 - 2 * shared
    overlap = (1 + 2 * shared) / (1 - shared)
    own = 1 if baseline.profile.photon else overlap**0.5
    for piece in found:
        expected = fading + receiver * piece.shape
        f = fading / expected
        # The variance is itself uncertain. This gives SIGMAS the same chance as under Student's t.
        doubt = 1.5 * SIGMAS * SIGMAS * (f * f * rr - 2 * f * (1 - f) * fr + (1 - f) ** 2 * ff) / spread
        caution = min((exp(min(doubt, 5)) - 1) / doubt, _MOST_CAUTION)
        piece.rough /= expected
        piece.variance = expected * (f * overlap + (1 - f) * own) * caution
    # Some receivers change their gain along the trace, and their noise with it.
    size = max(len(usable) // _GROUPS, 4)
    for first in range(0, len(usable), size):
        group = usable[max(min(first, len(usable) - size), 0) : first + size]
        excess = median([piece.rough for piece in group])
        if excess > 1 + 1.8 / len(group) ** 0.5:
            for piece in usable[first : first + size]:
                piece.variance *= excess
