"""What a panel is, and what it is given. A panel is a pure function from a context to content."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from dash import Dash

from components.context import Context
from components.view import Pin
from components.widgets import Content
from simulation.limits import Limits
from simulation.scenario import Scenario

__all__ = ["Context", "Feature", "File", "Panel", "Pin"]


@dataclass(frozen=True)
class File:
    """A download."""

    name: str
    content: bytes | str
    media_type: str


Downloads = Mapping[str, Callable[[Context], File]]


@dataclass(frozen=True)
class Panel:
    """One tab. `name` stands in links, so it never changes.

    The tab is absent for a scenario that is not `shown`. A `live` panel is rendered for each frame of a drag.
    `help` is its place in the manual, as `page#anchor`.
    """

    name: str
    title: str
    render: Callable[[Context], Content]
    downloads: Downloads = field(default_factory=dict)
    shown: Callable[[Scenario], bool] = lambda _: True
    live: bool = False
    help: str = "dashboard#the-tabs"


def _nothing(*_: Any) -> None:
    return None


@dataclass(frozen=True)
class Feature:
    """A part of the page beside the panels.

    `header` goes into the top bar and `body` after the page, both once, as Dash layout. `register` adds the
    feature's routes to the app. `strip` is rendered with every reply, and drawn above the verdicts.
    """

    header: Callable[[Limits], Content] = _nothing
    body: Callable[[Limits], Content] = _nothing
    register: Callable[[Dash, Limits], None] = _nothing
    strip: Callable[[Context], Content] = _nothing
    downloads: Downloads = field(default_factory=dict)
