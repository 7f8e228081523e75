"""The [series] of a file: functions of time, given by their points."""

from collections.abc import Collection
from itertools import pairwise

from models.language.document import Document
from models.language.functions import Table
from models.language.names import latex_name
from models.language.records import Typeset
from models.reader.declarations import declare_name
from models.schema import File

_POINTS_SHOWN = 4


def read_series(document: Document, file: File, taken: Collection[str]) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    for key, given in file.series.items():
        path = ("series", key)
        name = declare_name(document, path, key, [*taken, *tables])
        if len(given.t) != len(given.values):
            cause = f"{name} has {len(given.t)} times and {len(given.values)} values. Give one value a time."
            raise document.error((*path, "values"), cause)
        for before, after in pairwise(given.t):
            if after <= before:
                cause = f"The times of {name} must rise, and {after:g} follows {before:g}."
                raise document.error((*path, "t"), cause)
        tables[name] = Table(name, tuple(given.t), tuple(given.values), given.between == "linear")
    return tables


def typeset_series(table: Table) -> Typeset:
    points = [f"({time:g}, {value:g})" for time, value in zip(table.times, table.values, strict=True)]
    if len(points) > _POINTS_SHOWN:
        points = [*points[: _POINTS_SHOWN - 1], r"\ldots", points[-1]]
    shape = "lines" if table.linear else "steps"
    return Typeset(f"{latex_name(table.label)}(t)", rf"\text{{{shape} through}}\;" + r",\;".join(points))
