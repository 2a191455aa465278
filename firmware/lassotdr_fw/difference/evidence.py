"""A monitor's recent rounds, added up so that a small change shows as soon as the photons allow."""

from array import array

from ..engine import Engine
from . import MISSING, Baseline, Rounds, same_place
from .changes import Findings
from .curve import Curve

SINGLES = 3  # the latest rounds are kept apart, and judged together after each round
_MOST_KEPT = 8
_BASELINE_LENGTHS = 4  # of history: with more, the baseline's own noise is nearly all that is left


def remember(history: "list[Rounds]", latest: Rounds, baseline_rounds: int) -> None:
    """Put a round in front. Older ones are merged, the more the older they are."""
    history.insert(0, latest)
    if sum([rounds.count for rounds in history[:-1]]) >= max(_BASELINE_LENGTHS * baseline_rounds, _MOST_KEPT):
        history.pop()
    if len(history) > _MOST_KEPT:
        age, least = SINGLES, (1e9, 0)
        for i in range(SINGLES, len(history) - 1):
            least = min(least, ((history[i].count + history[i + 1].count) / age, i))
            age += history[i].count
        i = least[1]
        history[i] = _merged(history[i], history.pop(i + 1))


def _merged(first: Rounds, second: Rounds) -> Rounds:
    a, b, others = first.count, second.count, second.changes
    changes = array("h", first.changes)
    for block, change in enumerate(changes):
        if change == MISSING or others[block] == MISSING:
            changes[block] = MISSING
        else:
            changes[block] = (2 * (change * a + others[block] * b) + a + b) // (2 * (a + b))
    return Rounds(changes, (first.floor * a + second.floor * b) / (a + b), a + b)


def longer_looks(
    engine: Engine,
    baseline: Baseline,
    history: "list[Rounds]",
    lengths: "list[int]",
    stop: int,
    least_db: float,
) -> "list[dict]":
    """The changes in the mean of the first so many entries of the history, for each of these lengths."""
    changes, mean = [], history[0]
    for length in range(2, min(max(lengths), len(history)) + 1):
        mean = _merged(mean, history[length - 1])
        if length in lengths:
            changes += Findings(engine, Curve(baseline, mean, stop), least_db).changes
    return changes


def clearest(changes: "list[dict]") -> "list[dict]":
    """One for each place. The look that began with a change shows it most clearly, and at its full size."""
    kept: list[dict] = []
    for change in sorted(
        changes, key=lambda change: change["uncertainty_db"] / (abs(change["change_db"]) + 1e-6)
    ):
        for i, other in enumerate(kept):
            if same_place(change, other):
                if abs(change["change_db"]) - abs(other["change_db"]) > 3 * change["uncertainty_db"]:
                    kept[i] = change  # it has grown since the longer look began
                break
        else:
            kept.append(change)
    return kept
