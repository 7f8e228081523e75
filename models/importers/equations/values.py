"""Numbers as papers print them: with units, separators, shares and powers of ten."""

import re
from collections.abc import Callable

from models.errors import InputError, ModelError
from models.importers.equations.characters import TIMES
from models.numbers import parse_number

_PERIODS = r"(?:second|minute|hour|day|week|month|year|yr)s?"
_COUNTED = "people|persons?|individuals?|humans?|cells?|capita|cases"
_UNIT = re.compile(rf"(?i)[(\[]?\s*(?:1 ?/|/|per\b)?\s*(?:{_PERIODS}|{_COUNTED})\b")
_AMOUNT = re.compile(rf"(?:[-+\d.(){TIMES}*/^ ]|(?<=[\d.])[eE](?=[-+]?\d))*[\d)]\.?")
# Words after a number that change its size.
_SCALES = re.compile(r"(?i)\b(?:million|billion|thousand|hundred|percent|cent|times|plus|minus|over)\b|\d")


def time_unit(words: str) -> str | None:
    found = re.search(rf"(?i)\b{_PERIODS}\b", words)
    return found and found[0].lower().rstrip("s").replace("yr", "year")


def is_unit(words: str) -> bool:
    return _UNIT.match(words) is not None


def number_and_words(text: str, line: int, what: str, known: Callable[[str], object]) -> tuple[str, str]:
    """The value in plain form, and the unit or description that follows it.

    `what` names the value in errors, and `known` tells whether a word is one of the model's names.
    """
    text = _plain_separators(_plain_powers(text, line, what), line, what)
    amount = _AMOUNT.match(text)
    while amount and amount[0].count("(") != amount[0].count(")"):
        amount = _AMOUNT.match(text, 0, amount.end() - 1)
    if amount is None:
        return text, ""
    rest = text[amount.end() :].strip()
    words = re.findall(r"[^\W\d]\w*", rest)
    if not words or known(words[0]) or rest[0] in f"+*^{TIMES}":  # a formula that begins with a number
        return text, ""
    is_phrase = len(words) > 1 and re.fullmatch(r"[-(\[]? ?[A-Za-z]{2,}[ -][A-Za-z ,'-]+[)\]]?", rest)
    if not (is_unit(rest) or (is_phrase and not any(map(known, words)))):
        return text, ""
    if _SCALES.search(re.sub(r"\^?\(?-1\)?|1 ?/", "", rest)):
        raise ModelError(f"The value of {what} is partly in words. Write it as one number.", line)
    return amount[0], re.sub(r"\^\(-1\)", "⁻¹", rest.strip("- "))


def _plain_powers(text: str, line: int, what: str) -> str:
    """Powers of ten and percentages. A PDF drops the superscript, so 10-5 is 1e-5 and 105 is ambiguous."""
    text = re.sub(r"(?<=\d) ?x ?(?=10[-^])", TIMES, text)
    text = re.sub(rf"(\d) ?{TIMES} ?10 ?-(\d{{1,2}})\b(?![.\d])", r"\1e-\2", text)
    text = re.sub(rf"(?i)(?<=[\d)]) 1 ?/(?= ?{_PERIODS}\b)", " /", text)  # the unit 1/day
    text = re.sub(r"^10-(\d{1,2})(?![.\d])", r"1e-\1", text)
    if re.search(rf"{TIMES} ?10[1-9]\d?\b(?![.\d])", text):
        raise ModelError(f"Copying may have lost an exponent in {what}. Write a power of ten as 1e5.", line)
    return re.sub(r"^([\d.]+) ?%(?=$| (?:per|of|a) | ?/)", r"\1/100", text)


def _plain_separators(text: str, line: int, what: str) -> str:
    """Without what are plainly separators of thousands, and with a point for a decimal comma."""
    grouped = re.match(
        r"[1-9]\d{0,2}(?:(?:,\d{3}){2,}|(?: \d{3})+|(?<=[1-9]0),000|(?<=00),000)(?![\d,])", text
    )
    if grouped:
        return re.sub("[, ]", "", grouped[0]) + text[grouped.end() :]
    if comma := re.match(r"-?\d+,\d+(?![\d,.])", text):
        try:
            return repr(parse_number(comma[0], what)) + text[comma.end() :]
        except InputError as error:
            raise ModelError(str(error), line) from None
    return text
