"""A diagram as a tree of SVG elements: [tag, attributes, children...], in which text is only ever text.

Lines and letters take the colour of the text around them, and the two accents read on light and on dark.
"""

import math
import textwrap
from dataclasses import replace
from typing import Any

from components.diagram.graph import Arrow, Box
from components.diagram.layout import Edge, Node, Point, Route, Size, lay_out
from models.language.names import around_symbols

Element = list[Any]
INFECTED, NOISE = "#d9730d", "#8f6be8"

_BOX_FONT, _RATE_FONT, _LINE = 15, 12.5, 17
_RATE_CHARACTERS, _BOX_CHARACTERS = 26, 15
_MARGIN = 4


def _width(text: str, font: float) -> float:
    """An estimate in pixels, since the server has no font metrics."""
    narrow = sum(map(text.count, " ·(),./Iilt_₀₁₂₃₄₅₆₇₈₉²³"))
    return font * (0.64 * (len(text) - narrow) + 0.38 * narrow)


def _wrapped(text: str, max_characters: int, max_rows: int) -> list[str]:
    """Lines of about equal length, broken after an operator or a comma, and cut short if need be."""
    # The text's own spaces become unbreakable, and an ordinary one marks each place where it may break.
    marked = text.replace(" ", "\u00a0")
    for sign in ("·", "/", "+\u00a0", "−\u00a0", ",\u00a0"):
        marked = marked.replace(sign, f"{sign} ")
    rows = max(1, min(max_rows, math.ceil(len(text) / max_characters)))
    for width in range(max(1, len(marked) // rows), max_characters + 12):
        lines = textwrap.wrap(marked, width)
        if len(lines) <= rows:
            break
    else:
        lines = textwrap.wrap(marked, max_characters + 4)
    lines = [line.replace(" ", "") for line in lines]
    if len(lines) > rows:
        return [*lines[: rows - 1], f"{lines[rows - 1]}…"]
    return lines


def _rate_lines(arrow: Arrow) -> list[str]:
    return _wrapped(arrow.rate, _RATE_CHARACTERS, 3)


def _box_lines(box: Box) -> list[str]:
    if len(box.symbol) <= _BOX_CHARACTERS:
        return [box.symbol]
    return textwrap.wrap(box.symbol.replace("_", " "), _BOX_CHARACTERS + 3, max_lines=4, placeholder="…")


def _size(lines: list[str], font: float) -> Size:
    return max((_width(each, font) for each in lines), default=0), len(lines) * _LINE


def _spans(line: str) -> Element:
    """A line's text, with the subscripts of its symbols lowered."""
    parts: Element = []
    for index, piece in enumerate(around_symbols(line)):
        if index % 2 == 0:  # the text between two symbols
            parts.append(piece)
            continue
        stem, _, subscript = piece.partition("_")
        parts.append(stem)
        if subscript:
            parts.append(["tspan", {"dy": 3, "font-size": "75%"}, subscript])
            parts.append(["tspan", {"dy": -3}, "\u200b"])  # back to the baseline
    return parts


def _text(lines: list[str], centre: Point, font: float, **more: Any) -> Element:
    top = centre[1] - (len(lines) - 1) * _LINE / 2 + 0.35 * font
    rows = (
        ["text", {"x": round(centre[0], 1), "y": round(top + row * _LINE, 1)}, *_spans(line)]
        for row, line in enumerate(lines)
    )
    return ["g", {"font-size": font, "fill": "currentColor", **more}, *rows]


def _pairs(points: list[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _arrow(arrow: Arrow, route: Route, lines: list[str]) -> Element:
    colour = NOISE if arrow.noisy else "currentColor"
    stroke = {"fill": "none", "stroke": colour, "stroke-width": 2 if arrow.noisy else 1.3}
    if arrow.is_shedding:
        stroke["stroke-dasharray"] = "1.5 3"
    elif arrow.noisy:
        stroke["stroke-dasharray"] = "6 2.5"
    parts: Element = [["title", {}, arrow.rate]] if arrow.rates else []
    parts += [["polyline", {"points": _pairs(line), **stroke}] for line in route.lines]
    if route.tip:
        (x, y), tip = route.lines[-1][-1], route.tip
        scale = 3.6 / (math.dist((x, y), tip) or 1)
        dx, dy = (tip[1] - y) * scale, (x - tip[0]) * scale
        parts.append(
            ["polygon", {"points": _pairs([tip, (x + dx, y + dy), (x - dx, y - dy)]), "fill": colour}]
        )
    if route.label and lines:
        parts.append(_text(lines, route.label, _RATE_FONT))
    return ["g", {"class": "flow noisy" if arrow.noisy else "flow"}, *parts]


def _box(box: Box, centre: Point, size: Size) -> Element:
    left, top = centre[0] - size[0] / 2, centre[1] - size[1] / 2
    colour = INFECTED if box.infected else "currentColor"
    shape = {"x": round(left, 1), "y": round(top, 1), "width": size[0], "height": size[1], "rx": 7}
    paint = {"fill": colour, "fill-opacity": 0.2 if box.infected else 0.05, "stroke": colour}
    paint |= {"stroke-width": 2.4} if box.infected else {"stroke-width": 1.2, "stroke-opacity": 0.6}
    parts = [["rect", shape | paint], _text(_box_lines(box), centre, _BOX_FONT, **{"font-weight": 600})]
    if box.noisy:
        wave = f"M{centre[0] - 9:.1f},{top + size[1] - 5.5:.1f}q2.25,-4 4.5,0t4.5,0t4.5,0t4.5,0"
        parts.append(["path", {"d": wave, "fill": "none", "stroke": NOISE, "stroke-width": 1.6}])
    classes = ["state"]
    if box.infected:
        classes.append("infected")
    if box.noisy:
        classes.append("noisy")
    return ["g", {"class": " ".join(classes)}, *parts]


def _stub(arrow: Arrow, centre: Point, size: Size, length: float, lines: list[str]) -> Element:
    """A short arrow with one end: a birth comes down into its box, and a death goes down out of it."""
    x = centre[0]
    to_label = length + 1 + len(lines) * _LINE / 2
    if arrow.sources:
        start = centre[1] + size[1] / 2
        label_y = start + to_label
    else:
        top = centre[1] - size[1] / 2
        start = top - length
        label_y = top - to_label
    shaft = [(x, start), (x, start + length - 7)]
    return _arrow(arrow, Route([shaft], (x, start + length), (x, label_y)), lines)


def _node(box: Box, stubs: list[Arrow], stub_length: float) -> Node:
    """The box's size, and the room that its births and deaths need with their labels."""
    width, height = _size(_box_lines(box), _BOX_FONT)
    size = (round(max(42, width + 18)), height + 18)
    own = [arrow for arrow in stubs if box.state in (*arrow.sources, *arrow.targets)]
    if not own:
        return Node(size)
    widths, heights = zip(*(_size(_rate_lines(arrow), _RATE_FONT) for arrow in own), strict=True)
    return Node(size, room=(max(1, *widths), stub_length + 2 + max(heights)))


def _junction_edges(tails: list[int], heads: list[int], junction: int, label: Size | None) -> list[Edge]:
    """An arrow with several sources or targets runs through a junction. Its first part has the label."""
    edges = [Edge(tail, junction, pointed=not heads) for tail in tails]
    edges += [Edge(junction, head) for head in heads]
    if edges:
        edges[0] = replace(edges[0], label=label)
    return edges


def drawing(boxes: list[Box], arrows: list[Arrow], small: bool, description: str) -> Element:
    """The whole `svg` element. `description` is for a screen reader."""
    index = {box.state: at for at, box in enumerate(boxes)}
    stubs = [arrow for arrow in arrows if len(arrow.sources) + len(arrow.targets) == 1]
    stub_length = 14 if small else 22
    nodes = [_node(box, stubs, stub_length) for box in boxes]
    edges: list[tuple[Arrow, Edge]] = []
    for arrow in arrows:
        if arrow in stubs:
            continue
        width, height = _size(_rate_lines(arrow), _RATE_FONT)
        label = (width + 6, height) if arrow.rates else None
        tails = [index[state] for state in arrow.sources]
        heads = [index[state] for state in arrow.targets]
        if len(tails) == len(heads) == 1:
            weight = 4 if heads[0] == tails[0] + 1 else 1  # keeps consecutive states in a straight line
            edges.append((arrow, Edge(tails[0], heads[0], label, weight=weight)))
        else:
            edges += [(arrow, edge) for edge in _junction_edges(tails, heads, len(nodes), label)]
            nodes.append(Node())
    layout = lay_out(nodes, [edge for _, edge in edges], gap=(26, 10) if small else (30, 14))

    parts = []
    for (arrow, _), route in zip(edges, layout.routes, strict=True):
        parts.append(_arrow(arrow, route, _rate_lines(arrow)))
    for arrow in stubs:
        (state,) = (*arrow.sources, *arrow.targets)
        at = index[state]
        parts.append(_stub(arrow, layout.centres[at], nodes[at].size, stub_length, _rate_lines(arrow)))
    parts += [_box(box, layout.centres[at], nodes[at].size) for at, box in enumerate(boxes)]
    width, height = (math.ceil(each) + 2 * _MARGIN for each in layout.size)
    frame = {"viewBox": f"{-_MARGIN} {-_MARGIN} {width} {height}", "width": width, "height": height}
    return ["svg", {**frame, "role": "img", "aria-label": description, "text-anchor": "middle"}, *parts]
