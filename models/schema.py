"""The tables and keys of a model file, format 1, before any expression in them is read."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from models import limits
from models.errors import ModelError, ModelLimitError, did_you_mean, shown
from models.language.document import Document
from models.model import Status
from models.parts import ObservationLaw

FORMAT = 1
T = TypeVar("T")


def _formula(given: object) -> object:
    """A number stands for the formula that spells it."""
    return repr(given) if isinstance(given, int | float) and not isinstance(given, bool) else given


def _value_table(given: object) -> object:
    """`beta = 0.5` is short for `beta = { value = 0.5 }`."""
    return given if isinstance(given, dict) else {"value": given}


def _listed(given: object) -> object:
    return [given] if isinstance(given, str) else given


Formula = Annotated[str, BeforeValidator(_formula)]
Real = Annotated[float, Field(allow_inf_nan=False)]
Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Entries = Annotated[dict[str, T], Field(max_length=limits.ENTRIES)]
Items = Annotated[list[T], Field(max_length=limits.ENTRIES)]
Values = dict[str, Real]


class Table(BaseModel):
    """A TOML table that refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(strict=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                hint = did_you_mean(key, cls.model_fields) or f" The keys are {', '.join(cls.model_fields)}."
                raise PydanticCustomError("unknown_key", "{hint}", {"key": key, "hint": hint})
        return given


class VariableTable(Table):
    value: Formula
    about: str = ""
    unit: str = ""
    group: str = ""
    symbol: str = ""
    min: float | None = None
    max: float | None = None
    above: float | None = None
    below: float | None = None
    slider: list[Real] | None = None
    scale: Literal["linear", "log"] | None = None


class RunTable(Table):
    horizon: Annotated[Real, Field(gt=0)] | None = None
    dt: Annotated[Real, Field(gt=0)] | None = None
    paths: Annotated[int, Field(gt=0)] | None = None
    extinction_level: Annotated[Real, Field(gt=0)] | None = None
    scheme: Literal["positive", "plain"] | None = None


class QuantityTable(Table):
    value: Formula
    about: str = ""
    symbol: str = ""
    critical: Real | None = None
    infection: str | None = None
    when: str | None = None
    otherwise: str = ""


class PresetTable(Table):
    title: str = ""
    about: str = ""
    in_paper: str = ""
    time_unit: str = ""
    set: Values = {}
    run: RunTable = RunTable()
    printed: Values = {}


class OverlayTable(Table):
    title: str
    about: str = ""
    preset: str | None = None
    variants: Entries[Values]


class CounterexampleTable(Table):
    preset: str | None = None
    set: Values = {}
    about: str = ""


class CaseTable(Table):
    label: str = ""
    given: Items[str] = []
    conclusion: str = ""
    concludes: dict[str, Literal["extinct", "persistent"]] = {}
    bounds: Items[str] = []


class TheoremTable(Table):
    name: str
    status: Status
    statement: str
    printed: str = ""
    note: str = ""
    counterexample: CounterexampleTable | None = None
    cases: Items[CaseTable] = []


class RegimeTable(BaseModel):
    """`leave`, and any parameters that the regime overrides."""

    model_config = ConfigDict(strict=True, extra="allow")
    __pydantic_extra__: dict[str, Formula] = Field(init=False)
    leave: dict[str, Formula] = {}


class OutputTable(Table):
    value: Formula
    about: str = ""
    unit: str = ""
    symbol: str = ""


class EventTable(Table):
    at: Formula
    every: Formula | None = None
    set: Annotated[dict[str, Formula], Field(min_length=1, max_length=limits.ENTRIES)]


class SeriesTable(Table):
    t: Annotated[list[Real], Field(min_length=1, max_length=limits.SERIES_POINTS)]
    values: Annotated[list[Real], Field(min_length=1, max_length=limits.SERIES_POINTS)]
    between: Literal["linear", "constant"] = "linear"


class JumpTable(Table):
    rate: Formula
    size: Formula = "1"
    compensated: bool = False


class ObservationTable(Table):
    of: Formula
    summed: bool = False
    law: ObservationLaw
    size: Formula | None = None
    sd: Formula | None = None


Declared = Annotated[VariableTable, BeforeValidator(_value_table)]


class File(Table):
    """A whole model file. docs/model-format.md gives the meaning of each key."""

    format: int
    title: str = ""
    about: str = ""
    citation: str = ""
    doi: Annotated[str, Field(pattern=r"^(10\.[0-9]+/[A-Za-z0-9._;()/:-]+)?$")] = ""
    time_unit: str = ""
    calculus: Literal["ito", "stratonovich"] = "ito"
    period: Formula | None = None
    theorems_for: str | None = None
    whole: bool = False
    infections: Annotated[list[Names], BeforeValidator(_listed), Field(max_length=limits.INFECTIONS)] = []
    parameters: Annotated[dict[str, Declared], Field(max_length=limits.PARAMETERS)] = {}
    start: Annotated[dict[str, Declared], Field(min_length=1, max_length=limits.STATES)]
    run: RunTable = RunTable()
    definitions: Entries[Formula] = {}
    alternatives: Entries[Entries[str]] = {}
    equations: Annotated[dict[str, Formula], Field(max_length=limits.STATES)] = {}
    flows: Entries[str] = {}
    outputs: Entries[Annotated[OutputTable, BeforeValidator(_value_table)]] = {}
    events: Items[EventTable] = []
    series: Entries[SeriesTable] = {}
    jumps: Annotated[dict[str, JumpTable], Field(max_length=limits.JUMPS)] = {}
    noise: Entries[str] = {}
    observations: Entries[ObservationTable] = {}
    incidence: Entries[Formula] = {}
    history: Entries[Formula] = {}
    regimes: Annotated[dict[str, RegimeTable], Field(max_length=limits.REGIMES)] = {}
    quantities: Entries[Annotated[QuantityTable, BeforeValidator(_value_table)]] = {}
    presets: Entries[PresetTable] = {}
    overlays: Items[OverlayTable] = []
    theorems: Items[TheoremTable] = []


_EXPECTED = {
    "string_type": "a number, or text in double quotes",
    "float_type": "a number",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "finite_number": "a finite number",
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in square brackets",
    "string_pattern_mismatch": "of the form 10.1234/abc",
}


def validate(document: Document) -> File:
    """The document's tables as a File. Raises a ModelError for the first fault."""
    version = document.tables.get("format")
    if version is None:
        raise ModelError(f"A model file starts with the line format = {FORMAT}, and this one does not.", 1, 1)
    if isinstance(version, int) and version != FORMAT:
        advice = " It was written for a newer epinoise: upgrade to open it." if version > FORMAT else ""
        raise document.error(
            ("format",), f"The format is {shown(version)}; this release reads {FORMAT}.{advice}"
        )
    try:
        file = File.model_validate(document.tables)
    except ValidationError as error:
        raise explained(document, error.errors()[0]) from None
    if not {"equations", "flows"} & file.model_fields_set:
        raise ModelError("The table [equations] is missing. A model needs [equations], [flows] or both.")
    return file


def explained(document: Document, fault: ErrorDetails) -> ModelError:
    """One of pydantic's errors as a sentence, with its place in the file."""
    path, kind, context = fault["loc"], fault["type"], fault.get("ctx", {})
    keys = [str(step)[:60] for step in path if isinstance(step, str)]
    name = ".".join(keys)
    if kind == "unknown_key":
        where = f" in {name}" if name else ""
        return document.error(
            (*path, context["key"]), f"{shown(context['key'])} is not a key{where}.{context['hint']}"
        )
    if kind == "too_long":
        cause = f"{name} has {len(fault['input'])} entries; the limit is {context['max_length']}."
        return document.error(path, cause, ModelLimitError)
    if kind in ("missing", "too_short", "string_too_short"):
        subject = f"The table [{name}]" if len(path) == 1 and name not in ("format", "title") else name
        return document.error(path, f"{subject} is {'missing' if kind == 'missing' else 'empty'}.")
    # In TOML, a key below a table's heading belongs to that table.
    for key, line in (("infections", "infections = [...]"), ("whole", "whole = true")):
        if keys[1:2] == [key]:
            return document.error(path, f"The line {line} belongs at the top, before the first table.")
    if path == ("events",):
        return document.error(path, "Each event has a heading in double brackets: [[events]].")
    expected = _EXPECTED.get(kind) or fault["msg"].removeprefix("Input should be ")
    return document.error(
        path, f"{name.removesuffix('.value')} must be {expected}, not {shown(fault['input'])}."
    )
