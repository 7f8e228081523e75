"""The floor for benchmarks.latency: a Dash app that answers a slider with figures made in advance."""

from typing import Any

from dash import Dash, Input, Output, dcc, html
from flask import Flask

from components.figures.base import Figure, standalone
from components.figures.trajectories import trajectory_figures
from simulation.engine import noise_free, simulate
from simulation.scenario import Scenario


def _figures(scenario: Scenario) -> list[Figure]:
    drawn = trajectory_figures(scenario, simulate(scenario), noise_free(scenario))
    return [standalone(figure) for figure in drawn.values()]


def server(model: str) -> Flask:
    """It alternates between two sets of the dashboard's own figures, so that every answer is drawn anew."""
    ready = [_figures(Scenario.create(model, seed=seed)) for seed in (1, 2)]
    ids = [f"plot-{index}" for index in range(len(ready[0]))]
    app = Dash(__name__, include_assets_files=False)
    graphs = [dcc.Graph(id=name, style={"height": 226}, config={"displayModeBar": False}) for name in ids]
    grid = {"display": "grid", "gridTemplateColumns": "528px 528px"}
    app.layout = html.Div(
        [
            dcc.Slider(0, 1000, 1, value=0, marks=None, id="slider", updatemode="drag"),
            html.Div(graphs, style=grid),
        ]
    )

    @app.callback([Output(name, "figure") for name in ids], Input("slider", "value"))
    def answer(value: int) -> Any:
        return ready[value % 2]

    return app.server
