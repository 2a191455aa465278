"""The stretches between features: the filter's candidates stay if the lines on both sides bear them out."""

from . import candidates, edges, lookalikes
from .lines import SLOPE_DOUBT, STEEP_CHI2, Junction, Line, line_from
from .profile import Profile
from .sites import Site

BATCH = 16
LENIENCE_CHI2 = 5  # what a candidate may still gain from a better position


class Chain:
    """All stretches in a row: `lines[i]` lies between `sites[i]` and `sites[i + 1]`."""

    def __init__(self, profile: Profile, features: "list[Site]") -> None:
        self.sites = features[:1]
        self.lines: list[Line] = []
        self.longest_filter = None
        self.crowded_from = profile.engine.length  # the first stretch whose filter was cut short
        longest, last_block = 0, profile.index(features[-1].start)
        for first, last in zip(features, features[1:]):
            stretch = Stretch(profile, first, last, last_block)
            stretch.analyze()
            self.sites += stretch.sites[1:]
            self.lines += stretch.lines
            if stretch.search.is_cut_short:
                self.crowded_from = min(self.crowded_from, first.stop)
            if last.start - first.stop > longest:
                longest, self.longest_filter = last.start - first.stop, stretch.search.filter


class Stretch:
    """`lines[i]` is the fibre between `sites[i]` and `sites[i + 1]`, and `junctions[i]` follows it."""

    def __init__(self, profile: Profile, first: Site, last: Site, last_block: int) -> None:
        self.profile = profile
        self.engine = profile.engine
        self.width = profile.width
        self.unit_noise = candidates.weigh(profile, first.start, first.stop, last.start, last_block)
        self.search = candidates.Search(profile, first.stop, last.start, self.unit_noise)
        self.sites = [first, last]
        self.lines: list[Line] = []
        self.junctions: list[Junction] = []
        self.slope = self.slope_variance = 0.0

    def analyze(self) -> None:
        self._sift()
        if self.junctions:
            edges.centre_steps(self)
            self._fit()
            self._prune(0)
        for _ in range(3):
            if not (self._flatten() or any(junction.is_bent for junction in self.junctions)):
                break
            edges.centre_steps(self)
            self._fit()
            self._prune(0)
        if self.junctions:
            edges.trace_steps(self)
            self._fit()
        while self._swallow() or self._prune(-LENIENCE_CHI2 / 2):
            self._fit()
        edges.place_merged(self)

    def _sift(self) -> None:
        """Drop the hopeless candidates, a batch at a time, so that memory goes only to the others."""
        kept, last, positions = self.sites[:1], self.sites[1], self.search.positions
        for first in range(0, len(positions) or 1, BATCH):
            batch = [edges.site_around(at, self.width) for at in positions[first : first + BATCH + 1]]
            self.sites = kept[-1:] + batch + ([] if len(batch) > BATCH else [last])
            self._fit()
            self._prune(-LENIENCE_CHI2)
            kept += self.sites[1:-1]
        if len(positions) > BATCH:
            self.sites = kept + [last]
            self._fit()
            self._prune(-LENIENCE_CHI2)

    def _fit(self) -> None:
        """Fit the lines between the sites, and the slope that they have in common."""
        sites = self.sites
        self.lines, self.junctions = [], []  # frees their memory first
        for i in range(len(sites) - 2, -1, -1):
            if sites[i + 1].start - sites[i].stop < max(self.width // 2, 2) and len(sites) > 2:
                self._merge(i)
        ranges = [(sites[i].stop, sites[i + 1].start) for i in range(len(sites) - 1)]
        sums = self.engine.moments(ranges)
        lines = [line_from(start, stop, sums[i], self.unit_noise) for i, (start, stop) in enumerate(ranges)]
        for i in range(len(sums) - 1, -1, -1):
            if not sums[i].count and len(sites) > 2:
                self._merge(i)
                lines.pop(i)

        typical = self.profile.slope
        doubt = self.profile.slope_variance + (2 * SLOPE_DOUBT * typical) ** 2
        precision, total = 1 / doubt, typical / doubt
        for line in lines:
            if (line.own_slope - typical) ** 2 < STEEP_CHI2 * (line.own_variance + doubt):
                precision += 1 / line.own_variance
                total += line.own_slope / line.own_variance
        self.slope = min(total / precision, typical / 4)
        self.slope_variance = 1 / precision + (SLOPE_DOUBT * min(typical, self.slope)) ** 2
        self.lines = [line.expect(self.slope, self.slope_variance) for line in lines]
        self.junctions = [self._junction(i) for i in range(len(lines) - 1)]

    def _junction(self, index: int) -> Junction:
        left, right = self.lines[index], self.lines[index + 1]
        junction = Junction(left, right)
        if junction.gain > -LENIENCE_CHI2 and left.oddness < STEEP_CHI2 > right.oddness:
            # A tail or a slow edge looks like a step, but one steep line fits it better.
            ramp = left.joined(right).expect(self.slope, self.slope_variance)
            junction.gain -= max(ramp.oddness - STEEP_CHI2, 0)
        return junction

    def _prune(self, least: float) -> bool:
        """Drop the weakest site and join its lines, until every one gains `least`. True if any went."""
        before = len(self.junctions)
        while self.junctions:
            gains = [junction.gain for junction in self.junctions]
            weakest = min(gains)
            if weakest >= least:
                break
            index = gains.index(weakest)
            self._join(index, index + 1)
        return len(self.junctions) < before

    def _flatten(self) -> bool:
        """Replace stairs that are only another slope, or noise, by one line. True if there were any."""
        before = len(self.junctions)
        while stairs := lookalikes.false_stairs(self) or lookalikes.false_bump(self):
            self._join(stairs[0], stairs[1])
        return len(self.junctions) < before

    def _join(self, first: int, last: int) -> None:
        line = self.lines[first]
        for other in self.lines[first + 1 : last + 1]:
            line = line.joined(other)
        self.lines[first : last + 1] = [line.expect(self.slope, self.slope_variance)]
        del self.sites[first + 1 : last + 1]
        del self.junctions[first:last]
        for index in (first - 1, first):
            if 0 <= index < len(self.junctions):
                self.junctions[index] = self._junction(index)

    def _swallow(self) -> bool:
        """Make one line that is no fibre part of the event around it. True if there was one."""
        for index in range(len(self.lines) if self.junctions else 0):
            if lookalikes.is_part_of_event(self, index):
                self._merge(index)
                return True
        return False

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
