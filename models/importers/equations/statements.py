"""Take whole lines apart into equations and reactions. What is neither must plainly be prose."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from models.errors import ModelError, shown
from models.importers.equations.characters import GREEK, TIMES
from models.importers.equations.left_sides import NAME, LeftSide, trailing_left_side, why_inexpressible
from models.importers.equations.lines import ARROW, SIGN, Line, mask_brackets

_CONTROL = re.compile(r"(?:\} ?)?(?:(?:if|elif|elseif|while) ?[( ].*[<>=]|else\b|for ?\(? ?\w+ (?:in|=) )")
_EVENT_OR_TABLE = re.compile(r"(?i)(global|markov|volt\w*|table|at|when)\b.*[{:]|(?:markov|volt|table) \w+ ")
# A program's commands, and odin2's comparisons with data.
_COMMAND = re.compile(
    r"(?i)(?:import|from|using|return|method|display|limit|rename|clc|clear|close|done|end)\b|@\w"
)
_IRRELEVANT = re.compile(r"config ?\(|\w+ ?~ ")
# What a paper says beside an equation, and which changes nothing in it.
_SIDE_CONDITION = re.compile(
    r"(?:for all |for |∀ ?)?(?:t ?(?:>=?|∈ ?\[) ?0(?![.\d]).*|t ?!=.*|[nk] ?∈.*|\d{1,2}|\.\.\.|\\[cl]?dots"
    rf"|(?:0 ?<=? ?)?{NAME}(?: ?\(0\))? ?>=? ?0)"
)
_LEADS = ("if", "at", "for", "init", "par", "with", "let")
_CONNECTIVES = re.compile(
    r"(?:^|(?<=\s))(?:and|with|where|while|whereas|subject to|is|be|are|denotes?|represents?|for all)(?=\s|$)"
)
_WORD = re.compile(r"[^\W\d_]{2,}")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass
class Statement:
    left_side: LeftSide
    right: Line
    # The words before it, such as `init` or `where`, and those after it.
    lead: str = ""
    tail: str = ""


@dataclass
class Statements:
    equations: list[Statement] = field(default_factory=list)
    reactions: list[Line] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)


def is_prose(text: str) -> bool:
    """Words without arithmetic, or a sentence that only mentions some."""
    words = [
        word for word in _WORD.findall(text) if word.isascii() and word not in GREEK and word[1:].islower()
    ]
    english = re.search(r"(?i)\b(?:the|is|are|of|we|with|where|and|by|model|system|in)\b", text)
    if english and len(words) > (2 if re.search(rf"[+*/^{TIMES}]", text) else 0):
        return True
    heading = not re.search(rf"[+*/^{TIMES}]|(?<![a-zA-Z])-|-(?![a-zA-Z])", text)
    return heading and bool(
        re.search(r"[a-z]{4}|[A-Z]{3}", " ".join(x for x in _WORD.findall(text) if x not in GREEK))
    )


def statements(lines: list[Line]) -> Statements:
    found = Statements()
    for line in lines:
        text = line.text
        if _CONTROL.match(text):
            cause = "A loop or a block under `if` cannot be read here. Write a choice as if(t > 30, a, b)."
            raise ModelError(cause, line.number)
        if foreign := _EVENT_OR_TABLE.match(text):
            cause = f"{shown(foreign[0].split()[0])} starts an event or a table that cannot be read here."
            raise ModelError(cause, line.number)
        if _IRRELEVANT.match(text) or (_COMMAND.match(text) and not SIGN.search(mask_brackets(text))):
            found.skipped.append(line.number)
        elif ARROW.search(re.split(r"(?<![<>=])=(?![=>])|<-(?!-*>)", mask_brackets(text))[0]):
            _reactions(line, found)
        else:
            for clause in clauses(line, ";"):
                _clause(clause, found)
    return found


def clauses(line: Line, marks: str) -> Iterator[Line]:
    start = 0
    for mark in (*re.finditer(marks, mask_brackets(line.text)), None):
        if (clause := line.part(start, mark and mark.start())).text:
            yield clause
        start = mark.end() if mark else start


def _reactions(line: Line, found: Statements) -> None:
    """After a semicolon comes another reaction, an equation, or the rate of the reaction before."""
    for clause in clauses(line, ";"):
        masked = mask_brackets(clause.text)
        if ARROW.search(masked):
            found.reactions.append(_with_rate_named(clause, found))
        elif SIGN.search(masked) and not re.match(r"rate ?=", masked):
            _clause(clause, found)
        elif found.reactions:
            found.reactions[-1].text += f", {clause.text}"


def _with_rate_named(reaction: Line, found: Statements) -> Line:
    """In `I -> R, gamma = 0.1` the rate is gamma, and in `I -> R, k = gamma` too."""
    named = re.search(rf"(?<=[,:] )({NAME}) ?= ?([^=<>]+)$", reaction.text)
    if named is None:
        return reaction
    if named[1] in ("k", "rate") or _WORD.search(named[2]) or not re.match(r"[\d.]", named[2]):
        return replace(reaction, text=reaction.text[: named.start()] + named[2])
    _clause(reaction.part(named.start()), found)
    return replace(reaction, text=reaction.text[: named.end(1)])


def _clause(line: Line, found: Statements) -> None:
    line.text = line.text.rstrip(". ,") if not line.text.endswith("..") else line.text
    line.text = re.sub(r"^@(?:parameters|variables|species)? ", "", line.text)
    signs = list(SIGN.finditer(mask_brackets(line.text)))
    if not signs:
        return _without_sign(line, found)
    if len(signs) == 1 and _tuple_assignment(line, signs[0], found):
        return None
    start, waiting = 0, list[Statement]()
    for index, sign in enumerate([*signs, None]):
        between = line.part(start, sign and sign.start())
        left_side = trailing_left_side(between.text) if sign else None
        before = between.text[: left_side.start].rstrip() if left_side else between.text
        joined = before[-1:] in tuple(f"+-*/^({TIMES}") and not (index == 0 and len(before) == 1)
        left = between.text if index == 0 else list(clauses(between, ","))[-1].text if left_side else ""
        if sign and (cause := why_inexpressible(left)):
            raise ModelError(cause, between.number)
        if index == 0 and (left_side is None or joined or not _is_lead(before)):
            return _relation(line, signs[0], found)
        if sign and (left_side is None or joined):  # as in R0 = β/γ = 2.5
            rest = line.part(sign.end())
            again = re.match(rf"{_NUMBER}\s*(?:$|,(?!\d)|and\b)", rest.text)
            if not again:
                raise ModelError("This has a second equals sign. Write one equation a line.", rest.number)
            _finish(waiting, between, found)
            return _clause(rest.part(again.end()), found) if rest.text[again.end() :].strip() else None
        if index and before:
            _finish(waiting, between.part(0, len(before)), found)
            waiting = []
        if left_side:
            waiting.append(Statement(left_side, between, before if index == 0 else ""))
        start = sign.end() if sign else start
    if waiting:
        raise ModelError(f"{waiting[0].left_side.written} has nothing after its equals sign.", line.number)
    return None


def _is_lead(text: str) -> bool:
    return (
        not text
        or is_prose(text)
        or re.fullmatch(r"[A-Za-z]{3,}(?: [a-z]+)*|p|.*:|(?i:if|at)", text) is not None
    )


def _finish(waiting: list[Statement], right: Line, found: Statements) -> None:
    """The value ends at a comma or where prose sets in. A comma between digits is part of a number."""
    masked = mask_brackets(right.text)
    links = None if re.search(r"(?i)\bif\b", masked) else _CONNECTIVES.search(masked)
    if links and links[0] == "and" and re.search(r"[<>]", masked[: links.start()]):
        links = None
    comma = re.search(r"(?<!\d),|,(?!\d)|(?<=\w)\. (?=[A-Z][a-z])", masked)
    end = min((each.start() for each in (links, comma) if each), default=len(masked))
    value, tail = right.part(0, end), right.text[end:].strip(" ,.")
    value.text = re.sub(r" ?>=? ?0$", "", value.text) if waiting[0].left_side.kind == "start" else value.text
    for clause in clauses(Line(tail, right.number), r",|\band\b"):
        prose = is_prose(clause.text) and not re.search(r"\bt ?[<>]", clause.text)
        if not (prose or _SIDE_CONDITION.fullmatch(clause.text) or clause.text.lower() in _LEADS):
            cause = f"{shown(clause.text)} cannot be read beside {waiting[0].left_side.written}."
            raise ModelError(f"{cause} Write a choice as if(t > 30, a, b).", right.number)
    found.equations += [replace(each, right=replace(value), tail=tail) for each in waiting]


def _tuple_assignment(line: Line, sign: re.Match[str], found: Statements) -> bool:
    """(S(0), I(0)) = (990, 10), with or without the brackets."""

    def items(side: Line) -> list[Line]:
        whole = re.fullmatch(r"(?:[A-Za-z :]* )?c?[(\[](\0*)[)\]]", mask_brackets(side.text))
        return list(clauses(side.part(*whole.span(1)) if whole else side, ","))

    names, values = items(line.part(0, sign.start())), items(line.part(sign.end()))
    left_sides = [
        left_side for each in names if (left_side := trailing_left_side(each.text)) and not left_side.start
    ]
    if not 1 < len(names) == len(left_sides) == len(values):
        return False
    found.equations += [
        Statement(left_side, replace(x, comment="")) for left_side, x in zip(left_sides, values, strict=True)
    ]
    return True


def _relation(line: Line, sign: re.Match[str], found: Statements) -> None:
    """A total, such as S + I + R = N, either names a sum or follows from the equations."""
    left, right = line.part(0, sign.start()), line.part(sign.end())
    term = rf"{NAME} ?(?:\([t0]\))?"
    if total := re.search(rf"{term}(?: ?\+ ?{term})+$", left.text):
        left_side = trailing_left_side(right.text)
        if _is_lead(left.text[: total.start()].strip()) and (
            (left_side and not left_side.start) or re.fullmatch(_NUMBER, right.text)
        ):
            if left_side:
                found.equations.append(Statement(left_side, left.part(total.start()), "total"))
            else:
                found.skipped.append(line.number)
            return
    raise ModelError(
        f"{shown(left.text)} cannot be read as a left side. Write dS/dt = ..., beta = ... or S(0) = ...",
        line.number,
    )


def _without_sign(line: Line, found: Statements) -> None:
    """A value from a list or a table, such as `beta: 0.3`, or else prose."""
    pairs = [
        re.fullmatch(
            rf"\|? ?({NAME}(?:\(0\))?) ?[:| ] ?(?:[A-Za-z ]+\| ?)?({_NUMBER}(?:[,/]\d[\d.]*)?)(?: ([^\d]*))?",
            each.text,
        )
        for each in clauses(line, r",(?!\d)")
    ]
    if pairs and all(pairs):
        for pair in filter(None, pairs):
            if left_side := trailing_left_side(pair[1]):
                text = f"{pair[2]} {(pair[3] or '').replace('|', ' ')}".strip()
                found.equations.append(Statement(left_side, replace(line, text=text)))
    elif line.text and not all(_SIDE_CONDITION.fullmatch(each.text) for each in clauses(line, ",")):
        if not (is_prose(line.text) or re.fullmatch(r"[\w.$:]{3,}\(.*\)|[)}\]]+", line.text, re.DOTALL)):
            raise ModelError(
                f"{shown(line.text)} is neither an equation nor a comment. If it is part of a fraction "
                "that was copied from a PDF, write it on one line, as (a)/(b).",
                line.number,
            )
        found.skipped.append(line.number)
