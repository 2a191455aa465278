"""What changed between two analyses of one fibre. The monitor and `lassotdr compare` both use this.

An event that is missing from one table is not known to be zero there, only to be under that
table's detection limit. So a lone event has to clear that limit as well as the noise, and an event
that flickers at the edge of detection never does.
"""

from math import sqrt

MIN_CHANGE_DB = 0.05  # smaller changes are drift, however well they are measured
CHANGE_SIGMAS = 4.5
DETECTION_SIGMAS = 4.5  # an event of this many deviations is found about half of the time
MATCH_PULSES = 2
MATCH_SCALE = 5e-4  # of the distance: clocks and group indices differ between instruments


class _Site:
    """Events of both tables that lie too close together to be told apart."""

    def __init__(self) -> None:
        self.events: tuple[list[dict], list[dict]] = ([], [])
        self.until_m = 0.0

    def loss(self, side: int) -> "float | None":
        losses = [e["loss_db"] for e in self.events[side] if e["loss_db"] is not None]
        return sum(losses) if losses else None

    def uncertainty(self, side: int) -> float:
        return sqrt(sum((e["loss_uncertainty_db"] or 0.0) ** 2 for e in self.events[side]))

    def is_shared(self) -> bool:
        return bool(self.events[0] and self.events[1])

    def main_event(self) -> dict:
        return max(self.events[1] or self.events[0], key=lambda e: abs(e["loss_db"] or 0.0))


def compare(baseline: dict, now: dict, min_change_db: float = MIN_CHANGE_DB) -> "list[dict]":
    """The significant changes from one pipeline result to another, in order of position.

    Each has "change" (new, grown, vanished or break), "position_m", the event's "kind",
    "baseline_loss_db" and "loss_db" (None where there is no event), and "change_db" with its
    "uncertainty_db" (None at a fibre's end). A break also has "baseline_end_m".
    """
    common_m = min(reach_m(baseline), reach_m(now))
    common_m -= max(tolerance_m(baseline, common_m), tolerance_m(now, common_m))
    sites = _group(baseline, now, common_m)
    return _event_changes(sites, min_change_db) + _end_changes(baseline, now)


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


def _group(baseline: dict, now: dict, limit_m: float) -> "list[_Site]":
    spans = []
    for side, result in enumerate((baseline, now)):
        for event in result["events"]:
            position = event["position_m"]
            if event["kind"] not in ("start", "end") and position < limit_m:
                margin = tolerance_m(result, position) / 2
                spans.append((position - margin, position + margin, side, event))
    sites: list[_Site] = []
    for start, stop, side, event in sorted(spans, key=lambda span: span[0]):
        if not sites or start > sites[-1].until_m:
            sites.append(_Site())
            sites[-1].until_m = stop
        sites[-1].events[side].append(event)
        sites[-1].until_m = max(sites[-1].until_m, stop)
    return sites


def _noise_ratio(sites: "list[_Site]") -> float:
    """The present noise over the baseline's, from the events that both tables hold."""
    ratios = sorted(
        s.uncertainty(1) / s.uncertainty(0) for s in sites if s.uncertainty(0) and s.uncertainty(1)
    )
    return ratios[len(ratios) // 2] if ratios else 1.0


def _judge(site: _Site, ratio: float, min_change_db: float) -> "tuple[float, float, float]":
    """A site's change in loss, its uncertainty, and the size from which it counts."""
    before, after = site.loss(0), site.loss(1)
    deviations = [site.uncertainty(0), site.uncertainty(1)]
    hidden = 0.0
    if site.is_shared() and (before is None or after is None):
        return 0.0, 0.0, min_change_db
    if not site.events[0]:
        deviations[0] = deviations[1] / min(ratio, 1.0)
        hidden = DETECTION_SIGMAS * deviations[0]
    elif not site.events[1]:
        deviations[1] = deviations[0] * max(ratio, 1.0)
        hidden = DETECTION_SIGMAS * deviations[1]
    uncertainty = sqrt(deviations[0] ** 2 + deviations[1] ** 2)
    threshold = max(min_change_db, hidden + CHANGE_SIGMAS * uncertainty)
    return (after or 0.0) - (before or 0.0), uncertainty, threshold


def _event_changes(sites: "list[_Site]", min_change_db: float) -> "list[dict]":
    ratio = _noise_ratio(sites)
    verdicts = [_judge(site, ratio, min_change_db) for site in sites]
    changes = []
    for i, site in enumerate(sites):
        change, uncertainty, threshold = verdicts[i]
        # A table that misses a weak event adds its loss to a neighbour, or puts it somewhere else.
        for j in (i - 1, i + 1):
            if 0 <= j < len(sites) and not sites[j].is_shared():
                other, _, other_threshold = verdicts[j]
                if other * change < 0 and abs(other) <= other_threshold:
                    threshold += abs(other)
        if site.is_shared():
            name = "grown" if change > threshold else None
        else:
            name = None if abs(change) <= threshold else "new" if site.events[1] else "vanished"
        if name:
            entry = _change(name, site.main_event())
            entry.update(baseline_loss_db=site.loss(0), loss_db=site.loss(1))
            entry.update(change_db=change, uncertainty_db=uncertainty)
            changes.append(entry)
    return changes


def _end_changes(baseline: dict, now: dict) -> "list[dict]":
    """A break, or an end that is gone. Where a trace fades into noise says nothing about the fibre."""
    before, after = reach_m(baseline), reach_m(now)
    if abs(after - before) <= max(tolerance_m(baseline, before), tolerance_m(now, after)):
        return []
    shorter = now if after < before else baseline
    end = _end(shorter)
    if not shorter["sections"]:
        end = {"kind": "end", "position_m": reach_m(shorter)}
    if not end or end.get("faded"):
        return []
    change = _change("break" if after < before else "vanished", end)
    change["baseline_end_m"] = before
    return [change]


def _change(name: str, event: dict) -> dict:
    return {
        "change": name,
        "position_m": event["position_m"],
        "kind": event["kind"],
        "baseline_loss_db": None,
        "loss_db": None,
        "change_db": None,
        "uncertainty_db": None,
    }
