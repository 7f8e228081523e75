"""One name in its three spellings: `beta1` in files and programs, β₁ on the page, and LaTeX."""

import re
import unicodedata
from collections.abc import Collection

from models import limits

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_GREEK = dict(zip(_LOWER.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_GREEK |= {name.capitalize(): letter.upper() for name, letter in _GREEK.items()}
_SPELLED = str.maketrans({letter: name for name, letter in _GREEK.items()} | {"ς": "sigma"})
# LaTeX has no command for a Greek letter that looks like a Latin one.
_LATEX = {name for name in _GREEK if name.islower() and name != "omicron"}
_LATEX |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}
_SUBSCRIPT = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPT = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_PARTS = re.compile(r"(?P<base>[^\W\d_]*)_?(?P<index>.*?)(?:_?(?P<mark>(?<=_)(?:star|tilde|bar|hat)))?")
_UNICODE_MARKS = {"tilde": "\u0303", "bar": "\u0304", "hat": "\u0302"}
_NAME = re.compile(r"[^\W\d]\w*")


def canonical(name: str) -> str:
    """The name with Greek letters spelled out and subscripts on the line: β₁ is beta1."""
    return unicodedata.normalize("NFKC", name).translate(_SPELLED).strip()


def is_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def resolve(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` spells, taking beta_1, β₁ and beta1 as one where only one is declared."""
    name = canonical(name)
    if name in known:
        return name
    matches = [each for each in _spellings(name) if each in known]
    return matches[0] if len(matches) == 1 else None


def _spellings(name: str) -> list[str]:
    """The names that differ from this one at most by an underscore before their last digits."""
    bare = _without_underscore(name)
    spellings = [bare] if _without_underscore(bare) == bare else []
    for cut in reversed(range(max(len(bare) - limits.NAME_CHARACTERS, 0), len(bare))):
        if not bare[cut].isdecimal():
            break
        spellings.append(f"{bare[:cut]}_{bare[cut:]}")
    return spellings


def _without_underscore(name: str) -> str:
    return re.sub(r"_(?=\d+$)", "", name)


def unused_name(stem: str, taken: Collection[str]) -> str:
    """The stem itself if it is free, and otherwise the first of stem_2, stem_3... that is."""
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


def _parts(name: str) -> tuple[str, str, str | None]:
    """The letter, the subscript and the mark: R1_star is R, 1 and star."""
    match = _PARTS.fullmatch(name)
    assert match is not None
    base, index = match["base"], match["index"]
    # Such as contact_rate, which is not a letter with a subscript.
    is_phrase = len(base) > 1 and base not in _GREEK and index and not index.isdigit()
    if is_phrase or not base:
        return name, "", None
    return base, index, match["mark"]


def unicode_name(name: str) -> str:
    """beta1 is β₁ and R1_star is R₁*. A subscript that is not a number stays behind an underscore."""
    base, index, mark = _parts(name)
    text = _GREEK.get(base, base) + _UNICODE_MARKS.get(mark or "", "")
    star = "*" if mark == "star" else ""
    if index.isdigit() or not index:
        return text + index.translate(_SUBSCRIPT) + star
    return f"{text}{star}_{index}"


def latex_name(name: str) -> str:
    """A valid name in LaTeX. It holds only letters, digits and underscores, so it cannot carry a command."""
    base, index, mark = _parts(name)
    text = _latex_word(base)
    if mark in _UNICODE_MARKS:
        text = f"\\{mark}{{{text}}}"
    if index:
        subscript = index if index.isdigit() else _latex_word(index)
        text += f"_{{{subscript}}}"
    if mark == "star":
        text += "^{*}"
    return text


def _latex_word(word: str) -> str:
    if word in _LATEX:
        return f"\\{word}"
    word = _GREEK.get(word, word)
    return word if len(word) == 1 and word != "_" else "\\mathrm{" + word.replace("_", r"\_") + "}"


def pretty(text: str) -> str:
    """An expression as it reads in running text: `sigma1^2*S <= 1` is σ₁²·S ≤ 1."""
    text = text.replace("**", "^").replace("*", "·").replace("<=", "≤").replace(">=", "≥").replace("==", "=")
    text = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda match: unicode_name(match[0]), text)
    text = re.sub(r"\^(\d+)(?![\d.])", lambda match: match[1].translate(_SUPERSCRIPT), text)
    return re.sub(r"(?<!\de)-", "−", text)


def around_symbols(text: str) -> list[str]:
    """A sentence cut so that every second part is a name with a subscript, such as R_host."""
    return re.split(r"(\b[^\W_]_[^\W_]+\b)", text)
