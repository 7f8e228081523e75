"""Where an exponent comes from: transmission, removal, each noise and competition. Also R₀ and branching."""

from functools import lru_cache

import numpy as np
from sympy import Add, Expr, Mul

from models.structure import noise_label, split
from models.symbols import pretty
from simulation.analysis.assessment import BudgetItem
from simulation.analysis.law import Law
from simulation.analysis.lyapunov import mean_matrix, noise_free_exponent, noise_shares
from simulation.analysis.points import Array, stack
from simulation.analysis.roles import NOBODY
from simulation.analysis.setting import Setting
from simulation.analysis.spectra import abscissa, eigenvalues
from simulation.analysis.system import System, names_in, without


@lru_cache(maxsize=128)
def _contacts(system: System, index: int, absent: frozenset[str]) -> tuple[tuple[int, int, Expr], ...]:
    """The terms of the linearised drift that can be new infections, each with its row and column.

    Those are the terms of a compartment in its own equation, and those that involve a meeting. What is left
    moves the infected from stage to stage. A linear model's new cases are taken to enter its first stage.
    """
    own = system.model.infections[index].compartments
    terms = []
    for row, state in enumerate(own):
        whole = system.model.drift[state]
        for name in sorted(system.with_lags(own) & names_in([whole])):
            column = own.index(system.lagged.get(name, name))
            rate = split(whole, name)[1]
            if rate.is_Mul and not whole.is_Add:
                factor, rest = rate.as_independent(
                    *(s for s in rate.free_symbols if s.name in system.moving), as_Add=False
                )
                rate = Add(*(Mul(factor, term) for term in Add.make_args(rest)))
            for term in Add.make_args(rate):
                terms.append((row, column, without(term, absent), bool(names_in([term]) & system.moving)))
    linear = not any(meets and term != 0 and not term.could_extract_minus_sign() for *_, term, meets in terms)
    return tuple((i, j, term) for i, j, term, meets in terms if meets or i == j or (linear and i == 0))


def _at_rest(setting: Setting) -> Law:
    return setting.calm.law_at(setting.calm.host().point)


def calm_exponent(setting: Setting, index: int) -> Array:
    """The exponent without noise, with the uninfected at their rest point."""
    linear = setting.system.linearisation(index, setting.absent(NOBODY))
    value = noise_free_exponent(linear, _at_rest(setting), setting.calm.outside).value
    return np.where(
        setting.calm.host().settled | (not setting.needs(linear.expressions, NOBODY)), value, np.nan
    )


def _new_cases_and_losses(setting: Setting, index: int, law: Law) -> tuple[Array, Array]:
    """F and V of the next-generation method: the linearised drift is F - V."""
    absent = setting.absent(NOBODY)
    linear = setting.system.linearisation(index, absent)
    growth = sum(mean_matrix(matrix, law) for matrix in (linear.growth, *linear.delayed.values()))
    new = np.zeros_like(growth)
    for row, column, term in _contacts(setting.system, index, absent):
        new[..., row, column] += np.maximum(law.mean(term), 0)
    return new, new - growth


def reproduction_number(setting: Setting, index: int) -> Array:
    """The spectral radius of F V⁻¹ without noise; NaN where the infected are never removed."""
    new, losses = _new_cases_and_losses(setting, index, _at_rest(setting))
    usable = (abscissa(-losses) < 0) & setting.calm.host().settled
    losses = np.where(usable[..., None, None], losses, np.eye(new.shape[-1]))
    return np.where(usable, np.abs(eigenvalues(np.linalg.solve(losses, new))).max(-1), np.nan)


def disease_free_budget(setting: Setting, index: int, exponent: float) -> list[BudgetItem]:
    """Shares that sum to the disease-free exponent, at a single point."""
    model, absent = setting.model, setting.absent(NOBODY)
    linear, law = setting.system.linearisation(index, absent), setting.law_at(setting.host().point)
    calm = calm_exponent(setting, index).item()
    removal = abscissa(-_new_cases_and_losses(setting, index, _at_rest(setting))[1]).item()
    own = {noise: -share.item() for noise, share in noise_shares(linear, law).items() if share.any()}
    if not np.isfinite([calm, removal, *own.values()]).all():
        return []
    # Stratonovich noise gives back in the drift what it takes; the two are one noise's doing.
    back = (
        noise_free_exponent(linear, law, setting.outside).value.item() - calm
        if setting.calm is not setting
        else 0
    )
    rest = exponent - calm - sum(own.values()) - back
    needed = setting.needs(linear.expressions, NOBODY)
    typical = Law({**law.values, **{x: setting.units[x] for x in needed}}, law.factors)
    shaking = {
        noise_label(model, noise): state
        for state in needed
        for noise, term in model.diffusion[state].items()
        if typical.mean(without(term, absent) ** 2).item() > 1e-200
    }
    others = []
    if shaking:
        through = ", ".join(dict.fromkeys(model.states[state].symbol for state in shaking.values()))
        others.append(
            BudgetItem("noise", f"noise {', '.join(shaking)}, through {through}", rest + back * (not own))
        )
        rest = 0.0
    elif model.regimes and abs(rest) > 1e-9 * abs(removal):
        others.append(BudgetItem("noise", "switching regimes", rest))
        rest = 0.0
    elif not own or linear.log_growth is not None:
        # All that is left is a season that the uninfected follow, which is no noise.
        calm, rest = calm + rest + back * (not own), 0.0
    scale = 1 + (rest + back) / sum(own.values()) if own else 1.0
    noises = [
        BudgetItem("noise", f"noise {noise_label(model, B)}", scale * share) for B, share in own.items()
    ]
    basics = [
        BudgetItem("transmission", "transmission", calm - removal),
        BudgetItem("removal", "removal", removal),
    ]
    return basics + noises + others


def competition(names: tuple[str, ...], change: float) -> BudgetItem:
    """What the residents take off the exponent, or add to it."""
    return BudgetItem(
        "competition",
        f"{'help from' if change > 0 else 'competition from'} {', '.join(map(pretty, names))}",
        change,
    )


def extinction_probability(setting: Setting, index: int) -> float:
    """Under demographic noise, the chance that the infected at the start die out while they are few.

    While few they are a branching diffusion with drift A x and covariance Σⱼ xⱼ Cⱼ, which dies out with
    probability exp(-θ·x), where (Aᵀθ)ⱼ = θᵀCⱼθ/2. That needs rates that stay as they are at the start.
    """
    model, system = setting.model, setting.system
    own, absent = model.infections[index].compartments, setting.absent(NOBODY)
    linear, law = system.linearisation(index, absent), setting.law_at({})
    noises = [[model.diffusion[state].get(B, Add()) for B in model.noises] for state in own]
    terms = [*linear.expressions, *(term for row in noises for term in row)]
    if linear.delayed or names_in(terms) & system.outside:
        return np.nan
    growth, spreads = mean_matrix(linear.growth, law)[0], []
    for state in own:
        few = Law({**law.values, state: np.array([1e-40])})
        loadings = np.array([stack((few.mean(term) for term in row), (1,))[:, 0] for row in noises])
        spreads.append(loadings @ loadings.T / 1e-40)
    if (
        any(mean_matrix(matrix, law).any() for matrix in linear.noise.values())
        or not np.isfinite(growth + spreads).all()
    ):
        return np.nan
    if abscissa(growth) <= 0:
        return 1.0
    theta = np.full(len(own), 1e3 * np.abs(growth).max() / np.abs(spreads).max())
    for _ in range(100):
        slopes = np.array(spreads) @ theta
        step = np.linalg.lstsq(growth.T - slopes, slopes @ theta / 2 - growth.T @ theta)[0]
        theta = np.maximum(theta + step, theta / 10)
        if np.abs(step).max() < 1e-12 * theta.max():
            return float(np.exp(-theta @ [setting.values[state].item() for state in own]))
    return np.nan
