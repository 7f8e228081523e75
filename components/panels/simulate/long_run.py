"""The long run: stationary laws over histograms, moments, running averages and ergodicity."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import sympy

from components import widgets as w
from components.figures.base import text
from components.figures.long_run import ergodic_figure, joint_figure, law_figure, running_figure
from components.figures.theme import VIOLET, state_colours
from components.glossary import term
from components.panel import Context, Panel
from components.panels.explain.evidence import note_with_button
from models.language.functions import Average, Rate
from models.language.names import pretty
from models.numbers import figure
from simulation.analysis.checks.theorem_bounds import along_paths
from simulation.analysis.checks.theorems import check_theorems, known_values, substitute_long_run_values
from simulation.analysis.equilibria.marginals import Marginal, disease_free_marginals
from simulation.analysis.numerics.tolerances import SAME
from simulation.analysis.statistics.linear_noise import LinearNoise, beyond_diffusion, linear_noise
from simulation.analysis.statistics.stationary import (
    Moments,
    distance_between,
    distance_to_law,
    late_frames,
    long_path,
    long_run_moments,
    running_average,
    trending_states,
)
from simulation.diagnose import unsettled_note
from simulation.ensemble import Floats

_FAMILIES = {
    "gamma": "Gamma",
    "inverse-gamma": "inverse Gamma",
    "normal": "normal",
    "log-normal": "log-normal",
}
_OBSTACLES = {
    "drivers": "it knows only white noise, and a parameter has coloured or switching noise",
    "jumps": "it knows only white noise, and this model has jumps",
    "events": "events change the states or the rates",
    "gamma": "for whole people the noise on the rates is Gamma noise, which comes in bursts",
    "time-dependent": "the rates change with time, so there is no equilibrium to stay near",
    "unstable": "the noise-free model has no stable equilibrium",
    "driven-away": "noise drives the paths away from the stable equilibrium",
    "missing-infection": "an infection persists that the stable equilibrium lacks",
    "neutral": "the linearised equations do not pull the paths back to one point",
}


def render(ctx: Context) -> w.Content:
    late = late_frames(ctx.ensemble)
    if not len(late):
        return w.note(
            "Every path overflowed, so there is no long run to show. Try a smaller step.", tone="error"
        )
    moments = long_run_moments(late)
    verdicts = {name: each.verdict for name, each in ctx.assessment.infections.items()}
    linear = linear_noise(ctx.scenario, ctx.assessment.equilibria, verdicts, near=moments.mean)
    surviving = _surviving_states(ctx, moments)
    varying = [name for name in surviving if _varies_across_paths(ctx, name, late, moments)]
    laws = _disease_free_laws(ctx)
    plots = [_density_plot(ctx, name, late, laws.get(name), linear.moments) for name in varying]
    plots += [
        _joint_plot(ctx, varying, late, linear.moments),
        _running_average_plot(ctx, surviving),
        _ergodicity_plot(ctx, varying),
    ]
    trends = [each for each in trending_states(ctx.staged, ctx.ensemble) if each.state in surviving]
    return [
        note_with_button(ctx, unsettled_note(ctx.scenario, trends[0])) if trends else None,
        None if varying else w.note("Nothing spreads out in the long run. Add noise to see a density."),
        w.grid(
            *plots,
            _moments_table(ctx, surviving, moments, linear),
            _correlations_table(ctx, varying, moments, linear),
        ),
    ]


def _disease_free_laws(ctx: Context) -> dict[str, Marginal]:
    """The laws without the disease, which are a diffusion's: none holds where something else acts too."""
    if ctx.model.whole or beyond_diffusion(ctx.scenario):
        return {}
    return dict(disease_free_marginals(ctx.scenario))


def _surviving_states(ctx: Context, moments: Moments) -> list[str]:
    """The states that have a long run: all but the infections that die out, and what has faded with them."""
    verdicts = ctx.assessment.infections
    gone = {
        state
        for infection in ctx.model.infections
        if verdicts[infection.name].verdict == "extinct" or verdicts[infection.name].absent
        for state in infection.compartments
    }
    if gone.issuperset(ctx.model.infected):
        # An empty class fills during an outbreak. Where nobody leaves it, it has not faded.
        laws = disease_free_marginals(ctx.scenario)
        faded = np.abs(moments.mean) <= 0.1 * np.abs(ctx.ensemble.mean).max(axis=0)
        gone |= {name for name in compress(ctx.model.states, faded) if name in laws and laws[name].mean == 0}
    sizes = dict(zip(ctx.model.states, np.abs(moments.mean) + moments.sd, strict=True))
    return [name for name, size in sizes.items() if name not in gone and size > 0]


def _varies_across_paths(ctx: Context, state: str, late: Floats, moments: Moments) -> bool:
    """Whether paths differ in this state by more than rounding. A transient alone is not a density."""
    column = list(ctx.model.states).index(state)
    across = late[:, -1, column] if len(late) > 1 else late[0, :, column]
    low, high = np.quantile(across, [0.05, 0.95])
    return bool(high - low > SAME * abs(moments.mean[column]))


def _density_plot(
    ctx: Context, state: str, late: Floats, law: Marginal | None, linear: Moments | None
) -> w.Content:
    samples = late[..., list(ctx.model.states).index(state)]
    about = "Every path, over the second half of the horizon."
    named = None
    if law and law.kind == "density":
        family = _FAMILIES.get(law.family or "", "the speed density")
        details = [f"{name} {figure(value)}" for name, value in law.parameters.items()]
        details.append(f"mean {_moment_text(law.mean)}, variance {_moment_text(law.variance)}")
        distance = f"Kolmogorov distance from the paths: {distance_to_law(samples, law):.3f}."
        if all(each.verdict == "extinct" or each.absent for each in ctx.assessment.infections.values()):
            about = f"Exact law: {family}, {', '.join(details)}. {distance}"
            named = ("exact law", law)
            linear = None
        else:
            about = f"Its law without the disease: {family}, {', '.join(details)}. {distance}"
            named = ("disease-free law", law)
    title = [term("stationary", "Long-run density"), " of ", w.symbol(ctx.model.states[state].symbol)]
    return w.plot(f"law-{state}", law_figure(ctx.model, state, samples, named, linear), title, about, 250)


def _moment_text(value: float | None) -> str:
    return "infinite" if value is None else figure(value)


def _joint_plot(ctx: Context, states: list[str], late: Floats, linear: Moments | None) -> w.Content:
    if len(states) < 2:
        return None
    symbols = {name: ctx.model.states[name].symbol for name in states}
    x = ctx.choice("x", "Across", symbols, default=states[0])
    others = {name: symbol for name, symbol in symbols.items() if name != x}
    y = ctx.choice("y", "Up", others, default=next(iter(others)))
    about = [w.row(ctx.control("x"), ctx.control("y"))]
    return w.plot("joint-density", joint_figure(ctx.model, x, y, late, linear), "Joint density", about, 250)


def _moments_table(ctx: Context, states: list[str], moments: Moments, linear: LinearNoise) -> w.Content:
    if not states:
        return None
    header = ["State", "Mean", "Spread (sd)"]
    sources = [moments]
    about: w.Content = None
    if linear.why:
        about = f"There is no linear-noise approximation here: {_OBSTACLES[linear.why]}."
    if linear.moments:
        header += ["Equilibrium", "Linear-noise sd"]
        sources.append(linear.moments)
        about = [
            "The ",
            term("linear-noise", "linear-noise approximation"),
            " is a normal law around the equilibrium.",
        ]
    rows = [
        [w.symbol(state.symbol), *(figure(x[column]) for each in sources for x in (each.mean, each.sd))]
        for column, state in enumerate(ctx.model.states.values())
        if state.name in states
    ]
    return w.card("Mean and spread", w.table(header, rows), w.muted(about))


def _correlations_table(ctx: Context, states: list[str], moments: Moments, linear: LinearNoise) -> w.Content:
    if len(states) < 2:
        return None
    columns = [list(ctx.model.states).index(name) for name in states]
    symbols = [w.symbol(ctx.model.states[name].symbol) for name in states]

    def cell(i: int, j: int) -> str:
        words = f"{moments.correlation[i, j]:+.2f}"
        if linear.moments and np.isfinite(linear.moments.correlation[i, j]):
            words += f" ({linear.moments.correlation[i, j]:+.2f})"
        return words.replace("-", "−") if i > j else ""

    rows = [[symbol, *(cell(i, j) for j in columns[:-1])] for symbol, i in zip(symbols, columns, strict=True)]
    about = w.muted("In brackets: by the linear-noise approximation.") if linear.moments else None
    return w.card("Correlations", w.table(["", *symbols[:-1]], rows[1:]), about)


# Averages over time

_BOUNDS = {"<": "ceiling", "<=": "ceiling", ">": "floor", ">=": "floor", "==": "limit"}


@dataclass
class _Averaged:
    """An expression whose running average can be chosen, with the bounds that theorems put on it."""

    name: str
    expression: sympy.Expr
    bounds: list[tuple[str, float]] = field(default_factory=list)
    has_sound_bound: bool = False


def _averaged_choices(ctx: Context, states: list[str]) -> dict[str, _Averaged]:
    choices = {name: _Averaged(ctx.model.states[name].symbol, sympy.Symbol(name)) for name in states}
    for check in check_theorems(ctx.scenario, ctx.assessment):
        for bound in check.bounds:
            left, written = bound.comparison.left, bound.comparison.left_text
            if not isinstance(left, Average) or bound.right is None or left.args[0].has(Average, Rate):
                continue
            inside = written.partition("(")[2].rpartition(")")[0].strip()
            name = pretty(inside) if len(inside) < 24 else f"the figure of {check.name}"
            choice = choices.setdefault(
                inside, _Averaged(name, substitute_long_run_values(ctx.scenario, left.args[0]))
            )
            label = f"{_BOUNDS[bound.comparison.relation]} of {text(check.name)}"
            if check.status == "refuted":
                label += " (refuted)"
            else:
                choice.has_sound_bound = True
            choice.bounds.append((label, bound.right))
    return choices


def _running_average_plot(ctx: Context, states: list[str]) -> w.Content:
    """The running average of a state, or of whatever a theorem bounds."""
    choices = _averaged_choices(ctx, states)
    if not choices:
        return None
    infected = set(map(sympy.Symbol, ctx.model.infected))
    best = max(
        choices, key=lambda key: (choices[key].has_sound_bound, choices[key].expression.has(*infected))
    )
    key = ctx.choice(
        "averaged", "Average of", {key: each.name for key, each in choices.items()}, default=best
    )
    values, times = known_values(ctx.scenario, ctx.assessment), ctx.ensemble.times
    series = along_paths(ctx.staged, ctx.ensemble, choices[key].expression, values)
    series = series[np.isfinite(series).all(axis=1)]
    if not len(series):
        return w.card(
            "Running time average", ctx.control("averaged"), w.muted("It is undefined on these paths.")
        )
    colour = state_colours(ctx.model).get(key, VIOLET)
    plot = running_figure(ctx.model, times, running_average(times, series), colour, choices[key].bounds)
    about = [w.row(ctx.control("averaged"), "From t/2 to t, so that the start is forgotten.")]
    return w.plot("running-average", plot, ["Running ", term("time-average", "time average")], about, 250)


def _ergodicity_plot(ctx: Context, states: list[str]) -> w.Content:
    """One long path against the ensemble: in an ergodic system they have the same law."""
    if not states:
        return None
    default = next((name for name in states if name in ctx.model.infected), states[0])
    state = ctx.choice(
        "followed", "State", {name: ctx.model.states[name].symbol for name in states}, default=default
    )
    title, control = [term("ergodic", "Ergodicity"), ": one long path against many"], ctx.control("followed")
    if ctx.stage == "first":
        ctx.continue_later(0, 1, label="Running one long path")
        return w.card(title, control, w.muted("Running one long path…"))
    path = long_path(ctx.scenario, ctx.limits)
    if path is None or not (path.finite[0] and np.isfinite(path.frames).all()):
        why = "would be too much work at this step" if path is None else "overflows"
        return w.card(title, control, w.muted(f"A much longer path {why}."))
    column = list(ctx.model.states).index(state)
    over_time = path.frames[0, path.times >= ctx.scenario.horizon / 2, column].astype(float)
    # Under seasonal forcing the law changes through the year, so one moment would not do.
    frames = slice(-1, None) if ctx.model.period is None else slice(None)
    over_paths = late_frames(ctx.ensemble)[:, frames, column]
    summary = (
        f"Along one path to time {figure(path.times[-1])} it averages {figure(over_time.mean())}; across "
        f"{len(over_paths):,} paths, {figure(over_paths.mean())}. "
        f"Kolmogorov distance: {distance_between(over_time, over_paths):.2f}."
    )
    plot = ergodic_figure(ctx.model, state, over_time, over_paths)
    return w.plot("ergodicity", plot, title, [w.row(control, summary)], 250)


PANEL = Panel("long_run", "Long run", render, help="evidence#the-long-run")
