"""`epinoise run`."""

import click

from epinoise.cli import options
from epinoise.cli.delivery import deliver
from epinoise.cli.output import progress_bar


@click.command("run", epilog=options.MODEL_HELP)
@options.scenario
@options.settings
@options.workers
@options.as_json
@click.option("--csv", metavar="FILE", help="Write the mean, median and bands of each state over time.")
@click.option("--paths-csv", metavar="FILE", help="Write the sample paths, up to the first 1,024.")
@click.option("--xlsx", metavar="FILE", help="Write an Excel workbook that carries the scenario.")
@options.report
def command(
    model: str,
    preset: str | None,
    values: dict[str, str],
    threads: str | None,
    scheduler: str | None,
    as_json: bool,
    csv: str | None,
    paths_csv: str | None,
    xlsx: str | None,
    report: str | None,
    **settings: str | None,
) -> None:
    """Simulate an ensemble, and give its figures beside the verdicts."""
    from epinoise.api import Result, thread_count
    from epinoise.sources import scenario_from
    from simulation.limits import OFFLINE

    scenario = scenario_from(model, preset, values, **settings)
    OFFLINE.check(scenario)

    def compute() -> Result:
        with progress_bar("Simulating paths") as progress:
            return Result.run(scenario, threads=thread_count(threads), progress=progress, scheduler=scheduler)

    deliver(compute, as_json, csv=csv, paths_csv=paths_csv, xlsx=xlsx, report=report)
