"""The full method: a loop that fits a link to the trace and checks the fit. docs/detection.md explains it.

Each phase imports its own modules and sheds them when it is done: a board cannot hold all at once.
"""

from math import ceil

from ..engine import Engine
from ..levels import to_level
from ..overlay import shed
from .instrument import Instrument
from .link import Event, Link
from .noise import Noise
from .priors import FAULT_DB, SINGLE_MODE_DB_PER_KM, TWOFOLD_DB

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..records import Result, Setup
    from .table import Table

MIN_SAMPLES = 12
_ROUNDS = 3  # of fitting and checking, once the end is known
_DOUBTS = 3  # of one kind: more say nothing new
NO_FIBRE = "no usable fibre: "


def analyze(engine: Engine, setup: "Setup") -> "Result":
    """Analyse the trace that the engine holds. Its weights are overwritten; masked samples stay so."""
    analysis = _Analysis(setup)
    if analysis.model_instrument(engine):
        shed()
        link, positions = analysis.propose()
        shed()
        is_fibre = analysis.fit_and_check(link, positions)
        shed()
        if is_fibre:
            analysis.report(link)
    return analysis.result


class _Analysis:
    """The phases, and the result that they fill in."""

    instrument: Instrument

    def __init__(self, setup: "Setup") -> None:
        self.setup = setup
        self.origin_m = setup.get("start_m") or 0.0  # of sample 0
        self.front_panel = max(ceil(-self.origin_m / setup["spacing_m"] - 0.5), 0)
        self.is_faded = False
        self.uneven: list[int] = []
        self.result: Result = {
            "events": [],
            "unlocated": [],
            "sections": [],
            "link": {"length_m": None, "loss_db": None, "orl_db": None},
            "pulse_m": setup.get("pulse_m"),  # type: ignore[typeddict-item]  # estimated next, if None
            "instrument": {"delay_m": 0.0, "floor_db": None},
            "bic_path": [],
            "doubts": [],
            "warnings": [],
        }

    def model_instrument(self, engine: Engine) -> bool:
        """The pulse, time zero and the reach of the signal. False if there are too few samples."""
        from . import signal

        setup, result = self.setup, self.result
        if engine.length - self.front_panel < MIN_SAMPLES:
            self._warn(NO_FIBRE + "the trace has fewer than %d samples past the front panel" % MIN_SAMPLES)
            return False
        spacing_m, counts = setup["spacing_m"], bool(setup.get("counts"))
        engine.weigh([(0, engine.length, 1)])
        if not result["pulse_m"]:
            from . import pulse

            samples = pulse.estimate(engine, self.front_panel)
            result["pulse_m"] = round((samples or pulse.DEFAULT_SAMPLES) * spacing_m, 4)
            how = "estimated from the trace's edges" if samples else "assumed, as no edge shows it"
            self._warn("no pulse width was given: %.3g m of fibre is %s" % (result["pulse_m"], how))
        photon_db = setup.get("photon_db", 0.0) - (setup.get("level_offset_db") or 0.0) if counts else None
        self.instrument = instrument = Instrument(engine, spacing_m, result["pulse_m"] / spacing_m, photon_db)
        instrument.blinds = counts and not setup.get("gaps")
        instrument.dead_time = setup.get("dead_samples", 0.0)
        signal.find(instrument, self.front_panel)
        # A trace that starts before its front panel has had its delay measured.
        if instrument.zero > self.front_panel and setup.get("find_zero", counts and self.origin_m >= 0):
            result["instrument"]["delay_m"] = delay_m = self._metres(instrument.zero)
            self.origin_m = -instrument.zero * spacing_m
            self._warn("the pulse starts %.1f m into the trace: positions count from there" % delay_m)
        return True

    def propose(self) -> "tuple[Link, list[int]]":
        """The link of the sharp edges alone, and the filter's steps between them."""
        from .peaks import MAX_EDGES, Walk
        from .steps import Proposal

        instrument = self.instrument
        lit, width, slope = instrument.lit, instrument.width, instrument.per_sample(SINGLE_MODE_DB_PER_KM)
        instrument.noise = Noise(instrument.engine, [(instrument.zero, lit)], width, slope)
        walk = Walk(instrument)
        launch = walk.launch()
        link = Link([launch] + walk.edges(launch, lit))
        if len(link.events) > MAX_EDGES:
            message = "the analysis stops after %d reflections: the fibre may go on" % MAX_EDGES
            self._doubt("too_many_events", message, link.events[-1].position)
        elif lit - link.events[-1].stop >= max(width // 2, 3):
            link.events.append(Event(lit, lit, lit))
            link.events[-1].is_open = True
        if len(link.events) == 1:
            return link, []
        instrument.measure_noise(link.ranges())
        proposal = Proposal(instrument, link)
        self.uneven = proposal.uneven
        self.result["bic_path"] = proposal.filter.report() if proposal.filter else []
        return link, proposal.positions

    def fit_and_check(self, link: Link, positions: "list[int]") -> bool:
        """Fit the link, cut it at its end, and fit again until it explains the trace. False for no fibre."""
        from . import check, fit

        instrument = self.instrument
        if len(link.events) > 1:
            fit.start(instrument, link)
            fit.fit(instrument, link, positions, False)
            self._cut_at_end(link)
        if len(link.events) == 1:
            self._warn(NO_FIBRE + "no backscatter follows the launch; check the connection and the range")
            masked = instrument.missing(0, instrument.engine.length)
            if instrument.blinds and masked:
                self._doubt("blind", "the detector was blind in %d bins, from too much light" % masked, None)
            return False
        for rounds_left in range(_ROUNDS - 1, -1, -1):
            # With the events masked, the noise is that of the fibre alone.
            link.sections = []
            instrument.measure_noise(link.ranges())
            fit.fit(instrument, link, positions, True)
            if not (rounds_left and check.missing_edges(instrument, link)):
                break
        fit.finish(instrument, link)
        for section in link.sections:
            size, at = check.misfit(instrument, link, section)
            if size:
                self._doubt(
                    "unexplained", "the trace departs from the fitted fibre by %.2f dB" % abs(size), at
                )
        return True

    def _cut_at_end(self, link: Link) -> None:
        """Drop what follows the fibre's end, after taking the floor from it."""
        from . import extent

        instrument, sections = self.instrument, link.sections
        count, further = extent.find(instrument, link)
        if further > count:
            reach_m = self._metres(link.events[further].position)
            message = "the backscatter seems to go on to %.0f m: try a longer pulse or range" % reach_m
            self._doubt("beyond_end", message, link.events[count].position)
        self.is_faded = count > 0 and extent.is_faded(instrument, link, count)
        dark = sections[-1] if count < len(sections) else None
        length = instrument.engine.length
        if instrument.lit < length:
            # Fibre may go on under the loss of signal, so only the very last of the trace is surely floor.
            dark = instrument.line(max(instrument.lit, length - length // 32 - 1), length)
        end = link.events[count]
        behind = end.start + 2 * instrument.width
        if dark and instrument.dead_time and dark.start > behind + MIN_SAMPLES:
            # A floor is steady. A level that comes later is what the correction leaves of afterpulses.
            sooner = instrument.line(behind, dark.start)
            if sooner.is_measured() and sooner.level < dark.level - TWOFOLD_DB:
                dark = sooner
        if not dark and instrument.zero - self.front_panel > MIN_SAMPLES + instrument.width:
            dark = instrument.line(self.front_panel, instrument.zero - instrument.width)
        if count and dark and self.setup.get("find_floor", True):
            instrument.floor = extent.floor_power(instrument, dark)
        if instrument.floor:
            floor_db = to_level(instrument.floor) + (self.setup.get("level_offset_db") or 0.0)
            self.result["instrument"]["floor_db"] = round(floor_db, 4)
        for event in link.events[count + 1 : count + 3]:
            # A last connector and the open end right behind it are one end, with the stronger reflection.
            if count and event.start - end.stop < 4 * instrument.width:
                end.absorb(event)
        del link.events[count + 1 :]

    def report(self, link: Link) -> None:
        from . import doubts
        from .table import Table

        result, end = self.result, link.events[-1]
        for code, message, position in doubts.of_link(self.instrument, link):
            self._doubt(code, message, position)
        for start in self.uneven:
            if start < end.start:
                self._doubt("uneven", "the trace is too uneven for the filter to reach its noise", start)
        table = Table(self.instrument, self.setup, result["pulse_m"], self.origin_m)
        table.enter(link)
        self._close(table, end, link.slope)
        result["warnings"] += table.warnings
        result.update(  # type: ignore[call-arg]
            events=table.events, unlocated=table.unlocated, sections=table.sections, link=table.totals()
        )
        if result["link"]["loss_db"] < -FAULT_DB:  # type: ignore[operator]
            self._doubt("negative_loss", "the link seems to gain light", None)
        for row in table.events:
            if (row["reflectance_db"] or 0) > 0:
                message = (
                    "a reflectance of %+.1f dB is more than a mirror's: check the backscatter coefficient"
                )
                position = (row["position_m"] - self.origin_m) / self.instrument.spacing_m
                self._doubt("reflectance", message % row["reflectance_db"], position)

    def _close(self, table: "Table", end: Event, slope: float) -> None:
        """Add the end, unless the fibre outruns the trace, and hold it against what comes later."""
        from . import beyond

        instrument = self.instrument
        length = instrument.engine.length
        later = beyond.reflections(instrument, min(end.start + 2 * instrument.width, length))
        if end.is_open and end.stop >= length and table.end_db > instrument.lost_db:
            self._warn("the fibre goes on beyond the trace: length, loss and ORL cover only what was seen")
        elif self.is_faded and later:
            last = max(later, key=lambda event: event.top or 0.0)
            table.add_end(last, False, table.end_db + slope * (last.position - end.position))
            message = "the trace fades at %.0f m: the loss covers no more, and the end is a later reflection"
            self._doubt("faded", message % self._metres(end.position), end.position)
        elif self.is_faded:
            table.add_end(end, True, table.end_db)
            self._doubt(
                "faded", "the trace fades into noise: the fibre may be longer than it shows", end.position
            )
        else:
            table.add_end(end, False, table.end_db)
            for event in later:
                is_echo = end.top is not None and instrument.is_dead_time(event.position - end.position)
                if not (is_echo or table.is_ghost(event, False)):
                    self._doubt(
                        "beyond_end",
                        "a reflection past the end is no ghost: the fibre may go on",
                        event.position,
                    )

    def _metres(self, position: float) -> float:
        return round(self.origin_m + position * self.setup["spacing_m"], 2)

    def _warn(self, message: str) -> None:
        self.result["warnings"].append(message)

    def _doubt(self, code: str, message: str, position: "float | None") -> None:
        found = self.result["doubts"]
        if sum([doubt["code"] == code for doubt in found]) < _DOUBTS:
            position_m = None if position is None else self._metres(position)
            found.append({"code": code, "message": message, "position_m": position_m})
