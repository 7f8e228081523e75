"""A lesson's text: plain words, with {formulas} for live numbers and [[terms]] from the glossary."""

import math
import re
from dataclasses import dataclass

from dash import html

from components import widgets as w
from components.glossary import TERMS, term
from components.lessons.formulas import Formula, Results, compile_formula
from models.errors import did_you_mean
from models.language.tokens import ExpressionError
from models.model import Model
from models.numbers import figure

_MARKUP = re.compile(
    r"\{(?P<formula>[^{}]*?)(?P<percent>:%)?\}|\[\[(?P<key>[^\[\]|]*)(?:\|(?P<label>[^\[\]]*))?\]\]"
)


@dataclass(frozen=True)
class LiveNumber:
    formula: Formula
    percent: bool

    def written(self, results: Results) -> str:
        value = self.formula(results)
        if self.percent and math.isfinite(value):
            return _percentage(value)
        text = figure(value)
        is_decimal = re.fullmatch(r"−?\d+\.\d+", text)
        return text.rstrip("0").rstrip(".") if is_decimal else text


def _percentage(share: float) -> str:
    """Two significant digits, but rounded down near 100%: neither a few nor nearly all become none or all."""
    if abs(share) >= 0.985:
        return f"{math.floor(1000 * share) / 10:g}%"
    rounded = float(f"{100 * share:.2g}")
    return f"{rounded:g}%"


Prose = tuple[str | w.Widget | LiveNumber, ...]


def parse_prose(text: str, model: Model, earlier: Model | None = None) -> Prose:
    """The pieces of a text. Raises ExpressionError."""
    pieces: list[str | w.Widget | LiveNumber] = []
    end = 0
    for match in _MARKUP.finditer(text):
        pieces += [text[end : match.start()], _piece(match, model, earlier)]
        end = match.end()
    return tuple(piece for piece in (*pieces, text[end:]) if piece != "")


def _piece(match: re.Match[str], model: Model, earlier: Model | None) -> w.Widget | LiveNumber:
    key = match["key"]
    if key is not None:
        if key not in TERMS:
            raise ExpressionError(f"'{key}' is not in the glossary.{did_you_mean(key, TERMS)}", match.start())
        return term(key, match["label"])
    try:
        return LiveNumber(compile_formula(match["formula"], model, earlier), bool(match["percent"]))
    except ExpressionError as fault:
        raise ExpressionError(fault.cause, match.start("formula") + fault.at) from None


def render_prose(pieces: Prose, results: Results) -> list[w.Content]:
    """The text, with the present value of each formula in it."""
    return [
        html.Span(piece.written(results), className="live") if isinstance(piece, LiveNumber) else piece
        for piece in pieces
    ]
