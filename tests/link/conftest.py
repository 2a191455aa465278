import pytest

from lassotdr_fw.link import Link
from link_rig import Wire


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def link(wire):
    return Link(wire, wire.cs)
