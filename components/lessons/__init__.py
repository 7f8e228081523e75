"""Guided lessons. Each is a TOML file; docs/teaching.md gives the format."""

from dash import html

from components import widgets as w
from components.lessons.card import go_to, strip
from components.lessons.library import lessons
from components.panel import Feature
from simulation.limits import Limits


def _menu(_: Limits) -> w.Widget:
    items = [
        w.menu_item(html.Div([html.Strong(f"{number}. {each.title}"), w.muted(each.about)]), *go_to(name))
        for number, (name, each) in enumerate(lessons().items(), 1)
    ]
    return w.Widget("HeaderMenu", label="Lessons", className="lesson-menu", children=items)


FEATURE = Feature(header=_menu, strip=strip)
