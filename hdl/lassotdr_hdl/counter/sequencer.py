"""Fires the laser, opens the detector's gates and says which clocks are bins. All in `counter`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from lassotdr_hdl.counter.layouts import PLAN


class Timer(wiring.Component):
    """`active` for `length` clocks after `start`, and `last` in the last of them."""

    def __init__(self, bits: int) -> None:
        super().__init__({"start": In(1), "length": In(bits), "active": Out(1), "last": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        left = Signal.like(self.length)
        with m.If(self.start):
            m.d.counter += [
                left.eq(self.length),
                self.active.eq(self.length != 0),
                self.last.eq(self.length == 1),
            ]
        with m.Else():
            m.d.counter += [
                left.eq(left - 1),
                self.active.eq(self.active & ~self.last),
                self.last.eq(self.active & (left == 2)),
            ]
        return m


class Sequencer(wiring.Component):
    """Runs the shots of a plan, back to back or one for each sync edge, while `working`.

    A gate is open in bin k of shot s if (k + s) mod gate_period < gate_width. So in every gate_period
    shots each bin is open gate_width times, once in each position of a gate, and a detector whose
    efficiency varies along its gate leaves no pattern in the trace.

    `trigger` and `gate` come straight from flip-flops, one clock after `window`.
    """

    SYNC_LATENCY = 2  # clocks from `sync_edge` to bin 0 of `window`

    def __init__(self) -> None:
        super().__init__(
            {
                "plan": In(PLAN),
                "working": In(1),
                "cancelled": In(1),
                "sync_edge": In(1),
                "trigger": Out(1),
                "gate": Out(1),
                "looped": Out(1),  # in loopback, in place of `trigger`: the first clock of the pulse
                "window": Out(1),
                "window_ends": Out(1),
                "early_sync": Out(1),
                "finished": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self.plan
        launch = Signal()
        m.submodules.shot = shot = Timer(len(plan.period))
        m.submodules.window = window = Timer(len(plan.bins))
        m.submodules.pulse = pulse = Timer(len(plan.pulse))
        for timer, length in ((shot, plan.period), (window, plan.bins), (pulse, plan.pulse)):
            m.d.comb += [timer.start.eq(launch), timer.length.eq(length)]

        # `working` rises two clocks after the plan has settled; `armed` leaves one more to load it.
        armed, more, due, launched = Signal(), Signal(), Signal(), Signal()
        shots_left = Signal.like(plan.shots)
        free = ~shot.active | shot.last
        m.d.comb += launch.eq(more & due & free)
        m.d.counter += [
            armed.eq(self.working),
            due.eq(armed & ~self.cancelled & (self.sync_edge | ~plan.external_sync)),
            launched.eq(launch),
        ]
        with m.If(~armed):
            m.d.counter += [shots_left.eq(plan.shots), more.eq(plan.shots != 0), self.early_sync.eq(0)]
        with m.Elif(launch):
            m.d.counter += [shots_left.eq(shots_left - 1), more.eq(shots_left != 1)]
        with m.Elif(due & ~free & plan.external_sync):
            m.d.counter += self.early_sync.eq(1)

        in_gate = self._gate_train(m, armed, launch)
        quiet = ~(shot.active | window.active | pulse.active)
        m.d.counter += [
            self.trigger.eq(pulse.active & ~plan.loopback),
            self.gate.eq(window.active & in_gate & ~plan.loopback),
            self.looped.eq(launched & pulse.active),
            self.finished.eq(self.working & armed & quiet & (~more | (self.cancelled & ~due))),
        ]
        m.d.comb += [self.window.eq(window.active), self.window_ends.eq(window.last)]
        return m

    def _gate_train(self, m: Module, armed: Signal, launch: Signal) -> Signal:
        plan = self.plan
        in_gate = Signal()
        last_phase, shot_phase, phase = (Signal.like(plan.gate_period) for _ in range(3))
        m.d.counter += last_phase.eq(plan.gate_period - 1)
        with m.If(launch):
            m.d.counter += [
                phase.eq(shot_phase),
                shot_phase.eq(Mux(shot_phase == last_phase, 0, shot_phase + 1)),
            ]
        with m.Else():
            m.d.counter += phase.eq(Mux(phase == last_phase, 0, phase + 1))
        with m.If(~armed):
            m.d.counter += shot_phase.eq(0)
        m.d.comb += in_gate.eq(phase < plan.gate_width)
        return in_gate
