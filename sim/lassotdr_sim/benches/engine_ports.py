"""Drives the engine's ports from cocotb, and offers them to the firmware's driver as its link."""

import random
from struct import pack, unpack
from typing import Any

from cocotb.task import resume
from cocotb.triggers import ClockCycles, FallingEdge

from lassotdr_hdl.engine.ports import Access

_ADDRESS, _SAMPLES, _WRITE = (Access.as_shape()[name].offset for name in ("address", "samples", "write"))


class EnginePorts:
    """Works on falling edges. Before each handshake it dawdles with the chance `hesitation`."""

    def __init__(self, dut: Any, hesitation: float = 0.0) -> None:
        self.dut = dut
        self.hesitation = hesitation
        self._random = random.Random(0)
        self.tick = FallingEdge(dut.clk)
        for port in (dut.command__valid, dut.access__valid, dut.reply__ready, dut.clear):
            port.value = 0

    def _hesitates(self) -> bool:
        return self._random.random() < self.hesitation

    async def _offer(self, stream: str, payload: int) -> None:
        valid, ready = (getattr(self.dut, f"{stream}__{name}") for name in ("valid", "ready"))
        while self._hesitates():
            await self.tick
        getattr(self.dut, f"{stream}__payload").value = payload
        valid.value = 1
        while not ready.value:
            await ready.rising_edge
            await self.tick
        await self.tick
        valid.value = 0

    async def command(self, opcode: int) -> None:
        await self._offer("command", opcode)

    async def write(self, address: int, words: bytes, samples: bool = False) -> None:
        for offset, word in enumerate(unpack(f"<{len(words) // 4}I", words), address):
            await self._offer("access", word | offset << _ADDRESS | samples << _SAMPLES | 1 << _WRITE)

    async def read(self, address: int, count: int, samples: bool = False) -> bytes:
        words = []
        for offset in range(address, address + count):
            await self._offer("access", offset << _ADDRESS | samples << _SAMPLES)
            while not self.dut.reply__valid.value or self._hesitates():
                await self.tick
            words.append(int(self.dut.reply__payload.value))
            self.dut.reply__ready.value = 1
            await self.tick
            self.dut.reply__ready.value = 0
        return pack(f"<{count}I", *words)

    async def run(self, opcode: int, arguments: bytes, result_words: int) -> bytes:
        """The first read is offered at once, so the engine has to hold it off while it is busy."""
        await self.write(0, arguments)
        await self.command(opcode)
        return await self.read(0, result_words)

    async def pulse(self, port: Any) -> None:
        port.value = 1
        await ClockCycles(self.dut.clk, 1, FallingEdge)
        port.value = 0

    async def value(self, port: Any) -> int:
        return int(port.value)


class PortLink:
    """What `GatewareEngine` needs of a link, for code that runs under `cocotb.task.bridge`."""

    def __init__(self, ports: EnginePorts, capacity: int, max_active: int) -> None:
        self._ports = ports
        self.capacity = capacity
        self.max_active = max_active
        self.run = resume(ports.run)

    def write_samples(self, start: int, words: bytes) -> None:
        resume(self._ports.write)(start, words, True)

    def read_samples(self, start: int, count: int) -> bytes:
        return resume(self._ports.read)(start, count, True)

    def flags(self) -> int:
        return resume(self._ports.value)(self._ports.dut.flags)

    def cycles(self) -> int:
        return resume(self._ports.value)(self._ports.dut.cycles)

    def clear(self) -> None:
        resume(self._ports.pulse)(self._ports.dut.clear)
