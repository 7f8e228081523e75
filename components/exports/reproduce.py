"""The command line and the Python that give a scenario's numbers again."""

import json
from collections.abc import Mapping

from simulation import links
from simulation.limits import command_line
from simulation.scenario import Scenario

# Windows' command prompt takes no line over 8,191 characters.
_LONGEST_LINK = 8000
SCENARIO_FILE = "scenario.json"


def source(scenario: Scenario) -> str:
    """What names the model: its catalogue name, or for a typed one its link or else the saved scenario."""
    if scenario.model_name is not None:
        return scenario.model_name
    link = links.encode(scenario)
    return link if len(link) <= _LONGEST_LINK else SCENARIO_FILE


def shell_command(scenario: Scenario, verb: str = "run") -> str:
    """One line for a shell. `verb` is `run` or `thresholds`."""
    return command_line(verb, scenario) if scenario.model_name else f"epinoise {verb} {source(scenario)}"


def python_snippet(scenario: Scenario, verb: str = "run") -> str:
    """A script that leaves the scenario's result in `result` and prints its verdicts."""
    arguments = [json.dumps(source(scenario))]
    if scenario.model_name is not None:
        base = Scenario.create(scenario.model_name, scenario.preset)
        arguments += [f"preset={json.dumps(scenario.preset)}"] if scenario.preset else []
        if values := _changes(scenario.values, base.values):
            arguments.append(f"values={json.dumps(values)}")
        if verb == "run":
            arguments += [f"{name}={json.dumps(value)}" for name, value in scenario.settings.items()]
    lines = [
        "import epinoise",
        "",
        f"result = epinoise.{verb}(",
        *(f"    {argument}," for argument in arguments),
        ")",
        'for name, infection in result.to_dict()["infections"].items():',
        '    print(name, infection["verdict"], infection["deciding_exponent"])',
    ]
    return "\n".join(lines) + "\n"


def _changes(values: Mapping[str, float], base: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if value != base[name]}
