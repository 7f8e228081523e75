"""Two parameters: the regions of each verdict, and beside them the exponent or a simulated layer."""

from functools import partial

import numpy as np

from components import widgets as w
from components.figures.base import Figure
from components.figures.map import Layer, Maps
from components.glossary import term
from components.panel import Context, Panel
from components.panels.batches import BatchedWork, check_size, points_per_request
from components.panels.controls import choose_range, choose_subject, choose_variable, grouped, subject_tag
from models.errors import InputError, LimitError
from simulation.analysis.checks.theorems import where_theorems_apply
from simulation.analysis.verdicts.grid import Grid
from simulation.caching import size_limited_cache
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, apart_from, check_limits, sweep_command
from simulation.sweeps.columns import Columns
from simulation.sweeps.map_search import MapPicture, MapSearch
from simulation.sweeps.regions import Mask, claims, coarse_to_fine, filled_in, map_grid
from simulation.sweeps.samples import with_samples
from simulation.wording.words import percent

_SIDE, _DRAG_SIDE = 100, 32
_LAYER_SIDE, _MOST_LAYER_SIDE, _LAYER_PATHS = 33, 129, 16
_HEIGHT = 400
_SOUND, _NONE = "(sound)", "(none)"
_TITLES = {
    "exponent": ("deciding-exponent", "exponent"),
    "extinct": ("extinction-level", "extinct share"),
    "prevalence": ("time-average", "long-run average"),
}

_grid = size_limited_cache(megabytes=16)(map_grid)


def render(ctx: Context) -> w.Content:
    model = ctx.model
    if len(model.variables) < 2:
        raise InputError("A map needs two parameters or starts to vary, and this model has one.")
    x = _choose_axis(ctx, "x", "Across")
    y = _choose_axis(ctx, "y", "Up", x.name)
    check_limits(ctx.limits, ctx.scenario, [x.with_count(_SIDE), y.with_count(_SIDE)], simulated=False)
    side = _DRAG_SIDE if ctx.stage == "first" else _SIDE
    x, y, fixed = x.with_count(side), y.with_count(side), apart_from(ctx.scenario, x.name, y.name)
    grid = _grid(fixed, x, y)
    work, notes = BatchedWork(ctx), ["Click a map to load that point."]
    hatches, about = _hatches(ctx, grid)
    kind, subject = _choose_layer(ctx, grid)
    try:
        layer, refusal = _simulated_layer(ctx, work, fixed, (x, y), kind, subject), None
    except LimitError as error:
        layer, refusal = None, w.card("", w.note(str(error), tone="error"))
    picture = _settled_picture(ctx, work, fixed, (x, y), grid, notes)
    best = with_samples(columns.exponents(grid), list(grid.infections), picture.samples)
    maps = Maps(ctx.scenario, x, y, best, grid.valid, picture.provisional, picture.on_border)
    plot = partial(w.plot, height=_HEIGHT, click={"x": x.name, "y": y.name})
    plots: list[w.Content] = []
    if model.infections:
        plots.append(plot("map-regions", maps.regions(hatches), "Verdicts", about))
    plots.append(
        refusal if refusal is not None else plot("map-layer", *_layer(ctx, maps, kind, subject, layer, notes))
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
    grouped(ctx, key, f"from:{name}", f"to:{name}", f"log:{name}")
    return axis


def _hatches(ctx: Context, grid: Grid) -> tuple[dict[str, Mask], w.Content]:
    """The areas to hatch, and how much of the map they leave open."""
    if not (ctx.model.theorems and ctx.model.infections):
        return {}, ""
    each = {theorem.name: theorem for theorem in ctx.model.theorems}
    named = {name: name + (" (refuted)" if each[name].status == "refuted" else "") for name in each}
    chosen = ctx.choice("hatch", "Hatch", {_SOUND: "what theorems settle", **named, _NONE: "nothing"})
    valid = max(grid.valid.sum(), 1)
    standing = ", by first estimates" if grid.estimated_quantities else ""
    if chosen == _SOUND:
        found = claims(ctx.model, grid)
        left = 1 - found.settled.sum() / valid
        return found.areas, [
            "the ",
            term("sound", "sound theorems"),
            f" leave {left:.0%} of the map open{standing}",
        ]
    if chosen == _NONE:
        return {}, ""
    where = where_theorems_apply(ctx.model, grid.values)[chosen] & grid.valid
    about = f"{named[chosen]} applies on {where.sum() / valid:.0%} of the map{standing}"
    return {f"{chosen} applies": where}, about


def _settled_picture(
    ctx: Context, work: BatchedWork, fixed: Scenario, axes: tuple[Axis, Axis], grid: Grid, notes: list[str]
) -> MapPicture:
    """The best exponents and verdicts so far, and a note on how sure they are."""
    points = work.settled_points(fixed)
    search, finished = MapSearch(points, *axes, grid), False
    if grid.infections and ctx.toggle("check", "Check by simulation", True):
        finished = search.run()
        work.keep(points, search.planned)
    picture, count = search.picture(), int(search.settled.sum())
    share, left = percent((~search.trusted).mean()), percent(picture.provisional.mean())
    if search.overturned:
        notes.append("Runs of the full equations overturned the verdict of a formula at a sample point.")
    if finished and not search.trusted.all():
        notes.append(f"On {share} of the map the verdicts are interpolated between {count} settled points.")
        if picture.provisional.any():
            notes.append(f"A border lies somewhere in the dotted band, which is {left} of the map.")
    elif picture.provisional.any():
        notes.append(f"The dotted part, {left} of the map, is not settled, and may be wrong.")
    elif finished and count:
        notes.append(f"Runs of the full equations bear the verdicts out at {count} sample points.")
    return picture


def _choose_layer(ctx: Context, grid: Grid) -> tuple[Layer, str]:
    kinds: dict[Layer, str] = {"exponent": "Exponent", "extinct": "Extinct", "prevalence": "Prevalence"}
    if not any((np.isfinite(it.deciding_exponent) | it.estimated).any() for it in grid.infections.values()):
        del kinds["exponent"]
    if grid.demographic and any((each.extinction_probability < 1).any() for each in grid.infections.values()):
        kinds = {"chance": "Chance", **kinds}
    chosen = (
        ctx.choice("layer", "Layer", {str(kind): kinds[kind] for kind in kinds})
        if ctx.model.infections
        else "prevalence"
    )
    return next(kind for kind in kinds if kind == chosen), choose_subject(
        ctx, columns.level_columns(ctx.model), "of" if ctx.model.infections else "State"
    )


def _simulated_layer(
    ctx: Context, work: BatchedWork, fixed: Scenario, ranges: tuple[Axis, Axis], kind: Layer, subject: str
) -> tuple[int, Floats] | None:
    """The points a side, and the values so far from coarse to fine. None if the layer is not simulated."""
    if kind in ("exponent", "chance"):
        return None
    side = ctx.number("side", "Points a side", _LAYER_SIDE, low=2, whole=True)
    paths = ctx.number("paths", "Paths a point", _LAYER_PATHS, low=1, whole=True)
    x, y = (axis.with_count(side) for axis in ranges)
    check_size(ctx, [x, y], paths, _MOST_LAYER_SIDE**2)
    run = fixed.model_copy(update={"paths": paths})
    column = (
        columns.level_columns(ctx.model)[subject] if kind == "prevalence" else f"{subject}.extinct_fraction"
    )
    found = work.gather(
        "Simulating", [column], side**2, points_per_request(ctx, run), partial(_simulate, run, x, y)
    )
    return side, found[column]


def _layer(
    ctx: Context,
    maps: Maps,
    kind: Layer,
    subject: str,
    simulated: tuple[int, Floats] | None,
    notes: list[str],
) -> tuple[Figure, w.Content, str]:
    """The second map, with its title and the line beside that."""
    if kind == "chance":
        shown = maps.layer(kind, subject, 1 - maps.columns[f"{subject}.extinction_probability"])
        return shown, [subject_tag(ctx, subject), " chance of taking off"], "from the branching process"
    title = [subject_tag(ctx, subject), " ", term(*_TITLES[kind])]
    if simulated is None:
        return (
            maps.layer(kind, subject, maps.columns[f"{subject}.deciding_exponent"]),
            title,
            f"above 0, it {'can take off' if ctx.model.whole else 'persists'}",
        )
    side, values = simulated
    if blank := int(np.isnan(values).sum()):
        notes.append(
            f"At {blank:,} blank points of the layer, the model is invalid or every path overflowed."
        )
    figure = maps.layer(
        kind, subject, filled_in(values, side), (maps.x.with_count(side), maps.y.with_count(side))
    )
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
