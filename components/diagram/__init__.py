"""The compartment diagram of a model, for the page and for the report."""

from functools import lru_cache
from xml.etree import ElementTree

from components.diagram.drawing import Element, drawing
from components.diagram.graph import Arrow, Box, graph_of
from components.widgets import Content, Widget
from models.model import Model

# Past these many flows the rates are left off, and then the arrows: the layout's time grows steeply.
_MOST_RATES, _MOST_ARROWS = 80, 200
_SMALL_HEIGHT = 110


def _description(boxes: list[Box], arrows: list[Arrow]) -> str:
    infected = ", ".join(box.state for box in boxes if box.infected)
    moves = "; ".join(
        f"{', '.join(x.sources)} to {', '.join(x.targets)}" for x in arrows if x.sources and x.targets
    )
    text = f"Compartments: {', '.join(box.state for box in boxes)}."
    return (text + f" Infected: {infected}." * bool(infected) + f" Flows: {moves}." * bool(moves))[:1_000]


@lru_cache(maxsize=48)
def _drawn(model: Model, small: bool) -> tuple[Element, str]:
    rates = not small and len(model.flows) <= _MOST_RATES
    boxes, arrows = graph_of(model, rates)
    crowded = len(arrows) > _MOST_ARROWS
    marks = {
        "Orange boxes are infected.": any(box.infected for box in boxes),
        "Dashed arrows are noisy.": any(arrow.noisy for arrow in arrows),
        "A wave marks a state with noise of its own.": any(box.noisy for box in boxes),
        "A dotted arrow takes nothing from its source.": any(arrow.sheds for arrow in arrows),
        f"There are too many flows to show{'' if crowded else ' their rates'}.": not rates,
    }
    tree = drawing(boxes, [] if crowded else arrows, small, _description(boxes, arrows))
    if small and not crowded and tree[1]["height"] > _SMALL_HEIGHT:  # births and deaths take the most room
        tree = drawing(boxes, [x for x in arrows if x.sources and x.targets], small, tree[1]["aria-label"])
    return tree, " ".join(text for text, shown in marks.items() if shown)


def diagram(model: Model, small: bool = False) -> Content:
    """With its legend. A `small` one has no rates or legend, and fills the box that it is put in."""
    tree, key = _drawn(model, small)
    return Widget("Diagram", tree=tree, small=small, legend=None if small else key)


def legend(model: Model) -> str:
    """What the marks in this model's diagram mean."""
    return _drawn(model, False)[1]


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

    root = element(_drawn(model, False)[0])
    root.set("xmlns", "http://www.w3.org/2000/svg")
    return ElementTree.tostring(root, encoding="unicode")
