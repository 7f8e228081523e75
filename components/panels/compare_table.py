"""The table of what differs between scenarios: inputs, thresholds and outcomes."""

from collections.abc import Sequence

from dash import html

from components import widgets as w
from components.exports.differences import Comparison
from components.figures.compare import Compared
from components.figures.theme import VERDICTS
from components.panel import Context


def differences(ctx: Context, compared: Sequence[Compared]) -> w.Content:
    assessments = [ctx.assessment_of(each.scenario) for each in compared]
    if ctx.stage != "slow" and any(each.pending for each in assessments):
        ctx.more(0, 1, label="Checking exponents")
    rows: list[list[w.Content]] = []
    for title, kept in Comparison(compared, assessments).sections().items():
        rows.append([html.Strong(title), *([""] if kept else ["the same"]), *[""] * (len(compared) - 1)])
        for (symbol, words), cells in kept.items():
            shown = [
                w.verdict_badge(text) if words == "verdict" and text in VERDICTS else text
                for text, _ in cells
            ]
            rows.append([[w.symbol(symbol), " ", html.Span(words, className="muted")], *shown])
    header = [html.Span(each.name, className="symbol", style={"--dot": each.colour}) for each in compared]
    return [w.table(["", *header], rows), w.muted("In brackets after a median is the range of 90% of paths.")]
