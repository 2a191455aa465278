"""What changed between two analyses of one fibre. The monitor and `lassotdr compare` both use this.

An event that is missing from one table is not known to be zero there, only to be under that
table's detection limit. So a lone event has to clear that limit as well as the noise, and an event
that flickers at the edge of detection never does.
"""

from math import sqrt

MIN_CHANGE_DB = 0.05  # smaller changes are drift, however well they are measured
CHANGE_SIGMAS = 4.5
DETECTION_SIGMAS = 4.5  # a step of this many deviations is found about half of the time
# A peak counts on its own, without a loss, from three times what gets it into a table.
PEAK_DB = 1.5
PEAK_SIGMAS = 15
PEAK_GROWTH_DB = 6  # of reflectance
MATCH_PULSES = 2
MATCH_SCALE = 5e-4  # of the distance: clocks and group indices differ between instruments
# A weak step's position is off by up to this · (uncertainty / loss)² · the fibre that measured it.
WANDER = 12

BEFORE, AFTER = 0, 1
_EVENT_KEYS = ("kind", "position_m", "loss_db", "loss_uncertainty_db", "reflectance_db")
_OPTIONAL_KEYS = ("peak_db", "peak_sigmas", "faded")


class _Site:
    """Events of both tables that lie too close together to be told apart."""

    def __init__(self, start_m: float) -> None:
        self.events: tuple[list[dict], list[dict]] = ([], [])
        self.start_m = self.stop_m = start_m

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
    return _event_changes(sites, min_change_db, strictness) + _end_changes(baseline, now)


def describe_change(name: str, kind: str, position_m: float, within_m: float) -> dict:
    """`name` is new, grown, vanished or break, and `kind` the event's. None stands for not measured."""
    return {
        "change": name,
        "kind": kind,
        "position_m": position_m,
        "tolerance_m": round(within_m, 1),
        "baseline_loss_db": None,
        "loss_db": None,
        "change_db": None,
        "uncertainty_db": None,
        "baseline_reflectance_db": None,
        "reflectance_db": None,
    }


def summary(result: dict) -> dict:
    """All of a result that a comparison needs: what the monitor stores as its baseline."""
    keys = _EVENT_KEYS + _OPTIONAL_KEYS
    sections = result["sections"]
    whole = [{"start_level_db": sections[0]["start_level_db"], "end_m": reach_m(result)}] if sections else []
    return {
        "spacing_m": result["spacing_m"],
        "pulse_m": result["pulse_m"],
        "events": [{key: event[key] for key in keys if key in event} for event in result["events"]],
        "sections": whole,
    }


def tolerance_m(result: dict, position_m: float) -> float:
    """How far apart two sightings of one clear event may lie."""
    resolution = max(result.get("pulse_m") or 0.0, 2 * (result.get("spacing_m") or 1.0))
    return MATCH_PULSES * resolution + MATCH_SCALE * abs(position_m)


def reach_m(result: dict) -> float:
    """How far the fibre was seen: 0 for a trace with no usable fibre."""
    end = _end(result)
    if end:
        return end["position_m"]
    return result["sections"][-1]["end_m"] if result["sections"] else 0.0


def _end(result: dict) -> "dict | None":
    for event in result["events"]:
        if event["kind"] == "end":
            return event
    return None


def _spans(result: dict, side: int, limit_m: float) -> "list[tuple[float, float, int, dict]]":
    """Where each event before `limit_m` may really lie."""
    events = [event for event in result["events"] if event["kind"] not in ("start", "end")]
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


def _weigh(site: _Site, ratio: float) -> "tuple[float, float, float]":
    """A site's change in loss, its uncertainty, and the size up to which noise explains it."""
    losses = site.loss(BEFORE), site.loss(AFTER)
    if site.is_shared() and None in losses:
        return 0.0, 0.0, 0.0
    before, after = site.uncertainty(BEFORE), site.uncertainty(AFTER)
    hidden = 0.0
    if not site.events[BEFORE]:
        hidden = before = after / min(ratio, 1.0)
    elif not site.events[AFTER]:
        hidden = after = before * max(ratio, 1.0)
    uncertainty = sqrt(before * before + after * after)
    change = (losses[AFTER] or 0.0) - (losses[BEFORE] or 0.0)
    return change, uncertainty, DETECTION_SIGMAS * hidden + CHANGE_SIGMAS * uncertainty


def _event_changes(sites: "list[_Site]", min_change_db: float, strictness: float) -> "list[dict]":
    ratio = _noise_ratio(sites)
    weighed = [_weigh(site, ratio) for site in sites]
    changes = []
    for i, site in enumerate(sites):
        change, uncertainty, explained = weighed[i]
        # A table that misses a weak event adds its loss to a neighbour.
        for j in (i - 1, i + 1):
            if 0 <= j < len(sites) and not sites[j].is_shared():
                other, _, other_explained = weighed[j]
                if other * change < 0 and abs(other) <= other_explained:
                    explained += abs(other)
        name = _name(site, change, strictness * max(explained, min_change_db), strictness)
        if name:
            event = _changed_event(site)
            entry = describe_change(name, event["kind"], event["position_m"], site.stop_m - site.start_m)
            entry["change_db"], entry["uncertainty_db"] = round(change, 3), round(uncertainty, 4)
            for side, prefix in ((BEFORE, "baseline_"), (AFTER, "")):
                loss = site.loss(side)
                entry[prefix + "loss_db"] = None if loss is None else round(loss, 3)
                entry[prefix + "reflectance_db"] = site.reflectance(side)
            changes.append(entry)
    return changes


def _name(site: _Site, change: float, threshold: float, strictness: float) -> "str | None":
    if not site.is_shared():
        side = AFTER if site.events[AFTER] else BEFORE
        if abs(change) > threshold or site.has_clear_peak(side, strictness):
            return "new" if side == AFTER else "vanished"
        return None
    before, after = site.reflectance(BEFORE), site.reflectance(AFTER)
    brighter = after is not None and (before is None or after - before > strictness * PEAK_GROWTH_DB)
    return "grown" if change > threshold or (brighter and site.has_clear_peak(AFTER, strictness)) else None


def _changed_event(site: _Site) -> dict:
    return max(site.events[AFTER] or site.events[BEFORE], key=lambda event: abs(event["loss_db"] or 0.0))


def _end_changes(baseline: dict, now: dict) -> "list[dict]":
    """A break, or an end that is gone. Where a trace fades into noise says nothing about the fibre."""
    before, after = reach_m(baseline), reach_m(now)
    within_m = max(tolerance_m(baseline, before), tolerance_m(now, after))
    shorter = now if after < before else baseline
    end = _end(shorter)
    is_cut = not shorter["sections"] or (end is not None and not end.get("faded"))
    if abs(after - before) <= within_m or not is_cut:
        return []
    change = describe_change("break" if after < before else "vanished", "end", reach_m(shorter), within_m)
    change["baseline_end_m"] = before
    return [change]
