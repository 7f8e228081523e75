"""A diagram as a tree of SVG elements: [tag, attributes, children...], in which text is only ever text.

Lines and letters take the colour of the text around them, and the two accents read on light and on dark.
"""

import math
import textwrap
from typing import Any

from components.diagram.graph import Arrow, Box
from components.diagram.layout import Edge, Node, Point, Route, Size, laid_out
from models.language.names import around_symbols

Element = list[Any]
INFECTED, NOISE = "#d9730d", "#8f6be8"

_BOX_FONT, _RATE_FONT, _LINE = 15, 12.5, 17
_RATE_CHARACTERS, _BOX_CHARACTERS = 26, 15
_MARGIN = 4


def _width(text: str, font: float) -> float:
    narrow = sum(map(text.count, " ·(),./Iilt_₀₁₂₃₄₅₆₇₈₉²³"))
    return font * (0.64 * (len(text) - narrow) + 0.38 * narrow)


def _wrapped(text: str, most: int, rows: int) -> list[str]:
    """Broken after a sign or an underscore, and cut short if it is still too long."""
    marked = text.replace(" ", "\u00a0")
    for sign in ("·", "/", "+\u00a0", "−\u00a0", ",\u00a0"):
        marked = marked.replace(sign, f"{sign} ")
    rows = min(rows, math.ceil(len(text) / most)) or 1
    widths = range(len(marked) // rows or 1, most + 12)
    even = next((x for width in widths if len(x := textwrap.wrap(marked, width)) <= rows), None)
    lines = [each.replace(" ", "") for each in even or textwrap.wrap(marked, most + 4)]
    return lines if len(lines) <= rows else [*lines[: rows - 1], f"{lines[rows - 1]}…"]


def _box_lines(box: Box) -> list[str]:
    if len(box.symbol) <= _BOX_CHARACTERS:
        return [box.symbol]
    return textwrap.wrap(box.symbol.replace("_", " "), _BOX_CHARACTERS + 3, max_lines=4, placeholder="…")


def _size(lines: list[str], font: float) -> Size:
    return max((_width(each, font) for each in lines), default=0), len(lines) * _LINE


def _text(lines: list[str], centre: Point, font: float, **more: Any) -> Element:
    def spans(line: str) -> Element:
        parts: Element = []
        for index, piece in enumerate(around_symbols(line)):
            stem, _, below = piece.partition("_") if index % 2 else (piece, "", "")
            parts += (
                [stem, ["tspan", {"dy": 3, "font-size": "75%"}, below], ["tspan", {"dy": -3}, "\u200b"]]
                if below
                else [stem]
            )
        return parts

    top = centre[1] - (len(lines) - 1) * _LINE / 2 + 0.35 * font
    rows = (
        ["text", {"x": round(centre[0], 1), "y": round(top + at * _LINE, 1)}, *spans(x)]
        for at, x in enumerate(lines)
    )
    return ["g", {"font-size": font, "fill": "currentColor", **more}, *rows]


def _pairs(points: list[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _arrow(arrow: Arrow, route: Route, lines: list[str]) -> Element:
    colour = NOISE if arrow.noisy else "currentColor"
    stroke = {"fill": "none", "stroke": colour, "stroke-width": 2 if arrow.noisy else 1.3}
    stroke |= {"stroke-dasharray": "1.5 3" if arrow.sheds else "6 2.5"} if arrow.sheds or arrow.noisy else {}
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
    kind = " ".join(["state", *["infected"] * box.infected, *["noisy"] * box.noisy])
    return ["g", {"class": kind}, *parts]


def _stub(arrow: Arrow, centre: Point, size: Size, length: float, lines: list[str]) -> Element:
    """Births come down into a box, and deaths go down out of it."""
    x, edge = centre[0], centre[1] + (size[1] if arrow.sources else -size[1]) / 2
    start = edge if arrow.sources else edge - length
    away = length + 1 + len(lines) * _LINE / 2
    ends = [(x, start), (x, start + length - 7)]
    label = x, edge + (away if arrow.sources else -away)
    return _arrow(arrow, Route([ends], (x, start + length), label), lines)


def drawing(boxes: list[Box], arrows: list[Arrow], small: bool, description: str) -> Element:
    index = {box.state: at for at, box in enumerate(boxes)}
    stubs = [each for each in arrows if len(each.sources) + len(each.targets) == 1]
    length = 14 if small else 22

    def lines(arrow: Arrow) -> list[str]:
        return _wrapped(arrow.rate, _RATE_CHARACTERS, 3)

    nodes = []
    for box in boxes:
        width, height = _size(_box_lines(box), _BOX_FONT)
        labels = [
            _size(lines(each), _RATE_FONT) for each in stubs if box.state in (*each.sources, *each.targets)
        ]
        room = (max(1, *(w for w, _ in labels)), length + 2 + max(h for _, h in labels)) if labels else (0, 0)
        nodes.append(Node((round(max(42, width + 18)), height + 18), room))
    edges: list[tuple[Arrow, Edge]] = []
    for arrow in (each for each in arrows if each not in stubs):
        width, height = _size(lines(arrow), _RATE_FONT)
        label = (width + 6, height) if arrow.rates else None
        tails, heads = ([index[state] for state in side] for side in (arrow.sources, arrow.targets))
        if len(tails) == len(heads) == 1:
            edges.append(
                (arrow, Edge(tails[0], heads[0], label, weight=4 if heads[0] == tails[0] + 1 else 1))
            )
            continue
        nodes.append(Node())
        ends = [*((tail, len(nodes) - 1) for tail in tails), *((len(nodes) - 1, head) for head in heads)]
        pointed = [not heads] * len(tails) + [True] * len(heads)
        edges += [(arrow, Edge(*x, None if at else label, pointed[at])) for at, x in enumerate(ends)]
    layout = laid_out(nodes, [edge for _, edge in edges], (26, 10) if small else (30, 14))
    parts = [
        _arrow(arrow, route, lines(arrow)) for (arrow, _), route in zip(edges, layout.routes, strict=True)
    ]
    for arrow in stubs:
        at = index[(*arrow.sources, *arrow.targets)[0]]
        parts.append(_stub(arrow, layout.centres[at], nodes[at].size, length, lines(arrow)))
    parts += [_box(box, layout.centres[at], nodes[at].size) for at, box in enumerate(boxes)]
    width, height = (math.ceil(each) + 2 * _MARGIN for each in layout.size)
    frame = {"viewBox": f"{-_MARGIN} {-_MARGIN} {width} {height}", "width": width, "height": height}
    return ["svg", {**frame, "role": "img", "aria-label": description, "text-anchor": "middle"}, *parts]
