"""One parameter over a range: where the verdicts turn, and what the ensembles do."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from dash import html

from components import widgets as w
from components.figures.sweep import Curves
from components.glossary import term
from components.panel import Context, Panel
from components.panels.batches import BatchedWork, check_size, points_per_request
from components.panels.controls import choose_range, choose_variable, subject_tag, variable_symbol
from models.errors import LimitError
from models.model import Model
from models.numbers import figure
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.caching import size_limited_cache
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, apart_from, sweep_command
from simulation.sweeps.columns import Columns
from simulation.sweeps.crossing_search import first_line
from simulation.sweeps.crossings import NO_FATE, Crossing, fates, on_threshold
from simulation.sweeps.curves import SweepCurves, sweep_curves
from simulation.sweeps.lines import Line
from simulation.sweeps.regions import coarse_to_fine
from simulation.sweeps.samples import samples_of_grid, with_samples
from simulation.wording.crossings import VERDICT_PHRASES, between

_CURVE_POINTS, _POINTS, _MOST_POINTS = 161, 25, 257
_PATHS, _DRAG_PATHS = 128, 16


def render(ctx: Context) -> w.Content:
    name = choose_variable(ctx, "x", "Vary")
    ends = choose_range(ctx, name)
    axis = ends.with_count(ctx.number("points", "Points", _POINTS, low=2, whole=True))
    paths = ctx.number("paths", "Paths a point", min(_PATHS, ctx.scenario.paths), low=1, whole=True)
    fixed = apart_from(ctx.scenario, name)
    fine, work = ends.with_count(_CURVE_POINTS), BatchedWork(ctx)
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


@size_limited_cache(megabytes=4)
def _grid(scenario: Scenario, axis: Axis) -> Grid:
    return assess_grid(scenario, {axis.name: axis.array})


def _ensembles(
    ctx: Context, work: BatchedWork, fixed: Scenario, axis: Axis, paths: int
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


@size_limited_cache(megabytes=2)
def _simulate(run: Scenario, axis: Axis, start: int, stop: int) -> Columns:
    points = {axis.name: axis.array[coarse_to_fine((len(axis),))[start:stop]]}
    return columns.simulated(run, points) | columns.noise_free_levels(run, points)


_first_line = size_limited_cache(megabytes=1)(first_line)


def _settled_curves(ctx: Context, work: BatchedWork, fixed: Scenario, axis: Axis, grid: Grid) -> SweepCurves:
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


# What a sweep on the page has found of one infection, in a sentence.


def sweep_sentence(model: Model, infection: int, found: SweepCurves) -> list[str]:
    """The words that follow the infection's symbol. The varied symbol goes between the parts."""
    if found.provisional.any():
        return ["is being checked by simulation…"]
    crossings = [each for each in found.crossings if each.infection == model.infections[infection].name]
    if not crossings:
        return [_without_crossing(found, infection)]
    if _tell_the_whole_range(model, infection, found, crossings):
        first, *others = crossings
        text = f" {_equals(first)} {_value(first)}"
        for before, crossing in zip(crossings, others, strict=False):
            text += f", and {VERDICT_PHRASES[before.above]} up to {_value(crossing)}"
        return [
            f"{VERDICT_PHRASES[first.below]} below ",
            f"{text}, and {VERDICT_PHRASES[crossings[-1].above]} above it.",
        ]
    parts = [""]
    for each in crossings:
        parts[-1] += f"{'; and ' if parts[-1] else ''}{VERDICT_PHRASES[each.below]} just below "
        parts.append(f" {_equals(each)} {_value(each)}, and {VERDICT_PHRASES[each.above]} just above it")
    return [*parts[:-1], f"{parts[-1]}."]


def _equals(crossing: Crossing) -> str:
    return "≈" if crossing.approximate else "="


def _value(crossing: Crossing) -> str:
    if crossing.interval is None:
        return figure(crossing.value)
    return f"{figure(crossing.value, 2)} ({between(crossing.interval)})"


def _tell_the_whole_range(
    model: Model, infection: int, found: SweepCurves, crossings: Sequence[Crossing]
) -> bool:
    """Whether every known point has the verdict that the crossings give it, unless it is on a threshold."""
    x, samples = found.known.values, found.known.samples[:, infection]
    told = np.array([VERDICTS.index(crossings[0].below), *(VERDICTS.index(each.above) for each in crossings)])
    fate = fates(model, samples)
    agrees = fate == told[np.searchsorted([each.value for each in crossings], x)]
    agrees |= on_threshold(samples)
    for low, high in (each.interval for each in crossings if each.interval):
        agrees |= (fate == NO_FATE) & (x > low) & (x < high)
    # An end of the range is often a special case, such as nobody infected.
    return bool(agrees[1:-1].all())


def _without_crossing(found: SweepCurves, infection: int) -> str:
    samples = found.known.samples[:, infection]
    exponents, errors = samples["deciding_exponent"], np.nan_to_num(samples["deciding_error"])
    known = np.isfinite(exponents)
    if not known.any():
        by_chance = (samples["extinction_probability"] < 1).any()
        return "is left to chance wherever it can grow." if by_chance else "has no exponent here."
    positive, negative = (exponents > errors).any(), (exponents < -errors).any()
    if positive and negative:
        return "has exponents of both signs, but no turn of its verdict was found between them."
    where = "over this whole range" if known.all() else "wherever it has one"
    if len(found.simulated.values):
        where = "at every settled point" if known.all() else "at every settled point where it has one"
    if not (positive or negative):
        return f"has an exponent that cannot be told from zero {where}."
    unclear = (samples["estimated"] & (np.abs(exponents) <= errors)).any()
    sign = "positive" if positive else "negative"
    return f"has a {sign} exponent{', or one that cannot be told from zero,' if unclear else ''} {where}."
