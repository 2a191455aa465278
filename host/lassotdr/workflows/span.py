"""The link under test: what lies between the launch and receive cords, and the splitters on it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from lassotdr.errors import InputError
from lassotdr.matching import tolerance_m
from lassotdr.result import Doubt, Event, Result, Span
from lassotdr.trace import Trace, metres_per_ns
from lassotdr_fw.detect.table import DEFAULT_BACKSCATTER_DB

FIRST_CONNECTOR, LAST_CONNECTOR = "first connector", "last connector"
NO_SPAN, NO_RECEIVE_CORD = "no_span", "no_receive_cord"  # codes of doubts
LABEL_ERROR = 0.05  # of a declared length: reels are sold by round figures, and cut long
# Seen from its common port, the backscatter of all branches adds up and halves a splitter's loss in dB.
LEAST_SPLIT_SHARE = 0.4
SPLITTER = re.compile(r"(?:[12][:x](?P<ways>\d{1,4})|(?P<percent>\d+\.?\d*)%)(?:@(?P<position>\d+\.?\d*))?")


@dataclass(frozen=True)
class Splitter:
    ratio: str
    split_loss_db: float  # of an ideal one
    position_m: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Splitter":
        """From "1:8", or "10%" for one arm of an uneven tap, with "@1200" for its position in metres."""
        if found := SPLITTER.fullmatch(str(text).replace(" ", "").lower()):
            ways = int(found["ways"] or 0)
            share = 1 / ways if ways else float(found["percent"] or 0) / 100
            if 0 < share < 1:
                position = float(found["position"]) if found["position"] else None
                return cls(found[0].partition("@")[0].replace("x", ":"), -10 * math.log10(share), position)
        raise InputError(f"{text!r} is not a splitter: write 1:8, or 1:8@1200 with its position in m, or 10%")


def _as_splitter(given: Splitter | str) -> Splitter:
    return given if isinstance(given, Splitter) else Splitter.parse(given)


@dataclass(frozen=True)
class Layout:
    """What the user declares. A cord of None is left to the file, and one of 0 is absent."""

    launch_m: float | None = None
    receive_m: float | None = None
    splitters: Iterable[Splitter | str] = ()

    def __post_init__(self) -> None:
        for name, value in (("launch", self.launch_m), ("receive", self.receive_m)):
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            if value is not None and not (is_number and 0 <= value < math.inf):
                raise InputError(f"the {name} cord's length must be 0 m or more, not {value!r}")
        given = [self.splitters] if isinstance(self.splitters, str) else self.splitters
        object.__setattr__(self, "splitters", tuple(map(_as_splitter, given)))


NO_CORDS = Layout(0.0, 0.0)


def with_span(result: Result, trace: Trace, layout: Layout) -> Result:
    """The result with its span, and with the role of each declared connector and splitter."""
    if not result.sections:
        return result
    launch_m = trace.launch_m if layout.launch_m is None else layout.launch_m
    receive_m = trace.receive_m if layout.receive_m is None else layout.receive_m
    for splitter in sorted(map(_as_splitter, layout.splitters), key=lambda each: each.position_m is None):
        result = _mark_splitter(result, splitter)

    start, end = result.sections[0].start_m, result.reach_m
    if not launch_m and not receive_m:
        link = result.link
        length = round(end - start, 2) if link.length_m is None else link.length_m
        span = Span(start_m=start, end_m=end, length_m=length, loss_db=link.loss_db, orl_db=link.orl_db)
        return replace(result, span=span)
    if launch_m:
        # A trace that begins before the pulse shows where the front panel is; one in mid-fibre does not.
        result, start = _find_first_connector(result, launch_m, start if trace.start_m <= 0 else 0.0)
    if receive_m:
        result, end = _find_last_connector(result, receive_m, start)
    if end - start <= tolerance_m(result):
        message = f"no fibre shows behind the launch cord of {launch_m or 0:g} m (--launch-m)"
        return _doubted(result, NO_SPAN, message, end)
    span = Span(
        start_m=start,
        end_m=end,
        length_m=round(end - start, 2),
        loss_db=loss_between(result, start, end),
        launch_m=launch_m or None,
        receive_m=receive_m or None,
    )
    return replace(result, span=replace(span, orl_db=_return_loss(result, span, trace)))


def with_reverse_span(result: Result, trace: Trace, layout: Layout) -> Result:
    """The span of a trace from the far end. The cords went there with the instrument, or stayed in place."""
    layouts = [Layout(layout.launch_m, layout.receive_m)]
    if layout.launch_m or layout.receive_m:
        layouts.append(Layout(layout.receive_m or 0.0, layout.launch_m or 0.0))
    spanned = (with_span(result, trace, each) for each in layouts)
    return min(spanned, key=lambda each: (len(each.doubts), len(each.warnings)))


def level_at(result: Result, position_m: float, *, behind: bool) -> float | None:
    """The fitted level just before a place or just behind it. Past either end, the level at that end."""
    earlier = [
        section
        for section in result.sections
        if section.start_m < position_m or (behind and section.start_m == position_m)
    ]
    section = earlier[-1] if earlier else result.sections[0]
    if section.start_level_db is None or section.end_level_db is None:
        return None
    share = min(max((position_m - section.start_m) / (section.end_m - section.start_m or 1.0), 0.0), 1.0)
    return round(section.start_level_db + share * (section.end_level_db - section.start_level_db), 4)


def loss_between(result: Result, start_m: float, end_m: float, *, inclusive: bool = True) -> float | None:
    """The fall of the fitted lines, with or without the events at both places."""
    first = level_at(result, start_m, behind=not inclusive)
    last = level_at(result, end_m, behind=inclusive)
    return None if first is None or last is None else round(first - last, 3)


def _find_first_connector(result: Result, launch_m: float, panel_m: float) -> tuple[Result, float]:
    declared = max(panel_m + launch_m, result.sections[0].start_m)
    if connector := _snap(result, declared, launch_m):
        return _with_role(result, connector, role=FIRST_CONNECTOR), connector.position_m
    if result.reach_m <= declared + LABEL_ERROR * launch_m:
        return result, result.reach_m  # the cord's own far end
    note = (
        f"no connector shows at the end of the launch cord: the span starts at {declared:.1f} m, as declared "
        "(--launch-m)"
    )
    return replace(result, warnings=(*result.warnings, note)), round(declared, 2)


def _find_last_connector(result: Result, receive_m: float, start_m: float) -> tuple[Result, float]:
    """A receive cord is there to prove that the fibre is whole, so one that does not show is a doubt."""
    reach = result.reach_m
    connector = _snap(result, reach - receive_m, receive_m) if result.end_m is not None else None
    if connector and connector.position_m > start_m:
        return _with_role(result, connector, role=LAST_CONNECTOR), connector.position_m
    message = f"the receive cord of {receive_m:g} m does not show, so the fibre may end early (--receive-m)"
    return _doubted(result, NO_RECEIVE_CORD, message, reach), reach


def _snap(result: Result, position_m: float, cord_m: float) -> Event | None:
    """The reflection nearest to a cord's declared end, or else the step: an angled connector may be dark."""
    near = _events_near(result, position_m, tolerance_m(result) + LABEL_ERROR * cord_m)
    return min(near, key=lambda e: (e.kind != "reflection", abs(e.position_m - position_m)), default=None)


def _events_near(result: Result, position_m: float, within_m: float) -> list[Event]:
    free = (event for event in result.events if event.is_inner and event.role is None)
    return [event for event in free if abs(event.position_m - position_m) <= within_m]


def _mark_splitter(result: Result, splitter: Splitter) -> Result:
    place, ideal = splitter.position_m, splitter.split_loss_db
    within_m = math.inf if place is None else tolerance_m(result) + LABEL_ERROR * place
    near = [
        e
        for e in _events_near(result, place or 0.0, within_m)
        if (e.loss_db or 0) >= LEAST_SPLIT_SHARE * ideal
    ]
    if not near:
        message = f"no event has the loss of the declared {splitter.ratio} splitter (--splitter)"
        return _doubted(result, "no_splitter", message, place)
    event = min(near, key=lambda each: abs((each.loss_db or 0.0) - ideal))
    return _with_role(result, event, role=f"{splitter.ratio} splitter", split_loss_db=round(ideal, 3))


def _with_role(result: Result, event: Event, **details: str | float) -> Result:
    marked = replace(event, details=event.details | details)
    return replace(result, events=tuple(marked if each is event else each for each in result.events))


def _doubted(result: Result, code: str, message: str, position_m: float | None) -> Result:
    return replace(result, doubts=(*result.doubts, Doubt(code=code, message=message, position_m=position_m)))


def _return_loss(result: Result, span: Span, trace: Trace) -> float | None:
    """The span's backscatter and reflections, as a share of the light that enters it."""
    entry = level_at(result, span.start_m, behind=False)
    if entry is None or result.link.orl_db is None:
        return None

    def round_trip(position_m: float, behind: bool) -> float:
        level = level_at(result, position_m, behind=behind)
        return 0.0 if level is None else 10 ** ((level - entry) / 5)

    backscatter_db = trace.backscatter_db or DEFAULT_BACKSCATTER_DB
    per_metre = 10 ** (backscatter_db / 10) / metres_per_ns(trace.group_index)
    returned = 0.0
    for section in filter(span.holds, result.sections):
        start, end = max(section.start_m, span.start_m), min(section.end_m, span.end_m)
        near, far = round_trip(start, True), round_trip(end, False)
        mean = (near - far) / math.log(near / far) if near and far and near != far else near
        returned += per_metre * (end - start) * mean
    for event in filter(span.holds, result.events):
        if event.kind != "start" and event.reflectance_db is not None:
            returned += 10 ** (event.reflectance_db / 10) * round_trip(event.position_m, False)
    return round(-10 * math.log10(returned), 2) if returned else None
