"""Standard output and error, on terminals of any encoding."""

import codecs
import io
import os
import sys
import unicodedata

from lassotdr.printable import printable

ASCII_SPELLINGS = {"±": "+-", "·": "*", "λ": "lambda", "γ": "gamma", "ℓ": "l", "µ": "u", "–": "-", "…": "..."}


def prepare_streams() -> None:
    codecs.register_error("lassotdr", _spell_in_ascii)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w"))
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="lassotdr")


def complain(message: str = "", *more_lines: str) -> None:
    print("\n".join(map(printable, (f"lassotdr: {message}", *more_lines))), file=sys.stderr)


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    char = error.object[error.start]
    without_accent = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
    return ASCII_SPELLINGS.get(char) or without_accent or "?", error.start + 1
