"""Where an exponent comes from: transmission, removal, the time spent in stages, and each noise."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal

import numpy as np

from models.language.names import pretty
from models.symbolic.forms import noise_label
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.system import System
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
    SQUARED_TRACE,
    VANISHED,
)
from simulation.analysis.structure.expressions import names_in, without
from simulation.analysis.structure.roles import NO_INFECTIONS


@dataclass(frozen=True)
class BudgetItem:
    """One signed share of a deciding exponent."""

    kind: Literal["transmission", "removal", "stages", "noise", "competition", "depletion"]
    label: str
    value: float


def noise_free_estimate(system: System, index: int) -> Array:
    """The exponent without noise: the uninfected at rest or on their orbit, and regimes at their mean."""
    problem, host = noise_free_problem(system, index), system.noise_free.disease_free()
    plain = problem.linear.log_growth is not None and not hosts_are_periodic(problem)
    value = first_order_exponent(problem.linear, problem.law)
    if plain:
        value = problem.law.mean(problem.linear.log_growth)
    elif is_periodic(problem):
        on_orbit = floquet_exponent(problem)[0]
        value = np.where(np.isnan(on_orbit), value, on_orbit)
    return np.where(host.settled | host.growing | (not problem.needed), value, np.nan)


def needs_hosts(system: System, index: int) -> Array:
    """Where transmission fades as the uninfected do."""
    hosts = system.disease_free().point
    laws = (system.law_at(dict.fromkeys(hosts, each * system.scale)) for each in (VANISHED, 1))
    few, many = (next_generation_under(system, index, law).new.max((-2, -1)) for law in laws)
    return np.asarray(few < VANISHED**0.5 * many)


class Budget:
    """The shares of one infection's disease-free exponent, at each of a row of points."""

    def __init__(self, system: System, index: int, noise_free: Array | None = None) -> None:
        """`noise_free` is the exponent without noise, if that is better known than by `noise_free_estimate`."""
        self._model = model = system.model
        structure, absent = system.structure, system.absent(NO_INFECTIONS)
        self._linear = linear = structure.linearisation(index, absent)
        law = system.law_at(system.disease_free().point)
        if system.disease_free().growing.any():
            law = well_conditioned_law(ExponentProblem(DiseaseFreeLaw(system), linear))
        self.noise_free = noise_free_estimate(system, index) if noise_free is None else noise_free
        self._removal, self._r0 = next_generation(system, index).removal, next_generation(system, index).r0
        self._own: dict[str, Array] = {}
        jumps = {jump.name: f"jumps {pretty(jump.name)}" for jump in model.jumps}
        for source, share in ito_corrections(linear, law).items():
            label = jumps.get(source) or f"noise {noise_label(model, source)}"
            self._own[label] = self._own.get(label, 0) + share
        # Stratonovich noise gives back in the drift some of what it takes, and jumps have a mean.
        self._back = np.zeros(())
        if system.noise_free is not system:
            quiet = noise_free_problem(system, index)
            # Both with the hosts as they are without noise, as what moves those has a share of its own.
            with_noise = averaged_exponent(linear, system.law_at(system.noise_free.disease_free().point))
            self._back = with_noise.value - averaged_exponent(quiet.linear, quiet.law).value
        needed = system.needs(linear.expressions, NO_INFECTIONS)
        shocks = [
            (f"noise {noise_label(model, B)}", x, b) for x in needed for B, b in model.diffusion[x].items()
        ]
        shocks += [
            (jumps[j.name], x, j.rate * j.effects[x]) for j in model.jumps for x in needed if x in j.effects
        ]
        self._shaking = [
            (label, model.states[state].symbol, law.mean(without(term, absent) ** 2) > SQUARED_TRACE)
            for label, state, term in shocks
        ]
        used = names_in([*linear.expressions, *structure.terms(needed, absent)])
        self._moving = [
            (f"noise {model.parameters[each.size].symbol}", system.values[each.size] != 0)
            for each in model.fluctuations
            if each.driver and each.driver.symbol.name in used
        ]
        self._moving += [("switching regimes", np.array(True))] * bool(used & structure.switched)

    def items(self, point: int, exponent: float) -> list[BudgetItem]:
        """They sum to the exponent. There are none if one of them is undefined."""
        noise_free, removal, r0, back = (
            at(each, point) for each in (self.noise_free, self._removal, self._r0, self._back)
        )
        own = [(label, -at(share, point)) for label, share in self._own.items() if at(share, point)]
        taken = sum(share for _, share in own)
        if not abs(noise_free + taken + back) < HUGE:
            return []
        split = isfinite(removal)
        removal = removal if split else 0.0
        back *= bool(own)
        rest, others = exponent - noise_free - taken - back, []
        # Noise on a rate or a host on which the growth depends linearly takes nothing.
        felt = abs(rest) > 100 * CONVERGED * (abs(noise_free) + abs(removal))
        visible = abs(rest) > CLOSED_FORM * (abs(noise_free) + abs(removal))
        if label := self._others(point):
            others, noise_free, rest = [(label, rest)] * felt, noise_free + rest * (not felt) * visible, 0.0
        elif not own or self._linear.log_growth is not None:
            # What is left comes of hosts that swing by themselves, which is no noise.
            noise_free, rest = noise_free + rest, 0.0
        noises = [(label, share * (1 + (rest + back) / taken)) for label, share in own]
        shares = [BudgetItem("noise", label, share) for label, share in noises + others]
        if not split:
            return [BudgetItem("transmission", "transmission less removal", noise_free), *shares]
        staged = (self._linear.size > 1 or bool(self._linear.delayed)) and isfinite(r0)
        staged = staged and abs(noise_free - (r0 - 1) * removal) > FORWARD_STEP * (abs(noise_free) + removal)
        gain = r0 * removal if staged else noise_free + removal
        stages = "time in stages" if self._linear.size > 1 else "delay"
        return [
            BudgetItem("transmission", "transmission", gain),
            BudgetItem("removal", "removal", -removal),
            *[BudgetItem("stages", stages, noise_free - gain + removal)] * staged,
            *shares,
        ]

    def _others(self, point: int) -> str:
        """The sources of chance that do not act on the infection directly."""
        labels = [label for label, active in self._moving if at(active, point)]
        if shaking := [(label, state) for label, state, active in self._shaking if at(active, point)]:
            sources, states = (list(dict.fromkeys(each)) for each in zip(*shaking, strict=True))
            listed = ", ".join([sources[0], *(each.removeprefix("noise ") for each in sources[1:])])
            labels.append(f"{listed}, through {', '.join(states)}")
        return " and ".join(labels)
