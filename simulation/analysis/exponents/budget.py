"""Where an exponent comes from: transmission, removal, the time spent in stages, and each noise."""

from dataclasses import dataclass
from math import isfinite
from typing import Literal

import numpy as np

from models.forms import noise_label
from models.language.names import pretty
from simulation.analysis.equilibria.long_run import DiseaseFree
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.floquet import goes_round, over_a_period
from simulation.analysis.exponents.generations import (
    calm_question,
    generations,
    generations_at,
    hosts_go_round,
)
from simulation.analysis.exponents.large_hosts import usable_law
from simulation.analysis.exponents.lyapunov import averaged_exponent, first_estimate, noise_shares
from simulation.analysis.exponents.question import Question
from simulation.analysis.numerics.points import Array, at
from simulation.analysis.numerics.tolerances import CLOSED_FORM, CONVERGED, GONE, HUGE, NUDGE, SQUARED_TRACE
from simulation.analysis.structure.roles import NOBODY
from simulation.analysis.structure.symbols import names_in, without


@dataclass(frozen=True)
class BudgetItem:
    """One signed share of a deciding exponent."""

    kind: Literal["transmission", "removal", "stages", "noise", "competition", "depletion"]
    label: str
    value: float


def calm_exponent(system: System, index: int) -> Array:
    """The exponent without noise: the uninfected at rest or on their orbit, and regimes at their mean."""
    question, host = calm_question(system, index), system.calm.disease_free()
    plain = question.linear.log_growth is not None and not hosts_go_round(question)
    value = first_estimate(question.linear, question.law)
    if plain:
        value = question.law.mean(question.linear.log_growth)
    elif goes_round(question):
        on_orbit = over_a_period(question)[0]
        value = np.where(np.isnan(on_orbit), value, on_orbit)
    return np.where(host.settled | host.growing | (not question.needed), value, np.nan)


def needs_hosts(system: System, index: int) -> Array:
    """Where transmission fades as the uninfected do."""
    hosts = system.disease_free().point
    laws = (system.law_at(dict.fromkeys(hosts, each * system.scale)) for each in (GONE, 1))
    few, many = (generations_at(system, index, law).new.max((-2, -1)) for law in laws)
    return np.asarray(few < GONE**0.5 * many)


class Budget:
    """The shares of one infection's disease-free exponent, at each of a row of points."""

    def __init__(self, system: System, index: int, calm: Array | None = None) -> None:
        """`calm` is the exponent without noise, if that is better known than by `calm_exponent`."""
        self._model = model = system.model
        structure, absent = system.structure, system.absent(NOBODY)
        self._linear = linear = structure.linearisation(index, absent)
        law = system.law_at(system.disease_free().point)
        if system.disease_free().growing.any():
            law = usable_law(Question(DiseaseFree(system), linear))
        self.calm = calm_exponent(system, index) if calm is None else calm
        self._removal, self._r0 = generations(system, index).removal, generations(system, index).r0
        self._own: dict[str, Array] = {}
        jumps = {jump.name: f"jumps {pretty(jump.name)}" for jump in model.jumps}
        for source, share in noise_shares(linear, law).items():
            label = jumps.get(source) or f"noise {noise_label(model, source)}"
            self._own[label] = self._own.get(label, 0) + share
        # Stratonovich noise gives back in the drift some of what it takes, and jumps have a mean.
        self._back = np.zeros(())
        if system.calm is not system:
            quiet = calm_question(system, index)
            # Both with the hosts as they are without noise, as what moves those has a share of its own.
            with_noise = averaged_exponent(linear, system.law_at(system.calm.disease_free().point))
            self._back = with_noise.value - averaged_exponent(quiet.linear, quiet.law).value
        needed = system.needs(linear.expressions, NOBODY)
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
        calm, removal, r0, back = (
            at(each, point) for each in (self.calm, self._removal, self._r0, self._back)
        )
        own = [(label, -at(share, point)) for label, share in self._own.items() if at(share, point)]
        taken = sum(share for _, share in own)
        if not abs(calm + taken + back) < HUGE:
            return []
        split = isfinite(removal)
        removal = removal if split else 0.0
        back *= bool(own)
        rest, others = exponent - calm - taken - back, []
        # Noise on a rate or a host on which the growth depends linearly takes nothing.
        felt = abs(rest) > 100 * CONVERGED * (abs(calm) + abs(removal))
        visible = abs(rest) > CLOSED_FORM * (abs(calm) + abs(removal))
        if label := self._others(point):
            others, calm, rest = [(label, rest)] * felt, calm + rest * (not felt) * visible, 0.0
        elif not own or self._linear.log_growth is not None:
            # What is left comes of hosts that swing by themselves, which is no noise.
            calm, rest = calm + rest, 0.0
        noises = [(label, share * (1 + (rest + back) / taken)) for label, share in own]
        shares = [BudgetItem("noise", label, share) for label, share in noises + others]
        if not split:
            return [BudgetItem("transmission", "transmission less removal", calm), *shares]
        staged = (self._linear.size > 1 or bool(self._linear.delayed)) and isfinite(r0)
        staged = staged and abs(calm - (r0 - 1) * removal) > NUDGE * (abs(calm) + removal)
        gain = r0 * removal if staged else calm + removal
        stages = "time in stages" if self._linear.size > 1 else "delay"
        return [
            BudgetItem("transmission", "transmission", gain),
            BudgetItem("removal", "removal", -removal),
            *[BudgetItem("stages", stages, calm - gain + removal)] * staged,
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
