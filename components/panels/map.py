"""Two parameters: the regions of each verdict, and beside them the exponent or a simulated layer."""

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from components import widgets as w
from components.figures.base import Figure
from components.figures.map import Layer, Maps
from components.glossary import term
from components.panel import Context, Panel
from components.panels.choosing import choose_range, choose_subject, choose_variable, grouped, subject_tag
from components.panels.gradual import Gradual, points_per_request
from models.errors import InputError, LimitError
from simulation.analysis.grid import Grid
from simulation.analysis.theorems import applying
from simulation.scenario import Scenario
from simulation.sweeps import columns
from simulation.sweeps.axes import Axis, apart_from, check_limits, sweep_command
from simulation.sweeps.columns import Columns
from simulation.sweeps.regions import Mask, claims, coarse_to_fine, filled_in, map_grid

_SIDE, _DRAG_SIDE = 100, 32
_LAYER_SIDE, _MOST_LAYER_SIDE, _LAYER_PATHS = 33, 129, 16
_HEIGHT = 440
_SOUND, _NONE = "(sound)", "(none)"

_grid = lru_cache(maxsize=4)(map_grid)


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
    maps = Maps(ctx.scenario, x, y, columns.exponents(grid), grid.valid)
    plot = partial(w.plot, height=_HEIGHT, click={"x": x.name, "y": y.name})
    plots, notes = [], ["Click a map to load that point."]
    if model.infections:
        hatches, about = _hatches(ctx, grid)
        plots.append(plot("map-regions", maps.regions(hatches), "Verdicts", about))
    try:
        plots.append(plot("map-layer", *_layer(ctx, maps, fixed, notes)))
    except LimitError as error:
        plots.append(w.card("", w.note(str(error), tone="error")))
    estimated = np.any([each.pending for each in grid.infections.values()], axis=0).mean()
    if estimated:
        notes.append(
            f"On {estimated:.0%} of the map a verdict is a first estimate, as its exponent has no formula. "
            "A loaded point is checked by simulation."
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
    if not ctx.model.theorems:
        return {}, ""
    each = {theorem.name: theorem for theorem in ctx.model.theorems}
    named = {name: name + (" (refuted)" if each[name].status == "refuted" else "") for name in each}
    chosen = ctx.choice("hatch", "Hatch", {_SOUND: "what theorems settle", **named, _NONE: "nothing"})
    valid = max(grid.valid.sum(), 1)
    if chosen == _SOUND:
        found = claims(ctx.model, grid)
        left = 1 - found.settled.sum() / valid
        return found.areas, ["the ", term("sound", "sound theorems"), f" leave {left:.0%} of the map open"]
    if chosen == _NONE:
        return {}, ""
    where = applying(ctx.model, grid.values)[chosen] & grid.valid
    return {f"{chosen} applies": where}, f"{named[chosen]} applies on {where.sum() / valid:.0%} of the map"


def _layer(ctx: Context, maps: Maps, fixed: Scenario, notes: list[str]) -> tuple[Figure, w.Content, str]:
    """The second map, with its title and the line under that."""
    levels = columns.level_columns(ctx.model)
    kinds: dict[Layer, str] = {"exponent": "Exponent", "extinct": "Extinct", "prevalence": "Prevalence"}
    if not any(np.isfinite(maps.columns[f"{name}.deciding_exponent"]).any() for name in maps.names):
        del kinds["exponent"]
    chosen = ctx.choice("layer", "Layer", {**kinds}) if ctx.model.infections else "prevalence"
    kind = next(each for each in kinds if each == chosen)
    subject = choose_subject(ctx, levels, "of")
    tag = subject_tag(ctx, subject)
    if kind == "exponent":
        figure = maps.layer(kind, subject, maps.columns[f"{subject}.deciding_exponent"])
        return figure, [tag, " ", term("deciding-exponent", "exponent")], "above 0, it persists"
    side = ctx.number("side", "Points a side", _LAYER_SIDE, low=2, whole=True)
    paths = ctx.number("paths", "Paths a point", _LAYER_PATHS, low=1, whole=True)
    axes = maps.x.with_count(side), maps.y.with_count(side)
    limits = replace(ctx.limits, sweep_points=min(ctx.limits.sweep_points, _MOST_LAYER_SIDE**2))
    check_limits(limits, ctx.scenario.changed(paths=paths), axes, simulated=True)
    limits.check(ctx.scenario.changed(paths=paths))
    run = fixed.model_copy(update={"paths": paths})
    column = levels[subject] if kind == "prevalence" else f"{subject}.extinct_fraction"
    compute = partial(_simulate, run, *axes)
    values = Gradual(ctx).gather("Simulating", [column], side**2, points_per_request(ctx, run), compute)[
        column
    ]
    if blank := int(np.isnan(values).sum()):
        notes.append(
            f"At {blank:,} blank points of the layer, the model is invalid or every path overflowed."
        )
    title = (
        term("time-average", "long-run average")
        if kind == "prevalence"
        else term("extinction-level", "extinct share")
    )
    about = f"simulated to t = {run.horizon:g} at {len(values):,} of {side**2:,} points"
    return maps.layer(kind, subject, filled_in(values, side), axes), [tag, " ", title], about


@lru_cache(maxsize=64)
def _simulate(run: Scenario, x: Axis, y: Axis, start: int, stop: int) -> Columns:
    rows, across = np.divmod(coarse_to_fine((len(y), len(x)))[start:stop], len(x))
    return columns.simulated(run, {x.name: x.array[across], y.name: y.array[rows]})


PANEL = Panel("map", "Map", render)
