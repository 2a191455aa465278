"""Where exactly a step lies, how sure that is, and how far its dead zone reaches."""

from array import array
from math import exp, sqrt

from ..engine import LEVEL_ONE
from .cost import Junction
from .instrument import Instrument
from .lines import probe, split
from .link import Event, Link, step_around
from .priors import CLEAR_SIGMAS, EVENT_PRICE

LOCATED_WIDTHS, LOCATED_M = 2, 12  # a position counts as right within the longer of these
HIDDEN_DB = 0.07  # what a neighbour too faint to be found may add to a line

_CELLS = 120  # to each side of a faint step: a board's memory
_HOPELESS = 16  # the logarithm of the odds against a position that is left out


class _Step:
    """A step as the trace shows it, with the floor and the tails in."""

    def __init__(self, instrument: Instrument, link: Link, index: int) -> None:
        self.instrument = instrument
        self.event = event = link.events[index]
        self.junction = Junction(link, link.sections[index - 1], link.sections[index])
        self.earliest, self.latest = link.events[index - 1].stop, link.events[index + 1].start
        self.middle = middle = (event.start + event.stop) // 2
        before, after = self.sides(middle)
        self.size = after - before
        noise = instrument.noise
        sides = ((event.start - 1, before), (event.stop, after))
        self.variance = sum([noise.long_run(noise.index(k), level) ** 2 for k, level in sides]) / 2
        self.noise = instrument.deviation(event.start - 1, before)
        # Noise moves a step by up to this.
        self.reach = int(min(40 * self.variance / (self.size**2 + 1e-8), 1 << 20)) + 2 * instrument.width

    def sides(self, position: float) -> "tuple[float, float]":
        seen, junction = self.instrument.seen, self.junction
        return seen(junction.left.at(position), position), seen(junction.right.at(position), position)

    def chord(self, start: int, stop: int, share: float) -> "tuple[float, float]":
        """Level at `start` and slope of the line this share of the way from one side to the other."""
        first, last = self.sides(start), self.sides(stop)
        level = first[0] + share * (first[1] - first[0])
        return level, (last[0] + share * (last[1] - last[0]) - level) / max(stop - start, 1)

    def fits(self, middle: float) -> bool:
        width = self.instrument.width
        return self.earliest + width + 1 <= middle <= self.latest - width - 1

    def centre(self) -> None:
        """Move to the likeliest position, or for a bend to where its lines cross."""
        junction, middle, width = self.junction, self.middle, self.instrument.width
        reach = max(self.reach, self.event.stop - self.event.start)
        if junction.is_bent:
            crossing = middle - int(junction.step / (junction.right.slope - junction.left.slope))
            if self.fits(crossing) and (not junction.is_step or self._is_bend_at(crossing)):
                self.middle, junction.is_step = crossing, False
                return
            # Lines that are not parallel have a midline only near the step.
            reach = min(reach, max(abs(crossing - middle) // 2, 2 * width))
        start, stop = max(middle - reach, self.earliest), min(middle + reach, self.latest)
        level, slope = self.chord(start, stop, 0.5)
        found = split(self.instrument.engine, start, stop, level, slope, self.size < 0)
        if self.fits(found):
            self.middle = found

    def _is_bend_at(self, crossing: int) -> bool:
        """Whether a step is a bend out of place: the samples up to the crossing then fit the far line."""
        between = self.instrument.line(min(self.middle, crossing), max(self.middle, crossing))
        near, far = self.junction.left, self.junction.right
        if crossing > self.middle:
            near, far = far, near
        at = between.centre
        return (
            (between.level - far.at(at)) ** 2 - (between.level - near.at(at)) ** 2
        ) * between.weight < EVENT_PRICE

    def clear_edge(self) -> Event:
        """From where the trace leaves one line to where it reaches the other."""
        engine, width, middle = self.instrument.engine, self.instrument.width, self.middle
        event, falls = step_around(middle, width), self.size < 0
        margin = max(self.noise / abs(self.size), 0.05)
        stop = min(middle + 4 * width, (middle + self.latest) // 2 + 1)
        level, slope = self.chord(middle, stop, 1 - 2 * margin)
        scan = probe(engine, middle, stop, level, slope)
        arrival = scan.first_below if falls else scan.first_above
        arrival = stop if arrival < 0 else arrival
        # Receivers draw out the back of an edge, never its front.
        first = max(middle - max(width, arrival - middle) - 1, self.earliest)
        level, slope = self.chord(first, middle, margin)
        scan = probe(engine, first, middle, level, slope)
        onset = max(scan.last_above if falls else scan.last_below, first)
        if falls:
            onset = self._foot_of_bump(onset, 3 * (middle - onset))
        event.position = min(event.position, onset + 0.5)
        event.start = max(min(event.start, onset - (middle - onset) // 4), self.earliest + 2)
        event.stop = min(max(event.stop, arrival + (arrival - middle) // 2), self.latest - 2)
        event.deviation = width * margin + (middle - event.position - width / 2) / 2
        return event

    def _foot_of_bump(self, onset: int, reach: int) -> int:
        """A faint reflection just before a fall is where the event begins."""
        engine = self.instrument.engine
        start = max(min(onset - max(reach, 2 * self.instrument.width), self.event.start), self.earliest)
        level, slope = self.chord(start, onset + 1, 0.0)
        margin = max(4 * sqrt(self.variance), -self.size / 20)
        scan = probe(engine, start, onset + 1, level + margin, slope)
        foot = probe(engine, start, scan.highest_at, level + margin / 2, slope) if scan.highest > 0 else None
        return foot.last_below if foot and foot.last_below >= 0 else onset

    def faint_edge(self) -> Event:
        """Weigh every position near the likeliest by its chance, and take the middle of the best span."""
        instrument, middle = self.instrument, self.middle
        width = instrument.width
        cell = self.reach // _CELLS + 1 if self.reach > 3 * _CELLS or width > _CELLS // 3 else 1
        reach = min(self.reach, _CELLS * cell)
        start = max(middle - reach, self.earliest)
        count = (min(middle + reach, self.latest) - start) // cell
        if count < 3:
            return step_around(middle, width)
        chances, first, last = self._chances(start, cell, count)
        total = moment = squares = 0.0
        for offset in range(last - first):
            chance = chances[first + offset]
            total += chance
            chance *= offset
            moment += chance
            squares += chance * offset
        centre = mean = first + moment / total
        span = int(2 * max(LOCATED_WIDTHS * width, instrument.samples(LOCATED_M)) / cell)
        held = total
        if len(chances) > span:
            # Where many spans hold nearly everything, a slight pull picks the one around the mean.
            pull, aim, best = 0.05 * total / max(span, 1), mean - span / 2, -1e9
            earliest = max(first - span, 0)
            inside = sum(chances[earliest : earliest + span])
            for begin in range(earliest, min(last, len(chances) - span)):
                inside += chances[begin + span]
                if inside > best:
                    merit = inside - pull * abs(begin - aim)
                    if merit > best:
                        best, centre, held = merit, begin + span / 2, inside
                inside -= chances[begin]
        found = start + (1 + centre) * cell
        event = step_around(found if self.fits(found) else middle, width)
        event.chance = held / total
        variance = max(squares / total - (mean - first) ** 2, 0.0) + (centre - mean) ** 2
        event.deviation = sqrt(
            variance * cell * cell + width * sqrt(self.variance * width) / abs(self.size) / 4
        )
        return event

    def _chances(self, start: int, cell: int, count: int) -> "tuple[array[float], int, int]":
        """The relative chance of the step after each cell but the last, and the range that has any.

        A neighbour too faint to be found may offset either line, so both offsets are integrated out.
        """
        engine, stop = self.instrument.engine, start + cell * count
        level, slope = self.chord(start, stop, 0.5)
        if cell == 1:
            means = engine.samples(start, stop)
        else:
            means = []
            for first in range(start, stop, 16 * cell):
                blocks = engine.survey(first, min(first + 16 * cell, stop), cell, 1)
                means += [block.mean if block.count else -1 for block in blocks]
        # In the engine's units, and as sums of the residuals from the line before the step.
        half, variance = self.size / 2 * LEVEL_ONE, self.variance / cell * LEVEL_ONE**2
        line, slope = (level + slope * (cell - 1) / 2) * LEVEL_ONE - half, slope * cell * LEVEL_ONE
        values, left = array("f", bytes(4 * count - 4)), 0.0
        for k, mean in enumerate(means):
            left += mean - line - slope * k if mean >= 0 else half
            if k < count - 1:
                values[k] = left
        # One array holds those sums, then evidence, then chances.
        prior, size = variance / (HIDDEN_DB * LEVEL_ONE) ** 2, 2 * half
        right_end, fall = left - size * count, -2 * size
        for k, left in enumerate(values):
            right = size * (k + 1) - left
            straight = fall * (left - half * (k + 1))
            right += right_end
            values[k] = straight + left * left / (prior + (k + 1)) + right * right / (prior + (count - k - 1))
        best, scale = max(values), 0.5 / variance
        least, first, last = best - _HOPELESS / scale, count, 0
        for k, evidence in enumerate(values):
            values[k] = 0.0
            if evidence >= least:
                values[k], first, last = exp((evidence - best) * scale), min(first, k), k + 1
        return values, first, last


def place(instrument: Instrument, link: Link, finally_: bool) -> None:
    """Move each step to its likeliest position; `finally_` also find how sure that is."""
    width = instrument.width
    for index in range(1, len(link.sections)):
        old = link.events[index]
        if old.is_edge:
            continue
        step = _Step(instrument, link, index)
        step.centre()
        if not step.junction.is_step or not step.size:
            event = step_around(step.middle, width)
            event.deviation = min(step.reach, step.latest - step.earliest) / 4
        elif abs(step.size) > CLEAR_SIGMAS * step.noise:
            event = step.clear_edge()
        else:
            event = step.faint_edge() if finally_ else step_around(step.middle, width)
        if (
            finally_
            and old.stop - old.start > 2 * width + 2
            and old.start < event.stop
            and event.start < old.stop
        ):
            # A long dead zone holds a transient, which must stay out of the sections.
            event.start, event.stop = min(event.start, old.start), max(event.stop, old.stop)
        if step.earliest < event.start and event.stop < step.latest:
            link.events[index] = event
