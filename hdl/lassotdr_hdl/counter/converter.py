"""Counts to levels and weights, bit for bit as `lassotdr_model.counts.convert`."""

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from lassotdr_hdl.counter.layouts import BIN_BITS, CORRECTION
from lassotdr_hdl.counter.logarithm import SIGNAL_BITS, Logarithm
from lassotdr_hdl.engine.ports import Access
from lassotdr_model import counts as model
from lassotdr_model.counts import DARK_FRACTION_BITS, SHARE_BITS
from lassotdr_model.formats import WEIGHT

MAX_WEIGHT = WEIGHT.highest
MOST_CLOCKS_PER_BIN = 68
AFTERPULSE_CLOCKS_PER_BIN = 56  # more
LIMB_BITS = 18  # of a hardware multiplier


class Scaler(wiring.Component):
    """`product` is `value` times `factor`, two clocks later. It takes three hardware multipliers."""

    def __init__(self) -> None:
        bits = model.TRAPPED_BITS
        super().__init__({"value": In(bits), "factor": In(LIMB_BITS), "product": Out(bits + LIMB_BITS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        low, middle, high = parts = [Signal(2 * LIMB_BITS, name=f"part{k}") for k in range(3)]
        m.d.sync += [
            part.eq(self.value.word_select(k, LIMB_BITS) * self.factor) for k, part in enumerate(parts)
        ]
        m.d.sync += self.product.eq(Cat(low, high) + (middle << LIMB_BITS))
        return m


class Converter(wiring.Component):
    """After `start`, reads `bins` counts and writes their sample words to the engine, without the lead-in.

    It is serial: at most MOST_CLOCKS_PER_BIN and, if there are any, AFTERPULSE_CLOCKS_PER_BIN, after
    `dead` + 2 clocks to set up. `count` answers `address` two clocks later. The other inputs must hold
    still while `busy`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "start": In(1),
                "bins": In(BIN_BITS),
                "correction": In(CORRECTION),
                "least_live": In(model.EXPOSURE_BITS),
                "busy": Out(1),
                "masked": Out(BIN_BITS),  # samples given weight 0
                "strained": Out(BIN_BITS),  # samples that were alive in fewer than `least_live` shots
                "address": Out(BIN_BITS),
                "count": In(model.COUNT_BITS),
                "access": Out(stream.Signature(Access)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.logarithm = logarithm = Logarithm()
        m.submodules.scaler = scaler = Scaler()
        exposure, dead, dark = self.correction.exposure, self.correction.dead, self.correction.dark
        recovery = self.correction.recovery
        earlier = recovery.earlier
        index, steps = Signal(BIN_BITS), Signal.like(dead)
        sample = Signal(signed(BIN_BITS + 1))  # negative in the lead-in
        count, weight = Signal.like(dark), Signal(range(MAX_WEIGHT + 1))
        full = Signal()

        # `live` is in half shots with the fraction bits of `dark`. From one bin to the next, two
        # terms of the sum of blinding counts enter and two leave. `alive` also lacks the dead time's rest.
        shots = exposure.shift_left(DARK_FRACTION_BITS + 1)
        live = Signal(signed(model.DARK_BITS + model.DEAD_BITS + 1))
        alive = Signal(signed(len(live) + 1))
        change = Signal(signed(model.DARK_BITS + 2))
        last_entered, last_left = Signal.like(dark), Signal.like(dark)
        tail = Signal(signed(BIN_BITS + 1))  # the bin that leaves; negative before bin 0
        scaled = self.count.shift_left(DARK_FRACTION_BITS)
        m.d.sync += [live.eq(live + change), change.eq(0)]

        trapped = Signal(model.TRAPPED_BITS)
        tap, source = Signal(range(model.TAPS)), Signal(signed(BIN_BITS + 3))
        shares = Array([recovery.first, recovery.second, recovery.third, recovery.fourth])
        share_of_value = scaler.product[SHARE_BITS:]

        # Long division by `alive` gives a bit at a time. For the gain, each bit at once multiplies the count.
        remainder, quotient_bit, too_large = Signal(len(shots)), Signal(), Signal()
        signal = Signal(signed(DARK_FRACTION_BITS + SIGNAL_BITS + 1))
        photons = Signal(signed(SIGNAL_BITS + 1))
        reduced = (remainder << 1) - alive[: len(shots)]
        division_step = [
            remainder.eq(Mux(reduced < 0, remainder << 1, reduced)),
            quotient_bit.eq(too_large | (reduced >= 0)),
            steps.eq(steps - 1),
        ]

        def scale(value: ValueLike, factor: ValueLike, then: str) -> None:
            m.d.sync += [scaler.value.eq(value), scaler.factor.eq(factor)]
            m.next = f"2 before {then}"

        def count_of(position: Value) -> Value:
            return Mux(position < 0, earlier, scaled)

        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start & (self.bins != 0)):
                m.d.sync += [index.eq(0), tail.eq(-((dead + 1) >> 1)), sample.eq(-recovery.lead_in)]
                m.d.sync += [steps.eq(dead), self.masked.eq(0), self.strained.eq(0)]
                m.d.sync += [live.eq(shots), last_entered.eq(earlier), last_left.eq(earlier)]
                m.d.sync += trapped.eq(recovery.trapped << DARK_FRACTION_BITS)
                m.next = "before bin 0"
            with m.State("before bin 0"):
                with m.If(steps == 0):
                    m.next = "address bin"
                with m.Else():
                    m.d.sync += [change.eq(-earlier), steps.eq(steps - 1)]
            with m.State("address bin"):
                m.d.comb += self.address.eq(index)
                m.next = "address tail"
            with m.State("address tail"):
                m.d.comb += self.address.eq(tail)
                m.next = "enter"
            with m.State("enter"):
                m.d.sync += [count.eq(scaled), change.eq(-last_entered), last_entered.eq(scaled)]
                m.next = "leave"
            with m.State("leave"):
                m.d.sync += [change.eq(Mux(dead[0], count_of(tail), last_left)), last_left.eq(count_of(tail))]
                m.next = "balance"
            with m.State("balance"):
                m.d.sync += change.eq(last_left - last_entered)
                scale(last_left, recovery.dead_rest, "weigh")
            with m.State("weigh"):
                whole = count[DARK_FRACTION_BITS:]
                above = whole - dark[DARK_FRACTION_BITS:]
                m.d.sync += weight.eq(Mux(above < 1, 1, Mux(above > MAX_WEIGHT, MAX_WEIGHT, above)))
                m.d.sync += [
                    alive.eq(live - share_of_value[: len(dark)]),
                    full.eq(whole.all() | ((recovery.ceiling != 0) & (whole >= recovery.ceiling))),
                ]
                m.d.sync += [tap.eq(0), source.eq(index - recovery.delay)]
                m.next = "begin gain"
                with m.If(recovery.release != 0):
                    m.next = "address tap"

            with m.State("address tap"):
                m.d.comb += self.address.eq(source)
                m.next = "1 before tap"
            with m.State("1 before tap"):
                m.next = "tap"
            with m.State("tap"):
                scale(count_of(source), shares[tap], "trap")
            with m.State("trap"):
                m.d.sync += trapped.eq(trapped + scaler.product[SHARE_BITS - DARK_FRACTION_BITS :])
                m.d.sync += [tap.eq(tap + 1), source.eq(source - recovery.spacing)]
                m.next = "address tap"
                with m.If(tap == model.TAPS - 1):
                    scale(count, recovery.exposed, "expose")
            with m.State("expose"):
                exposed = scaler.product[model.EXPOSED_FRACTION_BITS - 1 :][: len(remainder)]
                m.d.sync += [remainder.eq(exposed), too_large.eq(alive <= exposed)]
                m.d.sync += [steps.eq(SHARE_BITS), quotient_bit.eq(0), scaler.value.eq(trapped)]
                m.next = "divide exposed"
            with m.State("divide exposed"):
                m.d.sync += [*division_step, scaler.factor.eq(Cat(quotient_bit, scaler.factor))]
                with m.If(steps == 0):
                    m.next = "2 before take"
            with m.State("take"):
                m.d.sync += trapped.eq(trapped - share_of_value)
                m.next = "begin release"
            with m.State("begin release"):
                scale(trapped, recovery.release, "release")
            with m.State("release"):
                net = count - share_of_value[DARK_FRACTION_BITS:]
                m.d.sync += [trapped.eq(trapped - share_of_value), count.eq(Mux(net < 0, 0, net))]
                m.next = "begin gain"
            for state in ("weigh", "trap", "expose", "take", "release"):
                with m.State(f"2 before {state}"):
                    m.next = f"1 before {state}"
                with m.State(f"1 before {state}"):
                    m.next = state

            with m.State("begin gain"):
                least = shots >> model.GAIN_INTEGER_BITS
                m.d.sync += [remainder.eq(least), too_large.eq(alive <= least), steps.eq(model.GAIN_BITS)]
                m.d.sync += [quotient_bit.eq(0), signal.eq(0)]
                m.next = "divide"
            with m.State("divide"):
                m.d.sync += [*division_step, signal.eq((signal << 1) + Mux(quotient_bit, count, 0))]
                with m.If(steps == 0):
                    m.next = "subtract dark"
            with m.State("subtract dark"):
                fine_dark = dark << model.GAIN_FRACTION_BITS - DARK_FRACTION_BITS
                m.d.sync += photons.eq(signal[DARK_FRACTION_BITS:] - fine_dark)
                m.next = "next bin"
                with m.If(sample >= 0):
                    m.next = "logarithm"
            with m.State("logarithm"):
                m.d.comb += logarithm.start.eq(1)
                with m.If(too_large | full):
                    m.d.sync += [weight.eq(0), self.masked.eq(self.masked + 1)]
                with m.If(alive >> DARK_FRACTION_BITS + 1 < self.least_live):
                    m.d.sync += self.strained.eq(self.strained + 1)
                m.next = "write"
            with m.State("write"):
                m.d.comb += self.access.valid.eq(~logarithm.busy)
                with m.If(self.access.valid & self.access.ready):
                    m.next = "next bin"
            with m.State("next bin"):
                m.d.sync += [index.eq(index + 1), tail.eq(tail + 1), sample.eq(sample + 1)]
                m.next = "address bin"
                with m.If(index + 1 >= self.bins):
                    m.next = "idle"

        m.d.comb += [
            self.busy.eq(~fsm.ongoing("idle")),
            logarithm.signal.eq(Mux(photons < model.LEAST_SIGNAL, model.LEAST_SIGNAL, photons)),
            self.access.p.data.eq(Cat(logarithm.level, weight)),
            self.access.p.address.eq(sample),
            self.access.p.samples.eq(1),
            self.access.p.write.eq(1),
        ]
        return m
