"""A result as one HTML file, which runs no script and asks for nothing from a network."""

import base64
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from latex2mathml.converter import convert
from markupsafe import Markup
from sympy import Expr

from components.exports import drawing
from components.exports.reproduce import SCENARIO_FILE, python_snippet, shell_command, source
from components.figures.base import Figure
from components.figures.fonts import font_file
from components.figures.histograms import histogram_figures
from components.figures.theme import VERDICTS
from components.figures.trajectories import trajectory_figures
from components.terms import terms
from models.language.names import around_symbols, pretty
from models.numbers import figure
from simulation import links
from simulation.analysis.statistics.summaries import infection_figures
from simulation.engine import noise_free
from simulation.ensemble import Ensemble
from simulation.result import Result
from simulation.version import VERSION

_FOLDER = Path(__file__).parent / "templates"


def report(result: Result) -> str:
    """The verdicts, plots, theorems, model, values and method, ready to read or print."""
    scenario, ensemble = result.scenario, result.ensemble
    model, verb = scenario.model, "thresholds" if ensemble is None else "run"
    return _template().render(
        result=result,
        scenario=scenario,
        model=model,
        preset=model.presets.get(scenario.preset or ""),
        preset_values=scenario.from_preset(scenario.preset).values,
        run=None if ensemble is None else _run(result, ensemble),
        command=shell_command(scenario, verb),
        snippet=python_snippet(scenario, verb),
        needs_file=source(scenario) == SCENARIO_FILE,
        link=links.encode(scenario),
    )


def _run(result: Result, ensemble: Ensemble) -> dict[str, Any]:
    scenario, model = result.scenario, result.scenario.model
    free = noise_free(scenario)
    exponents = {name: each.deciding_exponent for name, each in result.assessment.infections.items()}
    logarithms = trajectory_figures(scenario, ensemble, free, exponents, log=True)

    def drawn(figures: Mapping[str, Figure]) -> list[dict[str, Any]]:
        return [
            {"name": name, "drawing": drawing.draw(each), "note": each["layout"].get("meta", {}).get("note")}
            for name, each in figures.items()
        ]

    return {
        "states": result.states,
        "infections": infection_figures(scenario, ensemble),
        "kept": len(ensemble.frames),
        "trajectories": drawn(trajectory_figures(scenario, ensemble, free)),
        "logarithms": drawn({each.name: logarithms[each.name] for each in model.infections}),
        "histograms": drawn(histogram_figures(scenario, ensemble)),
    }


def _math(latex: str, display: bool = False) -> Markup:
    # A model's LaTeX is made of parsed names and numbers alone, so it holds none of the author's text.
    return Markup(convert(rf"\displaystyle {latex}" if display else latex))


def _written(expression: Expr) -> str:
    return f"{float(expression):g}" if expression.is_number else pretty(str(expression))


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": figure,
        "pretty": pretty,
        "around_symbols": around_symbols,
        "math": _math,
        "terms": terms,
        "written": _written,
    }
    environment.globals |= {
        "frame": drawing,
        "verdicts": VERDICTS,
        "version": VERSION,
        "font": base64.b64encode(font_file("math").read_bytes()).decode(),
    }
    return environment.get_template("report.html")
