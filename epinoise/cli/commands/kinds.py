"""`epinoise kinds`."""

import click

from epinoise.cli import options
from epinoise.cli.output import print_json


@click.command("kinds", epilog=options.MODEL_HELP)
@options.scenario
@click.argument("parameter")
@click.option("--sigma", metavar="X", help="The size of the white noise, whose long-run variance all share.")
@click.option("--time", metavar="T", help="The correlation time of coloured and switching noise.")
@options.as_json
def command(
    model: str,
    parameter: str,
    preset: str | None,
    values: dict[str, str],
    sigma: str | None,
    time: str | None,
    as_json: bool,
    **changes: object,
) -> None:
    """Compare the verdicts under each kind of noise on PARAMETER, with other noise off."""
    from epinoise.sources import scenario_from
    from models.numbers import figure, parse_number
    from simulation import noise_kinds
    from simulation.result import Result

    scenario = scenario_from(model, preset, values, **changes)
    intensity = None if sigma is None else parse_number(sigma, "--sigma")
    correlation_time = None if time is None else parse_number(time, "--time")
    found = noise_kinds.compare(scenario, parameter, intensity, correlation_time)
    results = {kind: Result.thresholds(each) for kind, each in found.scenarios.items()}
    if as_json:
        data = {"parameter": found.parameter, "sigma": found.sigma, "time": found.time}
        data |= {"kinds": {kind: each.to_dict() for kind, each in results.items()}, "refused": found.refusals}
        print_json(data)
        return
    click.echo(
        f"Noise on {found.parameter}, with sigma = {found.sigma:g} and a correlation time of {found.time:g}:"
    )
    for kind, result in results.items():
        for name, each in result.infections.items():
            exponent = figure(noise_kinds.compared_exponent(each)[0], 4)
            click.echo(f"  {kind:<13} {name}: {each.verdict}, exponent {exponent}")
    for kind, why in found.refusals.items():
        click.echo(f"  {kind:<13} {why}")
