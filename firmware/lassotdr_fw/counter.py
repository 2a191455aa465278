"""The driver of the photon counter."""

from collections import namedtuple
from struct import unpack, unpack_from

from lassotdr_fw import registers
from lassotdr_fw.counter_errors import (
    CounterError,
    CountsLost,
    DetectorSaturated,
    DetectorSilent,
    DetectorStuck,
    LoopbackFailed,
    SyncMissing,
    SyncTooFast,
)
from lassotdr_fw.counter_timing import BIN_NS, LEAST_PERIOD, Timing, check_settings, timing_of
from lassotdr_fw.counter_timing import DEFAULTS as DEFAULTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from lassotdr_fw.link import Bytes, Link

BIN_S = BIN_NS * 1e-9
LIGHT_M_PER_NS = 0.299792458
LEVEL_OFFSET_DB = -3
DARK_ONE = 256
FULL_COUNT = registers.COUNTER_COUNTS_VALUE
MAX_WORD = 0xFFFFFFFF
MAX_SHOTS = 0xFFFF0000  # leaves room to round up to a whole round of gates

SATURATED_SHARE = 0.9  # of the most clicks that the detector could give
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
        self._held_bins = 0  # of a finished acquisition
        self._shots = 0  # of the acquisition that was started
        self._indicators = link.read(registers.COUNTER_INDICATORS)
        self.configure()
        self.stop()

    def configure(self, **settings: object) -> None:
        """Set any of DEFAULTS for the acquisitions to come. The others go back to their defaults."""
        self.settings = check_settings(settings, self.capacity)
        self.timing = timing_of(self.settings, self.capacity)

    def shots_for(self, seconds: float) -> int:
        shots = seconds / (self.timing.laser_period * BIN_S)
        if not 0 < shots <= MAX_SHOTS:
            most = MAX_SHOTS * self.timing.laser_period * BIN_S
            raise ValueError("an acquisition lasts more than 0 and up to %d s, not %g" % (most, seconds))
        return max(1, round(shots))

    def start(self, shots: int) -> None:
        """Begin an acquisition, which ends by itself. Gated, it is rounded up to cover all bins alike."""
        external = self.settings["external_sync"]
        self._start(shots, self.timing, registers.COUNTER_MODE_EXTERNAL_SYNC if external else 0)

    def progress(self) -> float:
        """The share of the shots that is done, and exactly 1 only at the end. A fault stops and raises."""
        try:
            running, done, total = self._poll()
            patient = running and done * self._run.laser_period * BIN_S < self.patience_s
            if not patient:
                self._check_detector(total, running)
        except CounterError:
            self.stop()
            raise
        if running:
            return min(done / self._shots, 0.999)
        dark = round(self.settings["dark_hz"] * BIN_S * self._exposure() * DARK_ONE)
        self.correction = Correction(self._exposure(), self._run.dead, min(dark, MAX_WORD))
        self._held_bins = self._run.bins
        return 1.0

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
        total = self._run_to_end(shots, Timing(run[0], 0, *run[2:]), 0)
        if total or self._stuck():
            self._check_detector(total, False)
        live_bins = self._exposure() * run.bins - total * run.dead / 2
        return total / (live_bins * BIN_S)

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
        self.correction, self._held_bins = NO_CORRECTION, 0
        self._link.write_burst(registers.COUNTER_COUNTS + start, words)

    def convert(
        self, bins: "int | None" = None, correction: "Correction | None" = None
    ) -> "tuple[dict, list[str]]":
        """Fill the engine's samples from the histogram, and return the pipeline's setup and any warnings.

        The engine is not told the length. Both arguments default to those of the last acquisition.
        """
        if bins is None:
            if not self._held_bins:
                raise CounterError("no acquisition has finished; for loaded counts, give the number of bins")
            bins = self._held_bins
        if bins < 1:
            raise ValueError("there must be a bin to convert")
        self._check_access(0, bins)
        exposure, dead, dark = correction or self.correction
        for name, register, value, least, most in (
            ("exposure", registers.COUNTER_EXPOSURE, exposure, 1, MAX_WORD),
            ("dead", registers.COUNTER_DEAD, dead, 0, registers.COUNTER_DEAD_VALUE),
            ("dark", registers.COUNTER_DARK, dark, 0, MAX_WORD),
        ):
            _check_whole(name, value, least, most)
            self._link.write(register, value)
        self._link.write(registers.COUNTER_BINS, bins)
        self._link.write(registers.COUNTER_COMMAND, registers.COUNTER_COMMAND_CONVERT)
        self._link.wait()

        masked = self._link.read(registers.COUNTER_MASKED)
        what = "%d of %d bins hold no measurement: full counters or a blind detector" % (masked, bins)
        if 2 * masked > bins:
            raise DetectorSaturated(what + "; attenuate the light, or measure for less time")
        return self._setup(), [what] if masked else []

    def loopback(self, wired: bool = False) -> dict:
        """Count the trigger's own pulses: inside the FPGA, or `wired` from its pin to the detector's."""
        run = Timing(LOOPBACK_BINS, 2, LEAST_PERIOD, LEAST_PERIOD, 0, 1, 0)
        total = self._run_to_end(LOOPBACK_SHOTS, run, 0 if wired else registers.COUNTER_MODE_LOOPBACK)
        counts = unpack("<%dI" % LOOPBACK_BINS, self.read_counts(0, LOOPBACK_BINS))
        peak = counts.index(max(counts))
        # A delay near a bin's edge splits the pulses over two bins.
        if total != LOOPBACK_SHOTS or sum(counts[max(peak - 1, 0) : peak + 2]) != LOOPBACK_SHOTS:
            advice = "wire the trigger pin to the detector pin" if wired else "rebuild the bitstream"
            raise LoopbackFailed(
                "%d trigger pulses gave %d counts, %d of them in one bin: %s"
                % (LOOPBACK_SHOTS, total, counts[peak], advice)
            )
        return {"shots": LOOPBACK_SHOTS, "delay_ns": peak * BIN_NS}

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

    def _start(self, shots: int, run: Timing, mode: int) -> None:
        _check_whole("shots", shots, 1, MAX_SHOTS)
        self.stop()
        shots += -shots % run.gate_period
        self.correction, self._held_bins = NO_CORRECTION, 0
        for register, value in (
            (registers.COUNTER_SHOTS, shots),
            (registers.COUNTER_PERIOD, run.period),
            (registers.COUNTER_BINS, run.bins),
            (registers.COUNTER_PULSE, run.pulse),
            (registers.COUNTER_GATE_WIDTH, run.gate_width),
            (registers.COUNTER_GATE_PERIOD, run.gate_period),
            (registers.COUNTER_MODE, mode),
            (registers.COUNTER_COMMAND, registers.COUNTER_COMMAND_START),
        ):
            self._link.write(register, value)
        self._run, self._mode, self._shots, self._done = run, mode, shots, 0
        self._mark_time()

    def _run_to_end(self, shots: int, run: Timing, mode: int) -> int:
        """The total count of a run whose histogram is not a trace."""
        self._start(shots, run, mode)
        running = True
        while running:
            running, _, total = self._poll()
        return total

    def _poll(self) -> "tuple[bool, int, int]":
        """Whether the run goes on, its shots and its counts."""
        if not self._shots:
            raise CounterError("no acquisition was started, or it was stopped")
        status, done, total = unpack("<III", self._link.read_burst(registers.COUNTER_STATUS, 3))
        running = bool(status & registers.COUNTER_STATUS_ACQUIRING)
        if status & registers.COUNTER_STATUS_LOST:
            raise CountsLost("the histogram lost counts: the bitstream's engine clock is too slow")
        if status & registers.COUNTER_STATUS_EARLY_SYNC:
            raise SyncTooFast(
                "sync pulses came less than %d ns apart: check period_ns, and the sync cable for ringing"
                % (self._run.period * BIN_NS)
            )
        if not running and done != self._shots:
            raise CounterError("the acquisition ended after %d of %d shots" % (done, self._shots))
        if done != self._done:
            self._done = done
            self._mark_time()
        elif running and self._waited_s() > self.patience_s + 2 * self._run.laser_period * BIN_S:
            if self._mode & registers.COUNTER_MODE_EXTERNAL_SYNC:
                raise SyncMissing("no pulse on the sync pin: is the laser on, and its sync output wired?")
            raise CounterError("the counter makes no progress: its 100 MHz clock is not running")
        return running, done, total

    def _check_detector(self, total: int, running: bool) -> None:
        run = self._run
        if self._stuck():
            raise DetectorStuck("the detector pin stays high: it must rest low and pulse high")
        if not total:
            raise DetectorSilent("not one count: is the detector on, and wired to the detector pin?")
        if running:
            return
        if run.gate_width:
            most = self._exposure() * run.bins / run.gate_width
        else:
            most = self._exposure() * max(1, 2 * run.bins / max(run.dead, 2))
        if total >= SATURATED_SHARE * most:
            raise DetectorSaturated("the detector fires as often as it can: attenuate the light")

    def _stuck(self) -> bool:
        """A busy detector's pin is high now and then, so this takes many looks."""
        return all(self._status() & registers.COUNTER_STATUS_DETECTOR_HIGH for _ in range(32))

    def _exposure(self) -> int:
        """The shots in which each bin was open."""
        return self._shots // self._run.gate_period * max(self._run.gate_width, 1)

    def _setup(self) -> dict:
        settings = self.settings
        metres_per_ns = LIGHT_M_PER_NS / (2 * settings["group_index"])
        return {
            "spacing_m": BIN_NS * metres_per_ns,
            "start_m": 0.0 - settings["delay_ns"] * metres_per_ns,
            "pulse_m": settings["pulse_ns"] * metres_per_ns,
            "pulse_ns": settings["pulse_ns"],
            "level_offset_db": LEVEL_OFFSET_DB,
            "counts": True,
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
