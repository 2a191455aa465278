"""A board on a serial port, real or virtual."""

from typing import Any

from lassotdr.board.client import Board
from lassotdr.board.connection import BoardError

__all__ = ["Board", "BoardError", "analyze", "capacity"]


def capacity(port: str) -> int:
    """The samples that the board's engine holds."""
    with Board(port) as board:
        return board.request("describe")["capacity"]


def analyze(port: str, words: bytes, setup: dict[str, Any], method: str = "full") -> dict[str, Any]:
    """What `lassotdr_fw.pipeline.analyze` returns on the board for these sample words."""
    with Board(port) as board:
        return board.analyze_samples(words, setup, method)
