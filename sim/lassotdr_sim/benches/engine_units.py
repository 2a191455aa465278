"""The scanner and each of its measuring units against the bit-true model."""

from collections.abc import Iterator
from typing import Any

import cocotb
import numpy as np
from amaranth import signed
from amaranth.lib import data
from cocotb.triggers import FallingEdge

from lassotdr_fw.engine import FIT_ONE, ROUGHNESS_GAIN, SLOPE_ONE, Moments, Probe
from lassotdr_hdl.engine.edges import EdgeFilter
from lassotdr_hdl.engine.extremes import Extremes
from lassotdr_hdl.engine.gradient import GradientPeak
from lassotdr_hdl.engine.instructions import Reading, Scan, Setting
from lassotdr_hdl.engine.moments import MomentSums
from lassotdr_hdl.engine.scanner import Scanner
from lassotdr_hdl.engine.taps import tap_layout
from lassotdr_model.bit_true import BitTrueEngine
from lassotdr_model.formats import LEVEL, RESIDUAL, WEIGHT, Widths

from . import parameters, start

N = 90
LINE = (0, N, 31 * FIT_ONE + 12_345, -SLOPE_ONE // 77)


class Case:
    def __init__(self, y: Any, w: Any) -> None:
        self.model = BitTrueEngine()
        self.model.load(y, w)
        self.y, self.w = np.array(y), np.array(w)
        self.residuals = self.model.residuals(self.y, np.arange(N), *LINE[2:])


def cases() -> Iterator[Case]:
    rng = np.random.default_rng(0)
    for masked_share in (0.0, 0.03, 0.5, 1.0):
        yield Case(
            rng.integers(0, LEVEL.highest, N),
            rng.integers(1, WEIGHT.highest, N) * (rng.random(N) > masked_share),
        )
    yield Case(np.arange(N) // 30 % 2 * LEVEL.highest, [WEIGHT.highest] * N)  # full scale, with many ties


def lanes() -> int:
    return parameters()["lanes"]


async def stream(dut: Any, case: Case, latency: int, mark: tuple[int, int] | None = None) -> None:
    """Clear a unit and feed it the trace. Returns `latency` clocks after the last group.

    `mark` is a sample, and the clocks after its group at which to raise that input.
    """
    taps, residuals = tap_layout(Widths(), lanes()), data.ArrayLayout(signed(RESIDUAL.width), lanes())
    groups = -(-N // lanes())
    await FallingEdge(dut.clk)
    dut.clear.value = 1
    for group in range(groups + latency):
        await FallingEdge(dut.clk)
        dut.clear.value = 0
        ks = range(group * lanes(), min((group + 1) * lanes(), N))
        dut.tap.value = taps.const([{"k": k, "y": int(case.y[k]), "w": int(case.w[k])} for k in ks]).as_bits()
        if hasattr(dut, "residual"):
            dut.residual.value = residuals.const([int(case.residuals[k]) for k in ks]).as_bits()
        if hasattr(dut, "valid"):
            dut.valid.value = group < groups
        if mark:
            dut.mark.value = group == mark[0] // lanes() + mark[1]


def signed_ports(dut: Any, *names: str) -> tuple[int, ...]:
    return tuple(getattr(dut, name).value.to_signed() for name in names)


@cocotb.test()
async def moment_sums(dut: Any) -> None:
    await start(dut)
    for case in cases():
        delay = MomentSums(Widths(), lanes()).mark_delay
        await stream(dut, case, delay + 1, mark=(40, delay))
        whole, before = case.model.moments([(0, N), (0, 40)])
        assert tuple(int(getattr(dut, name).value) for name in Moments._fields) == whole
        assert (dut.marked_w.value, dut.marked_k.value, dut.marked_y.value) == before[1:4]
        assert dut.plain_y.value == int(case.y[case.w > 0].sum())


@cocotb.test()
async def gradient_peak(dut: Any) -> None:
    latency = GradientPeak(Widths(), lanes()).latency
    await start(dut)
    for case in cases():
        for sign in (1, -1):
            dut.initial.value = initial = -sign << len(dut.initial) - 2
            await stream(dut, case, latency + 1)
            at = case.model.split(*LINE, sign)
            peak = abs(initial - int(case.w[:at] @ case.residuals[:at])) if at >= 0 else -1
            assert signed_ports(dut, "peak_at", "peak") == (at, peak)
            assert at < 0 or dut.peak_negative.value == (sign > 0)

    tied = Case([0] * N, [1] * N)
    tied.residuals[:] = 0  # every coordinate has the same gradient, and the first must win
    await stream(dut, tied, latency + 1)
    assert signed_ports(dut, "peak_at") == (1,)


@cocotb.test()
async def extremes(dut: Any) -> None:
    await start(dut)
    for case in cases():
        await stream(dut, case, Extremes(Widths(), lanes()).latency)
        assert signed_ports(dut, *Probe._fields) == case.model.probe(*LINE)


@cocotb.test()
async def edge_filter(dut: Any) -> None:
    await start(dut)
    for case in cases():
        for lag, first in ((1, 0), (2, 17), (7, 5), (8, 0), (11, 3), (30, 0)):
            dut.lag.value, dut.start.value = lag, first
            await stream(dut, case, EdgeFilter(Widths(), lanes()).latency)
            rise, rise_at, fall, fall_at = signed_ports(dut, "rise", "rise_at", "fall", "fall_at")
            bends = int(dut.bends.value)
            roughness = ROUGHNESS_GAIN * int(dut.bend_sum.value) // (bends * lag) if bends else -1
            (block,) = case.model.survey(first, N, N, lag)
            assert (rise // lag, rise_at, fall // lag, fall_at, roughness) == block[4:]


@cocotb.test()
async def scanner(dut: Any) -> None:
    await start(dut)
    tick, case = FallingEdge(dut.clk), list(cases())[2]

    async def strobe(port: Any, **inputs: int) -> None:
        for name, value in inputs.items():
            getattr(dut, name).value = int(value)
        port.value = 1
        await tick
        port.value = 0

    async def scan(first: int, stop: int, mode: Scan) -> None:
        await strobe(dut.control__set, control__select=Setting.START, control__value=first)
        await strobe(dut.control__set, control__select=Setting.STOP, control__value=stop)
        await strobe(dut.control__start, control__select=mode)
        groups = -(-stop // lanes()) - first // lanes()
        for _ in range(groups + Scanner(N, lanes()).overhead(mode) - 1):
            assert dut.control__busy.value
            await tick
        assert not dut.control__busy.value

    await tick
    for k in range(N):
        await strobe(dut.write, address=k, write_data=case.y[k] | case.w[k] << LEVEL.width)
    await strobe(dut.control__set, control__select=Setting.WEIGHT, control__value=11)
    await scan(20, 50, Scan.WEIGH)
    case.model.weigh([(20, 50, 11)])
    for first, stop in ((0, N), (19, 51), (33, 33), (41, 43)):
        await scan(first, stop, Scan.MEASURE)
        for name, expected in case.model.moments([(first, stop)])[0]._asdict().items():
            dut.control__wanted.value = int(Reading[name.upper()])
            await tick
            assert dut.control__reading.value.to_signed() == expected, name
