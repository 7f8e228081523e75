"""Every infection's verdict at each point of a setting, for a single scenario and a map alike."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.invasion import Depth, Invasion
from simulation.analysis.exponents.monte_carlo import MonteCarlo
from simulation.analysis.numerics.points import APPROXIMATION, HUGE, NO_METHOD, Array, Estimate, single, stack
from simulation.analysis.structure.roles import NOBODY
from simulation.analysis.verdicts.assessment import DEPENDS, EXTINCT, PERSISTENT, UNDECIDED
from simulation.analysis.verdicts.invasion_graph import InvasionGraph
from simulation.analysis.verdicts.stages import with_all_stages

_NO_FIGURE = single(np.nan, np.nan, NO_METHOD)


class Cause(IntEnum):
    """What a verdict rests on."""

    EXPONENT = 0
    ABSENT = 1
    IMPORTED = 2
    ADDITIVE_NOISE = 3
    ROOT_NOISE = 4
    BURNS_OUT = 5
    UNJUDGED_RIVAL = 6
    SPLIT_REGIMES = 7
    RUNS_AWAY = 8


@dataclass(frozen=True, eq=False)
class Fate:
    """One infection at each point. `residents` is a bit mask of infections."""

    verdict: Array
    cause: Array
    exponent: Estimate
    deciding: Estimate
    residents: Array
    pending: Array

    def overruled(self, where: Array, verdict: int, cause: Cause, deciding: Estimate | None = None) -> "Fate":
        return replace(
            self,
            verdict=np.where(where, verdict, self.verdict),
            cause=np.where(where, cause, self.cause),
            deciding=deciding.where(where, self.deciding) if deciding else self.deciding,
        )


class Judgement:
    """`fates` follow `setting`'s infections, each of which has all its stages.

    `places` gives each of the original model's infections its place among them. Unless `thorough`, an
    infection that may take its host with it is not marked as pending, which spares a map a search.
    """

    def __init__(self, system: System, depth: Depth, thorough: bool = True) -> None:
        system, self.places = with_all_stages(system)
        self.system, self._thorough = system, thorough
        self.invasion = Invasion(system, depth)
        roles = system.roles
        self.assembly = (
            None if depth == "disease-free" else InvasionGraph(self.invasion, roles.judged & roles.present)
        )
        burnouts = {index: self._burnout(index) for index in roles.judged & roles.present}
        self.fates = [self._fate(index, burnouts) for index in range(roles.count)]

    def _fate(self, index: int, burnouts: dict[int, tuple[Array, Estimate]]) -> Fate:
        roles, nowhere = self.system.roles, np.array(False)
        if index not in roles.judged:
            causes = {Cause.ADDITIVE_NOISE: roles.having("additive"), Cause.IMPORTED: roles.background}
            cause = next((cause for cause, held in causes.items() if index in held), Cause.ROOT_NOISE)
            fate = Fate(np.array(UNDECIDED), np.array(cause), _NO_FIGURE, _NO_FIGURE, np.array(0), nowhere)
            return fate.overruled(np.array(index not in roles.present), EXTINCT, Cause.ABSENT)
        exponent = self.invasion.exponent(index)
        if self.assembly is None:
            verdict = np.select([exponent.sign > 0, exponent.sign < 0], [PERSISTENT, EXTINCT], UNDECIDED)
            fate = Fate(verdict, np.array(Cause.EXPONENT), exponent, exponent, np.array(0), exponent.pending)
        else:
            deciding, residents = self.assembly.deciding(index)
            pending = self.assembly.pending | deciding.pending | exponent.pending
            fate = Fate(
                self.assembly.verdict(index), np.array(Cause.EXPONENT), exponent, deciding, residents, pending
            )
        if index not in roles.present:
            return fate.overruled(np.array(True), EXTINCT, Cause.ABSENT)
        for rival in self.invasion.felt(index, roles.present - roles.background - {index}):
            passing = burnouts[rival][0] if rival in burnouts else np.array(True)
            fate = fate.overruled(passing, UNDECIDED, Cause.UNJUDGED_RIVAL, _NO_FIGURE)
        fate = fate.overruled((fate.verdict == EXTINCT) & self._runaway(index), DEPENDS, Cause.RUNS_AWAY)
        burns, late = burnouts[index]
        fate = fate.overruled(burns, EXTINCT, Cause.BURNS_OUT, late)
        fate = fate.overruled(burns & (exponent.sign < 0), EXTINCT, Cause.EXPONENT, exponent)
        fate = replace(
            fate, pending=fate.pending | late.pending, residents=np.where(burns, 0, fate.residents)
        )
        if self.system.outside.regimes:
            fate = fate.overruled(~self.system.outside.ergodic, UNDECIDED, Cause.SPLIT_REGIMES, _NO_FIGURE)
        return fate

    def _burnout(self, index: int) -> tuple[Array, Estimate]:
        """Where an infection can invade, but uses up its hosts; and its final growth rate.

        With nothing to replace the susceptibles, the disease-free states form a continuum, and an outbreak
        only moves along it. Otherwise a simulation tells, if there is no endemic state or if the hosts cannot
        recover from a crash.
        """
        system, invasion = self.system, self.invasion
        exponent, host = invasion.exponent(index), system.disease_free()
        shared = len(system.roles.present) > 1
        suspect = (exponent.sign >= 0) | (host.neutral & shared)
        suspect = suspect & (host.neutral | (exponent.sign > 0) & (exponent.value < HUGE) & self._thorough)
        if not (suspect.any() and host.point and system.roles.closed(frozenset({index}))):
            return np.array(False), _NO_FIGURE
        restless = np.isnan(next(iter(invasion.skeleton(frozenset({index})).values())))
        suspect = suspect & (restless | (host.stable & self._fragile()))
        if not (invasion.simulate and suspect.any()):
            return suspect & host.neutral, single(np.nan, np.nan, APPROXIMATION).where(suspect, _NO_FIGURE)
        late = MonteCarlo(system, NOBODY, host.point).late_growth(index)
        # Beside other infections, falling may be their doing, which the exponents against them tell.
        burns = np.where(host.neutral, late.sign <= 0, (late.sign < 0) & (not shared))
        return burns, late.where(late.sign < 0, _NO_FIGURE)

    def _runaway(self, index: int) -> Array:
        """Where an infection that needs no host grows without bound once it is large."""
        system, (state, *others) = self.system, self.system.model.infections[index].compartments
        structure = system.structure
        if others or structure.states_in(structure.equation(state, frozenset())) != {state}:
            return np.array(False)
        size = 1e30 * system.scale
        law = system.law_at({state: size}, frozenset({index}))
        return np.asarray(law.mean(structure.drift[state]) * size > law.mean(structure.variance[state]) / 2)

    def _fragile(self) -> Array:
        """Where the hosts, once few, keep falling: an Allee effect."""
        system, host = self.system, self.system.disease_free().point
        few = system.law_at({state: 1e-6 * size for state, size in host.items()})
        growth = stack(few.mean(system.structure.drift[state]) * (host[state] > 0) for state in host)
        return np.asarray((growth < 1e-100).all(0) & (growth < -1e-100).any(0) & (system.conserved is None))
