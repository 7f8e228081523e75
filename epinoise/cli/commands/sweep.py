"""`epinoise sweep`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from epinoise.cli import options
from epinoise.cli.output import print_json, printable, progress_bar
from epinoise.files import check_writable, write_atomically
from models.errors import InputError

if TYPE_CHECKING:
    from epinoise.sweeping import Sweep
    from simulation.sweeps.chunks import Design

_SCREEN = "-"


@click.command("sweep", epilog=options.MODEL_HELP)
@options.scenario
@click.option(
    "--vary",
    metavar="NAME=FROM:TO:COUNT[:log]",
    multiple=True,
    help="Vary a parameter or a start in equal steps, or ratios. Repeat it for every combination.",
)
@options.settings
@options.workers
@options.as_json
@click.option(
    "--csv", metavar="[FILE]", is_flag=False, flag_value=_SCREEN, help="Write one row a point, or print them."
)
@click.option("--output", metavar="FILE", help="Write the JSON to a file.")
def command(
    model: str,
    preset: str | None,
    values: dict[str, str],
    vary: tuple[str, ...],
    threads: str | None,
    scheduler: str | None,
    as_json: bool,
    csv: str | None,
    output: str | None,
    **settings: str | None,
) -> None:
    """Give the verdicts over a range of values, and where they turn. With --paths, simulate each point.

    A sweep that writes a file keeps its finished points in FILE.partial, and the same command resumes it.
    """
    from epinoise.sources import scenario_from
    from epinoise.sweeping import checked_design, csv_file

    if as_json and csv == _SCREEN:
        raise InputError("--json and --csv cannot both be printed. Give --csv the name of a file.")
    if output is not None and output.lower().endswith(".csv"):
        raise InputError(f"--output writes JSON. For a table, use --csv {output}.")
    scenario = scenario_from(model, preset, values, **settings)
    design = checked_design(
        scenario, vary, settings["paths"] is not None, detailed=as_json or output is not None
    )
    table = None if csv == _SCREEN else csv
    files = [path for path in (output, table) if path is not None]
    for path in files:
        check_writable(path)
    partial = _partial(files)
    result = _compute(design, threads, scheduler, partial)
    if output is not None:
        write_atomically(output, json.dumps(result.to_dict(), allow_nan=False) + "\n")
    if table is not None:
        write_atomically(table, csv_file(result))
    if partial:
        partial.unlink(missing_ok=True)
    if as_json:
        print_json(result.to_dict())
    elif csv == _SCREEN:
        click.echo(result.to_csv(), nl=False)
    else:
        from epinoise.cli.sweep_tables import print_sweep

        print_sweep(result)


def _partial(files: list[str]) -> Path | None:
    """Beside the first file that is not a device or a pipe."""
    paths = (Path(name).expanduser() for name in files)
    plain = (path for path in paths if not path.exists() or (path.is_file() and not path.is_symlink()))
    return next((path.with_name(f"{path.name}.partial") for path in plain), None)


def _compute(design: "Design", threads: str | None, scheduler: str | None, partial: Path | None) -> "Sweep":
    from epinoise.sweeping import compute_sweep

    counts: list[int] = []

    def tell(text: str) -> None:
        click.echo(printable(text), err=True)

    with progress_bar("Sweeping points") as advance:

        def progress(done: int, total: int) -> None:
            if done and not counts:
                tell(f"Resuming from {partial}: {done:,} of {total:,} points are done.")
            counts.append(done)
            advance(done, total)

        try:
            return compute_sweep(design, threads, scheduler, partial, progress)
        except BaseException:
            if partial and any(counts):
                tell(f"{counts[-1]:,} of {design.count:,} points are in {partial}. Repeat to resume.")
            elif partial and counts:
                partial.unlink(missing_ok=True)
            raise
