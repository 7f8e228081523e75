"""What matters most: each parameter's effect on an exponent, alone and over ranges."""

from collections.abc import Iterator

import numpy as np
from dash import html

from components import widgets as w
from components.figures import base
from components.figures.base import exponent_title
from components.figures.outcomes import spread_figure
from components.figures.sensitivity import correlations_figure, effects_figure
from components.figures.theme import subject_colour
from components.glossary import term
from components.panel import Context, Panel
from components.panels.batches import BatchedWork
from components.panels.controls import NO_INFECTION, choose_subject, subject_tag
from models.errors import InputError
from models.numbers import figure
from simulation.analysis.verdicts.grid import Grid, assess_grid
from simulation.assess import assess
from simulation.caching import size_limited_cache
from simulation.ensemble import Floats
from simulation.scenario import Scenario
from simulation.sweeps.sensitivity import (
    Effect,
    Hypercube,
    effects,
    exponent_to_rank_by,
    hypercube,
    latin_hypercube,
    settled_rows,
)
from simulation.wording.words import percent

_SAMPLES = 1000
_DRAG_SAMPLES = 100
_MIN_SAMPLES = 50
_MAX_SAMPLES = 5000
# The most samples that are settled by simulation.
_MAX_SETTLED = 200
_FIRST_ESTIMATES = "first estimates, which may be wrong: checking…"
_PRCC = (
    "A partial rank correlation runs from −1 to 1. It says how steadily the exponent rises with a value "
    "once the effects of all the others are taken out. It can miss an effect that first rises and then falls."
)
_OTHER_EXPONENT_NOTES = {
    "exponent": "No exponent decides this infection's verdict, so these are of its growth while it is rare.",
    "noise_free_exponent": "This infection has no exponent with noise, so these are without noise.",
}

Ranges = tuple[tuple[str, tuple[float, float]], ...]


def render(ctx: Context) -> w.Content:
    if not ctx.model.infections:
        return w.note(NO_INFECTION.format("what moves its exponent"))
    name = choose_subject(ctx, [each.name for each in ctx.model.infections])
    verdict = ctx.assessment.infections[name]
    which = exponent_to_rank_by(assess(ctx.scenario, simulate=False).infections[name])
    if verdict.deciding_exponent is not None:
        # A simulation may give an exponent of which there is no first estimate.
        which = "deciding_exponent"
    if which is None and verdict.pending:
        ctx.continue_later(0, 1, label="Settling the verdict")
        return w.note("Its exponent waits for a simulation…")
    if which is None:
        return w.note(f"There is no exponent to rank the parameters by. {verdict.reason}")
    if not ctx.model.parameters:
        return w.note("This model has no parameters to rank.")
    step = ctx.number("step", "Change by (%)", 10, low=0.001, high=100)
    ranges, table = _choose_ranges(ctx)
    count = ctx.number(
        "samples",
        "Samples",
        _SAMPLES,
        low=_MIN_SAMPLES,
        high=min(_MAX_SAMPLES, ctx.limits.sweep_points),
        whole=True,
    )
    work = BatchedWork(ctx)
    points = work.settled_points(ctx.scenario)
    found = effects(ctx.scenario, name, step / 100, which, points)
    provisional = verdict.pending or any(each.provisional for each in found)
    height = 90 + 21 * max(len(found), len(ranges), 5)
    about: w.Content = _FIRST_ESTIMATES
    if not provisional:
        about = ["the ", term("deciding-exponent", "exponent"), f" is {figure(getattr(verdict, which))} now"]
    effects_plot = w.plot(
        "sensitivity-effects", effects_figure(ctx.model, found, step), "One at a time", about, height
    )
    if ctx.stage == "first":
        count = min(count, _DRAG_SAMPLES)
    cube = None
    planned = 2 * len(ctx.model.parameters) + 1
    if ranges:
        sample, grid = _assessed_hypercube(ctx.scenario, ranges, count)
        settled, finished = settled_rows(points, sample, grid, _MAX_SETTLED)
        enough = finished or len(settled) >= _MIN_SAMPLES
        cube = hypercube(sample, grid, name, which, settled if enough else None)
        planned += min(int(grid.infections[name].pending.sum()), _MAX_SETTLED)
    work.keep(points, planned)
    return [
        w.note(_OTHER_EXPONENT_NOTES[which]) if which in _OTHER_EXPONENT_NOTES else None,
        w.grid(effects_plot, *_hypercube_plots(ctx, name, cube, height), table),
        w.muted(_remarks(ctx, None if provisional else found, cube, count)),
    ]


@size_limited_cache(megabytes=8)
def _assessed_hypercube(scenario: Scenario, ranges: Ranges, count: int) -> tuple[dict[str, Floats], Grid]:
    sample = latin_hypercube(dict(ranges), count, scenario.seed)
    return sample, assess_grid(scenario, sample)


def _choose_ranges(ctx: Context) -> tuple[Ranges, w.Content]:
    """The ranges that vary, and the table in which they are typed."""
    spread = ctx.number("spread", "Ranges of ± (%)", 25, low=0, high=1000) / 100
    ranges, rows = [], []
    for name, variable in ctx.model.parameters.items():
        value, domain = ctx.scenario.parameters[name], variable.domain
        defaults = [np.clip(value + side * spread * abs(value), domain.low, domain.high) for side in (-1, 1)]
        ends = [
            ctx.number(f"{end}:{name}", f"{variable.symbol} {end}", float(f"{default:.6g}"))
            for end, default in zip(("from", "to"), defaults, strict=True)
        ]
        if not np.isfinite(ends[1] - ends[0]):
            raise InputError(f"The range of {variable.symbol} is too wide for a number.")
        if ends[0] != ends[1]:
            ranges.append((name, (min(ends), max(ends))))
        label = [w.symbol(variable.symbol), " ", html.Small(variable.about, className="muted")]
        rows.append([label, ctx.control(f"from:{name}"), ctx.control(f"to:{name}")])
    hint = w.muted("Equal ends hold a parameter at its present value. Empty a box to restore it.")
    table = html.Div(w.table(["Parameter", "From", "To"], rows), className="ranges")
    return tuple(ranges), w.card("Ranges", table, hint)


def _hypercube_plots(ctx: Context, name: str, cube: Hypercube | None, height: int) -> list[w.Content]:
    """The correlations, and the histogram of the exponent."""
    if cube is None:
        return [w.card("All together", w.muted("Give some parameter a range below."))]
    share = cube.persists
    if not share.count:
        return [w.card("All together", w.muted("The model is invalid all over these ranges."))]
    correlations = correlations_figure(ctx.model, cube.correlations, provisional=cube.pending > 0)
    about: w.Content = [w.explained("partial rank correlation", _PRCC), " over the ranges below"]
    histogram = spread_figure(cube.exponents, exponent_title(ctx.model), subject_colour(ctx.model, name))
    histogram["layout"]["shapes"] = []
    if 0 < share.value < 1:
        histogram["layout"]["shapes"].append(base.reference_line(x=0, label=" persists →"))
    if cube.pending:
        finding = " over the samples"
        about = caption = _FIRST_ESTIMATES
        for trace in histogram["data"]:
            trace["opacity"] = 0.35
    elif cube.takes_off is not None:
        finding = f" takes off with probability {percent(cube.takes_off)}"
        caption = f"on average, over {share.count:,} samples"
    else:
        finding = f" persists in {share.value:.0%} of the samples"
        caption = f"95% interval {share.low:.0%} to {share.high:.0%}, of {share.count:,} samples"
    return [
        w.plot("sensitivity-prcc", correlations, "All together", about, height),
        w.plot("sensitivity-exponents", histogram, [subject_tag(ctx, name), finding], caption, 300),
    ]


def _remarks(ctx: Context, found: list[Effect] | None, cube: Hypercube | None, count: int) -> str:
    """`found` is None while the effects are first estimates."""
    remarks: list[str] = []
    if found is not None:
        remarks += _effect_remarks(ctx, found)
    if cube is not None and not cube.pending:
        remarks += _hypercube_remarks(cube, count)
    return " ".join(remarks)


def _effect_remarks(ctx: Context, found: list[Effect]) -> Iterator[str]:
    values = ctx.scenario.parameters
    without_effect = [name for name in values if name not in {each.parameter for each in found}]
    groups = {
        "No effect here": [name for name in without_effect if values[name] != 0],
        "At zero, where a percentage changes nothing": [name for name in without_effect if values[name] == 0],
        "Within the simulation's error": [each.parameter for each in found if 0 < each.size <= each.error],
        "Not known": [each.parameter for each in found if each.unknown],
    }
    for words, names in groups.items():
        if names:
            yield f"{words}: {', '.join(ctx.model.parameters[name].symbol for name in names)}."


def _hypercube_remarks(cube: Hypercube, count: int) -> Iterator[str]:
    used = cube.persists.count + cube.invalid
    if used < count:
        yield f"Verdicts here need simulation, so the first {used:,} of {count:,} samples are used."
    if cube.invalid:
        yield f"The model is invalid in {cube.invalid:,} samples, which are left out."
    if cube.undecided:
        yield f"The verdict is undecided in {cube.undecided:,} samples."


PANEL = Panel(
    "sensitivity",
    "What matters most",
    render,
    shown=lambda scenario: bool(scenario.model.infections),
    help="sweeps#what-matters-most",
)
