"""Text from files and users, made harmless to show."""

import re

FORMULA_START = "=+-@"


def printable(text: str) -> str:
    """One line without control characters, which could move a terminal's cursor or reorder a page."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else " " if char.isspace() else "?" for char in text)


def spreadsheet_text(text: str) -> str:
    """Text that no spreadsheet takes for a formula, whichever separator it splits the line at."""
    return re.sub(rf'(^|[,;])(?=[\s"]*[{re.escape(FORMULA_START)}])', r"\1'", printable(text))
