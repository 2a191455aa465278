"""The supported boards. Every module here lists its own in `BOARDS`."""

from importlib import import_module
from pkgutil import iter_modules

from lassotdr_boards.board import Board
from lassotdr_boards.errors import BoardError


def all_boards() -> dict[str, Board]:
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return {board.name: board for module in modules for board in module.BOARDS}


def find_board(name: str) -> Board:
    boards = all_boards()
    if name.lower() not in boards:
        raise BoardError(f"unknown board {name!r}; choose one of {', '.join(sorted(boards))}")
    return boards[name.lower()]
