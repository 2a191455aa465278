"""Installs the project outside the checkout, and uses it as a new user would."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from uv import find_uv_bin

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def from_wheel(folder):
    run(find_uv_bin(), "build", "--wheel", "--out-dir", folder, CHECKOUT)
    return next(folder.glob("*.whl"))


def from_git(folder):
    if not shutil.which("git") or not (CHECKOUT / ".git").exists():
        pytest.skip("the project is not in a Git repository")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_base_install(source, tmp_path):
    programs = tmp_path / ".venv" / "bin"
    run(find_uv_bin(), "venv", "--python", sys.executable, programs.parent)
    run(find_uv_bin(), "pip", "install", "--python", programs / "python", source(tmp_path))
    # Nothing but the new environment is on the PATH: no compiler and no FPGA tools.
    user = {"cwd": tmp_path, "env": {"PATH": str(programs), "HOME": os.environ.get("HOME", str(tmp_path))}}

    def lassotdr(arguments):
        return run(programs / "lassotdr", *arguments.split(), **user)

    lassotdr("simulate -o a.csv")
    lassotdr("simulate -o b.csv --reverse --seed 1")
    result = json.loads(lassotdr("analyze a.csv --json --report a.html --plot a.png --csv events.csv"))
    assert result["link"]["length_m"] == pytest.approx(12_000, abs=12)
    assert all((tmp_path / name).stat().st_size for name in ("a.html", "a.png", "events.csv"))
    assert "Wrote a.sor" in lassotdr("convert a.csv -o a.sor")
    assert "No significant change" in lassotdr("compare a.csv a.sor")
    assert "Reverse (dB)" in lassotdr("average a.csv b.csv")
    assert "3 analysed, 3 passed" in lassotdr("analyze . --max-link-loss-db 9")
    code = "import lassotdr; print(len(lassotdr.analyze('a.csv').events), lassotdr.__file__)"
    events, module = run(programs / "python", "-c", code, **user).split(maxsplit=1)
    assert int(events) == len(result["events"])
    assert Path(module.strip()).is_relative_to(programs.parent)
    assert Path(module.strip()).with_name("py.typed").exists()

    for arguments, extra in (
        ("analyze --engine rtl a.csv", "sim"),
        ("virtual-board", "sim"),
        ("build --board ulx3s-85f", "fpga"),
    ):
        done = subprocess.run(
            [programs / "lassotdr", *arguments.split()], capture_output=True, text=True, **user
        )
        assert (done.returncode, f"[{extra}]" in done.stderr) == (2, True), done.stderr
