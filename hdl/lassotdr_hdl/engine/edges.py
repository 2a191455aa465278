"""The edge filter of a survey: differences between the sums of neighbouring windows."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from lassotdr_model.formats import LAG_BITS, LEVEL, Widths

from .lanes import Entry, depth, prefix_sums, total, winner
from .taps import delayed, position_shape, tap_layout, track_extreme

_EDGE = signed(LEVEL.width + LAG_BITS + 1)
_BEND = signed(_EDGE.width + 1)
_DIFFERENCE_CLOCKS = 3
_LONGEST_RUN = 3 << LAG_BITS  # three windows

Stream = tuple[list[Value], Value]  # each lane's value, and whether the group is valid


class EdgeFilter(wiring.Component):
    """The steepest rise and fall from position `start` on, and the sum and number of |second differences|.

    These are the firmware's `Block` fields before division. Takes a group of samples per clock, without
    gaps, while `valid`; `latency` clocks later it is in the results. `lag` and `start` must stand a clock
    before. Uses three memories of 2^LAG_BITS samples.
    """

    def __init__(self, widths: Widths, lanes: int = 1) -> None:
        self._depth = depth(lanes)
        self._edge_clocks = 2 * _DIFFERENCE_CLOCKS + self._depth + 1
        self.latency = self._edge_clocks + _DIFFERENCE_CLOCKS + self._depth + 2
        super().__init__(
            {
                "tap": In(tap_layout(widths, lanes)),
                "valid": In(1),
                "lag": In(LAG_BITS),
                "start": In(widths.index + 1),
                "clear": In(1),
                **{name: Out(_EDGE) for name in ("rise", "fall")},
                **{name: Out(position_shape(widths)) for name in ("rise_at", "fall_at")},
                "bends": Out(widths.index + 1),
                "bend_sum": Out(widths.index + _BEND.width - 1),
            }
        )

    def _difference(self, m: Module, values: list[Value], valid: Value) -> Stream:
        """Each value minus that of `lag` samples ago, taking those before the first as 0."""
        lanes, group = len(values), data.ArrayLayout(values[0].shape(), len(values))
        groups_back, lanes_back = self.lag[self._depth :], self.lag[: self._depth]
        history = Memory(shape=group.size, depth=1 << len(groups_back), init=[])
        m.submodules += history
        write = history.write_port()
        read = history.read_port(transparent_for=[write] if lanes > 1 else [])
        filled = Signal()
        m.d.comb += [write.data.eq(Cat(values)), write.en.eq(valid), read.addr.eq(write.addr - groups_back)]
        m.d.sync += write.addr.eq(Mux(valid, write.addr + 1, 0))
        m.d.sync += filled.eq(valid & (filled | (write.addr == groups_back)))

        newer = delayed(m, Mux(filled, read.data, 0))
        earlier = [*group(delayed(m, newer)), *group(newer)]
        for bit, moves in enumerate(lanes_back):
            step = 1 << bit
            earlier = [Mux(moves, back, here) for back, here in zip(earlier, earlier[step:], strict=False)]
        now = [delayed(m, value, _DIFFERENCE_CLOCKS - 1) for value in values]
        differences = [delayed(m, new - old) for new, old in zip(now, earlier[-lanes:], strict=True)]
        return differences, delayed(m, valid, _DIFFERENCE_CLOCKS)

    def _running_sums(self, m: Module, values: list[Value], valid: Value) -> Stream:
        sums, valid = [Signal(_EDGE, name="edge") for _ in values], delayed(m, valid, self._depth)
        for running, within in zip(sums, prefix_sums(m, values), strict=True):
            m.d.sync += running.eq(Mux(valid, sums[-1] + within, 0))
        return [*sums], delayed(m, valid)

    def _runs(self, m: Module) -> list[Value]:
        """How many weighted samples in a row end at each lane, a clock later. Long runs count as less."""
        runs, carried = [], Signal(range(_LONGEST_RUN + 1))
        used = Cat(sample.w.any() for sample in self.tap)
        for i in range(len(used)):
            run = Signal(LAG_BITS + 2)
            m.d.comb += run.eq(carried + (i + 1))
            for masked in range(i + 1):
                with m.If(~used[masked]):
                    m.d.comb += run.eq(i - masked)
            runs.append(delayed(m, run))
        m.d.sync += carried.eq(Mux(run >= _LONGEST_RUN, _LONGEST_RUN, run))
        return runs

    def elaborate(self, platform: object) -> Module:
        m = Module()
        second = self._difference(m, *self._difference(m, [sample.y for sample in self.tap], self.valid))
        edges, valid = self._running_sums(m, *second)
        bends, _ = self._difference(m, edges, valid)

        # A position's later window ends `lag` - 1 samples after it.
        reach, bend_run = delayed(m, self.lag - 1), delayed(m, self.lag + (self.lag << 1))
        first = delayed(m, self.start + self.lag - 1)
        entries, counted, sizes = [], [], []
        for sample, run, edge, bend in zip(self.tap, self._runs(m), edges, bends, strict=True):
            in_block = delayed(m, self.valid & (sample.k >= first))
            has_edge = delayed(m, in_block & (run >= self.lag << 1), self._edge_clocks - 1)
            has_bend = delayed(m, in_block & (run >= bend_run), self._edge_clocks + _DIFFERENCE_CLOCKS - 1)
            entries.append(Entry(has_edge, edge, delayed(m, sample.k, self._edge_clocks)))
            counted.append(delayed(m, has_bend))
            sizes.append(delayed(m, Mux(has_bend, abs(bend), 0)))

        for best, at, highest in ((self.rise, self.rise_at, True), (self.fall, self.fall_at, False)):
            found, value, k = winner(m, entries, highest)
            stream = {"valid": found, "value": value, "k": k - reach}
            track_extreme(m, clear=self.clear, **stream, best=best, at=at, highest=highest)
        for running, terms in ((self.bends, counted), (self.bend_sum, sizes)):
            m.d.sync += running.eq(Mux(self.clear, 0, running + total(m, terms)))
        return m
