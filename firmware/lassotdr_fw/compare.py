"""What changed between two event tables of one fibre. `difference` does better where it has the traces.

An event that is missing from one table is not known to be zero there, only to be under that
table's detection limit. So a lone event has to clear that limit as well as the noise, and an event
that flickers at the edge of detection never does. Among close, weak events two tables also share
out the same loss differently. So a change has to show in the fitted levels on either side too.
"""

from math import sqrt

from .tables import MATCH_PULSES as MATCH_PULSES
from .tables import MATCH_SCALE as MATCH_SCALE
from .tables import all_events, describe_change, end_of, reach_m, section_level, tolerance_m
from .tables import summary as summary

MIN_CHANGE_DB = 0.05  # smaller changes are drift, however well they are measured
CHANGE_SIGMAS = 4.5
DETECTION_SIGMAS = 3.5  # a step of this many deviations is found about half of the time
# A peak counts on its own, without a loss, from three times what gets it into a table.
PEAK_DB = 1.5
PEAK_SIGMAS = 15
PEAK_GROWTH_DB = 6  # of reflectance
# A weak step's position is off by up to this · (uncertainty / loss)² · the fibre that measured it.
WANDER = 12
FLANK_TOLERANCES = 50  # the fibre on each side of a change whose level has to bear it out
BORNE_OUT_SHARE = 0.6
BEYOND_DOUBT = 3  # thresholds: such a change needs no bearing out
FADE_DB = 1.5  # the level at which a trace fades varies by less between two like measurements

BEFORE, AFTER = 0, 1


class _Site:
    """Events of both tables that lie too close together to be told apart."""

    def __init__(self, start_m: float) -> None:
        self.events: tuple[list[dict], list[dict]] = ([], [])
        self.start_m = self.stop_m = start_m
        self.change = self.change_uncertainty = self.threshold = 0.0  # in dB

    def loss(self, side: int) -> "float | None":
        losses = [e["loss_db"] for e in self.events[side] if e["loss_db"] is not None]
        return sum(losses) if losses else None

    def uncertainty(self, side: int) -> float:
        return sqrt(sum((e["loss_uncertainty_db"] or 0.0) ** 2 for e in self.events[side]))

    def reflectance(self, side: int) -> "float | None":
        known = [e["reflectance_db"] for e in self.events[side] if e.get("reflectance_db") is not None]
        return max(known) if known else None

    def has_clear_peak(self, side: int, strictness: float) -> bool:
        return any(
            (e.get("peak_db") or 0) >= strictness * PEAK_DB and e["peak_sigmas"] >= strictness * PEAK_SIGMAS
            for e in self.events[side]
        )

    def is_shared(self) -> bool:
        return bool(self.events[BEFORE] and self.events[AFTER])

    def is_beyond_doubt(self) -> bool:
        return abs(self.change) > BEYOND_DOUBT * self.threshold

    def main_event(self) -> dict:
        return max(self.events[AFTER] or self.events[BEFORE], key=lambda event: abs(event["loss_db"] or 0.0))


def compare(
    baseline: dict, now: dict, min_change_db: float = MIN_CHANGE_DB, strictness: float = 1
) -> "list[dict]":
    """The significant changes from one pipeline result to another, in order of position.

    Each has the keys of `describe_change`, and a break also "baseline_end_m". `strictness` scales
    every threshold.
    """
    common_m = min(reach_m(baseline), reach_m(now))
    common_m -= max(tolerance_m(baseline, common_m), tolerance_m(now, common_m))
    sites = _group(_spans(baseline, BEFORE, common_m) + _spans(now, AFTER, common_m))
    ratio = _noise_ratio(sites)
    for site in sites:
        _weigh(site, ratio, min_change_db, strictness)
    changes = []
    for site in sites:
        counts = abs(site.change) > site.threshold and _is_borne_out(site, sites, baseline, now, common_m)
        name = _name(site, counts, strictness)
        if name:
            changes.append(_describe_site(name, site))
    return changes + _end_changes(baseline, now)


def _spans(result: dict, side: int, limit_m: float) -> "list[tuple[float, float, int, dict]]":
    """Where each event before `limit_m` may really lie."""
    events = [event for event in all_events(result) if event["kind"] not in ("start", "end")]
    positions = [0.0] + [event["position_m"] for event in events] + [reach_m(result)]
    spans = []
    for i, event in enumerate(events):
        before, position, after = positions[i : i + 3]
        margin = tolerance_m(result, position) / 2
        if event["kind"] != "reflection" and event["loss_db"] and before < position < after:
            fibre_m = (position - before) * (after - position) / (after - before)
            weakness = ((event["loss_uncertainty_db"] or 0.0) / event["loss_db"]) ** 2
            margin = max(margin, fibre_m * min(WANDER * weakness, 0.5))
        if position < limit_m:
            spans.append((position - margin, position + margin, side, event))
    return spans


def _group(spans: "list[tuple[float, float, int, dict]]") -> "list[_Site]":
    sites: list[_Site] = []
    for start, stop, side, event in sorted(spans, key=lambda span: span[0]):
        if not sites or start > sites[-1].stop_m:
            sites.append(_Site(start))
        sites[-1].events[side].append(event)
        sites[-1].stop_m = max(sites[-1].stop_m, stop)
    return sites


def _noise_ratio(sites: "list[_Site]") -> float:
    """The present noise over the baseline's, from the events that both tables hold."""
    pairs = [(site.uncertainty(AFTER), site.uncertainty(BEFORE)) for site in sites]
    ratios = sorted(after / before for after, before in pairs if after and before)
    return ratios[len(ratios) // 2] if ratios else 1.0


def _weigh(site: _Site, ratio: float, min_change_db: float, strictness: float) -> None:
    """Set a site's change in loss, and the size up to which noise explains it."""
    losses = site.loss(BEFORE), site.loss(AFTER)
    if site.is_shared() and None in losses:
        return
    before, after = site.uncertainty(BEFORE), site.uncertainty(AFTER)
    hidden = 0.0
    if not site.events[BEFORE]:
        hidden = before = after / min(ratio, 1.0)
    elif not site.events[AFTER]:
        hidden = after = before * max(ratio, 1.0)
    site.change = (losses[AFTER] or 0.0) - (losses[BEFORE] or 0.0)
    site.change_uncertainty = sqrt(before * before + after * after)
    explained = DETECTION_SIGMAS * hidden + CHANGE_SIGMAS * site.change_uncertainty
    site.threshold = strictness * max(explained, min_change_db)


def _is_borne_out(site: _Site, sites: "list[_Site]", baseline: dict, now: dict, limit_m: float) -> bool:
    """Whether the fibre behind the site sank, against the fibre before it, by most of the change."""
    if site.is_beyond_doubt():
        return True
    position = site.main_event()["position_m"]
    flank = FLANK_TOLERANCES * tolerance_m(now, position)
    bounds = [other.main_event()["position_m"] for other in sites if other.is_beyond_doubt()]
    start = max([position - flank, 0.0] + [bound for bound in bounds if bound < position])
    stop = min([position + flank, limit_m] + [bound for bound in bounds if bound > position])
    falls = [_mean_level(r, start, position) - _mean_level(r, position, stop) for r in (baseline, now)]
    return (falls[AFTER] - falls[BEFORE]) / site.change > BORNE_OUT_SHARE


def _mean_level(result: dict, start_m: float, stop_m: float) -> float:
    total = length = 0.0
    for section in result["sections"]:
        first, last = max(start_m, section["start_m"]), min(stop_m, section["end_m"])
        if first < last:
            total += section_level(section, (first + last) / 2) * (last - first)
            length += last - first
    return total / length if length else 0.0


def _name(site: _Site, loss_counts: bool, strictness: float) -> "str | None":
    if not site.is_shared():
        side = AFTER if site.events[AFTER] else BEFORE
        if loss_counts or site.has_clear_peak(side, strictness):
            return "new" if side == AFTER else "vanished"
        return None
    before, after = site.reflectance(BEFORE), site.reflectance(AFTER)
    brighter = after is not None and (before is None or after - before > strictness * PEAK_GROWTH_DB)
    if (loss_counts and site.change > 0) or (brighter and site.has_clear_peak(AFTER, strictness)):
        return "grown"
    return None


def _describe_site(name: str, site: _Site) -> dict:
    event = site.main_event()
    change = describe_change(name, event["kind"], event["position_m"], site.stop_m - site.start_m)
    change["position_uncertainty_m"] = event.get("position_uncertainty_m")
    change["change_db"], change["uncertainty_db"] = round(site.change, 3), round(site.change_uncertainty, 4)
    for side, prefix in ((BEFORE, "baseline_"), (AFTER, "")):
        loss = site.loss(side)
        change[prefix + "loss_db"] = None if loss is None else round(loss, 3)
        change[prefix + "reflectance_db"] = site.reflectance(side)
    return change


def _end_changes(baseline: dict, now: dict) -> "list[dict]":
    """A break, or an end that is gone. A trace that stops while the fibre goes on shows neither."""
    before, after = reach_m(baseline), reach_m(now)
    within_m = max(tolerance_m(baseline, before), tolerance_m(now, after))
    shorter = now if after < before else baseline
    end = end_of(shorter)
    is_cut = not shorter["sections"] or end is not None
    if end and end.get("faded"):
        # Noise moves a fade a little. More than that, and fibre that was seen is gone.
        last = end_of(baseline)
        lost = _mean_level(baseline, after - within_m, after) - _mean_level(
            baseline, before - within_m, before
        )
        is_cut = after < before and (lost > FADE_DB or bool(last and not last.get("faded")))
    if abs(after - before) <= within_m or not is_cut:
        return []
    change = describe_change("break" if after < before else "vanished", "end", reach_m(shorter), within_m)
    change["position_uncertainty_m"] = end.get("position_uncertainty_m") if end else None
    change["baseline_end_m"] = before
    return [change]
