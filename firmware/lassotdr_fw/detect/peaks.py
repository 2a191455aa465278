"""Proposes what is too sharp or too large for the filter: the launch, reflections and deep losses."""

from math import sqrt

from ..engine import LEVEL_ONE
from ..levels import median, to_power
from .instrument import Instrument
from .lines import probe, raw_line, summit
from .link import Event
from .priors import (
    CLEAR_SIGMAS,
    DEEP_DB,
    FAINT_DB,
    FAULT_DB,
    LEAST_DB,
    MISFIT_DB,
    NEAR_WIDTHS,
    PEAK_SIGMAS,
    RECOVERY_M,
    SINGLE_MODE_DB_PER_KM,
    TWOFOLD_DB,
    WANDER_DB,
)

MAX_EDGES = 128

_UNLIT = 99.0  # the tilt of a window without signal


class Walk:
    """Follows the trace from one sharp edge to the next."""

    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.engine = instrument.engine
        self.width = instrument.width
        starts, levels = instrument.noise.starts, instrument.noise.levels
        slopes = [
            2 * (levels[i] - levels[i - 1]) / (starts[i + 1] - starts[i - 1])
            for i in range(1, len(starts) - 1)
            if levels[i] > instrument.lost_db
        ]
        self.slope = min(max(median(slopes or [0.0]), -instrument.per_sample(SINGLE_MODE_DB_PER_KM)), 0.0)
        self.next_rise = -1  # the peak that cut the last dead zone short
        self.level = self.slope_here = self.noise = 0.0  # of the fibre where the walk stands
        self.noise_bound = 0.0  # from the scatter just behind the last edge, where every block is rough

    def launch(self) -> Event:
        instrument, width = self.instrument, self.width
        zero = instrument.zero
        reach = min(zero + 3 * width + instrument.samples(RECOVERY_M), instrument.lit)
        top, top_at = summit(self.engine, zero, 3 * width, reach)
        # A saturated receiver is as flat as fibre, so first get off the top.
        down = probe(self.engine, top_at, reach, top - FAINT_DB).first_below
        if down >= 0 and probe(self.engine, top_at, down, top + DEEP_DB).first_above >= 0:
            down = -1  # it was fibre, up to a connector
        if down >= 0:
            down = probe(
                self.engine, down, min(down + 2 * width, instrument.lit), top - TWOFOLD_DB
            ).first_below
        event = Event(zero, zero, self._settle(max(down, zero + width), zero, instrument.lit))
        event.is_edge = True
        height = top - self.level + self.slope * (event.stop - top_at)
        if top_at < event.stop and height > max(2 * PEAK_SIGMAS * self.noise, FAINT_DB):
            self._crown(event, top, height)
            if instrument.blinds and instrument.missing(zero, min(zero + 2 * width, instrument.lit)):
                event.is_saturated = True
        return event

    def edges(self, last: Event, limit: int) -> "list[Event]":
        """The events between one and a position. One that touches its predecessor becomes part of it."""
        found: list[Event] = []
        position = last.stop
        if position + self.width < limit:
            self._stand(position, position + self.width)
        while position < limit and len(found) < MAX_EDGES:
            at, rises = self._next_edge(position, limit)
            if position <= self.next_rise < limit and not 0 <= at < self.next_rise - self.width:
                at, rises = self.next_rise, True
            if at < 0:
                break
            start = min(max(at - 4 * self.width, last.stop), at)
            base = self._base(start, at)
            event = self._reflection(at, base, start, limit) if rises else self._cliff(at, base, start, limit)
            if not event:
                position = max(at + self.width // 2, position + 1)
                continue
            event.is_edge = True
            room = max(self.width // 3, 2)
            if event.start - room < min(
                last.stop, last.position + (self.width if rises else 0) + 2 * self.width
            ):
                last.absorb(event)
            else:
                last.stop = min(last.stop, event.start - room)
                found.append(event)
                last = event
            position = max(last.stop, at + 1)
        return found

    def _base(self, start: int, at: int) -> float:
        """The level of the fibre just before an edge."""
        stop = max(at - self.width, min(start + self.width, at - 1), start)
        line = raw_line(self.engine, start, stop)[0]
        if not line.is_measured():
            return self.level
        is_tilted = (self.slope - line.slope) * (stop - start) > 2 * PEAK_SIGMAS * self.noise + FAINT_DB
        return line.at(stop) if is_tilted else line.level + self.slope * (at - line.centre)

    def _next_edge(self, position: int, limit: int) -> "tuple[int, bool]":
        """The first sharp edge from a position on, or -1, and whether it rises."""
        noise = self.instrument.noise
        first = noise.index(position)
        for index in range(first, len(noise.starts)):
            start = max(noise.starts[index], position)
            stop = min(noise.starts[index + 1], limit) if index + 1 < len(noise.starts) else limit
            if start >= limit:
                break
            if index > first + 1:
                self.level, self.noise_bound = noise.levels[index - 1], 9.0
            self._listen(start)
            hole = self.instrument.first_blind(start, stop)
            start = max(start, position + self.width)
            if hole < 0 and noise.sharpest[index] - self.slope * self.width < max(
                PEAK_SIGMAS * self.noise, FAINT_DB
            ):
                continue
            at, rises = self._edge_in(start, stop, True)
            # A block shows only its largest rise and fall, which may hide earlier ones.
            while at >= 0:
                earlier = self._edge_in(start, at - 2 * self.width, True)
                if earlier[0] < 0 and not rises:  # the fall may be the back of a peak
                    earlier = self._edge_in(max(at - 2 * self.width, start), at, False)
                if earlier[0] < 0:
                    break
                at, rises = earlier
            if hole >= 0 and not 0 <= at < hole:
                return hole, True
            if at >= 0:
                # The range may have ended on the edge's flank.
                block = self.engine.survey(at, min(at + self.width + 1, limit), limit, self.width)[0]
                return max(block.rise_at if rises else block.fall_at, at), rises
        return -1, False

    def _edge_in(self, start: int, stop: int, falls: bool) -> "tuple[int, bool]":
        if start >= stop:
            return -1, False
        block = self.engine.survey(start, stop, stop - start, self.width)[0]
        drift, least = self.slope * self.width, PEAK_SIGMAS * self.noise
        at = block.rise_at if block.rise / LEVEL_ONE - drift > max(least, FAINT_DB) else -1
        is_deep = block.fall_at >= 0 and drift - block.fall / LEVEL_ONE > max(sqrt(2) * least, DEEP_DB)
        if falls and is_deep and not 0 <= at < block.fall_at:
            return block.fall_at, False
        return at, True

    def _reflection(self, at: int, base: float, earliest: int, limit: int) -> "Event | None":
        """The peak that rises from `base` at `at`; None for a gainer or noise."""
        engine, width, noise = self.engine, self.width, self.noise
        top, top_at = summit(engine, at, width + width // 2 + 1, engine.length)
        hole = self.instrument.first_blind(at, min(at + 2 * width, engine.length))
        if hole >= 0:
            # No window holds a masked sample, so the edge was seen up to a width before the peak.
            onset = probe(engine, max(at - width, earliest), hole + 1, base + TWOFOLD_DB).first_above
            onset = hole if onset < 0 else onset
            event = Event(onset, max(onset - width, earliest), self._settle(max(at + width, hole), at, limit))
            event.top, event.is_saturated = max(top, base + TWOFOLD_DB), True
            return event
        around = max(top_at - width // 2, at)
        body = max([raw_line(engine, k, min(k + width, engine.length))[0].level for k in (at, around)])
        if body - base < PEAK_SIGMAS * noise:
            return None
        if top - body < 3 * noise * sqrt(width):
            top = body  # the highest sample is only the luckiest
        height = top - base
        reach = top_at + (
            3 * width if height < TWOFOLD_DB else NEAR_WIDTHS * width + self.instrument.samples(RECOVERY_M)
        )
        down = probe(engine, top_at, min(reach, engine.length), base + height / 2, self.slope).first_below
        if down < 0 and (height < TWOFOLD_DB or reach < engine.length):
            return None
        stop = self._settle(max(down, at + width), at, limit) if down >= 0 else limit
        if stop < limit and body - self.level < max((body - base) / 2, (PEAK_SIGMAS - 1) * noise):
            return None
        onset = self._foot(at, top_at, base, height, noise, earliest)
        event = Event(onset, onset - 1 - width // 4, stop)
        self._crown(event, top, height)
        return event

    def _foot(self, at: int, top_at: int, base: float, height: float, noise: float, earliest: int) -> int:
        """Where a peak leaves the fibre."""
        engine, width = self.engine, self.width
        if height < CLEAR_SIGMAS * noise * sqrt(width):
            # Single samples are too noisy to tell; the steepest rise of their means is not.
            return max(engine.survey(at, top_at + 1, top_at + 1 - at, width)[0].rise_at, at)
        half = probe(engine, earliest, top_at + 1, base + height / 2).last_below
        if half < 0:
            return at  # the fibre falls by as much as the peak rises, so no level marks its foot
        # The foot is no longer than the rest of the edge.
        start = max(half - max(width // 2, min(top_at - half, 3 * width)), earliest)
        level, margin = base + self.slope * (start - at), max(2 * noise, min(height / 20, FAINT_DB))
        scan = probe(engine, start, top_at + 1, level + margin, self.slope)
        if scan.last_below < 0 and 0 <= scan.lowest < margin * LEVEL_ONE:
            # Noise has put the base too low, or the last samples of the fibre too high.
            scan = probe(engine, start, top_at + 1, level + 2 * margin, self.slope)
        return max(scan.last_below + 1, start)

    def _crown(self, event: Event, top: float, height: float) -> None:
        """Give an event its peak. A saturated top is longer than the pulse, or free of noise."""
        event.top, ceiling = top, self.instrument.ceiling_db
        start = int(event.position)
        if height > TWOFOLD_DB and top > ceiling - MISFIT_DB and start < event.stop:
            near = probe(self.engine, start, event.stop, top - MISFIT_DB)
            # Millions of counts are nearly free of noise too, so there the samples must be equal.
            margin = WANDER_DB / 2 if self.instrument.photon_db is None else 1 / LEVEL_ONE
            pinned = probe(self.engine, start, event.stop, ceiling - margin)
            if near.last_above - near.first_above > 1.2 * self.width or (
                pinned.last_above - pinned.first_above >= 2
                and probe(
                    self.engine, pinned.first_above, pinned.last_above + 1, ceiling - 2 * margin
                ).first_below
                < 0
            ):
                event.is_saturated = True

    def _cliff(self, at: int, base: float, earliest: int, limit: int) -> "Event | None":
        """The fall at `at`, unless the trace comes straight back."""
        noise = self.noise
        stop = self._settle(at, at - self.width, limit)
        if stop < limit and base - self.level < max(DEEP_DB, PEAK_SIGMAS * noise):
            return None
        edge = base + self.slope * (earliest - at) - max(2 * noise, LEAST_DB)
        # The fibre before it may be steeper than most, so the fall begins no sooner than its own pace allows.
        well_down = probe(self.engine, earliest, min(at + self.width, limit), base - FAULT_DB).last_above
        onset = probe(self.engine, earliest, at + 1, edge, self.slope).last_above
        onset = max(onset, well_down - self.width, earliest) if well_down >= 0 else at - self.width
        return Event(onset + 0.5, onset - self.width // 2, stop)

    def _listen(self, position: int) -> None:
        """Take the noise. Where events make every block rough, the receiver's own noise still bounds it."""
        instrument = self.instrument
        self.noise = min(instrument.deviation(position, self.level), self.noise_bound)
        if instrument.lit < self.engine.length:
            self.noise = min(self.noise, 2 * to_power(instrument.lost_db - self.level) + MISFIT_DB)

    def _stand(self, start: int, stop: int) -> float:
        """Take level and noise from a range, and return its tilt against fibre."""
        line, scatter = raw_line(self.engine, start, stop)
        self.level, self.noise_bound = line.level, 3 * scatter + LEAST_DB
        self.slope_here = line.slope
        self._listen(stop)
        is_lit = line.level > self.instrument.lost_db
        return abs(line.slope - self.slope) * (stop - start) if is_lit else _UNLIT

    def _settle(self, position: int, origin: int, limit: int) -> int:
        """Where the trace runs like fibre again after an event that began at `origin`, or the next begins."""
        engine, width = self.engine, self.width
        least = max(width // 2, 3)
        flattest, is_cut = None, False
        while position + least <= limit:
            # A tail decays the more slowly the longer it has lasted, so the window grows.
            stop = min(position + max(2 * width, (position - origin) // 2, 5), limit)
            tilt = self._stand(position, stop)
            if not is_cut and self.noise_bound > FAULT_DB and tilt < _UNLIT:
                block = engine.survey(position, min(stop + width, limit), limit, width)[0]
                if block.rise > max(sqrt(2) * PEAK_SIGMAS * self.noise, FAULT_DB) * LEVEL_ONE:
                    self.next_rise, is_cut = block.rise_at, True
                    limit = max(block.rise_at - 1 - width // 3, position)
                    self.level = probe(engine, position, block.rise_at + 1, 0.0).lowest / LEVEL_ONE
                    continue
            size = stop - position
            allowed = (
                min(2.5 * self.noise * sqrt(12 * width / size), TWOFOLD_DB)
                + FAINT_DB * min(max(size / width / 2, 1), 3)
                - self.slope * size / 2
            )
            if self.instrument.photon_db is not None and self.slope_here < 0:
                # A counter's tail is modelled well enough to find events on it, unless it passes for edges.
                allowed = max(allowed, 0.8 * DEEP_DB * size / width)
            if tilt < min(allowed, _UNLIT):
                return max(min(position + (width + 1) // 2, stop - least), position)
            # The flattest window so far, scaled to this one's size.
            best = flattest[0] * max(size / (flattest[2] - flattest[1]), 1) if flattest else 0.0
            if flattest and best + min(best, DEEP_DB) + flattest[3] < tilt:
                if tilt < _UNLIT or flattest[0] < DEEP_DB:
                    break  # tails only flatten, so this is the next event
            if tilt < (flattest[0] if flattest else TWOFOLD_DB):
                flattest = (tilt, position, stop, allowed)
            position += max(size // 4, 1)
        else:
            flattest = flattest if is_cut else None
        if flattest:
            self._stand(flattest[1], flattest[2])
            return flattest[1]
        if not is_cut:
            self.level = min(self.level, self.instrument.lost_db)
        return limit
