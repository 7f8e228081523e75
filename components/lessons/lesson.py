"""A lesson as plain data, and the reader that makes one of a file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from components.lessons.formulas import Condition, Results, compile_condition
from components.lessons.prose import Prose, parse_prose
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

    def failures(self, results: Results) -> list[str]:
        """Each claim that is false of the results, with what was found instead."""
        failed = []
        for text, check in self.claims.items():
            holds, sides = check(results)
            if not holds:
                failed.append(f"{text} is false: its sides are {', '.join(map(figure, sides))}")
        for number, check in self.conditions.items():
            holds, _ = check(results)
            if holds != (number == self.answer):
                fault = "is the answer, yet false" if number == self.answer else "is marked wrong, yet true"
                failed.append(f"the choice “{self.choices[number - 1]}” {fault}")
        found: dict[str, str] = {name: results.assessment.infections[name].verdict for name in self.verdicts}
        if self.theorems:
            for theorem in check_theorems(results.scenario, results.assessment):
                found[theorem.name] = "applies" if theorem.applies else "silent"
        for name, expected in {**self.verdicts, **self.theorems}.items():
            if found[name] != expected:
                failed.append(f"{name}: {found[name]}, not {expected}")
        return failed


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
        summary = parse_prose(file.summary, steps[-1].outcome.scenario.model, steps[-1].start.scenario.model)
    return Lesson(file.title, file.about, summary, steps)


def _step(document: Document, path: Path, file: SceneTable, table: StepTable) -> Step:
    if table.then.model or table.then.model_text:
        raise document.error((*path, "then"), "A step keeps to one model. Change it in the next step.")
    start = _scene(document, path, [file, table])
    outcome = _scene(document, (*path, "then"), [file, table, table.then])
    earlier, model = start.scenario.model, outcome.scenario.model
    _check_step(document, path, table, model)

    def parsed(key: str, text: str, about: Model) -> Prose:
        with document.within((*path, key), text):
            return parse_prose(text, about, earlier)

    texts = {
        "text": parsed("text", table.text, earlier),
        "question": parsed("question", table.question, earlier),
        "explanation": parsed("explanation", table.explanation, model),
        "explore": parsed("explore", table.explore, model),
    }
    claims, conditions = {}, {}
    for claim in table.claims:
        with document.within((*path, "claims"), claim):
            claims[claim] = compile_condition(claim, model, earlier)
    for number, text in enumerate(table.conditions, 1):
        with document.within((*path, "conditions"), text):
            conditions[number] = compile_condition(text, model, earlier)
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
    for key, claimed, names in (
        ("verdicts", table.verdicts, [each.name for each in model.infections]),
        ("theorems", table.theorems, [each.name for each in model.theorems]),
    ):
        for name in claimed:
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


def _innermost(values: Iterable[Any]) -> Any:
    """The last value that is given, or None."""
    given = [value for value in values if value is not None]
    return given[-1] if given else None


def _from_last(tables: list[SceneTable], starts_afresh: Callable[[SceneTable], object]) -> list[SceneTable]:
    """The tables from the innermost one that starts afresh, or all of them."""
    first = max((index for index, table in enumerate(tables) if starts_afresh(table)), default=0)
    return tables[first:]


def _scenario(same_model: list[SceneTable]) -> Scenario:
    """The scenario of some nested tables, of which only the first names a model."""
    name, text = same_model[0].model, same_model[0].model_text
    if not (name or text):
        raise InputError("The step has no model. Give model, or model_text, here or at the top.")
    plain = catalogue.load(name) if name else read_model(text or "")
    settings = {key: value for table in same_model for key, value in table.run.items()}
    changes = {
        "interventions": _innermost(table.interventions for table in same_model),
        "whole": _innermost(table.whole for table in same_model),
        "observe": _innermost(table.observe for table in same_model),
        "noise": {key: kind for table in same_model for key, kind in table.noise.items()} or None,
    }
    same_preset = _from_last(same_model, lambda table: table.preset)
    values = _values(same_preset, rewritten(plain, merge_changes(plain, **changes)))
    preset = _innermost(table.preset for table in same_model)
    return Scenario.create(name or plain, preset, values, **settings | changes)


def _scene(document: Document, path: Path, tables: list[SceneTable]) -> Scene:
    """The scene of nested tables, outermost first: the file, the step, and the step's `then`.

    The innermost table wins. One that names a model inherits nothing; one that names a preset, no values;
    and one that names a tab, no options or plot.
    """
    same_model = _from_last(tables, lambda table: table.model or table.model_text)
    same_tab = _from_last(same_model, lambda table: table.tab)
    try:
        scenario = _scenario(same_model)
    except InputError as error:
        file = tables[0]
        if error.field == "model" and same_model[0] is file and (file.model or file.model_text):
            path = ("model" if file.model else "model_text",)
        raise document.error(path, str(error)) from None
    slider = _innermost(table.slider for table in same_model)
    known = [*scenario.values, *DEFAULTS]
    if slider is not None and slider not in known:
        cause = f"There is no slider '{slider}'.{did_you_mean(slider, known)}"
        raise document.error((*path, "slider"), cause)
    return Scene(
        scenario,
        tab=_innermost(table.tab for table in same_tab) or "trajectories",
        options=_innermost(table.options for table in same_tab) or {},
        slider=slider,
        plot=_innermost(table.plot for table in same_tab),
        data=_innermost(table.data for table in same_model),
    )
