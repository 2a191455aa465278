"""The constants that are written out before the firmware is compiled."""

import subprocess
import sys
from pathlib import Path

import lassotdr_fw
from lassotdr_boards import bytecode
from lassotdr_sim.bridge import MICROPYTHON, compiled_firmware

PACKAGE = {
    "__init__.py": "",
    "units.py": "ONE = 1 << 12\nHALF, DOWN = ONE / 2, -3\nNAME = 'x'\nTWICE = 1\nTWICE += 1",
    "front.py": "from .units import HALF",
    "detect/__init__.py": """
from .. import units
from ..front import HALF
from ..units import DOWN, NAME, TWICE
def answers():
    from . import rules
    from .rules import GAIN as LIFT
    return units.ONE, HALF, DOWN ** 2, 1 - DOWN, NAME, TWICE, rules.LIMIT, LIFT, rules.scaled(), \\
        rules.summed(2, extra=5), rules.Box(3).grown()
""",
    "detect/rules.py": """
from math import log
TYPE_CHECKING = False
if TYPE_CHECKING:
    from .stub import Shape
LIMIT = 0.35
GAIN = 2 * LIMIT
TEN = log(10)
def scaled(by=GAIN):
    return by * TEN
def summed(longest, extra=0):
    return sum(longest * k for k in map(lambda longest: longest + extra, range(longest)))
class Box:
    def __init__(self, size):
        self._width, self._height = size, 2
    def grown(self):
        self._width += 1
        return self._width * self._height
""",
}


def test_the_answers_stay_and_the_names_go(tmp_path):
    def written(folder, files):
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        script = (
            "import fw.detect, fw.front, fw.units; print(fw.detect.answers(), fw.front.HALF, fw.units.ONE)"
        )
        return subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)

    plain = written(tmp_path / "plain", {Path("fw", name): text for name, text in PACKAGE.items()})
    inlined = bytecode.sources(tmp_path / "plain" / "fw")
    assert written(tmp_path / "inlined", inlined) == plain and plain.startswith(
        "(4096, 2048.0, 9, 4, 'x', 2,"
    )
    sealed = inlined[Path("fw/detect/__init__.py")] + inlined[Path("fw/detect/rules.py")]
    gone = ("ONE", "HALF", "DOWN", "LIMIT", "GAIN", "LIFT", "TYPE_CHECKING", "Shape", "longest", "_width")
    assert [name for name in gone if name in sealed] == []


def test_every_compiled_module_of_the_firmware_loads():
    sources = bytecode.sources(Path(lassotdr_fw.__file__).parent)
    names = [".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in sources]
    script = f"for name in {names}: __import__(name)\nprint('loaded')"
    done = subprocess.run(
        [*MICROPYTHON, "-c", script],
        env={"MICROPYPATH": str(compiled_firmware())},
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == "loaded", done.stdout + done.stderr
