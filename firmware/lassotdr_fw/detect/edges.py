"""Where exactly a step lies, and how far its edge reaches."""

from math import exp, sqrt

from ..engine import FIT_ONE, LEVEL_ONE, SLOPE_ONE
from .features import Site
from .lines import Junction, Line, probe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .stretch import Stretch

CLEAR_SIGMAS = 8  # a step this far over the noise shows its shape
MAX_REACH = 60  # samples read to each side of a faint step


def site_around(middle: float, width: int) -> Site:
    """The site of a step that is half done between samples `middle` - 1 and `middle`."""
    start = int(middle + 0.5) - (width + 1) // 2
    return Site(middle - width / 2, start, start + width + width % 2)


def centre_steps(stretch: "Stretch") -> None:
    """Move each step to its likeliest position, and each bend to where its lines cross."""
    sites, lines, width = stretch.sites, stretch.lines, stretch.width
    for i in range(1, len(lines)):
        junction = stretch.junction(i)
        middle = _middle(stretch, i, junction)
        if sites[i - 1].stop + width <= middle <= sites[i + 1].start - width:
            sites[i] = site_around(middle, width)


def trace_steps(stretch: "Stretch") -> None:
    """Give each step its final position and extent."""
    sites, lines, width = stretch.sites, stretch.lines, stretch.width
    junctions = [stretch.junction(i) for i in range(1, len(lines))]
    for i, junction in enumerate(junctions, 1):
        left, right = lines[i - 1], lines[i]
        middle = _middle(stretch, i, junction)
        if not sites[i - 1].stop + width <= middle <= sites[i + 1].start - width:
            middle = (sites[i].start + sites[i].stop) // 2
        variance = (left.stop - left.start + right.stop - right.start) / (left.weight + right.weight)
        noise = sqrt(variance / width)
        if not junction.is_step:
            sites[i] = site_around(middle, width)
        elif abs(junction.step) > CLEAR_SIGMAS * noise:
            sites[i] = _clear_edge(stretch, left, right, middle, junction.step, noise)
        else:
            sites[i] = site_around(_expected_middle(stretch, i, middle, junction, variance), width)


def _midline(left: Line, right: Line, junction: Junction, position: float) -> float:
    run = 2 * position - left.centre - right.centre
    return (left.level + right.level + junction.slope * run) / 2


def _middle(stretch: "Stretch", index: int, junction: Junction) -> int:
    site, left, right = stretch.sites[index], stretch.lines[index - 1], stretch.lines[index]
    middle = (site.start + site.stop) // 2
    start, stop = stretch.sites[index - 1].stop, stretch.sites[index + 1].start
    if junction.is_bent:
        crossing = middle - int(junction.step / (right.slope - left.slope))
        if not junction.is_step or (left.centre < crossing < right.centre and junction.step**2 < 0.0016):
            return crossing
        # Lines that are not parallel have a midline only near the step.
        start, stop = max(start, middle - 2 * stretch.width), min(stop, middle + 2 * stretch.width)
        level = (left.at(middle) + right.at(middle)) / 2 + junction.slope * (start - middle)
    else:
        level = _midline(left, right, junction, start)
    if stop - start < 2 or not 0 <= level < 64:
        return middle
    sign = 1 if junction.step < 0 else -1
    return stretch.engine.split(start, stop, int(level * FIT_ONE), int(junction.slope * SLOPE_ONE), sign)


def _clear_edge(stretch: "Stretch", left: Line, right: Line, middle: int, step: float, noise: float) -> Site:
    """From where the trace leaves one line to where it reaches the other."""
    engine, site = stretch.engine, site_around(middle, stretch.width)
    margin = max(noise, abs(step) / 20) * (1 if step < 0 else -1)
    onset, arrival = site.start, site.stop
    if left.start < middle < right.stop:
        scan = probe(engine, left.start, middle, left.at(left.start) - margin, left.slope)
        onset = scan.last_above if step < 0 else scan.last_below
        onset = left.start if onset < 0 else onset
        scan = probe(engine, middle, right.stop, right.at(middle) + margin, right.slope)
        arrival = scan.first_below if step < 0 else scan.first_above
        arrival = right.stop if arrival < 0 else arrival
    start = max(min(site.start, onset - (middle - onset) // 4), left.start)
    stop = min(max(site.stop, arrival + (arrival - middle) // 2), right.stop)
    return Site(min(site.position, onset + 0.5), start, stop)


def _expected_middle(
    stretch: "Stretch", index: int, middle: int, junction: Junction, variance: float
) -> float:
    """The mean of the step's position given the samples, which strays less than the likeliest one."""
    step = junction.step
    reach = min(int(20 * variance / (step * step)) + stretch.width // 2, MAX_REACH)
    start = max(middle - reach, stretch.sites[index - 1].stop + stretch.width)
    stop = min(middle + reach, stretch.sites[index + 1].start - stretch.width)
    if not start < middle < stop or junction.is_bent:
        return middle
    line = _midline(stretch.lines[index - 1], stretch.lines[index], junction, start) * LEVEL_ONE
    slope, gain = junction.slope * LEVEL_ONE, -step / variance / LEVEL_ONE
    evidence = 0.0
    evidences = [evidence]
    for level in stretch.engine.samples(start, stop):
        evidence += gain * (level - line)
        evidences.append(evidence)
        line += slope
    best = max(evidences)
    total = moment = 0.0
    for offset, evidence in enumerate(evidences):
        if evidence > best - 6:
            chance = exp(evidence - best)
            total += chance
            moment += chance * offset
    return start + moment / total
