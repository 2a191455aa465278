"""What passes for a step and is none: another slope, a bump, a receiver's tail, a slow edge, a faint peak."""

from math import log, sqrt

from .lines import STEEP_CHI2, STEP_CHI2, Junction, Line, power_ratio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .stretch import Stretch

STAIR_CHI2 = 7  # what noise gains from one more step at its best position
SLOPE_CHI2 = 8  # what another slope costs, and
SLOPE_RATIO_CHI2 = 10  # on top of that, per e-fold of the typical slope
MAX_STAIR_DB = 0.3
TAIL_M = 300  # tails and edges last at most this long, or
TAIL_WIDTHS = 10
TAIL_ENERGY = 0.005  # the share of a reflection that a receiver may give back late
TAIL_SHARE = 0.03  # the share of a drop in power that it may follow late


def false_stairs(stretch: "Stretch") -> "tuple[int, int] | None":
    """The first and last of some lines that a single line of another slope explains better."""
    lines, typical = stretch.lines, stretch.slope
    steps = [junction.step for junction in stretch.junctions]
    best, found = 0.0, None
    for first in range(len(steps)):
        ramp = lines[first]
        merit = _tilt_chi2(ramp, typical)
        for last in range(first + 1, len(lines)):
            step, line = steps[last - 1], lines[last]
            if abs(step) > MAX_STAIR_DB or merit < -40:
                break
            merit += STAIR_CHI2 + _tilt_chi2(line, typical) - ramp.misfit(line)
            ramp = ramp.joined(line)
            cost = _slope_chi2(ramp, typical)
            if max(lines[first].oddness, line.oddness) >= STEEP_CHI2:
                # Next to a line that has this slope already, stairs are the far-fetched reading.
                cost -= STAIR_CHI2 * (last - first)
            if merit - cost > best:
                best, found = merit - cost, (first, last)
    return found


def false_bump(stretch: "Stretch") -> "tuple[int, int] | None":
    """The lines around two steps that cancel. Both rest on one deviation, which has to pay for two."""
    lines, junctions = stretch.lines, stretch.junctions
    for i in range(len(junctions) - 1):
        up, down = junctions[i], junctions[i + 1]
        is_faint = max(up.gain, down.gain) < STEP_CHI2
        if is_faint and up.step * down.step < 0 and Junction(lines[i], lines[i + 2]).gain < 0:
            return i, i + 2
    return None


def _slope_chi2(line: Line, typical: float) -> float:
    """What it costs to give a line a slope of its own."""
    return SLOPE_CHI2 + SLOPE_RATIO_CHI2 * log(1 + abs(line.own_slope / typical - 1))


def _tilt_chi2(line: Line, typical: float) -> float:
    """What a line's slope costs as it stands."""
    return line.oddness if line.oddness < STEEP_CHI2 else _slope_chi2(line, typical)


def is_part_of_event(stretch: "Stretch", index: int) -> bool:
    """Whether a line and the sites on its two sides are one event."""
    line = stretch.lines[index]
    if line.stop - line.start > max(TAIL_WIDTHS * stretch.width, stretch.profile.samples(TAIL_M)):
        return False
    if line.oddness >= STEEP_CHI2 and abs(line.slope - stretch.slope) > -2 * stretch.slope:
        # A slight tilt does not join a clear step to what lies at the line's other end.
        beside = stretch.junctions[min(index, len(stretch.junctions) - 1)].step
        if abs(line.slope) * (line.stop - line.start) > abs(beside) / 2:
            return True
    if index == len(stretch.junctions) or stretch.junctions[index].step > 0:
        return False
    is_faint_peak = (
        index > 0 and line.stop - line.start <= stretch.width + 1 and stretch.junctions[index - 1].step > 0
    )
    return is_faint_peak or _is_tail(stretch, index, -stretch.junctions[index].step)


def _is_tail(stretch: "Stretch", index: int, fall: float) -> bool:
    """Whether a line and the fall after it can be the receiver recovering from the site before."""
    site, line = stretch.sites[index], stretch.lines[index]
    # A real step has flat fibre before it, and a tail has not.
    steepest = line.own_slope - stretch.slope - 1.5 * sqrt(line.own_variance)
    if steepest * (line.stop - line.start) > -fall / 2:
        return False
    if site.is_launch and site.peak and site.peak.saturated:
        return True
    excess = power_ratio(fall) - 1
    energy = stretch.width * power_ratio(site.peak.height) if site.peak else 0
    if excess * (line.stop - site.position) < TAIL_ENERGY * energy:
        return True
    before = stretch.lines[index - 1].at(site.start) if index else site.level_before
    return excess < TAIL_SHARE * (power_ratio(before - line.at(site.stop)) - 1)
