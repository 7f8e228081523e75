"""What the HTML documents share. Each is one file, which runs no script and asks nothing of a network."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from latex2mathml.converter import convert
from markupsafe import Markup
from sympy import Expr

from components.equation_terms import terms
from components.exports import drawing
from components.figures.base import Figure
from components.figures.fonts import font_file
from components.figures.theme import VERDICTS
from models.language.names import around_symbols, pretty
from models.numbers import figure
from simulation.inference.results.fit import interval_text
from simulation.version import VERSION

_FOLDER = Path(__file__).parent / "templates"


def render(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(**content)


def captioned(plot: Figure, symbol: str, about: str = "") -> dict[str, Any]:
    """A figure laid out for SVG, with its caption, for the macro `plots` in parts.html."""
    note = plot["layout"].get("meta", {}).get("note")
    return {"symbol": symbol, "about": about, "drawing": drawing.draw(plot), "note": note}


def _math(latex: str, display: bool = False) -> Markup:
    # A model's LaTeX is made of parsed names and numbers alone, so it holds none of the author's text.
    return Markup(convert(rf"\displaystyle {latex}" if display else latex))


def _formula_text(expression: Expr) -> str:
    return f"{float(expression):g}" if expression.is_number else pretty(str(expression))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure,
        "interval_text": interval_text,
        "pretty": pretty,
        "around_symbols": around_symbols,
        "math": _math,
        "terms": terms,
        "written": _formula_text,
    }
    environment.globals |= {
        "frame": drawing,
        "verdicts": VERDICTS,
        "version": VERSION,
        "font": base64.b64encode(font_file("math").read_bytes()).decode(),
    }
    return environment
