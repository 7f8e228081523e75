"""A result as one HTML file."""

from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from components.exports import descriptions, documents
from components.exports.reproduce import SCENARIO_FILE, python_snippet, shell_command, source
from components.figures.base import Figure
from components.figures.histograms import histogram_figures
from components.figures.plotted import plotted
from components.figures.trajectories import trajectory_figures
from models.language.names import pretty
from models.model import Model
from simulation import links
from simulation.engine import noise_free
from simulation.ensemble import Ensemble
from simulation.result import Result
from simulation.wording.verdicts import headline


def report(result: Result, data: Mapping[str, Any] | None = None) -> str:
    """The verdicts, plots, theorems, model, values and method. `data` comes from `fitting.data_report`."""
    scenario, ensemble = result.scenario, result.ensemble
    model = scenario.model
    verb = "thresholds" if ensemble is None else "run"
    return documents.render(
        "report.html",
        result=result,
        scenario=scenario,
        model=model,
        headline=headline,
        preset=model.presets.get(scenario.preset or ""),
        preset_values=scenario.baseline.values,
        changes=descriptions.change_labels(scenario),
        flows=descriptions.flow_lines(model) if model.whole else (),
        observations=list(descriptions.observation_sentences(model)),
        scheme=descriptions.scheme_sentence(scenario),
        diagram=_diagram(model),
        data=data,
        run=None if ensemble is None else _ensemble_plots(result, ensemble),
        command=shell_command(scenario, verb),
        snippet=python_snippet(scenario, verb),
        needs_file=source(scenario) == SCENARIO_FILE,
        link=links.encode(scenario, data["view"] if data else None),
    )


def _diagram(model: Model) -> tuple[Markup, str]:
    from components.diagram import diagram_svg, legend  # it brings Dash, which a CSV should not wait for

    return Markup(diagram_svg(model)), legend(model)


def _ensemble_plots(result: Result, ensemble: Ensemble) -> dict[str, Any]:
    scenario, model = result.scenario, result.scenario.model
    without_noise = noise_free(scenario)
    variables = plotted(model)
    exponents = {name: each.deciding_exponent for name, each in result.assessment.infections.items()}
    logarithms = trajectory_figures(
        scenario, ensemble, without_noise, exponents, log=True, wanted=lambda _: False
    )

    def captioned(figures: Mapping[str, Figure]) -> list[dict[str, Any]]:
        entries = []
        for name, figure in figures.items():
            if name in variables:
                entries.append(documents.captioned(figure, variables[name].symbol, variables[name].about))
            else:  # an infection of several compartments
                entries.append(documents.captioned(figure, pretty(name)))
        return entries

    return {
        "kept": len(ensemble.frames),
        "trajectories": captioned(trajectory_figures(scenario, ensemble, without_noise)),
        "logarithms": captioned(logarithms),
        "histograms": captioned(histogram_figures(scenario, ensemble)),
    }
