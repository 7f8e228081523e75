"""The share of populations in which an infection lasts, against their size."""

import numpy as np

from components import widgets as w
from components.figures.outcomes import community_figure
from components.panel import Context
from components.panels.choosing import subject_tag
from components.panels.gradual import Gradual
from models.numbers import figure
from simulation.analysis.statistics.community import SIZES, critical_size, lasting, people_in
from simulation.sweeps.columns import Columns

_PATHS = 128
# Paths × steps × flows in one request: about a third of a second of leaps.
_WORK = 2e7


def community_size(ctx: Context) -> w.Content:
    """For whole people, with a start that has somebody in it."""
    model, run = ctx.model, ctx.scenario.changed(paths=min(ctx.scenario.paths, _PATHS))
    names = [each.name for each in model.infections]
    if not people_in(run) or not ctx.toggle("community", "Vary the population", True):
        return None

    def compute(first: int, stop: int) -> Columns:
        alive, paths = lasting(run, SIZES[first:stop])
        return {"": paths.astype(float), **dict(zip(names, alive.astype(float), strict=True))}

    batch = (
        0 if ctx.stage == "first" else max(1, int(_WORK // (run.paths * run.steps * len(model.flows) + 1)))
    )
    found = Gradual(ctx).gather("Varying the population", ["", *names], len(SIZES), batch, compute)
    paths = found.pop("")
    critical: dict[str, float] = {}
    sentences: list[w.Content] = []
    for name, alive in found.items() if len(paths) == len(SIZES) else ():
        with np.errstate(invalid="ignore"):
            shares = alive / paths
        if size := critical_size(SIZES, shares):
            critical[name] = size
            said = f" lasts more often than not from about {float(f'{size:.2g}'):,.0f} people on. "
        elif (shares >= 0.5).all():
            said = " lasts more often than not at every size. "
        else:
            said = f" fades out more often than not, even among {SIZES[-1]:,.0f} people. "
        sentences += [subject_tag(ctx, name), said]
    method = (
        f"The rates per head are kept, and each size has {run.paths:,} paths to t = {figure(run.horizon)}."
    )
    drawn = community_figure(model, SIZES, found, paths, people_in(run), critical)
    return w.plot("community-size", drawn, "Critical community size", [*sentences, method], 260)
