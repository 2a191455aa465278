"""The ESP32's reset circuit, against what esptool and a terminal do with DTR and RTS."""

import pytest
from amaranth.sim import Simulator

from lassotdr_boards.esp32 import AutoReset

CLOCK_HZ = 10_000


def boots(*steps):
    """For each end of a reset, whether the boot loader starts. A step is (DTR, RTS, milliseconds)."""
    circuit, found = AutoReset(CLOCK_HZ), []

    async def bench(context):
        held = False
        for dtr, rts, milliseconds in (*steps, (0, 0, 20)):
            context.set(circuit.dtr, dtr)
            context.set(circuit.rts, rts)
            for _ in range(milliseconds * CLOCK_HZ // 1000):
                await context.tick()
                if held and not context.get(circuit.reset):
                    found.append(bool(context.get(circuit.boot_loader)))
                held = context.get(circuit.reset)

    simulator = Simulator(circuit)
    simulator.add_clock(1 / CLOCK_HZ)
    simulator.add_testbench(bench)
    simulator.run()
    return found


@pytest.mark.parametrize("between", [(1, 1, 2), (0, 0, 2), (1, 1, 0)])
def test_esptool_reaches_the_boot_loader_whichever_line_moves_first(between):
    assert boots((0, 1, 100), between, (1, 0, 50)) == [True]


def test_a_plain_reset_starts_the_firmware():
    assert boots((0, 1, 100)) == [False]


def test_opening_the_port_resets_nothing():
    assert boots((1, 0, 1), (1, 1, 100)) == []
