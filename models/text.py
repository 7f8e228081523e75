"""Files as editors and word processors save them, made into plain text."""

import codecs
import re

from models.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\u00ad\u200e\u200f]|\x1a+$")


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else from Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:64]:
        # Our files open with ASCII, so the zero bytes show the order.
        encodings = ["utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return tidy(text)
    raise InputError(
        "This is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as plain text, in UTF-8."
    )


def tidy(text: str) -> str:
    """The text with one kind of line end, and without the characters that no editor shows."""
    return re.sub("\r+\n|[\r\u2028\u2029\x0b\x85]", "\n", _INVISIBLE.sub("", text))
