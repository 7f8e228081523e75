"""The page's third-party scripts: React 19, a smaller Plotly, and none that the page does not use.

This rests on file names inside Dash and Plotly, which tests/components/test_private_interfaces.py checks.
"""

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
_MODULE_TIMESTAMP = re.compile(r"(?<=\.mjs)\?m=[\d.]+")


def addresses() -> dict[str, str]:
    """Each bundle's file name under `_bundles/`, which changes with its content."""
    react = {name: f"{name}-{version('dash')}.js" for name in _REACT}
    return react | {"plotly": f"plotly-{version('plotly')}-{'-'.join(TRACES)}.js"}


@cache
def script(name: str) -> bytes:
    """The bundle that `addresses` lists under this name."""
    if name == "plotly":
        return trimmed((files("plotly") / "package_data/plotly.min.js").read_text("utf-8")).encode()
    for shipped in (files("dash") / "deps").iterdir():
        if re.fullmatch(rf"{name}@19[\d.]+min\.js", shipped.name):
            return shipped.read_bytes()
    raise RuntimeError(f"Dash {version('dash')} does not ship {name} 19, which the page needs.")


def warm() -> None:
    """Make what the first visitor would otherwise wait for."""
    script("plotly")
    common_text_font()


class LeanDash(Dash):
    """Dash with these bundles in its page."""

    def interpolate_index(self, **parts: Any) -> str:  # type: ignore[override]
        folder = f"{self.config.requests_pathname_prefix}_bundles/"
        names = addresses()
        scripts = _DASH_REACT.sub(lambda found: f'src="{folder}{names[found[1]]}"', parts["scripts"])
        scripts = _MODULE_TIMESTAMP.sub("", _UNUSED.sub("", scripts))
        plotly = f'<script src="{folder}{names["plotly"]}"></script>\n'
        return super().interpolate_index(**{**parts, "scripts": plotly + scripts})
