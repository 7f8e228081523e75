"""The models that ship with epinoise: every TOML file in this folder."""

from functools import cache
from pathlib import Path

from models.errors import InputError, did_you_mean, shown
from models.model import Model
from models.reader import read_model

_FOLDER = Path(__file__).parent
_GALLERY = _FOLDER / "gallery"
_OUTBREAKS = _FOLDER / "outbreaks"


@cache
def _files() -> dict[str, Path]:
    return {
        path.stem: path
        for folder in (_FOLDER, _GALLERY, _OUTBREAKS)
        for path in sorted(folder.glob("*.toml"))
    }


def names() -> tuple[str, ...]:
    """The published models, then the gallery."""
    return tuple(name for name, path in _files().items() if path.parent != _OUTBREAKS)


def outbreaks() -> tuple[str, ...]:
    """The models of the example data, which open with their data and not from the menu."""
    return tuple(name for name, path in _files().items() if path.parent == _OUTBREAKS)


def published() -> tuple[str, ...]:
    return tuple(name for name, path in _files().items() if path.parent == _FOLDER)


@cache
def load(name: str) -> Model:
    """A name is looked up among the shipped files; it never becomes a path."""
    if name not in _files():
        hint = did_you_mean(name, names()) or f" The models are {', '.join(names())}."
        raise InputError(f"There is no model called {shown(name)}.{hint}", "model")
    return read_model(_files()[name].read_text(encoding="utf-8"))
