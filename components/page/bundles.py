"""The page's scripts: what the first load needs, and no more."""

import re
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

from dash import Dash

from components.figures.fonts import common_text_font
from components.page.plotly_bundle import TRACES, trimmed

# Mantine needs React 19. Dash ships it, but its page asks for 18.
_REACT = ("react", "react-dom")
_DASH_REACT = re.compile(r'src="[^"]*/deps/(react(?:-dom)?)@[^"]*"')
# Browsers that run modules need no polyfill, and the page has no DataTable.
_UNUSED = re.compile(r'<script src="[^"]*/(?:deps/polyfill@|dash_table/)[^"]*"></script>\n?')
# With a query in its address, a module that another imports would run twice.
_STAMP = re.compile(r"(?<=\.mjs)\?m=[\d.]+")


def addresses() -> dict[str, str]:
    """Each bundle's file name under `_bundles/`, which changes with its content."""
    react = {name: f"{name}-{version('dash')}.js" for name in _REACT}
    return react | {"plotly": f"plotly-{version('plotly')}-{'-'.join(TRACES)}.js"}


@cache
def script(name: str) -> bytes:
    """The bundle that `addresses` lists under this name."""
    if name == "plotly":
        return trimmed((files("plotly") / "package_data/plotly.min.js").read_text("utf-8")).encode()
    shipped = (files("dash") / "deps").iterdir()
    return next(each for each in shipped if re.fullmatch(rf"{name}@19[\d.]+min\.js", each.name)).read_bytes()


def warm() -> None:
    """Make what the first visitor would otherwise wait for."""
    script("plotly")
    common_text_font()


class LeanDash(Dash):
    """Dash with these bundles in its page."""

    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        place, names = f"{self.config.requests_pathname_prefix}_bundles/", addresses()
        scripts = _DASH_REACT.sub(lambda found: f'src="{place}{names[found[1]]}"', parts["scripts"])
        scripts = _STAMP.sub("", _UNUSED.sub("", scripts))
        plotly = f'<script src="{place}{names["plotly"]}"></script>\n'
        return super().interpolate_index(**{**parts, "scripts": plotly + scripts})
