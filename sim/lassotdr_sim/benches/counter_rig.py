"""Drives the photon counter's pins and bus, and compares what comes out with the models."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, Timer

from lassotdr_hdl.bus import READ_LATENCY, Field, Register
from lassotdr_hdl.counter import registers
from lassotdr_hdl.counter.converter import AFTERPULSE_CLOCKS_PER_BIN, MOST_CLOCKS_PER_BIN
from lassotdr_hdl.counter.logarithm import LEVEL_BITS
from lassotdr_model import counter as model
from lassotdr_model.counter import Plan
from lassotdr_model.counts import Recovery, convert, photons
from lassotdr_sim.benches import parameters, start

BIN_PS = 10_000


@dataclass
class Pins:
    """What happened at the pins, by `counter` clock."""

    edges: list[int] = field(default_factory=list)
    trigger: list[int] = field(default_factory=list)
    gate: list[int] = field(default_factory=list)


class Rig:
    """The counter with its clocks running."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.bins = parameters()["bins"]

    @classmethod
    async def powered(cls, dut: Any, sync_ps: int = 16_667) -> "Rig":
        for port in (
            dut.detector,
            dut.laser_sync,
            dut.heard,
            dut.bus__write,
            dut.bus__read,
            dut.loader__ready,
        ):
            port.value = 0
        dut.rst.value = dut.counter_rst.value = 1
        for task in [
            cocotb.start_soon(start(dut, sync_ps)),
            cocotb.start_soon(start(dut, BIN_PS, "counter")),
        ]:
            await task
        rig = cls(dut)
        await rig.reset()
        return rig

    async def reset(self) -> None:
        self.dut.rst.value = self.dut.counter_rst.value = 1
        await ClockCycles(self.dut.clk, 2)
        await ClockCycles(self.dut.counter_clk, 2)
        self.dut.rst.value = self.dut.counter_rst.value = 0

    async def _access(self, strobe: Any, offset: int) -> int:
        await FallingEdge(self.dut.clk)
        self.dut.bus__offset.value, strobe.value = offset, 1
        await FallingEdge(self.dut.clk)
        strobe.value = 0
        if strobe is self.dut.bus__write:  # only a read may count on the offset to stay
            self.dut.bus__offset.value, self.dut.bus__write_data.value = offset + 1, 0xBAD
        await ClockCycles(self.dut.clk, READ_LATENCY)
        return int(self.dut.bus__read_data.value)

    async def write(self, register: Register, value: int, index: int = 0) -> None:
        self.dut.bus__write_data.value = int(value)
        await self._access(self.dut.bus__write, register.offset + index)

    async def read(self, register: Register, index: int = 0) -> int:
        return await self._access(self.dut.bus__read, register.offset + index)

    async def status(self, flag: Field) -> bool:
        return bool(await self.read(registers.STATUS) & flag.mask)

    async def counts(self) -> list[int]:
        return [await self.read(registers.COUNTS, k) for k in range(self.bins)]

    async def begin(self, plan: Plan, mode: int = 0) -> None:
        for name, value in vars(plan).items():
            await self.write(getattr(registers, name.upper()), value)
        await self.write(registers.MODE, mode)
        await self.write(registers.COMMAND, registers.START.mask)

    async def finish(self) -> None:
        while await self.status(registers.ACQUIRING):
            pass

    def watch(self, photons: Callable[[int], int], syncs: Any = ()) -> tuple[Pins, Any]:
        """Record the outputs. In each clock, send `photons(clock)` pulses of 1 ns, and sync if listed."""
        pins, dut = Pins(), self.dut

        async def run() -> None:
            while True:
                await RisingEdge(dut.counter_clk)
                await Timer(1, "ns")
                clock = len(pins.edges)
                pins.trigger += [clock] * int(dut.trigger.value)
                pins.gate += [clock] * int(dut.gate.value)
                pins.edges.append(photons(clock))
                dut.laser_sync.value = clock in syncs
                for level in (1, 0) * pins.edges[-1]:
                    dut.detector.value = level
                    await Timer(1, "ns")

        return pins, cocotb.start_soon(run())

    async def check(self, plan: Plan, pins: Pins, starts: Any) -> None:
        expected = model.histogram(plan, starts, pins.edges).tolist()
        assert await self.counts() == expected + [0] * (self.bins - plan.bins)
        assert await self.read(registers.TOTAL) == sum(expected)
        assert await self.read(registers.SHOTS_DONE) == len(starts)
        assert not await self.status(registers.LOST)

    async def acquire_and_check(self, plan: Plan, photons: Callable[[int], int]) -> Pins:
        pins, watcher = self.watch(photons)
        await self.begin(plan)
        await self.finish()
        watcher.cancel()
        self.dut.detector.value = 0
        starts = pins.trigger[0] + plan.period * np.arange(plan.shots)
        assert pins.trigger == model.trigger_clocks(plan, starts).tolist()
        assert pins.gate == model.gate_clocks(plan, starts).tolist()
        await self.check(plan, pins, starts)
        return pins

    async def convert_and_check(
        self, counts: Any, exposure: int, dead: int, dark: int, recovery: Recovery | None = None
    ) -> None:
        dut, rng, stall = self.dut, np.random.default_rng(dead), dead % 2 == 1
        recovery = recovery or Recovery(earlier=dark)
        for word, value in enumerate(recovery):
            await self.write(registers.RECOVERY, value, word)
        await self.write(registers.LEAST_LIVE, exposure // 2)
        for k, count in enumerate(counts):
            await self.write(registers.COUNTS, count, k)
        for name, value in {"BINS": len(counts), "EXPOSURE": exposure, "DEAD": dead, "DARK": dark}.items():
            await self.write(getattr(registers, name), value)
        dut.loader__ready.value = 0
        command = cocotb.start_soon(self.write(registers.COMMAND, registers.CONVERT.mask))
        await RisingEdge(dut.converting)
        written, clocks = [], 0
        while dut.converting.value:
            dut.loader__ready.value = ready = not stall or bool(rng.random() < 0.3)
            await FallingEdge(dut.clk)
            if ready and dut.loader__valid.value:
                written.append(int(dut.loader__payload.value))
            await RisingEdge(dut.clk)
            await Timer(1, "ps")
            clocks += 1
        await command
        levels, weights = (
            part[recovery.lead_in :] for part in convert(counts, exposure, dead, dark, recovery)
        )
        sample_write = 0b11 << 50
        assert (
            written == (sample_write | np.arange(len(levels)) << 32 | weights << LEVEL_BITS | levels).tolist()
        )
        assert await self.read(registers.MASKED) == (weights == 0).sum()
        live = exposure * photons(counts, exposure, dead, dark, recovery)[1][recovery.lead_in :]
        assert await self.read(registers.STRAINED) == (live < exposure // 2).sum()
        per_bin = MOST_CLOCKS_PER_BIN + (AFTERPULSE_CLOCKS_PER_BIN if recovery.release else 0)
        assert stall or clocks <= dead + 2 + per_bin * len(counts)
