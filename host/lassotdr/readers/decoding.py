"""Bytes to text."""

import codecs
import re

from lassotdr.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
SNIFFED_BYTES = 4096
# Western words hold an accented letter here and there; Cyrillic ones consist of high bytes.
CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{3}|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])")
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def guess_code_page(data: bytes) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "windows-1251" if CYRILLIC_WORD.search(data) else "windows-1252"
    return "utf-8"


def decode_text(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file. Binary data is refused."""
    encoding = encoding or _marked_encoding(data)
    guessed = encoding or guess_code_page(data)
    try:
        text = data.decode(guessed, "strict" if encoding else "replace")
    except UnicodeError:
        raise InputError(
            f"the file is not valid {guessed} text: it is truncated, or needs --encoding"
        ) from None
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if CONTROL_CHARACTER.search(text, 0, SNIFFED_BYTES):
        raise InputError("this is a binary file of an unknown kind, not a SOR, text or .npy trace")
    if not encoding and guessed != "utf-8":
        notes.append(f"The text is not UTF-8: assumed {guessed} (--encoding).")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    head = data[:SNIFFED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
