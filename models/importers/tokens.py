"""Cut text into tokens, in the manner of a paper or of a programming language."""

import re
from dataclasses import dataclass
from typing import Literal

from models.errors import ModelError, ModelLimitError, shown
from models.importers import limits

Dialect = Literal["plain", "R", "MATLAB", "Julia"]
OPENERS = {"(": ")", "[": "]", "{": "}"}

_NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*(?:\.(?![*/^]|\.\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d]\w*"
_SIGNS = r"\*\*|<<-|=>|[<>=!~:]=|&&|\|\||\.[*/^]|[-+*/]=|%[^%\s]{0,3}%|->|:::?|[^\s\w]"
_DOUBLE, _SINGLE = r'"(?:[^"\\\n]|\\.)*"', r"'(?:[^'\\\n]|\\.)*'"
_AFTER_VALUE = r"(?<![\w)\]}.'])"
# For each dialect, the patterns of a comment, a string, a name, and its own signs. (?!) matches nothing.
_RULES = {
    "plain": (r"(?!)", f"{_DOUBLE}|{_AFTER_VALUE}{_SINGLE}", rf"{_NAME}(?:\.\w+)*", "<>|"),
    "R": (r"#.*", f"{_DOUBLE}|{_SINGLE}|`[^`\n]*`", r"(?:[^\W\d]|\.(?![0-9]))[\w.]*", r"<-|\|>|"),
    "MATLAB": (r"%\{(?s:.*?)(?:%\}|\Z)|[%#].*|\.\.\..*\n", f"{_DOUBLE}|{_AFTER_VALUE}'[^'\n]*'", _NAME, ""),
    "Julia": (r'#=(?s:.*?)(?:=#|\Z)|#.*|"""(?s:.*?)(?:"""|\Z)', _DOUBLE, rf"{_NAME}(?:!(?!=))?", r"\.[-+=]|"),
}
_PATTERNS = {
    dialect: re.compile(
        rf"(?P<space>[^\S\n]+|{skipped})|(?P<newline>\n)|(?P<string>{string})"
        rf"|(?P<number>{_NUMBER})(?:L\b)?|(?P<name>{name})|(?P<sign>{own}{_SIGNS})"
    )
    for dialect, (skipped, string, name, own) in _RULES.items()
}
# One spelling for each sign.
_SAME = {"**": "^", ".^": "^", "./": "/", ".+": "+", ".-": "-", ".=": "=", "~=": "!=", "<>": "!="}
_SAME |= {"&&": "&", "||": "|", "−": "-", "≤": "<=", "≥": ">=", "≠": "!=", "%%": "%"}


@dataclass(frozen=True)
class Token:
    """`adjacent` says that no space stands before it, and `after_line_break` that a line ends there."""

    kind: str
    text: str
    line: int
    adjacent: bool = False
    after_line_break: bool = False

    def fault(self, cause: str) -> ModelError:
        return ModelError(cause, self.line)

    def unexpected(self) -> ModelError:
        if self.kind in ("end", "newline"):
            return self.fault("The formula ends too soon.")
        return self.fault(f"{shown(self.text)} cannot stand here.")


def tokenize(text: str, line: int = 1, dialect: Dialect = "plain") -> list[Token]:
    """The tokens, closed by one of kind `end`. In a program, the end of a line is a token too."""
    tokens = []
    adjacent = after_line_break = False
    for match in _PATTERNS[dialect].finditer(text):
        kind = match.lastgroup or ""
        word = match[kind]
        if kind in ("name", "number") and len(word) > limits.WORD_CHARACTERS:
            cause = f"A name or number is past the limit of {limits.WORD_CHARACTERS} characters."
            raise ModelLimitError(cause, line)
        if kind == "space":
            adjacent = False
        elif kind == "newline" and dialect == "plain":
            adjacent = False
            after_line_break = True
        else:
            tokens.append(Token(kind, _token_text(kind, word), line, adjacent, after_line_break))
            adjacent = kind != "newline"
            after_line_break = False
        line += match[0].count("\n")
    return [*tokens, Token("end", "", line)]


def _token_text(kind: str, word: str) -> str:
    if kind == "string":
        return word[1:-1]
    if kind == "number":
        return word.replace("_", "")
    return _SAME.get(word, word) if kind == "sign" else word
