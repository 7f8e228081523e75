"""What the commands print: JSON, tables and a progress bar. Users' text is never read as markup."""

import json
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.console import Console

# Work that ends sooner than this shows no progress bar.
PROGRESS_DELAY_SECONDS = 0.5


def printable(text: str) -> str:
    """The text without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = 120
    return screen


def say(text: str = "", style: str | None = None) -> None:
    console().print(printable(text), style=style)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say()
        say(f"Note: {note}", "yellow")


def print_json(data: Any) -> None:
    click.echo(json.dumps(data, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()) -> None:
    """`numeric` lists the columns to align right. A table with no rows is left out."""
    from rich import box
    from rich.table import Table

    table, right = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), set(numeric)
    for index, title in enumerate(header):
        justify: Any = "right" if index in right else "left"
        table.add_column(printable(title), justify=justify, no_wrap=index == 0, overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    if table.row_count:
        say()
        console().print(table)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total). The bar appears on a terminal's standard error once a run proves long."""
    from rich.progress import MofNCompleteColumn, Progress

    screen, started = console(stderr=True), time.monotonic()
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=screen, transient=True)
    task = bar.add_task(label)
    with ExitStack() as stack:

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            is_long = time.monotonic() - started > PROGRESS_DELAY_SECONDS
            if is_long and screen.is_terminal and not bar.live.is_started:
                stack.enter_context(bar)

        yield advance
