"""Place the boxes and route the arrows, with Graphviz. It is given sizes only, and never a model's text."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import pygraphviz

Point = tuple[float, float]
Size = tuple[float, float]
# Graphviz keeps global state.
_LOCK = threading.Lock()
_POINTS_PER_INCH = 72
_ARROWHEAD, _SAMPLES = 7, 16
_NO_BORDERS = 'BORDER="0" CELLBORDER="0" CELLSPACING="0" CELLPADDING="0"'


@dataclass(frozen=True)
class Node:
    """A box. `room` is the size of the space kept above it and below it. With no size it is a junction."""

    size: Size = (0, 0)
    room: Size = (0, 0)


@dataclass(frozen=True)
class Edge:
    tail: int
    head: int
    label: Size | None = None
    pointed: bool = True
    weight: int = 1


@dataclass(frozen=True)
class Route:
    """Lines through points, which may leave a gap for the label, and then an arrowhead up to `tip`."""

    lines: list[list[Point]]
    tip: Point | None
    label: Point | None


@dataclass(frozen=True)
class Layout:
    size: Size
    centres: list[Point]
    routes: list[Route]


def _blank_label(size: Size) -> str:
    """An empty HTML label of this size, for which Graphviz leaves space."""
    cell = f'<TD FIXEDSIZE="TRUE" WIDTH="{size[0]:.0f}" HEIGHT="{size[1]:.0f}"></TD>'
    return f"<<TABLE {_NO_BORDERS}><TR>{cell}</TR></TABLE>>"


def lay_out(nodes: Sequence[Node], edges: Sequence[Edge], gap: Size) -> Layout:
    """From left to right. `gap` is the least distance between columns, and between rows."""
    with _LOCK:
        graph = pygraphviz.AGraph(directed=True, strict=False, rankdir="LR", nslimit=20, mclimit=0.5)
        try:
            graph.graph_attr.update(ranksep=gap[0] / _POINTS_PER_INCH, nodesep=gap[1] / _POINTS_PER_INCH)
            graph.node_attr.update(shape="box", fixedsize="true", label="")
            # A node includes the room around its box, so the arrows run to its centre and are cut later.
            graph.edge_attr.update(dir="none", headclip="false", tailclip="false")
            for index, node in enumerate(nodes):
                width, height = max(node.size[0], node.room[0], 1), max(node.size[1] + 2 * node.room[1], 1)
                graph.add_node(index, width=width / _POINTS_PER_INCH, height=height / _POINTS_PER_INCH)
            for index, edge in enumerate(edges):
                label = {"label": _blank_label(edge.label)} if edge.label else {}
                graph.add_edge(edge.tail, edge.head, key=str(index), weight=edge.weight, **label)
            graph.layout("dot")
            return _read_layout(graph, nodes, edges)
        finally:
            graph.close()


def _read_layout(graph: pygraphviz.AGraph, nodes: Sequence[Node], edges: Sequence[Edge]) -> Layout:
    """Graphviz's positions, with y downwards, and each edge cut off at its boxes and its arrowhead."""
    left, bottom, right, top = map(float, graph.graph_attr["bb"].split(","))

    def point(text: str) -> Point:
        x, y = text.split(",")
        return float(x) - left, top - float(y)

    centres = [point(graph.get_node(index).attr["pos"]) for index in range(len(nodes))]
    routes = []
    for index, edge in enumerate(edges):
        found = graph.get_edge(edge.tail, edge.head, key=str(index)).attr
        controls = [point(each) for each in (found["pos"] or "").replace("\\\n", "").split()]
        line = _sample_spline(controls) or [centres[edge.tail], centres[edge.head]]
        if math.dist(line[0], centres[edge.head]) < math.dist(line[0], centres[edge.tail]):
            line.reverse()
        line = _trim_start(line, _inside(centres[edge.tail], nodes[edge.tail].size))[::-1]
        line = _trim_start(line, _inside(centres[edge.head], nodes[edge.head].size))
        tip = line[0] if edge.pointed else None
        line = _trim_start(line, _near(tip)) if tip else line
        label = point(found["lp"]) if edge.label and found["lp"] else None
        routes.append(_route_with_label(line[::-1], tip, label, edge.label))
    return Layout((right - left, top - bottom), centres, routes)


def _route_with_label(line: list[Point], tip: Point | None, label: Point | None, size: Size | None) -> Route:
    """Beside a steep arrow a label could belong to its neighbour, so it goes on the arrow itself."""
    middle = _interpolate(line[0], line[-1], 0.55)
    at = min(range(len(line)), key=lambda index: math.dist(line[index], middle))
    if size is None or abs(line[0][1] - line[-1][1]) < size[1] + 40 or math.dist(line[at], middle) > 25:
        return Route([line], tip, label)
    gap = _inside(line[at], size)
    return Route([_trim_start(line[at::-1], gap), _trim_start(line[at:], gap)], tip, line[at])


def _interpolate(a: Point, b: Point, share: float) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


def _sample_spline(controls: list[Point]) -> list[Point]:
    """Points along cubic Bézier curves that stand end to end, by de Casteljau's rule."""
    line = controls[:1]
    for start in range(0, len(controls) - 3, 3):
        flat = len({y for _, y in controls[start : start + 4]}) == 1
        for step in (_SAMPLES,) if flat else range(1, _SAMPLES + 1):
            points = controls[start : start + 4]
            while len(points) > 1:
                points = [_interpolate(a, b, step / _SAMPLES) for a, b in pairwise(points)]
            line += points
    return line


def _inside(centre: Point, size: Size) -> Callable[[Point], bool]:
    return lambda at: abs(at[0] - centre[0]) < size[0] / 2 + 1 and abs(at[1] - centre[1]) < size[1] / 2 + 1


def _near(tip: Point) -> Callable[[Point], bool]:
    return lambda at: math.dist(at, tip) < _ARROWHEAD


def _trim_start(line: list[Point], inside: Callable[[Point], bool]) -> list[Point]:
    """The line from where it first leaves a region. Bisection finds that point."""
    first = next((index for index, point in enumerate(line) if not inside(point)), 0)
    if first == 0:
        return line
    within, beyond = line[first - 1], line[first]
    for _ in range(10):
        middle = _interpolate(within, beyond, 0.5)
        within, beyond = (middle, beyond) if inside(middle) else (within, middle)
    return [beyond, *line[first:]]
