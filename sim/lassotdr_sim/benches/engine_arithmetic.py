"""The multiplier and the divider against Python's integers, with their stated latencies."""

import random
from typing import Any

import cocotb
from cocotb.triggers import FallingEdge, Timer

from lassotdr_hdl.engine.multiplier import LIMB

from . import start


async def clocks_until_done(dut: Any, **inputs: int) -> int:
    await FallingEdge(dut.clk)
    for name, value in inputs.items():
        getattr(dut, name).value = value % (1 << len(getattr(dut, name)))
    dut.start.value = 1
    for clocks in range(1, 100):
        await FallingEdge(dut.clk)
        dut.start.value = 0
        await Timer(1, "ps")
        if not dut.busy.value:
            return clocks
    raise AssertionError("never done")


@cocotb.test()
async def multiplier(dut: Any) -> None:
    await start(dut)
    rng, width = random.Random(0), len(dut.a)
    corners = [0, 1, -1, (1 << LIMB) - 1, 1 << LIMB, -1 << width - 1]
    drawn = [rng.choice((-1, 1)) * rng.getrandbits(rng.randint(1, width - 1)) for _ in range(400)]
    for a, b in [*((a, b) for a in corners for b in corners), *zip(drawn[::2], drawn[1::2], strict=True)]:
        limbs = max(-(-(b % (1 << width)).bit_length() // LIMB), 1)
        assert await clocks_until_done(dut, a=a, b=b) == limbs + 2
        assert dut.product.value == a * b % (1 << width), (a, b)


@cocotb.test()
async def divider(dut: Any) -> None:
    await start(dut)
    rng, width = random.Random(0), len(dut.a)
    for b in [
        1,
        3,
        (1 << width - 1) - 1,
        *(rng.getrandbits(rng.randint(1, width - 1)) + 1 for _ in range(30)),
    ]:
        for a in (0, -1, b - 1, b, -b, -b - 1, -1 << width - 1, rng.randrange(-b, b), rng.randrange(-b, b)):
            precision = 2 * rng.randint(1, len(dut.quotient) // 2)
            assert await clocks_until_done(dut, a=a, b=b, precision=precision) == precision // 2 + 2
            exact = (a << precision) // b
            held = min(max(exact, -1 << precision), (1 << precision) - 1)
            assert (dut.quotient.value.to_signed(), dut.overflow.value) == (held, int(held != exact)), (a, b)

    for clocks in range(1, 12):  # a division that would overflow is abandoned
        await FallingEdge(dut.clk)
        dut.a.value, dut.b.value, dut.precision.value, dut.start.value = 9, 2, 24, 1
        for _ in range(clocks - 1):
            await FallingEdge(dut.clk)
            dut.start.value = 0
        assert await clocks_until_done(dut, a=-5, b=7, precision=10) == 7
        assert (dut.quotient.value.to_signed(), dut.overflow.value) == (-5 * 1024 // 7, 0)
