"""One parameter over a range: where the verdicts turn, and what the ensembles do."""

from functools import partial

import numpy as np
from dash import html

from components import widgets as w
from components.figures.sweep import Curves
from components.glossary import term
from components.panel import Context, Panel
from components.panels.checking import check
from components.panels.choosing import choose_range, choose_variable, subject_tag, variable_symbol
from components.panels.gradual import Gradual, check_size, points_per_request
from models.errors import LimitError
from models.numbers import figure
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.caching import bounded
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, apart_from, sweep_command
from simulation.sweeps.columns import Columns
from simulation.sweeps.crossings import Crossing, crossings_on, find_crossings
from simulation.sweeps.lines import line_from
from simulation.sweeps.regions import coarse_to_fine
from simulation.wording.turns import FATES

_CURVE_POINTS, _POINTS, _MOST_POINTS = 161, 25, 257
_PATHS, _DRAG_PATHS = 128, 16
_CHECKS = 17


def render(ctx: Context) -> w.Content:
    name = choose_variable(ctx, "x", "Vary")
    ends = choose_range(ctx, name)
    axis = ends.with_count(ctx.number("points", "Points", _POINTS, low=2, whole=True))
    paths = ctx.number("paths", "Paths a point", min(_PATHS, ctx.scenario.paths), low=1, whole=True)
    fixed = apart_from(ctx.scenario, name)
    fine, work = ends.with_count(_CURVE_POINTS), Gradual(ctx)
    grid = _grid(fixed, fine)
    try:
        runs, refusal = _ensembles(ctx, work, fixed, axis, paths), None
    except LimitError as error:
        runs, refusal = None, w.note(str(error), tone="error")
    found = check(ctx, work, fixed, [fine], grid, _CHECKS)
    best, checked = found.best, (found.points[name], found.simulated) if len(found.points[name]) else None
    crossings = _crossings(ctx, fixed, fine, grid, best)
    curves = Curves(ctx.scenario, fine, grid.valid, crossings)
    command = sweep_command(ctx.scenario.changed(paths=paths), [axis], simulated=True)
    return [
        refusal,
        _findings(ctx, name, best, crossings),
        w.grid(*_plots(ctx, curves, grid.quantities | best, checked, runs)),
        w.muted(
            f"Every point uses the same random numbers. Click a plot to take that value. {found.note}".strip()
        ),
        w.details("The same sweep on the command line, for CSV or JSON", w.code(f"{command} --csv")),
    ]


@bounded(megabytes=4)
def _grid(scenario: Scenario, axis: Axis) -> Grid:
    return assess_grid(scenario, {axis.name: axis.array})


def _ensembles(
    ctx: Context, work: Gradual, fixed: Scenario, axis: Axis, paths: int
) -> tuple[Floats, Columns]:
    """The points simulated so far, in ascending order."""
    check_size(ctx, [axis], paths, _MOST_POINTS)
    run = fixed.model_copy(update={"paths": min(paths, _DRAG_PATHS) if ctx.stage == "first" else paths})
    levels = columns.level_columns(ctx.model)
    banded = [*levels.values(), *(f"{each.name}.extinct_fraction" for each in ctx.model.infections)]
    names = [column + edge for column in banded for edge in ("", "_low", "_high")]
    names += [columns.NON_FINITE, *(f"{subject}.noise_free" for subject in levels)]
    found = work.gather(
        "Simulating", names, len(axis), points_per_request(ctx, run), partial(_simulate, run, axis)
    )
    done = coarse_to_fine((len(axis),))[: len(found[names[0]])]
    return axis.array[np.sort(done)], {name: column[np.argsort(done)] for name, column in found.items()}


@bounded(megabytes=2)
def _simulate(run: Scenario, axis: Axis, start: int, stop: int) -> Columns:
    points = {axis.name: axis.array[coarse_to_fine((len(axis),))[start:stop]]}
    return columns.simulated(run, points) | columns.noise_free_levels(run, points)


@bounded(megabytes=1)
def _exact_roots(scenario: Scenario, axis: Axis) -> list[Crossing]:
    return [each for each in find_crossings(scenario, axis, simulate=False) if not each.approximate]


def _crossings(ctx: Context, fixed: Scenario, axis: Axis, grid: Grid, best: Columns) -> list[Crossing]:
    """Roots where the exponent has a formula. Elsewhere, and during a drag, they are read off the curves."""
    line = line_from(fixed, axis.array, best)
    for column, each in zip(line.samples.T, grid.infections.values(), strict=True):
        column["approximate"] = each.estimated
    read = crossings_on(fixed, axis.name, line)
    if ctx.stage == "first":
        return read
    exact = [each for each in _exact_roots(fixed, axis) if not _overturned_at(each, axis, grid, best)]

    def cell(crossing: Crossing) -> tuple[str, int]:
        return crossing.infection, int(np.searchsorted(axis.values, crossing.value))

    rough = [each for each in read if each.approximate and cell(each) not in map(cell, exact)]
    return sorted([*exact, *rough], key=lambda each: each.value)


def _overturned_at(crossing: Crossing, axis: Axis, grid: Grid, best: Columns) -> bool:
    place, name = int(np.searchsorted(axis.values, crossing.value)), crossing.infection
    near = slice(max(place - 1, 0), place + 1)
    return bool(
        (np.isnan(best[f"{name}.deciding_exponent"]) & np.isfinite(grid.infections[name].deciding_exponent))[
            near
        ].any()
    )


def _findings(ctx: Context, name: str, best: Columns, crossings: list[Crossing]) -> w.Content:
    """A sentence for each infection."""
    symbol, parts = w.symbol(variable_symbol(ctx.model, name)), []
    for infection in (each.name for each in ctx.model.infections):
        own = [crossing for crossing in crossings if crossing.infection == infection]
        words: list[w.Content] = [subject_tag(ctx, infection), " "]
        for at, crossing in enumerate(own):
            value = figure(crossing.value, 2 if crossing.approximate else 3)
            equals = "≈" if crossing.approximate else "="
            words += [f"{FATES[crossing.below]} below ", symbol, f" {equals} {value}"] if at == 0 else [value]
            words.append(
                f", and {FATES[crossing.above]} " + ("above it." if at == len(own) - 1 else "up to ")
            )
        if not own:
            exponents = best[f"{infection}.deciding_exponent"]
            known = exponents[np.isfinite(exponents)]
            sign = "positive" if (known > 0).any() else "negative" if (known < 0).any() else "zero"
            whole = "over this whole range" if len(known) == len(exponents) else "wherever it has one"
            without = (
                "is left to chance wherever it can grow."
                if _by_chance(best, infection)
                else "has no exponent here."
            )
            words.append(f"has a {sign} exponent {whole}." if len(known) else without)
        parts.append(html.Span(words))
    return html.P(parts, className="findings") if parts else None


def _by_chance(figures: Columns, infection: str) -> bool:
    return bool((figures.get(f"{infection}.extinction_probability", np.ones(1)) < 1).any())


def _plots(
    ctx: Context,
    curves: Curves,
    analysed: Columns,
    checked: tuple[Floats, Columns] | None,
    runs: tuple[Floats, Columns] | None,
) -> list[w.Content]:
    plot = partial(w.plot, height=250, click={"x": curves.axis.name})
    plots, scenario = [], ctx.scenario
    if exponents := curves.exponents(analysed, checked):
        about = "points: checked by simulation, with 99% intervals" if checked else "above 0, it persists"
        plots.append(plot("sweep-exponent", exponents, [term("deciding-exponent", "Exponent")], about))
    if thresholds := curves.thresholds(analysed):
        plots.append(plot("sweep-thresholds", thresholds, [term("threshold", "Thresholds")]))
    if chances := curves.chances(analysed):
        plots.append(plot("sweep-chance", chances, "Chance of taking off", "from the branching process"))
    if runs is None:
        return plots
    title = "Long-run prevalence" if ctx.model.infections else "Long-run averages"
    about = f"from t = {scenario.horizon / 2:g} to {scenario.horizon:g}: the mean, and 90% of paths"
    plots.append(plot("sweep-prevalence", curves.levels(*runs), [term("time-average", title)], about))
    if ctx.model.infections:
        about = (
            f"under {figure(scenario.extinction_level)} at t = {scenario.horizon:g}, with its 95% interval"
        )
        plots.append(
            plot("sweep-extinct", curves.extinct(*runs), [term("extinction-level", "Extinct share")], about)
        )
    return plots


PANEL = Panel("sweep", "Sweep", render, help="sweeps#the-sweep-tab")
