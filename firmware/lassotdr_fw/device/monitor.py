"""Unattended monitoring: keep a baseline, measure again and again, and announce what changes."""

from . import CONFIRM_ROUNDS, DeviceError, describe_error, tidy_heap, unload
from .remarks import Remarks
from .settings import JUDGING, completed
from .stopwatch import Stopwatch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .alarms import Alarms
    from .instrument import Instrument
    from .store import Record
    from .watch import Watch

LOG_LENGTH = 8
RETRY_MS = 1000


class Monitor:
    """Call `step` often. It never waits for the counter, so the serial port stays served.

    Without a `trace_record` for the baseline's trace, rounds are compared by their tables.
    """

    def __init__(
        self,
        instrument: "Instrument",
        record: "Record",
        send: "Callable[[dict], None]",
        trace_record: "Record | None" = None,
    ) -> None:
        self._instrument = instrument
        self._record = record
        self._trace_record = trace_record
        self._send = send
        self.running = False
        self.settings = completed({})
        self.rounds = 0
        self.log: list[dict] = []  # the latest notices, for a PC that missed them
        self._notices = 0
        self._alarms: Alarms | None = None
        self._watch: Watch | None = None
        self._remarks = Remarks()
        self._accepts_doubts = False
        self._alarms_raised = 0
        self._trouble: dict | None = None
        self._failures = 0
        self._unsaved = False
        self._measuring = False
        self._resting = Stopwatch()
        self._rest_ms = 0

    def restore(self) -> None:
        """Carry on from what was stored before the power went."""
        try:
            self._restore(self._record.load())
        except (DeviceError, MemoryError) as error:
            self._failures = CONFIRM_ROUNDS
            self._fail(error)

    def _restore(self, state: "dict | None") -> None:
        if not state:
            return
        self.running, self.settings = state["running"], completed(state["settings"])
        self._alarms_raised = state["alarms_raised"]
        if state["baseline"]:
            from .alarms import Alarms

            self._alarms = Alarms(state["baseline"], state["alarms"])
            self._remarks = Remarks(state.get("routine"))
            if state["baseline"].get("trace") and self._trace_record:
                _make_room()
                from .baseline import load

                self._watch = load(self._alarms, self._trace_record)
                if not self._watch:
                    message = "the baseline's trace is lost, so only tables are compared: take a new baseline"
                    self._announce("warning", {"message": message})

    def start(self, settings: dict, new_baseline: bool, accept_doubts: bool = False) -> None:
        self._accepts_doubts = accept_doubts
        if new_baseline:
            self._alarms = self._watch = None
        for name, value in settings.items():
            if self._alarms and name not in JUDGING and value != self.settings[name]:
                taken = "the baseline was taken with %s = %s" % (name, self.settings[name])
                raise DeviceError("BaselineMismatch", "%s, not %s" % (taken, value))
        if new_baseline or not self.running or settings != self.settings:
            self.settings = settings
            self._switch(True)

    def stop(self) -> None:
        self._switch(False)

    def pause(self) -> None:
        """Drop the round under way, because someone else needs the instrument."""
        if self._measuring:
            self._measuring = False
            self._instrument.cancel()
        self._rest(0)

    def has_baseline(self) -> bool:
        return self._alarms is not None

    def alarmed(self) -> bool:
        return self.running and bool(self._alarms and self._alarms.active)

    def troubled(self) -> bool:
        return self._trouble is not None

    def status(self) -> dict:
        return {
            "running": self.running,
            "rounds": self.rounds,
            "notices": self._notices,
            "settings": self.settings,
            "baseline": self._outline() if self._alarms else None,
            "active": self._alarms.active if self._alarms else [],
            "doubts": self._remarks.doubts,
            "trouble": self._trouble,
        }

    def losses(self) -> "list[dict]":
        return self._watch.losses() if self._watch else []

    def step(self) -> None:
        try:
            if self._measuring and self._instrument.progress() == 1:
                self._measuring = False
                self._conclude(self._judge() if self._alarms else self._take_baseline())
                self._rest(int(self.settings["interval_s"] * 1000))
            elif self.running and not self._measuring and self._resting.elapsed_ms() >= self._rest_ms:
                rounds = 1 if self._alarms or not self._trace_record else self.settings["baseline_rounds"]
                self._instrument.start(self.settings, rounds)
                self._measuring = True
        except Exception as error:  # nobody is there to restart it, whatever went wrong
            self.pause()
            tidy_heap()
            self._fail(error)
            self._rest(RETRY_MS)

    def _take_baseline(self) -> "list[tuple[str, dict]]":
        result = self._instrument.analyze()
        doubts = result.get("doubts", [])
        outline = {"doubts": doubts, "warnings": result["warnings"]}
        self._remarks.update(result)
        if not result["sections"]:
            raise DeviceError("NoFibre", "the trace shows no usable fibre to take as a baseline")
        if doubts and not self._accepts_doubts:
            raise DeviceError(
                "Doubtful", "no baseline is taken while there is a doubt: " + doubts[0]["message"]
            )
        delay_m, result = result.get("instrument", {}).get("delay_m", 0.0), _summary(result)
        from .alarms import Alarms

        alarms = Alarms(result, [])
        if self._trace_record:
            _make_room()
            from .baseline import take

            rounds = self.settings["baseline_rounds"]
            self._watch = take(self._instrument, alarms, delay_m, rounds, self._trace_record)
        self._alarms = alarms
        self._remarks.accept()
        outline.update(self._outline())
        return [("baseline", outline)]

    def _judge(self) -> "list[tuple[str, dict]]":
        instrument, watch, remarks, alarms = self._instrument, self._watch, self._remarks, self._alarms
        assert alarms
        least_db, table = self.settings["min_change_db"], None
        setup, warnings = instrument.hold_levels() if watch else (None, [])
        if not (watch and setup) or watch.look(instrument.engine, setup) or remarks.doubts:
            table = instrument.analyze()
            news, table = remarks.update(table), _summary(table)
        else:
            news = remarks.update({"warnings": warnings})
        if not watch:
            return news + alarms.update(table or {}, least_db, bool(remarks.doubts))
        if table:
            _make_room()
        # After a failed round, the next may have been cut short too.
        confirm_rounds = CONFIRM_ROUNDS if self._failures else 1
        changes = watch.judge(instrument.engine, table, least_db, bool(remarks.doubts), confirm_rounds)
        if table:
            _make_room()
        return news + remarks.add(watch.remarks) + changes

    def _outline(self) -> dict:
        from ..tables import reach_m

        assert self._alarms
        table = self._alarms.baseline
        return {
            "length_m": reach_m(table),
            "events": len(table["events"]),
            "rounds": table.get("rounds", 1),
            "compared_by": "difference" if self._watch else "tables",
        }

    def _conclude(self, news: "list[tuple[str, dict]]") -> None:
        self.rounds += 1
        for event, details in news:
            if event == "alarm":
                self._alarms_raised += 1
                details["number"] = self._alarms_raised
            self._announce(event, details)
        # Announced first: a power cut in between repeats an alarm, and never swallows one.
        self._unsaved = self._unsaved or any(event not in ("doubt", "warning") for event, _ in news)
        if self._unsaved:
            self._save()
        if self._trouble:
            self._announce("recovered", self._trouble)
        self._trouble, self._failures = None, 0

    def _fail(self, error: Exception) -> None:
        """One failed round is only tried again: it is what a reset FPGA or a glitch costs."""
        self._failures += 1
        trouble = describe_error(error)
        if self._failures >= CONFIRM_ROUNDS and trouble["error"] != (self._trouble or {}).get("error"):
            self._trouble = trouble
            self._announce("trouble", trouble)

    def _announce(self, event: str, details: dict) -> None:
        self._notices += 1
        notice = {"event": event, "notice": self._notices, "round": self.rounds}
        notice.update(details)
        self.log.append(notice)
        del self.log[:-LOG_LENGTH]
        self._send(notice)

    def _switch(self, running: bool) -> None:
        self.pause()
        self.running = running
        self._trouble, self._failures = None, 0
        self._save()

    def _rest(self, milliseconds: int) -> None:
        self._resting.restart()
        self._rest_ms = milliseconds

    def _save(self) -> None:
        alarms = self._alarms
        self._record.save(
            {
                "running": self.running,
                "settings": self.settings,
                "baseline": alarms.baseline if alarms else None,
                "alarms": alarms.active if alarms else [],
                "alarms_raised": self._alarms_raised,
                "routine": self._remarks.routine,
            }
        )
        self._unsaved = False


def _summary(result: dict) -> dict:
    from ..tables import summary

    return summary(result)


def _make_room() -> None:
    """The detector's code and that of the difference do not fit the heap together."""
    unload("lassotdr_fw.detect")
    tidy_heap()
