"""When a result in single precision counts as that of the bit-true model in double precision."""

from collections.abc import Mapping
from typing import Any

LOSS_DB = 0.005  # half the last digit that a table shows
LEVEL_DB = 0.05  # the same for reflectances


def disagreements(found: Mapping[str, Any], expected: Mapping[str, Any], spacing_m: float) -> list[str]:
    """Empty if both have the same events, no more than a sample apart, and the same reservations."""
    if len(found["events"]) != len(expected["events"]):
        return [f"{len(found['events'])} events, not {len(expected['events'])}"]
    sample_m = 1.01 * spacing_m
    limits = {"kind": None, "position_m": sample_m, "loss_db": LOSS_DB, "reflectance_db": LEVEL_DB}
    differences = [
        f"{key} {ours.get(key)}, not {theirs.get(key)}, at {theirs['position_m']:.1f} m"
        for ours, theirs in zip(found["events"], expected["events"], strict=True)
        for key, limit in limits.items()
        if _differ(ours.get(key), theirs.get(key), limit)
    ]
    differences += [
        f"the link's {key} {found['link'].get(key)}, not {expected['link'].get(key)}"
        for key, limit in {"length_m": sample_m, "loss_db": LOSS_DB, "orl_db": LEVEL_DB}.items()
        if _differ(found["link"].get(key), expected["link"].get(key), limit)
    ]
    ours, theirs = _reservations(found), _reservations(expected)
    return differences + [f"{key} {ours[key]}, not {theirs[key]}" for key in ours if ours[key] != theirs[key]]


def _differ(ours: Any, theirs: Any, limit: float | None) -> bool:
    if limit is None or ours is None or theirs is None:
        return ours != theirs
    return not abs(ours - theirs) <= limit


def _reservations(result: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "warnings": result["warnings"],
        "doubts": [doubt["code"] for doubt in result.get("doubts", [])],
        "unlocated losses": len(result.get("unlocated", [])),
    }
