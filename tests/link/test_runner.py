import os
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest
from amaranth import Module
from amaranth.lib import wiring

from lassotdr_sim.cache import cached
from lassotdr_sim.errors import SimulatorError
from lassotdr_sim.runner import BenchFailure, run_bench
from lassotdr_sim.verilate import Recipe, Verilog, build

BENCH = """
    import cocotb
    from cocotb.triggers import ClockCycles
    from lassotdr_sim.benches import parameters, start

    @cocotb.test()
    async def counts(dut):
        await start(dut)
        await ClockCycles(dut.clk, 6)
        assert dut.count.value == parameters()["expected"]
"""


class Ticker(wiring.Component):
    count: wiring.Out(8)

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.count.eq(self.count + 1)
        return m


@pytest.fixture
def bench(tmp_path, monkeypatch):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "ticker.py").write_text(textwrap.dedent(BENCH))
    monkeypatch.syspath_prepend(tmp_path)
    return "own.ticker"


def test_a_passing_bench_leaves_waveforms_on_request(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("LASSOTDR_WAVES", str(tmp_path / "waves"))
    assert run_bench(Ticker(), bench, parameters={"expected": 5}) == ["counts"]
    [waves] = (tmp_path / "waves").glob("*.vcd")
    assert "count" in waves.read_text() and "b00000101" in waves.read_text()


def test_a_failing_or_empty_bench_fails(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("LASSOTDR_WAVES", str(tmp_path / "waves"))  # shares the build above
    with pytest.raises(BenchFailure, match="counts failed"):
        run_bench(Ticker(), bench, parameters={"expected": 4})
    with pytest.raises(BenchFailure, match="no cocotb test ran"):
        run_bench(Ticker(), bench, tests="misspelt")


def test_parallel_runs_build_once(tmp_path, monkeypatch):
    monkeypatch.setenv("LASSOTDR_CACHE", str(tmp_path))
    builds = []
    with ThreadPoolExecutor(8) as pool:
        folders = set(pool.map(lambda _: cached("thing", ["same"], builds.append), range(8)))
    assert len(builds) == len(folders) == 1
    assert cached("thing", ["other"], builds.append) not in folders


def test_an_interrupted_build_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("LASSOTDR_CACHE", str(tmp_path))

    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("thing", [], interrupted)
    assert os.listdir(cached("thing", [], lambda folder: (folder / "whole").touch())) == ["whole"]


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("LASSOTDR_CACHE", str(tmp_path))
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(SimulatorError, match=r"C\+\+ compiler.*no-such-compiler"):
        build(Verilog("module top; endmodule"), Recipe("empty", ""))
