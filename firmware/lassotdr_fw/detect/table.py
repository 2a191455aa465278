"""A fitted link as the result gives it: events, sections and totals, in metres and dB."""

from math import exp, log, sqrt

from ..levels import NEPERS_PER_DB, to_level, to_power
from .cost import Junction, expected
from .instrument import Instrument
from .lines import Line
from .link import Event, Link
from .priors import (
    BARE_GLASS_DB,
    FAINT_DB,
    FAULT_DB,
    LEAST_DB,
    LEAST_REFLECTANCE_DB,
    OTHER_SPREAD,
    PEAK_SIGMAS,
    RECOVERY_M,
    TWOFOLD_DB,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..records import EventRow, SectionRow, Setup, Totals

# A loss is an event if its position is right with this chance, less so much for each dB of it.
LOCATED_CHANCE, CHANCE_PER_DB = 0.8, 0.75
MEASURED_DB_PER_KM = 0.05  # an attenuation known less well, and not to a fifth, is not given
DEFAULT_BACKSCATTER_DB = -81.0  # of a 1 ns pulse in standard fibre at 1550 nm
METRES_PER_NS = 0.1021

GHOST_MARGIN_DB = 10  # an overloaded receiver may understate the reflections that make a ghost by this
# The corrections spread a bin's clicks evenly, and a reflection's are not. So a dead time later they leave
# a third of its afterpulses at the most, which is this far under the reflection.
ECHO_DB = 15


class Table:
    """`origin_m` is the position of sample 0."""

    def __init__(self, instrument: Instrument, setup: "Setup", pulse_m: float, origin_m: float) -> None:
        self.instrument = instrument
        self.origin_m = origin_m
        self.offset_db = setup.get("level_offset_db") or 0.0
        self.backscatter_db = setup.get("backscatter_db") or DEFAULT_BACKSCATTER_DB
        self.metres_per_ns = pulse_m / setup["pulse_ns"] if setup.get("pulse_ns") else METRES_PER_NS  # type: ignore[operator]
        # A sample longer than the pulse averages the peak down.
        self.resolution_m = max(pulse_m, setup.get("bin_m") or instrument.spacing_m)
        self.launch_db = self.end_db = 0.0
        self.returned = 0.0  # the share of the launched light that comes back
        self.events: list[EventRow] = []
        self.sections: list[SectionRow] = []
        self.unlocated: list[EventRow] = []
        self.warnings: list[str] = []
        if not setup.get("backscatter_db"):
            self.warnings.append(
                "reflectance and ORL assume a backscatter coefficient of %d dB" % DEFAULT_BACKSCATTER_DB
            )
        self.mirrors: list[
            tuple[float, float, float]
        ] = []  # that can make ghosts: position, reflectance, top

    def metres(self, position: float) -> float:
        return round(self.origin_m + position * self.instrument.spacing_m, 2) + 0.0  # never -0

    def enter(self, link: Link) -> None:
        """All but the end. The link is used up as the table grows: a board cannot hold both."""
        launch, line = link.events.pop(0), link.sections.pop(0)
        self.launch_db = expected(link, line).at(launch.position)
        self._add(self._row("start", launch, self.launch_db), launch, self.launch_db)
        self.events[0]["dead_zone_m"] = round((launch.stop - launch.position) * self.instrument.spacing_m, 2)
        start, section = launch.position, line
        while link.sections:
            event, after = link.events.pop(0), link.sections.pop(0)
            event.position = max(event.position, start + 1)  # on a wild trace, dead zones may overlap
            if self._inner(event, Junction(link, line, after)):
                self._section(link, start, event.position, section)
                start, section = event.position, after
            else:
                section = section.joined(after)[0]
            line = after
        self._section(link, start, link.events[0].position, section)
        self.end_db = self.sections[-1]["end_level_db"] - self.offset_db

    def add_end(self, event: Event, faded: bool, level: float) -> None:
        row = self._row("end", event, level)
        row["faded"] = faded
        self._add(row, event, level)

    def totals(self) -> "Totals":
        """Length, loss and optical return loss of as much fibre as was seen."""
        return {
            "length_m": max(self.sections[-1]["end_m"], self.events[-1]["position_m"]),
            "loss_db": round(self.launch_db - self.end_db, 3),
            "orl_db": round(-10 * log(self.returned) / log(10), 2),
        }

    def is_ghost(self, peak: Event, is_timed: bool) -> bool:
        """Whether light that bounced between two earlier reflections can make this peak.

        Unless `is_timed`, it may arrive anywhere: instruments have mirrors inside, and earlier pulses.
        """
        within = self.instrument.width + 2 + (0 if is_timed else self.instrument.samples(RECOVERY_M))
        for index, (far, far_db, top) in enumerate(self.mirrors):
            for near, near_db, _ in self.mirrors[:index]:
                # A level is half of a power's dB.
                is_faint = (peak.top or 0.0) < top + (far_db + near_db + GHOST_MARGIN_DB) / 2
                is_on_time = abs(2 * far - near - peak.position) < within
                if (is_faint and not is_timed) or (
                    is_on_time and (peak.top or 0.0) < top - GHOST_MARGIN_DB / 3
                ):
                    return True
        return False

    def _inner(self, event: Event, junction: Junction) -> bool:
        """Add an event's row, if it deserves one. True if a new section starts there."""
        loss, base = -junction.step, junction.left.at(event.position)
        row = self._row("loss" if loss > 0 else "gain", event, base, loss)
        row["loss_db"], row["loss_uncertainty_db"] = round(loss, 3), round(junction.deviation, 4)
        is_lossy = abs(loss) > max(3 * junction.deviation, LEAST_DB)
        if row["reflectance_db"] is not None:
            if cause := self._false_peak(event, row, is_lossy):
                self.warnings.append("the peak at %.0f m is %s" % (row["position_m"], cause))
                return False
            row["kind"] = "reflection"
        elif not is_lossy or not junction.is_step:
            return junction.is_bent and abs(junction.right.slope / junction.left.slope - 1) > OTHER_SPREAD / 2
        if event.chance > LOCATED_CHANCE - CHANCE_PER_DB * abs(loss) or abs(loss) >= FAULT_DB:
            self._add(row, event, base)
        else:
            row["range_m"] = [self.metres(event.position + side * event.deviation) for side in (-2, 2)]
            self.unlocated.append(row)
        return True

    def _false_peak(self, event: Event, row: "EventRow", is_lossy: bool) -> "str | None":
        """What makes this peak, if no reflection need be there."""
        if not is_lossy and self.is_ghost(event, True):
            return "a ghost of earlier reflections"
        instrument = self.instrument
        # An echo comes with a dip, which may tilt the section beside it.
        if instrument.dead_time and not (is_lossy and abs(row["loss_db"] or 0) > FAINT_DB):
            least_db = (row["reflectance_db"] or 0) + ECHO_DB
            for source in self.events:
                delay = (row["position_m"] - source["position_m"]) / instrument.spacing_m
                if instrument.is_dead_time(delay) and (source["reflectance_db"] or least_db) > least_db:
                    return "the detector's echo of the reflection one dead time before it"
        return None

    def _row(self, kind: str, event: Event, base: float, loss: float = 9.0) -> "EventRow":
        instrument = self.instrument
        seen = instrument.seen(base, event.start)
        noise, height = instrument.deviation(event.start - 1, seen), 0.0
        if event.top is not None and event.top > seen + 0.01:
            height = to_level(to_power(event.top) - to_power(seen) + to_power(base)) - base
        deviation = event.deviation or 1.5 * instrument.width * min(noise / max(height or abs(loss), 0.01), 1)
        # Nothing is known better than the samples and the pulse's edge allow.
        deviation = sqrt(deviation * deviation + 0.6 + (instrument.width / 12) ** 2)
        row: EventRow = {
            "kind": kind,
            "position_m": self.metres(event.position),
            "position_uncertainty_m": round(deviation * instrument.spacing_m, 3),
            "loss_db": None,
            "loss_uncertainty_db": None,
            "reflectance_db": None,
            "saturated": False,
        }
        if height:
            over_backscatter = self.resolution_m / self.metres_per_ns * (to_power(height) - 1)
            reflectance = round(self.backscatter_db + 10 * log(max(over_backscatter, 1e-6)) / log(10), 2)
            is_clear = height > 1.1 * PEAK_SIGMAS * noise or height > TWOFOLD_DB
            if is_clear and (height >= FAULT_DB or reflectance >= LEAST_REFLECTANCE_DB):
                row["reflectance_db"], row["saturated"] = reflectance, event.is_saturated
                row["peak_db"], row["peak_sigmas"] = round(height, 2), round(height / noise, 1)
        return row

    def _add(self, row: "EventRow", event: Event, level: float) -> None:
        self.events.append(row)
        reflectance = row["reflectance_db"]
        if row["kind"] == "start":
            # The front panel's own reflection is the instrument's, not the link's.
            self.mirrors.append((event.position, BARE_GLASS_DB, 0.0))
        elif reflectance is not None:
            self.returned += 10 ** (reflectance / 10) * to_power(level - self.launch_db)
            if reflectance > 3 * BARE_GLASS_DB or event.is_saturated:
                strength = BARE_GLASS_DB if event.is_saturated else reflectance
                self.mirrors.append((event.position, strength, event.top or 0.0))

    def _section(self, link: Link, start: float, stop: float, line: Line) -> None:
        per_km = 1 / self.instrument.per_sample(1)
        attenuation, deviation = -line.slope * per_km, per_km / sqrt(line.spread)
        # On a short section the slope is mostly noise, and that is no measurement.
        measured = deviation < max(MEASURED_DB_PER_KM, attenuation / 5) and attenuation < 30
        if not measured:
            line = expected(link, line)
        self.sections.append(
            {
                "start_m": self.metres(start),
                "end_m": self.metres(stop),
                "attenuation_db_per_km": round(attenuation, 4) if measured else None,
                "attenuation_uncertainty_db_per_km": round(deviation, 4) if measured else None,
                "start_level_db": round(line.at(start) + self.offset_db, 3),
                "end_level_db": round(line.at(stop) + self.offset_db, 3),
            }
        )
        decay = (line.at(start) - line.at(stop)) * NEPERS_PER_DB
        mean = to_power(line.at(start) - self.launch_db) * (
            (1 - exp(-decay)) / decay if decay > 1e-3 else 1.0
        )
        length_ns = (stop - start) * self.instrument.spacing_m / self.metres_per_ns
        self.returned += 10 ** (self.backscatter_db / 10) * length_ns * mean
