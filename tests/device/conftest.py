import pytest

from device.rig import Rig


@pytest.fixture(scope="session")
def _running_rig(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("board")) as rig:
        yield rig


@pytest.fixture
def rig(_running_rig):
    """The one virtual board, as if it were new."""
    _running_rig.renew()
    return _running_rig
