"""The sequencer's whole program: wait for a command, run it, report."""

from .assembler import Label, Operation
from .commands import COMMANDS, Flag, Refusal
from .instructions import Op, Setting
from .path_program import PathProgram
from .program_base import Program
from .trace_program import TraceProgram


def assemble(capacity: int, max_active: int, lanes: int = 1) -> list[int]:
    p = Program(capacity, max_active, lanes)
    trace, path = TraceProgram(p), PathProgram(p)
    routines = {
        "LINE_SUMS": trace.line_sums,
        "SURVEY": trace.survey,
        "SPLIT": trace.split,
        "MOMENTS": trace.moments,
        "SOLVE": path.solve,
        "PROBE": trace.probe,
        "WEIGH": trace.weigh,
        "BEGIN": path.begin,
        "STEPS": path.steps,
        "SET_LENGTH": trace.set_length,
    }
    p.assign(p.length, 0)
    p.assign(p.path_type, 0)

    idle, finish = p.here(), Label()
    opcode = p.let(Operation(Op.WAIT))
    for name, routine in routines.items():
        with p.when(opcode == COMMANDS[name].opcode, rarely=True):
            p.call(routine)
            p.result(0, 0)
            p.jump(finish)
    p.jump(p.refusals[Refusal.UNKNOWN_COMMAND])
    for reason, label in p.refusals.items():
        p.here(label)
        p.result(0, reason)
        p.set(Setting.RAISE, Flag.BAD_COMMAND)
        p.jump(finish)
    p.here(finish)
    p.await_scan()
    p.emit(Op.FINISH)
    p.jump(idle)
    return p.assemble()
