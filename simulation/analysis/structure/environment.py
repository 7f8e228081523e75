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
_EARLY = np.geomspace(1e-3, LATE / 1e3, 400)


@dataclass(frozen=True, eq=False)
class Environment:
    """`law` holds the time, the moving parameters and the sizes of jumps.

    `averaged` adds the mean of each forcing term.
    """

    structure: Structure
    law: Law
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
        """The regimes and the drivers that the expressions hold, with `order` nodes for coloured noise."""
        names, values = names_in(expressions), self.law.values
        drivers = (each for each in self.structure.model.drivers if each.symbol.name in names)
        found = [driver_chain(each, values, values[TIME.name].ndim, order) for each in drivers]
        return [self.regime_chain, *found] if self.regime_chain and names & self.structure.switched else found

    def seasonal(self, expressions: Iterable[Expr]) -> bool:
        """Whether the expressions go round with the seasons."""
        return self.season_factor in self.law.factors_of(*expressions)

    def unsettled(self, expressions: Iterable[Expr]) -> Array:
        """Where a forcing term of these averaged expressions neither settles nor repeats."""
        names, law, drifts = names_in(expressions), self.law, np.array(False)
        later = Law({**law.values, TIME.name: LATER * law.values[TIME.name]}, law.checked.factors)
        for term, symbol in self.structure.forcing.items():
            if symbol.name in names and TIME.name in names_in([term]):
                late = self.averaged[symbol.name]
                early = evaluate(term, {**law.values, TIME.name: leading_axes(_EARLY[:267:7], late.ndim)})
                size = np.fmax(np.abs(late), np.nan_to_num(np.abs(early), posinf=0).max(0))
                drifts = drifts | ~(np.abs(later.mean(term) - late) <= _DRIFTS * size)
        return drifts

    @property
    def settled_at(self) -> float:
        """When the last event that comes once, series or intervention is over, at a single point."""
        model, values = self.structure.model, self.law.values
        marks = [float(np.max(evaluate(event.at, values))) for event in model.events]
        terms = [term for term in self.structure.forcing if TIME.name in names_in([term])]
        marks += [
            each.args[1].times[-1] for term in terms for each in term.atoms(Lookup) if each.args[0] == TIME
        ]
        times, phases = np.append(_EARLY, LATE), np.zeros((1, 1))
        if self.period is not None:
            times, phases = np.floor(times / self.period) * self.period, self.period * np.c_[0.03:1:0.11]
        for term in terms:
            course = evaluate(term, {**values, TIME.name: times + phases})
            early = (np.abs(course - course[:, -1:]) > RESOLVED / 10 * np.abs(course).max()).any(0)
            # Cycles with no common period never repeat exactly, which is no intervention.
            if early.any() and not (self.seasons and self.seasons.misfit.any() and early[-3:].any()):
                marks.append(times[np.flatnonzero(early)[-1] + 1])
        return max([0.0, *(float(mark) for mark in marks if mark < np.inf)])


def long_run_environment(structure: Structure, values: Values, axes: int) -> Environment:
    """The long-run environment at each point."""
    model, draws = structure.model, _draws(structure, axes)
    middles = {name: leading_axes(0.5, axes) for factor in draws for name in factor.nodes}
    values = {**values, **middles, **dict.fromkeys(structure.driven, leading_axes(0.0, axes))}
    values[TIME.name] = leading_axes(LATE, axes)
    seasons = find_seasons(structure, values, axes)
    regimes, switching, ergodic = None, None, np.array(True)
    if model.regimes:
        regimes, switching, ergodic = regime_chain(structure, values, axes)
    drivers = [driver_chain(driver, values, axes) for driver in model.drivers]
    law = Law(values, (*(each.factor for each in (seasons, regimes, *drivers) if each), *draws))
    means = {
        symbol.name: stack([law.mean(term)], (1,) * axes)[0] for term, symbol in structure.forcing.items()
    }
    return Environment(structure, law, {**values, **means}, seasons, regimes, switching, ergodic)


def _draws(structure: Structure, axes: int) -> list[Factor]:
    kinds = {jump.name: jump.draw for jump in structure.model.jumps if jump.draw}
    kinds |= {each.name: "uniform" for each in structure.gammas}
    rule, factors = tanh_sinh(), []
    for source, kind in kinds.items():
        nodes = {(name := jump_variable(source).name): leading_axes(rule.nodes, axes)}
        uniform = Factor(
            nodes, leading_axes(rule.weights, axes), Factor(nodes, leading_axes(rule.check, axes))
        )
        factors.append(uniform if kind == "uniform" else normal_factor(name, axes))
    return factors
