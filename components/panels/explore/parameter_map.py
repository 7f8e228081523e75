"""Two parameters: the regions of each verdict, and beside them the exponent or a simulated layer."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from components import widgets as w
from components.figures.base import Figure
from components.figures.map import Layer, MapFigures
from components.glossary import term
from components.panel import Context, Panel
from components.panels.batches import BatchedWork, check_size, points_per_request
from components.panels.controls import (
    choose_range,
    choose_subject,
    choose_variable,
    group_controls,
    subject_tag,
)
from models.errors import InputError, LimitError
from simulation.analysis.checks.theorems import where_theorems_apply
from simulation.analysis.verdicts.grid import Grid
from simulation.caching import size_limited_cache
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, check_limits, sweep_command, with_defaults_for
from simulation.sweeps.columns import Columns
from simulation.sweeps.map_search import MapPicture, MapSearch
from simulation.sweeps.regions import Mask, coarse_to_fine, fill_square, map_grid, theorem_coverage
from simulation.sweeps.samples import with_samples
from simulation.wording.words import percent

# Points a side of the map of verdicts.
_SIDE = 100
_DRAG_SIDE = 32
# A layer that has an ensemble at each point.
_LAYER_SIDE = 33
_MAX_LAYER_SIDE = 129
_LAYER_PATHS = 16
_HEIGHT = 400
# The choices of hatching beside the theorems' names.
_SOUND, _NONE = "(sound)", "(none)"
_TITLES = {
    "exponent": ("deciding-exponent", "exponent"),
    "extinct": ("extinction-level", "extinct share"),
    "prevalence": ("time-average", "long-run average"),
}

_grid = size_limited_cache(megabytes=16)(map_grid)


@dataclass(frozen=True, eq=False)
class _SimulatedLayer:
    """The points a side, and the values so far in `coarse_to_fine` order."""

    side: int
    values: Floats


def render(ctx: Context) -> w.Content:
    if len(ctx.model.variables) < 2:
        raise InputError("A map needs two parameters or starts to vary, and this model has one.")
    x = _choose_axis(ctx, "x", "Across")
    y = _choose_axis(ctx, "y", "Up", x.name)
    check_limits(ctx.limits, ctx.scenario, [x.with_count(_SIDE), y.with_count(_SIDE)], simulated=False)
    side = _DRAG_SIDE if ctx.stage == "first" else _SIDE
    x, y = x.with_count(side), y.with_count(side)
    fixed = with_defaults_for(ctx.scenario, x.name, y.name)
    grid = _grid(fixed, x, y)
    hatches, about_hatches = _hatches(ctx, grid)
    layer = _choose_layer(ctx, grid)
    subject = choose_subject(ctx, columns.level_columns(ctx.model), "of" if ctx.model.infections else "State")

    work = BatchedWork(ctx)
    simulated, refusal = None, None
    try:
        simulated = _simulated_layer(ctx, work, fixed, (x, y), layer, subject)
    except LimitError as error:
        refusal = w.card("", w.note(str(error), tone="error"))
    picture, picture_notes = _settled_picture(ctx, work, fixed, (x, y), grid)

    results = with_samples(columns.infection_columns(grid), list(grid.infections), picture.samples)
    figures = MapFigures(ctx.scenario, x, y, results, grid.valid, picture.provisional, picture.on_border)
    plot = partial(w.plot, height=_HEIGHT, click={"x": x.name, "y": y.name})
    plots: list[w.Content] = []
    if ctx.model.infections:
        plots.append(plot("map-regions", figures.regions(hatches), "Verdicts", about_hatches))
    if refusal is None:
        plots.append(plot("map-layer", *_layer_figure(ctx, figures, layer, subject, simulated)))
    else:
        plots.append(refusal)
    notes = ["Click a map to load that point.", *picture_notes]
    if simulated and (blank := int(np.isnan(simulated.values).sum())):
        notes.append(
            f"At {blank:,} blank points of the layer, the model is invalid or every path overflowed."
        )
    command = sweep_command(ctx.scenario, [x.with_count(21), y.with_count(21)], simulated=False)
    return [
        w.grid(*plots),
        w.muted(" ".join(notes)),
        w.details("A map like this on the command line, for CSV or JSON", w.code(f"{command} --csv")),
    ]


def _choose_axis(ctx: Context, key: str, label: str, *taken: str) -> Axis:
    name = choose_variable(ctx, key, label, taken)
    axis = choose_range(ctx, name)
    group_controls(ctx, key, f"from:{name}", f"to:{name}", f"log:{name}")
    return axis


def _hatches(ctx: Context, grid: Grid) -> tuple[dict[str, Mask], w.Content]:
    """The areas to hatch, and a caption on how much of the map they cover."""
    if not (ctx.model.theorems and ctx.model.infections):
        return {}, ""
    labels = {
        theorem.name: f"{theorem.name} (refuted)" if theorem.status == "refuted" else theorem.name
        for theorem in ctx.model.theorems
    }
    chosen = ctx.choice("hatch", "Hatch", {_SOUND: "what theorems decide", **labels, _NONE: "nothing"})
    if chosen == _NONE:
        return {}, ""
    valid_points = max(grid.valid.sum(), 1)
    caveat = ", by first estimates" if grid.estimated_quantities else ""
    if chosen == _SOUND:
        coverage = theorem_coverage(ctx.model, grid)
        left = 1 - coverage.complete.sum() / valid_points
        caption = ["the ", term("sound", "sound theorems"), f" leave {left:.0%} of the map open{caveat}"]
        return coverage.areas, caption
    applies = where_theorems_apply(ctx.model, grid.values)[chosen] & grid.valid
    share = applies.sum() / valid_points
    return {f"{chosen} applies": applies}, f"{labels[chosen]} applies on {share:.0%} of the map{caveat}"


def _settled_picture(
    ctx: Context, work: BatchedWork, fixed: Scenario, axes: tuple[Axis, Axis], grid: Grid
) -> tuple[MapPicture, list[str]]:
    """The best exponents and verdicts so far, and notes on how sure they are."""
    points = work.settled_points(fixed)
    search = MapSearch(points, *axes, grid)
    finished = False
    if grid.infections and ctx.toggle("check", "Check by simulation", True):
        finished = search.run()
        work.keep(points, search.planned)
    picture = search.picture()
    count = int(search.settled.sum())
    dotted = percent(picture.provisional.mean())
    notes = []
    if search.overturned:
        notes.append("Runs of the full equations overturned the verdict of a formula at a sample point.")
    if finished and not search.trusted.all():
        share = percent((~search.trusted).mean())
        notes.append(f"On {share} of the map the verdicts are interpolated between {count} settled points.")
        if picture.provisional.any():
            notes.append(f"A border lies somewhere in the dotted band, which is {dotted} of the map.")
    elif picture.provisional.any():
        notes.append(f"The dotted part, {dotted} of the map, is not settled, and may be wrong.")
    elif finished and count:
        notes.append(f"Runs of the full equations confirm the verdicts at {count} sample points.")
    elif grid.infections and not finished:
        notes.append("These verdicts are by formulas alone, and not checked by simulation.")
    return picture, notes


def _choose_layer(ctx: Context, grid: Grid) -> Layer:
    if not ctx.model.infections:
        return "prevalence"
    infections = grid.infections.values()
    labels: dict[Layer, str] = {}
    if grid.demographic and any((each.extinction_probability < 1).any() for each in infections):
        labels["chance"] = "Chance"
    if any((np.isfinite(each.deciding_exponent) | each.estimated).any() for each in infections):
        labels["exponent"] = "Exponent"
    labels["extinct"] = "Extinct"
    labels["prevalence"] = "Prevalence"
    chosen = ctx.choice("layer", "Layer", {str(layer): label for layer, label in labels.items()})
    return next(layer for layer in labels if layer == chosen)


def _simulated_layer(
    ctx: Context, work: BatchedWork, fixed: Scenario, ranges: tuple[Axis, Axis], layer: Layer, subject: str
) -> _SimulatedLayer | None:
    """None if the layer needs no ensembles."""
    if layer in ("exponent", "chance"):
        return None
    side = ctx.number("side", "Points a side", _LAYER_SIDE, low=2, whole=True)
    paths = ctx.number("paths", "Paths a point", _LAYER_PATHS, low=1, whole=True)
    x, y = (axis.with_count(side) for axis in ranges)
    check_size(ctx, [x, y], paths, _MAX_LAYER_SIDE**2)
    run = fixed.model_copy(update={"paths": paths})
    column = (
        columns.level_columns(ctx.model)[subject] if layer == "prevalence" else f"{subject}.extinct_fraction"
    )
    found = work.gather(
        "Simulating", [column], side**2, points_per_request(ctx, run), partial(_simulate, run, x, y)
    )
    return _SimulatedLayer(side, found[column])


def _layer_figure(
    ctx: Context, figures: MapFigures, layer: Layer, subject: str, simulated: _SimulatedLayer | None
) -> tuple[Figure, w.Content, str]:
    """The second map, with its title and its caption."""
    if layer == "chance":
        figure = figures.layer(layer, subject, 1 - figures.columns[f"{subject}.extinction_probability"])
        return figure, [subject_tag(ctx, subject), " chance of taking off"], "from the branching process"
    title = [subject_tag(ctx, subject), " ", term(*_TITLES[layer])]
    if simulated is None:
        figure = figures.layer(layer, subject, figures.columns[f"{subject}.deciding_exponent"])
        return figure, title, f"above 0, it {'can take off' if ctx.model.whole else 'persists'}"
    side, values = simulated.side, simulated.values
    axes = (figures.x.with_count(side), figures.y.with_count(side))
    figure = figures.layer(layer, subject, fill_square(values, side), axes)
    return (
        figure,
        title,
        f"simulated to t = {ctx.scenario.horizon:g} at {len(values):,} of {side**2:,} points",
    )


@size_limited_cache(megabytes=4)
def _simulate(run: Scenario, x: Axis, y: Axis, start: int, stop: int) -> Columns:
    rows, across = np.divmod(coarse_to_fine((len(y), len(x)))[start:stop], len(x))
    return columns.simulated(run, {x.name: x.array[across], y.name: y.array[rows]})


PANEL = Panel("map", "Map", render, help="sweeps#the-map")
