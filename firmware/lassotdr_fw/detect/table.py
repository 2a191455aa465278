"""Sites and lines as the result gives them: events, sections and the link's totals, in metres and dB."""

from math import exp, log, sqrt

from .lines import NEPERS_PER_DB, Junction, Line, power_ratio
from .sites import Peak, Site

MIN_LOSS_DB = 0.04  # sound fibre has steps up to about this size
MIN_PEAK_DB = 0.5  # a lower peak is a reflection only if its reflectance reaches
MIN_REFLECTANCE_DB = -70
LOCATED_CHANCE = 2 / 3  # a loss enters the table if its position is right with this chance
SERIOUS_LOSS_DB = 0.35  # or if it is this large, however vague its position
MIN_BEND = 0.15  # a smaller change of attenuation, as a share, starts no section
GHOST_SOURCE_DB = -45  # weaker reflections leave no visible ghost
GHOST_MARGIN_DB = 6  # and a ghost is at least this much weaker than its source
MEASURED_DB_PER_KM = 0.05  # an attenuation known less well, and not to a fifth, is not given
DEFAULT_BACKSCATTER_DB = -81.0  # of a 1 ns pulse in standard fibre at 1550 nm
METRES_PER_NS = 0.1021


class Table:
    """`lines[i]` is the fibre between `sites[i]` and `sites[i + 1]`."""

    def __init__(self, setup: dict, pulse_m: float, sites: "list[Site]", lines: "list[Line]") -> None:
        self.spacing_m = setup["spacing_m"]
        self.start_m = setup.get("start_m") or 0.0
        self.offset_db = setup.get("level_offset_db") or 0.0
        self.backscatter_db = setup.get("backscatter_db") or DEFAULT_BACKSCATTER_DB
        self.metres_per_ns = pulse_m / setup["pulse_ns"] if setup.get("pulse_ns") else METRES_PER_NS
        # A sample longer than the pulse averages the peak down.
        self.resolution_m = max(pulse_m, self.spacing_m)
        self.launch_db = lines[0].at(sites[0].position)
        self.returned = 0.0  # the share of the launched light that comes back
        self.events: list[dict] = []
        self.sections: list[dict] = []
        self.unlocated: list[dict] = []
        self.warnings: list[str] = []

        self._add(self._event("start", sites[0]), self.launch_db)
        self.events[0]["dead_zone_m"] = round((sites[0].stop - sites[0].position) * self.spacing_m, 2)
        start, first = sites[0].position, 0
        for i in range(1, len(lines)):
            if self._inner_site(sites[i], lines[i - 1], lines[i]):
                self._section(start, sites[i].position, lines[first:i])
                start, first = sites[i].position, i
        self._section(start, sites[-1].position, lines[first:])
        self.end_db = self.sections[-1]["end_level_db"] - self.offset_db

    def add_end(self, site: Site, faded: bool) -> None:
        event = self._event("end", site)
        event["faded"] = faded
        self._add(event, self.end_db)

    def link(self) -> dict:
        """Length, loss and optical return loss of as much fibre as was seen."""
        return {
            "length_m": max(self.sections[-1]["end_m"], self.events[-1]["position_m"]),
            "loss_db": round(self.launch_db - self.end_db, 3),
            "orl_db": round(-10 * log(self.returned) / log(10), 2),
        }

    def _inner_site(self, site: Site, left: Line, right: Line) -> bool:
        """Add the site's event, if it is one. True if a new section starts there."""
        junction = Junction(left, right)
        loss, deviation = -junction.step, sqrt(junction.variance)
        reflects = self._reflects(site) is not None
        kind = "reflection" if reflects else "loss" if loss > 0 else "gain"
        event = self._event(kind, site)
        event["loss_db"], event["loss_uncertainty_db"] = round(loss, 3), round(deviation, 4)
        if reflects and abs(loss) < max(3 * deviation, MIN_LOSS_DB) and self._is_ghost(event):
            self.warnings.append("the peak at %.0f m is a ghost of earlier reflections" % event["position_m"])
            return False

        if reflects or abs(loss) > max(3 * deviation, MIN_LOSS_DB):
            if site.chance > LOCATED_CHANCE or abs(loss) >= SERIOUS_LOSS_DB:
                self._add(event, left.at(site.position))
            else:
                self.unlocated.append(event)
                facts = (kind, abs(loss), event["position_m"])
                self.warnings.append(
                    "a %s of %.2f dB near %.0f m is too faint to locate: measure for longer" % facts
                )
            return True
        return junction.is_bent and abs(right.slope - left.slope) > MIN_BEND * abs(junction.slope)

    def _event(self, kind: str, site: Site) -> dict:
        peak = self._reflects(site)
        event = {
            "kind": kind,
            "position_m": self.metres(site.position),
            "loss_db": None,
            "loss_uncertainty_db": None,
            "reflectance_db": self._reflectance(peak) if peak else None,
            "saturated": bool(peak and peak.saturated),
        }
        if peak:
            event["peak_db"], event["peak_sigmas"] = round(peak.height, 2), round(peak.sigmas, 1)
        return event

    def _add(self, event: dict, level: float) -> None:
        self.events.append(event)
        # The front panel's own reflection is the instrument's, not the link's.
        if event["reflectance_db"] is not None and event["kind"] != "start":
            self.returned += 10 ** (event["reflectance_db"] / 10) * self._transmission(level)

    def _reflects(self, site: Site) -> "Peak | None":
        peak = site.peak
        if peak and (peak.height >= MIN_PEAK_DB or self._reflectance(peak) >= MIN_REFLECTANCE_DB):
            return peak
        return None

    def _reflectance(self, peak: Peak) -> float:
        over_backscatter = self.resolution_m / self.metres_per_ns * (power_ratio(peak.height) - 1)
        return round(self.backscatter_db + 10 * log(over_backscatter) / log(10), 2)

    def _is_ghost(self, event: dict) -> bool:
        """Whether light that bounced between stronger reflections would arrive just here."""

        mirrors = [e for e in self.events if e["reflectance_db"] is not None or e["kind"] == "start"]
        for far in mirrors[1:]:
            is_strong = far["saturated"] or far["reflectance_db"] > GHOST_SOURCE_DB
            if is_strong and far["reflectance_db"] > event["reflectance_db"] + GHOST_MARGIN_DB:
                for near in mirrors[: mirrors.index(far)]:
                    echo_m = 2 * far["position_m"] - near["position_m"]
                    if abs(echo_m - event["position_m"]) < self.resolution_m + 2 * self.spacing_m:
                        return True
        return False

    def _section(self, start: float, stop: float, lines: "list[Line]") -> None:
        line = lines[0]
        for other in lines[1:]:
            line = line.joined(other)
        length_m = (stop - start) * self.spacing_m
        per_km = 1000 / self.spacing_m
        deviation = sqrt(line.own_variance) * per_km
        attenuation = -line.own_slope * per_km
        # On a short section the slope is mostly noise, and that is no measurement.
        measured = deviation < max(MEASURED_DB_PER_KM, attenuation / 5)
        if measured:
            line.slope = line.own_slope
        elif len(lines) > 1:
            line.slope = lines[0].slope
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
        mean = self._transmission(line.at(start)) * ((1 - exp(-decay)) / decay if decay > 1e-3 else 1.0)
        self.returned += 10 ** (self.backscatter_db / 10) * length_m / self.metres_per_ns * mean

    def _transmission(self, level: float) -> float:
        """Of the way to where the backscatter has this level, and back."""
        return power_ratio(level - self.launch_db)

    def metres(self, position: float) -> float:
        return round(self.start_m + position * self.spacing_m, 2)
