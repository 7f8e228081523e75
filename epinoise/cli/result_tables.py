"""A result as readable text."""

import math
from collections.abc import Iterator, Sequence

from epinoise.cli.output import print_notes, print_table, say
from models.numbers import figure
from simulation.analysis.statistics import summaries
from simulation.ensemble import Ensemble
from simulation.result import Result
from simulation.wording.verdicts import headline

_COLOURS = {"extinct": "blue", "persistent": "dark_orange3", "depends-on-start": "magenta", "undecided": ""}


def print_result(result: Result) -> None:
    scenario, infections = result.scenario, result.assessment.infections
    say(scenario.model.title + (f" ({scenario.preset})" if scenario.preset else ""), "bold")
    for name, each in infections.items():
        say()
        say(f"{name}: {headline(each) or each.verdict}", f"bold {_COLOURS[each.verdict]}")
        say(each.reason)
    print_table(
        ("Infection", "Exponent", "Deciding exponent", "Found by"),
        [
            (name, figure(each.exponent, 4), figure(each.deciding_exponent, 4), each.deciding_method)
            for name, each in infections.items()
            if each.exponent is not None
        ],
        numeric=(1, 2),
    )
    print_table(
        ("Infection", "R0", "Exponent at first", "R after the change"),
        [
            (name, *(figure(value, 4) for value in (each.r0, each.initial_exponent, each.r_after)))
            for name, each in infections.items()
            if each.reproduction_changes or each.exponent_changes
        ],
        numeric=(1, 2, 3),
    )
    print_table(("Quantity", "Value", "Critical", "Meaning"), _quantities(result), numeric=(1, 2))
    print_table(
        ("Theorem", "Status", "Applies"),
        [(check.name, check.status, "yes" if check.applies else "no") for check in result.theorems],
    )
    if result.ensemble is not None:
        _print_ensemble(result, result.ensemble)
    print_notes(result.warnings)


def _quantities(result: Result) -> Iterator[Sequence[str]]:
    for name, each in result.assessment.quantities.items():
        quantity = result.scenario.model.quantities[name]
        critical = "" if quantity.critical is None else f"{quantity.critical:g}"
        yield name, figure(each.value, 4), critical, each.why if each.value is None else quantity.about


def _print_ensemble(result: Result, ensemble: Ensemble) -> None:
    scenario = result.scenario
    say()
    scheme = "whole people" if scenario.model.whole else f"{scenario.scheme} scheme"
    say(
        f"{scenario.paths:,} paths to t = {scenario.horizon:g} in steps of {scenario.step:.4g} "
        f"({scheme}, seed {scenario.seed})",
        "bold",
    )
    print_table(
        ("Infection", f"Under {scenario.extinction_level:g} at the end", "95% interval", "Growth rate"),
        [
            (
                name,
                _percent(x.extinct.value),
                f"{_percent(x.extinct.low)} to {_percent(x.extinct.high)}",
                figure(x.growth.value, 4),
            )
            for name, x in summaries.infection_figures(scenario, ensemble).items()
        ],
        numeric=(1, 2, 3),
    )
    print_table(
        ("State or output", "Average, second half", "Final mean", "Final SD"),
        [
            (name, *(figure(value, 4) for value in (each.time_average, each.final_mean, each.final_sd)))
            for name, each in (result.states | result.outputs).items()
        ],
        numeric=(1, 2, 3),
    )


def _percent(share: float) -> str:
    return "undefined" if math.isnan(share) else f"{share:.1%}"
