"""Where an exponent comes from: transmission, removal, the time spent in stages, and each noise."""

from dataclasses import dataclass
from math import isfinite, nan
from typing import Literal

import numpy as np

from models.language.names import pretty
from models.symbolic.forms import noise_label
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.system import System, cached_on_system
from simulation.analysis.exponents.first_order import averaged_exponent, first_order_exponent, ito_corrections
from simulation.analysis.exponents.methods.floquet import floquet_exponent, is_periodic
from simulation.analysis.exponents.methods.large_hosts import well_conditioned_law
from simulation.analysis.exponents.next_generation import (
    hosts_are_periodic,
    next_generation,
    next_generation_under,
    noise_free_problem,
)
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.points import Array, at
from simulation.analysis.numerics.tolerances import (
    CLOSED_FORM,
    CONVERGED,
    FORWARD_STEP,
    HUGE,
    ROUNDING,
    SQUARED_TRACE,
    VANISHED,
)
from simulation.analysis.structure.expressions import names_in, squares_of, without
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.roles import NO_INFECTIONS

# Times the exponent, at the very large size at which hosts that grow are evaluated.
_UNBOUNDED_REMOVAL = 1e3


@dataclass(frozen=True)
class BudgetItem:
    """One signed share of a deciding exponent."""

    kind: Literal["transmission", "removal", "stages", "noise", "competition", "depletion"]
    label: str
    value: float


def noise_free_estimate(system: System, index: int) -> Array:
    """The exponent without noise: the hosts at equilibrium or on their orbit, and regimes at their mean."""
    problem, hosts = noise_free_problem(system, index), system.noise_free.disease_free()
    if problem.linear.log_growth is not None and not hosts_are_periodic(problem):
        value = problem.law.mean(problem.linear.log_growth)
    else:
        value = first_order_exponent(problem.linear, problem.law)
        if is_periodic(problem):
            on_orbit, _ = floquet_exponent(problem)
            value = np.where(np.isnan(on_orbit), value, on_orbit)
    return np.where(hosts.settled | hosts.growing | (not problem.needed), value, np.nan)


@cached_on_system
def needs_hosts(system: System, index: int) -> Array:
    """Where transmission fades as the uninfected do."""

    def transmission(share: float) -> Array:
        law = system.law_at(dict.fromkeys(system.disease_free().point, share * system.scale))
        return next_generation_under(system, index, law).new.max((-2, -1))

    return np.asarray(transmission(VANISHED) < VANISHED**0.5 * transmission(1))


class Budget:
    """The shares of one infection's disease-free exponent, at each of a row of points.

    Direct noise acts on the infection's own equations, and has an Itô correction. Indirect noise moves its
    hosts or its parameters, and is given what is left of the exponent.
    """

    def __init__(self, system: System, index: int, noise_free: Array | None = None) -> None:
        """`noise_free` is the exponent without noise, if it is known better than by `noise_free_estimate`."""
        self._system = system
        self._linear = system.structure.linearisation(index, system.absent(NO_INFECTIONS))
        self._needed = system.needs(self._linear.expressions, NO_INFECTIONS)
        self._growing = system.disease_free().growing
        law = system.law_at(system.disease_free().point)
        if self._growing.any():
            law = well_conditioned_law(ExponentProblem(DiseaseFreeLaw(system), self._linear))
        self.noise_free = noise_free_estimate(system, index) if noise_free is None else noise_free
        generation = next_generation(system, index)
        self._removal, self._r0 = generation.removal, generation.r0
        self._corrections: dict[str, Array] = {}
        for source, correction in ito_corrections(self._linear, law).items():
            label = self._label(source)
            self._corrections[label] = self._corrections.get(label, 0) + correction
        self._noise_depends_on_hosts = not names_in([self._linear.common_noise]).isdisjoint(self._needed)
        self._drift_of_noise = self._added_to_drift(index)
        self._host_noises = self._noises_on_hosts(law)
        self._parameter_noises = self._noises_on_parameters()

    def _label(self, source: str) -> str:
        """For the name of a jump, or of a Brownian motion."""
        model = self._system.model
        if any(jump.name == source for jump in model.jumps):
            return f"jumps {pretty(source)}"
        return f"noise {noise_label(model, source)}"

    def _added_to_drift(self, index: int) -> Array:
        """What noise adds through the drift: Stratonovich's term, and the mean of the jumps."""
        system = self._system
        if system.noise_free is system:
            return np.zeros(())
        problem = noise_free_problem(system, index)
        # Both with the hosts as they are without noise, as what moves those has a share of its own.
        with_noise = averaged_exponent(self._linear, system.law_at(system.noise_free.disease_free().point))
        return with_noise.value - averaged_exponent(problem.linear, problem.law).value

    def _noises_on_hosts(self, law: Law) -> list[tuple[str, str, Array]]:
        """For each noise or jump on each needed host: its label, the host's symbol, and where it acts."""
        model, absent = self._system.model, self._system.absent(NO_INFECTIONS)
        sources = [(name, x, term) for x in self._needed for name, term in model.diffusion[x].items()]
        for jump in model.jumps:
            sources += [
                (jump.name, x, jump.rate * jump.effects[x]) for x in self._needed if x in jump.effects
            ]
        variances = law.means(squares_of(tuple(without(term, absent) for _, _, term in sources)))
        return [
            (self._label(name), model.states[state].symbol, variance > SQUARED_TRACE)
            for (name, state, _), variance in zip(sources, variances, strict=True)
        ]

    def _noises_on_parameters(self) -> list[tuple[str, Array]]:
        """For each coloured or switching noise, and for the regimes: its label, and where it acts."""
        system, model = self._system, self._system.model
        host_terms = system.structure.terms(self._needed, system.absent(NO_INFECTIONS))
        used = names_in([*self._linear.expressions, *host_terms])
        found = [
            (f"noise {model.parameters[each.size].symbol}", system.values[each.size] != 0)
            for each in model.fluctuations
            if each.driver and each.driver.symbol.name in used
        ]
        if used & system.structure.switched:
            found.append(("switching regimes", np.array(True)))
        return found

    def _removal_at(self, point: int) -> float:
        """NaN where it grows with the hosts, as the uptake of a free stage does, and so has no limit."""
        removal = at(self._removal, point)
        if at(self._growing, point) and removal > _UNBOUNDED_REMOVAL * abs(at(self.noise_free, point)):
            return nan
        return removal

    def items(self, point: int, exponent: float) -> list[BudgetItem]:
        """The shares at one point, which sum to the exponent. There are none if one of them is undefined."""
        noise_free, removal = at(self.noise_free, point), self._removal_at(point)
        rates = abs(noise_free) + (abs(removal) if isfinite(removal) else 0.0)
        # A noise that fades as the hosts grow leaves a trace at any finite size.
        negligible = ROUNDING * rates if at(self._growing, point) else 0.0
        direct = {label: -at(correction, point) for label, correction in self._corrections.items()}
        direct = {label: share for label, share in direct.items() if not abs(share) <= negligible}
        first_order = sum(direct.values())
        through_drift = at(self._drift_of_noise, point)
        if not abs(noise_free + first_order + through_drift) < HUGE:
            return []
        if not direct:
            through_drift = 0.0

        # What these leave of the exponent goes to indirect noise, or else to the higher orders of direct
        # noise.
        remainder = exponent - noise_free - first_order - through_drift
        # The corrections take the hosts at their mean. Over a season or a cycle, σ² S² has a larger mean.
        from_hosts = self._noise_depends_on_hosts and abs(remainder) > 100 * CONVERGED * rates
        indirect = []
        if label := self._indirect_label(point):
            # Noise on a rate or a host on which the growth depends linearly takes nothing.
            if abs(remainder) > 100 * CONVERGED * rates:
                indirect.append(BudgetItem("noise", label, remainder))
            elif abs(remainder) > CLOSED_FORM * rates:
                noise_free += remainder
            remainder = 0.0
        elif not direct or (self._linear.log_growth is not None and not from_hosts):
            # There are no higher orders, so what is left is the error of the exponent without noise.
            noise_free += remainder
            remainder = 0.0
        noises = []
        if direct:
            factor = 1 + (remainder + through_drift) / first_order
            # Stratonovich noise may give back through the drift exactly what it takes.
            factor = 0.0 if abs(factor) < CLOSED_FORM else factor
            noises = [BudgetItem("noise", name, share * factor) for name, share in direct.items()]
        return [*self._noise_free_items(point, noise_free), *noises, *indirect]

    def _noise_free_items(self, point: int, noise_free: float) -> list[BudgetItem]:
        """Transmission is R₀ times the removal, and stages or delays have the rest of the exponent."""
        removal, r0 = self._removal_at(point), at(self._r0, point)
        if not isfinite(removal):
            return [BudgetItem("transmission", "transmission less removal", noise_free)]
        removed = BudgetItem("removal", "removal", -removal)
        has_stages = (self._linear.size > 1 or bool(self._linear.delayed)) and isfinite(r0)
        if has_stages and abs(noise_free - (r0 - 1) * removal) > FORWARD_STEP * (abs(noise_free) + removal):
            gain = r0 * removal
            label = "time in stages" if self._linear.size > 1 else "delay"
            stages = BudgetItem("stages", label, noise_free - gain + removal)
            return [BudgetItem("transmission", "transmission", gain), removed, stages]
        gain = noise_free + removal
        if r0 == 0 and abs(gain) <= CONVERGED * removal:
            gain = 0.0
        return [BudgetItem("transmission", "transmission", gain), removed]

    def _indirect_label(self, point: int) -> str:
        """The sources of indirect noise that act at this point; empty if there is none."""
        labels = [label for label, active in self._parameter_noises if at(active, point)]
        acting = [(label, state) for label, state, active in self._host_noises if at(active, point)]
        if acting:
            first, *others = dict.fromkeys(label for label, _ in acting)
            sources = ", ".join([first, *(each.removeprefix("noise ") for each in others)])
            states = ", ".join(dict.fromkeys(state for _, state in acting))
            labels.append(f"{sources}, through {states}")
        return " and ".join(labels)
