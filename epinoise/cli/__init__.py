"""The command line. Each command is a module of `commands/`, which is imported only when it is needed."""

import sys
from importlib import import_module
from typing import Any

import click

from epinoise import __version__
from models.errors import InputError, ModelError

# Each command's module, in the order of --help.
_COMMANDS = {
    "serve": "serve",
    "models": "catalogue",
    "thresholds": "thresholds",
    "run": "run",
    "sweep": "sweep",
    "convert": "convert",
    "data": "data",
    "likelihood": "likelihood",
    "fit": "fit",
    "kinds": "kinds",
    "lessons": "lessons",
    "add-user": "users",
}


class _BadInput(click.ClickException):
    exit_code = 2


def _message(error: InputError) -> str:
    """The error, and for a fault in a model file its line with a caret under the column."""
    if not (isinstance(error, ModelError) and error.quote):
        return str(error)
    if not error.column:
        return f"{error}\n  {error.quote.strip()[:100]}"
    start = max(0, error.column - 70)
    excerpt = error.quote[start : start + 100].replace("\t", " ")
    return f"{error}\n  {excerpt}\n  {'^':>{error.column - start}}"


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.commands.{_COMMANDS[name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        from epinoise.cli.output import printable

        for stream in (sys.stdout, sys.stderr):  # a legacy code page has no σ
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(printable(_message(error))) from None
        except MemoryError:
            raise _BadInput("This run does not fit in memory. Use fewer paths.") from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="epinoise")
def main() -> None:
    """See how noise decides whether an epidemic dies out or persists."""
