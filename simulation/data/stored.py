"""Data as links and scenario files hold them: the summed series with its notes, and no more of the table."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from models.errors import InputError, LimitError
from simulation.data import examples
from simulation.data.series import Blanks, Series

MOST_ROWS, MOST_SERIES, _NAME_LENGTH = 5000, 8, 80
_MOST_NOTES, _NOTE_LENGTH = 60, 2000
_Name = Annotated[str, Field(max_length=_NAME_LENGTH)]
_Number = Annotated[float, Field(ge=-1e100, le=1e100)]


class _Column(BaseModel):
    """With an origin, the times are whole days from it."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    name: _Name
    observes: _Name = ""
    origin: date | None = None
    times: list[_Number] = Field(min_length=1, max_length=MOST_ROWS)
    values: list[_Number | None]
    blanks: Blanks = "missing"
    own_values: list[_Number | None] | None = None
    notes: list[Annotated[str, Field(max_length=_NOTE_LENGTH)]] = Field(
        default_factory=list, max_length=_MOST_NOTES
    )


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid")

    example: str | None = None
    series: list[_Column] = Field(default_factory=list, max_length=MOST_SERIES)
    fit: dict[str, Any] | None = None


class Data(NamedTuple):
    """Each series by the observation that it is of, which is empty where that goes without saying."""

    series: dict[str, Series]
    credit: str
    fit: dict[str, Any] | None


def stored(series: Series, observes: str = "") -> dict[str, Any]:
    if len(series.times) > MOST_ROWS:
        raise LimitError(
            f"The series has {len(series.times):,} times, and the page takes {MOST_ROWS:,}. "
            "The command line takes more."
        )
    plain = series.in_unit("day").to_dict()
    kept = {key: plain[key] for key in ("origin", "times", "values") if plain[key] is not None}
    if series.blanks != "missing":
        kept["blanks"] = series.blanks
    if series.own_values is not None:
        kept["own_values"] = series.as_level().to_dict()["values"]
    if series.notes:
        kept["notes"] = [note[:_NOTE_LENGTH] for note in series.notes[:_MOST_NOTES]]
    return {"name": series.name[:_NAME_LENGTH], **kept} | ({"observes": observes} if observes else {})


def restored(data: object) -> Data:
    """It comes from a browser or a link, so nothing in it is trusted."""
    try:
        given = _Stored.model_validate(data if isinstance(data, Mapping) else None)
        json.dumps(given.fit, ensure_ascii=False, allow_nan=False).encode()
        series = {each.observes: _series(each) for each in given.series}
    except (ValidationError, ValueError, OverflowError, RecursionError):
        raise InputError("The data in this link are damaged. Remove them, and read the file again.") from None
    if given.example is not None:
        return Data({"": examples.load(given.example)}, examples.EXAMPLES[given.example].credit, given.fit)
    if not series:
        raise InputError("This link holds no series of data. Read the file again.")
    return Data(series, "", given.fit)


def _series(column: _Column) -> Series:
    times, values = tuple(column.times), tuple(column.values)
    own_values = None if column.own_values is None else tuple(column.own_values)
    if len(values) != len(times) or (own_values is not None and len(own_values) != len(times)):
        raise ValueError("the columns differ in length")
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise ValueError("the times do not increase")
    if column.origin is None:
        series = Series(column.name, times, values)
    elif all(time.is_integer() for time in times):
        dates = [date.fromordinal(column.origin.toordinal() + int(time)) for time in times]
        series = Series.dated(column.name, dates, values, column.origin)
    else:
        raise ValueError("the times are not whole days")
    return replace(series, notes=tuple(column.notes), blanks=column.blanks, own_values=own_values)
