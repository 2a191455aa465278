"""The sample memory, and the pipeline that streams a range of it past the measuring units."""

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import (
    FIT_SHIFT,
    LAG_BITS,
    LEVEL,
    SLOPE,
    SLOPE_SHIFT,
    TREND,
    WEIGHT,
    Widths,
)

from .edges import EdgeFilter
from .extremes import Extremes
from .gradient import GradientPeak
from .instructions import Reading, Scan, Setting
from .lanes import depth
from .moments import MomentSums
from .taps import delayed, tap_layout

SAMPLE = data.StructLayout({"y": LEVEL.width, "w": WEIGHT.width})
_STORED = data.StructLayout({"sample": SAMPLE, "measured": 1})


def scan_signature(widths: Widths) -> wiring.Signature:
    """As the sequencer sees the scanner."""
    return wiring.Signature(
        {
            "select": Out(range(len(Setting))),  # a Setting or a Scan mode
            "wanted": Out(range(len(Reading))),
            "value": Out(signed(widths.word)),
            "set": Out(1),
            "start": Out(1),
            "busy": In(1),
            "reading": In(signed(widths.word)),
        }
    )


class Scanner(wiring.Component):
    """Streams one aligned group of `lanes` samples per clock.

    It is `busy` from `start` on, for `overhead(mode)` clocks plus one per group. Meanwhile the settings
    must stand. Between scans the memory belongs to `address`: writes take one clock, and reads two.
    """

    def __init__(self, capacity: int, lanes: int = 1) -> None:
        self.capacity = capacity
        self.lanes = lanes
        self.widths = widths = Widths(capacity)
        self._lane_bits = depth(lanes)
        self._gradient = GradientPeak(widths, lanes)
        self._extremes = Extremes(widths, lanes)
        self._moments = MomentSums(widths, lanes, self._gradient.latency)
        self._edges = EdgeFilter(widths, lanes)
        super().__init__(
            {
                "control": In(scan_signature(widths)),
                "address": In(range(capacity)),
                "write": In(1),
                "write_data": In(SAMPLE),
                "read_data": Out(SAMPLE),
            }
        )

    def overhead(self, mode: Scan) -> int:
        """Two clocks to start, two to fetch a sample and one to tap it; then the slowest unit in use."""
        return 4 + (self._edges.latency if mode == Scan.SURVEY else self._gradient.latency + 1)

    def _settings(self, m: Module) -> dict[Setting, Signal]:
        ends = (Setting.START, Setting.STOP, Setting.LEAD_IN, Setting.LEAD_OUT)
        shapes = dict.fromkeys(ends, self.widths.index + 1) | {
            Setting.LINE: signed(TREND.width + 1),
            Setting.SLOPE: signed(SLOPE.width + 1),
            Setting.GRADIENT: signed(self.widths.gradient),
            Setting.WEIGHT: WEIGHT.width,
            Setting.LAG: LAG_BITS,
        }
        settings = {setting: Signal(shape, name=setting.name.lower()) for setting, shape in shapes.items()}
        for setting, register in settings.items():
            with m.If(self.control.set & (self.control.select == setting)):
                m.d.sync += register.eq(self.control.value)
        return settings

    def _sequence(self, m: Module, first: Value, last: Value, mode: Signal) -> tuple[Value, Value, Value]:
        """The strobe that clears the units, the number of the group to fetch, and whether there is one."""
        control, clear = self.control, delayed(m, self.control.start)
        group, groups_end = Signal(len(first) - self._lane_bits), Signal(len(first) - self._lane_bits)
        running, working = Signal(), Signal()
        streaming = running & (group != groups_end)
        m.d.sync += [group.eq(group + 1), running.eq(streaming)]
        with m.If(clear):
            m.d.sync += [
                group.eq(first[self._lane_bits :]),
                groups_end.eq((last + (self.lanes - 1))[self._lane_bits :]),
                running.eq(1),
            ]
        short, long = (self.overhead(each) - 3 for each in (Scan.MEASURE, Scan.SURVEY))
        measured = delayed(m, running & ~streaming & (mode != Scan.SURVEY), short)
        surveyed = delayed(m, running & ~streaming & (mode == Scan.SURVEY), long)
        m.d.sync += working.eq(control.start | (working & ~measured & ~surveyed))
        m.d.comb += control.busy.eq(control.start | working)
        with m.If(control.start):
            m.d.sync += mode.eq(control.select)
        return clear, group, streaming

    def _bank(
        self, m: Module, lane: int, group: Value, streaming: Value, weigh: Value, weight: Value
    ) -> Value:
        """The lane's sample, two clocks after its group: block RAM is too slow to feed logic directly."""
        memory = Memory(shape=_STORED, depth=-(-self.capacity // self.lanes), init=[])
        m.submodules[f"bank{lane}"] = memory
        read, write = memory.read_port(), memory.write_port()
        outside_group, outside_lane = self.address[self._lane_bits :], self.address[: self._lane_bits]
        m.d.comb += read.addr.eq(Mux(streaming, group, outside_group))
        stored = _STORED(delayed(m, read.data))
        m.d.comb += write.en.eq(weigh | (self.write & (outside_lane == lane)))
        with m.If(self.write):
            m.d.comb += [write.addr.eq(outside_group), write.data.sample.eq(self.write_data)]
            m.d.comb += write.data.measured.eq(self.write_data.w.any())
        with m.Else():
            m.d.comb += [write.addr.eq(delayed(m, group, 2)), write.data.eq(stored)]
            m.d.comb += write.data.sample.w.eq(Mux(stored.measured, weight, 0))
        return stored.sample

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, mode = self._settings(m), Signal(Scan)
        start, stop = settings[Setting.START], settings[Setting.STOP]
        lead_in, lead_out = settings[Setting.LEAD_IN], settings[Setting.LEAD_OUT]
        surveying = mode == Scan.SURVEY
        clear, group, streaming = self._sequence(
            m, Mux(surveying, lead_in, start), Mux(surveying, lead_out, stop), mode
        )
        addressed, addressed_group = delayed(m, streaming), delayed(m, group)
        line, slope = settings[Setting.LINE], settings[Setting.SLOPE]
        with m.If(addressed):
            m.d.sync += line.eq(line + (slope << self._lane_bits))

        inside, led = (Signal(tap_layout(self.widths, self.lanes), name=name) for name in ("inside", "led"))
        residuals, samples = Signal.like(self._gradient.residual), []
        for lane in range(self.lanes):
            k = Cat(Const(lane, self._lane_bits), addressed_group)
            in_range = delayed(m, addressed & (k >= start) & (k < stop))
            weigh = in_range & (mode == Scan.WEIGH)
            sample = SAMPLE(self._bank(m, lane, group, streaming, weigh, settings[Setting.WEIGHT]))
            samples.append(sample.as_value())
            for tap, enable in (
                (inside[lane], in_range),
                (led[lane], delayed(m, addressed & (k < lead_out))),
            ):
                m.d.sync += [tap.k.eq(delayed(m, k)), tap.y.eq(sample.y), tap.w.eq(Mux(enable, sample.w, 0))]
            # Shifts and adds, or synthesis would spend DSP blocks on it.
            ahead = delayed(
                m, sum((slope << bit for bit in range(self._lane_bits) if lane >> bit & 1), Const(0))
            )
            own_line = delayed(m, (line + ahead)[SLOPE_SHIFT : len(line)].as_signed())
            m.d.sync += residuals[lane].eq((sample.y << FIT_SHIFT) - own_line)
        m.d.comb += self.read_data.eq(Array(samples)[delayed(m, self.address[: self._lane_bits], 2)])

        m.submodules.gradient = gradient = self._gradient
        m.submodules.extremes = extremes = self._extremes
        m.submodules.moments = moments = self._moments
        m.submodules.edges = edges = self._edges
        m.d.comb += [
            *(port.eq(inside) for port in (gradient.tap, extremes.tap, moments.tap)),
            *(port.eq(residuals) for port in (gradient.residual, extremes.residual)),
            gradient.initial.eq(settings[Setting.GRADIENT]),
            moments.mark.eq(gradient.improved),
            edges.tap.eq(led),
            edges.valid.eq(delayed(m, addressed & surveying, 2)),
            edges.lag.eq(settings[Setting.LAG]),
            edges.start.eq(start),
        ]
        units = (gradient, extremes, moments, edges)
        m.d.comb += [unit.clear.eq(clear) for unit in units]
        with m.Switch(self.control.wanted):
            for reading in Reading:
                name = reading.name.lower()
                (unit,) = (unit for unit in units if name in unit.signature.members)
                with m.Case(reading):
                    m.d.comb += self.control.reading.eq(getattr(unit, name))
        return m
