"""Decode files as editors and word processors save them, and normalise their text."""

import codecs
import re

from models.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u2060\u00ad\u200e\u200f]|\x1a\\Z|\x1b\\[[0-9;]*m")
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.DOTALL)
_UNREAD_BYTE = re.compile("[\udc80-\udcff]")
# Western text has an accent here and there. Whole words of high bytes are another script's code page.
_OTHER_SCRIPT = re.compile(rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]{4}|[\x81-\xff]{6}")
# The code pages that an XML file may name, and that could not be told from its bytes.
_DECLARED = re.compile(
    rb"(?i)<\?xml[^>]{0,60}encoding=.(windows-125[013-8]|iso-8859-(?:[2-9]|1\d)"
    rb"|shift.jis|euc-..|gb\w{1,5}|big5|koi8-.)"
)


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else from Windows-1252."""
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_8_bit(data)
    except (UnicodeDecodeError, LookupError):
        text = None
    if text is None or "\0" in text:
        raise InputError(
            "This is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as plain text, in UTF-8."
        )
    return tidy(text)


def _evident_encoding(data: bytes) -> str | None:
    """From a byte-order mark, the zero bytes of UTF-16, or an XML declaration."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:64]:
        # Our files open with ASCII, so the zero bytes show the order.
        return "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    declared = _DECLARED.match(data)
    return declared[1].decode() if declared else None


def _decode_8_bit(data: bytes) -> str | None:
    """As UTF-8 or Windows-1252, whichever fits better. None if it looks like another code page."""
    text = data.decode("utf-8", "surrogateescape")
    unread = len(_UNREAD_BYTE.findall(text))
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * unread <= non_ascii:
        # UTF-8, at worst with a few bytes pasted in from an older editor.
        return _UNREAD_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)
    return None if _OTHER_SCRIPT.search(data) else data.decode("cp1252")


def tidy(text: str) -> str:
    """The text with one kind of line end, and without invisible characters or a Markdown fence around it."""
    text = re.sub("\r{1,2}\n|[\r\u2028\u2029\x0b\x85]", "\n", _INVISIBLE.sub("", text))
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text
