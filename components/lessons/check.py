"""Try a lesson as the page would: every step must open, point at a plot that is there, and be true."""

from collections.abc import Iterator

from components import widgets as w
from components.contents import PANELS
from components.context import Context
from components.lessons.formulas import Results
from components.lessons.lesson import Lesson, Scene, Step
from models.errors import InputError, did_you_mean
from simulation.limits import PAGE


def problems(lesson: Lesson) -> list[str]:
    """A sentence for each fault. It simulates every step, within the page's default limits."""
    return [
        f"step {number} ({step.title}): {problem}"
        for number, step in enumerate(lesson.steps, 1)
        for problem in _problems(step)
    ]


def _problems(step: Step) -> list[str]:
    try:
        found = dict.fromkeys(
            problem for scene in (step.start, step.outcome) for problem in _display_problems(scene)
        )
        results = Results(_context(step.outcome), step.outcome.scenario, step.start.scenario)
        return [*found, *step.failures(results)]
    except InputError as error:
        return [str(error)]


def _context(scene: Scene) -> Context:
    PAGE.check(scene.scenario)
    return Context(scene.scenario, scene.view, PAGE)


def _display_problems(scene: Scene) -> Iterator[str]:
    """A tab or a plot that the scene names, and that the page would not show."""
    if scene.tab not in PANELS:
        yield f"there is no tab '{scene.tab}'.{did_you_mean(scene.tab, PANELS)} They are {', '.join(PANELS)}."
        return
    plots = [plot.props["name"] for plot in w.plots_in(PANELS[scene.tab].render(_context(scene)))]
    if scene.plot is not None and scene.plot not in plots:
        yield f"the tab '{scene.tab}' has no plot '{scene.plot}'. It has {', '.join(plots) or 'none'}."
