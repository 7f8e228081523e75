"""What a run of whole people did that its equations do not say."""

from collections.abc import Iterator

import numpy as np

from models.numbers import figure
from models.rewrites.whole import describe_flow, is_whole, people_per_unit, population_of
from models.rewrites.whole_noise import gamma_noises, zero_intensities
from simulation.ensemble import Ensemble
from simulation.scenario import Scenario

# Fewer transitions than this in a path are what rounding leaves of a rate that is zero.
_ROUNDING = 1e-6
# A model in shares or densities that is left with no more people than this was hardly meant so.
_HANDFUL = 20


def whole_people_warnings(scenario: Scenario, ensemble: Ensemble) -> tuple[str, ...]:
    if not scenario.model.whole:
        return ()
    return (*_on_the_start(scenario), *_on_the_noise(scenario), *_on_the_rates(scenario, ensemble))


def _on_the_start(scenario: Scenario) -> Iterator[str]:
    model = scenario.model
    scale = people_per_unit(model, scenario.parameters)
    counts = {state: value * scale for state, value in scenario.start.items()}
    rounded = [f"{x} from {n:.10g} to {round(n):,}" for x, n in counts.items() if not is_whole(n)]
    if rounded:
        yield f"The starts are not whole numbers of people, so they were rounded: {', '.join(rounded)}."
    # Written flows, and noise that the chain replaced, show an author who had people in mind.
    plain = model.base
    written = any(flow.text for flow in model.flows) or not set(plain.noises) <= set(model.noises)
    name = population_of(model)
    if name and scale == 1 and sum(counts.values()) < _HANDFUL and not written:
        yield (
            f"The starts add up to {round(sum(counts.values()))} people. If they are shares or thousands, "
            f"set {name} to the people in one unit."
        )
    level = scenario.extinction_level * scale
    if model.infections and level > 1 and not np.isclose(level, 1):
        yield (
            f"At this extinction level an infection counts as gone under {figure(level)} people. To count it "
            f"as gone only with its last case, set extinction_level to {0.5 / scale:.2g}."
        )


def _on_the_noise(scenario: Scenario) -> Iterator[str]:
    model = scenario.model
    asked = {each.noise for each in model.fluctuations}
    own = [
        each
        for each in gamma_noises(model, zero_intensities(model, scenario.values))
        if each.name not in asked
    ]
    if own:
        which = "; ".join(f"{noise.name} on {' and '.join(noise.parts)}" for noise in own)
        yield f"For whole people, white noise becomes Gamma noise of the same variance on a rate: {which}."


def _on_the_rates(scenario: Scenario, ensemble: Ensemble) -> Iterator[str]:
    """`ensemble.missed` has a column for each flow's negative rate, and then one for each empty source."""
    if ensemble.missed is None:
        return
    flows = scenario.model.flows
    for index, missed in enumerate(ensemble.missed[ensemble.finite].T):
        paths = int((missed > _ROUNDING).sum())
        if not paths:
            continue
        flow = describe_flow(flows[index % len(flows)])
        where = f"In {paths:,} of {len(missed):,} paths"
        size = f"the equations would have moved {figure(missed.sum() / paths, 2)} people in such a path"
        if index < len(flows):
            yield (
                f"{where} the rate of {flow} fell below zero. Nobody moved by it then, where {size}, "
                "the other way. Write each direction as a flow of its own."
            )
        else:
            yield (
                f"{where} {flow} had nobody left to take. It waited, where {size}. Give it a rate that is "
                "zero when its source is empty."
            )
