"""Period, bins, pulse and time for a detector on a fibre."""

import math
from dataclasses import dataclass, replace

from lassotdr.board.calibration.detector import DetectorFigures
from lassotdr.board.calibration.fibre import FALL_DB_PER_NS, Sighting
from lassotdr_fw.counter import FULL_COUNT, MAX_SHOTS
from lassotdr_fw.counter.planning import timing_of
from lassotdr_fw.counter.timing import BIN_NS, DEFAULTS, FULL_PERIOD, recovery_of
from lassotdr_fw.detect.priors import CORRECTION_ERROR
from lassotdr_fw.device.settings import MAX_SECONDS

BIN_WIDTHS_NS = [BIN_NS * width for width in (1, 2, 3, 5, 8, 12, 20, 30, 50, 80, 120, 200, 300)]
LEAST_BINS = 100  # along the fibre
PULSE_BINS, MOST_PULSE_BINS = 3, 5
FAR_SNR = 12  # of a bin at the far end: a noise of 0.18 dB
LONGEST_PULSE_NS = 10_000
# The finest bins are chosen that take no longer than QUICK_S. To get from coarse bins, which are both
# wider and fewer than SHARP, to finer ones is worth PATIENT_S.
LEAST_S, QUICK_S, PATIENT_S = 5, 30, 600
SHARP_NS, SHARP_BINS = 50, 600
MARGIN_SHARE, MARGIN_PULSES = 0.15, 12  # of the window, behind the end
BUSIEST = 0.55  # clicks in a dead time, a pulse or a gate, at the most light that is chosen
UNSEEN_NS = 250_000  # 25 km: how much further than a survey a long measurement sees
ECHO_LEFT = 0.03  # of the backscatter: the most that should be left of an echo
LEAST_PAUSE_DECAYS = 1.5  # between gates, so that the four echoes that are corrected are all


@dataclass(frozen=True)
class Limits:
    bins: int
    time_scale: float  # the time that one of its seconds lasts: 1, but on a virtual board


@dataclass(frozen=True)
class Plan:
    settings: dict[str, float]
    needed_s: float  # more than the settings say, if that is beyond the board


def plan(detector: DetectorFigures, fibre: Sighting, board: Limits) -> Plan:
    """For the light as it is."""
    return _finest(detector, fibre, board, any_light=False)


def attenuation_db(detector: DetectorFigures, fibre: Sighting, board: Limits) -> float:
    """What to add, or if negative to take out, for the best plan."""
    best, now = (_finest(detector, fibre, board, any_light).settings["bin_ns"] for any_light in (True, False))
    bin_ns = now if best / 2 <= now <= 2 * best else best  # no to and fro between two plans as good
    return 10 * math.log10(PULSE_BINS * bin_ns / fibre.brightest_pulse_ns)


def _finest(detector: DetectorFigures, fibre: Sighting, board: Limits, any_light: bool) -> Plan:
    plans: list[Plan] = []
    for bin_ns in BIN_WIDTHS_NS:
        seen, pulse_ns = fibre, min(fibre.brightest_pulse_ns, MOST_PULSE_BINS * bin_ns, LONGEST_PULSE_NS)
        if any_light:
            pulse_ns = PULSE_BINS * bin_ns
            seen = replace(fibre, level=fibre.level * fibre.brightest_pulse_ns / pulse_ns)
        option = _plan(detector, seen, board.time_scale, bin_ns, max(BIN_NS * int(pulse_ns / BIN_NS), BIN_NS))
        if option.settings["bins"] > board.bins:
            continue
        if plans and bin_ns * LEAST_BINS > fibre.reach_ns - fibre.onset_ns:
            break
        is_last_sharp = 1.6 * bin_ns > max(SHARP_NS, (fibre.reach_ns - fibre.onset_ns) / SHARP_BINS)
        if option.needed_s <= (PATIENT_S if is_last_sharp else QUICK_S):
            return option
        plans.append(option)
    return min(plans, key=lambda option: option.needed_s)


def _plan(detector: DetectorFigures, fibre: Sighting, time_scale: float, bin_ns: int, pulse_ns: int) -> Plan:
    end_ns, level = fibre.reach_ns, fibre.level * pulse_ns
    margin_ns = max(MARGIN_SHARE * end_ns, MARGIN_PULSES * max(pulse_ns, bin_ns))
    if not fibre.ended:
        level *= 10 ** (-FALL_DB_PER_NS * UNSEEN_NS / 10)
        margin_ns += 2 * UNSEEN_NS

    # How many time constants the strongest echo takes to be harmless. A free-running detector spreads it.
    echo = (
        detector.afterpulse
        * fibre.peak
        / (pulse_ns if detector.gate_ns else max(detector.afterpulse_ns, pulse_ns))
    )
    decays = math.log(max(echo * CORRECTION_ERROR / ECHO_LEFT, 1))
    if detector.gate_ns and detector.afterpulse:
        pause_ns = max(
            detector.dead_time_ns + decays * detector.afterpulse_ns,
            LEAST_PAUSE_DECAYS * detector.afterpulse_ns,
        )
        detector = detector.held_off(pause_ns)
    elif decays and fibre.ended and detector.dead_time_ns > 2 * (pulse_ns + bin_ns):
        margin_ns = min(margin_ns, 0.9 * detector.dead_time_ns - pulse_ns)  # ends before the end's echo

    settings = detector.settings() | {"bin_ns": bin_ns, "pulse_ns": pulse_ns, "start_m": 0}
    window_ns = min(end_ns + pulse_ns + margin_ns, FULL_PERIOD * BIN_NS)
    settings["bins"] = bins = math.ceil(window_ns / bin_ns)
    tail_ns = 0 if detector.gate_ns else _echoes_ns(detector, echo)
    settings["period_ns"] = period_ns = bins * bin_ns + BIN_NS * max(recovery_of(settings), 1) + tail_ns
    run = timing_of(DEFAULTS | settings, bins)

    open_ns = bin_ns * (run.gate_width / run.gate_period if run.gate_width else 1)
    signal, dark = level * open_ns, detector.dark_hz * 1e-9 * open_ns  # of a bin and a shot
    shots = FAR_SNR**2 * (signal + dark) / max(signal, 1e-30) ** 2
    if bin_ns >= SHARP_NS:  # a loss is only as certain as all the light about it
        shots *= max(SHARP_BINS * bin_ns / max(end_ns - fibre.onset_ns, LEAST_BINS * bin_ns), 1)
    # The most clicks of a bin in a shot, which must not fill its counter.
    brightest = BUSIEST * open_ns / (detector.gate_ns or max(min(detector.dead_time_ns, pulse_ns), BIN_NS))
    shot_s = period_ns * 1e-9 / time_scale
    most_s = min(MAX_SECONDS, 0.9 * shot_s * min(MAX_SHOTS, FULL_COUNT / brightest))
    needed_s = shots * shot_s
    settings["seconds"] = int(min(max(_rounded_up(needed_s), LEAST_S), most_s))
    return Plan(settings, needed_s)


def _echoes_ns(detector: DetectorFigures, echo: float) -> int:
    """The further wait for an echo and its own echoes, which nothing corrects in the next shot."""
    excess = math.log(max(echo / ECHO_LEFT, 1))
    generations = int(excess / -math.log(detector.afterpulse)) if excess else 0
    wait_ns = generations * detector.dead_time_ns + excess * detector.afterpulse_ns
    return BIN_NS * math.ceil(wait_ns / BIN_NS)


def _rounded_up(seconds: float) -> float:
    unit = 10 ** max(math.floor(math.log10(max(seconds, 1))) - 1, 0)
    return unit * math.ceil(seconds / unit)
