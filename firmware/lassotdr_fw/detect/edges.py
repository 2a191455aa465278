"""Where exactly a step lies, and how far its edge reaches."""

from array import array
from math import exp, sqrt

from ..engine import FIT_ONE, LEVEL_ONE, SLOPE_ONE
from .lines import STEP_CHI2, WANDER_DB, Junction, Line, line_from, probe
from .sites import Site

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .stretch import Stretch

CLEAR_SIGMAS = 8  # a step this far over the noise shows its shape
MAX_REACH = 80  # samples read to each side of a faint step
HIDDEN_STEP_DB = 0.04
# A position counts as right within two widths, or 12 m.
LOCATED_WIDTHS = 2
LOCATED_M = 12
PULL = 0.05


def site_around(middle: float, width: int) -> Site:
    """The site of a step that is half done between samples `middle` - 1 and `middle`."""
    start = int(middle + 0.5) - (width + 1) // 2
    return Site(middle - width / 2, start, start + width + width % 2)


def centre_steps(stretch: "Stretch") -> None:
    """Move each step to its likeliest position, and each bend to where its lines cross."""
    sites, lines, width = stretch.sites, stretch.lines, stretch.width
    for i in range(1, len(lines)):
        middle = _middle(stretch, i, stretch.junctions[i - 1])
        if sites[i - 1].stop + width <= middle <= sites[i + 1].start - width:
            sites[i] = site_around(middle, width)


def trace_steps(stretch: "Stretch") -> None:
    """Give each step its final position and extent."""
    sites, lines, width = stretch.sites, stretch.lines, stretch.width
    for i, junction in enumerate(stretch.junctions, 1):
        left, right = lines[i - 1], lines[i]
        middle = _middle(stretch, i, junction)
        if not sites[i - 1].stop + width <= middle <= sites[i + 1].start - width:
            middle = (sites[i].start + sites[i].stop) // 2
        variance = _variance(left, right)
        noise = sqrt(variance / width)
        if not junction.is_step:
            sites[i] = site_around(middle, width)
        elif abs(junction.step) > CLEAR_SIGMAS * noise:
            sites[i] = _clear_edge(stretch, left, right, middle, junction.step, noise)
        else:
            sites[i] = _faint_edge(stretch, i, middle, junction, variance)


def place_merged(stretch: "Stretch") -> None:
    """The first of the sites that became one may be far from where a clear step really begins."""
    for i, junction in enumerate(stretch.junctions):
        left, site, right = stretch.lines[i], stretch.sites[i + 1], stretch.lines[i + 1]
        noise = sqrt(_variance(left, right) / stretch.width)
        if site.is_merged and abs(junction.step) > CLEAR_SIGMAS * noise:
            engine, margin = stretch.engine, max(2 * noise, abs(junction.step) / 4)
            # Only a site whose first samples are still on the line before it has begun too early.
            above = probe(engine, site.start, site.stop, left.at(site.start) + margin, left.slope)
            below = probe(engine, site.start, site.stop, left.at(site.start) - margin, left.slope)
            leaves = [at for at in (above.first_above, below.first_below) if at >= 0]
            site.position = max(site.position, min(leaves or [0]) - stretch.width)


def _variance(left: Line, right: Line) -> float:
    """The long-run variance of a sample."""
    return ((left.stop - left.start) / left.weight + (right.stop - right.start) / right.weight) / 2


def _midline(left: Line, right: Line, junction: Junction, position: float) -> float:
    run = 2 * position - left.centre - right.centre
    return (left.level + right.level + junction.slope * run) / 2


def _middle(stretch: "Stretch", index: int, junction: Junction) -> int:
    site, left, right = stretch.sites[index], stretch.lines[index - 1], stretch.lines[index]
    middle = (site.start + site.stop) // 2
    start, stop = stretch.sites[index - 1].stop, stretch.sites[index + 1].start
    if junction.is_bent:
        crossing = middle - int(junction.step / (right.slope - left.slope))
        if not junction.is_step or _is_bend_at(stretch, left, right, middle, crossing):
            return crossing
        # Lines that are not parallel have a midline only near the step.
        start, stop = max(start, middle - 2 * stretch.width), min(stop, middle + 2 * stretch.width)
        level = (left.at(middle) + right.at(middle)) / 2 + junction.slope * (start - middle)
    else:
        level = _midline(left, right, junction, start)
    if stop - start < 2 or not 0 <= level < 64 or abs(junction.slope) * (stop - start) > 128:
        return middle
    sign = 1 if junction.step < 0 else -1
    return stretch.engine.split(start, stop, int(level * FIT_ONE), int(junction.slope * SLOPE_ONE), sign)


def _is_bend_at(stretch: "Stretch", left: Line, right: Line, middle: int, crossing: int) -> bool:
    """Whether a step is only a bend out of place: the samples up to the crossing then fit the far line."""
    if not left.start < crossing < right.stop:
        return False
    start, stop = min(middle, crossing), max(middle, crossing)
    between = line_from(start, stop, stretch.engine.moments([(start, stop)])[0], stretch.unit_noise)
    near, far = (left, right) if crossing < middle else (right, left)
    loss = (between.level - far.at(between.centre)) ** 2 - (between.level - near.at(between.centre)) ** 2
    return loss < STEP_CHI2 * (1 / between.weight + WANDER_DB**2)


def _clear_edge(stretch: "Stretch", left: Line, right: Line, middle: int, step: float, noise: float) -> Site:
    """From where the trace leaves one line to where it reaches the other."""
    engine, site = stretch.engine, site_around(middle, stretch.width)
    margin = max(noise, abs(step) / 20) * (1 if step < 0 else -1)
    onset, arrival = site.start, site.stop
    if left.start < middle < right.stop:
        scan = probe(engine, middle, right.stop, right.at(middle) + margin, right.slope)
        arrival = scan.first_below if step < 0 else scan.first_above
        arrival = right.stop if arrival < 0 else arrival
        # Receivers draw out the back of an edge, never its front.
        first = max(middle - max(stretch.width, arrival - middle) - 1, left.start)
        scan = probe(engine, first, middle, left.at(first) - margin, left.slope)
        onset = max(scan.last_above if step < 0 else scan.last_below, first)
        if step < 0:
            onset = _foot_of_bump(stretch, left, onset, 3 * (middle - onset), max(4 * noise, margin))
    start = max(min(site.start, onset - (middle - onset) // 4), left.start)
    stop = min(max(site.stop, arrival + (arrival - middle) // 2), right.stop)
    return Site(min(site.position, onset + 0.5), start, stop)


def _foot_of_bump(stretch: "Stretch", left: Line, onset: int, reach: int, margin: float) -> int:
    """A faint reflection just before a fall is where the event begins."""
    start = max(onset - max(reach, 2 * stretch.width), left.start)
    scan = probe(stretch.engine, start, onset + 1, left.at(start) + margin, left.slope)
    if scan.highest < margin * LEVEL_ONE:
        return onset
    foot = probe(stretch.engine, start, scan.highest_at, left.at(start) + margin / 2, left.slope).last_below
    return foot if foot >= 0 else onset


def _faint_edge(stretch: "Stretch", index: int, middle: int, junction: Junction, variance: float) -> Site:
    """Weigh every position near the likeliest by its chance, and take the middle of the best span."""
    width = stretch.width
    span = 2 * max(LOCATED_WIDTHS * width, stretch.profile.samples(LOCATED_M))
    reach = min(int(40 * variance / junction.step**2) + width, MAX_REACH)
    start = max(middle - reach, stretch.sites[index - 1].stop)
    stop = min(middle + reach, stretch.sites[index + 1].start)
    if not start < middle < stop or junction.is_bent or width > MAX_REACH // 3:
        return site_around(middle, width)
    chances = _chances(stretch, index, start, stop, junction, variance)
    total = sum(chances)
    mean = sum(offset * chance for offset, chance in enumerate(chances)) / total
    centre, held = mean, total
    if len(chances) > span:
        # Where many spans hold nearly everything, the pull picks the one around the mean.
        pull = PULL * total / span
        inside, best = sum(chances[:span]), -total
        for first in range(len(chances) - span):
            inside += chances[first + span]
            merit = inside - pull * abs(first + span / 2 - mean)
            if merit > best:
                best, centre, held = merit, first + span / 2, inside
            inside -= chances[first]
    site = site_around(start + 1 + centre, width)
    site.chance = held / total
    return site


def _chances(
    stretch: "Stretch", index: int, start: int, stop: int, junction: Junction, variance: float
) -> "array[float]":
    """The relative chance of the step after each sample but the last.

    A neighbour too faint to be found may offset either line, so both offsets are integrated out.
    """
    line = _midline(stretch.lines[index - 1], stretch.lines[index], junction, start) * LEVEL_ONE
    slope, half = junction.slope * LEVEL_ONE, junction.step * LEVEL_ONE / 2
    values = array("f", stretch.engine.samples(start, stop))
    for k in range(len(values)):
        values[k] -= line + slope * k
    left_count = variance / HIDDEN_STEP_DB**2
    right_count = left_count + len(values)
    left, right, straight = 0.0, sum(values) - half * len(values), 0.0
    values = values[:-1]
    # One array holds residuals, then evidence, then chances: a board has little memory.
    for k, residual in enumerate(values):
        left += residual + half
        right -= residual - half
        straight -= 4 * half * residual
        left_count += 1
        right_count -= 1
        values[k] = straight + left * left / left_count + right * right / right_count
    best, scale = max(values), 0.5 / variance / LEVEL_ONE**2
    for k, evidence in enumerate(values):
        values[k] = exp((evidence - best) * scale)
    return values
