"""A lesson's text: plain words, with {formulas} for live numbers and [[terms]] from the glossary."""

import math
import re
from dataclasses import dataclass

from dash import html

from components import widgets as w
from components.glossary import TERMS, term
from components.lessons.formulas import Reading, Source, reading
from models.errors import did_you_mean
from models.language.tokens import ExpressionError
from models.model import Model
from models.numbers import figure

_MARKED = re.compile(
    r"\{(?P<formula>[^{}]*?)(?P<percent>:%)?\}|\[\[(?P<key>[^\[\]|]*)(?:\|(?P<label>[^\[\]]*))?\]\]"
)


@dataclass(frozen=True)
class LiveNumber:
    read: Reading
    percent: bool

    def written(self, source: Source) -> str:
        value = self.read(source)
        if self.percent and math.isfinite(value):
            # Neither a few paths nor nearly all may be rounded to none or all.
            return f"{float(f'{100 * value:.2g}'):g}%" if abs(value) < 0.985 else _nearly_all(value)
        text = figure(value)
        return text.rstrip("0").rstrip(".") if re.fullmatch(r"−?\d+\.\d+", text) else text


def _nearly_all(share: float) -> str:
    return f"{math.floor(1000 * share) / 10:g}%"


Prose = tuple[str | w.Widget | LiveNumber, ...]


def prose(text: str, model: Model, earlier: Model | None = None) -> Prose:
    """The pieces of a text. Raises ExpressionError."""
    pieces: list[str | w.Widget | LiveNumber] = []
    end = 0
    for match in _MARKED.finditer(text):
        pieces += [text[end : match.start()], _piece(match, model, earlier)]
        end = match.end()
    return tuple(piece for piece in (*pieces, text[end:]) if piece != "")


def _piece(match: re.Match[str], model: Model, earlier: Model | None) -> w.Widget | LiveNumber:
    if (key := match["key"]) is not None:
        if key not in TERMS:
            raise ExpressionError(f"'{key}' is not in the glossary.{did_you_mean(key, TERMS)}", match.start())
        return term(key, match["label"])
    try:
        return LiveNumber(reading(match["formula"], model, earlier), bool(match["percent"]))
    except ExpressionError as fault:
        raise ExpressionError(fault.cause, match.start("formula") + fault.at) from None


def shown(pieces: Prose, source: Source) -> list[w.Content]:
    """The text with today's numbers in it."""
    return [
        html.Span(piece.written(source), className="live") if isinstance(piece, LiveNumber) else piece
        for piece in pieces
    ]
