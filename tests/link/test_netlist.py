"""The synthesised ECP5 netlist of the 85F's engine, driven at its SPI pins."""

import pytest

from lassotdr_fw.driver import GatewareEngine
from lassotdr_fw.link import Link
from lassotdr_hdl.clocks import FAST_LANES
from lassotdr_hdl.spi_engine import SpiEngine
from lassotdr_model import vectors
from lassotdr_model.formats import pack_samples
from lassotdr_sim import netlist
from lassotdr_sim.errors import SimulatorError
from lassotdr_sim.harness import Harness, HarnessSpi


@pytest.fixture(scope="module")
def harness():
    synthesised = netlist.synthesise(SpiEngine(lanes=FAST_LANES))
    return Harness(SpiEngine(), netlist=netlist.as_verilog(synthesised))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*vectors.BUILDERS, *range(4)])
def test_the_netlist_equals_the_bit_true_model(harness, name):
    vector = vectors.BUILDERS[name]() if name in vectors.BUILDERS else vectors.random_vector(name)
    spi = HarnessSpi(harness)
    link = Link(spi, spi.cs, time_limit_s=0.05)
    engine = GatewareEngine(link)
    engine.load(pack_samples(vector.levels, vector.weights))
    assert vector.replay(engine) == vector.bit_true()
    assert link.retries == 0


@pytest.mark.parametrize(("kind", "parameters"), [("ALU54B", {}), ("MULT18X18D", {"REG_OUTPUT_CLK": "CLK0"})])
def test_a_cell_without_a_model_is_refused(kind, parameters):
    cell = {"type": kind, "parameters": parameters, "connections": {}}
    with pytest.raises(SimulatorError, match=f"no model for {kind}"):
        netlist.as_verilog({"ports": {}, "netnames": {}, "cells": {"only": cell}})
