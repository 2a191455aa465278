"""The engine's outside ports."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

FLAG_BITS = 4
CYCLE_BITS = 48


class Access(data.Struct):
    """One word of the sample memory or the mailbox. An address past the end raises BAD_COMMAND."""

    data: 32  # type: ignore[valid-type]
    address: 18  # type: ignore[valid-type]
    samples: 1  # type: ignore[valid-type]
    write: 1  # type: ignore[valid-type]


ENGINE_PORTS = wiring.Signature(
    {
        # An opcode of lassotdr_fw.commands. Taken when idle; `busy` is high from the next clock on.
        "command": In(stream.Signature(8)),
        # Stalls while busy. Writes go at one per clock; a read holds the port until its reply is taken.
        "access": In(stream.Signature(Access)),
        # One word per read, valid two clocks after the access was taken.
        "reply": Out(stream.Signature(32)),
        "busy": Out(1),
        # The sticky flags of lassotdr_fw.engine, and the clocks spent busy. `clear` resets both.
        "flags": Out(FLAG_BITS),
        "cycles": Out(CYCLE_BITS),
        "clear": In(1),
    }
)
