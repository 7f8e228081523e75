"""The chance that a state, an output or new cases exceeds a level by a time."""

import numpy as np

from components import widgets as w
from components.figures.outcomes import exceedance_figure
from components.figures.theme import VIOLET, state_colours
from components.panel import Context
from models.numbers import figure
from simulation.analysis.statistics.outbreaks import exceedance, highest
from simulation.analysis.statistics.summaries import Share


def percent(share: Share) -> str:
    """With its 95% interval. Neither a few paths nor nearly all are rounded to none or all."""

    def one(value: float) -> str:
        return f"{value:.1%}" if 0 < min(value, 1 - value) < 0.01 else f"{value:.0%}"

    return f"{one(share.value)} ({one(share.low)} to {one(share.high)})"


def exceeding(ctx: Context, first: str) -> w.Content:
    """`first` is the one that is shown until another is chosen."""
    model, ensemble, horizon = ctx.model, ctx.ensemble, ctx.scenario.horizon
    symbols = {name: each.symbol for name, each in model.states.items()}
    symbols |= {name: each.symbol for name, each in model.derived.items()}
    name = ctx.choice("watched", "Chance that", symbols, first)
    peaks = highest(model, ensemble, name)[:, -1]
    peaks = peaks[np.isfinite(peaks)]
    typical = float(f"{np.median(peaks):.2g}") if len(peaks) else 0.0
    level = ctx.number(f"level:{name}", "exceeds", typical)
    time = ctx.number("by", "by time", horizon, low=0, high=horizon)
    curve = exceedance(model, ensemble, name, level)
    controls = [ctx.control(key) for key in ("watched", f"level:{name}", "by")]
    if not curve.paths:
        return w.card(
            "Chance of exceeding a level", w.row(*controls), w.muted("The kept paths all overflowed.")
        )
    found = w.explained(
        percent(curve.by(time)),
        f"The share of {curve.paths:,} paths, with its 95% interval. Paths are read at frames "
        f"{figure(ensemble.times[1])} apart, so a briefer rise can be missed.",
    )
    drawn = exceedance_figure(model, curve, time, state_colours(model).get(name, VIOLET))
    return w.plot(
        "exceedance", drawn, ["Chance of exceeding a level: ", found], [w.row(*controls)], 200, wide=True
    )
