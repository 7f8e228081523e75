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

_STDOUT = "-"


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
    "--csv", metavar="[FILE]", is_flag=False, flag_value=_STDOUT, help="Write one row a point, or print them."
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

    if as_json and csv == _STDOUT:
        raise InputError("--json and --csv cannot both be printed. Give --csv the name of a file.")
    if output is not None and output.lower().endswith(".csv"):
        raise InputError(f"--output writes JSON. For a table, use --csv {output}.")
    scenario = scenario_from(model, preset, values, **settings)
    simulated = settings["paths"] is not None
    design = checked_design(scenario, vary, simulated, detailed=as_json or output is not None)
    table = None if csv == _STDOUT else csv
    files = [path for path in (output, table) if path is not None]
    for path in files:
        check_writable(path)
    checkpoint = _checkpoint_path(files)
    result = _compute(design, threads, scheduler, checkpoint)
    if output is not None:
        write_atomically(output, json.dumps(result.to_dict(), allow_nan=False) + "\n")
    if table is not None:
        write_atomically(table, csv_file(result))
    if checkpoint:
        checkpoint.unlink(missing_ok=True)
    if as_json:
        print_json(result.to_dict())
    elif csv == _STDOUT:
        click.echo(result.to_csv(), nl=False)
    else:
        from epinoise.cli.sweep_tables import print_sweep

        print_sweep(result)


def _checkpoint_path(files: list[str]) -> Path | None:
    """Beside the first file that is not a device, a pipe or a link."""
    for name in files:
        path = Path(name).expanduser()
        if not path.exists() or (path.is_file() and not path.is_symlink()):
            return path.with_name(f"{path.name}.partial")
    return None


def _compute(
    design: "Design", threads: str | None, scheduler: str | None, checkpoint: Path | None
) -> "Sweep":
    """Compute the sweep under a progress bar. If it is resumed or interrupted, say so."""
    from epinoise.sweeping import compute_sweep

    points_done: int | None = None  # None until the checkpoint has been opened

    def tell(text: str) -> None:
        click.echo(printable(text), err=True)

    with progress_bar("Sweeping points") as advance:

        def progress(done: int, total: int) -> None:
            nonlocal points_done
            if done and points_done is None:
                tell(f"Resuming from {checkpoint}: {done:,} of {total:,} points are done.")
            points_done = done
            advance(done, total)

        try:
            return compute_sweep(design, threads, scheduler, checkpoint, progress)
        except BaseException:
            if checkpoint and points_done:
                tell(f"{points_done:,} of {design.count:,} points are in {checkpoint}. Repeat to resume.")
            elif checkpoint and points_done == 0:
                checkpoint.unlink(missing_ok=True)
            raise
