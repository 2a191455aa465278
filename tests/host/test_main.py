"""The command as a process: its streams, signals and start-up."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import termios
from importlib.metadata import version

import pytest

from lassotdr.cli import COMMANDS
from sor_files import sor_file

COMMAND = [sys.executable, "-m", "lassotdr"]


def python(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)


@pytest.fixture
def folder(link_csv, tmp_path):
    for index in range(5):
        shutil.copy(link_csv, tmp_path / f"{index}.csv")
    return tmp_path


def test_version(cli):
    assert cli("--version") == (0, f"lassotdr {version('lassotdr')}\n", "")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_is_listed_and_has_examples(cli, name):
    assert f"  {name} " in cli("--help").out
    run = cli(name, "--help")
    assert run.status == 0
    assert f"  lassotdr {name}" in run.out


def test_a_wrong_command_gets_a_suggestion(cli, link_csv):
    assert cli().status == 2
    assert "`lassotdr analyze`" in cli("analyse", "link.csv").err
    assert "`lassotdr analyze link.csv`" in cli("link.csv").err


def test_analysis_imports_nothing_heavy(link_csv):
    code = (
        "import sys; from lassotdr.cli import main; main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    )
    loaded = set(python(code, "analyze", link_csv).stderr.split())
    assert "numpy" in loaded
    assert not loaded & {"matplotlib", "plotly", "jinja2", "tqdm", "serial", "amaranth", "multiprocessing"}


@pytest.mark.parametrize(
    ("arguments", "extra"), [("build --board ulx3s-85f", "fpga"), ("analyze --engine rtl {}", "sim")]
)
def test_a_missing_extra_is_named(link_csv, arguments, extra):
    code = "import sys; sys.modules['amaranth'] = None; from lassotdr.cli import main; sys.exit(main())"
    done = python(code, *arguments.format(link_csv).split())
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert extra in done.stderr
    assert "extra" in done.stderr


def test_ascii_terminal_and_control_characters(tmp_path):
    file = tmp_path / os.fsdecode(b"caf\xe9\x1b[2J.sor")
    file.write_bytes(sor_file().replace(b"cable", "\x1b[Hé".encode()))
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    outputs = ["--csv", tmp_path / "e.csv", "--report", tmp_path / "r.html"]
    done = subprocess.run([*COMMAND, "analyze", file, *outputs], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"cable ?[He," in done.stdout
    assert done.stdout.isascii()
    assert b"\x1b" not in done.stdout


def test_closed_pipe(folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "analyze", "--json", folder], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_ctrl_c_during_a_batch(link_csv, tmp_path):
    arguments = ["analyze", "--json", "-j", "2", "--csv", tmp_path / "e.csv", *[link_csv] * 500]
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    process.stdout.readline()
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, b"lassotdr: interrupted\n")
    assert os.listdir(tmp_path) == ["link.csv"]


def test_workers_do_not_outlive_a_killed_command(link_csv):
    process = subprocess.Popen(
        [*COMMAND, "analyze", "--json", "-j", "2", *[link_csv] * 500], stdout=subprocess.PIPE
    )
    process.stdout.readline()
    process.kill()
    rest, _ = process.communicate(timeout=60)  # the pipe stays open while any worker lives
    assert len(rest.splitlines()) < 499


def test_progress_bar_on_a_terminal_only(folder):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run([*COMMAND, "analyze", folder], stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert b"0/6" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert subprocess.run([*COMMAND, "analyze", folder], capture_output=True).stderr == b""
