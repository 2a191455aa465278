"""Measures a board's detector and fibre, and chooses its settings. docs/counter.md explains the steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassotdr.board.calibration import fibre as surveys
from lassotdr.board.calibration.detector import DetectorFigures, Intervals, dead_time_ns, figures
from lassotdr.board.calibration.fibre import Sighting
from lassotdr.board.calibration.plan import LONGEST_PULSE_NS, Limits, attenuation_db, plan
from lassotdr.board.client import Board
from lassotdr.board.connection import BoardError
from lassotdr.errors import InputError
from lassotdr_fw.counter.timing import BIN_NS, DEFAULTS, FULL_PERIOD, metres_per_ns, recovery_of
from lassotdr_fw.detect.priors import SPLITTER_DB

LONGEST_S = 600  # of one step
FIRST_S, GROWTH = 2, 4  # a step is repeated, each time for longer, until it has seen enough
LEAST_DARK_S = 10
GATE_NS = 10
DENSE_GATES_NS = 200  # apart: closer than any dead time of a gated detector
MOST_ECHOES = 0.3  # afterpulses per click; with more, those of many clicks mingle
INTERVALS_NS = 40_000  # twice the longest dead time
ENOUGH_AFTERPULSES, ENOUGH_CLICKS = 500, 20_000
FULL_NS = float(FULL_PERIOD * BIN_NS)
NEAR_NS = 25_000
SURVEY_BINS, SURVEY_PULSES, MOST_SURVEYS = 2048, 30, 40
FIRST_PULSE_NS = 60
SURVEY_PAUSE_DECAYS = 3
# A survey overstates the afterpulses, so that no error of their figures passes for light behind the end.
SURVEY_AFTERPULSE, SURVEY_DECAY = 1.6, 1.25
DEEP_SHARE = 0.2  # of the longest step, for a look behind the end, which may be a splitter
DELAY_SIGMAS = 14  # of the light in the first two pulse lengths, over the dark counts
FIRST_DELAY_S = 5
DIM = 100  # with this many times too little light, advice is of more use than a longer look
UNSEEN_DB = 10  # what to try when the light is off the scale


@dataclass(frozen=True)
class Calibration:
    detector: DetectorFigures
    delay_ns: float
    length_m: float
    ended: bool  # else the light fades there, and the fibre may be longer
    attenuation_db: float  # to add for the best trace; negative: to take out
    brightest_m: float  # where the light is that sets this limit
    needed_s: float  # for a clear far end; the settings may be held to less
    settings: dict[str, Any]
    hiding_db: float | None = None  # if a splitter may pass for the end: the loss that hides what follows


def calibrate(
    board: Board,
    group_index: float | None = None,
    gate_ns: int = GATE_NS,
    longest_s: float = LONGEST_S,
    on_step: Callable[[str], object] = lambda step: None,
) -> Calibration:
    """Measure, and return settings for the light as it is. Nothing is stored.

    `gate_ns` is used only if the detector is silent without gates.
    """
    stored = board.request("configure")["settings"]
    if "afterpulse" not in stored:
        raise InputError("the board's firmware is too old to calibrate: run `lassotdr flash`")
    if stored["external_sync"]:
        raise InputError(
            "a calibration has to switch the laser, and the board is set to follow one with its own clock"
        )
    base = DEFAULTS | {"group_index": group_index or stored["group_index"]}
    described = board.request("describe")
    limits = Limits(described["bins"], described["time_scale"])
    bench = _Bench(board, base, limits.bins, longest_s, on_step)
    detector, dark = bench.detector(gate_ns)
    fibre = bench.fibre(detector)
    if fibre.is_too_bright:
        raise _too_bright(f"add {attenuation_db(detector, fibre, limits):.0f} dB")
    detector = bench.relit(detector, dark, plan(detector, fibre, limits).settings)
    chosen = plan(detector, fibre, limits)
    delay_ns = bench.delay(chosen.settings, fibre)
    return Calibration(
        detector,
        delay_ns,
        max(fibre.reach_ns - delay_ns, 0) * metres_per_ns(base),
        fibre.ended,
        attenuation_db(detector, fibre, limits),
        max(fibre.brightest_ns - delay_ns, 0) * metres_per_ns(base),
        chosen.needed_s,
        base | chosen.settings | {"delay_ns": delay_ns, "track_dark": True},
        fibre.depth_db if fibre.may_be_splitter else None,
    )


@dataclass(frozen=True)
class _Bench:
    board: Board
    base: dict[str, Any]  # every setting of the counter, so that no stored one gets in the way
    capacity: int
    longest_s: float
    on_step: Callable[[str], object]

    def detector(self, gate_ns: int) -> tuple[DetectorFigures, Intervals]:
        self.on_step("timing the detector's dark counts")
        dark = self._first_intervals(gate_ns)
        spent = seconds = FIRST_S
        dead_ns = dead_time_ns(dark)
        if not dark.gate_ns and dead_ns is not None and 4 * dead_ns < BIN_NS * self.capacity < INTERVALS_NS:
            dark = self._intervals(replace(dark, bin_ns=BIN_NS), seconds)
        densest_ns = dark.gate_period_ns
        while True:
            if dark.gate_period_ns == densest_ns:
                dead_ns = dead_time_ns(dark)
            found, echoes = figures(dark, dead_ns or 0.0)
            wanted = min(ENOUGH_CLICKS, ENOUGH_AFTERPULSES / max(echoes, 0.01)) / max(dark.total, 1)
            if dark.gate_ns and echoes > MOST_ECHOES and 8 * dark.gate_period_ns < INTERVALS_NS:
                dark = self._intervals(replace(dark, gate_period_ns=2 * dark.gate_period_ns), spent)
            elif (wanted <= 1 and spent >= LEAST_DARK_S) or spent >= self.longest_s:
                return found, dark
            else:
                seconds = math.ceil(max(spent * (min(1.1 * wanted, GROWTH) - 1), LEAST_DARK_S - spent))
                seconds = min(seconds, math.ceil(self.longest_s - spent))
                dark += self._intervals(dark, seconds)
                spent += seconds

    def relit(self, detector: DetectorFigures, dark: Intervals, chosen: dict[str, float]) -> DetectorFigures:
        """Light brings clicks closer together than dark counts do, and so shows the dead time better."""
        if detector.gate_ns:
            return detector
        self.on_step("timing the detector's counts of light")
        period_ns = max(chosen["period_ns"], dark.counts.size * dark.bin_ns)
        lit = self._intervals(dark, FIRST_S, pulse_ns=chosen["pulse_ns"], period_ns=period_ns)
        return figures(dark, dead_time_ns(dark + lit) or 0.0)[0]

    def fibre(self, detector: DetectorFigures) -> Sighting:
        """Begins with the full range, and closes in on the light."""
        if detector.gate_ns and detector.afterpulse:
            detector = detector.held_off(SURVEY_PAUSE_DECAYS * detector.afterpulse_ns)
        detector = replace(
            detector,
            afterpulse=detector.afterpulse * SURVEY_AFTERPULSE,
            afterpulse_ns=detector.afterpulse_ns * SURVEY_DECAY,
        )
        recovery_ns = BIN_NS * recovery_of(detector.settings())
        range_ns, pulse_ns, seconds, least_range_ns = FULL_NS, FIRST_PULSE_NS, FIRST_S, 0.0
        has_seen, deep_s = False, DEEP_SHARE * self.longest_s
        for _ in range(MOST_SURVEYS):
            self.on_step(f"looking at {range_ns * metres_per_ns(self.base) / 1000:.3g} km for {seconds:g} s")
            seen = self._survey(detector, range_ns, pulse_ns, seconds)
            may_go_on = seconds * GROWTH <= self.longest_s
            if seen is None and range_ns == FULL_NS and not has_seen:
                range_ns = NEAR_NS + 4 * recovery_ns  # many more shots, in the same time
                continue
            if seen is None:
                range_ns = range_ns if has_seen else FULL_NS
                if pulse_ns < LONGEST_PULSE_NS and not has_seen:
                    pulse_ns = min(8 * pulse_ns, LONGEST_PULSE_NS)
                elif may_go_on:
                    seconds *= GROWTH
                else:
                    raise _too_dark()
                continue
            has_seen = True
            if seen.folded:
                least_range_ns = GROWTH * range_ns
            wanted_ns = min(max(2 * (seen.reach_ns + pulse_ns) + 4 * recovery_ns, least_range_ns), FULL_NS)
            if pulse_ns > BIN_NS and (seen.blinded or pulse_ns > 2 * seen.brightest_pulse_ns):
                range_ns, pulse_ns = wanted_ns, _whole_clocks(seen.brightest_pulse_ns)
                continue
            if seen.blinded:
                position_m = seen.brightest_ns * metres_per_ns(self.base)
                raise _too_bright(f"it is blind from about {position_m:.0f} m; add {2 * UNSEEN_DB} dB")
            if seen.is_too_bright and seen.level and not seen.folded:
                return seen

            # If only reflections show, the fibre may still begin at the trigger.
            length_ns = seen.reach_ns - (seen.onset_ns if seen.level else 0)
            resolved_ns = max(length_ns / SURVEY_PULSES, FIRST_PULSE_NS)
            better_ns = _whole_clocks(min(seen.brightest_pulse_ns, resolved_ns, LONGEST_PULSE_NS))
            is_dim = seen.brightest_pulse_ns > DIM * pulse_ns and seconds > LEAST_DARK_S
            if not range_ns / 2 < wanted_ns < 1.5 * range_ns or pulse_ns > 3 * better_ns:
                range_ns, pulse_ns = wanted_ns, better_ns
            elif seen.may_be_splitter and 2 * seconds <= deep_s:
                # Against dark counts, each dB takes 2.5 times as long.
                wanted_s = GROWTH * seconds * 10 ** (0.4 * (SPLITTER_DB - seen.depth_db))
                range_ns, pulse_ns, seconds = max(wanted_ns, range_ns), better_ns, int(min(wanted_s, deep_s))
            elif seen.ended or (seen.level and (not may_go_on or is_dim)):
                return seen
            elif may_go_on:
                range_ns, pulse_ns, seconds = max(wanted_ns, range_ns), better_ns, seconds * GROWTH
            else:
                raise _too_dark(seen.brightest_pulse_ns < 3 * pulse_ns)
        raise BoardError(
            "NoFibre", "the light changes from one look to the next: check the laser and the fibre"
        )

    def delay(self, chosen: dict[str, float], fibre: Sighting) -> float:
        self.on_step("timing the first light")
        pulse_ns = int(chosen["pulse_ns"])
        window_ns = min(fibre.onset_ns + 8 * pulse_ns, chosen["bins"] * chosen["bin_ns"])
        bin_ns = _whole_clocks(max(pulse_ns / 16, window_ns / self.capacity + BIN_NS))
        settings = self.base | chosen | {"bin_ns": bin_ns, "bins": int(window_ns // bin_ns)}
        settings["seconds"] = FIRST_DELAY_S
        while True:
            survey = self.board.survey(True, False, **settings)
            found = surveys.delay_ns(survey, bin_ns, pulse_ns)
            first = int((found or 0) // bin_ns)
            counts = survey.counts[first : first + -(-2 * pulse_ns // bin_ns)]
            light = (counts - survey.exposure.dark_counts).sum()
            if found is not None and light > DELAY_SIGMAS * math.sqrt(counts.sum()):
                return found
            if settings["seconds"] * GROWTH > self.longest_s:
                return fibre.onset_ns if found is None else found
            settings["seconds"] *= GROWTH

    def _first_intervals(self, gate_ns: int) -> Intervals:
        """A detector that is silent without gates is a gated one."""
        bin_ns = BIN_NS * math.ceil(INTERVALS_NS / BIN_NS / self.capacity)
        free = Intervals(np.zeros(0, np.int64), bin_ns, 0)
        gated = replace(free, gate_ns=gate_ns, gate_period_ns=max(DENSE_GATES_NS, 4 * gate_ns))
        for seconds in (FIRST_S, GROWTH * FIRST_S):
            for kind in (free, gated):
                if (found := self._intervals(kind, seconds)).total:
                    return found
        raise BoardError(
            "DetectorSilent",
            "no dark counts, with gates or without: is the detector on, and wired to its pin?",
        )

    def _intervals(self, like: Intervals, seconds: float, **laser: float) -> Intervals:
        settings = self.base | laser | {"seconds": seconds, "bin_ns": like.bin_ns}
        settings["bins"] = min(self.capacity, 2 * INTERVALS_NS // like.bin_ns)
        settings |= {"gate_ns": like.gate_ns, "dead_time_ns": like.gate_period_ns - like.gate_ns}
        survey = self.board.survey(bool(laser), intervals=True, **settings)
        return replace(like, counts=survey.counts, duration_ns=survey.shots * survey.timing.period * BIN_NS)

    def _survey(
        self, detector: DetectorFigures, range_ns: float, pulse_ns: int, seconds: float
    ) -> Sighting | None:
        bin_ns = BIN_NS * math.ceil(range_ns / BIN_NS / min(self.capacity, SURVEY_BINS))
        settings = self.base | detector.settings() | {"pulse_ns": pulse_ns, "seconds": seconds}
        survey = self.board.survey(
            True, False, **settings | {"bin_ns": bin_ns, "bins": int(range_ns // bin_ns)}
        )
        return surveys.sight(survey, bin_ns, pulse_ns)


def _whole_clocks(ns: float) -> int:
    return BIN_NS * max(int(ns / BIN_NS), 1)


def _too_bright(advice: str) -> BoardError:
    return BoardError(
        "DetectorSaturated",
        "too much light for the detector, even with the shortest pulse: "
        f"{advice} of attenuation, and calibrate again",
    )


def _too_dark(at_the_limit: bool = False) -> BoardError:
    advice = f"check the laser and the fibre, or take out {UNSEEN_DB} dB of attenuation"
    if at_the_limit:
        advice = (
            "a reflection takes all the light that the detector can bear; clean or terminate that connector"
        )
    return BoardError(
        "NoFibre", f"no backscatter stands out from the dark counts: {advice}, and calibrate again"
    )
