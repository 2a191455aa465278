"""The deliberate faults of `lassotdr_sim.mutants`."""

from typing import NamedTuple

ENGINE = "tests/engine/test_engine_gateware.py"
COUNTER = "tests/counter/test_counter_gateware.py"
LINK = "tests/link/test_link.py"
FAULTS = "tests/link/test_faults.py"
PROOFS = "tests/link/test_proofs.py"


class Mutant(NamedTuple):
    """`wrong` replaces `right`, which occurs once in `file` of lassotdr_hdl. `tests` must then fail."""

    name: str
    file: str
    right: str
    wrong: str
    tests: str


MUTANTS = (
    Mutant("gradient-sign", "engine/gradient.py", "gradient - term", "gradient + term", ENGINE),
    Mutant("gradient-tie", "engine/gradient.py", "magnitude > self.peak", "magnitude >= self.peak", ENGINE),
    Mutant(
        "residual-rounding",
        "engine/scanner.py",
        "line[SLOPE_SHIFT:].as_signed()",
        "(line[SLOPE_SHIFT:].as_signed() + line[SLOPE_SHIFT - 1])",
        ENGINE,
    ),
    Mutant("unmasks-the-unmeasured", "engine/scanner.py", "Mux(stored.measured,", "Mux(1,", ENGINE),
    Mutant("overflow-flag-dropped", "engine/sequencer.py", "Flag.OVERFLOW", "0", ENGINE),
    Mutant("table-flag-dropped", "engine/solver_program.py", "Flag.TABLE_FULL", "0", ENGINE),
    Mutant("one-round-too-many", "engine/path_program.py", "rounds < limit", "rounds <= limit", ENGINE),
    Mutant(
        "table-bound-off-by-one",
        "engine/sequencer.py",
        ">= self.table_words",
        "> self.table_words",
        f"{PROOFS}::test_engine_handshakes_and_bounds",
    ),
    Mutant("late-miso", "spi/slave.py", "sck & ~sck_before", "~sck & sck_before", LINK),
    Mutant("header-unchecked", "spi/frames.py", "crc.intact & known", "known", FAULTS),
    Mutant("data-unchecked", "spi/frames.py", "m.If(crc.intact):", "m.If(1):", FAULTS),
    Mutant(
        "refused-frame-commits",
        "spi/frames.py",
        "commit.eq(~refused)",
        "commit.eq(1)",
        f"{PROOFS}::test_spi_frames_and_the_bridges_handshakes",
    ),
    Mutant("reset-unreported", "spi/bridge.py", "fresh = Signal(init=1)", "fresh = Signal()", FAULTS),
    Mutant("shut-out-unreported", "spi/bridge.py", "self.busy | shut_out", "self.busy", LINK),
    Mutant("cycles-torn", "spi/bridge.py", "cycles[32:]", "self.engine.cycles[32:]", LINK),
    Mutant("counts-wrap", "counter/histogram.py", "Mux(total[-1], -1, total)", "total", COUNTER),
    Mutant("lost-flag-dropped", "counter/histogram.py", "self.lost | added.lost", "self.lost", COUNTER),
    Mutant(
        "gate-off-by-one",
        "counter/sequencer.py",
        "phase < plan.gate_width",
        "phase <= plan.gate_width",
        COUNTER,
    ),
    Mutant("dark-sign", "counter/converter.py", "signal - (dark", "signal + (dark", COUNTER),
)
