"""`epinoise models`."""

from typing import TYPE_CHECKING, Any

import click

from epinoise.cli import options
from epinoise.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from models.model import Model


@click.command("models")
@click.argument("name", required=False)
@click.option(
    "--file", "as_file", is_flag=True, help="Print the model's file, to start one of your own from."
)
@options.as_json
def command(name: str | None, as_file: bool, as_json: bool) -> None:
    """List the models and their presets, or describe the model NAME."""
    from models import catalogue

    if as_file:
        if name is None:
            raise click.UsageError("--file needs the NAME of a model.")
        click.echo(catalogue.load(name).text.encode(), nl=False)
        return
    models = {each: catalogue.load(each) for each in ([name] if name else catalogue.names())}
    if as_json:
        print_json({key: _summary(model) for key, model in models.items()})
    elif name is None:
        for key, model in models.items():
            say(f"{key}: {model.title}", "bold")
            say(f"  presets: {', '.join(model.presets) or 'none'}")
    else:
        _describe(models[name])


def _summary(model: "Model") -> dict[str, Any]:
    return {
        "title": model.title,
        "presets": list(model.presets),
        "parameters": {x.name: x.value for x in model.parameters.values()},
        "start": {x.name: x.value for x in model.states.values()},
    }


def _describe(model: "Model") -> None:
    say(model.title, "bold")
    say("\n".join(filter(None, (model.about, model.citation))))
    print_table(
        ("Name", "Value", "Allowed", "Unit", "Meaning"),
        [(x.name, f"{x.value:g}", str(x.domain), x.unit, x.about) for x in model.variables.values()],
        numeric=(1,),
    )
    print_table(("Preset", "What to look for"), [(x.name, x.about) for x in model.presets.values()])
