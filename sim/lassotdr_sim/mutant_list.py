"""The deliberate faults of `lassotdr_sim.mutants`."""

from typing import NamedTuple

BLOCKS = "tests/engine/test_engine_gateware.py::test_unit"
DIVIDER = "tests/engine/test_engine_gateware.py::test_arithmetic[divider]"
VECTORS = "tests/engine/test_engine_gateware.py::test_engine_on_the_golden_vectors[4]"
STRESS = "tests/engine/test_engine_gateware.py::test_engine_on_random_traces_and_under_stress[4]"
COUNTER = "tests/counter/test_counter_gateware.py"
GUARD = "tests/counter/test_counter_driver.py::test_any_frame_feeds_the_fpgas_watchdog"
LINK = "tests/link/test_link.py"
FAULTS = "tests/link/test_faults.py"
ENGINE_PROOF = "tests/link/test_proofs.py::test_engine_handshakes_and_bounds"
FRAMES_PROOF = "tests/link/test_proofs.py::test_spi_frames_and_the_bridges_handshakes"


class Mutant(NamedTuple):
    """`wrong` replaces `right`, which occurs once in `file` of lassotdr_hdl. `tests` must then fail."""

    name: str
    file: str
    right: str
    wrong: str
    tests: str


MUTANTS = (
    Mutant(
        "gradient-sign",
        "engine/gradient.py",
        "gradient - whole_fall",
        "gradient + whole_fall",
        f"{BLOCKS}[gradient_peak]",
    ),
    Mutant(
        "gradient-tie",
        "engine/gradient.py",
        "best.value > self.peak",
        "best.value >= self.peak",
        f"{BLOCKS}[gradient_peak]",
    ),
    Mutant(
        "residual-rounding",
        "engine/scanner.py",
        "(line + ahead)",
        "(line + ahead + (1 << SLOPE_SHIFT - 1))",
        VECTORS,
    ),
    Mutant(
        "unmasks-the-unmeasured", "engine/scanner.py", "Mux(stored.measured,", "Mux(1,", f"{BLOCKS}[scanner]"
    ),
    Mutant("overflow-flag-dropped", "engine/sequencer.py", "Flag.OVERFLOW", "0", VECTORS),
    Mutant("table-flag-dropped", "engine/sweep_program.py", "Flag.TABLE_FULL", "0", STRESS),
    Mutant("one-round-too-many", "engine/path_program.py", "rounds < limit", "rounds <= limit", STRESS),
    Mutant(
        "table-bound-off-by-one",
        "engine/sequencer.py",
        ">= self.table_words",
        "> self.table_words",
        ENGINE_PROOF,
    ),
    Mutant(
        "later-lane-wins-a-tie",
        "engine/lanes.py",
        "value > early",
        "value >= early",
        f"{BLOCKS}[gradient_peak]",
    ),
    Mutant("lanes-share-a-line", "engine/scanner.py", "if lane >> bit & 1", "if lane >> bit & 2", VECTORS),
    Mutant(
        "lag-in-whole-groups", "engine/edges.py", "Mux(moves, back, here)", "here", f"{BLOCKS}[edge_filter]"
    ),
    Mutant(
        "last-group-dropped", "engine/scanner.py", "last + (self.lanes - 1)", "last", f"{BLOCKS}[scanner]"
    ),
    Mutant(
        "peak-group-unsummed", "engine/sweep_program.py", "p.scan(first, peak)", "p.scan(peak, peak)", VECTORS
    ),
    Mutant("skips-too-much", "engine/solver_program.py", "(2 + SLOPE_SHIFT)", "(8 + SLOPE_SHIFT)", VECTORS),
    Mutant("skips-nothing", "engine/sweep_program.py", "bit_length(self._drift)", "_ANY_DRIFT", STRESS),
    Mutant("load-before-its-address", "engine/sequencer.py", " & ~self._base_is_late", "", VECTORS),
    Mutant(
        "abandoned-division-runs-on", "engine/divider.py", "                dividing.eq(0),\n", "", DIVIDER
    ),
    Mutant("single-loses-its-sign", "engine/trace_program.py", "ky + sign", "ky", VECTORS),
    Mutant("late-miso", "spi/slave.py", "sck & ~sck_before", "~sck & sck_before", LINK),
    Mutant("header-unchecked", "spi/frames.py", "crc.intact & known", "known", FAULTS),
    Mutant("data-unchecked", "spi/frames.py", "m.If(crc.intact):", "m.If(1):", FAULTS),
    Mutant(
        "refused-frame-commits",
        "spi/frames.py",
        "commit.eq(~refused)",
        "commit.eq(1)",
        FRAMES_PROOF,
    ),
    Mutant("reset-unreported", "spi/bridge.py", "fresh = Signal(init=1)", "fresh = Signal()", FAULTS),
    Mutant("shut-out-unreported", "spi/bridge.py", "self.busy | shut_out", "self.busy", LINK),
    Mutant("cycles-torn", "spi/bridge.py", "cycles[32:]", "self.engine.cycles[32:]", LINK),
    Mutant("counts-wrap", "counter/histogram.py", "Mux(total[len(count) :], -1, total)", "total", COUNTER),
    Mutant("lost-flag-dropped", "counter/histogram.py", "self.lost | added.lost", "self.lost", COUNTER),
    Mutant(
        "gate-off-by-one",
        "counter/sequencer.py",
        "phase < plan.gate_width",
        "phase <= plan.gate_width",
        COUNTER,
    ),
    Mutant("dark-sign", "counter/converter.py", "] - fine_dark", "] + fine_dark", COUNTER),
    Mutant(
        "dead-rest-ignored", "counter/converter.py", "last_left, recovery.dead_rest", "last_left, 0", COUNTER
    ),
    Mutant("taps-go-forward", "counter/converter.py", "source - recovery", "source + recovery", COUNTER),
    Mutant("ceiling-off-by-one", "counter/converter.py", "whole >= recovery", "whole > recovery", COUNTER),
    Mutant("afterpulses-kept", "counter/converter.py", "Mux(net < 0, 0, net)", "count", COUNTER),
    Mutant("net-count-wraps", "counter/converter.py", "Mux(net < 0, 0, net)", "net", COUNTER),
    Mutant("strain-uncounted", "counter/converter.py", "self.strained + 1", "self.strained", COUNTER),
    Mutant("window-opens-at-once", "counter/sequencer.py", "plan.window == 0", "plan.window <= 1", COUNTER),
    Mutant("lead-in-written", "counter/converter.py", "sample >= 0", "sample >= -1", COUNTER),
    Mutant("wide-bin-forgets", "counter/front_end.py", "Mux(bin_ends, 0, gathered)", "0", COUNTER),
    Mutant("intervals-collide", "counter/front_end.py", "pause.eq(1)", "pause.eq(0)", COUNTER),
    Mutant("first-click-counts", "counter/intervals.py", "started & self.click", "self.click", COUNTER),
    Mutant("long-interval-runs-on", "counter/intervals.py", "bins_left == 2", "bins_left == 1", COUNTER),
    Mutant("finish-in-mid-round", "counter/sequencer.py", "finishing & round_ends", "finishing", COUNTER),
    Mutant("watchdog-deaf", "counter/watchdog.py", "self.arm | self.heard", "self.arm", COUNTER),
    Mutant("frames-unheard", "spi/bridge.py", "self.heard.eq(requests.opened)", "self.heard.eq(0)", GUARD),
    Mutant("expired-counter-starts", "counter/core.py", "~busy & ~watchdog.expired", "~busy", COUNTER),
    Mutant("watchdog-leaves-laser-on", "counter/core.py", "stop | watchdog.expired", "stop", COUNTER),
)
