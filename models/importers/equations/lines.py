"""Plain text to whole lines: without comments and equation numbers, and with continued lines joined."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from models.errors import ModelLimitError
from models.importers import limits
from models.importers.equations.characters import TIMES
from models.importers.equations.latex import SOFT_BREAK

_NUMBERED = r"(?:\((?:[Ee]q\.? ?)?[A-Z]?\.?\d{1,3}(?:[.-]\d{1,3}){0,2}[a-z]?\)|\[\d{1,3}\])"
_FUNCTION = r"(?<!log)(?<!ln)(?<!exp)(?<!sqrt)(?<!user)(?<!parameter)(?<!10)"
_TRAILING_NUMBER = re.compile(rf"(?:(?:(?<=[\w)\]}}]){_FUNCTION} |(?<=[,.;]))[ .]*|^ *){_NUMBERED}[ .,]*$")
_LEADING = re.compile(rf"^ *(?:{_NUMBERED}|\d{{1,2}}[.)] |[-*{TIMES}>] |\{{)? *(?=[^\W\d]|1 ?/)")
_OPEN_END = re.compile(rf"(?:[-+*/^={TIMES}&|∘]|\\|\.\.\.|\b(?i:else|then))\s*$")
_CONTINUES = re.compile(rf"\s*(?:[-+*/^{TIMES}∘]|(?i:else|then)\b|= )")
SIGN = re.compile(r"(?<![<>=!~:+*/-])(?::?=(?![=>])|<<?-(?!>))|(?<=\)) *~(?!=)")
ARROW = re.compile(r"<?-+>|<?=>")


@dataclass
class Line:
    """`text` may hold the ends of the lines that were joined."""

    text: str
    number: int
    comment: str = ""

    def part(self, start: int, end: int | None = None) -> "Line":
        before = self.text[:start] + self.text[start:end][: -len(self.text[start:end].lstrip()) or None]
        return Line(self.text[start:end].strip(), self.number + before.count("\n"), self.comment)


def mask_brackets(text: str) -> str:
    """The text with all that stands within brackets masked, so that a search finds only the top level."""
    depth, masked = 0, []
    for character in text:
        depth = max(depth - (character in ")]}"), 0)
        masked.append("\0" if depth else character)
        depth += character in "([{"
    return "".join(masked)


def _open_brackets(text: str) -> bool:
    return sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))


def _uncommented(row: str, semicolon: bool, percent: bool) -> tuple[str, str]:
    marks = ["#", r"//(?! ?\d+ ?(?:[-+*/)]|$))", *[";"] * semicolon]
    if percent:  # which is also a share in 50%, and a remainder in t % 365
        marks.append(
            r"(?<![\d%])(?<!\bt )(?<!\bt)%(?!%? *[\d(]|/%|(?<=\d %)(?: *$|,| of | per ))|^ *%|(?<=; )%"
        )
    mark = re.search("|".join(marks), row)
    return (row[: mark.start()], row[mark.end() :].strip("#%/;' ")) if mark else (row, "")


def _rows(text: str, latex: bool, madonna: bool) -> Iterator[Line]:
    blocks = r"/\*(?:(?!/\*).)*?\*/" + r"|\{[^{}]*\}" * madonna
    text = re.sub(blocks, lambda match: " " + "\n" * match[0].count("\n"), text, flags=re.DOTALL)
    number = 1
    for row in text.split("\n"):
        row, comment = _uncommented(row, madonna, not latex)
        for piece in row.split(";") if latex else [row]:
            lead = len(piece) - len(piece.lstrip())
            body = piece.strip().replace(SOFT_BREAK, " ")
            yield Line(body, number + piece[:lead].count(SOFT_BREAK), comment)
            number += piece.count(SOFT_BREAK)
        number += 1


def logical_lines(text: str, latex: bool = False, madonna: bool = False) -> list[Line]:
    lines: list[Line] = []
    for row in _rows(text, latex, madonna):
        last = lines[-1] if lines else Line("", 0)
        row.text = _TRAILING_NUMBER.sub("", re.sub(" +", " ", row.text)).strip()
        states = bool(SIGN.search(mask_brackets(row.text)) or ARROW.search(row.text))
        states = states or re.match(r"(?:[-*·] )?[\w()]+: ?[\d.]", row.text) is not None
        formula = bool(SIGN.search(last.text) or ARROW.search(last.text))
        unfinished = formula and (
            _open_brackets(last.text) or (_OPEN_END.search(last.text[-9:]) and not states)
        )
        if not row.text or (
            re.fullmatch(r"[-=_*~{}|+ ]{3,}|[{}.,]", row.text) and not _open_brackets(last.text)
        ):
            continue
        if re.fullmatch(r"d ?\w+ ?(?:\(t\))?|d", last.text) and re.match(r"d ?t\b", row.text):
            last.text += f"/{row.text}"  # a fraction that a PDF gives as two lines
        elif unfinished or (
            formula and _CONTINUES.match(row.text) and not states and not _is_prose(row.text)
        ):
            # In LaTeX a row's end is deliberate, so factors may stand on either side of it.
            gap = " " if latex else "\n" * (row.number - last.number - last.text.count("\n"))
            last.text = re.sub(r"(?:\\|\.\.\.)$", "", last.text) + gap + _without_repeat(last.text, row.text)
            last.comment = ""
            if len(last.text) > 2 * limits.LINE_CHARACTERS:
                cause = f"This goes on past the limit of {2 * limits.LINE_CHARACTERS:,} characters."
                raise ModelLimitError(f"{cause} Is a bracket never closed?", last.number)
        elif last.text and not formula and row.text.startswith("="):
            last.text += f" {row.text}"
        else:
            row.text = _LEADING.sub("", row.text) if states and not row.text.startswith("->") else row.text
            if row.text.startswith("{") and _open_brackets(row.text):
                row.text = row.text[1:].strip()
            lines.append(row)
    return lines


def _without_repeat(before: str, after: str) -> str:
    """Some journals print the operator on both sides of a break. Twice minus is then not plus."""
    return after[1:] if after[0] in f"+-{TIMES}" and before.endswith(after[0]) else after


def _is_prose(text: str) -> bool:
    """A list's item, such as `- the rates are per day`."""
    return re.search(r"\b(?:the|is|are|of|with)\b", text) is not None
