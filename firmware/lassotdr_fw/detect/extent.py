"""Which of the fitted lines are fibre, and so where the fibre ends."""

from math import sqrt

from .features import CLIFF_DB, Site
from .lines import Line
from .profile import NO_FLOOR_DB, Profile

MAX_DB_PER_KM = 15  # receiver tails are steeper, and no fibre is
MIN_DB_PER_KM = 0.15
SHORT_FALL_DB = 0.5  # a short link lies wholly on the launch's tail, which may tilt it by this much
DEAD_ZONE_M = 400  # after a deep loss the fibre has to resume within this, or within
DEAD_ZONE_WIDTHS = 25
CLEARANCE_DB = 2.0  # over the peaks of an analogue receiver's noise, in which its tails and drift hide


class Extent:
    """The first `count` lines are the fibre, and the site after them is its end.

    `doubtful` is a later line that runs like fibre but lies too near the noise, or None.
    """

    def __init__(self, profile: Profile, sites: "list[Site]", lines: "list[Line]", counts: bool) -> None:
        self.profile = profile
        self.floor = NO_FLOOR_DB if counts else profile.noise_peaks()
        self.count = 0
        self.doubtful: Line | None = None
        dead_zone = max(DEAD_ZONE_WIDTHS * profile.width, profile.samples(DEAD_ZONE_M))
        resumed = -1  # the first line like fibre after the last accepted one
        for i, line in enumerate(lines):
            after = sites[i + 1]
            last = lines[self.count - 1] if self.count else None
            if last and i == self.count and self._is_lossy_section(last, sites[i], line):
                self.count += 1
                continue
            if not self._runs_like_fibre(line, after):
                continue
            resumed = resumed if resumed >= self.count else i
            gap = lines[resumed].start - (last.stop if last else sites[0].start)
            # A tail passes through every slope, but not for longer than it took to get there.
            lasts = line.stop - lines[resumed].start > gap
            if not last:
                accepted = (lasts or after.drop > CLIFF_DB) and self._proves_itself(line, after)
                accepted = accepted or (lasts and after.is_open and self._is_quiet(line))
            elif not self._is_deep_loss(last, line, after):
                accepted = lasts or after.drop > CLIFF_DB
            elif gap > dead_zone:
                break
            else:
                accepted = lasts and self._proves_itself(line, after)
            if accepted:
                self.count, self.doubtful = i + 1, None
        # A line that shows no slope and runs on into the floor is the floor already.
        while 1 < self.count < len(lines) and not _attenuates(lines[self.count - 1]):
            at = sites[self.count].start
            if (
                sites[self.count].is_feature
                or lines[self.count - 1].at(at) - lines[self.count].at(at) > SHORT_FALL_DB
            ):
                break
            self.count -= 1

    def _is_deep_loss(self, last: Line, line: Line, after: Site) -> bool:
        drop = last.at(last.stop) + self.profile.slope * (line.start - last.stop) - line.at(line.start)
        # Close to the noise, even a break cannot fall far.
        fades = after.is_open and after.stop < self.profile.engine.length
        return drop > (CLIFF_DB / 2 if fades else CLIFF_DB)

    def _is_lossy_section(self, last: Line, site: Site, line: Line) -> bool:
        """Whether the fibre runs on into a steeper line, without anything that could have ended it."""
        steepest = -MAX_DB_PER_KM * self.profile.spacing_m / 1000
        joins = not site.is_feature and abs(last.at(site.start) - line.at(site.start)) < SHORT_FALL_DB
        return joins and steepest < line.own_slope < self.profile.slope and line.at(line.stop) > self.floor

    def _runs_like_fibre(self, line: Line, after: Site) -> bool:
        profile = self.profile
        if line.at(line.start) < self.floor - 1:
            return False
        if (
            after.is_feature
            and max(abs(line.own_slope), -profile.slope) * (line.stop - line.start) < SHORT_FALL_DB
        ):
            return True
        doubt = 3 * sqrt(line.own_variance + profile.slope_variance)
        km = profile.spacing_m / 1000
        steepest = max(min(4 * profile.slope, -km), -MAX_DB_PER_KM * km)
        flattest = max(profile.slope + doubt, profile.slope / 3, -MIN_DB_PER_KM * km)
        # Dark counts are level too, but they never fall off a cliff.
        return steepest - doubt < line.own_slope and (line.own_slope < flattest or after.drop > CLIFF_DB)

    def _proves_itself(self, line: Line, after: Site) -> bool:
        """Whether a line is surely no tail or noise floor: it has a fibre's slope, or a loss ends it."""
        typical = self.profile.slope
        has_slope = _attenuates(line) and line.own_variance < typical * typical
        if self.count:
            has_slope = has_slope and line.own_slope > 2.5 * typical - 2 * sqrt(line.own_variance)
        if not (has_slope or after.drop > CLIFF_DB / 2):
            return False
        if self.count and line.at(line.start) < self.floor + CLEARANCE_DB:
            self.doubtful = line if has_slope else self.doubtful
            return False
        return True

    def _is_quiet(self, line: Line) -> bool:
        """Whether a line that fills the trace is well measured, and not level as dark counts are."""
        least = MIN_DB_PER_KM * self.profile.spacing_m / 1000
        return line.own_slope + least < 2 * sqrt(line.own_variance) and line.weight > 1e4


def _attenuates(line: Line) -> bool:
    return line.own_slope < -3 * sqrt(line.own_variance)
