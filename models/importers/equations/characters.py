"""The characters of a PDF or a word processor, as the plain signs that they stand for."""

import re
import unicodedata
from collections.abc import Callable

from models.language.names import canonical

GREEK_LETTERS = "αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
GREEK = {canonical(letter): letter for letter in GREEK_LETTERS}
# A product's sign that, unlike *, does not show that the author writes every product with one.
TIMES = "·"

# Each plain sign, with the characters that stand for it. The last four are combining accents.
_SAME = {
    "-": "−–—‐‑‒﹣",
    TIMES: "×⋅∙•⨯",
    "*": "∗⁎",
    "/": "÷∕⁄",
    "'": "′’ʹ´‘",
    '"': "“”",
    "''": "″",
    "<=": "≤⩽≦",
    ">=": "≥⩾≧",
    "!=": "≠",
    "=": "≔≡≈≜＝",
    "->": "→⟶⇒⟹➔➝↦",
    "<->": "↔⇌⇄⟷⇋",
    "<-": "←",
    "∘": "○◦",
    "Λ": "∧⋀Ʌ",
    "Δ": "∆",
    "Ω": "Ω",
    "β": "ß",
    "ε": "ɛ",
    " ": "⎧⎨⎩⎪⎫⎬⎭⎰⎱\t\f" + "".join(map(chr, range(0xF8F1, 0xF8F5))),
    "": "\u2061\u2062\u2063",
    "\u0307": "˙",
    "\u0304": "¯\u0305",
    "\u0303": "˜",
    "\u0302": "ˆ",
}
_SIGNS = str.maketrans({other: sign for sign, others in _SAME.items() for other in others})
_MARKS = {"\u0304": "bar", "\u0302": "hat", "\u0303": "tilde"}
_RAISED = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱᵃᵇᶜᵈᵉᶠᵍʰʲᵏˡᵐᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵅᵝᵞᵟᶿᴬᴮᴰᴱᴳᴴᴵᴶᴷᴸᴹᴺᴼᴾᴿᵀᵁᵂ]+")
_LOWERED = re.compile("[ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ]+")
# A word processor's symbol font keeps its glyphs at the code of the Latin letter, moved to private use.
_SYMBOL_FONT = str.maketrans(
    {
        0xF000 + ord(a): b
        for a, b in zip("abgdezhqiklmnxprstufcywGDQLXPSFYW", "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True)
    }
    | {0xF000 + ord(each): each for each in "+-=()[]/<>,. 0123456789"}
)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def marked(letter: str, index: str, mark: str) -> str:
    """The name of a letter with a bar, a hat or a tilde, such as beta1_bar."""
    return f"{letter}{index}_{mark}"


def normalised(text: str) -> str:
    """Line for line. A dot above is a prime, a bar is `_bar`, and superscripts are powers."""
    text = text.translate(_SYMBOL_FONT)
    # A PDF may give an accent before its letter.
    text = re.sub(r"([˙¯˜ˆ]) ?([^\W\d])(?<![\w)][˙¯˜ˆ].)(?<![\w)][˙¯˜ˆ] .)", r"\2\1", text)
    text = _RAISED.sub(lambda match: f"^({_plain(match[0])})", text.translate(_SIGNS))
    text = _LOWERED.sub(lambda match: f"_{_plain(match[0])}", text)
    text = re.sub(r"(?<![\w.])([½¼¾⅓⅔])", lambda match: f"({_plain(match[1]).replace('⁄', '/')})", text)
    # Decomposed, 1½ would be 11/2. The question mark has it refused.
    text = re.sub(r"\d[½¼¾⅓⅔]", lambda match: f"{match[0][0]} ?", text)
    text = unicodedata.normalize("NFKD", text).translate(_SIGNS)
    # One dot above a letter, and two.
    text = re.sub(r"([^\W\d])\u0307(\d+|_[^\W_]+|[a-z](?![a-z]))?", r"\1\2'", text)
    text = re.sub(r"([^\W\d])\u0308(?<=[A-Zxyz]\u0308)(?![a-z])", r"\1''", text)
    text = _replace_in_name(
        r"([^\W\d])([\u0304\u0302\u0303])(\d+|_[^\W_])?",
        lambda match: marked(match[1], match[3] or "", _MARKS[match[2]]),
        text,
    )
    text = _replace_in_name(r"(?<=\w)\^(?:\*|\(\*\)|\{\*\})", lambda _: "_star", text)
    text = _replace_in_name(r"_[{(](\w{1,40})[})]", lambda match: f"_{match[1]}", text)
    return unicodedata.normalize("NFC", text)


def _replace_in_name(pattern: str, replacement: Callable[[re.Match[str]], str], text: str) -> str:
    """re.sub for the end of a name. A space keeps it apart from a factor that follows at once."""

    def spaced(match: re.Match[str]) -> str:
        return f"{replacement(match)} " if match["following"] else replacement(match)

    return re.sub(rf"{pattern}(?=(?P<following>\w?))", spaced, text)
