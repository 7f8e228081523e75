"""How large the outbreaks are, how soon they come, and how often."""

from collections.abc import Iterator

import numpy as np

from components import widgets as w
from components.figures import base
from components.figures.base import subject_label
from components.figures.outcomes import count_figure, exceedance_figure, spread_figure
from components.figures.theme import VIOLET, state_colours, subject_colour
from components.glossary import term
from components.panel import Context, Panel
from components.panels.controls import NO_INFECTION, choose_subject
from models.numbers import figure
from models.rewrites.whole import people_per_unit
from models.rewrites.whole_noise import is_demographic
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.statistics.outbreaks import (
    Outbreaks,
    default_min_peak,
    exceedance,
    major_size,
    minor_share,
    outbreaks,
    running_maximum,
)
from simulation.analysis.statistics.summaries import Share
from simulation.ensemble import Floats

_HEIGHT = 200
# Outbreaks fewer frames apart than this may be merged or missed.
_MIN_FRAMES_APART = 8


def render(ctx: Context) -> w.Content:
    names = [each.name for each in ctx.model.infections]
    if not names:
        return [
            _exceedance_plot(ctx, next(iter(ctx.model.states))),
            w.muted(NO_INFECTION.format("its outbreaks")),
        ]
    name = choose_subject(ctx, names)
    index, ensemble = names.index(name), ctx.ensemble
    factor = ctx.number("factor", "An outbreak rises by a factor of", 2, low=1.01)
    person = 1 / people_per_unit(ctx.model, ctx.scenario.parameters) if _counts_people(ctx) else 0.0
    least = ctx.number(f"least:{name}", "to at least", default_min_peak(ensemble, index, person), low=0)
    if not ensemble.finite.any():
        return w.note("Every path overflowed, so there are no outbreaks to count.", tone="warning")
    found = outbreaks(ensemble, index, factor, least)
    first = []
    if found.cumulative is not None and _counts_people(ctx):
        first.append(_final_size_plot(ctx, name, index, found.cumulative))
    chance = _exceedance_plot(ctx, ctx.model.infections[index].compartments[-1])
    return [w.grid(*first, *_plots(ctx, name, found), chance), w.muted(list(_remarks(ctx, found)))]


def _median_and_range(values: Floats) -> str:
    """The median, and the range that holds 90%."""
    values = values[np.isfinite(values)]
    if not len(values):
        return "none"
    low, middle, high = (figure(value) for value in np.quantile(values, [0.05, 0.5, 0.95]))
    return middle if low == high else f"{middle} ({low} to {high})"


def _counts_people(ctx: Context) -> bool:
    """Whether the run has the chance of single people, and so minor outbreaks."""
    return ctx.model.whole or any(is_demographic(ctx.model, noise) for noise in ctx.model.noises)


def _final_size_plot(ctx: Context, name: str, index: int, cumulative: Floats) -> w.Content:
    run, ensemble = ctx.staged, ctx.ensemble
    cases = cumulative * people_per_unit(ctx.model, run.parameters)
    if ctx.model.whole:
        cases = np.rint(cases)
    about = []
    if minor := minor_share(run, ensemble, index):
        least = major_size(run, ensemble, index)
        about.append(
            f"{_share_text(minor)} of outbreaks are minor: they end with under {least:,.0f} new cases."
        )
        if (chance := ctx.assessment.infections[name].extinction_probability) is not None:
            about.append(f"The branching process gives {chance:.0%}.")
    ongoing = np.isinf(ensemble.extinction_time[ensemble.finite, index])
    if ongoing.any():
        about.append(f"{ongoing.sum():,} of {len(ongoing):,} paths still have cases at the horizon.")
    title = "Final size" if ongoing.mean() < 0.5 else term("incidence", "Cumulative infections")
    axis = f"new cases up to t = {run.horizon:g}, in people"
    drawn = spread_figure(cases, axis, subject_colour(ctx.model, name), linear=True)
    return w.plot("outbreak-cumulative", drawn, [title], " ".join(about), _HEIGHT, wide=True)


def _plots(ctx: Context, name: str, found: Outbreaks) -> Iterator[w.Content]:
    colour, label = subject_colour(ctx.model, name), subject_label(ctx.model, name)
    time = base.time_title(ctx.model)

    def spread(id: str, title: w.Content, values: Floats, axis: str, wide: bool = False) -> w.Content:
        drawn = spread_figure(values, axis, colour)
        return w.plot(f"outbreak-{id}", drawn, title, _median_and_range(values), _HEIGHT, wide=wide)

    yield spread("peak", "Highest peak", found.peak, label)
    yield spread("time", "Time of the highest peak", found.peak_time, time)
    counts = count_figure(found.count, "outbreaks in a path", colour)
    yield w.plot(
        "outbreak-count", counts, "Number of outbreaks", f"mean {figure(found.count.mean())}", _HEIGHT
    )
    if len(found.spacing):
        yield spread("spacing", "Time between outbreaks", found.spacing, time)
    else:
        yield w.card("Time between outbreaks", w.muted("No path has two outbreaks within the horizon."))
    if found.cumulative is not None and not _counts_people(ctx):
        axis = f"new cases up to t = {ctx.scenario.horizon:g}"
        yield spread("cumulative", [term("incidence", "Cumulative infections")], found.cumulative, axis, True)


def _remarks(ctx: Context, found: Outbreaks) -> Iterator[w.Content]:
    yield "Beside each title are the median, which the dotted line marks, and the range that holds 90%. "
    horizon, times = ctx.scenario.horizon, ctx.ensemble.times
    if share := (found.peak_time == 0).mean():
        yield f"In {share:.0%} of paths the infection never rises above its start. "
    if (share := (found.peak_time >= horizon * (1 - CONVERGED)).mean()) >= 0.01:
        yield f"In {share:.0%} it is highest at the horizon, so the true peak comes later. "
    if len(found.count) < len(found.peak):
        yield f"Outbreaks are counted in the first {len(found.count):,} paths. "
    if len(found.spacing) and np.median(found.spacing) < _MIN_FRAMES_APART * times[1]:
        yield f"Frames are {figure(times[1])} apart, so some outbreaks are missed: shorten the horizon. "
    if left := ctx.ensemble.paths - len(found.peak):
        yield f"{left:,} paths overflowed and are left out. "
    if found.cumulative is None:
        yield "For cumulative infections, give the rate of new cases under [incidence] in the model."


def _share_text(share: Share) -> str:
    """With its 95% interval. Neither a few paths nor nearly all are rounded to none or all."""

    def one(value: float) -> str:
        return f"{value:.1%}" if 0 < min(value, 1 - value) < 0.01 else f"{value:.0%}"

    return f"{one(share.value)} ({one(share.low)} to {one(share.high)})"


def _exceedance_plot(ctx: Context, first: str) -> w.Content:
    """The chance that a state, an output or new cases exceeds a level by a time. `first` is the default."""
    model, ensemble, horizon = ctx.model, ctx.ensemble, ctx.scenario.horizon
    symbols = {name: each.symbol for name, each in model.states.items()}
    symbols |= {name: each.symbol for name, each in model.derived.items()}
    name = ctx.choice("watched", "Chance that", symbols, first)
    peaks = running_maximum(model, ensemble, name)[:, -1]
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
        _share_text(curve.by(time)),
        f"The share of {curve.paths:,} paths, with its 95% interval. Paths are read at frames "
        f"{figure(ensemble.times[1])} apart, so a briefer rise can be missed.",
    )
    drawn = exceedance_figure(model, curve, time, state_colours(model).get(name, VIOLET))
    return w.plot(
        "exceedance", drawn, ["Chance of exceeding a level: ", found], [w.row(*controls)], _HEIGHT, wide=True
    )


PANEL = Panel("outbreaks", "Outbreaks", render, help="sweeps#outcomes")
