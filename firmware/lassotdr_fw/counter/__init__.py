"""The driver of the photon counter."""

from collections import namedtuple
from struct import pack, unpack, unpack_from

from .. import registers
from .errors import (
    CounterError,
    CountsLost,
    DetectorSaturated,
    DetectorSilent,
    DetectorStuck,
    SyncMissing,
    SyncTooFast,
)
from .errors import LoopbackFailed as LoopbackFailed
from .timing import BIN_NS, PLAIN, Timing, Window, metres_per_ns
from .timing import DEFAULTS as DEFAULTS
from .timing import LEAST_PERIOD as LEAST_PERIOD
from .timing import LIGHT_M_PER_NS as LIGHT_M_PER_NS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..link import Bytes, Link
    from ..records import Setup

BIN_S = BIN_NS * 1e-9
LEVEL_OFFSET_DB = -3
DARK_ONE = 256
FULL_COUNT = registers.COUNTER_COUNTS_VALUE
MAX_WORD = 0xFFFFFFFF
MAX_SHOTS = 0xFFFF0000  # leaves room to round up to a whole round of gates

SATURATED_SHARE = 0.9  # of the most clicks that the detector could give
# The share of live shots under which the correction magnifies every error of the dead time. In a gate,
# it is where half the gates click. Reflections may go there for some pulse lengths in all.
LEAST_LIVE, LEAST_LIVE_GATED = 0.25, 0.75
STRAINED_PULSES = 8
RECOVERY_BITS = 17, 32, 17, 17, 17, 16, 16, 16, 16, 18, 18, 32, 24
LEAD_IN, _DELAY = 2, 3  # their places in a recovery
LOOPBACK_SHOTS = 100
LOOPBACK_BINS = 16

# The arguments of lassotdr_model.counts.convert.
Correction = namedtuple("Correction", ("exposure", "dead", "dark"))
NO_CORRECTION = Correction(1, 0, 0)


class Counter:
    """Acquires a histogram, or takes one from elsewhere, and turns it into the engine's trace."""

    def __init__(self, link: "Link") -> None:
        if not link.has_counter:
            raise CounterError("this bitstream has no photon counter")
        self._link = link
        self.capacity = link.read(registers.COUNTER_CAPACITY)
        self.patience_s = 1.0  # for a sync pulse or a first count, on the FPGA's clock
        self.correction = NO_CORRECTION
        self.recovery: tuple = ()  # the fields of lassotdr_model.counts.Recovery, if it needs them
        self._held_bins = 0  # of a finished acquisition
        self._dark_hz: float | None = None
        self._finishing = False
        self.shots_done = 0
        self._shots = 0  # of the acquisition that was started
        self._indicators = link.read(registers.COUNTER_INDICATORS)
        self.configure()
        self.stop()

    def configure(self, **settings: object) -> None:
        """Set any of DEFAULTS for the acquisitions to come. The others go back to their defaults."""
        from .planning import check_settings, timing_of, window_of

        self.settings = check_settings(settings, self.capacity)
        self.timing = timing_of(self.settings, self.capacity)
        self.window = window_of(self.settings)

    def shots_for(self, seconds: float) -> int:
        shots = seconds / (self.timing.laser_period * BIN_S)
        if not 0 < shots <= MAX_SHOTS:
            most = MAX_SHOTS * self.timing.laser_period * BIN_S
            raise ValueError("an acquisition lasts more than 0 and up to %d s, not %g" % (most, seconds))
        return max(1, round(shots))

    def start(self, shots: int, dark_hz: "float | None" = None) -> None:
        """Begin an acquisition, which ends by itself. `dark_hz` is a fresher value than the setting."""
        external = self.settings["external_sync"]
        self.begin(shots, self.timing, self.window, registers.COUNTER_MODE_EXTERNAL_SYNC if external else 0)
        self._dark_hz = dark_hz

    def progress(self) -> float:
        """The share of the shots that is done, and exactly 1 only at the end. A fault stops and raises."""
        share, total = self.poll()
        if share == 1:
            self._check_detector(total, False)
            self.correction, self.recovery = self.corrections()
            self._held_bins = self._run.bins
        return share

    def finish(self) -> None:
        """End an acquisition early and keep it. Go on calling `progress`: gates finish their round."""
        self._finishing = True
        self._link.write(registers.COUNTER_COMMAND, registers.COUNTER_COMMAND_FINISH)

    def begin(self, shots: int, run: Timing, window: Window, mode: int = 0) -> int:
        """Begin any run. Returns its shots, which for gates are rounded up to cover all bins alike."""
        _check_whole("shots", shots, 1, MAX_SHOTS)
        self.stop()
        shots += -shots % run.gate_period
        self.correction, self.recovery, self._held_bins = NO_CORRECTION, (), 0
        write = self._link.write_burst
        write(
            registers.COUNTER_SHOTS, pack("<7I", shots, run.period, run.bins, run.pulse, run[4], run[5], mode)
        )
        write(registers.COUNTER_WINDOW, pack("<II", window.start, window.bin_width))
        self._link.write(registers.COUNTER_COMMAND, registers.COUNTER_COMMAND_START)
        self._run, self._window, self._mode, self._shots = run, window, mode, shots
        self.shots_done, self._finishing, self._dark_hz = 0, False, None
        self._mark_time()
        return shots

    def poll(self, may_be_silent: bool = False) -> "tuple[float, int]":
        """The share of any run that is done, as `progress` gives it, and its counts."""
        try:
            running, total = self._poll()
            if not may_be_silent and self.shots_done * self._run.laser_period * BIN_S >= self.patience_s:
                self._check_detector(total, True)
        except CounterError:
            self.stop()
            raise
        return min(self.shots_done / self._shots, 0.999) if running else 1.0, total

    def run_out(self) -> int:
        """Wait for the end of any run, and return its counts."""
        share = 0.0
        while share < 1:
            share, total = self.poll(True)
        return total

    def corrections(self) -> "tuple[Correction, tuple]":
        """The correction and the recovery of the run that was begun."""
        settings, window, exposure = self.settings, self._window, self._exposure()
        dark_hz = settings["dark_hz"] if self._dark_hz is None else self._dark_hz
        dead, recovery = self._run.dead, ()
        if window != PLAIN or settings["afterpulse"] or self._run.gate_width:
            from .recovery import fine_correction

            dead, recovery = fine_correction(settings, self._run, window, exposure, dark_hz)
        dark = round(dark_hz * BIN_S * window.bin_width * exposure * DARK_ONE)
        return Correction(exposure, dead, min(dark, MAX_WORD)), recovery

    def dark_hz(self, total: int) -> float:
        """The value for that setting, from the counts of a run without light that has just ended."""
        from .recovery import dark_rate_hz

        clocks = self._exposure() * self._run.bins * self._window.bin_width
        return dark_rate_hz(self.settings, self._run, total / clocks)

    def stop(self) -> None:
        """Cancel an acquisition, and return once the laser is off."""
        self._shots = 0
        self._link.write(registers.COUNTER_COMMAND, registers.COUNTER_COMMAND_STOP)
        self._mark_time()
        while self._status() & registers.COUNTER_STATUS_ACQUIRING:
            if self._waited_s() > self.patience_s + registers.COUNTER_PERIOD_VALUE * BIN_S:
                raise CounterError("the counter does not stop: its 100 MHz clock is not running")
        self._link.wait()

    def acquire(self, shots: int, on_progress: "Callable[[float], object] | None" = None) -> None:
        self.start(shots)
        share = 0.0
        while share < 1:
            share = self.progress()
            if on_progress:
                on_progress(share)

    def measure_dark(self, shots: int) -> float:
        """The value for `dark_hz`, from shots without a trigger. Block a laser that has its own clock."""
        run = self.timing
        self.begin(shots, Timing(run[0], 0, *run[2:]), self.window)
        total = self.run_out()
        if total or self._stuck():
            self._check_detector(total, False)
        return self.dark_hz(total)

    def read_counts(self, start: int, count: int) -> bytes:
        """Counts as little-endian words."""
        self._check_access(start, count)
        return bytes(self._link.read_burst(registers.COUNTER_COUNTS + start, count))

    def write_counts(self, start: int, words: "Bytes") -> None:
        """Load counts from another counter, as little-endian words."""
        if len(words) % 4:
            raise ValueError("counts are words of 4 bytes, which %d bytes are not" % len(words))
        self._check_access(start, len(words) // 4)
        for top_byte in range(3, len(words), 4):
            if words[top_byte]:
                raise ValueError(
                    "bin %d holds %d counts, and the counter at most %d"
                    % (start + top_byte // 4, unpack_from("<I", words, top_byte - 3)[0], FULL_COUNT)
                )
        self.correction, self.recovery, self._held_bins = NO_CORRECTION, (), 0
        self._link.write_burst(registers.COUNTER_COUNTS + start, words)

    def convert(
        self,
        bins: "int | None" = None,
        correction: "Correction | None" = None,
        recovery: "tuple | list" = (),
        keep_dark: bool = False,
    ) -> "tuple[Setup, list[str]]":
        """Fill the engine's samples from the histogram, and return the pipeline's setup and any warnings.

        The engine is not told the length, and gets no lead-in. The arguments default to those of the
        last acquisition.
        """
        if bins is None:
            if not self._held_bins:
                raise CounterError("no acquisition has finished; for loaded counts, give the number of bins")
            bins = self._held_bins
        if bins < 1:
            raise ValueError("there must be a bin to convert")
        self._check_access(0, bins)
        exposure, dead, dark = correction or self.correction
        recovery = (recovery if correction else self.recovery) or (0, dark) + (0,) * 11
        if len(recovery) != len(RECOVERY_BITS):
            raise ValueError("a recovery is %d numbers" % len(RECOVERY_BITS))
        for name, register, value, least, most in (
            ("exposure", registers.COUNTER_EXPOSURE, exposure, 1, MAX_WORD),
            ("dead", registers.COUNTER_DEAD, dead, 0, registers.COUNTER_DEAD_VALUE),
            ("dark", registers.COUNTER_DARK, 0 if keep_dark else dark, 0, MAX_WORD),
        ):
            _check_whole(name, value, least, most)
            self._link.write(register, value)
        for value, bits in zip(recovery, RECOVERY_BITS):
            _check_whole("each part of a recovery", value, 0, (1 << bits) - 1)
        _check_whole("the lead-in", recovery[LEAD_IN], 0, bins - 1)
        gated = self._held_bins and self._run.gate_width
        least_live = int(exposure * (LEAST_LIVE_GATED if gated else LEAST_LIVE))
        self._link.write_burst(registers.COUNTER_LEAST_LIVE, pack("<14I", least_live, *recovery))
        self._link.write(registers.COUNTER_BINS, bins)
        self._link.write(registers.COUNTER_COMMAND, registers.COUNTER_COMMAND_CONVERT)
        self._link.wait()

        bins -= recovery[LEAD_IN]
        masked = self._link.read(registers.COUNTER_MASKED)
        what = "%d of %d bins hold no measurement: full counters or a blind detector" % (masked, bins)
        if 2 * masked > bins + min(dead // 2, 0.8 * bins):  # one reflection may blind for a dead time
            raise DetectorSaturated(what + "; attenuate the light, or measure for less time")
        if not correction:
            self._check_light(bins)
        return self._setup(max(dead / 2, recovery[_DELAY])), [what] if masked else []

    def loopback(self, wired: bool = False) -> dict:
        """Count the trigger's own pulses: inside the FPGA, or `wired` from its pin to the detector's."""
        from .loopback import run

        return run(self, wired, LOOPBACK_SHOTS, LOOPBACK_BINS)

    def guard(self, seconds: float) -> None:
        """Have the FPGA raise the alarm and stop the laser after so long without a frame. 0: never."""
        self._link.write(
            registers.COUNTER_WATCHDOG, int(seconds * self._link.clock_hz / registers.UPTIME_CLOCKS)
        )

    def indicate(
        self, ready: "bool | None" = None, alarm: "bool | None" = None, error: "bool | None" = None
    ) -> None:
        """Switch LEDs, and with `alarm` its pin too. What is not given stays as it is."""
        for state, mask in (
            (ready, registers.COUNTER_INDICATORS_READY),
            (alarm, registers.COUNTER_INDICATORS_ALARM),
            (error, registers.COUNTER_INDICATORS_ERROR),
        ):
            if state is not None:
                self._indicators = self._indicators | mask if state else self._indicators & ~mask
        self._link.write(registers.COUNTER_INDICATORS, self._indicators)

    def _poll(self) -> "tuple[bool, int]":
        """Whether the run goes on, and its counts."""
        if not self._shots:
            raise CounterError("no acquisition was started, or it was stopped")
        status, done, total = unpack("<III", self._link.read_burst(registers.COUNTER_STATUS, 3))
        running = bool(status & registers.COUNTER_STATUS_ACQUIRING)
        if status & registers.COUNTER_STATUS_EXPIRED:
            raise CounterError("the firmware went quiet, and the FPGA's watchdog stopped the laser")
        if status & registers.COUNTER_STATUS_LOST:
            raise CountsLost("the histogram lost counts: the bitstream's engine clock is too slow")
        if status & registers.COUNTER_STATUS_EARLY_SYNC:
            raise SyncTooFast(
                "sync pulses came less than %d ns apart: check period_ns, and the sync cable for ringing"
                % (self._run.period * BIN_NS)
            )
        if not running and done and self._finishing:
            self._shots = done
        if not running and done != self._shots:
            raise CounterError("the acquisition ended after %d of %d shots" % (done, self._shots))
        if done != self.shots_done:
            self.shots_done = done
            self._mark_time()
        elif running and self._waited_s() > self.patience_s + 2 * self._run.laser_period * BIN_S:
            if self._mode & registers.COUNTER_MODE_EXTERNAL_SYNC:
                raise SyncMissing("no pulse on the sync pin: is the laser on, and its sync output wired?")
            raise CounterError("the counter makes no progress: its 100 MHz clock is not running")
        return running, total

    def _check_detector(self, total: int, running: bool) -> None:
        run = self._run
        if self._stuck():
            raise DetectorStuck("the detector pin stays high: it must rest low and pulse high")
        if not total:
            raise DetectorSilent("not one count: is the detector on, and wired to the detector pin?")
        if running:
            return
        clocks = run.bins * self._window.bin_width
        if run.gate_width:
            most = self._exposure() * clocks / run.gate_width
        else:
            most = self._exposure() * 2 * clocks / max(run.dead, 2)
        # In a window of less than two dead times, one reflection gives that many.
        if total >= SATURATED_SHARE * most and clocks >= run.dead:
            raise DetectorSaturated("the detector fires as often as it can: attenuate the light")

    def _check_light(self, bins: int) -> None:
        pulse_bins = 1 + int(self.settings["pulse_ns"] // self.settings["bin_ns"])
        strained = self._link.read(registers.COUNTER_STRAINED)
        if strained > STRAINED_PULSES * pulse_bins:
            from .glare import is_one_reflection

            if not is_one_reflection(self, strained - STRAINED_PULSES * pulse_bins, pulse_bins):
                raise DetectorSaturated(
                    "too much light: in %d of %d bins the detector is too often dead to be corrected; "
                    "`lassotdr calibrate` says how much attenuation to add" % (strained, bins)
                )

    def _stuck(self) -> bool:
        """A busy detector's pin is high now and then, so this takes many looks."""
        return all(self._status() & registers.COUNTER_STATUS_DETECTOR_HIGH for _ in range(32))

    def _exposure(self) -> int:
        """The shots in which each bin was open."""
        return self._shots // self._run.gate_period * max(self._run.gate_width, 1)

    def _setup(self, dead_bins: float) -> "Setup":
        settings, (start, width, lead_in) = self.settings, self.window
        metres = metres_per_ns(settings)
        return {
            "spacing_m": BIN_NS * width * metres,
            "start_m": ((start + lead_in * width) * BIN_NS - settings["delay_ns"]) * metres,
            "pulse_m": settings["pulse_ns"] * metres,
            "pulse_ns": settings["pulse_ns"],
            "level_offset_db": LEVEL_OFFSET_DB,
            "counts": True,
            "dead_samples": dead_bins,
        }

    def _check_access(self, start: int, count: int) -> None:
        if not 0 <= start <= start + count <= self.capacity:
            raise ValueError("the counter has %d bins, not %d from bin %d on" % (self.capacity, count, start))
        if self._status() & registers.COUNTER_STATUS_ACQUIRING:
            raise CounterError("an acquisition is under way")

    def _status(self) -> int:
        return self._link.read(registers.COUNTER_STATUS)

    def _mark_time(self) -> None:
        self._mark = self._link.read(registers.UPTIME)

    def _waited_s(self) -> float:
        ticks = (self._link.read(registers.UPTIME) - self._mark) & registers.UPTIME_TICKS
        return ticks * registers.UPTIME_CLOCKS / self._link.clock_hz


def _check_whole(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, int) or not least <= value <= most:
        raise ValueError("%s must be a whole number from %d to %d, not %r" % (name, least, most, value))
