"""From the changes of each round to one alarm per fault."""

from ..compare import CHANGE_SIGMAS
from ..difference import same_place
from . import CONFIRM_ROUNDS as CONFIRM_ROUNDS

CLEAR_ROUNDS = 3
CLEAR_STRICTNESS = 0.4  # hysteresis: a fault at the threshold must not alarm again and again
REGROWTH_DB = 0.5
LAUNCH_DROP_DB = 1.5  # one-way: half of the light
MAX_ALARMS = 16


class Alarms:
    """`active` holds the alarms that were raised and have not cleared. It is what gets stored."""

    def __init__(self, baseline: dict, active: "list[dict]") -> None:
        self.active = active
        self.baseline = baseline
        self._suspects: list[tuple[dict, int]] = []  # with the rounds in a row that showed them
        self._absences = [0] * len(active)
        self._fresh: list[dict] = []  # raised by the last round alone

    def update(self, result: dict, min_change_db: float, doubtful: bool = False) -> "list[tuple[str, dict]]":
        """Take in a round's table. Returns what to announce, as `take` does.

        A doubtful round can raise an alarm, but cannot vouch that a fault is gone.
        """
        from ..tables import reach_m

        lingering = self._faults(result, min_change_db, CLEAR_STRICTNESS) if self.active else []
        faults = self._faults(result, min_change_db, 1)
        return (
            self._raise(faults, CONFIRM_ROUNDS) if doubtful else self.take(faults, lingering, reach_m(result))
        )

    def take(
        self,
        faults: "list[dict]",
        lingering: "list[dict]",
        reach_m: float,
        confirm_rounds: int = CONFIRM_ROUNDS,
    ) -> "list[tuple[str, dict]]":
        """Take in a round's faults, and those that may still be there.

        Returns what to announce: ("alarm", "revised", "cleared" or "full", the change).
        """
        cleared = self._clear(lingering, reach_m)
        for _, alarm in cleared:
            # It still shows in a mean over the last rounds.
            faults = [fault for fault in faults if not same_place(alarm, fault)]
        return cleared + self._raise(faults, confirm_rounds)

    def knows(self, fault: dict) -> bool:
        return any(same_place(alarm, fault) for alarm in self.active)

    def has_suspects(self) -> bool:
        return bool(self._suspects)

    def _faults(self, result: dict, min_change_db: float, strictness: float) -> "list[dict]":
        from ..compare import compare

        changes = compare(self.baseline, result, min_change_db, strictness)
        faults = [change for change in changes if change["change"] != "vanished"]
        return launch_loss(self.baseline, result, strictness) + faults

    def _raise(self, faults: "list[dict]", confirm_rounds: int) -> "list[tuple[str, dict]]":
        news, suspects, fresh = [], [], []
        for fault in faults:
            known = [i for i, alarm in enumerate(self.active) if same_place(alarm, fault)]
            alarm = self.active[known[0]] if known else {}
            # The round in which a fault appears measures a blend of before and after.
            is_blend = alarm in self._fresh and fault["change"] != "break"
            if alarm and (is_blend or not _has_grown(alarm, fault)):
                if confirm_rounds == 1 and _is_better_known(alarm, fault):
                    fault["number"] = alarm["number"]
                    if not is_blend:
                        fault["alarmed_db"] = alarm.get("alarmed_db", alarm["change_db"])
                    self.active[known[0]] = fault
                    news.append(("revised", fault))
                continue
            rounds = 1 + max([n for suspect, n in self._suspects if same_place(suspect, fault)] + [0])
            # A laser or a detector that falters for a moment looks like a loss at the launch.
            needed = CONFIRM_ROUNDS if fault["kind"] == "start" else confirm_rounds
            if rounds < needed or (not alarm and len(self.active) >= MAX_ALARMS):
                suspects.append((fault, rounds))
                if rounds == needed:
                    news.append(("full", fault))
                continue
            if alarm:
                fault["change"] = "break" if fault["change"] == "break" else "grown"
                self.active[known[0]] = fault
            else:
                self.active.append(fault)
                self._absences.append(0)
            news.append(("alarm", fault))
            if rounds == 1:
                fresh.append(fault)
        self._suspects, self._fresh = suspects, fresh
        return news

    def _clear(self, faults: "list[dict]", reach: float) -> "list[tuple[str, dict]]":
        news = []
        for i in range(len(self.active) - 1, -1, -1):
            alarm = self.active[i]
            hidden = alarm["position_m"] + alarm["tolerance_m"] >= reach
            if hidden or any(same_place(alarm, fault) for fault in faults):
                self._absences[i] = 0
                continue
            self._absences[i] += 1
            if self._absences[i] >= CLEAR_ROUNDS:
                self._absences.pop(i)
                news.append(("cleared", self.active.pop(i)))
        return news


def _has_grown(alarm: dict, fault: dict) -> bool:
    if alarm["change_db"] is None or fault["change_db"] is None:  # a break has no size
        return fault["change"] == "break" and alarm["change"] != "break"
    noise = (alarm["uncertainty_db"] or 0.0) + (fault["uncertainty_db"] or 0.0)
    return fault["change_db"] - alarm.get("alarmed_db", alarm["change_db"]) > max(
        REGROWTH_DB, CHANGE_SIGMAS * noise
    )


def _is_better_known(alarm: dict, fault: dict) -> bool:
    """A mean that reaches back to before a fault makes it too small, so a size is only ever raised."""
    if not (alarm["change_db"] and fault["change_db"] and fault["uncertainty_db"]):
        return False
    gain, noise = abs(fault["change_db"]) - abs(alarm["change_db"]), alarm["uncertainty_db"] or 0.0
    if gain > max(CHANGE_SIGMAS * max(noise, fault["uncertainty_db"]), abs(alarm["change_db"]) / 10):
        return True
    has_moved = fault["position_m"] != alarm["position_m"]
    return gain > -2 * noise and has_moved and 2 * fault["tolerance_m"] < alarm["tolerance_m"]


def launch_loss(baseline: dict, result: dict, strictness: float) -> "list[dict]":
    """A loss inside the dead zone has no event. With equal settings, it shows as a lower trace."""
    from ..tables import describe_change, tolerance_m

    if not baseline["sections"] or not result["sections"]:
        return []
    before, now = baseline["sections"][0], result["sections"][0]
    drop = before["start_level_db"] - now["start_level_db"]
    if drop <= strictness * LAUNCH_DROP_DB:
        return []
    change = describe_change("grown", "start", 0.0, tolerance_m(result, 0.0))
    change["change_db"] = drop
    return [change]
