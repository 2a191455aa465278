"""Which of the fitted lines are fibre, and so where the fibre ends."""

from math import sqrt

from ..engine import LEVEL_ONE
from .features import CLIFF_DB, Site
from .lines import Line, median
from .profile import Profile

MAX_DB_PER_KM = 15  # receiver tails are steeper, and so is no fibre
MIN_DB_PER_KM = 0.15
DEAD_ZONE_M = 400  # after a deep loss the fibre has to resume within this, or within
DEAD_ZONE_WIDTHS = 25
CLEARANCE_DB = 2.0  # and to stand this far over the peaks of the noise floor


def fibre_lines(profile: Profile, sites: "list[Site]", lines: "list[Line]") -> int:
    """How many of the lines belong to the fibre. The site after them is its end."""
    count = 0
    resumed = -1  # the first line like fibre after the last accepted one
    for i, line in enumerate(lines):
        if not _runs_like_fibre(profile, line):
            continue
        if not count:
            count = i + 1 if _starts_fibre(profile, sites[i + 1], line, i + 1 < len(lines)) else 0
            continue
        last = lines[count - 1]
        resumed = max(resumed, 0) if resumed >= count else i
        gap = lines[resumed].start - last.stop
        drop = last.at(last.stop) + profile.slope * (line.start - last.stop) - line.at(line.start)
        if drop < CLIFF_DB and (line.stop - line.start > gap or _shows_attenuation(line)):
            count = i + 1
        elif drop >= CLIFF_DB:
            if gap > max(DEAD_ZONE_WIDTHS * profile.width, profile.samples(DEAD_ZONE_M)):
                break
            if line.stop - lines[resumed].start > gap and _continues(profile, line, sites[i + 1]):
                count = i + 1
    return count


def _runs_like_fibre(profile: Profile, line: Line) -> bool:
    doubt = 3 * sqrt(line.own_variance + profile.slope_variance)
    km = profile.spacing_m / 1000
    steepest = max(min(4 * profile.slope, -km), -MAX_DB_PER_KM * km)
    return steepest - doubt < line.own_slope < profile.slope / 4 + doubt


def _shows_attenuation(line: Line) -> bool:
    return line.own_slope < -3 * sqrt(line.own_variance)


def _starts_fibre(profile: Profile, after: Site, line: Line, has_more: bool) -> bool:
    """Dark counts alone also give a line: a level one, which nothing follows."""
    if has_more or not after.is_open or _shows_attenuation(line):
        return True
    least = MIN_DB_PER_KM * profile.spacing_m / 1000
    deviation = sqrt(line.own_variance)
    return line.own_slope + least < 2 * deviation and line.weight > 1e4


def _continues(profile: Profile, line: Line, after: Site) -> bool:
    """Whether a line after a deep loss is fibre, and not a tail or the noise floor."""
    beyond = [block for block in profile.blocks[profile.index(after.stop) + 1 :] if block.count]
    floor = median([block.highest for block in beyond]) / LEVEL_ONE if beyond else None
    if floor is not None and line.at(line.start) < floor + CLEARANCE_DB:
        return False
    if _shows_attenuation(line):
        return line.own_slope > 2.5 * profile.slope - 2 * sqrt(line.own_variance) and (
            line.own_variance < profile.slope**2 or after.is_feature
        )
    return after.is_feature and floor is not None
