"""The walk along the trace that finds what is no step: launch, reflections, cliffs and loss of signal.

These cut the trace into stretches, on which the ℓ1 filter then looks for steps.
"""

from math import sqrt

from ..engine import LEVEL_ONE, Block
from .lines import SLOPE_DOUBT, Line, line_from, probe, scatter, summit
from .profile import NO_SIGNAL_DB, NOISE_LIMIT_DB, Profile
from .recovery import RISE_SIGMAS, SETTLED_DB, Recovery
from .sites import CLIFF_DB, Peak, Site

PEAK_SIGMAS = 5.0
CLEAR_SIGMAS = 8  # a peak this far over the noise of single samples shows its shape
MIN_RISE_DB = 0.1
FALL_SIGMAS = 7.0
MIN_FALL_DB = 0.8  # within one width
STRONG_PEAK_DB = 1.5  # from here on, a peak may be widened by a saturated receiver
RECOVERY_M = 30  # and by about this much
MEMORY_M = 100  # a tail after features this close stems from all of them
MAX_FEATURES = 100

_RISE, _FALL, _HOLE, _NO_SIGNAL = range(4)


class Walk:
    """`sites` runs from the launch to where the signal or the trace stops.

    With `blinds`, masked samples are where a reflection blinded the detector or filled a counter.
    """

    def __init__(self, profile: Profile, blinds: bool) -> None:
        self.blinds = blinds
        self.profile = profile
        self.engine = profile.engine
        self.width = profile.width
        self.ceiling = max([block.highest for block in profile.blocks]) / LEVEL_ONE
        self.level = 0.0  # of the fibre where the walk stands
        self.noise = NO_SIGNAL_DB

        self.deep_loss: int | None = None  # where the first one begins
        self.sites = [self._launch()]
        self._walk()

    def _walk(self) -> None:
        profile, sites, length = self.profile, self.sites, self.engine.length
        position = sites[0].stop
        while position < length:
            at, edge = self.recovery.next_rise, _RISE
            if at < position:
                at, edge = self._next_edge(position)
            if edge == _NO_SIGNAL:
                position = at
                break
            start = max(at - 8 * self.width, sites[-1].stop)
            before = self._fit(start, max(at - self.width, position, min(start + self.width // 2, at - 1)))
            before.expect(profile.slope, profile.slope_variance + (SLOPE_DOUBT * profile.slope) ** 2)
            noise = self.noise
            site = (self._reflection, self._cliff, self._blinding)[edge](at, before)
            if not site:
                position = at + self.width
                self.level = self._fit(at, at + 2 * self.width).level
                continue
            self._record(site, before, noise)
            position = site.stop
            if len(sites) > MAX_FEATURES or (site.drop > CLIFF_DB and self._is_floor(position)):
                return
        position = min(position, length)
        if position - sites[-1].stop >= self.width:
            sites.append(Site(position, position, position))
            sites[-1].is_open = True

    def _record(self, site: Site, before: Line, noise: float) -> None:
        last, drop = self.sites[-1], before.at(site.stop) - self.level
        site.is_feature = True
        site.drop = drop if drop > PEAK_SIGMAS * noise else 0.0
        site.level_before = before.at(site.start)
        if self.deep_loss is None and site.level_before - self.level > CLIFF_DB:
            self.deep_loss = site.start
        if site.start - last.stop < self.profile.samples(MEMORY_M) and not last.is_launch:
            site.level_before = last.level_before
        if site.start - last.stop < max(self.width // 3, 2):
            last.absorb(site)
        else:
            self.sites.append(site)

    def _next_edge(self, position: int) -> "tuple[int, int]":
        """The position and kind of the first sharp edge from a position on, or where the signal stops."""
        profile, width = self.profile, self.width
        first, settled = profile.index(position), profile.index(self.sites[-1].stop)
        for index in range(first, len(profile.blocks)):
            start, stop = max(profile.starts[index], position + width), profile.starts[index + 1]
            if index > first + 1 and profile.blocks[index - 1].count:
                self.level = profile.means[index - 1]
            hole = -1
            if self.blinds and profile.blocks[index].count < stop - profile.starts[index]:
                hole = self._first_masked(max(profile.starts[index], position), stop)
            if start >= stop or not profile.blocks[index].count:
                if hole >= 0:
                    return hole, _HOLE
                continue
            self.noise = profile.noise(index, self.level)
            if index <= settled + 1:
                self.noise = min(self.noise, self.recovery.noise_bound)
            if self.noise > NOISE_LIMIT_DB and hole < 0:
                # What looks like noise is events, if the trace has yet to fall.
                later = profile.means[index + 1 : index + 4]
                if not later or self.level - max(later[-2:]) < 2 * CLIFF_DB:
                    return max(profile.starts[index], position), _NO_SIGNAL
                self.noise = NOISE_LIMIT_DB / 2
            whole = start == profile.starts[index]
            edge = self._edge_in(profile.blocks[index] if whole else self._survey(start, stop))
            if hole >= 0 and (not edge or hole < edge[0] + 2 * width):
                edge = (hole, _HOLE)
            if edge:
                return self._earliest(start, edge)
        return self.engine.length, _NO_SIGNAL

    def _earliest(self, start: int, edge: "tuple[int, int]") -> "tuple[int, int]":
        """A block shows only its largest rise and fall, which may hide earlier ones."""
        while True:
            at, kind = edge
            stop = at - 2 * self.width
            earlier = self._edge_in(self._survey(start, stop)) if stop > start else None
            if not earlier and kind == _FALL and at > start:
                # The fall may be the back of a peak.
                earlier = self._edge_in(self._survey(max(stop, start), at), False)
            if not earlier:
                return edge
            edge = earlier

    def _first_masked(self, start: int, stop: int) -> int:
        """The first masked sample of a range, or -1."""
        low, high = start, stop + 1
        while high - low > 1:
            middle = (low + high) // 2
            if self.engine.moments([(start, middle)])[0].count == middle - start:
                low = middle
            else:
                high = middle
        return low if low < stop else -1

    def _edge_in(self, block: Block, falls: bool = True) -> "tuple[int, int] | None":
        drift, noise = self.profile.slope * self.width, self.noise
        edge = None
        if block.rise_at >= 0 and block.rise / LEVEL_ONE - drift > max(RISE_SIGMAS * noise, MIN_RISE_DB):
            edge = (block.rise_at, _RISE)
        if (
            falls
            and block.fall_at >= 0
            and drift - block.fall / LEVEL_ONE > max(FALL_SIGMAS * noise, MIN_FALL_DB)
        ):
            if not edge or block.fall_at < edge[0]:
                edge = (block.fall_at, _FALL)
        return edge

    def _launch(self) -> Site:
        profile, width, length = self.profile, self.width, self.engine.length
        start = profile.start
        reach = min(start + 3 * width + profile.samples(RECOVERY_M), length)
        top, top_at = summit(self.engine, start, 3 * width, reach)
        # A saturated receiver is as flat as fibre, so first get off the top.
        down = probe(self.engine, top_at, reach, top - SETTLED_DB).first_below
        if down >= 0:
            down = probe(self.engine, down, min(down + 2 * width, length), top - STRONG_PEAK_DB).first_below
        site = Site(start, start, self._settle(max(down, start + width), start))
        site.is_feature = site.is_launch = True
        height = top - self.level + profile.slope * (site.stop - top_at)
        if top_at < site.stop and height > max(2 * PEAK_SIGMAS * self.noise, MIN_RISE_DB):
            site.peak = self._peak(start, site.stop, top, height, self.noise)
        return site

    def _reflection(self, at: int, before: Line) -> "Site | None":
        """The peak that rises at `at`; None for a gainer or noise."""
        engine, width, length, noise = self.engine, self.width, self.engine.length, self.noise
        top, top_at = summit(engine, at, 2 * width, length)
        base = before.at(at)
        around = max(top_at - width // 2, at)
        body = max(self._fit(at, at + width).level, self._fit(around, around + width).level)
        # Fading makes a mean over one width noisier than the roughness tells.
        colour = min(self.profile.colour(self.profile.index(at), len(self.profile.blocks)), 1.3)
        if body - base < PEAK_SIGMAS * noise * colour:
            return None
        if top - body < 3 * noise * sqrt(width):
            top = body  # the highest sample is only the luckiest
        height = top - base
        reach = 3 * width if height < STRONG_PEAK_DB else 12 * width + self.profile.samples(RECOVERY_M)
        down = probe(engine, top_at, min(top_at + reach, length), base + height / 2, before.slope).first_below
        if down < 0 and (height < STRONG_PEAK_DB or top_at + reach < length):
            return None
        stop = self._settle(max(down, at + width), at) if down >= 0 else length
        if stop < length and body - self.level < max((body - base) / 2, (PEAK_SIGMAS - 1) * noise):
            return None
        onset = self._foot(before, at, top_at, height, noise)
        return Site(onset, onset - 1 - width // 4, stop, self._peak(onset, stop, top, height, noise))

    def _foot(self, before: Line, at: int, top_at: int, height: float, noise: float) -> int:
        """Where a peak leaves the fibre's line."""
        engine, width = self.engine, self.width
        if height < CLEAR_SIGMAS * noise * sqrt(width):
            # Single samples are too noisy to tell; the steepest rise of their means is not.
            return max(self._survey(at, top_at + 1).rise_at, at)
        half = probe(engine, before.start, top_at + 1, before.at(before.start) + height / 2, before.slope)
        # The foot is no longer than the rest of the edge.
        start = max(half.last_below - max(width // 2, min(top_at - half.last_below, 3 * width)), before.start)
        foot = before.at(start) + max(2 * noise, min(height / 20, 0.1))
        return max(probe(engine, start, top_at + 1, foot, before.slope).last_below + 1, start)

    def _peak(self, start: int, stop: int, top: float, height: float, noise: float) -> Peak:
        saturated = False
        if height > STRONG_PEAK_DB and top > self.ceiling - 0.2:
            # A receiver at its limit gives a top that is longer than the pulse, or free of noise.
            near = probe(self.engine, start, stop, top - 0.2)
            pinned = probe(self.engine, start, stop, self.ceiling - 0.002)
            saturated = near.last_above - near.first_above > 1.2 * self.width
            if pinned.last_above - pinned.first_above >= 2:
                rest = probe(self.engine, pinned.first_above, pinned.last_above + 1, self.ceiling - 0.004)
                saturated = saturated or rest.first_below < 0
        return Peak(top, height, height / noise, saturated)

    def _blinding(self, at: int, before: Line) -> Site:
        """A reflection of which only the samples before the detector went blind, if any, were measured."""
        start, base = max(at - self.width, before.start), before.at(at)
        scan = probe(self.engine, start, at, base + CLEAR_SIGMAS * self.noise + MIN_RISE_DB)
        onset = scan.first_above if scan.first_above >= 0 else at
        top = max(probe(self.engine, start, at, 0.0).highest / LEVEL_ONE, base + STRONG_PEAK_DB)
        peak = Peak(top, top - base, (top - base) / self.noise, True)
        return Site(onset, start, self._settle(at + self.width, at), peak)

    def _cliff(self, at: int, before: Line) -> "Site | None":
        """The fall at `at`, if it is deep enough to be the end. Lesser ones are left to the filter."""
        noise = self.noise
        stop = self._settle(at, at - self.width)
        if before.at(stop) - self.level < CLIFF_DB:
            return None
        edge = before.at(before.start) - max(2 * noise, 0.05)
        onset = probe(self.engine, before.start, at + 1, edge, before.slope).last_above
        onset = onset if onset >= 0 else at - self.width
        return Site(onset, onset - self.width // 2, stop)

    def _settle(self, position: int, origin: int) -> int:
        self.recovery = recovery = Recovery(self.profile, position, origin, self.level)
        self.level, self.noise = recovery.level, recovery.noise
        return recovery.stop

    def _is_floor(self, position: int) -> bool:
        """Whether the rest of the trace is level, as dark counts are and fibre is not."""
        if position > self.engine.length - 3:
            return True
        sums = self.engine.moments([(position, self.engine.length)])[0]
        line = line_from(position, self.engine.length, sums, scatter(sums) + 1e-3)
        return line.own_slope > min(-3 * sqrt(line.own_variance), self.profile.slope / 20)

    def _fit(self, start: int, stop: int) -> Line:
        stop = min(max(stop, start + 1), self.engine.length)
        sums = self.engine.moments([(start, stop)])[0]
        line = line_from(start, stop, sums, 2 * self.noise * sqrt(self.width))
        if not sums.count:
            line.level = self.level
        return line

    def _survey(self, start: int, stop: int) -> Block:
        return self.engine.survey(start, stop, stop - start, self.width)[0]
