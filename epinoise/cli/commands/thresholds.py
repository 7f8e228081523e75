"""`epinoise thresholds`."""

import click

from epinoise.cli import options
from epinoise.cli.delivery import deliver


@click.command("thresholds", epilog=options.MODEL_HELP)
@options.scenario
@options.as_json
@options.report
def command(
    model: str,
    preset: str | None,
    values: dict[str, str],
    as_json: bool,
    report: str | None,
    **changes: object,
) -> None:
    """Give the thresholds, verdicts and theorems, without an ensemble."""
    from epinoise.api import thresholds

    deliver(lambda: thresholds(model, preset, values, **changes), as_json, report=report)
