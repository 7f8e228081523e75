"""The parts that panels are built from. Those with behaviour are React components in assets/page/."""

import html as entities
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal
from xml.etree.ElementTree import Element

from dash import html
from latex2mathml.converter import convert_to_element

from components.actions import Action
from components.figures.base import Figure
from components.figures.theme import VERDICTS

if TYPE_CHECKING:
    # Dash's annotations allow only its own components as children, although it takes any with their JSON.
    from dash.development.base_component import Component as _DashChild
else:
    _DashChild = object

# A component, a string, None, or a list of them.
Content = Any

_MATH_ATTRIBUTES = {
    "display",
    "displaystyle",
    "mathvariant",
    "stretchy",
    "minsize",
    "maxsize",
    "width",
    "lspace",
    "rspace",
    "accent",
}


class Widget(_DashChild):
    """A React component that a script in assets/ has added to `window.epinoise_widgets` under `kind`."""

    def __init__(self, kind: str, **props: Any) -> None:
        self.kind = kind
        self.props = props

    def to_plotly_json(self) -> dict[str, Any]:
        """The same form as a Dash component's. Plotly's JSON encoder, which Dash uses, calls this."""
        return {"props": self.props, "type": self.kind, "namespace": "epinoise_widgets"}


def plot(
    id: str,
    figure: Figure,
    title: Content,
    about: Content = "",
    height: int = 300,
    click: Mapping[str, str] | None = None,
    wide: bool = False,
    plays: Literal["time", "path"] | None = None,
) -> Widget:
    """A figure in a card, with its table of values and downloads.

    `click` maps an axis, "x" or "y", to the value that a click on the plot sets. `plays` says how the Play
    button reveals it: along its time axis, or along each path.
    """
    look = {"height": height, "click": click, "wide": wide, "plays": plays}
    return Widget("Plot", name=id, figure=figure, title=title, about=about, **look)


def gallery(leading: Sequence[Content], others: Sequence[Content] = ()) -> list[Content]:
    """Plots that fill the first screen, and smaller ones below it."""
    rest = [html.H2("The rest of the model", className="below"), grid(*others)] if others else []
    return [html.Div(list(leading), className="leading"), *rest]


def button(label: Content, *actions: Action, primary: bool = False, disabled: bool = False) -> Widget:
    """A button that runs actions."""
    return Widget("ActionButton", children=label, actions=actions, primary=primary, disabled=disabled)


def menu_item(label: Content, *actions: Action) -> Widget:
    """An item of a Mantine menu that runs actions."""
    return Widget("ActionItem", children=label, actions=actions)


def explained(label: Content, text: str) -> Widget:
    """A term whose explanation opens by click, touch or keyboard."""
    return Widget("Explained", children=label, text=text)


def spotlight(slider: str | None = None, plot: str | None = None) -> Widget:
    """Highlights a slider and a plot for as long as it is on the page."""
    return Widget("Spotlight", slider=slider, plot=plot)


def code(text: str) -> Widget:
    """Preformatted text with a button that copies it."""
    return Widget("Code", text=text)


def math(latex: str, block: bool = False) -> Widget:
    """A formula, as MathML. It travels as a tree of elements, so no text in it can become markup."""
    return Widget("Formula", tree=_formula(latex, block))


@lru_cache(maxsize=512)
def _formula(latex: str, block: bool) -> list[Any]:
    return _tree(convert_to_element(latex, display="block" if block else "inline"))


def _tree(element: Element) -> list[Any]:
    """An element as [tag, attributes, children...], with only the attributes known to be harmless."""
    attributes = {name: value for name, value in element.attrib.items() if name in _MATH_ATTRIBUTES}
    inside: list[Any] = [_tree(child) for child in element]
    return [element.tag, attributes, *(inside or [entities.unescape(element.text or "")])]


def symbol(text: str) -> Content:
    """A model's symbol, in which `_` opens a subscript."""
    stem, _, subscript = text.partition("_")
    return html.Span([stem, html.Sub(subscript)]) if subscript else stem


def grid(*children: Content) -> html.Div:
    """Two columns, or one on a narrow screen."""
    return html.Div(list(children), className="grid")


def row(*children: Content) -> html.Div:
    """Things side by side, wrapping as needed."""
    return html.Div(list(children), className="row")


def card(title: Content, *children: Content) -> html.Section:
    """A titled box."""
    return html.Section([html.H2(title) if title else None, *children], className="card")


def muted(text: Content) -> html.P:
    """A paragraph of secondary text."""
    return html.P(text, className="muted")


def note(text: Content, *buttons: Content, tone: Literal["info", "warning", "error"] = "info") -> html.Div:
    """A remark set off from its surroundings, with the buttons that act on it."""
    return html.Div([html.P(text), *buttons], className=f"note {tone}")


def details(summary: Content, *children: Content) -> html.Details:
    """Content that stays folded until asked for."""
    return html.Details([html.Summary(summary), *children], className="details")


def badge(text: Content, tone: Literal["good", "bad", "warning", "neutral"] = "neutral") -> html.Span:
    """A short status."""
    return html.Span(text, className=f"badge {tone}")


def verdict_badge(verdict: str) -> html.Span:
    """A verdict's sign and word, in its colour."""
    word, sign = VERDICTS[verdict]
    return html.Span(f"{sign} {word}", className=f"badge {verdict}")


def table(header: Sequence[Content], rows: Iterable[Sequence[Content]], caption: str = "") -> html.Div:
    """A table that scrolls by itself when it is too wide."""
    parts = [
        html.Caption(caption) if caption else None,
        html.Thead(html.Tr([html.Th(cell, scope="col") if cell else html.Td() for cell in header])),
        html.Tbody([html.Tr([html.Td(cell) for cell in cells]) for cells in rows]),
    ]
    return html.Div(html.Table(parts), className="table", tabIndex=0)


def plots_in(content: Content) -> list[Widget]:
    """The plots in some content, in order."""
    if isinstance(content, list | tuple):
        return [plot for child in content for plot in plots_in(child)]
    if isinstance(content, Widget):
        if content.kind == "Plot":
            return [content]
        return plots_in(content.props.get("children", ()))
    return plots_in(content.children) if hasattr(content, "children") else []
