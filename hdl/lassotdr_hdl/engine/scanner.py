"""The sample memory, and the pipeline that streams a range of it past the measuring units."""

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import (
    FIT_SHIFT,
    LAG_BITS,
    LEVEL,
    RESIDUAL,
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
from .moments import MomentSums
from .taps import delayed, tap_layout

SAMPLE = data.StructLayout({"y": LEVEL.width, "w": WEIGHT.width})
_STORED = data.StructLayout({"sample": SAMPLE, "measured": 1})


def scan_signature(widths: Widths) -> wiring.Signature:
    """As the sequencer sees the scanner."""
    return wiring.Signature(
        {
            "select": Out(range(len(Reading))),  # a Setting, a Scan mode or a Reading
            "value": Out(signed(widths.word)),
            "set": Out(1),
            "start": Out(1),
            "done": In(1),
            "reading": In(signed(widths.word)),
        }
    )


class Scanner(wiring.Component):
    """Streams one sample per clock; `done` comes OVERHEAD clocks after `start`, plus one per sample.

    Between scans the memory belongs to `address`: writes take one clock, and reads two.
    """

    _DRAIN = EdgeFilter.LATENCY + 1
    OVERHEAD = _DRAIN + 3

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.widths = widths = Widths(capacity)
        super().__init__(
            {
                "control": In(scan_signature(widths)),
                "address": In(range(capacity)),
                "write": In(1),
                "write_data": In(SAMPLE),
                "read_data": Out(SAMPLE),
            }
        )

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

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control, settings = self.control, self._settings(m)
        start, stop = settings[Setting.START], settings[Setting.STOP]
        m.submodules.memory = memory = Memory(shape=_STORED, depth=self.capacity, init=[])
        read, write = memory.read_port(), memory.write_port()

        clear, mode = delayed(m, control.start), Signal(Scan)
        k, last, running = Signal.like(start), Signal.like(start), Signal()
        streaming = running & (k != last)
        m.d.sync += [k.eq(k + 1), running.eq(streaming)]
        with m.If(control.start):
            m.d.sync += mode.eq(control.select)
        with m.If(clear):
            surveying = mode == Scan.SURVEY
            m.d.sync += [
                k.eq(Mux(surveying, settings[Setting.LEAD_IN], start)),
                last.eq(Mux(surveying, settings[Setting.LEAD_OUT], stop)),
                running.eq(1),
            ]
        m.d.comb += control.done.eq(delayed(m, running & ~streaming, self._DRAIN + 1))

        # Two clocks from an address to its sample: block RAM is too slow to feed logic directly.
        m.d.comb += read.addr.eq(Mux(running, k, self.address))
        stored, fetched_k, fetched = (
            _STORED(delayed(m, read.data)),
            delayed(m, k, 2),
            delayed(m, streaming, 2),
        )
        in_range = delayed(m, streaming & (k >= start) & (k < stop), 2)
        m.d.comb += self.read_data.eq(stored.sample)

        weighing = fetched & (mode == Scan.WEIGH)
        m.d.comb += write.en.eq(weighing | self.write)
        with m.If(weighing):
            m.d.comb += [write.addr.eq(fetched_k), write.data.eq(stored)]
            m.d.comb += write.data.sample.w.eq(Mux(stored.measured, settings[Setting.WEIGHT], 0))
        with m.Else():
            m.d.comb += [write.addr.eq(self.address), write.data.sample.eq(self.write_data)]
            m.d.comb += write.data.measured.eq(self.write_data.w.any())

        line = settings[Setting.LINE]
        with m.If(in_range):
            m.d.sync += line.eq(line + settings[Setting.SLOPE])
        residual = Signal(signed(RESIDUAL.width))
        m.d.sync += residual.eq((stored.sample.y << FIT_SHIFT) - line[SLOPE_SHIFT:].as_signed())

        def tap(enable: Value) -> data.View:
            sample = Signal(tap_layout(self.widths))
            m.d.sync += [sample.k.eq(fetched_k), sample.y.eq(stored.sample.y)]
            m.d.sync += sample.w.eq(Mux(enable, stored.sample.w, 0))
            return sample

        m.submodules.gradient = gradient = GradientPeak(self.widths)
        m.submodules.extremes = extremes = Extremes(self.widths)
        m.submodules.moments = moments = MomentSums(self.widths)
        m.submodules.edges = edges = EdgeFilter(self.widths)
        inside = tap(in_range)
        m.d.comb += [
            *(port.eq(inside) for port in (gradient.tap, extremes.tap)),
            *(port.eq(residual) for port in (gradient.residual, extremes.residual)),
            gradient.initial.eq(settings[Setting.GRADIENT]),
            moments.tap.eq(delayed(m, inside, GradientPeak.LATENCY - MomentSums.MARK_DELAY)),
            moments.mark.eq(gradient.improved),
            edges.tap.eq(tap(fetched)),
            edges.valid.eq(delayed(m, fetched)),
            edges.lag.eq(settings[Setting.LAG]),
            edges.start.eq(start),
        ]
        units = (gradient, extremes, moments, edges)
        m.d.comb += [unit.clear.eq(clear) for unit in units]
        with m.Switch(control.select):
            for reading in Reading:
                name = reading.name.lower()
                (unit,) = (unit for unit in units if name in unit.signature.members)
                with m.Case(reading):
                    m.d.comb += control.reading.eq(getattr(unit, name))
        return m
