"""One parameter over a range: where the verdicts turn, and what the ensembles do."""

from functools import partial

import numpy as np
from dash import html

from components import widgets as w
from components.figures.sweep import Curves
from components.glossary import term
from components.panel import Context, Panel
from components.panels.choosing import choose_range, choose_variable, subject_tag, variable_symbol
from components.panels.gradual import Gradual, check_size, points_per_request
from components.panels.sweep_sentence import sweep_sentence
from models.errors import LimitError
from models.numbers import figure
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.caching import bounded
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, apart_from, sweep_command
from simulation.sweeps.columns import Columns
from simulation.sweeps.curves import SweepCurves, sweep_curves
from simulation.sweeps.line_search import first_line
from simulation.sweeps.lines import Line
from simulation.sweeps.regions import coarse_to_fine
from simulation.sweeps.samples import samples_of_grid, with_samples

_CURVE_POINTS, _POINTS, _MOST_POINTS = 161, 25, 257
_PATHS, _DRAG_PATHS = 128, 16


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
    found = _settled_curves(ctx, work, fixed, fine, grid)
    first, names = columns.exponents(grid), list(grid.infections)
    best = grid.quantities | with_samples(first, names, found.samples)
    checked = found.simulated.values, with_samples(first, names, found.simulated.samples)
    curves = Curves(ctx.scenario, fine, grid.valid, found.crossings, found.provisional)
    command = sweep_command(ctx.scenario.changed(paths=paths), [axis], simulated=True)
    notes = ["Every point uses the same random numbers. Click a plot to take that value."]
    if found.overturned:
        notes.append("Runs of the full equations overturned the verdict of a formula at a sample point.")
    if grid.estimated_quantities:
        symbols = ", ".join(ctx.model.quantities[each].symbol for each in grid.estimated_quantities)
        notes.append(f"These have no formula, and their curves are first estimates: {symbols}.")
    return [
        refusal,
        _findings(ctx, name, found),
        w.grid(*_plots(ctx, curves, best, checked if len(checked[0]) else None, runs)),
        w.muted(" ".join(notes)),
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


_first_line = bounded(megabytes=1)(first_line)


def _settled_curves(ctx: Context, work: Gradual, fixed: Scenario, axis: Axis, grid: Grid) -> SweepCurves:
    """A first picture reads the roots of formulas off its curves."""
    points, drawn = work.settled_points(fixed), Line(axis.array, samples_of_grid(grid))
    searched = drawn if ctx.stage == "first" or not grid.infections else _first_line(fixed, axis)
    found = sweep_curves(points, axis, drawn, searched)
    work.keep(points, found.planned)
    return found


def _findings(ctx: Context, name: str, found: SweepCurves) -> w.Content:
    """A sentence for each infection."""
    parts: list[w.Content] = []
    for index, infection in enumerate(ctx.model.infections):
        before, *after = sweep_sentence(ctx.model, index, found)
        symbol = w.symbol(variable_symbol(ctx.model, name))
        words = [part for text in after for part in (symbol, text)]
        parts.append(html.Span([subject_tag(ctx, infection.name), " ", before, *words]))
    return html.P(parts, className="findings") if parts else None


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
        about = "points: settled, with 99% intervals if simulated" if checked else "above 0, it persists"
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
