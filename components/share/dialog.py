"""The Share dialog's layout and its route. Nothing is asked of the server until it is opened."""

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, html
from flask import Response

from components import actions
from components import widgets as w
from components.page import json_routes
from components.share.parts import share_part
from simulation import links
from simulation.limits import Limits

_FILES = {
    "share-report": ("Report", "One HTML file with verdicts, plots, theorems and method. It prints well."),
    "share-workbook": ("Excel workbook", "Figures, summaries and some paths, with the scenario inside."),
    "share-figures": ("Figures, CSV", "Verdicts, exponents, thresholds and averages."),
    "share-summary": ("Summary, CSV", "Mean, median and quantiles of each state and output against time."),
    "share-paths": ("Paths, CSV", "The paths themselves, up to the first 1,024."),
    "share-latex": ("Equations, LaTeX", "The equations, derived quantities and values."),
}


def header(_: Limits) -> dmc.Button:
    return dmc.Button("Share", id="share-open", variant="subtle", color="gray", size="compact-sm")


def body(_: Limits) -> w.Content:
    tabs = {
        "Link": w.Widget("SharedPart", part="link"),
        "Embed": _embed(),
        "Save and open": _files(),
        "Export": _exports(),
        "Code": w.Widget("SharedPart", part="code"),
    }
    parts = [
        dmc.TabsList([dmc.TabsTab(name, value=name.split()[0]) for name in tabs]),
        *(dmc.TabsPanel(content, value=name.split()[0], pt="md") for name, content in tabs.items()),
    ]
    # A tab that React has put to sleep would not follow the view.
    panels = dmc.Tabs(parts, id="share-tabs", value="Link", keepMountedMode="display-none")
    return dmc.Modal(
        [w.Widget("Banner"), panels],
        id="share",
        title="Share and save",
        size=680,
        className="share",
        closeButtonProps={"aria-label": "Close"},
    )


def _embed() -> html.Div:
    parts = [
        w.muted("A frame for a course page, with the verdicts, the sliders you choose and one plot."),
        w.Widget("SharedEmbed"),
        w.muted(
            [
                "The frame shows only on sites that this server allows. Whoever runs it lists them in ",
                html.Code("EPINOISE_FRAME_ORIGINS"),
                ", such as https://moodle.example.edu.",
            ]
        ),
    ]
    return html.Div(parts, className="stack")


def _button_rows(*rows: tuple[w.Content, str]) -> html.Div:
    return html.Div([cell for button, about in rows for cell in (button, w.muted(about))], className="offers")


def _files() -> html.Div:
    save = w.Widget("SaveFile", children="Save scenario", action=actions.download("share-scenario"))
    about = "A small JSON file with all that the link holds. The command line runs it too."
    opener = w.Widget("OpenFile", limit=links.MAX_BYTES, version=links.VERSION)
    return html.Div([_button_rows((save, about)), opener], className="stack")


def _exports() -> html.Div:
    rows = [
        (w.Widget("SaveFile", children=label, action=actions.download(name)), about)
        for name, (label, about) in _FILES.items()
    ]
    pictures = w.muted("For a picture, use the arrow in the corner of any plot: it saves a PNG or an SVG.")
    return html.Div([_button_rows(*rows), pictures], className="stack")


def register(app: Dash, limits: Limits) -> None:
    app.clientside_callback(
        ClientsideFunction("share", "open"),
        Output("share", "opened"),
        Output("share-tabs", "value"),
        Input("share-open", "n_clicks"),
        prevent_initial_call=True,
    )

    @app.server.post(f"{app.config.routes_pathname_prefix}_page/share")
    def page_share() -> Response:
        return json_routes.answer(lambda body: json_routes.json_reply(share_part(body, limits)))
