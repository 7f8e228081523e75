"""Where an exponent comes from: transmission, removal, and each noise; and the next-generation R₀."""

from dataclasses import dataclass
from functools import lru_cache
from math import isfinite
from typing import Literal

import numpy as np
from sympy import Add, Expr, Mul

from models.forms import noise_label, split
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.lyapunov import mean_matrix, noise_free_exponent, noise_shares
from simulation.analysis.numerics.points import Array, at
from simulation.analysis.numerics.spectra import abscissa, eigenvalues
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.linearisation import Structure, names_in, without
from simulation.analysis.structure.roles import NOBODY


@dataclass(frozen=True)
class BudgetItem:
    """One signed share of a deciding exponent."""

    kind: Literal["transmission", "removal", "stages", "noise", "competition", "depletion"]
    label: str
    value: float


@lru_cache(maxsize=128)
def _contacts(structure: Structure, index: int, absent: frozenset[str]) -> tuple[tuple[int, int, Expr], ...]:
    """The terms of the linearised drift that can be new infections, each with its row and column.

    Those are the terms of a compartment in its own equation, and those that involve a meeting. What is left
    moves the infected from stage to stage. A linear model's new cases are taken to enter its first stage.
    """
    own = structure.model.infections[index].compartments
    terms = []
    for row, state in enumerate(own):
        whole = structure.model.drift[state]
        for name in sorted(structure.with_lags(own) & names_in([whole])):
            column = own.index(structure.lagged.get(name, name))
            rate: Expr = split(whole, name)[1]
            if rate.is_Mul and not whole.is_Add:
                factor, rest = rate.as_independent(
                    *(s for s in rate.free_symbols if s.name in structure.moving), as_Add=False
                )
                rate = Add(*(Mul(factor, term) for term in Add.make_args(rest)))
            for term in Add.make_args(rate):
                terms.append((row, column, without(term, absent), bool(names_in([term]) & structure.moving)))
    linear = not any(meets and term != 0 and not term.could_extract_minus_sign() for *_, term, meets in terms)
    return tuple((i, j, term) for i, j, term, meets in terms if meets or i == j or (linear and i == 0))


def _at_rest(system: System) -> Law:
    return system.calm.law_at(system.calm.disease_free().point)


def calm_exponent(system: System, index: int) -> Array:
    """The exponent without noise, with the uninfected at their rest point."""
    linear = system.calm.structure.linearisation(index, system.absent(NOBODY))
    value = noise_free_exponent(linear, _at_rest(system), system.calm.outside).value
    return np.where(
        system.calm.disease_free().settled | (not system.needs(linear.expressions, NOBODY)), value, np.nan
    )


def _new_cases_and_losses(system: System, index: int, law: Law) -> tuple[Array, Array]:
    """F and V of the next-generation method: the linearised noise-free drift is F - V."""
    absent, structure = system.absent(NOBODY), system.calm.structure
    linear = structure.linearisation(index, absent)
    growth = sum(mean_matrix(matrix, law) for matrix in (linear.growth, *linear.delayed.values()))
    new = np.zeros_like(growth)
    for row, column, term in _contacts(structure, index, absent):
        new[..., row, column] += np.maximum(law.mean(term), 0)
    return new, new - growth


def needs_hosts(system: System, index: int) -> Array:
    """Where transmission fades as the uninfected do."""
    laws = (
        system.law_at(dict.fromkeys(system.disease_free().point, each * system.scale)) for each in (1e-60, 1)
    )
    few, many = (_new_cases_and_losses(system, index, law)[0].max((-2, -1)) for law in laws)
    return np.asarray(few < 1e-30 * many)


def reproduction_number(system: System, index: int) -> Array:
    """The spectral radius of F V⁻¹ without noise; NaN where the infected are never removed."""
    new, losses = _new_cases_and_losses(system, index, _at_rest(system))
    usable = (abscissa(-losses) < 0) & system.calm.disease_free().settled
    losses = np.where(usable[..., None, None], losses, np.eye(new.shape[-1]))
    return np.where(usable, np.abs(eigenvalues(np.linalg.solve(losses, new))).max(-1), np.nan)


class Budget:
    """The shares of one infection's disease-free exponent, at each of a row of points."""

    def __init__(self, system: System, index: int) -> None:
        self._model = model = system.model
        absent = system.absent(NOBODY)
        self._linear = linear = system.structure.linearisation(index, absent)
        law = system.law_at(system.disease_free().point)
        self.calm = calm_exponent(system, index)
        self._removal = abscissa(-_new_cases_and_losses(system, index, _at_rest(system))[1])
        self._own: dict[str, Array] = {}
        for noise, share in noise_shares(linear, law).items():
            label = noise_label(model, noise)
            self._own[label] = self._own.get(label, 0) + share
        # Stratonovich noise gives back in the drift some of what it takes; both are one noise's doing.
        self._back = np.zeros(())
        if system.calm is not system:
            self._back = noise_free_exponent(linear, law, system.outside).value - self.calm
        needed = system.needs(linear.expressions, NOBODY)
        self._shaking = [
            (noise_label(model, B), model.states[state].symbol, law.mean(without(b, absent) ** 2) > 1e-200)
            for state in needed
            for B, b in model.diffusion[state].items()
        ]

    def items(self, point: int, exponent: float) -> list[BudgetItem]:
        """Transmission, removal and each noise, which sum to the exponent; nothing if one is undefined."""
        calm, removal, back = (at(each, point) for each in (self.calm, self._removal, self._back))
        own = [(label, -at(share, point)) for label, share in self._own.items() if at(share, point)]
        taken = sum(share for _, share in own)
        if not isfinite(calm + removal + taken + back):
            return []
        back *= bool(own)
        rest, others = exponent - calm - taken - back, []
        shaking = [(label, state) for label, state, active in self._shaking if at(active, point)]
        if shaking:
            labels, states = (", ".join(dict.fromkeys(each)) for each in zip(*shaking, strict=True))
            # Noise on a host on which the growth depends linearly takes nothing.
            felt = abs(rest) > 1e-9 * (abs(calm) + abs(removal))
            others, rest = [(f"noise {labels}, through {states}", rest)] * felt, 0.0
        elif self._model.regimes and abs(rest) > 1e-9 * abs(removal):
            others, rest = [("switching regimes", rest)], 0.0
        elif not own or self._linear.log_growth is not None:
            # What is left comes of a season that the uninfected follow, which is no noise.
            calm, rest = calm + rest, 0.0
        noises = [(f"noise {label}", share * (1 + (rest + back) / taken)) for label, share in own]
        return [
            BudgetItem("transmission", "transmission", calm - removal),
            BudgetItem("removal", "removal", removal),
            *(BudgetItem("noise", label, share) for label, share in noises + others),
        ]
