"""The Dash app and its layout, whose regions are filled by the replies of `replies.py`."""

from pathlib import Path

import dash_mantine_components as dmc
from dash import Dash, html
from flask import Flask

from components.contents import FEATURES
from components.figures.theme import DARK, TEMPLATE
from components.page import routes
from components.page.bundles import LeanDash
from components.widgets import Widget
from simulation.limits import Limits

_ASSETS = Path(__file__).resolve().parents[2] / "assets"
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="ICON">{%css%}</head>
<body>
<noscript>epinoise needs JavaScript.</noscript>
{%app_entry%}{%config%}{%scripts%}{%renderer%}
</body>
</html>"""
# Mantine takes a colour as ten shades, from light to dark.
_ACCENT = [
    "#edf5fd",
    "#d8e8f8",
    "#aed0f2",
    "#82b6ec",
    "#5ea0e6",
    "#3d8bdb",
    "#1b69b6",
    "#175ea5",
    "#12508e",
    "#0c4074",
]
_DARK_GREYS = [
    "#e7ebf1",
    "#c3cad5",
    "#a0aab8",
    "#737e8d",
    "#39424f",
    "#2b323d",
    "#222831",
    "#1a1f27",
    "#12161c",
    "#0d1015",
]
_THEME = {
    "fontFamily": "Inter, system-ui, sans-serif",
    "headings": {"fontFamily": "Inter, system-ui, sans-serif"},
    "colors": {"accent": _ACCENT, "dark": _DARK_GREYS},
    "primaryColor": "accent",
    "primaryShade": 6,
    "defaultRadius": "md",
    "black": "#1c2430",
    "respectReducedMotion": True,
    "cursorType": "pointer",
}


def build_app(limits: Limits, prefix: str = "/", server: Flask | bool = True) -> Dash:
    """The dashboard, served under `prefix`, which starts and ends with a slash."""
    app = LeanDash(
        __name__,
        server=server,  # type: ignore[arg-type]
        title="epinoise",
        update_title=None,
        url_base_pathname=prefix,
        assets_folder=str(_ASSETS),
        index_string=_INDEX.replace("ICON", f"{prefix}assets/logo.svg"),
        enable_mcp=False,
    )
    # Modules run once the document is read, and Dash must not draw before they have added their widgets.
    app.renderer = 'addEventListener("DOMContentLoaded", () => new DashRenderer());'
    app.layout = _layout(limits)
    routes.register(app.server, prefix, limits)
    for feature in FEATURES:
        feature.register(app, limits)
    return app


def _region(name: str) -> Widget:
    """A place that the browser fills with the region of this name from each reply."""
    return Widget("Region", name=name)


def _layout(limits: Limits) -> dmc.MantineProvider:
    page = [
        Widget("Setup", template=TEMPLATE, dark=DARK),
        _header(limits),
        _main(),
        html.Aside(_region("rail"), id="sliders", className="rail", tabIndex=-1, **{"aria-label": "Values"}),  # type: ignore[arg-type]
    ]
    children = [html.Div(page, className="page"), *(feature.body(limits) for feature in FEATURES)]
    return dmc.MantineProvider(children, theme=_THEME, defaultColorScheme="auto")


def _header(limits: Limits) -> html.Header:
    parts = [
        Widget("SkipLinks"),
        html.H1("epinoise", className="brand"),
        html.Div(_region("pickers"), className="pickers"),
        html.Div([feature.header(limits) for feature in FEATURES], className="features"),
        Widget("Switches"),
    ]
    return html.Header(parts, className="top")


def _main() -> html.Main:
    bar = [_region("tabs"), Widget("PanelTools")]
    foot = [html.Div(_region("remarks"), className="fades"), Widget("Status")]
    results = [
        html.Div(_region("verdicts"), id="verdicts"),
        html.Div(bar, className="tab-bar"),
        html.Div([Widget("Work"), _region("panel")], id="panel", role="tabpanel"),
        html.Div(foot, className="remarks-line"),
    ]
    parts = [html.Div(_region("strip"), className="strip"), html.Div(results, className="results")]
    return html.Main([Widget("Banner"), *parts], id="answers", tabIndex=-1)
