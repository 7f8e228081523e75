"""The long-run panel's two plots of averages over time."""

from dataclasses import dataclass, field

import numpy as np
import sympy

from components import widgets as w
from components.figures.base import text
from components.figures.long_run import ergodic_figure, running_figure
from components.figures.theme import VIOLET, state_colours
from components.glossary import term
from components.panel import Context
from models.language.functions import Average, Rate
from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.checks.theorem_bounds import along_paths
from simulation.analysis.checks.theorems import check_theorems, known_values, without_laws
from simulation.analysis.statistics.stationary import (
    distance_between,
    late_frames,
    long_path,
    running_average,
)

_BOUNDS = {"<": "ceiling", "<=": "ceiling", ">": "floor", ">=": "floor", "==": "limit"}


@dataclass
class _Averaged:
    """Something whose running average is on offer, with the bounds that theorems put on it."""

    name: str
    expression: sympy.Expr
    bounds: list[tuple[str, float]] = field(default_factory=list)
    trusted: bool = False


def _on_offer(ctx: Context, states: list[str]) -> dict[str, _Averaged]:
    offers = {name: _Averaged(ctx.model.states[name].symbol, sympy.Symbol(name)) for name in states}
    for check in check_theorems(ctx.scenario, ctx.assessment):
        for bound in check.bounds:
            left, written = bound.comparison.left, bound.comparison.left_text
            if not isinstance(left, Average) or bound.right is None or left.args[0].has(Average, Rate):
                continue
            inside = written.partition("(")[2].rpartition(")")[0].strip()
            name = pretty(inside) if len(inside) < 24 else f"the figure of {check.name}"
            offer = offers.setdefault(inside, _Averaged(name, without_laws(ctx.scenario, left.args[0])))
            refuted = check.status == "refuted"
            label = f"{_BOUNDS[bound.comparison.relation]} of {text(check.name)}{' (refuted)' * refuted}"
            offer.bounds.append((label, bound.right))
            offer.trusted |= not refuted
    return offers


def running_averages(ctx: Context, states: list[str]) -> w.Content:
    """The running average of a state, or of whatever a theorem bounds."""
    offers = _on_offer(ctx, states)
    if not offers:
        return None
    infected = set(map(sympy.Symbol, ctx.model.infected))
    best = max(offers, key=lambda key: (offers[key].trusted, offers[key].expression.has(*infected)))
    key = ctx.choice("averaged", "Average of", {key: each.name for key, each in offers.items()}, default=best)
    values, times = known_values(ctx.scenario, ctx.assessment), ctx.ensemble.times
    series = along_paths(ctx.run, ctx.ensemble, offers[key].expression, values)
    series = series[np.isfinite(series).all(axis=1)]
    if not len(series):
        return w.card(
            "Running time average", ctx.control("averaged"), w.muted("It is undefined on these paths.")
        )
    colour = state_colours(ctx.model).get(key, VIOLET)
    plot = running_figure(ctx.model, times, running_average(times, series), colour, offers[key].bounds)
    about = [w.row(ctx.control("averaged"), "From t/2 to t, so that the start is forgotten.")]
    return w.plot("running-average", plot, ["Running ", term("time-average", "time average")], about, 250)


def ergodicity(ctx: Context, states: list[str]) -> w.Content:
    """One long path against the ensemble: in an ergodic system they have the same law."""
    if not states:
        return None
    default = next((name for name in states if name in ctx.model.infected), states[0])
    state = ctx.choice(
        "followed", "State", {name: ctx.model.states[name].symbol for name in states}, default=default
    )
    title, control = [term("ergodic", "Ergodicity"), ": one long path against many"], ctx.control("followed")
    if ctx.stage == "first":
        ctx.more(0, 1, label="Running one long path")
        return w.card(title, control, w.muted("Running one long path…"))
    path = long_path(ctx.scenario, ctx.limits)
    if path is None or not (path.finite[0] and np.isfinite(path.frames).all()):
        why = "would be too much work at this step" if path is None else "overflows"
        return w.card(title, control, w.muted(f"A much longer path {why}."))
    column = list(ctx.model.states).index(state)
    over_time = path.frames[0, path.times >= ctx.scenario.horizon / 2, column].astype(float)
    # Under seasonal forcing the law changes through the year, so one moment would not do.
    over_paths = late_frames(ctx.ensemble)[:, 0 if ctx.model.period is not None else -1 :, column]
    summary = (
        f"Along one path to time {figure(path.times[-1])} it averages {figure(over_time.mean())}; across "
        f"{len(over_paths):,} paths, {figure(over_paths.mean())}. "
        f"Kolmogorov distance: {distance_between(over_time, over_paths):.2f}."
    )
    plot = ergodic_figure(ctx.model, state, over_time, over_paths)
    return w.plot("ergodicity", plot, title, [w.row(control, summary)], 250)
