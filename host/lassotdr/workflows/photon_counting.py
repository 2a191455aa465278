"""The trace that a board would take of a simulated link, with a detector that has all its faults."""

import math

import numpy as np

from lassotdr.errors import InputError
from lassotdr.trace import Exposure, Trace, check_length, check_range
from lassotdr_fw.counter import BIN_S, DARK_ONE, MAX_SHOTS
from lassotdr_fw.counter.planning import check_settings, timing_of, window_of
from lassotdr_fw.counter.recovery import fine_correction
from lassotdr_fw.counter.timing import BIN_NS
from lassotdr_model import detector as model
from lassotdr_model.counter import Plan
from lassotdr_model.detector import Detector
from lassotdr_model.simulator import Link

PAST_END_M = 500.0  # recorded beyond the fibre's end
LONGEST_M = 200_000
LIGHT = 0.3  # photons in a dead time, or in a gate, at the launch
PULSES = 1_000_000
MOST_BINS = 1 << 17


def count_photons(
    link: Link,
    dead_time_ns: float = 10_000,
    dark_hz: float = 1000,
    afterpulse: float = 0.05,
    afterpulse_ns: float = 1000,
    gate_ns: int = 0,
    light: float = LIGHT,
    pulses: int = PULSES,
    pulse_width_ns: float = 60,
    bin_ns: int = BIN_NS,
    coherent_noise_db: float = 0.03,
    calibrated: bool = True,
    seed: int = 0,
) -> Trace:
    """`light` is the photons in a dead time, or in a gate, at the launch: over 3, or 0.7, is too much.

    Unless `calibrated`, the trace states the dead time and the dark counts, but not the afterpulses.
    """
    if not (0 <= light <= 1000 and 1 <= pulses <= MAX_SHOTS and link.length_m <= LONGEST_M):
        raise InputError(
            f"a detector is simulated with a light of 0 to 1000, 1 to {MAX_SHOTS:,} pulses "
            f"and up to {LONGEST_M:,} m"
        )
    check_range("pulse_ns", pulse_width_ns)
    settings = {"dead_time_ns": dead_time_ns, "dark_hz": dark_hz, "gate_ns": gate_ns, "bin_ns": bin_ns}
    settings |= {"afterpulse": afterpulse, "afterpulse_ns": afterpulse_ns, "pulse_ns": pulse_width_ns}
    window_ns = (link.length_m + PAST_END_M) / model.CLOCK_M * BIN_NS + 5 * pulse_width_ns
    try:
        settings["bins"] = math.ceil(window_ns / max(bin_ns, BIN_NS))
        settings = check_settings(settings, MOST_BINS)
        run, window = timing_of(settings, MOST_BINS), window_of(settings)
        # The model states a gated detector's afterpulses for a gate of one clock.
        detector = Detector(
            dead_time_ns, dark_hz, afterpulse / max(run.gate_width, 1), afterpulse_ns, bool(gate_ns)
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    check_length(run.bins)

    shots = pulses + -pulses % run.gate_period
    plan = Plan(shots, run.period, run.bins, run.pulse, run.gate_width, run.gate_period, 0, window.bin_width)
    photons = light / (run.gate_width or detector.dead) / run.pulse
    lit = model.light(model.response(link, photons, 0, coherent_noise_db, seed), plan)
    counts = model.histogram(lit, plan, detector, np.random.default_rng(seed))

    exposure = shots // run.gate_period * max(run.gate_width, 1)
    stated = settings if calibrated else settings | {"afterpulse": 0}
    dead, recovery = fine_correction(stated, run, window, exposure, dark_hz)
    dark = round(dark_hz * BIN_S * window.bin_width * exposure * DARK_ONE)
    return Trace(
        counts.astype(float),
        "counts",
        window.bin_width * model.CLOCK_M,
        pulse_ns=pulse_width_ns,
        backscatter_db=link.backscatter_db,
        exposure=Exposure.from_corrections(exposure, dead, dark, recovery),
        metadata={"Source": f"lassotdr simulate with seed {seed}"},
    )
