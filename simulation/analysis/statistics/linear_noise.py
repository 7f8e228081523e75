"""The linear-noise approximation: a normal law around a stable equilibrium of the noise-free model.

Near the equilibrium the deviation x follows dx = J x dt + B dW, with the Jacobian J (states, states) and the
noise loadings B (states, sources). Its stationary covariance C solves the Lyapunov equation

    J C + C Jᵀ + B Bᵀ = 0.

For whole people each flow is a source of noise, whose variance is its rate: the system-size expansion of van
Kampen, Stochastic Processes in Physics and Chemistry, chapter X.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import null_space, solve_continuous_lyapunov

from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.model import Model
from models.rewrites.whole import people_per_unit
from models.rewrites.whole_noise import gamma_noises, zero_intensities
from models.symbolic.forms import conserved_totals
from simulation.analysis.equilibria.stability import Equilibrium
from simulation.analysis.numerics.tolerances import CONVERGED, ROUNDING, TINY
from simulation.analysis.statistics.stationary import Moments
from simulation.ensemble import Floats
from simulation.scenario import Scenario

NonDiffusive = Literal["drivers", "jumps", "events", "gamma"]
Obstacle = Literal[NonDiffusive, "time-dependent", "unstable", "driven-away", "missing-infection", "neutral"]


@dataclass(frozen=True, eq=False)
class LinearNoise:
    """The approximation's moments, or None and why it does not apply."""

    moments: Moments | None
    why: Obstacle | None = None


def beyond_diffusion(scenario: Scenario) -> NonDiffusive | None:
    """What acts on the states, if anything, that a law from the drift and the Brownian terms would miss."""
    model, values = scenario.model, scenario.values
    if any(each.driver and values[each.size] for each in model.fluctuations):
        return "drivers"
    if any(evaluate(jump.rate, values) for jump in model.jumps):
        return "jumps"
    if any(event.sets for event in model.events):
        return "events"
    return "gamma" if model.whole and gamma_noises(model, zero_intensities(model, values)) else None


def linear_noise(
    scenario: Scenario, equilibria: Sequence[Equilibrium], verdicts: Mapping[str, str], near: Floats
) -> LinearNoise:
    """The approximation around the stable equilibrium that is closest to the states `near`.

    It applies only if that equilibrium has the infections that persist, by their `verdicts`.
    """
    model = scenario.model
    if obstacle := beyond_diffusion(scenario):
        return LinearNoise(None, obstacle)
    if model.regimes or any(term.has(TIME) for term in model.drift.values()):
        return LinearNoise(None, "time-dependent")
    stable = [each for each in equilibria if each.stability == "stable"]
    if not stable:
        return LinearNoise(None, "unstable")
    equilibrium = min(stable, key=lambda each: _relative_distance(_point(model, each), near))
    for name, verdict in verdicts.items():
        if verdict == "extinct" and name in equilibrium.infections:
            return LinearNoise(None, "driven-away")
        if verdict == "persistent" and name not in equilibrium.infections:
            return LinearNoise(None, "missing-infection")
    covariance = _covariance(scenario, equilibrium)
    if covariance is None:
        return LinearNoise(None, "neutral")
    return LinearNoise(Moments.of(_point(model, equilibrium), covariance))


def _point(model: Model, equilibrium: Equilibrium) -> Floats:
    """The equilibrium's states, with NaN for one that has no equilibrium, such as a running count."""
    return np.array([equilibrium.values[name] for name in model.states], dtype=float)


def _relative_distance(point: Floats, near: Floats) -> float:
    return float(np.nansum(np.abs(point - near) / (np.abs(point) + np.abs(near) + TINY)))


def _covariance(scenario: Scenario, equilibrium: Equilibrium) -> Floats | None:
    """C as (states, states), solved along the directions in which the states can move. None if unstable."""
    model = scenario.model
    point = _point(model, equilibrium)
    at_equilibrium = np.isfinite(point)
    values = {**scenario.values, **dict(zip(model.states, np.nan_to_num(point), strict=True))}
    values |= {lag.symbol.name: values[lag.state] for lag in model.lags} | {TIME.name: scenario.horizon}
    values |= {driver.symbol.name: 0.0 for driver in model.drivers}
    basis = _free_directions(scenario, at_equilibrium)
    jacobian = basis.T @ equilibrium.jacobian @ basis
    noise = basis.T @ _loadings(model, values)
    if not (basis.size and np.isfinite(jacobian).all() and np.isfinite(noise).all()):
        return None
    if model.lags:
        lags = [(delay, basis.T @ part @ basis) for delay, part in _delayed_parts(model, values)]
        reduced = _covariance_with_delays(jacobian, lags, noise)
    elif np.linalg.eigvals(jacobian).real.max() < -CONVERGED * np.abs(jacobian).max():
        reduced = solve_continuous_lyapunov(jacobian, -noise @ noise.T)
    else:
        return None
    return np.where(np.outer(at_equilibrium, at_equilibrium), basis @ reduced @ basis.T, np.nan)


def _loadings(model: Model, values: dict[str, float]) -> Floats:
    """B as (states, sources of noise)."""
    if model.whole:
        changes = np.array([[flow.changes.get(name, 0) for flow in model.flows] for name in model.states])
        rates = np.array([evaluate(flow.rate, values) for flow in model.flows])
        return changes * np.sqrt(np.maximum(rates, 0) / people_per_unit(model, values))
    terms = [model.diffusion.get(name, {}) for name in model.states]
    return np.array([[evaluate(row[b], values) if b in row else 0.0 for b in model.noises] for row in terms])


def _free_directions(scenario: Scenario, at_equilibrium: np.ndarray) -> Floats:
    """An orthonormal basis (states, directions) of the moves that keep the conserved totals.

    Only the states that are `at_equilibrium` move.
    """
    conserved = conserved_totals(scenario.model, scenario.values)
    totals = [np.array([float(total.get(name, 0)) for name in scenario.start]) for total in conserved]
    fixed = [
        *np.eye(len(at_equilibrium))[~at_equilibrium],
        *(total for total in totals if not total[~at_equilibrium].any()),
    ]
    return null_space(np.array(fixed)) if fixed else np.eye(len(at_equilibrium))


def _delayed_parts(model: Model, values: dict[str, float]) -> list[tuple[float, Floats]]:
    """Each delay, with the part of the Jacobian that acts after it."""
    parts = []
    for lag in model.lags:
        column = [evaluate(model.drift[name].diff(lag.symbol), values) for name in model.states]
        row = [name == lag.state for name in model.states]
        parts.append((float(evaluate(lag.delay, values)), np.outer(column, row)))
    return parts


def _covariance_with_delays(jacobian: Floats, lags: list[tuple[float, Floats]], noise: Floats) -> Floats:
    """With delays there is no Lyapunov equation, but C = (1/π) Re ∫ H H* dω over ω > 0 still holds.

    H(ω) = (iω − J − Σ Jₖ (exp(−iωτₖ) − 1))⁻¹ B is the response to noise of frequency ω.
    """
    rate = max(np.abs(jacobian).max(), ROUNDING)
    omega = rate * np.geomspace(1e-7, 1e5, 2000)
    i_omega = 1j * omega[:, None, None]
    matrix = (
        i_omega * np.eye(len(jacobian)) - jacobian - sum(j * np.expm1(-i_omega * delay) for delay, j in lags)
    )
    response = np.linalg.solve(matrix, noise[None])
    spectrum = (response @ response.conj().transpose(0, 2, 1)).real
    return np.trapezoid(spectrum * omega[:, None, None], np.log(omega), axis=0) / np.pi
