"""`epinoise likelihood`."""

from typing import Any

import click

from epinoise.cli import data_options, options
from epinoise.cli.output import print_json, progress_bar


@click.command("likelihood", epilog=f"{options.MODEL_HELP}\n\n{data_options.FILE_HELP}")
@options.scenario
@click.argument("file")
@data_options.options
@options.settings
@options.particles
@options.workers
@options.as_json
def command(model: str, file: str, as_json: bool, **given: Any) -> None:
    """Give the log-likelihood of data at the model's values, with its Monte Carlo error."""
    from epinoise.cli.fit_tables import print_likelihood
    from epinoise.fitting import likelihood

    read_options = data_options.pop_from(given)
    with progress_bar("Filtering") as progress:
        found = likelihood(model, file, progress=progress, **read_options, **given)
    if as_json:
        print_json(found.to_dict())
    else:
        print_likelihood(found)
