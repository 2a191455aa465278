"""From a user's settings of the photon counter to whole bins of 10 ns."""

from collections import namedtuple

from lassotdr_fw import registers

BIN_NS = 10
LEAST_PERIOD = 16  # bins; the histogram is sure to keep up with no less

DEFAULTS = {
    "bins": None,  # as many as the histogram and the period have room for
    "pulse_ns": 60,
    "period_ns": None,  # the shortest: the bins and one dead time. With external_sync, the laser's own
    "dead_time_ns": 0,
    "gate_ns": 0,  # 0 for a free-running detector
    "dark_hz": 0,  # while the detector is open and alive
    "external_sync": False,
    "delay_ns": 0,  # from the trigger to the count of a reflection at the front panel
    "group_index": 1.468,
}

_RANGES = {
    "pulse_ns": (1, BIN_NS * registers.COUNTER_PULSE_VALUE),
    "period_ns": (BIN_NS * LEAST_PERIOD, BIN_NS * registers.COUNTER_PERIOD_VALUE),
    "dead_time_ns": (0, BIN_NS * (registers.COUNTER_DEAD_VALUE // 2)),
    "gate_ns": (0, BIN_NS * registers.COUNTER_GATE_WIDTH_VALUE),
    "dark_hz": (0, 10_000_000),
    "delay_ns": (-1_000_000, 1_000_000),
    "group_index": (1, 4),
}

# In bins. `period` is the least that the gateware leaves between shots, and `laser_period` the time
# that they are apart. `dead` is in half bins: how long a click hides later photons of its shot.
Timing = namedtuple(
    "Timing", ("bins", "pulse", "period", "laser_period", "gate_width", "gate_period", "dead")
)


def check_settings(settings: dict, capacity: int) -> dict:
    """The settings, completed with the defaults. ValueError names one that cannot be used."""
    complete = dict(DEFAULTS)
    for name, value in settings.items():
        if name not in DEFAULTS:
            raise ValueError("unknown setting %s; the counter has %s" % (name, ", ".join(sorted(DEFAULTS))))
        if name == "external_sync":
            if not isinstance(value, bool):
                raise ValueError("external_sync must be true or false, not %r" % (value,))
        elif value is not None or DEFAULTS[name] is not None:
            least, most = (2, capacity) if name == "bins" else _RANGES[name]
            if type(value) not in (int, float) or not least <= value <= most:
                raise ValueError("%s must be a number from %d to %d, not %r" % (name, least, most, value))
        complete[name] = value
    timing_of(complete, capacity)
    return complete


def timing_of(settings: dict, capacity: int) -> Timing:
    """The timing of complete settings that are each in range. ValueError if they do not go together."""
    external, dead_ns = settings["external_sync"], settings["dead_time_ns"]
    pulse = 0 if external else _whole(settings, "pulse_ns", BIN_NS)
    gate_width = _whole(settings, "gate_ns", BIN_NS)
    recovery = int(-(-dead_ns // BIN_NS))
    if gate_width:
        recovery = max(recovery, 1)

    # Each shot is followed by a dead time, so that it cannot blind the next. A laser with its own clock
    # may seem a bin early.
    if settings["period_ns"] is None:
        if external:
            raise ValueError("external_sync needs period_ns: the period of the laser's own clock")
        bins = capacity if settings["bins"] is None else _whole(settings, "bins", 1)
        laser_period = max(bins + recovery, LEAST_PERIOD)
    else:
        laser_period = int(settings["period_ns"] // BIN_NS)
        slack = 1 if external else 0
        room = laser_period - slack - recovery
        bins = max(2, min(capacity, room)) if settings["bins"] is None else _whole(settings, "bins", 1)
        needed = max(bins + recovery, LEAST_PERIOD) + slack
        if laser_period < needed:
            raise ValueError("period_ns must be %d or more for %d bins" % (needed * BIN_NS, bins))
    if 2 * pulse > laser_period:
        raise ValueError("pulse_ns must be at most half the period of %d ns" % (laser_period * BIN_NS))

    period = max(bins + recovery, LEAST_PERIOD) if external else laser_period
    if gate_width:
        return Timing(bins, pulse, period, laser_period, gate_width, gate_width + recovery, gate_width)
    return Timing(bins, pulse, period, laser_period, 0, 1, round(2 * dead_ns / BIN_NS))


def _whole(settings: dict, name: str, unit: int) -> int:
    if settings[name] % unit:
        raise ValueError("%s must be a multiple of %d, not %r" % (name, unit, settings[name]))
    return int(settings[name] // unit)
