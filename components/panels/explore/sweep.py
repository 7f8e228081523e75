"""One parameter over a range: where the verdicts change, and what the ensembles do."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from dash import html

from components import widgets as w
from components.figures.sweep import SweepFigures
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
from simulation.sweeps.axes import Axis, sweep_command, with_defaults_for
from simulation.sweeps.columns import Columns
from simulation.sweeps.crossing_search import scan_sweep
from simulation.sweeps.crossings import NO_VERDICT, Crossing, decided_verdicts, on_threshold
from simulation.sweeps.curves import SweepCurves, sweep_curves
from simulation.sweeps.lines import Line
from simulation.sweeps.regions import coarse_to_fine
from simulation.sweeps.samples import columns_of_samples, samples_of_grid, with_samples
from simulation.wording.crossings import VERDICT_PHRASES, between

_CURVE_POINTS = 161
# The points that have an ensemble: by default, and at most.
_POINTS = 25
_MAX_POINTS = 257
_PATHS = 128
_DRAG_PATHS = 16


def render(ctx: Context) -> w.Content:
    name = choose_variable(ctx, "x", "Vary")
    ends = choose_range(ctx, name)
    axis = ends.with_count(ctx.number("points", "Points", _POINTS, low=2, whole=True))
    paths = ctx.number("paths", "Paths a point", min(_PATHS, ctx.scenario.paths), low=1, whole=True)
    fixed = with_defaults_for(ctx.scenario, name)
    curve_axis = ends.with_count(_CURVE_POINTS)
    grid = _grid(fixed, curve_axis)

    work = BatchedWork(ctx)
    runs, refusal = None, None
    try:
        runs = _ensembles(ctx, work, fixed, axis, paths)
    except LimitError as error:
        refusal = w.note(str(error), tone="error")
    found = _settled_curves(ctx, work, fixed, curve_axis, grid)

    estimates, infections = columns.infection_columns(grid), list(grid.infections)
    results = grid.quantities | with_samples(estimates, infections, found.samples)
    settled = None
    if len(found.simulated.values):
        settled = (found.simulated.values, columns_of_samples(infections, found.simulated.samples))
    figures = SweepFigures(ctx.scenario, curve_axis, grid.valid, found.crossings, found.provisional)
    command = sweep_command(ctx.scenario.changed(paths=paths), [axis], simulated=True)
    return [
        refusal,
        _findings(ctx, name, found),
        w.grid(*_plots(ctx, figures, results, settled, runs)),
        w.muted(_notes(ctx, grid, found)),
        w.details("The same sweep on the command line, for CSV or JSON", w.code(f"{command} --csv")),
    ]


def _notes(ctx: Context, grid: Grid, found: SweepCurves) -> str:
    notes = ["Every point uses the same random numbers. Click a plot to take that value."]
    if found.overturned:
        notes.append("Runs of the full equations overturned the verdict of a formula at a sample point.")
    if grid.estimated_quantities:
        symbols = ", ".join(ctx.model.quantities[each].symbol for each in grid.estimated_quantities)
        notes.append(f"These have no formula, and their curves are first estimates: {symbols}.")
    return " ".join(notes)


@size_limited_cache(megabytes=4)
def _grid(scenario: Scenario, axis: Axis) -> Grid:
    return assess_grid(scenario, {axis.name: axis.array})


def _ensembles(
    ctx: Context, work: BatchedWork, fixed: Scenario, axis: Axis, paths: int
) -> tuple[Floats, Columns]:
    """The values that are simulated so far, in ascending order, and their columns."""
    check_size(ctx, [axis], paths, _MAX_POINTS)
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


_cached_scan = size_limited_cache(megabytes=1)(scan_sweep)


def _settled_curves(ctx: Context, work: BatchedWork, fixed: Scenario, axis: Axis, grid: Grid) -> SweepCurves:
    """Go on with the search. The first stage has no time for a scan, and uses the drawn curves as one."""
    points, drawn = work.settled_points(fixed), Line(axis.array, samples_of_grid(grid))
    scan = drawn if ctx.stage == "first" or not grid.infections else _cached_scan(fixed, axis)
    found = sweep_curves(points, axis, drawn, scan)
    work.keep(points, found.planned)
    return found


def _findings(ctx: Context, name: str, found: SweepCurves) -> w.Content:
    """A sentence for each infection. Until settled points confirm what a formula gives, it says so."""
    parts: list[w.Content] = []
    for index, infection in enumerate(ctx.model.infections):
        before, *after = _sentence(ctx.model, index, found)
        symbol = w.symbol(variable_symbol(ctx.model, name))
        words = [part for text in after for part in (symbol, text)]
        sentence = [subject_tag(ctx, infection.name), " ", before, *words]
        if not found.finished and not found.provisional.any():
            sentence = ["By the formula alone, ", *sentence, " Checking by simulation…"]
        parts.append(html.Span(sentence))
    return html.P(parts, className="findings") if parts else None


def _plots(
    ctx: Context,
    figures: SweepFigures,
    results: Columns,
    settled: tuple[Floats, Columns] | None,
    runs: tuple[Floats, Columns] | None,
) -> list[w.Content]:
    plot = partial(w.plot, height=250, click={"x": figures.axis.name})
    plots, scenario = [], ctx.scenario
    if exponents := figures.exponents(results, settled):
        about = "points: settled, with 99% intervals if simulated" if settled else "above 0, it persists"
        plots.append(plot("sweep-exponent", exponents, [term("deciding-exponent", "Exponent")], about))
    if thresholds := figures.thresholds(results):
        plots.append(plot("sweep-thresholds", thresholds, [term("threshold", "Thresholds")]))
    if chances := figures.chances(results):
        plots.append(plot("sweep-chance", chances, "Chance of taking off", "from the branching process"))
    if runs is None:
        return plots
    title = "Long-run prevalence" if ctx.model.infections else "Long-run averages"
    about = f"from t = {scenario.horizon / 2:g} to {scenario.horizon:g}: the mean, and 90% of paths"
    plots.append(plot("sweep-prevalence", figures.levels(*runs), [term("time-average", title)], about))
    if ctx.model.infections:
        about = (
            f"under {figure(scenario.extinction_level)} at t = {scenario.horizon:g}, with its 95% interval"
        )
        plots.append(
            plot("sweep-extinct", figures.extinct(*runs), [term("extinction-level", "Extinct share")], about)
        )
    return plots


# What the sweep has found of one infection, in a sentence.


def _sentence(model: Model, infection: int, found: SweepCurves) -> list[str]:
    """The words that follow the infection's symbol. The varied symbol goes between the parts."""
    if found.provisional.any():
        return ["is being checked by simulation…"]
    crossings = [each for each in found.crossings if each.infection == model.infections[infection].name]
    if not crossings:
        return [_without_crossing(found, infection)]
    if _describe_whole_range(model, infection, found, crossings):
        return _whole_range_sentence(crossings)
    return _local_sentence(crossings)


def _whole_range_sentence(crossings: Sequence[Crossing]) -> list[str]:
    """As in "persists below σ = 0.775, and dies out above it"."""
    first, last = crossings[0], crossings[-1]
    text = f" {_equals(first)} {_value(first)}"
    for before, crossing in pairwise(crossings):
        text += f", and {VERDICT_PHRASES[before.above]} up to {_value(crossing)}"
    return [f"{VERDICT_PHRASES[first.below]} below ", f"{text}, and {VERDICT_PHRASES[last.above]} above it."]


def _local_sentence(crossings: Sequence[Crossing]) -> list[str]:
    """As in "persists just below σ = 0.775, and dies out just above it"."""
    parts = []
    pending = ""
    for each in crossings:
        if pending:
            pending += "; and "
        parts.append(f"{pending}{VERDICT_PHRASES[each.below]} just below ")
        pending = f" {_equals(each)} {_value(each)}, and {VERDICT_PHRASES[each.above]} just above it"
    return [*parts, f"{pending}."]


def _equals(crossing: Crossing) -> str:
    return "≈" if crossing.approximate else "="


def _value(crossing: Crossing) -> str:
    if crossing.interval is None:
        return figure(crossing.value)
    # With fewer digits than its interval has, the value could be rounded out of it.
    return f"{figure(crossing.value)} ({between(crossing.interval)})"


def _describe_whole_range(
    model: Model, infection: int, found: SweepCurves, crossings: Sequence[Crossing]
) -> bool:
    """Whether every known point has the verdict that the crossings give it, unless it is on a threshold."""
    x, samples = found.known.values, found.known.samples[:, infection]
    implied = np.array(
        [VERDICTS.index(crossings[0].below), *(VERDICTS.index(each.above) for each in crossings)]
    )
    verdicts = decided_verdicts(model, samples)
    agrees = verdicts == implied[np.searchsorted([each.value for each in crossings], x)]
    agrees |= on_threshold(samples)
    for low, high in (each.interval for each in crossings if each.interval):
        agrees |= (verdicts == NO_VERDICT) & (x > low) & (x < high)
    # An end of the range is often a special case, such as nobody infected.
    return bool(agrees[1:-1].all())


def _without_crossing(found: SweepCurves, infection: int) -> str:
    samples = found.known.samples[:, infection]
    exponents, errors = samples["deciding_exponent"], np.nan_to_num(samples["deciding_error"])
    defined = np.isfinite(exponents)
    if not defined.any():
        by_chance = (samples["extinction_probability"] < 1).any()
        return "is left to chance wherever it can grow." if by_chance else "has no exponent here."
    positive, negative = (exponents > errors).any(), (exponents < -errors).any()
    if positive and negative:
        return "has exponents of both signs, but no change of its verdict was found between them."
    if len(found.simulated.values):
        where = "at every settled point" if defined.all() else "at every settled point where it has one"
    else:
        where = "over this whole range" if defined.all() else "wherever it has one"
    if not (positive or negative):
        return f"has an exponent that cannot be told from zero {where}."
    sign = "positive" if positive else "negative"
    if (samples["estimated"] & (np.abs(exponents) <= errors)).any():
        return f"has a {sign} exponent, or one that cannot be told from zero, {where}."
    return f"has a {sign} exponent {where}."


PANEL = Panel("sweep", "Sweep", render, help="sweeps#the-sweep-tab")
