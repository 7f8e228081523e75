"""Small changes to a model file that keep its layout and its comments."""

import math
import re
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from models.errors import InputError, shown
from models.language.document import Document, as_toml
from models.language.names import canonical
from models.numbers import parse_number
from models.text import tidy

# Values that leave a model plausible until its author sets them: a rate or a noise, a time, a population.
_RATE, _TIME, _POPULATION = 0.1, 10.0, 1000.0
_POPULATION_NAME = re.compile(r"[NK](?:_?\w|_\w+)?|(?i:\w*(?:pop|total|capacity)\w*)")


def first_value(text: str, name: str) -> tuple[float, str]:
    """A value for a new parameter that suits the way the file uses it, and what it was taken to be."""
    # The file does not load, since it lacks this parameter. So its formulas are searched as text.
    given = Document(tidy(text)).tables.get("start")
    starts = {canonical(key): _number(each) for key, each in given.items()} if isinstance(given, dict) else {}
    formulas = canonical(" ; ".join(re.findall(r'"([^"\n]*)"', as_toml(tidy(text)))))
    word = rf"\b{re.escape(name)}\b"
    state = rf"\b(?:{'|'.join(map(re.escape, starts)) or '(?!)'})\b"
    factors = r"[^-+;:]{0,80}"
    as_population = (
        rf"{word} ?[-−] ?{state}"  # N - I
        rf"|{state}{factors}{state}{factors}/ ?{word}"  # S*I/N
        rf"|{state} ?/ ?{word}{factors}{state}"  # S/N*I
    )
    if _POPULATION_NAME.fullmatch(name) or re.search(as_population, formulas):
        # N_h is the sum of S_h, I_h and so on, if there are such states.
        suffix = name[1:].lstrip("_")
        own = [size for key, size in starts.items() if suffix and key[1:].lstrip("_") == suffix]
        total = sum(own or starts.values())
        if 0 < total < math.inf:
            return float(f"{total:.12g}"), "a population: the sum of the starts"
        return _POPULATION, "a population"
    if re.search(rf"/ ?{word}|\bt ?[-−<>]=? ?{word}", formulas):  # I/D, t - tau, t > T
        return _TIME, "a time"
    return _RATE, "a rate"


def _number(entry: Any) -> float:
    try:
        return parse_number(entry.get("value") if isinstance(entry, dict) else entry, "")
    except InputError:
        return math.nan


def add_parameter(text: str, name: str) -> str:
    """The file with the name under [parameters], at the value that `first_value` proposes."""
    value, _ = first_value(text, name)
    if value.is_integer() and value < 1e15:
        value = int(value)
    return _with_entry(text, "parameters", name, value)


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
