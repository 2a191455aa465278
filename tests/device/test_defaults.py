"""The commands with their default options, on a virtual board of full size."""

import subprocess

import pytest

from device.links import BENCH, trace_of
from device.rig import LASSOTDR, json_lines
from lassotdr.cli import main
from lassotdr.writers.text import write_trace

pytestmark = pytest.mark.slow


@pytest.fixture
def port():
    command = [*LASSOTDR, "virtual-board"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as board:
        try:
            yield board.stdout.readline().strip()
        finally:
            board.terminate()
    assert board.returncode == 0


def test_a_full_size_board_measures_monitors_and_equals_the_model(port, tmp_path, capsys):
    assert main(["monitor", "--port", port, "--rounds", "1"]) == 0
    assert main(["analyze", "--json", "--engine", "board", "--port", port]) == 0
    baseline, measured = json_lines(capsys.readouterr().out)
    assert baseline["length_m"] == pytest.approx(450, abs=3)
    assert [event["position_m"] for event in measured["events"]] == pytest.approx([0, 140, 300, 450], abs=3)

    file = str(tmp_path / "12km.csv")
    write_trace(trace_of(BENCH, 0), file)
    for method in ("full", "paper"):
        assert main(["analyze", "--json", "--method", method, "--engine", "board", "--port", port, file]) == 0
        assert main(["analyze", "--json", "--method", method, file]) == 0
        board, fixed = json_lines(capsys.readouterr().out)
        assert len(board["events"]) > 10
        assert [board[key] for key in ("events", "sections", "link")] == [
            fixed[key] for key in ("events", "sections", "link")
        ]
