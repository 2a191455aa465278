"""What a history tells: each event's loss over time, the alarms, and when the fibre was watched."""

import math
from array import array
from dataclasses import dataclass, field
from datetime import datetime

from lassotdr.alerts import Message
from lassotdr.alerts.history_file import loss_of, loss_rows, read_records
from lassotdr.errors import InputError
from lassotdr_fw.counter.timing import DEFAULTS, metres_per_ns

METRES_PER_NS = metres_per_ns(DEFAULTS)  # of a common fibre; it only sets how near two rows must be


@dataclass
class Series:
    """One event. Times, here and below, are seconds since 1970 in UTC."""

    position_m: float
    kind: str
    baseline_loss_db: float | None = None  # of the latest baseline; None for a new fault
    times: "array[float]" = field(default_factory=lambda: array("d"), repr=False)
    loss_db: "array[float]" = field(default_factory=lambda: array("d"), repr=False)
    uncertainty_db: "array[float]" = field(default_factory=lambda: array("d"), repr=False)


@dataclass
class Alarm:
    """`figures` are those of its latest notice. `ending` is standing, cleared, grew or gone."""

    figures: Message
    start: float
    was_standing: bool  # it began before `start`, while nothing was recorded
    end: float | None = None
    ending: str = "standing"
    series: Series | None = field(default=None, repr=False)


@dataclass
class Period:
    state: str
    start: float
    end: float


@dataclass
class Course:
    """`notices` are those that are about neither an alarm nor a round, each with its time."""

    file: str
    events: list[Series] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    periods: list[Period] = field(default_factory=list)
    notices: list[tuple[float, Message]] = field(default_factory=list)
    rounds: int = 0
    damaged_lines: int = 0
    spacing_m: float = 1.0


def read_course(course: Course) -> None:
    """Fill an empty course from its file."""
    reader = _Reader(course)
    for record in read_records(course.file):
        try:
            reader.take(record or {})
        except (KeyError, TypeError, ValueError, OverflowError):
            course.damaged_lines += 1
    if not course.periods:
        raise InputError(f"{course.file} holds no records yet")
    course.events.sort(key=lambda series: series.position_m)
    for alarm in course.alarms:
        is_event = alarm.figures["change"] != "break" and alarm.figures["kind"] not in ("start", "section")
        if is_event and alarm.series is None:
            alarm.series = _nearest(course.events, alarm.figures["position_m"], alarm.figures["tolerance_m"])


class _Reader:
    def __init__(self, course: Course) -> None:
        self._course = course
        self._period: Period | None = None
        self._standing: dict[int, Alarm] = {}
        self._found_standing: list[int] = []
        self._by_place: dict[float, Series] = {}
        self._resolution_m = 0.0

    def take(self, record: Message) -> None:
        event, time = record["event"], datetime.fromisoformat(record["time"]).timestamp()
        if event == "attached":
            self._attach(record)
        if self._period:
            self._period.end = max(self._period.end, time)
        if event == "round":
            self._round(record, time)
        elif event in ("alarm", "revised"):
            self._alarm(record, time)
        elif event == "cleared":
            self._end(record["number"], time, "cleared")
        elif event == "state":
            self._state(record, time)
        elif event == "detached":
            self._period = None
        elif event != "attached":
            self._course.notices.append((time, record))

    def _attach(self, record: Message) -> None:
        self._period = None  # a recorder that was killed saw nothing after its last record
        self._found_standing = record["alarms"]
        settings = record["settings"]
        self._course.spacing_m = METRES_PER_NS * max(settings["bin_ns"], 1)
        self._resolution_m = METRES_PER_NS * max(settings["pulse_ns"], 2 * settings["bin_ns"])

    def _state(self, record: Message, time: float) -> None:
        state, numbers = str(record["state"]), record["alarms"]
        for number in set(self._standing) - set(numbers):
            self._end(number, time, "gone")
        self._period = Period(state, time, time)
        self._course.periods.append(self._period)

    def _alarm(self, record: Message, time: float) -> None:
        number = record["number"]
        figures = record | {key: float(record[key]) for key in ("position_m", "tolerance_m")}
        figures |= {key: str(record[key]) for key in ("change", "kind")}
        figures |= {key: _optional(record[key]) for key in ("change_db", "uncertainty_db")}

        def is_here(alarm: Alarm) -> bool:
            reach_m = max(alarm.figures["tolerance_m"], figures["tolerance_m"])
            return abs(alarm.figures["position_m"] - figures["position_m"]) <= reach_m

        known = self._standing.get(number)
        if known and (record["event"] == "revised" or is_here(known)):
            known.figures = figures
            return
        self._end(number, time, "gone")  # a board whose flash was erased counts from 1 again
        alarm = Alarm(figures, time, number in self._found_standing)
        for other, earlier in list(self._standing.items()):
            is_succeeded = figures["change"] != "new" and other < number and is_here(earlier)
            if is_succeeded and not (alarm.was_standing and other in self._found_standing):
                self._end(other, time, "grew")
        self._standing[number] = alarm
        self._course.alarms.append(alarm)

    def _end(self, number: int, time: float, ending: str) -> None:
        if alarm := self._standing.pop(number, None):
            alarm.end, alarm.ending = time, ending

    def _round(self, record: Message, time: float) -> None:
        taken: set[int] = set()
        # The baseline's events choose first, or a new fault beside one would take over its series.
        for row in sorted(loss_rows(record), key=lambda row: "number" in row):
            loss, position_m = loss_of(row), float(row["position_m"])
            if loss is None:
                continue
            uncertainty = math.nan if row["uncertainty_db"] is None else float(row["uncertainty_db"])
            alarm = self._standing.get(row["number"]) if "number" in row else None
            series = alarm.series if alarm else self._by_place.get(position_m)
            if series is None or id(series) in taken:
                free = [each for each in self._course.events if id(each) not in taken]
                reach_m = alarm.figures["tolerance_m"] if alarm else self._resolution_m
                if (series := _nearest(free, position_m, reach_m)) is None:
                    self._course.events.append(series := Series(position_m, str(row["kind"])))
            if alarm:
                alarm.series = series
            else:
                self._by_place[position_m] = series
            taken.add(id(series))
            series.position_m, series.kind = position_m, str(row["kind"])
            series.baseline_loss_db = _optional(row["baseline_loss_db"])
            series.times.append(time)
            series.loss_db.append(loss)
            series.uncertainty_db.append(uncertainty)
        self._course.rounds += 1


def _nearest(events: list[Series], position_m: float, reach_m: float) -> Series | None:
    near = [series for series in events if abs(series.position_m - position_m) <= reach_m]
    return min(near, key=lambda series: abs(series.position_m - position_m), default=None)


def _optional(value: float | None) -> float | None:
    return None if value is None else float(value)
