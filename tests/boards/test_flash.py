"""`lassotdr flash`, with fake tools and an ordinary file for the serial port."""

import json
import re
import shlex
import subprocess
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import pytest

from boards.fake_tools import report
from lassotdr.cli import main
from lassotdr.cli.flash import BITSTREAM_PREAMBLE, FIRMWARE
from lassotdr_boards import flash, tools
from lassotdr_boards.catalogue import all_boards
from lassotdr_sim.bridge import MICROPYTHON

FLASH = ["flash", "--board", "ulx3s-85f"]


@pytest.fixture
def port(tmp_path):
    path = tmp_path / "tty; odd $name"
    path.touch()
    return str(path)


@pytest.fixture
def bitstream(tmp_path):
    path = tmp_path / "my design.bit"
    path.write_bytes(b"\xff\x00Part: LFE5U\x00" + BITSTREAM_PREAMBLE)
    return str(path)


def plug_in(monkeypatch, *devices):
    found = [SimpleNamespace(device=device, vid=vid, pid=pid) for device, vid, pid in devices]
    monkeypatch.setattr(flash, "comports", lambda: found)


def test_it_builds_then_loads_the_fpga_then_the_firmware(fakes, port):
    assert main([*FLASH, "--port", port]) == 0
    order = [name for name in fakes.calls() if name != "mpy-cross"]
    assert order == ["yosys", "nextpnr-ecp5", "ecppack", "openFPGALoader", "mpremote"]
    built = str(Path("build/ulx3s-85f/lassotdr.bit").absolute())
    assert fakes.calls(tools.LOADER) == [["--board", "ulx3s", "--write-flash", "--verify", built]]
    [call] = fakes.calls(tools.MPREMOTE)
    assert call[:2] == ["connect", f"port:{port}"]
    assert " ".join(call[2:]) == (
        "fs cp -r lassotdr_fw : + fs cp board.json :board.json + fs cp main.py :main.py + reset"
    )

    copied = {path.relative_to(fakes.copied) for path in fakes.copied.rglob("*") if path.is_file()}
    modules = {path.relative_to(FIRMWARE.parent).with_suffix(".mpy") for path in FIRMWARE.rglob("*.py")}
    assert Path("lassotdr_fw/device/monitor.mpy") in copied
    assert copied == modules - {Path("lassotdr_fw/device/main.mpy")} | {Path("main.py"), Path("board.json")}
    assert (fakes.copied / "main.py").read_text() == (FIRMWARE / "device" / "main.py").read_text()
    pins = json.loads((fakes.copied / "board.json").read_text())
    spi = {"spi": 1, "sck": 14, "mosi": 15, "miso": 2, "cs": 13, "baudrate": 10_000_000}
    assert pins == {"format": 1, "alarm": None, **spi}


@pytest.mark.parametrize("name", ["ulx3s-85f", "icepi-zero"])
def test_the_real_compiler_makes_modules_that_micropython_loads(name, tmp_path):
    flash.Flasher(all_boards()[name]).compile_firmware(FIRMWARE, tmp_path)
    script = "import lassotdr_fw.detect, lassotdr_fw.device.server as server; print(server.__name__)"
    command = [*MICROPYTHON, "-c", script]
    loaded = subprocess.run(command, cwd=tmp_path, env={"MICROPYPATH": "."}, capture_output=True, text=True)
    assert loaded.stdout.strip() == "lassotdr_fw.device.server", loaded.stdout + loaded.stderr


def test_only_a_build_of_the_same_design_is_reused(fakes):
    command = [*FLASH, "--only", "gateware", "--ram"]
    assert main(command) == main(command) == 0
    assert len(fakes.calls(tools.YOSYS)) == 1
    assert fakes.calls(tools.LOADER)[1][2] == "--write-sram" and not fakes.calls(tools.MPY_CROSS)
    Path("build/ulx3s-85f/summary.json").write_text('{"design": "another"}')
    assert main(command) == 0
    assert len(fakes.calls(tools.YOSYS)) == 2


def test_a_design_that_misses_timing_is_not_loaded(fakes, capsys):
    fakes.route(report(engine=30))
    assert main([*FLASH, "--only", "gateware"]) == 2
    assert "misses timing" in capsys.readouterr().err and not fakes.calls(tools.LOADER)


def test_a_dry_run_prints_the_commands_and_runs_none(fakes, port, bitstream, capsys):
    command = [*FLASH, "--port", port, "--bitstream", bitstream]
    assert main([*command, "--dry-run"]) == 0
    printed = [shlex.split(line) for line in capsys.readouterr().out.splitlines()]
    assert not fakes.calls() and not Path("build").exists()
    assert main(command) == 0
    ran = (tools.MPY_CROSS, tools.LOADER, tools.MPREMOTE)
    assert printed == [[tool.name, *call] for tool in ran for call in fakes.calls(tool)]


def test_the_port_is_found_by_its_usb_id(fakes, port, monkeypatch, capsys):
    command = ["flash", "--board", "icepi-zero", "--only", "firmware"]
    plug_in(monkeypatch, ("ftdi", 0x0403, 0x6015))
    assert main(command) == 2
    assert "no Raspberry Pi Pico found" in capsys.readouterr().err
    plug_in(monkeypatch, ("one", 0x2E8A, 5), ("two", 0x2E8A, 5))
    assert main(command) == 2
    assert "more than one board fits (one, two)" in capsys.readouterr().err
    plug_in(monkeypatch, ("ftdi", 0x0403, 0x6015), (port, 0x2E8A, 5))
    assert main(command) == 0
    assert fakes.calls(tools.MPREMOTE)[0][1] == f"port:{port}"
    assert fakes.calls(tools.MPY_CROSS)[0][0] == "-march=armv6m"


def test_what_is_missing_is_named_before_anything_runs(fakes, port, monkeypatch, capsys):
    def refusal(*options):
        assert main([*FLASH, *options]) == 2
        assert not fakes.calls()
        return capsys.readouterr().err

    assert "there is no serial port unplugged" in refusal("--port", "unplugged")
    assert "is not an ECP5 bitstream" in refusal("--bitstream", port)
    assert "No such file" in refusal("--bitstream", "absent.bit")
    assert "leaves out" in refusal("--only", "firmware", "--ram")
    real_access = flash.os.access
    monkeypatch.setattr(flash.os, "access", lambda path, mode: path != port and real_access(path, mode))
    assert "no permission to use" in refusal("--port", port)
    monkeypatch.setenv("OPENFPGALOADER", "no-such-loader")
    assert "openFPGALoader is missing" in refusal("--dry-run")


@pytest.mark.parametrize(
    "tool, output, advice",
    [
        (tools.LOADER, "unable to open ftdi device: -3 (device not found)", "no board found"),
        (tools.LOADER, "unable to open ftdi device: -4 (usb_open() failed)", "udev rules"),
        (tools.LOADER, "error while loading shared libraries: libftdi1.so.2", "install libusb-1.0"),
        (tools.LOADER, "mismatch between target's idcode and bitstream idcode", "check --board"),
        (tools.MPREMOTE, "TransportError: could not enter raw repl", "MicroPython does not answer"),
        (tools.MPY_CROSS, "SyntaxError: invalid syntax", "mpy-cross failed"),
    ],
)
def test_a_tools_failure_is_explained_and_ends_the_flash(
    fakes, port, bitstream, capsys, tool, output, advice
):
    fakes.fail(tool, output)
    assert main([*FLASH, "--port", port, "--bitstream", bitstream]) == 2
    message = capsys.readouterr().err
    assert advice in message and output in message
    assert fakes.calls()[-1] == tool.name


def test_every_option_is_in_the_real_tools_help(capsys):
    def says(tool, *question):
        done = subprocess.run([tool.find(), *question], capture_output=True, text=True)
        if "shared libraries" in done.stderr:
            pytest.skip(done.stderr)
        return set(re.split(r"[\s,=]+", done.stdout))

    known = {
        "openFPGALoader": says(tools.LOADER, "--help") | says(tools.LOADER, "--list-boards"),
        "mpy-cross": says(tools.MPY_CROSS, "--help"),
        "mpremote": says(tools.MPREMOTE, "--help") | says(tools.MPREMOTE, "fs", "--help"),
    }
    for board, ram in product(all_boards(), ([], ["--ram"])):
        assert main(["flash", "--board", board, "--dry-run", *ram]) == 0
        for tool, *arguments in map(shlex.split, capsys.readouterr().out.splitlines()):
            words = [word for word in arguments if re.fullmatch(r"[a-z0-9=-]+", word)]
            assert words and {part for word in words for part in word.split("=")} <= known[tool]
