"""The engine's formats and commands as the firmware's constants and as tables for the docs."""

from collections.abc import Iterator

from lassotdr_model import formats

from .commands import COMMANDS, Flag, Refusal


def firmware_module() -> str:
    constants = {
        "LEVEL_ONE": formats.LEVEL.one,
        "LEVEL_BITS": formats.LEVEL.width,
        "FIT_ONE": formats.FIT.one,
        "SLOPE_ONE": formats.SLOPE.one,
        "CENTRE_ONE": 1 << formats.MEAN_POSITION_FRACTION,
        "PENALTY_ONE": formats.PENALTY.one,
        "MAX_PENALTY": formats.PENALTY.highest,
        "MAX_WEIGHT": formats.WEIGHT.highest,
        "MAX_LAG": (1 << formats.LAG_BITS) - 1,
        "ROUGHNESS_GAIN": formats.ROUGHNESS_GAIN,
        "DEFAULT_ROUNDS": formats.DEFAULT_ROUNDS,
        **{flag.name: flag.value for flag in Flag},
        **{name: command.opcode for name, command in COMMANDS.items()},
    }
    lines = ['"""Formats and opcodes. Written by `python -m lassotdr_hdl.generate`: do not edit."""', ""]
    lines += [f"{name} = 0x{value:X}" for name, value in constants.items()]
    lines += ["REFUSALS = {", *(f'    {reason.value}: "{_words(reason)}",' for reason in Refusal), "}", ""]
    return "\n".join(lines)


def _words(reason: Refusal) -> str:
    return reason.name.lower().replace("_", " ")


def format_tables() -> Iterator[str]:
    yield from (
        "",
        "## Formats",
        "",
        "| Format | Signed | Integer bits | Fraction bits |",
        "|---|---|---|---|",
    )
    for name, number in vars(formats).items():
        if isinstance(number, formats.Format):
            yield f"| {name} | {'yes' if number.signed else 'no'} | {number.integer} | {number.fraction} |"

    sizes = [formats.Widths(capacity) for capacity in (formats.DEFAULT_CAPACITY, formats.MAX_CAPACITY)]
    moments = {"w": (0, 0), "wk": (1, 0), "wy": (0, 1), "wk²": (2, 0), "wky": (1, 1), "wy²": (0, 2)}
    rows = {f"Σ {name}": [widths.moment(*powers) for widths in sizes] for name, powers in moments.items()}
    for label, name in (("Gradient", "gradient"), ("Table word", "table"), ("Sequencer register", "word")):
        rows[label] = [getattr(widths, name) for widths in sizes]
    heading = " | ".join(f"Bits, up to {widths.capacity:,} samples" for widths in sizes)
    yield from ("", "## Widths that grow with the capacity", "", f"| Value | {heading} |", "|---|---|---|")
    yield from (f"| {label} | {small} | {large} |" for label, (small, large) in rows.items())


def command_tables() -> Iterator[str]:
    yield from ("", "## Commands", "", "| Opcode | Name | Arguments | Results |", "|---|---|---|---|")
    for name, command in COMMANDS.items():
        yield f"| {command.opcode} | {name} | {command.arguments} | {command.results} |"
    yield from ("", "| Word 0 | Refusal |", "|---|---|")
    yield from (f"| {reason.value} | {_words(reason)} |" for reason in Refusal)
