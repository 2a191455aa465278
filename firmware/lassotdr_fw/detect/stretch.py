"""One stretch between two features: candidates from the ℓ1 filter, kept if two fitted lines bear them out."""

from math import sqrt

from ..engine import LEVEL_ONE, MAX_WEIGHT
from ..lasso import AdaptiveFilter, Grid
from . import edges
from .features import Site
from .lines import STEEP_CHI2, WANDER_DB, Junction, Line, line_from, power_ratio
from .profile import Profile

LAMBDA_FLOOR = 4.0  # in deviations of the gradient over one width
LAMBDA_RATIO = 100  # of 256
MAX_CANDIDATES = 160
LENIENCE_CHI2 = 5  # what a candidate may still gain from a better position
SLOPE_DOUBT = 0.25  # fibres of one stretch differ by about this share of their attenuation
ANCHOR_SHARE = 6
TAIL_M = 300
TAIL_ENERGY = 0.005  # the share of a reflection that a receiver may give back late
TAIL_SHARE = 0.03  # the share of a drop in power that it may follow late


class Stretch:
    """`lines[i]` is the fibre between `sites[i]` and `sites[i + 1]`."""

    def __init__(self, profile: Profile, first: Site, last: Site, last_block: int) -> None:
        self.profile = profile
        self.engine = profile.engine
        self.width = profile.width
        self.sites = [first, last]
        self.lines: list[Line] = []
        self.path: list[dict] = []
        self.slope = profile.slope
        self.slope_variance = profile.slope_variance + (SLOPE_DOUBT * profile.slope) ** 2
        self.unit_noise = self._weigh(first.stop, last.start, last_block)

    def analyze(self) -> None:
        self.sites[1:1] = self._candidates()
        self.fit()
        self._prune(-LENIENCE_CHI2)
        if len(self.sites) > 2:
            edges.centre_steps(self)
            self.fit()
            self._prune(0)
            edges.trace_steps(self)
            self.fit()

        while self._swallow() or self._prune(-LENIENCE_CHI2 / 2):
            self.fit()

    def fit(self) -> None:
        """Fit the lines between the sites, and the slope that they have in common."""
        sites = self.sites
        for i in range(len(sites) - 2, -1, -1):
            if sites[i + 1].start - sites[i].stop < max(self.width // 2, 2) and len(sites) > 2:
                self._merge(i)
        ranges = [(sites[i].stop, sites[i + 1].start) for i in range(len(sites) - 1)]
        sums = self.engine.moments(ranges)
        self.lines = [
            line_from(start, stop, sums[i], self.unit_noise) for i, (start, stop) in enumerate(ranges)
        ]
        for i in range(len(sums) - 1, -1, -1):
            if not sums[i].count and len(sites) > 2:
                self._merge(i)
                self.lines.pop(i)
        typical = self.profile.slope
        doubt = self.profile.slope_variance + (2 * SLOPE_DOUBT * typical) ** 2
        precision, total = 1 / doubt, typical / doubt
        for line in self.lines:
            if (line.own_slope - typical) ** 2 < STEEP_CHI2 * (line.own_variance + doubt):
                precision += 1 / line.own_variance
                total += line.own_slope / line.own_variance
        self.slope = total / precision
        self.slope_variance = 1 / precision + (SLOPE_DOUBT * max(-typical, -self.slope)) ** 2
        for line in self.lines:
            line.expect(self.slope, self.slope_variance)

    def junction(self, index: int) -> Junction:
        site = self.sites[index]
        return Junction(self.lines[index - 1], self.lines[index], (site.start + site.stop) / 2)

    def _weigh(self, start: int, stop: int, last_block: int) -> float:
        """Weigh by 1/deviation, which makes the filter's gradient equally noisy everywhere."""
        profile = self.profile
        first, last = profile.index(start), profile.index(stop - 1)
        bounds = [start] + profile.starts[first + 1 : last + 1] + [stop]
        levels = [mean for mean, _ in profile.measured[first : last + 1]]
        for i, sums in zip((0, -1), self.engine.moments([(start, bounds[1]), (bounds[-2], stop)])):
            if sums.count:
                levels[i] = sums.y / sums.w / LEVEL_ONE
        deviations = []
        gain = 0.0
        for i, level in enumerate(levels):
            if i % 4 == 0:
                gain = profile.long_run_gain(first + i + 2, last_block)
            deviations.append(gain * max(profile.noise(first + i, level), WANDER_DB / 2))
        unit = MAX_WEIGHT * min(deviations)
        weights = [(bounds[i], bounds[i + 1], int(unit / d) or 1) for i, d in enumerate(deviations)]
        self.engine.weigh([(self.sites[0].start, start, 0)] + weights)
        return unit

    def _candidates(self) -> "list[Site]":
        start, stop, width = self.sites[0].stop, self.sites[-1].start, self.width
        count = self.engine.moments([(start, stop)])[0].count
        if count < 2 * width + 4:
            return []
        floor = int(LAMBDA_FLOOR * self.unit_noise * LEVEL_ONE * sqrt(width))
        # A short stretch cannot hold the filter's slope in place, so the fibre before it helps out.
        anchor = max(min(start, stop - stop // ANCHOR_SHARE), self.profile.starts[0])
        search = AdaptiveFilter(self.engine, anchor, stop, count + start - anchor)
        steps = search.lasso(Grid(LAMBDA_RATIO, 99, MAX_CANDIDATES, floor))
        steps = search.adaptive(steps, Grid(LAMBDA_RATIO // 2, 2), (1.0,))
        self.path = search.report()
        # The pulse spreads one event over several steps: the largest speaks for those around it.
        centres: list[int] = []
        taken = set()
        reach = width + max(width // 2, 2)
        for position, _ in sorted(steps, key=lambda step: -abs(step[1])):
            cell = position // reach
            if start + width <= position <= stop - width and not (
                (cell in taken or cell - 1 in taken or cell + 1 in taken)
                and min([abs(position - other) for other in centres]) < reach
            ):
                centres.append(position)
                taken.add(cell)
        return [edges.site_around(centre, width) for centre in sorted(centres)]

    def _prune(self, least: float) -> bool:
        """Drop the weakest site and join its lines, until every one gains `least`. True if any went."""
        sites, lines = self.sites, self.lines
        gains = [self._gain(i, least) for i in range(1, len(lines))]
        before = len(gains)
        while gains and min(gains) < least:
            i = gains.index(min(gains))
            gains.pop(i)
            sites.pop(i + 1)
            lines[i] = lines[i].joined(lines.pop(i + 1)).expect(self.slope, self.slope_variance)
            for j in (i - 1, i):
                if 0 <= j < len(gains):
                    gains[j] = self._gain(j + 1, least)
        return len(gains) < before

    def _gain(self, index: int, least: float) -> float:
        junction = self.junction(index)
        left, right = self.lines[index - 1], self.lines[index]
        if junction.gain < least or max(left.oddness, right.oddness) >= STEEP_CHI2:
            return junction.gain
        # A tail or a slow edge looks like stairs, but one steep line fits it better.
        ramp = left.joined(right).expect(self.slope, self.slope_variance)
        return junction.gain - max(ramp.oddness - STEEP_CHI2, 0)

    def _swallow(self) -> bool:
        """Make a short, steep line part of the event around it. True if there was one."""
        longest = max(10 * self.width, self.profile.samples(TAIL_M))
        for i, line in enumerate(self.lines):
            if line.stop - line.start > longest or len(self.sites) == 2:
                continue
            steep = line.oddness >= STEEP_CHI2 and abs(line.slope - self.slope) > -2 * self.slope
            if steep or self._is_tail(i) or self._is_bump(i):
                self._merge(i)
                return True
        return False

    def _is_bump(self, index: int) -> bool:
        """Whether a line is the top of a reflection too faint for the walk."""
        line = self.lines[index]
        if not 0 < index < len(self.lines) - 1 or line.stop - line.start > self.width + 1:
            return False
        return self.junction(index).step > 0 > self.junction(index + 1).step

    def _is_tail(self, index: int) -> bool:
        """Whether a line and the fall after it can be the receiver recovering from the site before."""
        if index + 1 == len(self.lines):
            return False
        site, line = self.sites[index], self.lines[index]
        fall = -self.junction(index + 1).step
        if fall < 0:
            return False
        # A real step has flat fibre before it, and a tail has not.
        length = line.stop - line.start
        if (line.own_slope - self.slope - 1.5 * sqrt(line.own_variance)) * length > -fall / 2:
            return False
        if not index and site.is_launch:
            return True
        excess = power_ratio(fall) - 1
        if site.peak and excess * (line.stop - site.position) < TAIL_ENERGY * self.width * power_ratio(
            site.peak.height
        ):
            return True
        drop = (self.lines[index - 1].at(site.start) if index else site.level_before) - line.at(site.stop)
        return excess < TAIL_SHARE * (power_ratio(drop) - 1)

    def _merge(self, index: int) -> None:
        """Make one site of two neighbours. The first and last are shared with other stretches."""
        earlier, later = self.sites[index], self.sites[index + 1]
        if index + 2 < len(self.sites):
            earlier.absorb(self.sites.pop(index + 1))
            return
        later.start = earlier.start
        if not later.peak:
            later.position = earlier.position
        self.sites.pop(index)
