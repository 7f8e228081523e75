"""The lesson on the page. All its progress is the view's `lesson`: {name, step, choice}, counted from 1."""

from collections.abc import Mapping
from typing import Any

from dash import html

from components import actions
from components import widgets as w
from components.context import Context
from components.lessons.formulas import Results
from components.lessons.lesson import Lesson, Scene, Step
from components.lessons.library import lessons
from components.lessons.prose import render_prose
from models import errors

_LEAVE = actions.patch(lesson=None)


def go_to(name: str, step: int = 1, choice: int | None = None) -> list[actions.Action]:
    """The actions that open a step: before its prediction, or after the one given."""
    chosen = lessons()[name].steps[step - 1]
    scene = chosen.start if choice is None else chosen.outcome
    progress = {"name": name, "step": step} | ({} if choice is None else {"choice": choice})
    return [actions.load(scene.scenario), actions.patch(**scene.view, lesson=progress)]


def strip(ctx: Context) -> w.Content:
    """The open step, or else the offer of a first lesson, which the browser shows only to a newcomer."""
    progress = ctx.view.get("lesson")
    if progress is None:
        name, first = next(iter(lessons().items()))
        return w.Widget("LessonOffer", title=first.title, actions=go_to(name))
    try:
        return _card(ctx, *_read_progress(progress))
    except errors.InputError as error:
        return w.note(str(error), w.button("Go on without the lesson", _LEAVE), tone="warning")


def _read_progress(progress: Any) -> tuple[str, int, int | None]:
    """The lesson's name, the step and the choice. They come from a link, so they are checked."""
    fields = progress if isinstance(progress, Mapping) else {}
    name, step, choice = fields.get("name"), fields.get("step", 1), fields.get("choice")
    if not isinstance(name, str) or name not in lessons():
        raise errors.InputError(f"This link is to the lesson {errors.shown(name)}, which this server lacks.")
    steps = lessons()[name].steps
    exists = _is_ordinal(step, len(steps))
    if exists and choice is not None:
        exists = _is_ordinal(choice, len(steps[step - 1].choices))
    if not exists:
        raise errors.InputError("This link is to a step that the lesson no longer has.")
    return name, step, choice


def _is_ordinal(number: object, count: int) -> bool:
    return type(number) is int and 1 <= number <= count


def _card(ctx: Context, name: str, number: int, choice: int | None) -> w.Content:
    lesson = lessons()[name]
    step = lesson.steps[number - 1]
    scene = step.start if choice is None else step.outcome
    results = Results(ctx, ctx.scenario, step.start.scenario)
    restore = w.button("Restore the step", *go_to(name, number, choice))
    body: list[w.Content]
    if ctx.model.text != scene.scenario.model.text:
        body = [_footer("This step is about another model than the one on the page.", restore)]
    elif ctx.model.changes != scene.scenario.model.changes:
        body = [_footer("The model on the page has other noise or changes than this step's.", restore)]
    else:
        ctx.limits.check(step.start.scenario)
        deviation = _deviation_note(ctx, scene, step if choice else None, results)
        buttons = [restore if deviation else None]
        if choice is None:
            body = _prediction(step, results, name, number)
        else:
            body = _explanation(lesson, step, results, choice)
            buttons.append(_next_button(name, lesson, number))
        body += [_footer(deviation, *buttons), w.spotlight(scene.slider, scene.plot)]
    return w.Widget(
        "Lesson",
        children=[_heading(name, lesson, number), *body],
        place=f"{name} {number} {choice}",
        phase="predict" if choice is None else "explain",
    )


def _heading(name: str, lesson: Lesson, number: int) -> html.Div:
    where = html.Span(f"{lesson.title} · step {number} of {len(lesson.steps)}", className="muted")
    previous = w.button("Previous", *go_to(name, number - 1)) if number > 1 else None
    buttons = html.Div([previous, w.button("Leave the lesson", _LEAVE)], className="lesson-exits")
    return html.Div([html.H2(lesson.steps[number - 1].title), where, buttons], className="lesson-head")


def _prediction(step: Step, results: Results, name: str, number: int) -> list[w.Content]:
    choices = [w.button(text, *go_to(name, number, choice)) for choice, text in enumerate(step.choices, 1)]
    return [
        html.P(render_prose(step.text, results)),
        html.P([html.Strong("Predict. "), *render_prose(step.question, results)], id="lesson-question"),
        html.Div(choices, className="lesson-choices", role="group", **{"aria-labelledby": "lesson-question"}),  # type: ignore[arg-type]
    ]


def _explanation(lesson: Lesson, step: Step, results: Results, choice: int) -> list[w.Content]:
    right, chosen = (step.choices[number - 1].rstrip(".") for number in (step.answer, choice))
    outcome: list[w.Content]
    if choice == step.answer:
        outcome = [w.badge("✓ As you predicted", "good"), " ", html.Strong(f"{right}.")]
    else:
        said = html.Span(f" You chose “{chosen}”.", className="muted")
        outcome = [w.badge("Not quite", "warning"), " ", html.Strong(f"{right}."), said]
    ends = step is lesson.steps[-1] and lesson.summary
    return [
        html.P(render_prose(step.question, results), className="muted"),
        html.P(outcome),
        html.P(render_prose(step.explanation, results)),
        html.P([html.Strong("Try it. "), *render_prose(step.explore, results)]) if step.explore else None,
        html.P([html.Strong("To take away. "), *render_prose(lesson.summary, results)]) if ends else None,
    ]


def _deviation_note(ctx: Context, scene: Scene, explained: Step | None, results: Results) -> str:
    """What to say if the page no longer shows the step's scene, and otherwise nothing."""
    if ctx.scenario == scene.scenario:
        return "" if ctx.view["tab"] == scene.tab else "The step's plot is on another tab."
    if explained is None:
        return "The numbers follow your values, but the question is about the step's own. Restore it first."
    # A first picture has too few paths to test a claim on.
    if ctx.stage != "first" and explained.failures(results):
        return "The numbers follow your values, and at these the explanation no longer holds."
    return "The numbers follow your values."


def _footer(remark: str, *buttons: w.Content) -> html.Div:
    look = w.Widget("LessonLook")
    return html.Div([html.Span(remark, className="muted"), look, *buttons], className="lesson-foot")


def _next_button(name: str, lesson: Lesson, number: int) -> w.Content:
    if number < len(lesson.steps):
        return w.button("Next step", *go_to(name, number + 1), primary=True)
    names = list(lessons())
    if name == names[-1]:
        return w.button("Finish", _LEAVE, primary=True)
    following = names[names.index(name) + 1]
    return w.button(f"Next lesson: {lessons()[following].title}", *go_to(following), primary=True)
