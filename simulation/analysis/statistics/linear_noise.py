"""The linear-noise approximation: a normal law around a stable equilibrium of the noise-free model."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, solve_continuous_lyapunov

from models.forms import conserved_totals
from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.model import Model
from simulation.analysis.equilibria.rest_points import Equilibrium
from simulation.analysis.statistics.stationary import Moments
from simulation.analysis.verdicts.assessment import Assessment
from simulation.ensemble import Floats
from simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class LinearNoise:
    """The approximation's moments, or None and why it does not apply."""

    moments: Moments | None
    why: str = ""


def linear_noise(scenario: Scenario, assessment: Assessment, near: Floats) -> LinearNoise:
    """The approximation around the stable equilibrium that is closest to the states `near`.

    The covariance C solves J C + C Jᵀ + B Bᵀ = 0, with the Jacobian J and the noise B at the equilibrium.
    """
    model = scenario.model
    if model.regimes or any(term.has(TIME) for term in model.drift.values()):
        return LinearNoise(None, "the rates change with time, so there is no equilibrium to stay near")
    stable = [each for each in assessment.equilibria if each.stability == "stable"]
    if not stable:
        return LinearNoise(None, "the noise-free model has no stable equilibrium")
    equilibrium = min(stable, key=lambda each: _separation(_point(model, each), near))
    for name, infection in assessment.infections.items():
        if infection.verdict == "extinct" and name in equilibrium.infections:
            return LinearNoise(None, "noise drives the paths away from the stable equilibrium")
        if infection.verdict == "persistent" and name not in equilibrium.infections:
            return LinearNoise(None, "an infection persists that the stable equilibrium lacks")
    covariance = _covariance(scenario, equilibrium)
    if covariance is None:
        return LinearNoise(None, "the linearised equations do not pull the paths back to one point")
    return LinearNoise(Moments.of(_point(model, equilibrium), covariance))


def _point(model: Model, equilibrium: Equilibrium) -> Floats:
    return np.array([equilibrium.values[name] for name in model.states], dtype=float)


def _separation(point: Floats, near: Floats) -> float:
    return float(np.nansum(np.abs(point - near) / (np.abs(point) + np.abs(near) + 1e-300)))


def _covariance(scenario: Scenario, equilibrium: Equilibrium) -> Floats | None:
    model = scenario.model
    point = _point(model, equilibrium)
    resting = np.isfinite(point)
    values = {**scenario.values, **dict(zip(model.states, np.nan_to_num(point), strict=True))}
    values |= {lag.symbol.name: values[lag.state] for lag in model.lags} | {TIME.name: scenario.horizon}
    terms = [model.diffusion.get(name, {}) for name in model.states]
    noise = np.array([[evaluate(row[b], values) if b in row else 0.0 for b in model.noises] for row in terms])
    basis = _free_directions(model, resting)
    jacobian, noise = basis.T @ equilibrium.jacobian @ basis, basis.T @ noise
    if not (basis.size and np.isfinite(jacobian).all() and np.isfinite(noise).all()):
        return None
    if model.lags:
        lags = [(delay, basis.T @ part @ basis) for delay, part in _delayed_parts(model, values)]
        reduced = _from_spectrum(jacobian, lags, noise)
    elif np.linalg.eigvals(jacobian).real.max() < -1e-9 * np.abs(jacobian).max():
        reduced = solve_continuous_lyapunov(jacobian, -noise @ noise.T)
    else:
        return None
    return np.where(np.outer(resting, resting), basis @ reduced @ basis.T, np.nan)


def _free_directions(model: Model, resting: np.ndarray) -> Floats:
    """An orthonormal basis of the moves of resting states that keep their conserved totals."""
    totals = [
        np.array([float(total.get(name, 0)) for name in model.states]) for total in conserved_totals(model)
    ]
    fixed = [*np.eye(len(resting))[~resting], *(total for total in totals if not total[~resting].any())]
    return null_space(np.array(fixed)) if fixed else np.eye(len(resting))


def _delayed_parts(model: Model, values: dict[str, float]) -> list[tuple[float, Floats]]:
    """Each delay, with the part of the Jacobian that acts after it."""
    parts = []
    for lag in model.lags:
        column = [evaluate(model.drift[name].diff(lag.symbol), values) for name in model.states]
        row = [name == lag.state for name in model.states]
        parts.append((float(evaluate(lag.delay, values)), np.outer(column, row)))
    return parts


def _from_spectrum(jacobian: Floats, lags: list[tuple[float, Floats]], noise: Floats) -> Floats:
    """With delays there is no Lyapunov equation, but C = (1/π) Re ∫ H H* dω over ω > 0 still holds.

    H(ω) = (iω − J − Σ Jₖ (exp(−iωτₖ) − 1))⁻¹ B is the response to noise of frequency ω.
    """
    rate = max(np.abs(jacobian).max(), 1e-12)
    omega = rate * np.geomspace(1e-7, 1e5, 2000)
    turns = 1j * omega[:, None, None]
    matrix = turns * np.eye(len(jacobian)) - jacobian - sum(j * np.expm1(-turns * delay) for delay, j in lags)
    response = np.linalg.solve(matrix, noise[None])
    spectrum = (response @ response.conj().transpose(0, 2, 1)).real
    return np.trapezoid(spectrum * omega[:, None, None], np.log(omega), axis=0) / np.pi
