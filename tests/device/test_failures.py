"""Each failure ends in recovery or a named error."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

from device.rig import PATIENCE_S
from lassotdr.board import Board, BoardError
from lassotdr.cli import main
from lassotdr.errors import InputError
from lassotdr_fw.device.frames import PROTOCOL, write_frame
from lassotdr_model.simulator import Acquisition, Fault, Link, simulate
from lassotdr_sim.virtual_board.cable import Terminal

COUNTS = simulate(Link(250.0, (Fault(100.0, 0.5),)), Acquisition(bins=300), seed=3)
SETUP = {"spacing_m": 1.0, "pulse_m": 6.0}


def mpremote(rig, code):
    command = [sys.executable, "-m", "mpremote", "connect", rig.port, "resume", "exec", code]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S).stdout.strip()


def failure(call, *args, **options):
    with pytest.raises(BoardError) as caught:
        call(*args, **options)
    return caught.value.name


@pytest.mark.parametrize(
    ("damage", "name"),
    [
        ("detector dead", "DetectorSilent"),
        ("detector stuck", "DetectorStuck"),
        ("detector saturated", "DetectorSaturated"),
        ("fpga absent", "FpgaAbsent"),
    ],
)
def test_broken_hardware_is_named_and_works_again_once_mended(rig, damage, name):
    with rig.board() as board:
        board.request("describe")
        rig.do(damage)
        assert failure(board.acquire, seconds=0.1) == name
        rig.do("detector ok", "fpga ok")
        assert board.acquire(seconds=0.1).values.sum() > 1000


def test_the_self_test_names_an_absent_fpga(rig, capsys):
    rig.do("fpga absent")
    assert main(["selftest", "--port", rig.port]) == 1
    assert "FAIL  link               no answer from the FPGA" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("damage", "name"), [(["fpga reset"], "FpgaReset"), (["power off", "power on"], "NotStarted")]
)
def test_a_reset_during_an_acquisition_is_named(rig, damage, name):
    with rig.board() as board:
        assert failure(board.acquire, lambda _: rig.do(*damage), seconds=600) == name
        assert board.acquire(seconds=0.1).values.sum() > 1000


def test_a_reset_during_an_upload_is_made_good(rig):
    class ResetOnce(Board):
        resets = 0

        def request(self, op, **fields):
            if op == "write" and fields["at"] and not self.resets:
                self.resets += rig.do("fpga reset") == "ok"
            return super().request(op, **fields)

    with ResetOnce(rig.port, PATIENCE_S) as board:
        disturbed = board.analyze_counts(COUNTS, SETUP)
        assert board.resets == 1
        assert disturbed["events"] == board.analyze_counts(COUNTS, SETUP)["events"]


def test_a_cable_that_is_put_back_loses_nothing(rig):
    with rig.board() as board:
        undisturbed = board.acquire(seconds=0.5)
        rig.do("seed 0")
        timers = []

        def pull_once(_):
            if not timers:
                rig.do("cable out")
                timers.append(rig.later(0.5, "cable in"))

        assert (board.acquire(pull_once, seconds=0.5).values == undisturbed.values).all()
        timers[0].join()


def test_a_cable_that_stays_out_is_named(rig):
    with rig.board(timeout_s=0.5) as board:
        rig.do("cable out")
        assert failure(board.request, "hello") == "CableLost"
    with pytest.raises(InputError, match="does not exist"):
        rig.board()


def test_line_noise_changes_no_result(rig):
    with rig.board() as board:
        clean = board.analyze_counts(COUNTS, SETUP)
        rig.do("noise 0.0005")
        assert board.analyze_counts(COUNTS, SETUP)["events"] == clean["events"]
        rig.do("noise 0")


def test_garbage_and_a_lone_ctrl_c_do_not_stop_the_firmware(rig):
    with rig.board() as board:
        boot = board.request("hello")["boot"]
        board._serial.write(b'a\x03b\x04\xff\xfe{"lassotdr":1,"op":\n' + bytes(range(14, 256)) * 8)
        assert board.request("hello")["boot"] == boot


def test_mpremote_can_interrupt_and_the_client_restarts_the_firmware(rig):
    with rig.board() as board:
        boot = board.request("monitor", run=True)["boot"]
    assert mpremote(rig, "print(6 * 7)") == "42"
    with rig.board() as board:
        status = board.request("status")
    assert status["boot"] != boot and status["running"]


def test_the_manuals_firmware_example_loads_counts(rig):
    manual = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text(encoding="utf-8")
    example = manual.split("```python")[-1].removesuffix("```\n")
    given = "from pipe_spi import spi, cs\ncounts = [9000 // (1 + k // 100) + k * k % 97 for k in range(200)]"
    with rig.board() as board:
        board.request("hello")
    events = ast.literal_eval(mpremote(rig, given + example))
    (loss,) = [event for event in events if event["kind"] == "loss"]
    assert (loss["position_m"], loss["loss_db"]) == (pytest.approx(100, abs=6), pytest.approx(1.5, abs=0.05))


def test_bad_requests_are_refused_by_name(rig):
    with rig.board() as board:
        assert failure(board.request, "explode") == "BadRequest"
        assert failure(board.request, "read", at="0", count=1) == "BadRequest"
        assert failure(board.request, "progress") == "NotStarted"
        assert failure(board.request, "acquire", settings={"seconds": -1}) == "ValueError"
        assert failure(board.request, "configure", settings={"colour": 1}) == "ValueError"
        board.request("load", kind="samples", length=10)
        assert failure(board.request, "write", at=4, data="AAAAAA==") == "BadRequest"
        assert failure(board.request, "analyze", setup=SETUP) == "BadRequest"
        with pytest.raises(InputError, match="another program is using it"):
            rig.board()


def test_the_firmware_refuses_another_protocol(rig, monkeypatch):
    def from_the_future(write, message):
        write_frame(write, message, PROTOCOL + 1)

    monkeypatch.setattr("lassotdr.board.connection.write_frame", from_the_future)
    with rig.board() as board:
        assert failure(board.request, "hello") == "ProtocolMismatch"


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    terminal.close()


def test_the_client_refuses_another_protocol(terminal):
    with Board(terminal.path) as board:
        write_frame(terminal.write, {"event": "boot"}, PROTOCOL + 1)
        assert failure(board.request, "hello") == "ProtocolMismatch"


def test_a_port_with_only_boot_chatter_gives_no_answer(terminal):
    with Board(terminal.path, timeout_s=0.3) as board:
        terminal.write(b"rst:0x1 (POWERON_RESET),boot:0x13\r\n\xe0\x80{}\r\n")
        assert failure(board.request, "hello") == "NoAnswer"


def test_a_file_is_not_taken_for_a_port(tmp_path, capsys):
    file = tmp_path / "notes.txt"
    file.write_text("mine")
    assert main(["selftest", "--port", os.fspath(file)]) == 2
    assert "not a serial port" in capsys.readouterr().err
    assert file.read_text() == "mine"


def test_firmware_that_cannot_start_is_quoted(terminal):
    with Board(terminal.path, timeout_s=0.3) as board:
        terminal.write(
            b"Traceback (most recent call last):\r\nImportError: no module named 'lassotdr_fw'\r\n>>> "
        )
        with pytest.raises(BoardError, match="stops with ImportError: no module named"):
            board.request("hello")
