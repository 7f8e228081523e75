"""The Share dialog's layout and callbacks. Nothing is asked of the server until it is opened."""

import json
import re
from collections.abc import Callable
from typing import Any

import dash_mantine_components as dmc
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update

from components import actions
from components import widgets as w
from components.context import Context
from components.exports.reproduce import SCENARIO_FILE, python_snippet, shell_command, source
from components.share import codes
from models.errors import InputError
from simulation import links
from simulation.limits import Limits

_ADDRESS = re.compile(r"https?://[!-~]{1,2000}")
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
        "Link": html.Div(id="share-link", className="stack"),
        "Embed": _embed(),
        "Save and open": _files(),
        "Export": _exports(),
        "Code": html.Div(id="share-code", className="stack"),
    }
    parts = [
        dmc.TabsList([dmc.TabsTab(name, value=name.split()[0]) for name in tabs]),
        *(dmc.TabsPanel(content, value=name.split()[0], pt="md") for name, content in tabs.items()),
    ]
    # A tab that React has put to sleep would miss what the callbacks send it.
    panels = dmc.Tabs(parts, id="share-tabs", value="Link", keepMountedMode="display-none")
    dialog = dmc.Modal(
        [w.Widget("Banner"), panels],
        id="share",
        title="Share and save",
        size=680,
        className="share",
        closeButtonProps={"aria-label": "Close"},
    )
    return html.Div([dialog, dcc.Store(id="share-view")])


def _embed() -> html.Div:
    parts = [
        w.muted("A frame for a course page, with the verdicts, the sliders you choose and one plot."),
        dmc.MultiSelect(id="share-sliders", label="Sliders", data=[], searchable=True),
        dmc.Select(
            id="share-plot",
            label="Plot",
            description="From the tab that is open behind this dialog.",
            placeholder="This tab has no plot",
            data=[],
            allowDeselect=False,
        ),
        html.Div(id="share-embed", className="stack"),
        w.muted(
            [
                "The frame shows only on sites that this server allows. Whoever runs it lists them in ",
                html.Code("EPINOISE_FRAME_ORIGINS"),
                ", such as https://moodle.example.edu.",
            ]
        ),
    ]
    return html.Div(parts, className="stack")


def _offers(*rows: tuple[w.Content, str]) -> html.Div:
    return html.Div([cell for button, about in rows for cell in (button, w.muted(about))], className="offers")


def _files() -> html.Div:
    save = w.Widget("SaveFile", children="Save scenario", action=actions.download("share-scenario"))
    about = "A small JSON file with all that the link holds. The command line runs it too."
    opener = w.Widget("OpenFile", limit=links.MAX_BYTES, version=links.VERSION)
    return html.Div([_offers((save, about)), opener], className="stack")


def _exports() -> html.Div:
    rows = [
        (w.Widget("SaveFile", children=label, action=actions.download(name)), about)
        for name, (label, about) in _FILES.items()
    ]
    pictures = w.muted("For a picture, use the arrow in the corner of any plot: it saves a PNG or an SVG.")
    return html.Div([_offers(*rows), pictures], className="stack")


def _link(ctx: Context, address: str) -> list[w.Content]:
    link = f"{address}#{links.encode(ctx.scenario, ctx.view)}"
    parts = [
        w.muted(
            "The link holds the model, every value, the seed and the open tab, so it gives the same numbers."
        ),
        w.muted("It also holds your data, summed by time, and any fit." if "data" in ctx.view else ""),
        w.Widget("CopyLink", link=link),
    ]
    if codes.is_local(address):
        where = "This address works only on this computer. A class needs the page from a server it can reach."
        parts.append(w.note(where))
    try:
        parts.append(w.Widget("QrCode", image=codes.qr_code(link)))
    except InputError as error:
        return [*parts, w.note(str(error), tone="warning")]
    if len(link) > codes.QR_DENSE:
        parts.append(w.note("This link is long, so its code is too fine to scan from the back of a hall."))
    return parts


def _code(ctx: Context) -> list[w.Content]:
    saved = f" First save the scenario as {SCENARIO_FILE}." if source(ctx.scenario) == SCENARIO_FILE else ""
    return [
        w.muted(f"With epinoise installed, either gives the same verdicts and the same paths.{saved}"),
        html.H3("Command line"),
        w.code(shell_command(ctx.scenario)),
        html.H3("Python"),
        w.code(python_snippet(ctx.scenario)),
        w.muted("A sweep or a map has a command of its own, under its plots."),
    ]


def _frame(ctx: Context, address: str, sliders: list[str], plot: str | None) -> list[w.Content]:
    link = codes.embed_link(ctx, address, sliders, plot)
    preview = html.A("Preview it in a new tab", href=link, target="_blank", rel="noopener")
    return [w.code(codes.frame(link, ctx.model.title)), html.P(preview)]


def _check_finite(view: Any) -> None:
    try:
        json.dumps(view, allow_nan=False)
    except (ValueError, RecursionError):
        raise InputError("The view holds a number that is not finite, or is nested too deeply.") from None


def register(app: Dash, limits: Limits) -> None:
    def drawn(view: Any, draw: Callable[[Context, str], w.Content]) -> w.Content:
        try:
            ctx = Context.from_view(view, limits)
            address = view.get("address")
            if not (isinstance(address, str) and _ADDRESS.fullmatch(address)):
                raise InputError("The page has no address to share.")
            _check_finite(ctx.view)
            return draw(ctx, address)
        except InputError as error:
            return w.note(str(error), tone="error")

    app.clientside_callback(
        ClientsideFunction("share", "open"),
        Output("share", "opened"),
        Output("share-tabs", "value"),
        Output("share-view", "data"),
        Output("share-plot", "data"),
        Output("share-plot", "value"),
        Input("share-open", "n_clicks"),
        State("view", "data"),
        prevent_initial_call=True,
    )

    @app.callback(
        Output("share-link", "children"),
        Output("share-code", "children"),
        Output("share-sliders", "data"),
        Output("share-sliders", "value"),
        Input("share-view", "data"),
        prevent_initial_call=True,
    )
    def fill(view: Any) -> tuple[Any, ...]:
        try:
            model = Context.from_view(view, limits).model
        except InputError as error:
            return w.note(str(error), tone="error"), None, no_update, no_update
        sliders = [
            {"value": name, "label": f"{each.symbol}{'(0)' if name in model.states else ''} {each.about}"}
            for name, each in model.variables.items()
        ]
        first = list(model.intensities or model.variables)[:2]
        return drawn(view, _link), drawn(view, lambda ctx, _: _code(ctx)), sliders, first

    @app.callback(
        Output("share-embed", "children"),
        Input("share-sliders", "value"),
        Input("share-plot", "value"),
        Input("share-view", "data"),
        prevent_initial_call=True,
    )
    def embed(sliders: Any, plot: Any, view: Any) -> w.Content:
        names = [name for name in sliders if isinstance(name, str)] if isinstance(sliders, list) else []
        return drawn(
            view, lambda ctx, address: _frame(ctx, address, names, plot if isinstance(plot, str) else None)
        )
