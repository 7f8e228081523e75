"""The bytes of a text table to its rows: the encoding and the separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from models.errors import InputError, shown
from simulation.data.cells.date_parts import split_date
from simulation.data.cells.numerals import is_number
from simulation.data.options import Findings, ReadOptions

# Each call starts again from the first row.
Rows = Callable[[], Iterator[list[str]]]

SEPARATORS = {"tab": "\t", ";": ";", ",": ",", "|": "|", "space": " "}
_NAMES = {**SEPARATORS, "\\t": "\t", "comma": ",", "semicolon": ";"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "koi8_r"]
_LEGACY += ["cp932", "euc_jp", "gb18030", "big5", "cp949", "cp850", "mac_roman"]
_NON_ASCII = re.compile(rb"[\x80-\xff]")
# Western text has an accented letter here and there. Runs of high bytes, or signs in words, are not that.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x80-\x91\x9f\xa1-\xac\xb3\xb9\xbe][a-z]"
)
_SAMPLE_LINES, _SAMPLE_CELLS, _BLOCK = 120, 40, 1 << 20


def _decode_as_western(error: Any) -> tuple[str, int]:
    """For UTF-8 with a few bytes pasted in from an older editor."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("epinoise-western", _decode_as_western)


def text_rows(data: bytes, options: ReadOptions, findings: Findings) -> Rows:
    encoding = findings.assumed["encoding"] = options.encoding or _encoding(data, findings)
    errors = "epinoise-western" if encoding == "utf-8" and not options.encoding else "strict"
    findings.choices["encoding"] = ["utf-8", "utf-16", *_LEGACY]

    def lines() -> Iterator[str]:
        try:
            text = io.TextIOWrapper(io.BytesIO(data), encoding, errors)
            yield text.readline().lstrip("\ufeff")
            yield from text
        except UnicodeError:
            raise InputError(f"This is not text in {encoding}. Give its --encoding.", "encoding") from None
        except (LookupError, ValueError):
            raise InputError(f"There is no encoding called {shown(encoding)}.", "encoding") from None

    sample = [line[:20_000] for line in islice(lines(), _SAMPLE_LINES)]
    _refuse_other_formats("".join(sample))
    separator = _NAMES.get(options.separator or "", options.separator) or _separator(sample)
    if len(separator) != 1 or separator in '"\r\n\\\0':
        raise InputError(f"A separator is one character, tab or space, not {shown(separator)}.", "separator")
    findings.assumed["separator"] = next((k for k, v in SEPARATORS.items() if v == separator), separator)
    findings.choices["separator"] = list(SEPARATORS)
    quoting = _quoting("".join(sample), separator)
    return lambda: _split(lines(), separator, **quoting)


def _split(lines: Iterator[str], separator: str, **quoting: Any) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, **quoting)
    try:
        yield from reader
    except csv.Error:
        raise InputError(
            f"A cell that reaches line {reader.line_num:,} is too long. Is a quotation mark left open?"
        ) from None


def _encoding(data: bytes, findings: Findings) -> str:
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None):
        return marked
    # In UTF-16, every other byte of Latin text is zero.
    head = data[:2000]
    if head.count(0) > len(head) / 5 and abs(head[::2].count(0) - head[1::2].count(0)) > len(head) / 6:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if data.isascii():
        return "utf-8"
    # It is UTF-8 if it has at least as many valid non-ASCII characters as invalid bytes.
    invalid = valid = 0
    decoder = codecs.getincrementaldecoder("utf-8")("ignore")
    for start in range(0, len(data), _BLOCK):
        block = data[start : start + _BLOCK]
        text = decoder.decode(block)
        invalid += len(block) - len(text.encode())
        valid += len(text) - len(text.encode("ascii", "ignore"))
    if invalid <= valid or data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    sample = b"".join(islice((line[:2000] for line in io.BytesIO(data) if _NON_ASCII.search(line)), 200))
    encoding = "cp1252"
    if _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_LEGACY).best()
        encoding = best.encoding if best else "latin-1"
    findings.note(
        f"The text is not UTF-8, and is read as {encoding}. If names look wrong, choose its encoding.",
        routine=True,
    )
    return encoding


def _refuse_other_formats(text: str) -> None:
    start = text.lstrip()[:200]
    if not start:
        raise InputError("The file is empty.")
    kind = None
    if start.startswith("%PDF"):
        kind = "a PDF"
    elif re.match(r"<(\?xml|!doctype|html|table|head|meta)", start, re.IGNORECASE):
        kind = "a web page or XML"
    elif re.match(r'(\[\s*)?\{\s*"', start):
        kind = "JSON"
    elif len(re.findall("[\0-\x08]", text.rstrip("\0"))) > len(text) / 200:
        kind = "not text"
    if kind:
        raise InputError(f"This is {kind}, and cannot be read as a table. Save it as CSV, or as a workbook.")


def _separator(sample: list[str]) -> str:
    """The one that cuts the most lines into equally many cells, with the most dates and numbers in them."""
    if declared := re.fullmatch(r'"?sep=(.)"?\n', sample[0]):
        return declared[1]
    # A date before an empty cell, or before a dash for "none", is not a whole line.
    has_separator = re.compile(r"\t|,\d|[,;|]\W*$")
    whole = sum(bool(split_date(line.strip())) and not has_separator.search(line) for line in sample)
    if whole > len(sample) / 2:
        return "\t"  # one column of dates, which may hold commas
    scores = {}
    for separator in SEPARATORS.values():
        if not any(separator in line for line in sample):
            scores[separator] = 0.0
            continue
        # By number of cells: each such row counts 1, plus its percentage of dates and numbers.
        widths: Counter[int] = Counter()
        for row in _split(iter(sample), separator):
            cells = [cell for cell in map(str.strip, row[:_SAMPLE_CELLS]) if cell]
            if len(row) > 1 and cells:
                typed = sum(is_number(cell) or split_date(cell) is not None for cell in cells)
                widths[len(row)] += 1 + 100 * typed // len(cells)
        # Commas and spaces also stand inside numbers, dates and names.
        scores[separator] = max(widths.values(), default=0) * {",": 0.4, " ": 0.03}.get(separator, 1)
    return max(scores, key=lambda separator: scores[separator])


def _quoting(sample: str, separator: str) -> dict[str, Any]:
    """Cells are in double quotes, but for the rare file with single quotes or backslashes."""
    if separator == "'" or ('\\"' not in sample and f"'{separator}'" not in sample):
        return {}
    from clevercsv import Detector

    dialect = Detector().detect(sample[:5000].replace("\0", ""), delimiters=[separator])
    if dialect is None:
        return {}
    escape = "\\" if dialect.escapechar == "\\" else None
    return {"quotechar": "'" if dialect.quotechar == "'" else '"', "escapechar": escape}
