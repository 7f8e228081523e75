"""The options that several commands share. Numbers arrive as text, so that one place checks them all."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from models.errors import InputError, shown

F = TypeVar("F", bound=Callable[..., Any])

MODEL_HELP = (
    "MODEL is a catalogue name, a model file (.toml), a scenario file (.json) or a link from the page."
)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _assignments(
    _context: click.Context, _parameter: click.Parameter, given: Iterable[str]
) -> dict[str, str]:
    values = {}
    for assignment in given:
        name, equals, value = assignment.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set takes NAME=VALUE, as in beta=0.5, not {shown(assignment)}.")
        values[name.strip()] = value
    return values


# Passes model, preset and values.
scenario = _together(
    click.argument("model"),
    click.option("--preset", metavar="NAME", help="Start from a preset; `epinoise models` lists them."),
    click.option(
        "--set",
        "values",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_assignments,
        help="Set a parameter, or the start of a state. Repeatable.",
    ),
)
# Passes keywords that `scenario_from` takes as they are.
settings = _together(
    click.option("--paths", metavar="N", help="Number of sample paths."),
    click.option("--horizon", metavar="T", help="Length of the run, in the model's unit of time."),
    click.option("--dt", metavar="DT", help="Time step."),
    click.option("--seed", metavar="S", help="Seed of the random numbers."),
    click.option("--scheme", metavar="positive|plain", help="Stepping scheme; positive by default."),
    click.option("--extinction-level", metavar="X", help="Size under which an infection counts as gone."),
)
# Passes threads and scheduler.
workers = _together(
    click.option("--threads", metavar="N", help="Threads to use; by default one a core."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over this Dask cluster."),
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print strict JSON and nothing else.")
report = click.option("--report", metavar="FILE", help="Write a self-contained HTML report.")
