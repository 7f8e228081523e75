"""Compare kinds: the same long-run variance as white, Stratonovich, coloured and switching noise."""

import math
from collections.abc import Iterator

import numpy as np
from dash import html

from components import actions
from components import widgets as w
from components.figures.noise_kinds import COLOURS, NAMES, exponent_figure, kind_figures
from components.panel import Context, Panel
from components.panels.batches import BatchedWork
from components.panels.controls import choose_subject, likely_variables
from models.errors import InputError
from models.numbers import figure
from models.parts import Kind
from simulation import noise_kinds
from simulation.analysis.verdicts.assessment import InfectionVerdict
from simulation.assess import assess
from simulation.ensemble import Ensemble, Floats
from simulation.noise_kinds import Comparison
from simulation.scenario import Scenario
from simulation.sweeps.columns import Columns

_PATHS = 256
# The correlation times at which exponents are found, four to a decade.
_POINTS = 9
# The kinds that have a correlation time.
_CORRELATED: tuple[Kind, ...] = ("coloured", "switching")


def render(ctx: Context) -> w.Content:
    if not noise_kinds.eligible_parameters(ctx.model):
        return w.note("This model has no parameter that can take noise.")
    scenario = ctx.scenario.changed(paths=min(ctx.scenario.paths, _PATHS))
    name = _choose_parameter(ctx)
    infections = [each.name for each in ctx.model.infections]
    subject = choose_subject(ctx, infections or ctx.model.states, "Infection" if infections else "State")
    sigma = ctx.number(
        f"sigma:{name}", "Size σ", noise_kinds.default_sigma_and_time(scenario, name)[0], low=0
    )
    first = noise_kinds.default_time(scenario, name, sigma)
    time = ctx.number(f"time:{name}", "Correlation time", first, low=scenario.horizon / 1e6)
    alone = not ctx.toggle("others", "Keep other noise")
    comparison = noise_kinds.compare(scenario, name, sigma, time, alone)
    for each in comparison.scenarios.values():
        ctx.limits.check(each)
    ensembles = {kind: ctx.ensemble_of(each) for kind, each in comparison.scenarios.items()}
    assessments = {kind: ctx.assessment_of(each) for kind, each in comparison.scenarios.items() if infections}
    verdicts = {kind: each.infections[subject] for kind, each in assessments.items()}
    if ctx.stage != "slow" and not all(each.final for each in assessments.values()):
        ctx.continue_later(0, 1, label="Settling the verdicts")
    figures = kind_figures(comparison, ensembles, subject)
    columns = [
        w.plot(f"kind-{kind}", figures[kind], _title(kind), _outcome(ctx, comparison, kind, verdicts), 280)
        if kind in figures
        else w.card(_title(kind), w.muted(comparison.refusals[kind]))
        for kind in NAMES
    ]
    return [
        html.Div(columns, className="kinds"),
        *_path_warnings(ctx, ensembles),
        _exponent_plot(
            ctx, noise_kinds.without_noise_on(scenario, name, alone), comparison, subject, verdicts
        ),
        w.muted(_method_text(ctx, comparison, alone)),
    ]


def _choose_parameter(ctx: Context) -> str:
    model, names = ctx.model, noise_kinds.eligible_parameters(ctx.model)
    likely = [*(each.parameter for each in model.fluctuations), *likely_variables(model)]
    choices = {
        name: f"{model.parameters[name].symbol}  {model.parameters[name].about}".strip() for name in names
    }
    return ctx.choice("parameter", "Noise on", choices, next(name for name in likely if name in choices))


def _title(kind: Kind) -> w.Content:
    return html.Span(NAMES[kind], className="symbol", style={"--dot": COLOURS[kind]})


def _outcome(
    ctx: Context, comparison: Comparison, kind: Kind, verdicts: dict[Kind, InfectionVerdict]
) -> w.Content:
    scenario = comparison.scenarios[kind].changed(paths=ctx.scenario.paths)
    parts = []
    if verdict := verdicts.get(kind):
        value, _ = noise_kinds.compared_exponent(verdict)
        exponent = "why" if math.isnan(value) else figure(value)
        parts = [
            w.badge("Checking…") if verdict.pending else w.verdict_badge(verdict.verdict),
            w.explained(exponent, verdict.reason),
        ]
    return [w.row(*parts, w.button("Use", actions.load(scenario)))]


def _path_warnings(ctx: Context, ensembles: dict[Kind, Ensemble]) -> Iterator[w.Content]:
    """A warning for each kind under which paths go negative or overflow."""
    non_negative = [state.domain.low >= 0 for state in ctx.model.states.values()]
    for kind, each in ensembles.items():
        negative = int((each.minimum[each.finite][:, non_negative] < 0).any(axis=1).sum())
        overflowed = each.paths - int(each.finite.sum())
        parts = []
        if negative:
            parts.append(f"a state goes below zero in {negative} of {each.paths} paths")
        if overflowed:
            parts.append(f"{overflowed} of {each.paths} paths overflow and are left out")
        if parts:
            yield w.note(f"{NAMES[kind]}: {', and '.join(parts)}. Press Use for the details.", tone="warning")


def _correlation_times(base: Scenario, comparison: Comparison) -> Floats:
    """Two decades with the chosen time in the middle, or shifted up to the shortest that is possible."""
    mean, time = base.values[comparison.parameter], comparison.time
    shortest = noise_kinds.shortest_time("coloured", mean, comparison.sigma) if mean else 0
    points_below = _POINTS // 2
    if shortest:
        points_below = int(np.clip(4 * math.log10(time / shortest), 0, points_below))
    return time * 10 ** ((np.arange(_POINTS) - points_below) / 4)


def _exponent_plot(
    ctx: Context, base: Scenario, comparison: Comparison, subject: str, verdicts: dict[Kind, InfectionVerdict]
) -> w.Content:
    if not verdicts:
        return None
    times = _correlation_times(base, comparison)

    def point(kind: Kind, time: float) -> tuple[float, float]:
        try:
            scenario = noise_kinds.with_noise_on(base, comparison.parameter, kind, comparison.sigma, time)
        except InputError:
            return math.nan, 0.0
        first = assess(scenario, simulate=False).infections[subject]
        return noise_kinds.compared_exponent(assess(scenario).infections[subject] if first.pending else first)

    names = [f"{kind} {part}" for kind in _CORRELATED for part in ("exponent", "error")]

    def compute(first: int, stop: int) -> Columns:
        rows = [[each for kind in _CORRELATED for each in point(kind, time)] for time in times[first:stop]]
        return dict(zip(names, np.array(rows).T, strict=True))

    simulated = any(each.deciding_interval or each.pending for each in verdicts.values())
    if ctx.stage == "first" or (simulated and ctx.stage != "slow"):
        batch = 0
    elif simulated:
        batch = 1
    else:
        batch = _POINTS
    found = BatchedWork(ctx).gather("Finding exponents", names, _POINTS, batch, compute)
    curves = {kind: (found[f"{kind} exponent"], found[f"{kind} error"]) for kind in _CORRELATED}
    levels = {
        kind: noise_kinds.compared_exponent(each)[0]
        for kind, each in verdicts.items()
        if kind not in _CORRELATED
    }
    about = "at one size σ; the dotted line marks the time chosen above"
    drawn = exponent_figure(ctx.model, times, curves, levels, comparison.time)
    return w.plot("kinds-exponent", drawn, "The exponent against the correlation time", about, 260)


def _method_text(ctx: Context, comparison: Comparison, alone: bool) -> str:
    model = ctx.model
    symbol = model.parameters[comparison.parameter].symbol.replace("_", "")
    text = (
        f"Under every kind {symbol} keeps its mean, and its integral over a long time T has the variance "
        f"σ²T. Above is a sample of {symbol}; white noise has no values, so it shows averages between "
        "frames. Below are three paths, the median and the band that holds 90%."
    )
    if alone and model.intensities:
        text += " The model's other noise is off."
    if model.whole:
        text += " The comparison is of the equations, without whole people."
    return text


PANEL = Panel("kinds", "Compare kinds", render, help="noise#compare-kinds")
