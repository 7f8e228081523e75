"""Small changes to a model file that keep its layout and its comments."""

import tomlkit
from tomlkit.exceptions import TOMLKitError

from models.errors import InputError, shown
from models.language.document import Document, as_toml
from models.text import tidy

# Small enough to leave a rate or a noise intensity plausible until its author sets it.
_FIRST_VALUE = 0.1


def add_parameter(text: str, name: str) -> str:
    return _with_entry(text, "parameters", name, _FIRST_VALUE)


def set_definition(text: str, key: str, formula: str) -> str:
    return _with_entry(text, "definitions", key, formula)


def _with_entry(text: str, table: str, key: str, value: float | str) -> str:
    source = Document(tidy(text)).text  # refuses what is too large or not TOML, with its place
    try:
        document = tomlkit.parse(as_toml(source))
        document.setdefault(table, tomlkit.table())[key] = value
    except (TOMLKitError, TypeError):
        raise InputError(f"{shown(key)} cannot be added to [{table}] in this file. Add it by hand.") from None
    return tomlkit.dumps(document)
