"""Rewrites the firmware's constants and the tables in the docs from the gateware's definitions.

Run it in a checkout: `python -m lassotdr_hdl.generate`.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from lassotdr_hdl import registers
from lassotdr_hdl.bus import Field
from lassotdr_hdl.engine import reference
from lassotdr_hdl.spi.crc import RESIDUE

CHECKOUT = Path(__file__).resolve().parents[2]
DOCS_MARK = "<!-- The rest is written by `python -m lassotdr_hdl.generate`. -->\n"


def constants() -> Iterator[tuple[str, str]]:
    """Every name that the firmware needs, with its value as Python."""
    yield "DESIGN_ID", f"0x{registers.DESIGN_ID:X}"
    yield "INTERFACE_VERSION", str(registers.INTERFACE_VERSION)
    yield "SPI_HZ", str(registers.SPI_HZ)
    yield "UPTIME_CLOCKS", str(registers.UPTIME_CLOCKS)
    yield "CRC_RESIDUE", f"0x{RESIDUE:X}"
    for kind in registers.Kind:
        yield f"FRAME_{kind.name}", str(kind.value)
    yield from _field_constants("STATUS", registers.STATUS_FIELDS)
    for window in registers.WINDOWS:
        yield window.name, f"0x{window.base:X}"
        offsets = [register.offset for register in window.registers]
        if len(set(offsets)) < len(offsets):
            raise ValueError(f"two registers of {window.name} share an offset")
        for register in window.registers:
            yield register.name, f"0x{window.base + register.offset:X}"
            yield from _field_constants(register.name, register.fields)


def _field_constants(word: str, fields: Iterable[Field]) -> Iterator[tuple[str, str]]:
    for field in fields:
        yield f"{word}_{field.name}", f"0x{field.mask:X}"
        if field.width > 1:
            yield f"{word}_{field.name}_SHIFT", str(field.bit)


def firmware_module() -> str:
    pairs = list(constants())
    if len(dict(pairs)) < len(pairs):
        raise ValueError("two registers or fields share a name")
    head = '"""Addresses and bit masks. Written by `python -m lassotdr_hdl.generate`: do not edit."""\n\n'
    return head + "".join(f"{name} = {value}\n" for name, value in pairs)


def _bits(field: Field) -> str:
    return f"{field.bit + field.width - 1}:{field.bit}" if field.width > 1 else str(field.bit)


def tables() -> Iterator[str]:
    yield from ("", "## Status word", "", "| Bits | Name | Meaning |", "|---|---|---|")
    for field in registers.STATUS_FIELDS:
        yield f"| {_bits(field)} | {field.name} | {field.doc} |"
    yield from ("", f"## Register map, version {registers.INTERFACE_VERSION}", "")
    yield from ("| Address | Name | Access | Meaning |", "|---|---|---|---|")
    for window in registers.WINDOWS:
        yield f"| **0x{window.base:05X}** | **{window.name}** | | {window.doc} |"
        for register in window.registers:
            address = window.base + register.offset
            yield f"| 0x{address:05X} | {register.name} | {register.access} | {register.doc} |"
            for field in register.fields:
                yield f"| | | | {field.name}, bit {_bits(field)}: {field.doc} |"


def generated_files() -> dict[Path, str]:
    """What each file should hold."""
    firmware, docs = CHECKOUT / "firmware" / "lassotdr_fw", CHECKOUT / "docs"
    files = {
        firmware / "registers.py": firmware_module(),
        firmware / "constants.py": reference.firmware_module(),
    }
    for page, lines in (
        (docs / "registers.md", [*tables(), *reference.command_tables()]),
        (docs / "number-formats.md", [*reference.format_tables()]),
    ):
        prose = page.read_text(encoding="utf-8").partition(DOCS_MARK)[0] if page.exists() else ""
        files[page] = prose + DOCS_MARK + "\n".join(lines) + "\n"
    return files


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
        print(path.relative_to(CHECKOUT))
