"""Pinned scenarios side by side: their bands, their histograms and what differs."""

from collections.abc import Iterator

from dash import html

from components import actions
from components import widgets as w
from components.figures.compare import Compared, bands_figure, histograms_figure
from components.figures.theme import MUTED, SERIES
from components.glossary import term
from components.panel import Context, Panel, Pin
from components.panels.compare_pins import pin_tools, ready_made
from components.panels.compare_table import differences
from simulation.analysis.statistics.summaries import bands

_HEIGHT = 210


def render(ctx: Context) -> w.Content:
    tools = pin_tools(ctx)
    if not ctx.pins:
        invitation = [
            term("pin", "Pin"),
            " the present scenario, move a slider, and see both on the same axes. Or overlay several values.",
        ]
        return [
            w.card("Compare scenarios", w.muted(invitation), tools),
            w.card("Ready-made", ready_made(ctx)),
        ]
    shown = list(zip(ctx.pins, SERIES, strict=False))
    unpinned = all(pin.scenario != ctx.scenario for pin in ctx.pins)
    if ctx.toggle("current", "Show the present scenario", True) and unpinned:
        shown.append((Pin("present", ctx.scenario), MUTED))
    log = ctx.toggle("log", "Log scale")
    compared = [_compared(ctx, pin, colour) for pin, colour in shown]
    ctx.toolbar["key"] = _key(ctx, compared)
    return [
        tools,
        w.grid(*_plots(compared, log)),
        w.card("What differs", differences(ctx, compared)),
        w.card("Ready-made", ready_made(ctx)),
    ]


def _compared(ctx: Context, pin: Pin, colour: str) -> Compared:
    ensemble = ctx.ensemble_of(pin.scenario)
    return Compared(pin.name, colour, pin.scenario, ensemble, bands(ensemble))


def _key(ctx: Context, compared: list[Compared]) -> html.Ul:
    """Each scenario's colour and name, with buttons that load it and remove it."""
    items = []
    for index, each in enumerate(compared):
        parts: list[w.Content] = [html.Span(each.name, className="symbol", style={"--dot": each.colour})]
        if index < len(ctx.pins):
            parts.append(w.button(["Load", _unseen(each.name)], actions.load(each.scenario)))
            parts.append(w.button(["Remove", _unseen(each.name)], actions.unpin(index)))
        items.append(html.Li(parts))
    return html.Ul(
        [*items, html.Li(w.button("Remove all", actions.set_pins([])), className="bare")], className="pins"
    )


def _unseen(name: str) -> html.Span:
    """Tells the buttons apart for a screen reader."""
    return html.Span(f" {name}", className="unseen")


def _plots(compared: list[Compared], log: bool) -> Iterator[w.Content]:
    models = [each.scenario.model for each in compared]
    states = dict.fromkeys(
        [*(x for model in models for x in model.infected), *(x for m in models for x in m.states)]
    )
    for state in states:
        having = [each for each in compared if state in each.scenario.start]
        model = having[0].scenario.model
        symbol = html.Span(w.symbol(model.states[state].symbol), className="symbol")
        title = [symbol, " ", model.states[state].about]
        yield w.plot(
            f"compare-{state}", bands_figure(having, state, log), title, "median and 90% of paths", _HEIGHT
        )
        about = "second half of the horizon" + (", without the extinct" if state in model.infected else "")
        figure = histograms_figure(having, state, log)
        yield w.plot(f"compare-histogram-{state}", figure, [symbol, " in the long run"], about, _HEIGHT)


PANEL = Panel("compare", "Compare", render)
