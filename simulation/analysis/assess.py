"""All that a scenario's equations and values imply: thresholds, exponents, verdicts and equilibria."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from models.model import Model
from simulation.analysis.assessment import (
    METHODS,
    SIMULATION,
    VERDICTS,
    Assessment,
    BudgetItem,
    InfectionVerdict,
)
from simulation.analysis.budget import (
    calm_exponent,
    competition,
    disease_free_budget,
    extinction_probability,
    reproduction_number,
)
from simulation.analysis.equilibria import equilibria
from simulation.analysis.judgement import Cause, Judgement
from simulation.analysis.points import Array, Figure
from simulation.analysis.quantities import Quantities
from simulation.analysis.reasons import Reasons
from simulation.analysis.setting import Setting
from simulation.scenario import Scenario

_NO_INFECTION = (
    "This model names no infection, so it has no exponent and no verdict. List one under `infections`."
)


def assess(scenario: Scenario, *, simulate: bool = True) -> Assessment:
    """Depends on the model and its values, never on the run settings.

    Without `simulate`, what needs a simulation is `pending`, and holds a first estimate.
    """
    model, values = scenario.system, tuple(scenario.values.items())
    first = _assess(model, values, False)
    return _assess(model, values, True) if simulate and first.pending else first


@lru_cache(maxsize=256)
def _assess(model: Model, values: tuple[tuple[str, float], ...], simulate: bool) -> Assessment:
    with np.errstate(all="ignore"):
        setting = Setting(model, dict(values))
        judgement = Judgement(setting, "simulated" if simulate else "approximate")
        quantities = Quantities(judgement.invasion.free, simulate).described()
        cards = [_card(judgement, index) for index in range(len(judgement.fates))]
        rests = equilibria(judgement.setting)
    infections = {
        infection.name: replace(cards[place], name=infection.name)
        for infection, place in zip(model.infections, judgement.places, strict=True)
    }
    warnings = [] if infections else [_NO_INFECTION]
    warnings += [
        f"The compartments of {card.name} feed each other, so they are judged as one infection."
        for place, card in enumerate(cards)
        if judgement.places.count(place) > 1
    ]
    pending = any(each.pending for each in quantities.values()) or any(card.pending for card in cards)
    return Assessment(quantities, infections, rests, tuple(warnings), pending)


def _number(value: Array | float) -> float | None:
    """None for what is undefined, or so large that it stands for infinity."""
    number = np.asarray(value).item()
    return number if abs(number) < 1e40 else None


def _interval(figure: Figure) -> tuple[float, float] | None:
    low, high = _number(figure.value - figure.error), _number(figure.value + figure.error)
    return (
        (low, high) if figure.method.item() == SIMULATION and low is not None and high is not None else None
    )


def _card(judgement: Judgement, index: int) -> InfectionVerdict:
    setting, fate = judgement.setting, judgement.fates[index]
    infections, cause = setting.model.infections, fate.cause.item()
    residents = tuple(each.name for k, each in enumerate(infections) if fate.residents.item() >> k & 1)
    exponent, deciding = _number(fate.exponent.value), _number(fate.deciding.value)
    budget = disease_free_budget(setting, index, exponent) if exponent is not None else []
    calm = sum(item.value for item in budget[:2]) if budget else None
    if budget and exponent is not None and deciding is not None and deciding != exponent:
        used_up = BudgetItem("depletion", "hosts used up", deciding - exponent)
        budget.append(used_up if cause == Cause.BURNS_OUT else competition(residents, deciding - exponent))
    linear = index not in setting.roles.background
    card = InfectionVerdict(
        name=infections[index].name,
        verdict=VERDICTS[fate.verdict.item()],
        reason="",
        exponent=exponent,
        interval=_interval(fate.exponent),
        method=METHODS[fate.exponent.method.item()],
        deciding_exponent=deciding,
        deciding_interval=_interval(fate.deciding),
        deciding_method=METHODS[fate.deciding.method.item()],
        residents=residents,
        budget=tuple(budget) if deciding is not None else (),
        noise_free_exponent=calm if budget or not linear else _number(calm_exponent(setting, index)),
        r0=_number(reproduction_number(setting, index)) if linear else None,
        extinction_probability=_number(extinction_probability(setting, index))
        if cause == Cause.ROOT_NOISE
        else None,
        absent=cause == Cause.ABSENT,
        pending=bool(fate.pending.any()),
    )
    return replace(card, reason=Reasons(judgement, index, card).sentence())
