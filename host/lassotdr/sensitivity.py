"""The smallest loss that the analysis would find anywhere in a trace of counts, now and with more photons.

A loss is imagined at the worst places of each section, and priced by the detector's own cost.
As there, positions are in bins and levels in dB. A `growth` multiplies the counting time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from lassotdr.result import Result, Section
from lassotdr.trace import Trace
from lassotdr_fw.detect import priors
from lassotdr_fw.detect.cost import Junction, slope_cost, step_price
from lassotdr_fw.detect.instrument import wandering
from lassotdr_fw.detect.lines import Line
from lassotdr_fw.detect.link import Link
from lassotdr_fw.detect.noise import FADING_COLOUR, LAGS_PER_FIBRE
from lassotdr_fw.levels import NEPERS_PER_DB
from lassotdr_model import counts

CHANCE = 0.95  # of finding the loss at the worst place
SPARE_SIGMAS = NormalDist().inv_cdf(CHANCE)
NOISE_ERROR = 1.15  # the detector measures the noise, and may take it for this much more than it is
SEARCH_PRICE = 1.5  # in photons: near a section's ends, the detector proposes steps later than an ideal test
# Next to an event, NEAR_WIDTHS are left out. On a short link, this share of it, but no fewer widths than:
NEAR_SHARE, LEAST_NEAR_WIDTHS = 0.01, 3
LEAST_SNR = 3  # of a bin, for the detector to follow the fibre
END_DB = 5  # a fall is believed to be the end once fibre this much dimmer would show behind it
END_WIDTHS = 100  # of such fibre
FADING_WIDTHS = 3  # the scale at which fading is measured
SETTLED_DB = 15  # 1,000 photons a bin
LARGEST_DB, MOST_GROWTH = 10.0, 1e9
FOLLOWED_NO_FURTHER = ("faded", "beyond_end")

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class _Stretch:
    """A section without its dead zone: the photons of its fitted line, and all others that were counted."""

    bins: NDArray[np.int64]
    signal: Floats
    background: Floats
    gain: Floats  # of the dead time's correction
    measured: Floats

    def photon_variance(self, loss_db: float = 0.0) -> Floats:
        signal = self.signal * math.exp(-NEPERS_PER_DB * loss_db)
        return self.gain * (signal + self.background) / (NEPERS_PER_DB * signal) ** 2


class Sensitivity:
    """Of a board's trace and its analysis.

    `unseen` says why the trace may not yet show the whole fibre, if so. All else holds for what it shows.
    """

    def __init__(self, trace: Trace, result: Result) -> None:
        self._trace, self._result = trace, result
        corrections = trace.exposure.corrections if trace.exposure else ()
        self._photons, alive = counts.photons(trace.values, *corrections)
        self._gain = 1 / np.maximum(alive, 2.0**-counts.GAIN_INTEGER_BITS)
        self._is_usable = np.isfinite(counts.reference_db(trace.values, *corrections))
        self._rebin = result.instrument.get("rebin", 1)
        self._width = max(round((result.pulse_m or 0.0) / trace.spacing_m), 2 * self._rebin)

        self.start_m = result.sections[0].start_m if result.sections else 0.0
        self.reach_m = result.sections[-1].end_m if result.sections else 0.0
        self.is_open = bool(result.sections) and all(event.kind != "end" for event in result.events)
        length = (self.reach_m - self.start_m) / trace.spacing_m
        near = min(priors.NEAR_WIDTHS * self._width, round(NEAR_SHARE * length))
        self._near = max(near, LEAST_NEAR_WIDTHS * self._width)
        self.near_m = self._near * trace.spacing_m
        is_short = length < 2 * LAGS_PER_FIBRE * self._width
        self._noise_error = FADING_COLOUR if is_short else NOISE_ERROR

        stretches = [self._stretch(section) for section in result.sections]
        self._stretches = [each for each in stretches if len(each.bins) > 2 * self._near]
        self.covered_m = [
            (self._metres(each.bins[self._near]), self._metres(each.bins[-self._near - 1]))
            for each in self._stretches
        ]
        self._fading = self._measure_fading()
        self._link = self._typical_fibre()
        self.end_db = self._depth_of_end()
        self.unseen = self._why_unseen()

    @property
    def covered_share(self) -> float:
        return sum(stop - start for start, stop in self.covered_m) / max(self.reach_m - self.start_m, 1e-9)

    @property
    def is_settled(self) -> bool:
        """Whether the fibre is so bright that more photons would hardly change its sections."""
        dimmest_db = min((each.end_level_db or 0.0 for each in self._result.sections), default=0.0)
        return dimmest_db > SETTLED_DB

    def finds(self, loss_db: float, growth: float = 1.0) -> bool:
        """Whether this loss would be found anywhere."""
        return self._spare(loss_db, growth)[0] >= 0

    def smallest_db(self, growth: float = 1.0) -> float:
        """The smallest loss that would be found anywhere, or inf. MOST_GROWTH leaves only the fading."""
        loss_db = priors.LEAST_DB
        while not self.finds(loss_db, growth):  # a deep loss hides the fibre behind it, so go upwards
            loss_db *= 1.5
            if loss_db > LARGEST_DB:
                return math.inf
        return _least(lambda db: self.finds(db, growth), loss_db / 1.5, loss_db)

    def growth_for(self, loss_db: float) -> float:
        """What it takes to find this loss, and to be sure of the end. 1 or less is enough already."""
        growth = _least(lambda growth: self.finds(loss_db, growth), 1e-3, MOST_GROWTH)
        if self.end_db is None:
            return growth
        return max(growth, math.exp(2 * NEPERS_PER_DB * (END_DB - self.end_db)))

    def worst_m(self, loss_db: float, growth: float = 1.0) -> float:
        """Where this loss is hardest to find."""
        return self._metres(self._spare(loss_db, growth)[1])

    def _spare(self, loss_db: float, growth: float) -> tuple[float, int]:
        """The deviations that a loss has to spare at its worst place, and that place."""
        found = [(math.inf if self._stretches else -math.inf, 0)]
        for stretch in self._stretches:
            before, after = (stretch.photon_variance(db) / growth for db in (0.0, loss_db))
            snr = math.sqrt(self._rebin / float(np.median(after[-self._near :]))) / NEPERS_PER_DB
            if snr < LEAST_SNR:
                found.append((-LEAST_SNR / snr, int(stretch.bins[-self._near - 1])))
                continue
            for at in np.linspace(self._near, len(stretch.bins) - self._near - 1, 5).astype(int):
                left = self._line(stretch.bins[:at], before[:at], 0.0)
                right = self._line(stretch.bins[at + self._width :], after[at + self._width :], -loss_db)
                found.append((self._spare_sigmas(left, right, loss_db), int(stretch.bins[at])))
        return min(found)

    def _spare_sigmas(self, left: Line, right: Line, loss_db: float) -> float:
        """The search has to prefer the step to one line, and the table has to list it."""
        link = self._link
        whole, misfit = left.joined(right)
        evidence = math.sqrt(misfit + slope_cost(link, whole))
        chosen = evidence - self._noise_error * math.sqrt(step_price(left, right, link.slope))
        listed = (loss_db - priors.LEAST_DB) / Junction(link, left, right).deviation
        return min(chosen, listed) - SPARE_SIGMAS

    def _line(self, bins: NDArray[np.int64], photon_variance: Floats, offset_db: float) -> Line:
        """The typical fibre's line, known as well as the detector would know it."""
        weights = 1 / np.sqrt(SEARCH_PRICE * photon_variance + self._fading)
        total, length = float(weights.sum()), len(bins)
        centre = float(weights @ bins) / total
        weight = total * total / length
        spread = weight * float(weights @ (bins - centre) ** 2) / total
        slope = self._link.slope
        line = Line(
            int(bins[0]), int(bins[-1]) + 1, weight, centre, offset_db + slope * centre, spread, slope
        )
        return wandering(line, self._width)

    def _stretch(self, section: Section) -> _Stretch:
        dead_m = self._width * self._trace.spacing_m
        for event in self._result.events:
            if event.position_m == section.start_m:
                own_m = 2 * dead_m if event.reflectance_db is not None else dead_m
                dead_m = max(own_m, event.details.get("dead_zone_m") or 0.0)
        bins = np.arange(self._bin(section.start_m + dead_m), self._bin(section.end_m) - self._width)
        bins = bins[self._is_usable[bins]]
        ends_db = section.start_level_db or 0.0, section.end_level_db or 0.0
        line_db = np.interp(
            self._trace.positions_m[bins] - self._delay_m, (section.start_m, section.end_m), ends_db
        )
        signal, gain = np.exp(NEPERS_PER_DB * line_db), self._gain[bins]
        background = _running_mean(self._trace.values[bins] * gain - signal, priors.NEAR_WIDTHS * self._width)
        return _Stretch(bins, signal, np.maximum(background, 0), gain, self._photons[bins])

    def _measure_fading(self) -> float:
        """The variance that counting does not lower: that of a mean of n bins, times n."""
        lag = FADING_WIDTHS * self._width
        squares, expected = [np.zeros(0)], [np.zeros(0)]
        for stretch in self._stretches:
            if len(stretch.bins) > 2 * lag:
                sums = _window_sums(stretch.measured / stretch.signal / NEPERS_PER_DB, lag)
                squares.append((sums[lag:] - sums[:-lag]) ** 2 / (2 * lag))
                expected.append(_window_sums(stretch.photon_variance(), 2 * lag) / (2 * lag))
        square, photon, fading = np.concatenate(squares), np.concatenate(expected), 0.0
        for _ in range(20 if square.size else 0):
            # The brightest bins know it best, and a missed event must not pass for it.
            variance = photon + fading
            excess = np.minimum(square, priors.EVENT_PRICE * variance) - photon
            fading = max(float(np.average(excess, weights=variance**-2)), 0.0)
        return fading / (1 - 1 / (2 * FADING_WIDTHS))  # neighbouring windows share a pulse

    def _typical_fibre(self) -> Link:
        per_bin = self._trace.spacing_m / 1000
        usual = (priors.SILICA_DB_PER_KM + priors.SINGLE_MODE_DB_PER_KM) / 2
        known = [(usual, priors.SINGLE_MODE_DB_PER_KM)] + [
            (each.attenuation_db_per_km, math.hypot(deviation, priors.SAME_SPREAD * usual))
            for each in self._result.sections
            if each.attenuation_db_per_km
            and (deviation := each.attenuation_uncertainty_db_per_km) is not None
        ]
        attenuations, deviations = np.array(known).T
        link = Link([])
        typical = float(np.average(attenuations, weights=deviations**-2))
        link.slope = -max(typical, priors.SILICA_DB_PER_KM) * per_bin
        link.slope_variance = per_bin**2 / float(np.sum(deviations**-2))
        return link

    def _behind_end(self) -> tuple[Floats, Floats]:
        """The photons of each bin past the end's own light, and their variances."""
        bins = np.arange(self._bin(self.reach_m) + 3 * self._width, len(self._photons))
        bins = bins[self._is_usable[bins]]
        return self._photons[bins], self._trace.values[bins] * self._gain[bins] ** 2

    def _depth_of_end(self) -> float | None:
        """Fibre would show behind a loss of this size in the end's place. None if the window ends first."""
        variances = self._behind_end()[1][: END_WIDTHS * self._width]
        if self._result.end_m is None or not self._result.sections or len(variances) < 3 * self._width:
            return None
        # Typical thirds, as an echo of the end says nothing about the noise.
        variance = min(float(third.mean()) for third in np.array_split(variances, 3))
        faintest = priors.PEAK_SIGMAS * math.sqrt(variance * len(variances) + 4) / len(variances)
        return (self._result.sections[-1].end_level_db or 0.0) - math.log(faintest) / NEPERS_PER_DB

    def _why_unseen(self) -> str | None:
        result = self._result
        if not result.sections:
            return "no fibre shows"
        if any(doubt.code in FOLLOWED_NO_FURTHER for doubt in result.doubts) or self._is_lit_behind_end():
            return f"the fibre is too dim to follow beyond {self.reach_m:,.0f} m"
        return None

    def _is_lit_behind_end(self) -> bool:
        """Whether light that is too dim for the detector goes on evenly, as fibre does and no echo."""
        if self._result.end_m is None:
            return False
        photons, variances = self._behind_end()
        exposure = self._trace.exposure
        level_db = (self._result.sections[-1].end_level_db or 0.0) - priors.SPLITTER_DB
        size = priors.NEAR_WIDTHS * self._width
        while 3 * size <= len(photons):
            thirds = photons[: 3 * size].reshape(3, size).mean(axis=1)
            variance = float(variances[: 3 * size].sum() + 4) / (3 * size) ** 2
            floors = []
            if len(rest := photons[3 * size :]) >= size:
                floors.append(
                    (float(rest.mean()), variance + float(variances[3 * size :].sum()) / len(rest) ** 2)
                )
            if exposure and exposure.dark_counts:  # stated, and right to this share
                floors.append((2 * priors.COUNTER_SHARE * exposure.dark_counts, variance))
            for floor, both in floors:
                light = float(thirds.mean()) - max(floor, 0.0)
                is_even = thirds.min() - max(floor, 0.0) > light / 2
                if is_even and light > max(
                    priors.PEAK_SIGMAS * math.sqrt(both), math.exp(NEPERS_PER_DB * level_db)
                ):
                    return True
            size += size // 2
        return False

    @property
    def _delay_m(self) -> float:
        return self._result.instrument.get("delay_m") or 0.0

    def _bin(self, position_m: float) -> int:
        index = math.ceil((position_m + self._delay_m - self._trace.start_m) / self._trace.spacing_m)
        return min(max(index, 0), len(self._photons))

    def _metres(self, index: int) -> float:
        return float(self._trace.start_m + index * self._trace.spacing_m - self._delay_m)


def _least(is_enough: Callable[[float], bool], low: float, high: float) -> float:
    """The least value in a range that is enough, to a thousandth, or inf."""
    if not is_enough(high):
        return math.inf
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _window_sums(values: Floats, size: int) -> Floats:
    total = np.concatenate([[0.0], np.cumsum(values)])
    return total[size:] - total[:-size]


def _running_mean(values: Floats, size: int) -> Floats:
    if not (size := min(size, len(values))):
        return values
    return np.pad(_window_sums(values, size) / size, (size // 2, (size - 1) // 2), "edge")
