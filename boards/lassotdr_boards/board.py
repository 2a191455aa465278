"""What a board file has to say."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from amaranth import Elaboratable
from amaranth.vendor import LatticeECP5Platform


@dataclass(frozen=True)
class Microcontroller:
    """What runs the firmware."""

    name: str
    usb_id: tuple[int, int]  # vendor and product of its serial port
    architecture: str  # as mpy-cross names it
    spi: Mapping[str, int]  # "spi" is the id of a machine.SPI; "sck", "mosi", "miso" and "cs" are GPIOs


@dataclass(frozen=True, eq=False)
class Board:
    """An ECP5 board with a microcontroller on it or beside it."""

    name: str
    platform: Callable[[], LatticeECP5Platform]  # from amaranth-boards, for the oscillator and the LEDs
    loader_name: str  # as `openFPGALoader --list-boards` has it
    bins: int
    max_active: int
    balls: Mapping[str, str]  # for each pin of lassotdr_boards.design.PIN_ATTRIBUTES
    microcontroller: Microcontroller
    # Gateware that only this board needs. It gets the platform, and has an output `miso_low`.
    support: Callable[[LatticeECP5Platform], Elaboratable] | None = None
    # What a DFU bootloader takes at the start of the flash, if such a board may come with one.
    bootloader_bytes: int = 0
    lanes: int = 1  # samples that the engine takes per clock; each needs ten multipliers
