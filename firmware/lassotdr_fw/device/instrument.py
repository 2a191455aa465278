"""The FPGA as one instrument: it measures or is given a trace, and analyses it."""

from .. import pipeline, registers
from ..counter import DARK_ONE, LEAD_IN, NO_CORRECTION, Correction, Counter, Timing
from ..counter.timing import folding_doubts
from ..driver import GatewareEngine
from ..engine import EngineError
from ..link import Link, LinkError
from . import DeviceError, tidy_heap, unload
from .settings import for_counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..link import Bytes
    from ..records import Setup

# What the FPGA holds. The first two are also the kinds of trace that can be loaded.
SAMPLES, COUNTS, ACQUISITION, SURVEY = "samples", "counts", "acquisition", "survey"
DARK_SECONDS = 1
CHECK_SHARE = 1 / 9  # of an acquisition's time, for the check of its period
QUIET_SECONDS = 10  # after which the FPGA gives up on a monitor


class Instrument:
    """Connects when it is first needed, and again after the FPGA was lost or reset.

    `time_scale` shortens every acquisition, for a simulator that is slower than the gateware.
    """

    def __init__(
        self,
        spi: "Any",
        cs: "Any",
        alarm_pin: "Any" = None,
        heartbeat: "Callable[[], None]" = lambda: None,
        time_scale: float = 1,
    ) -> None:
        self._bus, self._heartbeat = (spi, cs), heartbeat
        self.spi_hz: int | None = None  # the rate that the boot script chose
        self._alarm_pin = alarm_pin
        self._time_scale = time_scale
        self._connected = False
        self._holds: str | None = None
        self._lost_to: LinkError | None = None  # why it holds nothing any more
        self._length = self._written = 0
        self._correction = NO_CORRECTION
        self._check: Any = None
        self._recovery: tuple | list = ()

    def connect(self) -> None:
        """Afterwards `link`, `engine` and `counter` are ready."""
        if self._connected:
            try:
                self.link.read(registers.ID)
                self.link.wait()
                return
            except LinkError as error:
                self._connected, self._holds, self._lost_to = False, None, error
        if hasattr(self, "link"):
            self.link.connect()  # keeps its large buffer, for which the heap may have no room again
        else:
            self.link: Link = Link(*self._bus, heartbeat=self._heartbeat)
        self.engine = GatewareEngine(self.link)
        self.counter = Counter(self.link)
        self.counter.patience_s *= self._time_scale
        self._connected = True

    def describe(self) -> dict:
        self.connect()
        link = self.link
        return {
            "capacity": link.capacity,
            "bins": self.counter.capacity,
            "max_active": link.max_active,
            "clock_hz": link.clock_hz,
            "spi_hz": self.spi_hz,
            "time_scale": self._time_scale,
        }

    def prepare(self) -> None:
        """Connect, stop the laser and forget the trace."""
        self.connect()
        self._holds = self._lost_to = self._check = None
        self.counter.stop()

    def start(self, settings: dict, rounds: int = 1) -> int:
        """Begin an acquisition of so many times its `seconds`, and return its number of shots."""
        from ..counter.folding import CheckedAcquisition

        shots = self._configure(settings, settings["seconds"] * rounds)
        self._check = CheckedAcquisition(self.counter, shots)
        self._holds, self._length = ACQUISITION, self.counter.timing.bins
        return shots

    def survey(self, settings: dict, laser: bool, intervals: bool) -> dict:
        """Begin a run whose counts are only to be read, unchecked, and describe it."""
        shots = self._configure(settings, settings["seconds"])
        counter = self.counter
        run = counter.timing
        mode = registers.COUNTER_MODE_INTERVALS if intervals else 0
        if laser and settings["external_sync"]:
            mode |= registers.COUNTER_MODE_EXTERNAL_SYNC
        shots = counter.begin(
            shots, Timing(run[0], run.pulse if laser else 0, *run[2:]), counter.window, mode
        )
        self._holds = SURVEY
        correction, recovery = counter.corrections()
        return {
            "shots": shots,
            "timing": list(run),
            "correction": list(correction),
            "recovery": list(recovery),
        }

    def measure_dark(self, settings: dict) -> float:
        shots = self._configure(settings, DARK_SECONDS)
        return self.counter.measure_dark(shots)

    def progress(self) -> float:
        self._require(ACQUISITION, SURVEY)
        if self._holds == SURVEY:
            return self.counter.poll(True)[0]
        if self._check and not self._check.counting:
            return CHECK_SHARE * self._check.progress()
        self._check = None  # so that its code can be dropped
        share = self.counter.progress()
        return share if share == 1 else CHECK_SHARE + (1 - CHECK_SHARE) * share

    def finish(self) -> None:
        """End the acquisition early, and keep it."""
        self._require(ACQUISITION)
        if self._check and not self._check.counting:
            raise DeviceError("NotStarted", "nothing is counted yet: the board was still checking the period")
        self.counter.finish()

    def convert(self) -> dict:
        """Make the finished acquisition the engine's trace, and describe it."""
        self._require(ACQUISITION)
        counter = self.counter
        setup, warnings = counter.convert()
        setup["start_m"] -= counter.window.lead_in * setup["spacing_m"]  # of the counts
        return {
            "bins": self._length,
            "shots": counter.shots_done,
            "setup": setup,
            "correction": list(counter.correction),
            "recovery": list(counter.recovery),
            "warnings": warnings,
        }

    def hold_levels(self) -> "tuple[Setup, list[str]]":
        """Convert the finished acquisition with its dark counts left in. Gives the setup and the warnings."""
        self._require(ACQUISITION)
        counter = self.counter
        setup, warnings = counter.convert(keep_dark=True)
        setup["floor"] = counter.correction.dark / DARK_ONE
        self.engine.set_length(self._length - counter.window.lead_in)
        return setup, warnings

    def read_counts(self, start: int, count: int) -> bytes:
        self._require(ACQUISITION, SURVEY)
        return self.counter.read_counts(start, count)

    def begin_load(self, kind: str, length: int, correction: "list | None" = None) -> None:
        """Announce a trace from elsewhere, of sample words or of another counter's counts."""
        self.prepare()
        if kind not in (SAMPLES, COUNTS):
            raise DeviceError("BadRequest", "a trace is loaded as samples or as counts, not as %s" % kind)
        capacity = self.link.capacity if kind == SAMPLES else self.counter.capacity
        if not 0 < length <= capacity:
            raise DeviceError("BadRequest", "this board holds 1 to %d %s, not %d" % (capacity, kind, length))
        self._correction = Correction(*correction[:3]) if correction else NO_CORRECTION
        self._recovery = correction[3] if correction and len(correction) > 3 else ()
        self._holds, self._length, self._written = kind, length, 0

    def write(self, start: int, words: "Bytes") -> None:
        """The next part of the announced trace, as 32-bit little-endian words."""
        self._require(SAMPLES, COUNTS)
        stop = start + len(words) // 4
        if start != self._written or stop > self._length:
            raise DeviceError("BadRequest", "word %d of %d is the next" % (self._written, self._length))
        write = self.link.write_samples if self._holds == SAMPLES else self.counter.write_counts
        write(start, words)
        self._written = stop

    def analyze(self, setup: "Setup | None" = None, method: str = "full") -> dict:
        """The pipeline's result. An acquisition brings its own `setup`; a loaded trace needs one."""
        self._require(SAMPLES, COUNTS, ACQUISITION)
        known: Any = {}  # a Setup once it is complete
        warnings: list[str] = []
        lead_in, acquired = 0, self._holds == ACQUISITION
        if acquired:
            known, warnings = self.counter.convert()
            lead_in = self.counter.window.lead_in
        elif self._written < self._length:
            raise DeviceError("BadRequest", "%d of %d words have come" % (self._written, self._length))
        elif not setup or "spacing_m" not in setup:
            raise DeviceError("BadRequest", "a loaded trace needs a setup with spacing_m")
        elif self._holds == COUNTS:
            own, warnings = self.counter.convert(self._length, self._correction, self._recovery)
            lead_in = self._recovery[LEAD_IN] if self._recovery else 0
            known = {
                "level_offset_db": own["level_offset_db"],
                "dead_samples": own["dead_samples"],
                "counts": True,
            }
        else:
            self._holds = None  # the analysis overwrites the weights
        known.update(setup or {})
        if lead_in and not acquired:
            known["start_m"] = (known.get("start_m") or 0.0) + lead_in * known["spacing_m"]
        self.engine.set_length(self._length - lead_in)
        unload("lassotdr_fw.paper" if method == "full" else "lassotdr_fw.detect")
        tidy_heap()
        result: Any = pipeline.analyze(self.engine, known, method)
        result["warnings"] = warnings + result["warnings"]
        if acquired:
            result["doubts"] += folding_doubts(
                result, self.counter.settings, self.counter.timing, self.counter.window
            )
        result["solver"]["clock_hz"] = self.link.clock_hz
        result["spacing_m"] = known["spacing_m"]
        return result

    def cancel(self) -> None:
        """Stop the laser, if the FPGA can be reached at all."""
        try:
            self.prepare()
        except (EngineError, MemoryError):
            self._holds = None

    def indicate(self, alarm: bool, trouble: bool, ready: bool = True, guarded: bool = False) -> None:
        """A monitor in trouble is blind, so that raises the alarm pin too. If `guarded`, so does silence."""
        if self._alarm_pin:
            self._alarm_pin(alarm or trouble)
        try:
            self.connect()
            self.counter.indicate(ready, alarm or trouble, trouble)
            self.counter.guard(QUIET_SECONDS * self._time_scale if guarded else 0)
        except (EngineError, MemoryError):
            pass  # whoever needs the FPGA next reports it

    def _configure(self, settings: dict, seconds: float) -> int:
        self.prepare()
        self.counter.configure(**for_counter(settings))
        return self.counter.shots_for(seconds * self._time_scale)

    def _require(self, *kinds: str) -> None:
        if self._holds not in kinds:
            raise self._lost_to or DeviceError("NotStarted", "the board holds no %s" % " or ".join(kinds))
