"""A Verilated design in this process, with an SPI master at its pins. Far faster than cocotb."""

import ctypes
import weakref
from collections.abc import Mapping
from ctypes import c_char_p, c_size_t, c_uint64, c_void_p
from importlib.resources import files

from amaranth import Shape
from amaranth.lib import wiring

from lassotdr_hdl.clocks import ENGINE_CLOCK_HZ
from lassotdr_hdl.registers import SPI_HZ
from lassotdr_sim.verilate import Design, Recipe, build

PS_PER_S = 10**12
NO_EXTENSION = "void after_edge(Simulation&, int) {}"
SELECT_CLOCKS = 3  # around each edge of chip select: the documented least

FUNCTIONS = {
    "create": (c_void_p, []),
    "destroy": (None, [c_void_p]),
    "add_clock": (None, [c_void_p, c_char_p, c_uint64]),
    "now_ps": (c_uint64, [c_void_p]),
    "set_period": (None, [c_void_p, c_size_t, c_uint64]),
    "poke": (None, [c_void_p, c_char_p, c_uint64]),
    "peek": (c_uint64, [c_void_p, c_char_p]),
    "advance": (None, [c_void_p, c_uint64]),
    "advance_while": (None, [c_void_p, c_char_p, c_uint64]),
    "exchange": (None, [c_void_p, c_char_p, c_size_t, c_uint64, c_uint64, c_uint64]),
}


class Harness:
    """Runs a design that has the SPI pins. It starts out of reset, with chip select high.

    `other_clocks` gives the rate of each domain besides `sync`. `extension` is C++ that follows
    harness.cpp and defines `after_edge`, which gets each rising edge with its clock's index (`sync`
    is 0); its own functions are in `library`, and take `handle`. `netlist` stands in for the
    design's logic, with the same ports.
    """

    slowdown = 1  # of the other clocks, for a subclass that has little use for their domains

    def __init__(
        self,
        design: wiring.Component,
        clock_hz: int = ENGINE_CLOCK_HZ,
        other_clocks: Mapping[str, int] | None = None,
        extension: str = NO_EXTENSION,
        netlist: Design | None = None,
    ) -> None:
        rates = {"": clock_hz} | {
            f"{domain}_": hz / self.slowdown for domain, hz in (other_clocks or {}).items()
        }
        self._resets = [f"{prefix}rst" for prefix in rates]
        self._ports = [*_port_names(design), *self._resets, *(f"{prefix}clk" for prefix in rates)]
        self.library = _load(netlist or design, self._ports, extension)
        self.handle = c_void_p(self.library.create())
        weakref.finalize(self, self.library.destroy, self.handle)

        self.clock_ps = round(PS_PER_S / clock_hz)
        self.spi_hz = SPI_HZ
        self.miso_setup_ps = 0
        for prefix, hz in rates.items():
            self.library.add_clock(self.handle, f"{prefix}clk".encode(), round(PS_PER_S / hz))
        self["cs_n"] = 1
        self.reset()

    def __getitem__(self, port: str) -> int:
        return self.library.peek(self.handle, self._known(port))

    def __setitem__(self, port: str, value: int) -> None:
        self.library.poke(self.handle, self._known(port), value)

    @property
    def time_s(self) -> float:
        return self.library.now_ps(self.handle) / PS_PER_S

    @property
    def spi_hz(self) -> float:
        return PS_PER_S / (self.sck_low_ps + self.sck_high_ps)

    @spi_hz.setter
    def spi_hz(self, hz: float) -> None:
        self.sck_low_ps = self.sck_high_ps = round(PS_PER_S / hz / 2)

    def run(self, clocks: float) -> None:
        """Let some periods of the `sync` clock pass."""
        self.library.advance(self.handle, round(clocks * self.clock_ps))

    def run_while(self, port: str, clocks: int) -> None:
        """The same, but stop early once a one-bit port is low."""
        self.library.advance_while(self.handle, self._known(port), clocks * self.clock_ps)

    def reset(self) -> None:
        """Pulse the reset of every domain. Memories keep their contents."""
        for level in (1, 0):
            for port in self._resets:
                self[port] = level
            self.run(8)

    def select(self, selected: bool) -> None:
        if selected:
            self["cs_n"] = 0
        self.run(SELECT_CLOCKS)
        if not selected:
            self["cs_n"] = 1
            self.run(SELECT_CLOCKS)

    def exchange(self, data: bytes, bits: int | None = None) -> bytes:
        """Clock out `data`, or its first `bits`, and return what MISO carried."""
        buffer = ctypes.create_string_buffer(data, len(data))
        bits = 8 * len(data) if bits is None else min(bits, 8 * len(data))
        self.library.exchange(
            self.handle, buffer, bits, self.sck_low_ps, self.sck_high_ps, self.miso_setup_ps
        )
        return buffer.raw

    def _known(self, port: str) -> bytes:
        if port not in self._ports:
            raise KeyError(port)
        return port.encode()


class HarnessSpi:
    """Stands in for `machine.SPI` and the chip-select pin in CPython: `Link(spi, spi.cs)`."""

    def __init__(self, harness: Harness) -> None:
        self.harness = harness

    def cs(self, level: int) -> None:
        self.harness.select(not level)

    def write(self, data: bytes) -> None:
        self.write_readinto(data, bytearray(len(data)))

    def write_readinto(self, data: bytes, into: bytearray | memoryview) -> None:
        into[:] = self.harness.exchange(bytes(data))


def _port_names(design: wiring.Component) -> list[str]:
    """The ports that fit `peek` and `poke`, as Amaranth names them in Verilog."""
    return [
        "__".join(map(str, path))
        for path, member, _ in design.signature.flatten(design)
        if 0 < Shape.cast(member.shape).width <= 64
    ]


def _load(design: Design, ports: list[str], extension: str) -> ctypes.CDLL:
    members = {port: "sim.top." + port.replace("__", "___05F") for port in ports}  # Verilator's spelling
    entries = "".join(f'{{"{port}", {{&{member}, sizeof {member}}}}},\n' for port, member in members.items())
    driver = [
        files("lassotdr_sim").joinpath("harness.cpp").read_text(),
        f"void list_ports(Simulation& sim) {{ sim.ports = {{\n{entries}}}; }}",
        extension,
    ]
    recipe = Recipe(
        kind="harness",
        driver="\n".join(driver),
        lets_sleep=True,
        verilator_flags=("-O3", "--x-assign", "fast", "--x-initial", "fast"),
        compiler_flags=("-fno-semantic-interposition",),
        linker_flags=("-shared",),
    )
    library = ctypes.CDLL(str(build(design, recipe)))
    for name, (result, arguments) in FUNCTIONS.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library
