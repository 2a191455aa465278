"""What every comparison reads from an event table, and how it describes a change."""

MATCH_PULSES = 2
MATCH_SCALE = 5e-4  # of the distance: clocks and group indices differ between instruments
_EVENT_KEYS = (
    "kind position_m position_uncertainty_m loss_db loss_uncertainty_db "
    "reflectance_db peak_db peak_sigmas faded"
)
_SECTION_KEYS = "start_m end_m start_level_db end_level_db"


def describe_change(name: str, kind: str, position_m: float, within_m: float) -> dict:
    """`name` is new, grown, vanished or break, and `kind` the event's. None stands for not measured."""
    return {
        "change": name,
        "kind": kind,
        "position_m": position_m,
        "position_uncertainty_m": None,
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
    kept = {"spacing_m": result["spacing_m"], "pulse_m": result["pulse_m"]}
    kept["events"] = [_only(event, _EVENT_KEYS) for event in all_events(result)]
    kept["sections"] = [_only(section, _SECTION_KEYS) for section in result["sections"]]
    return kept


def tolerance_m(result: dict, position_m: float) -> float:
    """How far apart two sightings of one clear event may lie."""
    resolution = max(result.get("pulse_m") or 0.0, 2 * (result.get("spacing_m") or 1.0))
    return MATCH_PULSES * resolution + MATCH_SCALE * abs(position_m)


def section_level(section: dict, position_m: float) -> float:
    share = (position_m - section["start_m"]) / (section["end_m"] - section["start_m"])
    return section["start_level_db"] + share * (section["end_level_db"] - section["start_level_db"])


def reach_m(result: dict) -> float:
    """How far the fibre was seen: 0 for a trace with no usable fibre."""
    end = end_of(result)
    if end:
        return end["position_m"]
    return result["sections"][-1]["end_m"] if result["sections"] else 0.0


def _only(row: dict, keys: str) -> dict:
    return {key: row[key] for key in keys.split() if key in row}


def all_events(result: dict) -> "list[dict]":
    """With those that are too faint to be placed in the table."""
    events = list(result["events"]) + list(result.get("unlocated") or ())
    return sorted(events, key=lambda event: event["position_m"])


def end_of(result: dict) -> "dict | None":
    for event in result["events"]:
        if event["kind"] == "end":
            return event
    return None
