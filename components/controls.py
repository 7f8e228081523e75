"""A panel's controls. Asking for a control's value is what puts it on the page."""

import math
from collections.abc import Mapping
from typing import Any

from dash import html

from components.widgets import Content, Widget
from models.errors import InputError, shown
from models.model import Domain
from models.numbers import parse_number

_MAX_TEXT_LENGTH = 200


class RefusedOptionError(Exception):
    """What was just typed into a control cannot be used. It passes through the panel, up to the reply."""


class Controls:
    """The options of one panel, as the view holds them. Each method declares a control and returns its value.

    A value that does not fit, such as one left by another model, gives way to the default. Only the control
    that was just `edited` has its value refused.
    """

    def __init__(self, panel: str, values: Mapping[str, Any], edited: str | None) -> None:
        self._panel = panel
        self._values = values
        self._edited = edited
        self.toolbar: dict[str, Content] = {}

    def choice(self, name: str, label: str, choices: Mapping[str, str], default: str | None = None) -> str:
        """One of the keys of `choices`, whose values are the labels."""
        value = self._values.get(name)
        if not isinstance(value, str) or value not in choices:
            value = default if default is not None else next(iter(choices), "")
        listed = [{"value": key, "label": text} for key, text in choices.items()]
        self._declare("choice", name, label, value, choices=listed)
        return value

    def toggle(self, name: str, label: str, default: bool = False) -> bool:
        """On or off."""
        given = self._values.get(name)
        value = given if isinstance(given, bool) else default
        self._declare("toggle", name, label, value)
        return value

    def text(self, name: str, label: str, default: str = "") -> str:
        """A line of free text."""
        given = self._values.get(name)
        value = given if isinstance(given, str) else default
        if len(value) > _MAX_TEXT_LENGTH:
            self._refuse(name, f"{label} may have at most {_MAX_TEXT_LENGTH} characters.")
            value = default
        self._declare("text", name, label, value)
        return value

    def number(
        self,
        name: str,
        label: str,
        default: float,
        low: float | None = None,
        high: float | None = None,
        whole: bool = False,
        slider: bool = False,
    ) -> Any:
        """A float from `low` to `high`, or an int if `whole`. Emptying the box restores the default."""
        given = self._values.get(name, "")
        domain = Domain(-math.inf if low is None else low, math.inf if high is None else high)
        try:
            value = default if given == "" else _parse_within(given, label, domain, whole)
        except InputError as error:
            self._refuse(name, str(error))
            value = default
        value = int(value) if whole else float(value)
        track = {"low": low, "high": high, "whole": whole} if slider else None
        self._declare("number", name, label, value, range=track)
        return value

    def control(self, name: str) -> Widget:
        """Take a declared control out of the toolbar, to place it in the panel."""
        return self.toolbar.pop(name)

    def show_legend(self, items: list[html.Li]) -> None:
        """End the toolbar with one legend for all the panel's plots."""
        self.toolbar[""] = html.Ul(items, className="key")

    def _declare(self, kind: str, name: str, label: str, value: object, **more: object) -> None:
        shared = {"panel": self._panel, "name": name, "label": label, "key": f"{self._panel} {name}"}
        self.toolbar[name] = Widget("Control", control=kind, value=value, **shared, **more)

    def _refuse(self, name: str, message: str) -> None:
        if name == self._edited:
            raise RefusedOptionError(message)


def _parse_within(given: object, label: str, domain: Domain, whole: bool) -> float:
    value = parse_number(given, label)
    if value not in domain or (whole and value % 1 != 0):
        kind = "a whole number, " if whole else ""
        raise InputError(f"{label} must be {kind}{domain}, not {shown(given)}.")
    return value
