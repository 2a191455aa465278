"""The FPGA as one instrument: it measures or is given a trace, and analyses it."""

import gc

from .. import pipeline, registers
from ..counter import NO_CORRECTION, Correction, Counter
from ..driver import GatewareEngine
from ..engine import EngineError
from ..link import Link, LinkError
from . import DeviceError, unload
from .settings import for_counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..link import Bytes

# What the FPGA holds. The first two are also the kinds of trace that can be loaded.
SAMPLES, COUNTS, ACQUISITION = "samples", "counts", "acquisition"
DARK_SECONDS = 1


class _BeatingLink(Link):
    """Long work is a run of commands or of polls, so these are where to show signs of life."""

    def __init__(self, spi: "Any", cs: "Any", heartbeat: "Callable[[], None]") -> None:
        self._heartbeat = heartbeat
        super().__init__(spi, cs)

    def run(self, opcode: int, arguments: "Bytes", result_words: int) -> memoryview:
        self._heartbeat()
        return super().run(opcode, arguments, result_words)

    def read_burst(self, address: int, count: int) -> memoryview:
        self._heartbeat()
        return super().read_burst(address, count)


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
        self._bus = spi, cs, heartbeat
        self._alarm_pin = alarm_pin
        self._time_scale = time_scale
        self._connected = False
        self._holds: str | None = None
        self._lost_to: LinkError | None = None  # why it holds nothing any more
        self._length = self._written = 0
        self._correction = NO_CORRECTION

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
            self.link: Link = _BeatingLink(*self._bus)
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
            "time_scale": self._time_scale,
        }

    def prepare(self) -> None:
        """Connect, stop the laser and forget the trace."""
        self.connect()
        self._holds = self._lost_to = None
        self.counter.stop()

    def start(self, settings: dict) -> int:
        """Begin an acquisition, and return its number of shots."""
        shots = self._configure(settings, settings["seconds"])
        self.counter.start(shots)
        self._holds, self._length = ACQUISITION, self.counter.timing.bins
        return shots

    def measure_dark(self, settings: dict) -> float:
        shots = self._configure(settings, DARK_SECONDS)
        return self.counter.measure_dark(shots)

    def progress(self) -> float:
        self._require(ACQUISITION)
        return self.counter.progress()

    def convert(self) -> dict:
        """Make the finished acquisition the engine's trace, and describe it."""
        self._require(ACQUISITION)
        setup, warnings = self.counter.convert()
        correction = list(self.counter.correction)
        return {"bins": self._length, "setup": setup, "correction": correction, "warnings": warnings}

    def read_counts(self, start: int, count: int) -> bytes:
        self._require(ACQUISITION)
        return self.counter.read_counts(start, count)

    def begin_load(self, kind: str, length: int, correction: "list[int] | None" = None) -> None:
        """Announce a trace from elsewhere, of sample words or of another counter's counts."""
        self.prepare()
        if kind not in (SAMPLES, COUNTS):
            raise DeviceError("BadRequest", "a trace is loaded as samples or as counts, not as %s" % kind)
        capacity = self.link.capacity if kind == SAMPLES else self.counter.capacity
        if not 0 < length <= capacity:
            raise DeviceError("BadRequest", "this board holds 1 to %d %s, not %d" % (capacity, kind, length))
        self._correction = Correction(*correction) if correction else NO_CORRECTION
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

    def analyze(self, setup: "dict | None" = None, method: str = "full") -> dict:
        """The pipeline's result. An acquisition brings its own `setup`; a loaded trace needs one."""
        self._require(SAMPLES, COUNTS, ACQUISITION)
        known: dict = {}
        warnings: list[str] = []
        if self._holds == ACQUISITION:
            known, warnings = self.counter.convert()
        elif self._written < self._length:
            raise DeviceError("BadRequest", "%d of %d words have come" % (self._written, self._length))
        elif not setup or "spacing_m" not in setup:
            raise DeviceError("BadRequest", "a loaded trace needs a setup with spacing_m")
        elif self._holds == COUNTS:
            own, warnings = self.counter.convert(self._length, self._correction)
            known = {"level_offset_db": own["level_offset_db"], "counts": True}
        else:
            self._holds = None  # the analysis overwrites the weights
        known.update(setup or {})
        self.engine.set_length(self._length)
        unload("lassotdr_fw.paper" if method == "full" else "lassotdr_fw.detect")
        gc.collect()
        # Collecting early keeps what lives close together, so that larger blocks still find room.
        gc.threshold(gc.mem_free() // 6)  # type: ignore[attr-defined]
        result = pipeline.analyze(self.engine, known, method)
        result["warnings"] = warnings + result["warnings"]
        result["solver"]["clock_hz"] = self.link.clock_hz
        result["spacing_m"] = known["spacing_m"]
        return result

    def cancel(self) -> None:
        """Stop the laser, if the FPGA can be reached at all."""
        try:
            self.prepare()
        except (EngineError, MemoryError):
            self._holds = None

    def indicate(self, alarm: bool, trouble: bool, ready: bool = True) -> None:
        """A monitor in trouble is blind, so that raises the alarm pin too."""
        if self._alarm_pin:
            self._alarm_pin(alarm or trouble)
        try:
            self.connect()
            self.counter.indicate(ready, alarm or trouble, trouble)
        except (EngineError, MemoryError):
            pass  # whoever needs the FPGA next reports it

    def _configure(self, settings: dict, seconds: float) -> int:
        self.prepare()
        self.counter.configure(**for_counter(settings))
        return self.counter.shots_for(seconds * self._time_scale)

    def _require(self, *kinds: str) -> None:
        if self._holds not in kinds:
            raise self._lost_to or DeviceError("NotStarted", "the board holds no %s" % " or ".join(kinds))
