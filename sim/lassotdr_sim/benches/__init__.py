"""cocotb testbenches, run by `lassotdr_sim.runner.run_bench`, and what they all need."""

import json
import os
from typing import Any

from cocotb.clock import Clock
from cocotb.triggers import ClockCycles


def parameters() -> dict[str, Any]:
    """The `parameters` that were given to `run_bench`."""
    return json.loads(os.environ["LASSOTDR_BENCH_PARAMETERS"])


async def start(dut: Any, period_ps: int = 16_000, domain: str = "sync") -> None:
    """Start a domain's clock and reset it. Returns just after a rising edge."""
    prefix = "" if domain == "sync" else f"{domain}_"
    clock, reset = getattr(dut, f"{prefix}clk"), getattr(dut, f"{prefix}rst")
    reset.value = 1
    Clock(clock, period_ps, "ps", impl="gpi", period_high=period_ps // 2).start(start_high=False)
    await ClockCycles(clock, 2)
    reset.value = 0
