"""Guided lessons. Each is a TOML file; docs/teaching.md gives the format."""

import dash_mantine_components as dmc
from dash import html

from components import widgets as w
from components.lessons.card import go_to, strip
from components.lessons.library import lessons
from components.panel import Feature
from simulation.limits import Limits


def _menu(_: Limits) -> dmc.Menu:
    items = [
        w.menu_item(html.Div([html.Strong(f"{number}. {each.title}"), w.muted(each.about)]), *go_to(name))
        for number, (name, each) in enumerate(lessons().items(), 1)
    ]
    button = dmc.Button("Lessons", variant="subtle", color="gray", size="compact-sm")
    parts = [dmc.MenuTarget(button), dmc.MenuDropdown(items, className="lesson-menu")]
    return dmc.Menu(parts, position="bottom-end", shadow="md")


FEATURE = Feature(header=_menu, strip=strip)
