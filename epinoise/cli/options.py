"""The options that several commands share. Numbers arrive as text, so that one place checks them all."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from models.errors import InputError, shown

F = TypeVar("F", bound=Callable[..., Any])

MODEL_HELP = (
    "MODEL is a catalogue name, a model file (.toml), an SBML file, a scenario file (.json) or a link."
)


def _combined(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def assignments(_context: click.Context, option: click.Parameter, given: Iterable[str]) -> dict[str, str]:
    """The values of a repeated NAME=VALUE option."""
    flag = option.opts[0]
    form = "NAME=KIND, as in beta=white" if flag == "--noise" else "NAME=VALUE, as in beta=0.5"
    values = {}
    for assignment in given:
        name, equals, value = assignment.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} takes {form}, not {shown(assignment)}.")
        values[name.strip()] = value
    return values


# Passes model, preset and values, and keywords that `scenario_from` takes as they are.
scenario = _combined(
    click.argument("model"),
    click.option("--preset", metavar="NAME", help="Start from a preset; `epinoise models` lists them."),
    click.option(
        "--set",
        "values",
        metavar="NAME=VALUE",
        multiple=True,
        callback=assignments,
        help="Set a parameter, or the start of a state. Repeatable.",
    ),
    click.option(
        "--noise",
        metavar="NAME=KIND",
        multiple=True,
        callback=assignments,
        help="Put white, stratonovich, coloured or switching noise on a parameter, or none. Repeatable.",
    ),
    click.option(
        "--intervention",
        "interventions",
        metavar="NAME",
        multiple=True,
        callback=lambda _context, _option, given: given or None,
        help="Change a parameter by the share change_NAME, from from_NAME until until_NAME. Repeatable.",
    ),
    click.option("--whole/--no-whole", default=None, help="Move whole people, one at a time."),
    click.option("--observe", metavar="WHAT", help="What the data count, if the model has no observations."),
)
# Passes keywords that `scenario_from` takes as they are.
settings = _combined(
    click.option("--paths", metavar="N", help="Number of sample paths."),
    click.option("--horizon", metavar="T", help="Length of the run, in the model's unit of time."),
    click.option("--dt", metavar="DT", help="Time step."),
    click.option("--seed", metavar="S", help="Seed of the random numbers."),
    click.option(
        "--scheme", metavar="NAME", help="positive (the default) or plain; for whole people, exact or leap."
    ),
    click.option("--extinction-level", metavar="X", help="Size under which an infection counts as gone."),
)
# Passes threads and scheduler.
workers = _combined(
    click.option("--threads", metavar="N", help="Threads to use; by default one a core."),
    click.option("--scheduler", metavar="ADDRESS", help="Spread the work over this Dask cluster."),
)
particles = click.option(
    "--particles", metavar="N", help="Particles in each filter; by default as many as the problem needs."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print strict JSON and nothing else.")
report = click.option("--report", metavar="FILE", help="Write a self-contained HTML report.")
