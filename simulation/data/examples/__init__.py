"""Two real outbreaks. Each has a model of the same name in the catalogue. LICENSE gives their terms."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from models.errors import InputError, shown
from simulation.data.options import ReadOptions
from simulation.data.reader import read_series
from simulation.data.series import Series


class Example(NamedTuple):
    title: str
    credit: str


EXAMPLES = {
    "consett-measles": Example(
        "Measles in Consett, 1948",
        "The Registrar General's weekly reports, as digitised for He, Ionides and King (2010); from pypomp.",
    ),
    "dacca-cholera": Example(
        "Cholera in Dacca, 1891 to 1940",
        "Monthly deaths, from King, Ionides, Pascual and Bouma (2008); from pypomp.",
    ),
}


def content(name: str) -> bytes:
    if name not in EXAMPLES:
        raise InputError(f"There are no example data called {shown(name)}. There are {', '.join(EXAMPLES)}.")
    return Path(__file__).with_name(f"{name}.csv").read_bytes()


@cache
def load(name: str) -> Series:
    return read_series(content(name), ReadOptions())
