"""Pinned scenarios side by side: their bands, their histograms and what differs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from dash import html

from components import actions
from components import widgets as w
from components.exports.comparison import bands_csv, comparison_csv, comparison_report, comparison_workbook
from components.exports.differences import Comparison
from components.exports.excel import WORKBOOK
from components.figures.compare import Compared, bands_figure, by_name, histograms_figure
from components.figures.theme import MUTED, SERIES, VERDICTS
from components.glossary import term
from components.panel import Context, File, Panel, Pin
from components.panels.compare.pinning import pin_tools, ready_made
from models.errors import InputError

_HEIGHT = 210
Download = Callable[[Context], File]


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
    compared = _compared(ctx)
    log = ctx.toggle("log", "Log scale")
    ctx.toolbar["key"] = _legend(ctx, compared)
    saving = [w.button(label, actions.download(name)) for name, (label, _) in _FILES.items()]
    return [
        tools,
        w.grid(*_plots(compared, log)),
        w.card(
            "What differs",
            _differences_table(ctx, compared),
            w.row(w.muted("Export the comparison:"), *saving),
        ),
        w.card("Ready-made", ready_made(ctx)),
    ]


def _compared(ctx: Context) -> list[Compared]:
    shown = list(zip(ctx.pins, SERIES, strict=False))
    unpinned = all(pin.scenario != ctx.scenario for pin in ctx.pins)
    if ctx.toggle("current", "Show the present scenario", True) and unpinned:
        shown.append((Pin("present", ctx.scenario), MUTED))
    # A name from the browser may hold half a surrogate pair, which no file could hold.
    shown = [(replace(pin, name=pin.name.encode(errors="replace").decode()), colour) for pin, colour in shown]
    return [Compared(pin.name, colour, pin.scenario, ctx.ensemble_of(pin.scenario)) for pin, colour in shown]


def _download(make: Callable[[Comparison], str | bytes], ending: str, media_type: str) -> Download:
    def download(ctx: Context) -> File:
        compared = _compared(ctx)
        if not compared:
            raise InputError("There is nothing to compare: pin a scenario first.")
        comparison = Comparison(compared, [ctx.assessment_of(each.scenario) for each in compared])
        return File(f"comparison{ending}", make(comparison), media_type)

    return download


def _legend(ctx: Context, compared: list[Compared]) -> html.Ul:
    """Each scenario's colour and name, with buttons that load it and remove it."""
    items = []
    for index, each in enumerate(compared):
        parts: list[w.Content] = [html.Span(each.name, className="symbol", style={"--dot": each.colour})]
        if index < len(ctx.pins):
            parts.append(w.button(["Load", _screen_reader_text(each.name)], actions.load(each.scenario)))
            parts.append(w.button(["Remove", _screen_reader_text(each.name)], actions.unpin(index)))
        items.append(html.Li(parts))
    return html.Ul(
        [*items, html.Li(w.button("Remove all", actions.set_pins([])), className="bare")], className="pins"
    )


def _screen_reader_text(name: str) -> html.Span:
    """Tells the buttons apart for a screen reader."""
    return html.Span(f" {name}", className="unseen")


def _plots(compared: list[Compared], log: bool) -> Iterator[w.Content]:
    for name, scenarios in by_name(compared).items():
        each = scenarios[0].plotted[name]
        symbol = html.Span(w.symbol(each.symbol), className="symbol")
        figure = bands_figure(scenarios, name, log)
        yield w.plot(f"compare-{name}", figure, [symbol, " ", each.about], "median and 90% of paths", _HEIGHT)
        infected = name in scenarios[0].scenario.model.infected
        about = "second half of the horizon" + (", without the extinct" if infected else "")
        figure = histograms_figure(scenarios, name, log)
        yield w.plot(f"compare-histogram-{name}", figure, [symbol, " in the long run"], about, _HEIGHT)


def _differences_table(ctx: Context, compared: Sequence[Compared]) -> w.Content:
    """What differs between the scenarios: inputs, thresholds and outcomes."""
    assessments = [ctx.assessment_of(each.scenario) for each in compared]
    if ctx.stage != "slow" and any(each.pending for each in assessments):
        ctx.continue_later(0, 1, label="Checking exponents")
    rows: list[list[w.Content]] = []
    padding = [""] * (len(compared) - 1)
    for title, differing in Comparison(compared, assessments).sections().items():
        rows.append([html.Strong(title), "" if differing else "the same", *padding])
        for (symbol, words), cells in differing.items():
            shown = [
                w.verdict_badge(text) if words == "verdict" and text in VERDICTS else text
                for text, _ in cells
            ]
            rows.append([[w.symbol(symbol), " ", html.Span(words, className="muted")], *shown])
    header = [html.Span(each.name, className="symbol", style={"--dot": each.colour}) for each in compared]
    return [w.table(["", *header], rows), w.muted("In brackets after a median is the range of 90% of paths.")]


_FILES = {
    "compare-report": ("Report", _download(comparison_report, ".html", "text/html")),
    "compare-workbook": ("Excel workbook", _download(comparison_workbook, ".xlsx", WORKBOOK)),
    "compare-table": ("This table, CSV", _download(comparison_csv, ".csv", "text/csv")),
    "compare-bands": ("The bands, CSV", _download(bands_csv, "-bands.csv", "text/csv")),
}
PANEL = Panel(
    "compare", "Compare", render, {name: make for name, (_, make) in _FILES.items()}, help="dashboard#compare"
)
