"""Judges a monitor's rounds by their difference from the baseline's trace.

A round is `look`, then `judge`. The code of the difference is imported where it is used, because a board
sheds it to make a table.
"""

from ..difference import Baseline, Profile, Rounds
from ..overlay import settle
from .alarms import CLEAR_STRICTNESS, Alarms, launch_loss

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..difference.changes import Findings
    from ..engine import Engine
    from ..records import Setup

GONE_ODDS = 12  # the logarithm of the odds at which a loss counts as gone


class Watch:
    def __init__(self, alarms: Alarms, baseline: Baseline) -> None:
        self.alarms = alarms
        self.baseline = baseline
        self.remarks: dict = {}  # the warnings and doubts of the latest difference
        self._history: list[Rounds] = []
        self._now: Profile | None = None
        self._stop = baseline.grid.count
        self._turn = 0
        self._gone: dict[int, float] = {}  # the evidence that an alarm's loss is, by its number
        self._wants_table = bool(alarms.active)

    def look(self, engine: "Engine", setup: "Setup") -> bool:
        """Take in the engine's trace. True if `judge` needs its table too."""
        from ..difference.profile import is_disturbed, measure

        self._now = measure(engine, self.baseline.grid, setup)
        return self._wants_table or is_disturbed(self.baseline, self._now)

    def judge(
        self, engine: "Engine", table: "dict | None", least_db: float, doubtful: bool, confirm_rounds: int
    ) -> "list[tuple[str, dict]]":
        """What to announce, as `Alarms.update` gives it. The engine's trace is overwritten."""
        # From the bottom up: each import inside another takes a tenth of the stack.
        from ..difference.curve import Curve

        # isort: split
        from ..difference.changes import Findings

        # isort: split
        from ..difference import evidence, profile
        from ..tables import reach_m

        settle()
        baseline, history, now, alarms = self.baseline, self._history, self._now, self.alarms
        assert now
        self._now, reach = None, reach_m(table or baseline.table)
        if reach > baseline.grid.metres(baseline.grid.count):
            now.floor = baseline.profile.floor  # there is fibre now where the floor was measured
        latest = profile.subtract(baseline, now)
        stop = baseline.grid.count
        if table:
            from ..difference.joining import common_blocks

            stop = common_blocks(baseline, table, latest)
        if stop == baseline.grid.count:
            reach = reach_m(baseline.table)
        if stop != self._stop:
            history.clear()
        self._stop = stop
        evidence.remember(history, latest, baseline.profile.rounds)
        engine.clear()
        findings = Findings(engine, Curve(baseline, history[0], stop), least_db)
        changes, lingering = findings.changes, self._standing(findings, doubtful)
        self.remarks = findings.remarks(engine)
        del findings  # a board has room for one curve
        changes = self._add_up(engine, changes, least_db)
        faults = _faults(changes)
        if table:
            findings = Findings(engine, Curve(baseline, history[0], stop), least_db)
            faults = _with_tables(findings, changes, table, now, least_db, 1)
            if alarms.active:
                lingering += _with_tables(findings, [], table, now, least_db, CLEAR_STRICTNESS)
        news = alarms.take(faults, lingering, reach, confirm_rounds)
        for event, _ in news:
            if event == "cleared":
                del history[1:]  # these still hold the fault
            elif event == "alarm":
                self._wants_table = True  # for its doubts: a detector that drifts looks like a fault too
        self._wants_table = self._wants_table or alarms.has_suspects()
        return news

    def losses(self) -> "list[dict]":
        from ..difference.losses import losses

        return (
            losses(self.baseline, self._history[0], self._stop, self.alarms.active) if self._history else []
        )

    def _add_up(self, engine: "Engine", latest: "list[dict]", least_db: float) -> "list[dict]":
        """With the changes of the last three rounds, and of one of the longer spans in turn."""
        from ..difference.evidence import SINGLES, clearest, longer_looks

        history = self._history
        self._turn += 1
        lengths = [min(len(history), SINGLES), SINGLES + 1 + self._turn % max(len(history) - SINGLES, 1)]
        changes = clearest(
            latest + longer_looks(engine, self.baseline, history, lengths, self._stop, least_db)
        )
        if not all(self.alarms.knows(fault) for fault in _faults(changes)):
            others = [length for length in range(len(history) + 1) if length not in lengths]
            changes = clearest(
                changes + longer_looks(engine, self.baseline, history, others, self._stop, least_db)
            )
        return changes

    def _standing(self, findings: "Findings", doubtful: bool) -> "list[dict]":
        """The alarms whose loss has not been shown to be gone, by Page's cumulative sum over the rounds.

        The others are left to the tables, which cannot vouch for anything while they are in doubt.
        """
        standing, gone = [], {}
        self._wants_table = False
        for alarm in self.alarms.active:
            size, seen = alarm["change_db"], findings.loss_of(alarm)
            if seen is None:
                self._wants_table = True
                standing += [alarm] * doubtful
                continue
            odds = self._gone.get(alarm["number"], 0.0) + size * (size / 2 - seen[0]) / seen[1] ** 2
            gone[alarm["number"]] = min(max(odds, 0.0), 2 * GONE_ODDS)
            if odds < GONE_ODDS:
                standing.append(alarm)
        self._gone = gone
        return standing


def _faults(changes: "list[dict]") -> "list[dict]":
    return [change for change in changes if change["change"] not in ("vanished", "shrunk")]


def _with_tables(
    findings: "Findings", changes: "list[dict]", table: dict, now: Profile, least_db: float, strictness: float
) -> "list[dict]":
    from ..difference.joining import with_tables

    changes = with_tables(findings, changes, table, now, least_db, strictness)
    return launch_loss(findings.curve.baseline.table, table, strictness) + _faults(changes)
