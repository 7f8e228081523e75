"""The characters of a PDF or a word processor, as the plain signs that they stand for."""

import re
import unicodedata

from models.language.names import canonical

GREEK_LETTERS = "αβγδεζηθικλμνξοπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
GREEK = {canonical(letter): letter for letter in GREEK_LETTERS}
# A product's sign that, unlike *, does not show that the author writes every product with one.
TIMES = "·"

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
    """The name of a letter with a bar, a hat or a tilde. The space keeps the next factor apart."""
    return f"{letter}{index}_{mark}"


def normalised(text: str) -> str:
    """Line for line. A dot above is a prime, a bar is `_bar`, and superscripts are powers."""
    text = re.sub(
        "([˙¯˜ˆ]) ?([^\\W\\d])(?<![\\w)][˙¯˜ˆ].)(?<![\\w)][˙¯˜ˆ] .)", r"\2\1", text.translate(_SYMBOL_FONT)
    )
    text = _RAISED.sub(lambda match: f"^({_plain(match[0])})", text.translate(_SIGNS))
    text = _LOWERED.sub(lambda match: f"_{_plain(match[0])}", text)
    text = re.sub(r"(?<![\w.])([½¼¾⅓⅔])", lambda match: f"({_plain(match[1]).replace('⁄', '/')})", text)
    text = re.sub(r"\d[½¼¾⅓⅔]", lambda match: f"{match[0][0]} ?", text)
    text = unicodedata.normalize("NFKD", text).translate(_SIGNS)
    index = r"(\d+|_[^\W_]+|[a-z](?![a-z]))?"
    text = re.sub(rf"([^\W\d])\u0307{index}", r"\1\2'", text)
    text = re.sub(r"([^\W\d])\u0308(?<=[A-Zxyz]\u0308)(?![a-z])", r"\1''", text)
    text = re.sub(
        r"([^\W\d])([\u0304\u0302\u0303])(\d+|_[^\W_])?(?=(\w?))",
        lambda match: marked(match[1], match[3] or "", _MARKS[match[2]]) + " " * bool(match[4]),
        text,
    )
    text = re.sub(
        r"(?<=\w)\^(?:\*|\(\*\)|\{\*\})(?=(\w?))", lambda match: "_star" + " " * bool(match[1]), text
    )
    text = re.sub(r"_[{(](\w{1,40})[})](?=(\w?))", lambda match: f"_{match[1]}" + " " * bool(match[2]), text)
    return unicodedata.normalize("NFC", text)
