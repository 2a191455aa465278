"""Where the trace runs like fibre again after a peak or a cliff."""

from math import sqrt

from ..engine import LEVEL_ONE
from .lines import line_from, scatter
from .profile import NO_SIGNAL_DB, Profile

SETTLED_DB = 0.03  # what is left of a tail within a window, for it to be over
NEARLY_SETTLED_DB = 0.3  # or, if the next event cuts it short
RISE_SIGMAS = 5.6  # of the noise; a difference of two means has √2 of it


class Recovery:
    """Follows a tail from `position` on, for an event that began at `origin`.

    The fibre resumes at `stop`, with this `level` and `noise`; its samples' scatter puts the noise
    under `noise_bound`. `next_rise` is where another peak cut the search short, or -1.
    """

    def __init__(self, profile: Profile, position: int, origin: int, level: float) -> None:
        self.profile = profile
        self.level = level
        self.noise = self.noise_bound = NO_SIGNAL_DB
        self.next_rise = -1
        self.stop = self._follow(position, origin)

    def _follow(self, position: int, origin: int) -> int:
        profile, engine, width = self.profile, self.profile.engine, self.profile.width
        least = max(width // 2, 3)
        limit = engine.length
        flattest = None
        while position < engine.length - 2:
            # A tail decays the more slowly the longer it has lasted, so the window grows.
            stop = min(position + max(2 * width, (position - origin) // 2, 5), limit)
            size = stop - position
            if size < least and limit < engine.length:
                if flattest:
                    return flattest[1]
                # No fibre shows between the two peaks: they are one event.
                position, limit, self.next_rise = self.next_rise + width, engine.length, -1
                continue
            sums = engine.moments([(position, stop)])[0]
            if sums.count > 2:
                line = line_from(position, stop, sums, 1.0)
                bound = 3 * scatter(sums) + SETTLED_DB
                noise = min(profile.noise(profile.index(stop), line.level), bound)
                if self.next_rise < 0 and bound > NEARLY_SETTLED_DB:
                    self.next_rise = self._rise(position, stop, noise)
                    if self.next_rise >= 0:
                        limit = self.next_rise - 1 - width // 4
                        continue
                tilt = abs(line.own_slope - profile.slope) * size
                allowed = 2.5 * noise * sqrt(12 * width / size) + SETTLED_DB - profile.slope * size / 2
                if flattest and tilt > 2 * flattest[0] + allowed:
                    # Tails only flatten, so this is the next event.
                    return flattest[1]
                if not flattest or tilt < flattest[0]:
                    self.level, self.noise, self.noise_bound = line.level, noise, bound
                    if tilt < allowed:
                        return max(min(position + (width + 1) // 2, limit - least), position)
                    if tilt < NEARLY_SETTLED_DB:
                        flattest = (tilt, position)
            position += max(size // 4, 1)
        self.next_rise = -1
        return engine.length

    def _rise(self, start: int, stop: int, noise: float) -> int:
        engine, width = self.profile.engine, self.profile.width
        stop = min(stop + width, engine.length)
        block = engine.survey(start, stop, stop - start, width)[0]
        return block.rise_at if block.rise > max(RISE_SIGMAS * noise, NEARLY_SETTLED_DB) * LEVEL_ONE else -1
