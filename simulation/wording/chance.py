"""A card's sentence where chance can end an infection: among whole people, or under demographic noise."""

from models.model import Model
from models.numbers import figure
from simulation.analysis.verdicts.findings import Finding

_RATES_CHANGE = "Its rates per head change with the number of cases"
_SIMULATED = "The share of simulated paths that end early gives the probability."
# Why an infection cannot take off, where its rates at one case do not settle that.
NEVER_GROWS = f"{_RATES_CHANGE}, but it grows at no number within reach of this start"


def by_chance(model: Model, finding: Finding) -> str:
    chance = finding.figures.extinction_probability
    opening = "Under demographic noise the exponent does not apply: chance can end it at any size."
    if model.whole:
        opening = "Among whole people, chance can end it at any size."
    if chance is None and finding.rates_change:
        return f"{opening} {_RATES_CHANGE}, so no branching process applies. {_SIMULATED}"
    if chance is None:
        return f"{opening} {_SIMULATED}"
    if chance == 1 and not finding.rates_change:
        return f"{opening} Among the hosts at this start it cannot grow, so no large outbreak is expected."
    early = f"From this start it dies out before a large outbreak with probability {figure(chance)}."
    if finding.rates_change:
        return f"{opening} {early} {_RATES_CHANGE}: this figure allows for that, and R₀ does not."
    return f"{opening} {early}"
