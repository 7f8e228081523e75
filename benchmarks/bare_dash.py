"""The floor for benchmarks.dragging: a Dash app that answers a slider with figures made in advance."""

from functools import cache
from itertools import count
from typing import Any

from dash import ALL, Dash, Input, Output, State, dcc, html
from flask import Flask

from components import widgets as w
from components.contents import PANELS
from components.context import Context
from components.figures.base import Figure, standalone
from simulation.limits import PAGE
from simulation.scenario import Scenario


@cache
def _ready(search: str) -> list[list[Figure]]:
    """Two sets of the dashboard's own figures for `?MODEL&TAB`, so that every answer is drawn anew."""
    model, tab = search.lstrip("?").split("&")
    contexts = (Context(Scenario.create(model, seed=seed), {"tab": tab}, PAGE, "first") for seed in (1, 2))
    return [[standalone(x.props["figure"]) for x in w.plots_in(PANELS[tab].render(ctx))] for ctx in contexts]


def server() -> Flask:
    app, answers = Dash(__name__, include_assets_files=False), count()
    slider = dcc.Slider(0, 300, 1, value=0, marks=None, id="slider", updatemode="drag")
    grid = html.Div(id="plots", style={"display": "grid", "gridTemplateColumns": "490px 490px"})
    app.layout = html.Div([dcc.Location(id="address"), html.Div(slider, style={"width": 300}), grid])

    @app.callback(Output("plots", "children"), Input("address", "search"))
    def lay_out(search: str) -> Any:
        look = {"style": {"height": 226}, "config": {"displayModeBar": False}}
        return [dcc.Graph(id={"plot": at}, figure=each, **look) for at, each in enumerate(_ready(search)[0])]

    @app.callback(
        Output({"plot": ALL}, "figure"),
        Input("slider", "value"),
        State("address", "search"),
        prevent_initial_call=True,
    )
    def answer(_: int, search: str) -> Any:
        return _ready(search)[next(answers) % 2]

    return app.server
