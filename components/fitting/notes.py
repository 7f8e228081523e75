"""The reader's notes on the Data tab."""

from collections.abc import Iterable, Mapping

from dash import html

from components import widgets as w
from simulation.data.series import Series
from simulation.inference.filtering.observed import reader_notes


def data_notes(series: Mapping[str, Series]) -> w.Content:
    notes = reader_notes(series)
    if not notes:
        return None
    items = html.Ul([html.Li(text) for text in notes])
    return html.Div([html.P("How the data were read:"), items], className="note warning reader-notes")


def fit_warnings(warnings: Iterable[str], series: Mapping[str, Series]) -> list[w.Content]:
    """The reader's notes share one box, under the fit's own warnings."""
    notes = reader_notes(series)
    return [*(w.note(text, tone="warning") for text in warnings if text not in notes), data_notes(series)]
