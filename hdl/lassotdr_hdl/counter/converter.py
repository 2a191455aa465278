"""Counts to levels and weights, bit for bit as `lassotdr_model.counts.convert`."""

from itertools import pairwise

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_hdl.counter.layouts import BIN_BITS, CORRECTION
from lassotdr_hdl.engine.ports import Access
from lassotdr_model import counts as model
from lassotdr_model.formats import LEVEL, WEIGHT

LEVEL_BITS = LEVEL.width
MAX_WEIGHT = WEIGHT.highest
SIGNAL_BITS = model.COUNT_BITS + model.GAIN_BITS
MOST_CLOCKS_PER_BIN = 63

LOG_ENTRY = data.StructLayout(
    {"level": model.OCTAVE.bit_length(), "rise": (model.LOG_TABLE[1] - model.LOG_TABLE[0]).bit_length()}
)


class Converter(wiring.Component):
    """After `start`, reads `bins` counts and writes their sample words to the engine.

    It is serial, with one multiplier: at most MOST_CLOCKS_PER_BIN, after `dead` + 2 clocks to set up.
    `count` answers `address` two clocks later. `bins` and `correction` must hold still while `busy`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "start": In(1),
                "bins": In(BIN_BITS),
                "correction": In(CORRECTION),
                "busy": Out(1),
                "masked": Out(BIN_BITS),  # bins given weight 0
                "address": Out(BIN_BITS),
                "count": In(model.COUNT_BITS),
                "access": Out(stream.Signature(Access)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.logarithm = logarithm = Logarithm()
        exposure, dead, dark = self.correction.exposure, self.correction.dead, self.correction.dark
        index, steps = Signal(BIN_BITS), Signal.like(dead)
        count, weight = Signal.like(self.count), Signal(range(MAX_WEIGHT + 1))

        # `live` is in half shots with the fraction bits of `dark`. From one bin to the next, two
        # terms of the sum of blinding counts enter and two leave.
        shots = exposure * (2 * model.DARK_ONE)
        shots = shots[: model.EXPOSURE_BITS + model.DARK_FRACTION_BITS + 1]
        live = Signal(signed(model.DARK_BITS + model.DEAD_BITS + 1))
        change = Signal(signed(model.DARK_BITS + 2))
        last_entered, last_left = Signal.like(dark), Signal.like(dark)
        tail = Signal(signed(BIN_BITS + 1))  # the bin that leaves; negative before bin 0
        scaled = self.count.shift_left(model.DARK_FRACTION_BITS)
        m.d.sync += [live.eq(live + change), change.eq(0)]

        # Long division gives shots / live a bit at a time, and each bit at once multiplies the count.
        remainder, quotient_bit, blind = Signal(len(shots)), Signal(), Signal()
        signal = Signal(signed(SIGNAL_BITS + 1))
        reduced = (remainder << 1) - live[: len(shots)]

        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start & (self.bins != 0)):
                m.d.sync += [index.eq(0), tail.eq(-((dead + 1) >> 1)), steps.eq(dead), self.masked.eq(0)]
                m.d.sync += [live.eq(shots), last_entered.eq(dark), last_left.eq(dark)]
                m.next = "dark before bin 0"
            with m.State("dark before bin 0"):
                with m.If(steps == 0):
                    m.next = "address bin"
                with m.Else():
                    m.d.sync += [change.eq(-dark), steps.eq(steps - 1)]
            with m.State("address bin"):
                m.d.comb += self.address.eq(index)
                m.next = "address tail"
            with m.State("address tail"):
                m.d.comb += self.address.eq(tail)
                m.next = "enter"
            with m.State("enter"):
                m.d.sync += [count.eq(self.count), change.eq(-last_entered), last_entered.eq(scaled)]
                m.next = "leave"
            with m.State("leave"):
                leaving = Mux(tail < 0, dark, scaled)
                m.d.sync += [change.eq(Mux(dead[0], leaving, last_left)), last_left.eq(leaving)]
                m.next = "balance"
            with m.State("balance"):
                m.d.sync += change.eq(last_left - last_entered)
                m.next = "weigh"
            with m.State("weigh"):
                above = count - dark[model.DARK_FRACTION_BITS :]
                m.d.sync += weight.eq(Mux(above < 1, 1, Mux(above > MAX_WEIGHT, MAX_WEIGHT, above)))
                m.d.sync += [remainder.eq(shots >> model.GAIN_INTEGER_BITS), steps.eq(model.GAIN_BITS)]
                m.next = "check"
            with m.State("check"):
                m.d.sync += [blind.eq(live <= remainder), quotient_bit.eq(0), signal.eq(0)]
                m.next = "divide"
            with m.State("divide"):
                m.d.sync += [
                    remainder.eq(Mux(reduced < 0, remainder << 1, reduced)),
                    quotient_bit.eq(blind | (reduced >= 0)),
                    signal.eq((signal << 1) + Mux(quotient_bit, count, 0)),
                    steps.eq(steps - 1),
                ]
                with m.If(steps == 0):
                    m.next = "subtract dark"
            with m.State("subtract dark"):
                m.d.sync += signal.eq(signal - (dark << model.GAIN_FRACTION_BITS - model.DARK_FRACTION_BITS))
                with m.If(blind | (count == model.FULL_COUNT)):
                    m.d.sync += [weight.eq(0), self.masked.eq(self.masked + 1)]
                m.next = "logarithm"
            with m.State("logarithm"):
                m.d.comb += logarithm.start.eq(1)
                m.next = "write"
            with m.State("write"):
                m.d.comb += self.access.valid.eq(~logarithm.busy)
                with m.If(self.access.valid & self.access.ready):
                    m.d.sync += [index.eq(index + 1), tail.eq(tail + 1)]
                    m.next = "address bin"
                    with m.If(index + 1 >= self.bins):
                        m.next = "idle"

        m.d.comb += [
            self.busy.eq(~fsm.ongoing("idle")),
            logarithm.signal.eq(Mux(signal < model.LEAST_SIGNAL, model.LEAST_SIGNAL, signal)),
            self.access.p.data.eq(Cat(logarithm.level, weight)),
            self.access.p.address.eq(index),
            self.access.p.samples.eq(1),
            self.access.p.write.eq(1),
        ]
        return m


class Logarithm(wiring.Component):
    """The level of a signal that is not 0: shifts it to the top, an octave a clock, then interpolates."""

    def __init__(self) -> None:
        super().__init__(
            {"start": In(1), "signal": In(SIGNAL_BITS), "busy": Out(1), "level": Out(LEVEL_BITS)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        entries = [{"level": low, "rise": high - low} for low, high in pairwise(model.LOG_TABLE)]
        m.submodules.table = table = memory.Memory(shape=LOG_ENTRY, depth=len(entries), init=entries)
        entry = table.read_port()
        shifted, fine = Signal(SIGNAL_BITS), Signal(LEVEL_BITS + model.GUARD_BITS)
        between = shifted[: -1 - model.INDEX_BITS][-model.BETWEEN_BITS :]
        rise, interpolated = Signal.like(entry.data.rise), Signal.like(entry.data.rise)
        m.d.comb += [
            entry.addr.eq(shifted[:-1][-model.INDEX_BITS :]),
            self.level.eq(fine[model.GUARD_BITS :]),
        ]

        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                top_octave = SIGNAL_BITS - 1 - model.GAIN_FRACTION_BITS
                m.d.sync += [shifted.eq(self.signal), fine.eq(model.ONE_PHOTON + top_octave * model.OCTAVE)]
                m.next = "shift"
            with m.State("shift"):
                with m.If(shifted[-1]):
                    m.next = "look up"
                with m.Else():
                    m.d.sync += [shifted.eq(shifted << 1), fine.eq(fine - model.OCTAVE)]
            with m.State("look up"):
                m.d.sync += [fine.eq(fine + entry.data.level), rise.eq(entry.data.rise)]
                m.next = "multiply"
            with m.State("multiply"):
                m.d.sync += interpolated.eq(rise * between >> model.BETWEEN_BITS)
                m.next = "interpolate"
            with m.State("interpolate"):
                m.d.sync += fine.eq(fine + interpolated)
                m.next = "idle"
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        return m
