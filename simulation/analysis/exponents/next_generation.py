"""The next-generation method: new cases F and losses V, R₀, and the mean time that a case is infectious."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from models.model import Model
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.orbits import extrapolate_over_orbit, has_orbit
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.delay_equations import delay_equation
from simulation.analysis.exponents.methods.large_hosts import large_host_limit, well_conditioned_law
from simulation.analysis.exponents.problem import ExponentProblem
from simulation.analysis.numerics.matrices import zero_if_not_finite
from simulation.analysis.numerics.points import Array
from simulation.analysis.numerics.spectra import abscissa, eigenvalues, leading_vectors
from simulation.analysis.numerics.tolerances import CONVERGED, FORWARD_STEP, HUGE
from simulation.analysis.structure.law import Law
from simulation.analysis.structure.roles import NO_INFECTIONS
from simulation.analysis.structure.transmission import Transmission, transmission


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """Without noise, and with the rates at their means, the linearised drift is `new` - `losses`."""

    new: Array
    losses: Array

    @cached_property
    def _removed(self) -> Array:
        return np.asarray((abscissa(-self.losses) < 0) & np.isfinite(self.new).all((-2, -1)))

    @cached_property
    def _stays(self) -> Array:
        """V⁻¹: the time in each compartment of a case that enters each."""
        return np.linalg.inv(
            np.where(self._removed[..., None, None], self.losses, np.eye(self.new.shape[-1]))
        )

    @cached_property
    def r0(self) -> Array:
        """The spectral radius of F V⁻¹; NaN where the infected are never removed."""
        return np.where(self._removed, np.abs(eigenvalues(self._stays @ self.new)).max(-1), np.nan)

    @property
    def removal(self) -> Array:
        """The inverse of the time for which a typical case is infectious, however many stages it takes."""
        slowest = -abscissa(-self.losses)
        if self.new.shape[-1] == 1:
            return slowest
        offspring = zero_if_not_finite(self.new @ self._stays)
        # A compartment that only keeps count leads to no case.
        cases = np.abs(leading_vectors(offspring)[1]) * (offspring.sum(-2) > 0)
        infectious = self.new.sum(-2) > 0
        times = np.einsum("...ij,...j->...i", self._stays, cases) * infectious
        spells = (np.einsum("...ij,...j->...i", self.losses, times) * infectious).sum(-1)
        return np.where(self.r0 > CONVERGED, spells / times.sum(-1), slowest)


def transmission_of(system: System, index: int) -> Transmission:
    """The terms that are new infections, while every other infection is absent."""
    return transmission(system.noise_free.structure, index, system.absent(NO_INFECTIONS))


def next_generation_under(system: System, index: int, law: Law) -> NextGeneration:
    absent, structure = system.absent(NO_INFECTIONS), system.noise_free.structure
    growth = delay_equation(structure.linearisation(index, absent), law).as_rates
    split = transmission_of(system, index)
    new = np.full_like(growth, 0.0 if split.known else np.nan)
    for row, column, term in split.terms:
        new[..., row, column] += np.maximum(law.mean(term), 0)
    return NextGeneration(new, new - growth)


@lru_cache(maxsize=32)
def without_diffusion(model: Model) -> Model:
    """The model with the same drift, and no Brownian terms."""
    return replace(model, noises=(), diffusion={state: {} for state in model.states})


def noise_free_problem(system: System, index: int) -> ExponentProblem:
    """The exponent of the model without noise."""
    if (key := ("calm", index)) not in system.worked_out:
        linear = system.noise_free.structure.linearisation(index, system.absent(NO_INFECTIONS))
        noise_free = system.noise_free
        if noise_free.model.noises and noise_free.disease_free().growing.any():
            # Whether hosts grow, and with them the rates, would otherwise depend on their noise.
            noise_free = System(without_diffusion(noise_free.model), noise_free.given)
        system.worked_out[key] = ExponentProblem(
            DiseaseFreeLaw(noise_free), replace(linear, noise={}, jumps={})
        )
    return system.worked_out[key]


def next_generation(system: System, index: int) -> NextGeneration:
    """With the uninfected at rest, or on their orbit through the seasons and the pulses."""
    if (key := ("generations", index)) not in system.worked_out:
        problem, host = noise_free_problem(system, index), system.noise_free.disease_free()
        found = next_generation_under(system, index, well_conditioned_law(problem))
        if hosts_are_periodic(problem):

            def both(law: Law, _: object) -> Array:
                on_orbit = next_generation_under(system, index, law)
                return np.array([on_orbit.new, on_orbit.losses])

            tolerance = FORWARD_STEP * np.abs(found.losses).max((-2, -1), keepdims=True)
            means = extrapolate_over_orbit(
                system.noise_free, problem.needed, both, problem.linear.expressions, tolerance, host.fastest
            )[0]
            found = NextGeneration(
                *(
                    np.where(np.isnan(m), each, m)
                    for m, each in zip(means, (found.new, found.losses), strict=True)
                )
            )
        known = host.settled | host.growing | (not problem.needed)
        if limit := large_host_limit(problem):
            known = known & (limit.pending | (np.abs(limit.value) < HUGE))
        new = np.where(known[..., None, None], found.new, np.nan)
        system.worked_out[key] = NextGeneration(new, found.losses)
    return system.worked_out[key]


def hosts_are_periodic(problem: ExponentProblem) -> bool:
    """Whether the seasons or the pulses move the uninfected that the infection needs."""
    system, needed = problem.system, problem.needed
    absent = system.absent(NO_INFECTIONS)
    pulsed = any(system.structure.impulses(x, absent)[1] for x in needed)
    drifts = (system.structure.equation(x, absent)[0] for x in needed)
    return has_orbit(system, needed) and (pulsed or system.environment.seasonal(drifts))


def hosts_cycle(system: System, index: int) -> Array:
    """Where, without noise, the uninfected that the infection needs never come to their rest point."""
    host = system.noise_free.disease_free()
    return np.asarray(host.settled & ~host.attracts_start & bool(noise_free_problem(system, index).needed))
