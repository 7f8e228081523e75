"""One infection's verdict with its figures, budget and sentence, from a judgement of a row of points."""

from dataclasses import replace

import numpy as np

from models.language.names import pretty
from simulation.analysis.exponents.budget import Budget, BudgetItem, reproduction_number
from simulation.analysis.numerics.points import HUGE, METHODS, SIMULATION, Array, Estimate, at
from simulation.analysis.verdicts.assessment import VERDICTS, InfectionVerdict
from simulation.analysis.verdicts.branching import extinction_probability
from simulation.analysis.verdicts.judgement import Cause, Judgement
from simulation.analysis.verdicts.reasons import Reasons


def _number(array: Array, point: int) -> float | None:
    number = at(array, point)
    return number if abs(number) < HUGE else None


def _interval(figure: Estimate, point: int) -> tuple[float, float] | None:
    value, error = at(figure.value, point), at(figure.error, point)
    simulated = at(figure.method, point) == SIMULATION and abs(value) + error < HUGE
    return (value - error, value + error) if simulated else None


class Cards:
    """Computes what the points share once; `card` then costs little."""

    def __init__(self, judgement: Judgement, index: int) -> None:
        self._judgement, self._index, self._fate = judgement, index, judgement.fates[index]
        system, undefined = judgement.system, np.array(np.nan)
        self._infections = system.model.infections
        self._budget = None if index in system.roles.background else Budget(system, index)
        self._r0 = reproduction_number(system, index) if self._budget else undefined
        demographic = (self._fate.cause == Cause.ROOT_NOISE).any()
        self._chance = extinction_probability(system, index) if demographic else undefined

    def card(self, point: int) -> InfectionVerdict:
        fate, cause = self._fate, at(self._fate.cause, point)
        mask = at(fate.residents, point)
        residents = tuple(each.name for k, each in enumerate(self._infections) if mask >> k & 1)
        exponent, deciding = _number(fate.exponent.value, point), _number(fate.deciding.value, point)
        budget = self._budget.items(point, exponent) if self._budget and exponent is not None else []
        calm = _number(self._budget.calm, point) if self._budget else None
        if budget and exponent is not None and deciding is not None and deciding != exponent:
            budget.append(_last_share(deciding - exponent, residents, cause))
        card = InfectionVerdict(
            name=self._infections[self._index].name,
            verdict=VERDICTS[at(fate.verdict, point)],
            reason="",
            exponent=exponent,
            interval=_interval(fate.exponent, point),
            method=METHODS[at(fate.exponent.method, point)],
            deciding_exponent=deciding,
            deciding_interval=_interval(fate.deciding, point),
            deciding_method=METHODS[at(fate.deciding.method, point)],
            residents=residents,
            budget=() if deciding is None else tuple(budget),
            noise_free_exponent=budget[0].value + budget[1].value if budget else calm,
            r0=_number(self._r0, point),
            extinction_probability=_number(self._chance, point),
            absent=cause == Cause.ABSENT,
            pending=at(fate.pending, point),
        )
        return replace(card, reason=Reasons(self._judgement, self._index, point, card).sentence())


def _last_share(change: float, residents: tuple[str, ...], cause: int) -> BudgetItem:
    """From the disease-free exponent to the deciding one."""
    if cause == Cause.BURNS_OUT:
        return BudgetItem("depletion", "hosts used up", change)
    effect = "help" if change > 0 else "competition"
    return BudgetItem("competition", f"{effect} from {', '.join(map(pretty, residents))}", change)
