"""Reads nextpnr's report: the speed of each clock, the paths between clocks, and what was used."""

from dataclasses import dataclass
from typing import Any

# nextpnr names a clock after any one of the signals on its net.
CLOCK_WORDS = {
    "laser_sync": ("laser_sync", "syncs"),
    "detector": ("detector", "photons"),
    "counter": ("counter_clk",),
    "engine": ("clk",),
}
RESOURCES = {"lut": "TRELLIS_COMB", "ff": "TRELLIS_FF", "dsp": "MULT18X18D", "ram": "DP16KD"}


@dataclass(frozen=True)
class Report:
    clocks: dict[str, dict[str, float]]  # "clock_mhz" and "fmax_mhz" of each
    resources: dict[str, dict[str, int]]  # "used" and "available" of each
    misses: list[str]  # empty if timing is met


def read_report(report: dict[str, Any]) -> Report:
    clocks, misses = {}, []
    for net, speed in report["fmax"].items():
        name, needed, reached = _clock_name(net), speed["constraint"], speed["achieved"]
        clocks[name] = {"clock_mhz": round(needed, 2), "fmax_mhz": round(reached, 2)}
        if reached < needed:
            misses.append(f"the {name} clock reaches {reached:.2f} MHz of {needed:.2f}")
    misses += [f"the {name} clock was not analysed" for name in CLOCK_WORDS if name not in clocks]

    # nextpnr leaves these paths unchecked. A Gray count arrives whole, and a held plan in time, if no
    # path takes longer than a period of the clock that starts it.
    for path in report["critical_paths"]:
        source, target = _clock_name(path["from"]), _clock_name(path["to"])
        if source != target and source in clocks and target in clocks:
            delay_ns = sum(step["delay"] for step in path["path"])
            limit_ns = 1000 / clocks[source]["clock_mhz"]
            if delay_ns > limit_ns:
                misses.append(f"a path from {source} to {target} takes {delay_ns:.1f} ns of {limit_ns:.1f}")

    return Report(clocks, {name: report["utilization"][cell] for name, cell in RESOURCES.items()}, misses)


def _clock_name(net: str) -> str:
    return next((name for name, words in CLOCK_WORDS.items() if any(word in net for word in words)), net)
