"""The photon counter's settings, and its timing in whole clocks of 10 ns."""

from collections import namedtuple

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BIN_NS = 10
LIGHT_M_PER_NS = 0.299792458
LEAST_PERIOD = 16  # clocks; the histogram is sure to keep up with no less
FULL_PERIOD = 170_000  # clocks: 160 km of fibre, and some to spare
DECAYS = 4  # time constants, after which the afterpulses are over

DEFAULTS: dict = {
    "bins": None,  # as many as the histogram and the period have room for
    "bin_ns": BIN_NS,
    "start_m": 0,  # of the window; 0 for the trigger itself
    "pulse_ns": 60,
    "period_ns": None,  # the shortest: the bins and a recovery. With external_sync, the laser's own
    "dead_time_ns": 0,
    "gate_ns": 0,  # 0 for a free-running detector
    "dark_hz": 0,  # while the detector is open and alive
    "track_dark": False,  # measure dark_hz anew with each acquisition
    "afterpulse": 0,  # the probability of one; gated, of one in a gate right after the dead time
    "afterpulse_ns": 1000,  # the time constant of their decay
    "external_sync": False,
    "delay_ns": 0,  # from the trigger to the count of a reflection at the front panel
    "group_index": 1.468,
}

# In clocks but for `bins`, which include the lead-in.
# `period` is the least that the gateware leaves between shots, and `laser_period` the time
# that they are apart. `dead` is in half clocks: how long a click hides later photons of its shot.
Timing = namedtuple(
    "Timing", ("bins", "pulse", "period", "laser_period", "gate_width", "gate_period", "dead")
)
# Clocks from the trigger to bin 0 and in a bin, and the first bins that only serve to correct later ones.
Window = namedtuple("Window", ("start", "bin_width", "lead_in"))
PLAIN = Window(0, 1, 0)


def metres_per_ns(settings: dict) -> float:
    return LIGHT_M_PER_NS / (2 * settings["group_index"])


def recovery_of(settings: dict) -> int:
    """The clocks after which the detector has forgotten a click."""
    return whole_clocks(
        settings["dead_time_ns"] + (DECAYS * settings["afterpulse_ns"] if settings["afterpulse"] else 0)
    )


def folding_doubts(result: "Any", settings: dict, run: Timing, window: Window) -> list:
    """The check before counting cannot see a few metres too many, nor run with a laser's own clock."""
    fills_period = (
        window.start + (run.bins + 1) * window.bin_width + recovery_of(settings) >= run.laser_period
    )
    if not (fills_period and result["sections"]) or "end" in [event["kind"] for event in result["events"]]:
        return []
    message = "the fibre goes on to the laser's next pulse: its far part folds into the trace"
    return [{"code": "folded", "message": message, "position_m": None}]


def whole_clocks(ns: float) -> int:
    return int(-(-ns // BIN_NS))
