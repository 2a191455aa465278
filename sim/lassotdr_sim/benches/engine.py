"""The whole engine against the bit-true model, through the firmware's driver."""

from struct import pack, unpack
from typing import Any

import cocotb
from cocotb.task import bridge
from cocotb.triggers import ClockCycles, FallingEdge

from lassotdr_fw import constants
from lassotdr_fw.driver import GatewareEngine
from lassotdr_hdl.engine.commands import Flag, Refusal, mailbox_words
from lassotdr_model import vectors
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.formats import pack_samples

from . import parameters, start
from .engine_ports import EnginePorts, PortLink

engine_test = cocotb.test(timeout_time=100, timeout_unit="ms")


async def connect(dut: Any, hesitation: float = 0.0) -> tuple[EnginePorts, GatewareEngine]:
    ports = EnginePorts(dut, hesitation)
    await start(dut)
    await ports.tick
    link: Any = PortLink(ports, parameters()["capacity"], parameters()["max_active"])
    return ports, GatewareEngine(link)


async def check(engine: GatewareEngine, vector: vectors.Vector) -> int:
    """Returns the flags, which are the model's too."""
    model = BitTrueEngine(engine.capacity, engine.max_active)
    model.max_rounds = engine.max_rounds
    model.load(vector.levels, vector.weights)
    await bridge(engine.load)(pack_samples(vector.levels, vector.weights))
    answers = await bridge(vector.replay)(engine)
    for call, got, expected in zip([*vector.calls, "flags"], answers, vector.replay(model), strict=True):
        assert got == expected, f"{vector.name}: {call}"
    return answers[-1]


@engine_test
@cocotb.parametrize(name=[cocotb.Param(name, name) for name in vectors.BUILDERS])
async def golden_vector(dut: Any, name: str) -> None:
    _, engine = await connect(dut)
    await check(engine, vectors.BUILDERS[name]())


@engine_test
async def random_traces(dut: Any) -> None:
    _, engine = await connect(dut)
    for seed in range(8):
        await check(engine, vectors.random_vector(seed))


@engine_test
async def back_pressure(dut: Any) -> None:
    _, engine = await connect(dut, hesitation=0.6)
    await check(engine, vectors.random_vector(20))


@engine_test
async def overflow_is_flagged(dut: Any) -> None:
    _, engine = await connect(dut)
    assert await check(engine, vectors.BUILDERS["overflow"]()) & Flag.OVERFLOW


@engine_test
async def iteration_limit_is_flagged(dut: Any) -> None:
    _, engine = await connect(dut)
    engine.max_rounds = 1
    assert await check(engine, vectors.random_vector(1)) == Flag.ITERATION_LIMIT


@engine_test
async def full_table_is_flagged(dut: Any) -> None:
    _, engine = await connect(dut)
    length = engine.max_active + 40
    record = vectors.Recorder("zigzag", [k % 2 * 9000 + k * k % 97 for k in range(length)], 5)
    record("begin", 0, length)
    record("solve", 1000)
    record("steps")
    record("begin", 0, length, [(k + 1, 1 << 16) for k in range(engine.max_active)])
    record("solve", 1000)
    assert await check(engine, record.vector) == Flag.TABLE_FULL


@engine_test
async def reset_during_a_run(dut: Any) -> None:
    ports, engine = await connect(dut)
    vector = vectors.random_vector(3)
    for clocks in (1, 40, 150, 333):
        await bridge(engine.load)(pack_samples(vector.levels, vector.weights))
        await ports.write(0, pack("<4I", 0, len(vector.levels), 1, 0))
        await ports.command(constants.BEGIN)
        await ClockCycles(dut.clk, clocks, FallingEdge)
        assert dut.busy.value
        await ports.pulse(dut.rst)
        assert (dut.busy.value, dut.flags.value, dut.cycles.value) == (0, 0, 0)
        assert (await ports.run(constants.STEPS, b"", 1))[0] == Refusal.NO_PATH_HAS_BEGUN
    await check(engine, vector)


@engine_test
async def commands_that_no_driver_sends_are_refused(dut: Any) -> None:
    ports, engine = await connect(dut)
    await bridge(engine.load)(pack_samples([1] * 300, [1] * 300))
    words = mailbox_words(engine.max_active)
    for opcode, arguments, reason in (
        (0, (), Refusal.UNKNOWN_COMMAND),
        (constants.SET_LENGTH, (engine.capacity + 1,), Refusal.TOO_MANY_ITEMS),
        (constants.WEIGH, (words // 3 + 1,), Refusal.TOO_MANY_ITEMS),
        (constants.MOMENTS, (words // 13 + 1,), Refusal.TOO_MANY_ITEMS),
        (constants.LINE_SUMS, (words // 7 + 1,), Refusal.TOO_MANY_ITEMS),
        (constants.SURVEY, (0, 300, 1, 1), Refusal.TOO_MANY_ITEMS),
        (constants.BEGIN, (0, 300, 2, engine.max_active + 1), Refusal.TOO_MANY_ITEMS),
        (constants.BEGIN, (0, 300, 3, 0), Refusal.ARGUMENT_OUT_OF_RANGE),
    ):
        await ports.pulse(dut.clear)
        assert unpack("<I", await ports.run(opcode, pack(f"<{len(arguments)}I", *arguments), 1)) == (reason,)
        assert dut.flags.value == Flag.BAD_COMMAND

    await ports.pulse(dut.clear)
    await ports.write(engine.capacity, pack("<I", 99), samples=True)
    assert dut.flags.value == Flag.BAD_COMMAND
    assert await bridge(engine.samples)(0, 1) == [1]


@engine_test
async def a_sweep_skips_what_cannot_have_crossed_its_threshold(dut: Any) -> None:
    _, engine = await connect(dut)

    def cycles_to_split(length: int) -> int:
        """A long segment of four measurements holds the slope still, while a short one behind it is split."""
        weights = [4000 * (k % (length // 4) == 0) for k in range(length)] + [100] * 16
        engine.load(pack_samples([9000] * length + [5000] * 8 + [4900] * 8, weights))
        engine.begin(0, len(weights))
        assert engine.solve(200_000).size == 1
        before = engine.cycles()
        assert engine.solve(20_000).size == 2
        return engine.cycles() - before

    # The sweep that certifies the split must leave the long segment out.
    more = await bridge(cycles_to_split)(4000) - await bridge(cycles_to_split)(2000)
    assert round(more * parameters()["lanes"] / 2000) == 1


@engine_test
async def a_sweep_takes_one_coordinate_per_lane_and_clock(dut: Any) -> None:
    _, engine = await connect(dut)
    await bridge(engine.load)(pack_samples([500] * 1100, [1] * 1100))

    def cycles_to_certify(stop: int) -> int:
        engine.begin(0, stop)
        before = engine.cycles()
        engine.solve(100)
        return engine.cycles() - before

    assert (
        await bridge(cycles_to_certify)(1096) - await bridge(cycles_to_certify)(1032)
        == 64 // parameters()["lanes"]
    )
