"""The command line and the Python that give a scenario's numbers again."""

import json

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
        base = scenario.baseline
        if scenario.preset:
            arguments.append(f"preset={json.dumps(scenario.preset)}")
        # A start that follows a formula is left to it, and one that was set is given even if it is equal.
        given = [x for x, value in scenario.set_values.items() if value != base.set_values.get(x)]
        if values := {name: scenario.values[name] for name in given}:
            arguments.append(f"values={json.dumps(values)}")
        for name, change in scenario.changes.items():
            arguments.append(f"{name}={change if isinstance(change, bool) else json.dumps(change)}")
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
