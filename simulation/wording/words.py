"""Small turns of phrase that the sentences share."""

from collections.abc import Iterable, Sized

from models.model import Model
from models.numbers import figure


def listed(names: Iterable[str]) -> str:
    """A, B and C."""
    *first, last = list(names) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def agreeing(verb: str, subjects: Sized) -> str:
    """A regular verb in the number of its subjects: "S dies", but "S and V die"."""
    return f"{verb}s" if len(subjects) == 1 else verb


def per_time_unit(model: Model) -> str:
    return f"per {model.time_unit or 'unit of time'}"


def percent(share: float) -> str:
    """A whole percentage that never rounds to none or to all."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def roughly(value: float) -> str:
    """To two figures, however large."""
    return figure(float(f"{value:.2g}"), 2)
