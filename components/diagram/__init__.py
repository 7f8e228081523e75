"""The compartment diagram of a model, for the page and for the report.

`graph` finds the boxes and arrows, `rates` writes their labels, `layout` places them, and `drawing` makes
SVG.
"""

from functools import lru_cache
from xml.etree import ElementTree

from components.diagram.drawing import Element, drawing
from components.diagram.graph import Arrow, Box, graph_of
from components.widgets import Content, Widget
from models.model import Model

# Past these many flows the rates are left off, and then the arrows: the layout's time grows steeply.
_MAX_RATES, _MAX_ARROWS = 80, 200
_SMALL_HEIGHT = 110


def _description(boxes: list[Box], arrows: list[Arrow]) -> str:
    """The diagram in words, for a screen reader."""
    infected = ", ".join(box.state for box in boxes if box.infected)
    moves = "; ".join(
        f"{', '.join(x.sources)} to {', '.join(x.targets)}" for x in arrows if x.sources and x.targets
    )
    text = f"Compartments: {', '.join(box.state for box in boxes)}."
    if infected:
        text += f" Infected: {infected}."
    if moves:
        text += f" Flows: {moves}."
    return text[:1_000]


@lru_cache(maxsize=48)
def _tree_and_legend(model: Model, small: bool) -> tuple[Element, str]:
    rates = not small and len(model.flows) <= _MAX_RATES
    boxes, arrows = graph_of(model, rates)
    crowded = len(arrows) > _MAX_ARROWS
    marks = {
        "Orange boxes are infected.": any(box.infected for box in boxes),
        "Dashed arrows are noisy.": any(arrow.noisy for arrow in arrows),
        "A wave marks a state with noise of its own.": any(box.noisy for box in boxes),
        "A dotted arrow takes nothing from its source.": any(arrow.is_shedding for arrow in arrows),
        f"There are too many flows to show{'' if crowded else ' their rates'}.": not rates,
    }
    description = _description(boxes, arrows)
    tree = drawing(boxes, [] if crowded else arrows, small, description)
    if small and not crowded and tree[1]["height"] > _SMALL_HEIGHT:  # births and deaths take the most room
        transfers = [arrow for arrow in arrows if arrow.sources and arrow.targets]
        tree = drawing(boxes, transfers, small, description)
    return tree, " ".join(text for text, shown in marks.items() if shown)


def diagram(model: Model, small: bool = False) -> Content:
    """With its legend. A `small` one has no rates or legend, and fills the box that it is put in."""
    tree, key = _tree_and_legend(model, small)
    return Widget("Diagram", tree=tree, small=small, legend=None if small else key)


def legend(model: Model) -> str:
    """What the marks in this model's diagram mean."""
    return _tree_and_legend(model, False)[1]


def diagram_svg(model: Model) -> str:
    """An SVG element, safe to put in a page as it is. It takes its font and colour from the page."""

    def element(tree: Element) -> ElementTree.Element:
        made = ElementTree.Element(tree[0], {key: str(value) for key, value in tree[1].items()})
        for child in tree[2:]:
            if not isinstance(child, str):
                made.append(element(child))
            elif len(made):
                made[-1].tail = (made[-1].tail or "") + child
            else:
                made.text = (made.text or "") + child
        return made

    root = element(_tree_and_legend(model, False)[0])
    root.set("xmlns", "http://www.w3.org/2000/svg")
    return ElementTree.tostring(root, encoding="unicode")
