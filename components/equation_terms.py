"""Typeset equations cut into terms, so that they wrap on a page, a phone or paper."""

import re

from models.language.records import Typeset

# (...) dt
_BRACKETED_DRIFT = re.compile(r"(?:\\left)?\((.*?)(?:\\right)?\)(\\,\\mathrm\{d\}t)")


def terms(equation: Typeset) -> tuple[list[str], list[str]]:
    """The terms of the drift and of the noise. Each is valid LaTeX alone, so a line may end after any."""
    match = _BRACKETED_DRIFT.fullmatch(equation.drift)
    inside = _split(match[1]) if match else []
    if match and len(inside) > 1:
        # \left and \right cannot span a line break, so the brackets get a fixed size.
        size = "bigg" if r"\frac" in match[1] else "big"
        inside[0] = rf"\{size}( {inside[0]}"
        inside[-1] += rf" \{size}){match[2]}"
        return inside, _split(equation.noise)
    return _split(equation.drift), _split(equation.noise)


def _split(latex: str) -> list[str]:
    """Cut before each sign that no bracket encloses. Empty if a bracket closes that was not opened."""
    cuts, depth = [0], 0
    for token in re.finditer(r"\\left.|\\right.|[({]|[)}]| [+-] ", latex):
        if token[0].startswith(("\\left", "(", "{")):
            depth += 1
        elif token[0].startswith(("\\right", ")", "}")):
            depth -= 1
        elif depth == 0:
            cuts.append(token.start())
        if depth < 0:
            return []
    pieces = (latex[start:end].strip() for start, end in zip(cuts, [*cuts[1:], len(latex)], strict=True))
    return [piece for piece in pieces if piece]
