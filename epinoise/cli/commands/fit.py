"""`epinoise fit`."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from epinoise.cli import data_options, options
from epinoise.cli.output import PROGRESS_DELAY_SECONDS, console, print_json, printable
from epinoise.files import check_writable, write_atomically

if TYPE_CHECKING:
    from simulation.inference.steps import Status


@click.command("fit", epilog=f"{options.MODEL_HELP}\n\n{data_options.FILE_HELP}")
@options.scenario
@click.argument("file")
@click.option(
    "--free", metavar="NAME[=LOW:HIGH]", multiple=True, help="Fit a parameter or a start. Repeatable."
)
@data_options.options
@options.settings
@options.particles
@click.option("--until", metavar="DATE|T", help="Give the chance that the outbreak is over by then.")
@options.workers
@options.as_json
@click.option("--xlsx", metavar="FILE", help="Write an Excel workbook that carries the fit.")
@options.report
def command(model: str, file: str, as_json: bool, xlsx: str | None, report: str | None, **given: Any) -> None:
    """Fit the free values to data, with 95% intervals, a test for noise, the verdict and a forecast."""
    from epinoise.cli.fit_tables import print_fit
    from epinoise.fitting import fit

    files = {ending: path for ending, path in ((".xlsx", xlsx), (".html", report)) if path is not None}
    for path in files.values():
        check_writable(path)
    read_options = data_options.pop_from(given)
    with _progress() as progress:
        found = fit(model, file, progress=progress, **read_options, **given)
    for ending, path in files.items():
        write_atomically(path, found._file(ending))
    if as_json:
        print_json(found.to_dict())
    else:
        print_fit(found)


@contextmanager
def _progress() -> Iterator[Callable[["Status"], None]]:
    """A bar on a terminal's standard error. A fit that is interrupted says how far it came."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    screen = console(stderr=True)
    started = time.monotonic()
    latest: Status | None = None
    columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=screen, transient=True)
    task = bar.add_task("", total=1)
    with ExitStack() as stack:

        def show(status: "Status") -> None:
            nonlocal latest
            latest = status
            best = "" if status.log_likelihood is None else f" (log-likelihood {status.log_likelihood:.6g})"
            bar.update(task, completed=status.share, description=status.text + best)
            is_long = time.monotonic() - started > PROGRESS_DELAY_SECONDS
            if is_long and screen.is_terminal and not bar.live.is_started:
                stack.enter_context(bar)

        try:
            yield show
        except KeyboardInterrupt:
            stack.close()
            if latest and latest.values:
                values = " ".join(f"--set {name}={value:.6g}" for name, value in latest.values.items())
                click.echo(printable(f"Stopped. The best values so far: {values}"), err=True)
            raise
