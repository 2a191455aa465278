"""The one analysis pipeline, for every engine and for CPython and MicroPython alike."""

from .engine import BAD_COMMAND, ITERATION_LIMIT, OVERFLOW, TABLE_FULL, Engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .records import Result, Setup

METHODS = ("full", "paper")
FLAG_WARNINGS = (
    (OVERFLOW, "the engine's arithmetic overflowed: the result may be wrong"),
    (TABLE_FULL, "the engine's table of steps was full: events may be missing"),
    (ITERATION_LIMIT, "the solver stopped at its iteration limit: events may be missing or misplaced"),
    (BAD_COMMAND, "the engine refused a command: the result may be wrong"),
)


def analyze(engine: Engine, setup: "Setup", method: str = "full") -> "Result":
    """Events, sections and link totals of the trace that the engine holds.

    `setup` and the result travel as JSON. records.pyi gives their keys and types.
    """
    if method not in METHODS:
        raise ValueError("unknown method %r: choose full or paper" % method)
    if not setup["spacing_m"] > 0:
        raise ValueError("the sample spacing must be positive")
    engine.clear()
    # A board has little memory, so only the method in use is imported.
    if method == "full":
        from . import detect

        result = detect.analyze(engine, setup)
    else:
        from . import paper

        result = paper.analyze(engine, setup)
    flags = engine.flags()
    note_flags(flags, result["warnings"], result["doubts"])
    result["solver"] = {"cycles": engine.cycles(), "flags": flags}
    return result


def note_flags(flags: int, warnings: "list[str]", doubts: list) -> None:
    """Each flag of the engine is a warning and a doubt."""
    for flag, warning in FLAG_WARNINGS:
        if flags & flag:
            warnings.append(warning)
            doubts.append({"code": "solver", "message": warning, "position_m": None})
