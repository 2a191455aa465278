"""A board on a serial port, real or virtual."""

from typing import TYPE_CHECKING, cast

from lassotdr.board.client import Board
from lassotdr.board.connection import BoardError

if TYPE_CHECKING:
    from lassotdr_fw.records import Result, Setup

__all__ = ["Board", "BoardError", "analyze", "capacity"]


def capacity(port: str) -> int:
    """The samples that the board's engine holds."""
    with Board(port) as board:
        return board.request("describe")["capacity"]


def analyze(port: str, words: bytes, setup: "Setup", method: str = "full") -> "Result":
    """What `lassotdr_fw.pipeline.analyze` returns on the board for these sample words."""
    with Board(port) as board:
        return cast("Result", board.analyze_samples(words, dict(setup), method))
