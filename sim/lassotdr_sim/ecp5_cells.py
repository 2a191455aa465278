"""Behavioural Verilog for the ECP5 cells in a Yosys netlist, one function per type.

Yosys has only black boxes for the block RAM and the multiplier. A cell, or a setting of one, that is
not modelled here is refused rather than guessed at.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from lassotdr_sim.errors import SimulatorError

Lines = Iterator[str]


def net(bit: int | str) -> str:
    """A bit of Yosys's JSON is a net's number, or a constant."""
    return f"n{bit}" if isinstance(bit, int) else f"1'b{int(bit == '1')}"


@dataclass
class Cell:
    name: str
    description: dict[str, Any]

    def __getitem__(self, pin: str) -> str:
        bits = self.description["connections"].get(pin) or ["0"]
        return net(bits[0]) if len(bits) == 1 else "{" + ",".join(map(net, reversed(bits))) + "}"

    def pins(self, prefix: str, stop: int, start: int = 0) -> str:
        return "{" + ",".join(self[f"{prefix}{index}"] for index in reversed(range(start, stop))) + "}"

    def drive(self, pins: list[str], source: str) -> Lines:
        for index, pin in enumerate(pins):
            if self.description["connections"].get(pin):
                yield f"assign {self[pin]} = {source}[{index}];"

    def number(self, parameter: str) -> int:
        return int(self.description["parameters"].get(parameter, "0").replace("x", "0"), 2)

    def choice(self, parameter: str, default: str, *others: str) -> str:
        value = self.description["parameters"].get(parameter, default).strip()
        self.require(value in (default, *others), f"{parameter} = {value}")
        return value

    def require(self, modelled: bool, what: str) -> None:
        if not modelled:
            raise SimulatorError(f"no model for {self.description['type']} with {what}")


def _table(bits: int, *inputs: str) -> str:
    """A look-up table, with its inputs from the lowest."""
    return f"1'(32'd{bits} >> {{{','.join(reversed(inputs))}}})"


def lut4(cell: Cell) -> Lines:
    yield f"assign {cell['Z']} = {_table(cell.number('INIT'), *(cell[pin] for pin in 'ABCD'))};"


def pfumx(cell: Cell) -> Lines:
    yield f"assign {cell['Z']} = {cell['C0']} ? {cell['ALUT']} : {cell['BLUT']};"


def l6mux21(cell: Cell) -> Lines:
    yield f"assign {cell['Z']} = {cell['SD']} ? {cell['D1']} : {cell['D0']};"


def ccu2c(cell: Cell) -> Lines:
    carry = cell["CIN"]
    for half in "01":
        cell.require(cell.choice(f"INJECT1_{half}", "YES", "NO") == "NO", "an injected carry")
        bits, inputs = cell.number(f"INIT{half}"), [cell[pin + half] for pin in "ABCD"]
        propagate, carry_out = f"{cell.name}_propagate{half}", f"{cell.name}_carry{half}"
        yield f"wire {propagate} = {_table(bits, *inputs)};"
        yield f"wire {carry_out} = {propagate} ? {carry} : {_table(bits & 15, *inputs[:2])};"
        yield f"assign {cell['S' + half]} = {propagate} ^ {carry};"
        carry = carry_out
    yield f"assign {cell['COUT']} = {carry};"


def flip_flop(cell: Cell) -> Lines:
    for parameter, value in (("CLKMUX", "CLK"), ("SRMODE", "LSR_OVER_CE"), ("LSRMODE", "LSR")):
        cell.choice(parameter, value)
    enable = {"1": "1'b1", "CE": cell["CE"], "INV": f"!{cell['CE']}"}[cell.choice("CEMUX", "1", "CE", "INV")]
    reset = ("!" if cell.choice("LSRMUX", "LSR", "INV") == "INV" else "") + cell["LSR"]
    start = int(cell.choice("REGSET", "RESET", "SET") == "SET")
    yield f"reg {cell.name} = {start}; assign {cell['Q']} = {cell.name};"
    held = f"{enable} ? {cell['DI']} : {cell.name}"
    yield f"always @(posedge {cell['CLK']}) {cell.name} <= {reset} ? 1'b{start} : {held};"


def distributed_ram(cell: Cell) -> Lines:
    cell.choice("WCKMUX", "WCK")
    cell.choice("WREMUX", "WRE")
    yield f"reg [15:0][3:0] {cell.name} = 64'd{cell.number('INITVAL')};"
    yield f"always @(posedge {cell['WCK']}) if ({cell['WRE']}) {cell.name}[{cell['WAD']}] <= {cell['DI']};"
    yield f"assign {cell['DO']} = {cell.name}[{cell['RAD']}];"


def multiplier(cell: Cell) -> Lines:
    cell.require(not cell.description["parameters"], "registers")
    cell.require(cell["SOURCEA"] == cell["SOURCEB"] == net("0"), "shifted inputs")
    a, b = (f"{{{{18{{{cell['SIGNED' + x]} & {cell[x + '17']}}}}}, {cell.pins(x, 18)}}}" for x in "AB")
    yield f"wire [35:0] {cell.name} = {a} * {b};"
    yield from cell.drive([f"P{index}" for index in range(36)], cell.name)


# The address pins below this one select no word. At 18 and 36 bits they enable 9-bit lanes.
_LOWEST_ADDRESS_PIN = {1: 0, 2: 1, 4: 2, 9: 3, 18: 4, 36: 5}


def block_ram(cell: Cell) -> Lines:
    """Port A writes, both read. A word read on B while A writes it is inverted: nothing may rely on it."""
    for port in "AB":
        cell.choice(f"REGMODE_{port}", "NOREG")
        cell.choice(f"CSDECODE_{port}", "0b000")
        cell.choice(f"WRITEMODE_{port}", "NORMAL", "READBEFOREWRITE")
        cell.choice(f"CLK{port}MUX", f"CLK{port}")
        cell.require(cell[f"RST{port}"] == net("0"), "a reset of its output")
    width = cell.number("DATA_WIDTH_A")
    cell.require(cell["WEB"] == net("0"), "writes on port B")
    cell.require(cell["CEB"] == net("0") or cell.number("DATA_WIDTH_B") == width, "two widths")

    lowest, memory = _LOWEST_ADDRESS_PIN[width], cell.name
    yield f"reg [{width - 1}:0] {memory} [{1 << (14 - lowest)}];"
    yield f"initial begin foreach ({memory}[i]) {memory}[i] = 0;"
    yield from (
        f"{memory}[{at}] = {width}'d{word};" for at, word in enumerate(_contents(cell, width)) if word
    )
    yield "end"

    address = {port: cell.pins(f"AD{port}", 14, lowest) for port in "AB"}
    enabled = {port: f"{cell['CE' + port]} && !(|{cell.pins('CS' + port, 3)})" for port in "AB"}
    writing = f"{enabled['A']} && {cell['WEA']}"
    data_pins = [f"{'AB'[bit // 18]}{bit % 18}" for bit in range(width)]
    lane_bits = min(width, 9)
    for lane in range(width // lane_bits):
        bits = reversed(data_pins[lane * lane_bits :][:lane_bits])
        lane_on = cell[f"ADA{lane}"] if width > 9 else "1'b1"
        yield f"always @(posedge {cell['CLKA']}) if ({writing} && {lane_on})"
        target = f"{memory}[{address['A']}][{lane * lane_bits} +: {lane_bits}]"
        yield f"{target} <= {{{','.join(cell['DI' + pin] for pin in bits)}}};"

    any_lane = f"|{cell.pins('ADA', width // 9)}" if width > 9 else "1'b1"
    collision = f"{writing} && ({any_lane}) && {address['A']} == {address['B']}"
    for port in "B" if width == 36 else "AB":  # at 36 bits, B's word takes the data pins of both
        output, word = f"{memory}_{port}", f"{memory}[{address[port]}]"
        normal = port == "A" and cell.choice("WRITEMODE_A", "NORMAL", "READBEFOREWRITE") == "NORMAL"
        spoilt = collision if port == "B" else writing if normal else "1'b0"
        yield f"reg [{width - 1}:0] {output} = 0;"
        if cell["CE" + port] != net("0"):
            yield f"always @(posedge {cell['CLK' + port]}) if ({enabled[port]})"
            yield f"{output} <= {spoilt} ? ~{word} : {word};"
        pins = data_pins if width == 36 else [f"{port}{bit}" for bit in range(width)]
        yield from cell.drive([f"DO{pin}" for pin in pins], output)


def _contents(cell: Cell, width: int) -> list[int]:
    """Each INITVAL has sixteen 18-bit words, 20 bits apart. Below 9 bits, every ninth bit is unused."""
    rows = [cell.number(f"INITVAL_{row:02X}") for row in range(64)]
    lane_bits = 9 if width >= 9 else 8
    lanes = [row >> (20 * word + 9 * lane) for row in rows for word in range(16) for lane in range(2)]
    whole = sum((lane % (1 << lane_bits)) << (lane_bits * index) for index, lane in enumerate(lanes))
    return [(whole >> at) % (1 << width) for at in range(0, whole.bit_length(), width)]


MODELS: dict[str, Callable[[Cell], Lines]] = {
    "LUT4": lut4,
    "PFUMX": pfumx,
    "L6MUX21": l6mux21,
    "CCU2C": ccu2c,
    "TRELLIS_FF": flip_flop,
    "TRELLIS_DPR16X4": distributed_ram,
    "MULT18X18D": multiplier,
    "DP16KD": block_ram,
}
