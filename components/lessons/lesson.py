"""A lesson as plain data, and the reader that makes one of a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from components.lessons.formulas import Condition, Source, condition
from components.lessons.prose import Prose, prose
from components.lessons.schema import SceneTable, StepTable, validate
from models import catalogue
from models.errors import InputError, did_you_mean
from models.language.document import Document, Path
from models.model import Model
from models.numbers import figure
from models.reader import read_model
from models.rewrites import rewritten
from models.rewrites.requested import merge_changes
from simulation.analysis.checks.theorems import check_theorems
from simulation.scenario import DEFAULTS, Scenario


@dataclass(frozen=True)
class Scene:
    """A scenario, the panel that shows it, and the slider and the plot to point at."""

    scenario: Scenario
    tab: str
    options: Mapping[str, Any]
    slider: str | None
    plot: str | None
    # The name of an example outbreak to lay over the model.
    data: str | None = None

    @property
    def view(self) -> dict[str, Any]:
        """The keys of the page's view that the scene sets."""
        example = {} if self.data is None else {"data": {"example": self.data}}
        return {"tab": self.tab, "options": {self.tab: dict(self.options)}, **example}


@dataclass(frozen=True)
class Step:
    """The student sees `start`, predicts, and is then shown `outcome`. `answer` counts from 1."""

    title: str
    start: Scene
    text: Prose
    question: Prose
    choices: tuple[str, ...]
    answer: int
    outcome: Scene
    explanation: Prose
    explore: Prose
    claims: Mapping[str, Condition]
    # For each choice, by its number: when it would be the right one.
    conditions: Mapping[int, Condition]
    verdicts: Mapping[str, str]
    theorems: Mapping[str, str]

    def failures(self, source: Source) -> list[str]:
        """Each claim that is false of the source, with what was found instead."""
        failed = []
        for text, check in self.claims.items():
            holds, sides = check(source)
            failed += [] if holds else [f"{text} is false: its sides are {', '.join(map(figure, sides))}"]
        for number, check in self.conditions.items():
            if check(source)[0] != (number == self.answer):
                fault = "is the answer, yet false" if number == self.answer else "is marked wrong, yet true"
                failed.append(f"the choice “{self.choices[number - 1]}” {fault}")
        found: dict[str, str] = {name: source.assessment.infections[name].verdict for name in self.verdicts}
        for each in check_theorems(source.scenario, source.assessment) if self.theorems else ():
            found[each.name] = "applies" if each.applies else "silent"
        expected = {**self.verdicts, **self.theorems}.items()
        return failed + [
            f"{name}: {found[name]}, not {word}" for name, word in expected if found[name] != word
        ]


@dataclass(frozen=True)
class Lesson:
    title: str
    about: str
    summary: Prose
    steps: tuple[Step, ...]


def read_lesson(text: str) -> Lesson:
    """Raises an InputError that gives the line of the first fault. It simulates nothing."""
    document = Document(text)
    file = validate(document)
    steps = tuple(_step(document, ("steps", index), file, table) for index, table in enumerate(file.steps))
    with document.within(("summary",), file.summary):
        summary = prose(file.summary, steps[-1].outcome.scenario.model, steps[-1].start.scenario.model)
    return Lesson(file.title, file.about, summary, steps)


def _step(document: Document, path: Path, file: SceneTable, table: StepTable) -> Step:
    if table.then.model or table.then.model_text:
        raise document.error((*path, "then"), "A step keeps to one model. Change it in the next step.")
    start = _scene(document, path, [file, table])
    outcome = _scene(document, (*path, "then"), [file, table, table.then])
    earlier, model = start.scenario.model, outcome.scenario.model
    _check_step(document, path, table, model)
    texts, claims, conditions = {}, {}, {}
    for key in ("text", "question", "explanation", "explore"):
        with document.within((*path, key), getattr(table, key)):
            texts[key] = prose(
                getattr(table, key), earlier if key in ("text", "question") else model, earlier
            )
    for claim in table.claims:
        with document.within((*path, "claims"), claim):
            claims[claim] = condition(claim, model, earlier)
    for number, text in enumerate(table.conditions, 1):
        with document.within((*path, "conditions"), text):
            conditions[number] = condition(text, model, earlier)
    return Step(
        title=table.title,
        start=start,
        choices=tuple(table.choices),
        answer=table.answer,
        outcome=outcome,
        claims=claims,
        conditions=conditions,
        verdicts=table.verdicts,
        theorems=table.theorems,
        **texts,
    )


def _check_step(document: Document, path: Path, table: StepTable, model: Model) -> None:
    if not 1 <= table.answer <= len(table.choices):
        raise document.error((*path, "answer"), f"answer must be from 1 to {len(table.choices)}.")
    if table.conditions and len(table.conditions) != len(table.choices):
        raise document.error(
            (*path, "conditions"), f"Give one condition for each of the {len(table.choices)} choices."
        )
    if not (table.claims or table.verdicts or table.theorems):
        raise document.error(path, "A step needs claims, verdicts or theorems, so that it can be checked.")
    for key, known in ("verdicts", model.infections), ("theorems", model.theorems):
        names = [each.name for each in known]
        for name in getattr(table, key):
            if name not in names:
                raise document.error((*path, key), f"The model has no '{name}'.{did_you_mean(name, names)}")


def _values(tables: list[SceneTable], model: Model) -> dict[str, float]:
    """A table that changes the noise drops the outer values of the parameters that went with the old one."""
    values: dict[str, float] = {}
    for each in tables:
        if each.noise or each.whole is not None or each.interventions is not None:
            values = {name: value for name, value in values.items() if name in model.variables}
        values |= each.set
    return values


def _scene(document: Document, path: Path, tables: list[SceneTable]) -> Scene:
    """The innermost table wins. Naming a model starts afresh, and naming a preset drops outer values."""

    def last(key: str, among: list[SceneTable]) -> Any:
        return next((getattr(each, key) for each in reversed(among) if getattr(each, key) is not None), None)

    def since(*keys: str) -> list[SceneTable]:
        marked = [index for index, each in enumerate(tables) if any(getattr(each, key) for key in keys)]
        return tables[max(marked, default=0) :]

    same_model, same_preset = since("model", "model_text"), since("model", "model_text", "preset")
    same_tab = since("model", "model_text", "tab")
    name, text = same_model[0].model, same_model[0].model_text
    settings = {key: value for each in same_model for key, value in each.run.items()}
    changes = {key: last(key, same_model) for key in ("interventions", "whole", "observe")}
    changes["noise"] = {key: kind for each in same_model for key, kind in each.noise.items()} or None
    try:
        if not (name or text):
            raise InputError("The step has no model. Give model, or model_text, here or at the top.")
        plain = catalogue.load(name) if name else read_model(text or "")
        values = _values(same_preset, rewritten(plain, merge_changes(plain, **changes)))
        scenario = Scenario.create(name or plain, last("preset", same_model), values, **settings | changes)
    except InputError as error:
        inherited = error.field == "model" and same_model[0] is tables[0] and (name or text)
        raise document.error(
            ("model" if name else "model_text",) if inherited else path, str(error)
        ) from None
    slider, known = last("slider", same_model), [*scenario.values, *DEFAULTS]
    if slider is not None and slider not in known:
        raise document.error(
            (*path, "slider"), f"There is no slider '{slider}'.{did_you_mean(slider, known)}"
        )
    tab = last("tab", same_tab) or "trajectories"
    options = last("options", same_tab) or {}
    return Scene(scenario, tab, options, slider, last("plot", same_tab), last("data", same_model))
