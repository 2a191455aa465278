import json
import subprocess
from pathlib import Path

import pytest

from device.rig import BINS, json_lines
from lassotdr_model.simulator import Fault
from lassotdr_sim.bridge import Firmware
from lassotdr_sim.virtual_board import optics
from lassotdr_sim.virtual_board.board import ACQUIRING_LED, TIME_SCALE, Fpga


@pytest.mark.slow
def test_a_thousand_monitor_rounds_do_not_grow_the_heap(tmp_path):
    fpga = Fpga(BINS)
    fibre = optics.Optics(fpga, optics.SHORT_LINK)

    def before_frame():
        if fibre.link is optics.SHORT_LINK and (tmp_path / "faulty").exists():
            fibre.connect(optics.with_fault(fibre.link, Fault(220.0, 1.5)))
        fpga.catch_up()
        if fpga["leds"] & ACQUIRING_LED:
            fpga.run(50_000)

    arguments = [json.dumps(optics.SETTINGS | {"seconds": 1}), str(TIME_SCALE)]
    with (
        (tmp_path / "output").open("wb") as output,
        Firmware(
            Path(__file__).with_name("many_rounds.py"),
            arguments,
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        ) as firmware,
    ):
        assert firmware.serve(fpga, before_frame) == 0, (tmp_path / "output").read_text()
    lines = json_lines((tmp_path / "output").read_text())
    events = [line["event"] for line in lines]
    assert (events.count("alarm"), events.count("cleared")) == (40, 40)
    heap = [line["used"] for line in lines if line["event"] == "heap"]
    # The least that a round could leak is one block of 32 bytes, or 28,800 over these rounds.
    assert len(heap) == 10 and max(heap) - heap[0] < 1000
