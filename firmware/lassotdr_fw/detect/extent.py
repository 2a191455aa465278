"""Which of the fitted lines are fibre, and so where the fibre ends."""

from math import sqrt

from ..engine import LEVEL_ONE
from .lines import Line, median, probe
from .profile import (
    DEFAULT_DB_PER_KM,
    DEFAULT_DOUBT_DB_PER_KM,
    LEAST_DB_PER_KM,
    NO_FLOOR_DB,
    NOISE_LIMIT_DB,
    Profile,
)
from .sites import CLIFF_DB, Peak, Site

MAX_DB_PER_KM = 15  # receiver tails are steeper, and no fibre is
SLOPE_KINSHIP = 2.5  # after a deep loss, fibre is at most this much steeper than before
LOSSY_DB_PER_KM = 1  # up to here any slope passes for fibre
MIN_DB_PER_KM = 0.15
SHORT_FALL_DB = 0.5  # a short link lies wholly on the launch's tail, which may tilt it by this much
TILT_DB = 0.1  # and any line may be tilted by about this much
QUIET_DB = 0.2  # samples with less noise than this are no floor
DEAD_ZONE_M = 400  # after a deep loss the fibre has to resume within this, or within
DEAD_ZONE_WIDTHS = 25
CLEARANCE_DB = 2.0  # over the peaks of an analogue receiver's noise, in which its tails and drift hide


class Extent:
    """The first `count` lines are the fibre, and the site after them is its end.

    `doubtful` is a later line that runs like fibre but lies too near the noise, or None.
    """

    def __init__(self, profile: Profile, sites: "list[Site]", lines: "list[Line]", counts: bool) -> None:
        self.profile = profile
        self.sites = sites
        self.lines = lines
        self.floor = NO_FLOOR_DB if counts else profile.noise_peaks()
        self.dead_zone = max(DEAD_ZONE_WIDTHS * profile.width, profile.samples(DEAD_ZONE_M))
        self.count = 0
        self.doubtful: Line | None = None
        self.slope = profile.slope
        resumed = -1  # the first line like fibre after the last accepted one
        for i, line in enumerate(lines):
            if i and i == self.count and self._is_lossy_section(i):
                self.count += 1
            elif self._runs_like_fibre(i):
                resumed = resumed if resumed >= self.count else i
                gap = lines[resumed].start - (lines[self.count - 1].stop if self.count else profile.start)
                if self._is_fibre(i, gap, line.stop - lines[resumed].start):
                    self._accept(i)
        # A line that shows no slope and runs on into the floor is the floor already.
        while 1 < self.count < len(lines) and not _attenuates(lines[self.count - 1]) and self.is_faded():
            self.count -= 1

    def is_faded(self) -> bool:
        """Whether the fibre only sinks into the noise, without a reflection or a loss."""
        return not self.sites[self.count].is_feature and self._step(self.count) < 2 * SHORT_FALL_DB

    def last_echo(self) -> "Site | None":
        """A reflection that stands out of the noise after the backscatter has faded."""
        profile, last = self.profile, self.lines[self.count - 1]
        first = profile.index(last.stop)
        tops = [block.highest / LEVEL_ONE for block in profile.blocks]
        top = max(tops[first:])
        index = tops.index(top, first)
        noise_peaks = max(median(tops[first:]), median(tops[max(index - 3, 0) : index + 1]))
        start, stop = max(profile.starts[index] - 2 * profile.width, last.stop), profile.starts[index + 1]
        if top < noise_peaks + CLIFF_DB or start >= stop:
            return None
        top_at = max(probe(profile.engine, start, stop, 0.0).highest_at, start)
        onset = max(probe(profile.engine, start, top_at, noise_peaks).last_below + 1, start)
        height = max(top - last.at(onset), CLIFF_DB)
        return Site(onset, onset, stop, Peak(top, height, height / NOISE_LIMIT_DB, False))

    def _is_fibre(self, index: int, gap: int, length: int) -> bool:
        """`gap` is the dead zone before the line, and `length` the fibre-like run that it completes."""
        line, after = self.lines[index], self.sites[index + 1]
        drop_after = self._drop_after(index)
        # A tail passes through every slope, but not for longer than it took to get there.
        if length <= gap and drop_after < CLIFF_DB:
            return False
        has_slope = _attenuates(line) and line.own_variance < self.slope**2
        fills_trace = after.is_open and after.stop == self.profile.engine.length
        if not self.count:
            has_slope = has_slope and (gap < self.dead_zone or length > 4 * gap)
            return has_slope or drop_after > CLIFF_DB / 2 or (fills_trace and self._may_attenuate(line))

        last = self.lines[self.count - 1]
        drop = last.at(last.stop) + self.slope * (line.start - last.stop) - line.at(line.start)
        # Close to the noise, even a break cannot fall far.
        if drop >= (CLIFF_DB / 2 if after.is_open and not fills_trace else CLIFF_DB):
            return gap < min(length, self.dead_zone) and self._survives_deep_loss(line, after, gap, has_slope)
        if not self.sites[self.count].is_feature:
            return True
        ends = after.is_feature and drop_after > CLIFF_DB and line.level > self.floor + CLEARANCE_DB / 2
        return has_slope or fills_trace or ends or length > self.dead_zone

    def _survives_deep_loss(self, line: Line, after: Site, gap: int, has_slope: bool) -> bool:
        """It takes the fibre's own slope or a further loss, and a level clear of the noise."""
        has_slope = has_slope and line.own_slope > SLOPE_KINSHIP * self.slope - 2 * sqrt(line.own_variance)
        ends = after.drop > CLIFF_DB / 2 and line.stop - line.start > gap
        is_clear = line.at(line.start) > self.floor + CLEARANCE_DB
        if has_slope and not is_clear:
            self.doubtful = line
        return is_clear and (has_slope or ends)

    def _accept(self, index: int) -> None:
        """From now on, the fibre found so far says what slope to expect: the profile's may be a tail's."""
        self.count, self.doubtful = index + 1, None
        precision = self.profile.per_sample(DEFAULT_DOUBT_DB_PER_KM) ** -2
        total = -self.profile.per_sample(DEFAULT_DB_PER_KM) * precision
        for line in self.lines[max(index - 8, 0) : index + 1]:
            weight = 1 / (line.own_variance + (TILT_DB / (line.stop - line.start)) ** 2)
            precision += weight
            total += weight * line.own_slope
        self.slope = min(total / precision, -self.profile.per_sample(LEAST_DB_PER_KM))

    def _runs_like_fibre(self, index: int) -> bool:
        line, after, per_sample = self.lines[index], self.sites[index + 1], self.profile.per_sample
        if line.at(line.start) < self.floor - 1 and line.stop - line.start > QUIET_DB**2 * line.weight:
            return False
        fall = max(abs(line.own_slope), -self.slope) * (line.stop - line.start)
        if after.is_feature and fall < SHORT_FALL_DB:
            return True
        doubt = 3 * sqrt(line.own_variance + min(self.profile.slope_variance, self.slope**2))
        steepest = max(min(4 * self.slope, -per_sample(LOSSY_DB_PER_KM)), -per_sample(MAX_DB_PER_KM))
        if not index and self._drop_after(index) > CLIFF_DB:
            steepest = -per_sample(MAX_DB_PER_KM)
        flattest = max(self.slope + doubt, self.slope / 3, -per_sample(MIN_DB_PER_KM))
        # Dark counts are level too, but they never fall off a cliff.
        return steepest - doubt < line.own_slope and (line.own_slope < flattest or after.drop > CLIFF_DB)

    def _is_lossy_section(self, index: int) -> bool:
        """Whether the fibre runs on into a steeper line, without anything that could have ended it."""
        line = self.lines[index]
        joins = not self.sites[index].is_feature and abs(self._step(index)) < SHORT_FALL_DB
        is_steep = -self.profile.per_sample(MAX_DB_PER_KM) < line.own_slope < 2 * self.slope
        return joins and is_steep and line.at(line.stop) > self.floor

    def _may_attenuate(self, line: Line) -> bool:
        """Whether a line is well measured, and not provably as level as dark counts are."""
        least = self.profile.per_sample(MIN_DB_PER_KM)
        return line.own_slope + least < 2 * sqrt(line.own_variance) and line.weight > 1e4

    def _step(self, index: int) -> float:
        """The loss between a line and the one before it; 0 past the last."""
        at = self.sites[index].start
        return self.lines[index - 1].at(at) - self.lines[index].at(at) if index < len(self.lines) else 0.0

    def _drop_after(self, index: int) -> float:
        line, after = self.lines[index], self.sites[index + 1]
        # The walk may have measured its drop on a tail; a faint peak on one long tail is no drop.
        is_sharp = after.peak.height > CLIFF_DB if after.peak else after.is_feature or not index
        level = self.profile.level_after(after.stop) if is_sharp else None
        return max(after.drop, self._step(index + 1), 0.0 if level is None else line.at(line.stop) - level)


def _attenuates(line: Line) -> bool:
    return line.own_slope < -3 * sqrt(line.own_variance)
