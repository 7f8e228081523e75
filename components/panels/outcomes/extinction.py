"""How soon each infection ends, and among whole people, the population that it needs to last."""

import math

import numpy as np
from dash import html

from components import actions
from components import widgets as w
from components.figures.outcomes import community_figure, survival_figure
from components.glossary import term
from components.panel import Context, Panel
from components.panels.batches import BatchedWork
from components.panels.controls import NO_INFECTION, subject_tag
from models.numbers import figure
from models.rewrites.whole import people_per_unit
from simulation.analysis.statistics.community import SIZES, critical_size, people_in, surviving_paths
from simulation.analysis.statistics.survival import Survival, survival
from simulation.ensemble import Floats
from simulation.sweeps.columns import Columns

_QUANTILES = {"10% ended": 0.1, "25%": 0.25, "Median": 0.5, "75%": 0.75, "90%": 0.9}
_COMMUNITY_PATHS = 128
# Paths × steps × flows in one request: about a third of a second of leaps.
_COMMUNITY_WORK = 2e7


def render(ctx: Context) -> w.Content:
    if not ctx.model.infections:
        return w.note(NO_INFECTION.format("how soon it ends"))
    run, log = ctx.staged, ctx.toggle("log", "Log scale")
    curves = {each.name: survival(run, ctx.ensemble, at) for at, each in enumerate(ctx.model.infections)}
    counts_last_case = (
        ctx.model.whole and run.extinction_level * people_per_unit(ctx.model, run.parameters) <= 1
    )
    end = "has no case left" if counts_last_case else f"falls under {figure(run.extinction_level)}"
    about = f"until a path first {end}, with the 95% interval"
    rows = [[subject_tag(ctx, name), *_cells(curve, run.horizon)] for name, curve in curves.items()]
    header = ["", *_QUANTILES, "Mean", f"Alive at t = {run.horizon:g}"]
    method = (
        "Under each time is its 95% interval. Paths that are alive at the horizon are censored: they count "
        "as lasting at least that long."
    )
    return [
        w.plot(
            "survival", survival_figure(ctx.model, curves, log), [term("survival", "Survival")], about, 300
        ),
        w.card("Time to extinction", w.table(header, rows), w.muted(method)),
        *(note for name, curve in curves.items() for note in _notes(ctx, name, curve)),
        _community_size_plot(ctx) if ctx.model.whole else None,
    ]


def _time_text(time: float, horizon: float) -> str:
    """A time that may lie past the horizon."""
    return figure(time) if math.isfinite(time) else f"> {horizon:g}"


def _cells(curve: Survival, horizon: float) -> list[w.Content]:
    if not curve.paths:
        return ["–"] * (len(_QUANTILES) + 2)
    cells: list[w.Content] = []
    for quantile in map(curve.quantile, _QUANTILES.values()):
        interval = f"{figure(quantile.low)} to {_time_text(quantile.high, horizon)}"
        under = html.Small(interval, className="under") if math.isfinite(quantile.low) else None
        cells.append([_time_text(quantile.value, horizon), under])
    mean = ("> " if curve.censored else "") + figure(curve.restricted_mean)
    return [*cells, mean, f"{curve.censored:,} of {curve.paths:,}"]


def _notes(ctx: Context, name: str, curve: Survival) -> list[w.Content]:
    tag, horizon = subject_tag(ctx, name), ctx.scenario.horizon
    notes = []
    if curve.paths and curve.alive[0] == 0:
        notes.append(
            w.note([tag, " starts under the extinction level. Raise its start, or lower the level."])
        )
    elif curve.returned:
        text = (
            f" came back in {curve.returned:,} of the paths that fell under the level. They count as ended, "
            "as a real infection would not outlast such a trough."
        )
        if ctx.model.whole:
            text = (
                f" came back in {curve.returned:,} of the paths in which it had ended. Its first end counts."
            )
        notes.append(w.note([tag, text]))
    if 2 * curve.censored > curve.paths and ctx.assessment.infections[name].verdict == "extinct":
        longer = w.button(f"Run to {3 * horizon:g}", actions.set_values(horizon=3 * horizon))
        notes.append(w.note([tag, " dies out, but most paths need longer than this horizon."], longer))
    if curve.overflowed:
        text = f" has no time in {curve.overflowed:,} paths that overflowed first. They are not in the curve."
        notes.append(w.note([tag, text], tone="warning"))
    return notes


def _community_size_plot(ctx: Context) -> w.Content:
    """The share of populations of whole people in which each infection lasts, against their size."""
    model = ctx.model
    run = ctx.scenario.changed(paths=min(ctx.scenario.paths, _COMMUNITY_PATHS))
    if not people_in(run) or not ctx.toggle("community", "Vary the population", True):
        return None
    names = [each.name for each in model.infections]
    all_paths = "(paths)"  # a column whose name no infection can have

    def compute(start: int, stop: int) -> Columns:
        alive, paths = surviving_paths(run, SIZES[start:stop])
        return {all_paths: paths.astype(float), **dict(zip(names, alive.astype(float), strict=True))}

    work_per_size = run.paths * run.steps * len(model.flows) + 1
    batch = 0 if ctx.stage == "first" else max(1, int(_COMMUNITY_WORK // work_per_size))
    alive = BatchedWork(ctx).gather("Varying the population", [all_paths, *names], len(SIZES), batch, compute)
    paths = alive.pop(all_paths)
    critical: dict[str, float] = {}
    sentences: list[w.Content] = []
    if len(paths) == len(SIZES):
        for name in names:
            with np.errstate(invalid="ignore"):
                shares = alive[name] / paths
            size = critical_size(SIZES, shares)
            if size is not None:
                critical[name] = size
            sentences += [subject_tag(ctx, name), _community_sentence(size, shares)]
    method = (
        f"The rates per head are kept, and each size has {run.paths:,} paths to t = {figure(run.horizon)}."
    )
    drawn = community_figure(model, SIZES, alive, paths, people_in(run), critical)
    return w.plot("community-size", drawn, "Critical community size", [*sentences, method], 260)


def _community_sentence(critical: float | None, shares: Floats) -> str:
    if critical is not None:
        return f" lasts more often than not from about {float(f'{critical:.2g}'):,.0f} people on. "
    if (shares >= 0.5).all():
        return " lasts more often than not at every size. "
    return f" fades out more often than not, even among {SIZES[-1]:,.0f} people. "


PANEL = Panel(
    "extinction",
    "Time to extinction",
    render,
    shown=lambda scenario: bool(scenario.model.infections),
    help="sweeps#outcomes",
)
