"""The SPI frames and the register map. `python -m lassotdr_hdl.generate` derives the other views."""

from dataclasses import dataclass
from enum import IntEnum

from lassotdr_hdl.bus import OFFSET_BITS, Field, Register
from lassotdr_hdl.counter.registers import REGISTERS as COUNTER_REGISTERS
from lassotdr_hdl.engine.ports import FLAG_BITS

DESIGN_ID = int.from_bytes(b"LOTD", "little")
# Raise this whenever a register, a frame, or a command of the engine changes its meaning.
INTERFACE_VERSION = 3

CLOCKS_PER_BIT = 5  # the fewest engine clocks in one period of SCK
SPI_HZ = 10_000_000


class Kind(IntEnum):
    """The first byte of a frame."""

    READ = 1
    WRITE = 2
    RUN = 3
    CONNECT = 4


@dataclass(frozen=True)
class Window:
    """A range of word addresses."""

    name: str
    index: int
    doc: str
    registers: tuple[Register, ...] = ()

    @property
    def base(self) -> int:
        return self.index << OFFSET_BITS


# The word that opens every reply.
TAG = Field("TAG", 0, "The tag of the last WRITE, RUN or CONNECT that was carried out.", 8)
BUSY = Field("BUSY", 8, "The engine is busy, or was when the frame began: its memories were not reached.")
FRESH = Field("FRESH", 9, "The FPGA was reset. WRITE and RUN are refused until the next CONNECT.")
STICKY = Field("FLAGS", 16, "The same as FLAGS.", FLAG_BITS)
STATUS_FIELDS = (TAG, BUSY, FRESH, STICKY)

HAS_COUNTER = Field("COUNTER", 0, "The design has a photon counter.")
UPTIME_CLOCKS = 256
TICKS = Field("TICKS", 0, f"Rises every {UPTIME_CLOCKS} engine clocks, and wraps.", 24)

ID = Register("ID", 0, "r", "The letters `LOTD`.")
VERSION = Register("VERSION", 1, "r", "The version of this interface. The firmware refuses any other.")
CAPACITY = Register("CAPACITY", 2, "r", "Samples that the engine can hold.")
MAX_ACTIVE = Register("MAX_ACTIVE", 3, "r", "Steps that a solution can have.")
MAILBOX_WORDS = Register("MAILBOX_WORDS", 4, "r", "Size of the mailbox.")
CLOCK_HZ = Register("CLOCK_HZ", 5, "r", "The engine's clock.")
FEATURES = Register("FEATURES", 6, "r", "What surrounds the engine.", (HAS_COUNTER,))
FLAGS = Register("FLAGS", 7, "r", "Sticky: 1 overflow, 2 table full, 4 iteration limit, 8 bad command.")
CYCLES_LOW = Register("CYCLES_LOW", 8, "r", "Clocks spent busy, bits 31:0. A read latches both halves.")
CYCLES_HIGH = Register("CYCLES_HIGH", 9, "r", "Bits 47:32, as of the last read of CYCLES_LOW.")
CLEAR = Register("CLEAR", 10, "w", "Any write resets the flags and the cycle counter.")
UPTIME = Register("UPTIME", 11, "r", "The clock for time limits.", (TICKS,))

CORE = Window(
    "CORE",
    0,
    "The engine's registers.",
    (
        ID,
        VERSION,
        CAPACITY,
        MAX_ACTIVE,
        MAILBOX_WORDS,
        CLOCK_HZ,
        FEATURES,
        FLAGS,
        CYCLES_LOW,
        CYCLES_HIGH,
        CLEAR,
        UPTIME,
    ),
)
MAILBOX = Window("MAILBOX", 1, "A command's arguments, which its results overwrite.")
SAMPLES = Window("SAMPLES", 2, "The trace: level in bits 17:0, weight in bits 29:18.")
COUNTER = Window("COUNTER", 3, "The photon counter, where there is one.", COUNTER_REGISTERS)
WINDOWS = (CORE, MAILBOX, SAMPLES, COUNTER)
