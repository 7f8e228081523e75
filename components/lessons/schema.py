"""The tables and keys of a lesson file, format 1."""

from typing import Annotated, Literal

from pydantic import Field, ValidationError

from models import schema
from models.language.document import Document
from models.schema import Table
from simulation.analysis.verdicts.assessment import Verdict

Words = Annotated[str, Field(min_length=1)]


class SceneTable(Table):
    """What the page shows. Whatever is left out is taken from the table around it."""

    model: str | None = None
    model_text: str | None = None
    preset: str | None = None
    noise: dict[str, str] = Field(default_factory=dict)
    interventions: list[str] | None = None
    whole: bool | None = None
    observe: str | None = None
    data: str | None = None
    set: dict[str, float] = Field(default_factory=dict)
    run: dict[str, float | str] = Field(default_factory=dict)
    tab: str | None = None
    options: dict[str, bool | float | str] | None = None
    slider: str | None = None
    plot: str | None = None


class StepTable(SceneTable):
    title: Words
    text: Words
    question: Words
    choices: Annotated[list[Words], Field(min_length=1, max_length=5)]
    answer: int
    conditions: list[str] = Field(default_factory=list)
    then: SceneTable = Field(default_factory=SceneTable)
    explanation: Words
    explore: str = ""
    claims: list[str] = Field(default_factory=list)
    verdicts: dict[str, Verdict] = Field(default_factory=dict)
    theorems: dict[str, Literal["applies", "silent"]] = Field(default_factory=dict)


class LessonFile(SceneTable):
    format: Literal[1]
    title: Words
    about: str = ""
    summary: str = ""
    steps: Annotated[list[StepTable], Field(min_length=1, max_length=50)]


def validate(document: Document) -> LessonFile:
    """Raises an error that gives the line of the first fault."""
    try:
        return LessonFile.model_validate(document.tables)
    except ValidationError as error:
        raise schema.explained(document, error.errors()[0]) from None
