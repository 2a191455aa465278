"""Why a build or a flash failed."""


class BoardError(Exception):
    """A tool, a board or a permission is missing, or a tool failed. The message says what to do."""


class TimingError(BoardError):
    """The design was routed, but is too slow for one of its clocks."""
