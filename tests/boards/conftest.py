from functools import cache

import pytest

from boards.fake_tools import FakeTools
from lassotdr_boards import build, flash

_real_plan = cache(build.plan_for)


@pytest.fixture
def fakes(tmp_path, monkeypatch):
    """No real tool runs, no real serial port is seen, and each design is elaborated only once."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(build, "plan_for", _real_plan)
    monkeypatch.setattr(flash, "comports", list)
    monkeypatch.setattr(flash, "PORT_WAIT_S", 0)
    return FakeTools(tmp_path / "fake tools", monkeypatch)
