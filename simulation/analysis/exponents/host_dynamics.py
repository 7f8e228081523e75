"""What the uninfected do in the long run, which must be known before anything is averaged over them."""

from collections.abc import Iterable, Mapping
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
    """The disease-free behaviour of the states that one infection depends on."""

    def __init__(self, host_law: DiseaseFreeLaw, index: int) -> None:
        self._host_law = host_law
        self._system = system = host_law.system
        self._own = system.model.infections[index].compartments
        self._absent = system.absent(NO_INFECTIONS)
        self._linear = system.structure.linearisation(index, self._absent)
        self._needed = system.needs(self._linear.expressions, NO_INFECTIONS)

    @property
    def behaviour(self) -> Array:
        """One of `HostBehaviour` at each point: the first that holds."""
        hosts = self._system.disease_free()
        cases = {
            HostBehaviour.WANDER: anywhere(self.wandering),
            HostBehaviour.DIE: anywhere(self.dying),
            HostBehaviour.GROW: hosts.growing,
            HostBehaviour.CYCLE: hosts.settled & ~hosts.attracts_start & bool(self._needed),
            HostBehaviour.REST: self._host_law.point(self._needed)[1],
        }
        return np.select(list(cases.values()), list(cases), HostBehaviour.FLUCTUATE)

    @cached_property
    def wandering(self) -> dict[str, Array]:
        """Where each needed state has no long-run law: nothing pulls it back, and noise keeps it moving."""
        system, structure = self._system, self._system.structure
        if system.disease_free().stable.all() and system.conserved is None:
            return {}
        found = {}
        for state in self._needed:
            if state not in system.signed or self._is_angle(state):
                continue
            drivers = structure.ancestors([state], self._absent)
            density = self._host_law.speed_densities(drivers).get(state) if drivers == (state,) else None
            if density:
                found[state] = ~density.found
            elif state not in names_in(structure.flows([state], self._absent)):
                # It only adds up what others do, so it stays bounded only if it acts back on them.
                acts_back = state in structure.ancestors(set(drivers) - {state}, self._absent)
                found[state] = noise_acts_on(system, self._host_law.point(drivers)[0], drivers) & (
                    not acts_back
                )
        return {state: where for state, where in found.items() if where.any()}

    def _is_angle(self, state: str) -> bool:
        """Whether it acts only through sines and cosines, which have a law however far it goes."""
        others = set(self._needed) - {state}
        for term in (*self._linear.expressions, *self._system.structure.terms(others, self._absent)):
            hidden = dict.fromkeys(term.atoms(sympy.sin, sympy.cos), sympy.Dummy())
            if state in names_in([term.xreplace(hidden)]):
                return False
        return True

    @cached_property
    def dying(self) -> dict[str, Array]:
        """Where each state that the infection cannot do without tends to zero by itself."""
        if self._stay_above_zero():
            return {}
        system, structure = self._system, self._system.structure
        met = structure.states_in(system.model.drift[state] for state in self._own) - self._absent
        found = {}
        for state in sorted(met - system.signed):
            group = tuple(x for x in structure.ancestors([state], self._absent) if x not in system.signed)
            dies = self._die_out(group)
            if dies.any():
                found[state] = dies & self._is_essential(state, group, met)
        return {state: where for state, where in found.items() if where.any()}

    def _stay_above_zero(self) -> bool:
        """Whether the hosts stay at a positive equilibrium, with no noise to take them down."""
        system, hosts = self._system, self._system.disease_free()
        if not (hosts.attracts_start.all() and all(np.all(level > 0) for level in hosts.point.values())):
            return False
        return bool(
            stays_at_equilibrium(system, system.law_at(hosts.point), tuple(hosts.point), NO_INFECTIONS).all()
        )

    def _die_out(self, group: tuple[str, ...]) -> Array:
        """Where nothing flows into these states, and they cannot grow back once they are few."""
        system, structure = self._system, self._system.structure
        law = system.law_at(system.units)
        zero = self._absent | structure.with_lags(group)
        inflows = [without(term, zero) for term in structure.terms(group, self._absent)]
        closed = np.asarray(sum(np.abs(law.mean(term)) for term in inflows if term != 0) < TRACE)
        if not closed.any():
            return closed
        # Their own exponent at zero.
        linear = structure.near_zero(group, self._absent)
        exponent = solve_exponent(ExponentProblem(self._host_law, linear))
        declines = exponent.value < -np.nan_to_num(exponent.error)
        # Under an Allee effect few hosts decline too, but a stable equilibrium keeps them from ever being
        # few.
        hosts = system.disease_free()
        empty = np.asarray(sum(np.abs(hosts.point[x]) for x in group if x in hosts.point) < VANISHED)
        without_noise = first_order_exponent(linear, law) + sum(ito_corrections(linear, law).values())
        by_noise = without_noise >= SAME * exponent.value
        return closed & declines & ((empty & hosts.settled) | by_noise | ~hosts.attracts_start)

    def _is_essential(self, state: str, group: tuple[str, ...], met: frozenset[str]) -> Array:
        """Where, without the `group` of this state, the infection shrinks as with no hosts at all."""
        system, law = self._system, self._host_law.point(self._needed)[0]
        with_hosts = first_order_exponent(self._linear, law)
        without_group = self._exponent_without(group, law)
        without_any = self._exponent_without({*group, *met} - system.signed, law)
        shrinks = (without_group < 0) & np.isclose(without_group, without_any, CONVERGED, 0)
        # Losing them must make a difference. If the law has them at zero already, that is tried at usual
        # sizes.
        lowers_growth = ~(without_group >= with_hosts - CONVERGED * np.abs(with_hosts))
        already_lost = (np.abs(law.values[state]) < VANISHED) & self._raises_growth(state)
        return shrinks & (lowers_growth | already_lost)

    def _exponent_without(self, hosts: Iterable[str], law: Law) -> Array:
        """The infection's growth rate once these are far fewer than the infected."""
        structure = self._system.structure
        linear = structure.near_zero(self._own, structure.with_lags(hosts))
        return first_order_exponent(linear.mapped(lambda entry: without(entry, self._absent)), law)

    def _raises_growth(self, state: str) -> Array:
        """Where more of the state means faster growth."""
        system = self._system
        usual = first_order_exponent(self._linear, system.law_at(system.units))
        none = first_order_exponent(
            self._linear, system.law_at({**system.units, state: 0 * system.units[state]})
        )
        return np.asarray(usual > none + CONVERGED * np.abs(none))


def anywhere(masks: Mapping[str, Array]) -> Array:
    """Where any of the masks holds."""
    found = np.array(False)
    for mask in masks.values():
        found = found | mask
    return found
