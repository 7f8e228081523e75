"""Make a scenario from what a user names: a catalogue model, a model file, a scenario file or a link.

This reads files, so it serves the command line and the Python API only, never a request.
"""

import os
from collections.abc import Mapping
from pathlib import Path

from models import catalogue
from models.errors import InputError, LimitError, ModelError, shown
from models.reader import read_model
from models.text import decode
from simulation import links
from simulation.scenario import Scenario

Source = str | os.PathLike[str] | Mapping[str, object]


def scenario_from(
    source: Source, preset: str | None = None, values: Mapping[str, object] | None = None, **settings: object
) -> Scenario:
    """A preset replaces a stored scenario's values; `values` and `settings` then override either."""
    if not isinstance(values, Mapping | None):
        raise InputError(f"values must map names to numbers, as in {{'beta': 0.5}}, not {shown(values)}.")
    stored = _stored(source)
    if preset is None:
        return stored.changed(values, **settings)
    return stored.from_preset(preset, values, **settings)


def _stored(source: Source) -> Scenario:
    if isinstance(source, Mapping):
        return Scenario.from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The model must be a name, a path or a link, not {shown(source)}.", "model")
    if isinstance(source, str):
        if source in catalogue.names():
            return Scenario.create(source)
        if not source.lower().endswith((".toml", ".json")) and links.is_link(source):
            return links.decode(source)[0]
        if not any(mark in source for mark in "./\\"):
            return Scenario.create(source)  # which says that there is no such model, and what there is
    return _from_file(Path(source).expanduser())


def _from_file(path: Path) -> Scenario:
    try:
        with path.open("rb") as file:
            data = file.read(links.MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.", "model") from None
    if len(data) > links.MAX_BYTES:
        raise LimitError(f"{path} is larger than the limit of {links.MAX_BYTES / 1e6:g} MB.", "model")
    text = decode(data)
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return links.read_scenario_file(data)[0]
    try:
        return Scenario.create(read_model(text))
    except ModelError as error:
        error.args = (f"{path}{', ' if error.line else ': '}{error}",)
        raise
