"""What the uninfected do in the long run, which must be known before anything is averaged over them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import sympy

from simulation.analysis.equilibria.fluctuations import noise_acts_on, stays_at_equilibrium
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.exponents.first_order import first_order_exponent, ito_corrections
from simulation.analysis.exponents.methods.table import solve_exponent
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.tolerances import CONVERGED, SAME, TRACE, VANISHED
from simulation.analysis.structure.expressions import names_in, without
from simulation.analysis.structure.findings import HostBehaviour
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.roles import NO_INFECTIONS


class HostDynamics:
    """The fate of the states that one infection meets."""

    def __init__(self, host_law: DiseaseFreeLaw, index: int) -> None:
        self._host_law, self._system, self._index = host_law, host_law.system, index
        self._absent = self._system.absent(NO_INFECTIONS)
        self._linear = self._system.structure.linearisation(index, self._absent)
        self._needed = self._system.needs(self._linear.expressions, NO_INFECTIONS)

    @cached_property
    def wandering(self) -> dict[str, Array]:
        """Where each needed state has no long-run law: nothing pulls it back, and noise keeps it moving."""
        system, host, found = self._system, self._system.disease_free(), {}
        if host.stable.all() and system.conserved is None:
            return {}
        for state in self._needed:
            alone = system.structure.ancestors([state], self._absent)
            if state not in system.signed or not self._felt(state):
                continue
            if alone == (state,) and (speed := self._host_law.speed_densities(alone).get(state)):
                found[state] = ~speed.found
            elif state not in names_in([system.structure.equation(state, self._absent)[0]]):
                # It only adds up what others do, so it stays bounded only if they feel it.
                others = system.structure.ancestors(set(alone) - {state}, self._absent)
                found[state] = noise_acts_on(system, self._host_law.point(alone)[0], alone) & (
                    state not in others
                )
        return {state: where for state, where in found.items() if where.any()}

    def _felt(self, state: str) -> bool:
        """A state that only turns a sine or a cosine is an angle, which has a law however far it goes."""
        others = set(self._needed) - {state}
        for term in (*self._linear.expressions, *self._system.structure.terms(others, self._absent)):
            waves = dict.fromkeys(term.atoms(sympy.sin, sympy.cos), sympy.Dummy())
            if state in names_in([term.xreplace(waves)]):
                return True
        return False

    @cached_property
    def dying(self) -> dict[str, Array]:
        """Where each state that the infection cannot do without tends to zero by itself."""
        system, structure, found = self._system, self._system.structure, {}
        own = system.model.infections[self._index].compartments
        met = structure.states_in(system.model.drift[state] for state in own) - self._absent
        for state in sorted(met) if not self._safe else ():
            kin = tuple(x for x in structure.ancestors([state], self._absent) if x not in system.signed)
            if state in kin and (where := self._die(kin)).any():
                law = self._host_law.point(self._needed)[0]
                fed, starved = first_order_exponent(self._linear, law), self._without(kin, law)
                vital = (starved < 0) & np.isclose(
                    starved, self._without({*kin, *met} - system.signed, law), CONVERGED, 0
                )
                lost = (np.abs(law.values[state]) < VANISHED) & self._feeds(state)
                found[state] = where & vital & (lost | ~(starved >= fed - CONVERGED * np.abs(fed)))
        return {state: where for state, where in found.items() if where.any()}

    def _without(self, hosts: Iterable[str], law: Law) -> Array:
        """The infection's growth rate once these are far fewer than the infected."""
        structure, own = self._system.structure, self._system.model.infections[self._index].compartments
        linear = structure.near_zero(own, structure.with_lags(hosts))
        return first_order_exponent(linear.mapped(lambda entry: without(entry, self._absent)), law)

    @property
    def _safe(self) -> bool:
        """Whether the hosts rest above zero for good, with no noise to take them down."""
        host, law = self._system.disease_free(), self._system.law_at(self._system.disease_free().point)
        alive = host.attracts_start.all() and all(np.all(level > 0) for level in host.point.values())
        return bool(alive and stays_at_equilibrium(self._system, law, tuple(host.point), NO_INFECTIONS).all())

    def _feeds(self, state: str) -> Array:
        """Where more of the state means faster growth."""
        system = self._system
        laws = (system.law_at({**system.units, state: share * system.units[state]}) for share in (1, 0))
        many, none = (first_order_exponent(self._linear, law) for law in laws)
        return np.asarray(many > none + CONVERGED * np.abs(none))

    def _die(self, kin: tuple[str, ...]) -> Array:
        """Where nothing flows into these states, and they cannot grow back once they are few."""
        system, structure = self._system, self._system.structure
        zero, law = self._absent | structure.with_lags(kin), system.law_at(system.units)
        inflows = [without(term, zero) for term in structure.terms(kin, self._absent)]
        closed = np.asarray(sum(np.abs(law.mean(term)) for term in inflows if term != 0) < TRACE)
        if not closed.any():
            return closed
        linear = structure.near_zero(kin, self._absent)
        fall = solve_exponent(ExponentProblem(self._host_law, linear))
        falls = fall.value < -np.nan_to_num(fall.error)
        # Under an Allee effect few hosts fall too, but a stable rest point keeps them from ever being few.
        host = system.disease_free()
        empty = np.asarray(sum(np.abs(host.point[x]) for x in kin if x in host.point) < VANISHED)
        noise_free = first_order_exponent(linear, law) + sum(ito_corrections(linear, law).values())
        return (
            closed
            & falls
            & ((empty & host.settled) | (noise_free >= SAME * fall.value) | ~host.attracts_start)
        )

    @property
    def fate(self) -> Array:
        host, resting = self._system.disease_free(), self._host_law.point(self._needed)[1]
        swings = host.settled & ~host.attracts_start & bool(self._needed)
        cases = [anywhere(self.wandering), anywhere(self.dying), host.growing, swings, resting]
        return np.select(
            cases,
            [
                HostBehaviour.WANDER,
                HostBehaviour.DIE,
                HostBehaviour.GROW,
                HostBehaviour.CYCLE,
                HostBehaviour.REST,
            ],
            HostBehaviour.FLUCTUATE,
        )

    @property
    def restless(self) -> Sequence[str]:
        """The states that wander or die out, at any point."""
        return (*self.wandering, *self.dying)


def anywhere(masks: dict[str, Array]) -> Array:
    return np.asarray(sum(masks.values())) > 0
