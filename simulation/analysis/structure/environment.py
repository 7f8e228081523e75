"""What drives a model from outside, in the long run: seasons, pulses, regimes and noise on parameters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sympy import Expr

from models.language.evaluate import evaluate
from models.language.functions import TIME, Lookup
from simulation.analysis.numerics.points import Array, Values, leading_axes, stack
from simulation.analysis.numerics.quadrature import tanh_sinh
from simulation.analysis.numerics.tolerances import RESOLVED
from simulation.analysis.structure.chains import Chain, driver_chain, normal_factor, regime_chain
from simulation.analysis.structure.expressions import names_in
from simulation.analysis.structure.law import Factor, Law
from simulation.analysis.structure.linearisation import jump_variable
from simulation.analysis.structure.model_structure import Structure
from simulation.analysis.structure.seasons import LATE, LATER, Seasons, find_seasons

# A rate that moves by this share between two very late times has not settled.
_DRIFTS = 0.02
# Times at which to look for changes; and fewer, up to about 1,000, that show the usual size of a term.
_EARLY = np.geomspace(1e-3, LATE / 1e3, 400)
_FIRST_TIMES = _EARLY[:267:7]
# The shares of a period at which to compare one period with another.
_PHASES = np.arange(0.03, 1, 0.11)[:, None]


@dataclass(frozen=True, eq=False)
class Environment:
    """The environment at each point, long after any change."""

    structure: Structure
    # The law of the time within the period, of the parameters that move, and of the sizes of jumps.
    law: Law
    # The law's fixed values, and the mean of each of the structure's forcing terms.
    averaged: Values
    seasons: Seasons | None
    regime_chain: Chain | None
    # (regimes, regimes, *points): the rate of going from one to another.
    switching: Array | None
    # False where the regimes can end up in either of two closed sets, so that no one long-run law exists.
    ergodic: Array

    @property
    def period(self) -> Array | None:
        return self.seasons.period if self.seasons else None

    @property
    def season_factor(self) -> Factor | None:
        return self.seasons.factor if self.seasons else None

    @property
    def regimes(self) -> Factor | None:
        return self.regime_chain.factor if self.regime_chain else None

    def chains(self, expressions: Iterable[Expr], order: int) -> list[Chain]:
        """The regimes and the noises on parameters in the expressions; `order` nodes if coloured."""
        names, values = names_in(expressions), self.law.values
        found = []
        if self.regime_chain and names & self.structure.switched:
            found.append(self.regime_chain)
        for driver in self.structure.model.drivers:
            if driver.symbol.name in names:
                found.append(driver_chain(driver, values, values[TIME.name].ndim, order))
        return found

    def seasonal(self, expressions: Iterable[Expr]) -> bool:
        """Whether the expressions change with the seasons."""
        return self.season_factor in self.law.factors_of(*expressions)

    def unsettled(self, expressions: Iterable[Expr]) -> Array:
        """Where a forcing term of these averaged expressions neither settles nor repeats."""
        names, law = names_in(expressions), self.law
        later = Law({**law.values, TIME.name: LATER * law.values[TIME.name]}, law.checked.factors)
        drifts = np.array(False)
        for term, symbol in self.structure.forcing.items():
            if symbol.name in names and TIME.name in names_in([term]):
                late = self.averaged[symbol.name]
                early = evaluate(term, {**law.values, TIME.name: leading_axes(_FIRST_TIMES, late.ndim)})
                size = np.fmax(np.abs(late), np.nan_to_num(np.abs(early), posinf=0).max(0))
                drifts = drifts | ~(np.abs(later.mean(term) - late) <= _DRIFTS * size)
        return drifts

    @property
    def settled_at(self) -> float:
        """When the last event that comes once, series or intervention is over, at a single point."""
        ends = [float(np.max(evaluate(event.at, self.law.values))) for event in self.structure.model.events]
        for term in self.structure.forcing:
            if TIME.name in names_in([term]):
                ends += [each.args[1].times[-1] for each in term.atoms(Lookup) if each.args[0] == TIME]
                ends.append(self._settling_time(term))
        return max([0.0, *(float(end) for end in ends if end < np.inf)])

    def _settling_time(self, term: Expr) -> float:
        """The first of the trial times from which a forcing term is as it is in the long run."""
        times, phases = np.append(_EARLY, LATE), np.zeros((1, 1))
        if self.period is not None:
            times, phases = np.floor(times / self.period) * self.period, self.period * _PHASES
        # (phases, times)
        course = evaluate(term, {**self.law.values, TIME.name: times + phases})
        differs = (np.abs(course - course[:, -1:]) > RESOLVED / 10 * np.abs(course).max()).any(0)
        # Cycles with no common period never repeat exactly, which is no intervention.
        quasiperiodic = self.seasons is not None and self.seasons.misfit.any() and differs[-3:].any()
        if quasiperiodic or not differs.any():
            return 0.0
        return times[np.flatnonzero(differs)[-1] + 1]


def long_run_environment(structure: Structure, values: Values, axes: int) -> Environment:
    """The long-run environment at each point. `axes` is the number of axes of the points."""
    model, jump_sizes = structure.model, _jump_size_factors(structure, axes)
    # Each random symbol also gets a fixed value, for formulas that are evaluated without a law.
    values = dict(values)
    values |= {name: leading_axes(0.5, axes) for factor in jump_sizes for name in factor.nodes}
    values |= dict.fromkeys(structure.driven, leading_axes(0.0, axes))
    values[TIME.name] = leading_axes(LATE, axes)

    seasons = find_seasons(structure, values, axes)
    factors = [seasons.factor] if seasons else []
    regimes, switching, ergodic = None, None, np.array(True)
    if model.regimes:
        regimes, switching, ergodic = regime_chain(structure, values, axes)
        factors.append(regimes.factor)
    factors += [driver_chain(driver, values, axes).factor for driver in model.drivers]
    law = Law(values, (*factors, *jump_sizes))
    means = {
        symbol.name: stack([law.mean(term)], (1,) * axes)[0] for term, symbol in structure.forcing.items()
    }
    return Environment(structure, law, {**values, **means}, seasons, regimes, switching, ergodic)


def _jump_size_factors(structure: Structure, axes: int) -> list[Factor]:
    """The law of each `jump_variable`: uniform on (0, 1), or standard normal."""
    kinds = {jump.name: jump.draw for jump in structure.model.jumps if jump.draw}
    kinds |= {each.name: "uniform" for each in structure.gammas}
    rule, factors = tanh_sinh(), []
    for source, kind in kinds.items():
        name = jump_variable(source).name
        if kind == "uniform":
            nodes = {name: leading_axes(rule.nodes, axes)}
            check = Factor(nodes, leading_axes(rule.check, axes))
            factors.append(Factor(nodes, leading_axes(rule.weights, axes), check))
        else:
            factors.append(normal_factor(name, axes))
    return factors
