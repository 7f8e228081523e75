"""A model file as TOML: read it as people type it, and point at places in it."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from models import limits
from models.errors import ModelError, ModelLimitError
from models.language.names import canonical
from models.language.tokens import ExpressionError, ExpressionLimitError

# The keys that lead to a value, as in ("events", 0, "at").
Path = tuple[str | int, ...]

_DOUBLE, _SINGLE = '"“”„«»', "'‘’‚"
_CLOSES = r"(?=[^\S\n]*(?:[,\]}\#=.\n]|\Z))"
_WORD = r"[\w\u0300-\u036f-]+"
# Strings and comments are matched first, so that only what lies outside them is repaired.
_PIECE = re.compile(
    rf"""(?P<kept>\#[^\n]*|\"\"\"(?:[^\\]|\\.)*?(?:\"{{3,5}}|\Z)|'''.*?(?:'{{3,5}}|\Z)
        |"(?![“”]{{2}})(?:[^"\\\n]|\\[^\n])*"|'[^'\n]*')
    |[{_DOUBLE}]{{3}}(?P<long>.*?)(?:[{_DOUBLE}]{{3}}|\Z)
    |[{_DOUBLE}](?P<double>[^\n]*?)[{_DOUBLE}]{_CLOSES}
    |[{_SINGLE}](?P<single>[^\n]*?)[{_SINGLE}]{_CLOSES}
    |(?P<unclosed>[{_DOUBLE}{_SINGLE}][^\n]*)
    |(?<==)[ \t]*(?P<fraction>(?=[^\n,}}]{{0,80}}[*/^])[-−(]*\d[-+−\d.eE ()*/^]{{1,80}}(?<![ ])){_CLOSES}
    |(?P<word>{_WORD}(?:\([\w, ]{{0,200}}\)(?=\s*[=\]]))?)
    |(?P<minus>[−–—‐‑‒])
    |(?P<space>[^\S\n\t])""",
    re.VERBOSE | re.DOTALL,
)
# A key, and before it the bracket or dot that makes it a table's name.
_KEY = re.compile(
    rf"""(?:(^[ \t]{{0,40}}\[{{1,2}}|\.)|^|[{{,])[ \t]*[{_DOUBLE}]?
    ({_WORD}(?:\([\w, ]*\))?)[{_DOUBLE}]?(?=[ \t]*[=\].])""",
    re.VERBOSE | re.MULTILINE,
)
# A dotted key of 30 parts or more.
_DOTTED = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.){0,200}+"|'[^'\n]{0,200}+')[ \t]*+){30}""")
# For a line that is not TOML, the first pattern that matches it gives the message.
_ADVICE = (
    (r"=\s*[-−]?\d+,\d", "A number here has a decimal comma. Write it with a point, as in 0.5."),
    (r"=\s*[-−]?(\.\d|\d+\.(?!\d))", "A number needs a digit on both sides of its point, as in 0.5."),
    (r"^[^=\"']*/\s*dt\s*=", 'Write the equation with differentials, as in dS = "(...) dt".'),
    (r"^[^#]*\\[a-zA-Z]{2}", "Write names without LaTeX commands: beta, not \\beta."),
    (r"^[^=\"'“‘]+=\s*[^\s\"'“‘\[{][^\"“]*$", "A formula or a word goes in double quotes."),
    (r"^\s*\w+\s*:", "Write name = value, with an equals sign."),
)


def _repaired(match: re.Match[str]) -> str:
    """One match of _PIECE as valid TOML."""
    text = match[0]
    match match.lastgroup:
        case "long":
            return f'"""{match["long"]}"""'
        case "double":
            return f'"{match["double"]}"'
        case "single":
            return f"'{match['single']}'"
        case "fraction" if re.search("[*/^]", match["fraction"]):  # value = 1/7
            return text.replace(match["fraction"], f'"{match["fraction"]}"')
        case "fraction":
            return text.replace("−", "-")
        case "word" if not re.fullmatch(r"[A-Za-z0-9_-]+", text):
            return f'"{text}"'  # TOML's bare keys are ASCII; ours may be β₁ or f(I)
        case "minus":
            return "-"
        case "space":
            return " "
    return text


def as_toml(text: str) -> str:
    """Curly quotes, minus signs, bare fractions and Greek keys made into TOML, line for line."""
    return _PIECE.sub(_repaired, text)


class _Key(NamedTuple):
    offset: int
    name: str
    is_heading: bool


class Document:
    """The tables of a file, with the text that they came from."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.FILE_CHARACTERS:
            raise ModelLimitError(
                f"The model has {len(text):,} characters; the limit is {limits.FILE_CHARACTERS:,}."
            )
        self.text = text
        self._lines = text.split("\n")
        if broken := re.search("[\ud800-\udfff]", text):
            raise ModelError("This is not a valid character.", *self._place(broken.start())[:2])
        toml = as_toml(text)
        if dotted := _DOTTED.search(toml):
            # The TOML reader's work grows with the square of a key's parts.
            line = toml.count("\n", 0, dotted.start()) + 1
            raise ModelLimitError("This key is nested too deeply.", line, 1, self._lines[line - 1])
        try:
            self.tables: dict[str, Any] = tomllib.loads(toml)
        except tomllib.TOMLDecodeError as error:
            raise self._toml_error(str(error)) from None
        except (RecursionError, ValueError):
            raise ModelLimitError(
                "A value in the file is nested too deeply, or has too many digits."
            ) from None

    def _toml_error(self, message: str) -> ModelError:
        """tomllib's message in a user's terms. Its place is given only within the message."""
        place = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)$", message)
        cause = (message[: place.start()] if place else message)[:200]
        if place and place[1]:
            line = int(place[1])
            column = min(int(place[2]), len(self._lines[line - 1]) + 1)
        else:
            line = len(self.text.rstrip().split("\n"))
            column = len(self._lines[line - 1]) + 1
        quote = self._lines[line - 1]
        if "overwrite" in cause or "twice" in cause:
            return ModelError("This name is given twice.", line, 1, quote)
        if r"'\n'" in cause or "Unterminated" in cause:
            return ModelError("A quotation mark is never closed.", line, column, quote)
        advice = next((advice for pattern, advice in _ADVICE if re.search(pattern, quote[:400])), None)
        return ModelError(advice or f"This is not valid TOML: {cause}.", line, column, quote)

    def _place(self, offset: int) -> tuple[int, int, str]:
        """The line and the column of an offset into the text, and that line's text."""
        line = self.text.count("\n", 0, offset) + 1
        return line, offset - self.text.rfind("\n", 0, offset), self._lines[line - 1]

    @cached_property
    def _keys(self) -> list[_Key]:
        """Every key in the text, in order. tomllib keeps no positions, so they are searched for."""
        return [
            _Key(match.start(2), canonical(match[2]), bool(match[1])) for match in _KEY.finditer(self.text)
        ]

    def _offset(self, path: Path) -> int | None:
        """Where the key at `path` stands, or the nearest of its parents that can be found."""
        found, name = None, ""
        for depth, step in enumerate(path):
            if isinstance(step, int):  # the nth [[table]] of that name
                pattern = re.compile(rf"{re.escape(name)}\s*\]\]")
                repeats = [match.start() for match in pattern.finditer(self.text, found or 0)]
                if step < len(repeats):
                    found = repeats[step]
                continue
            name = canonical(step)
            later = [key for key in self._keys if key.name == name and (found is None or key.offset > found)]
            if depth == 0:
                later = [key for key in later if key.is_heading] or later
            if later:
                found = later[0].offset
        return found

    def error(self, path: Path, cause: str, kind: type[ModelError] = ModelError) -> ModelError:
        """An error at the line and column of the key at `path`, for the caller to raise."""
        offset = self._offset(path)
        return kind(cause) if offset is None else kind(cause, *self._place(offset))

    @contextmanager
    def within(self, path: Path, expression: str) -> Iterator[None]:
        """Report a fault in `expression`, the value at `path`, at its line and column in the file."""
        try:
            yield
        except ExpressionError as fault:
            key = self._offset(path) or 0
            start = self.text.find(expression, max(self.text.find("=", key), key))
            kind = ModelLimitError if isinstance(fault, ExpressionLimitError) else ModelError
            place = self._place(start + fault.at if start >= 0 else key)
            raise kind(fault.cause, *place, unknown=fault.unknown) from None
