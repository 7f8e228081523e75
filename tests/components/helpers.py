"""Render panels as the page does, without a browser."""

import json

from components.page.replies import reply
from simulation.limits import PAGE


def render_panel(name, scenario, stage="full", *, view=None, request=None, limits=PAGE, **options):
    whole = {"scenario": scenario.to_dict(), "tab": name, "options": {name: options}, **(view or {})}
    return json.loads(reply(stage, {"view": whole, **(request or {})}, limits))


def nodes(content):
    """Every component in some content, outermost first."""
    if isinstance(content, list):
        for child in content:
            yield from nodes(child)
    elif isinstance(content, dict) and "namespace" in content:
        yield content
        for key in ("title", "about", "children"):
            yield from nodes(content["props"].get(key))


def plots(answer):
    """The panel's figures by id."""
    found = nodes(answer["regions"]["panel"]["content"])
    return {node["props"]["name"]: node["props"]["figure"] for node in found if node["type"] == "Plot"}


def words(answer, region="panel"):
    """All the text of a region."""

    def text(content):
        if isinstance(content, list):
            return " ".join(filter(None, map(text, content)))
        if isinstance(content, dict):
            return text([content["props"].get(key) for key in ("title", "about", "children", "text")])
        return "" if content is None else str(content)

    return text(answer["regions"][region]["content"])
