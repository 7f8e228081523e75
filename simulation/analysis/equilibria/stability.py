"""The equilibria of the noise-free model, and their stability."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.equilibria.endemic import all_equilibria, endemic_equilibrium
from simulation.analysis.equilibria.residuals import solve_equilibrium
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values
from simulation.analysis.numerics.spectra import characteristic_roots, eigenvalues
from simulation.analysis.numerics.tolerances import CONVERGED, TRACE
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS, subsets

Stability = Literal["stable", "unstable", "neutral"]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A rest point of the noise-free model, on the totals that the start conserves."""

    # None for a state that never comes to rest, such as a running count of deaths.
    values: Mapping[str, float | None]
    infections: tuple[str, ...]
    stability: Stability
    # The rightmost first, with delays taken into account, and without the zeros of conserved totals.
    eigenvalues: tuple[complex, ...]
    # In the order of the model's states, with each delayed state counted as the present one.
    jacobian: NDArray[np.float64]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON."""
        return {"values": dict(self.values), "infections": list(self.infections), "stability": self.stability}


def spectrum(system: System, point: Values, states: tuple[str, ...]) -> Array:
    """The roots at a rest point of some of the core, on the last axis, with -inf for each conserved total.

    With delays they are computed for a single point only, and NaN on a grid.
    """
    if not states:
        return np.full((1,) * (system.axes + 1), -np.inf + 0j)
    present, delayed = system.jacobians(point, states)
    if not delayed:
        roots = eigenvalues(present) + 0j
    elif system.shape == (1,):
        roots = characteristic_roots(present[0], [(delay.item(), past[0]) for delay, past in delayed])[None]
    else:
        return np.full((*present.shape[:-2], 1), np.nan)
    if system.conserved is None:
        return roots
    rank = np.abs(roots).argsort(-1).argsort(-1)
    return np.where(rank < system.conserved.count[..., None], -np.inf, roots)


def community_spectrum(system: System, point: Values, community: Community) -> Array:
    """The roots at a community's rest point, while the other infections stay away."""
    return spectrum(
        system, point, tuple(x for x in system.structure.core if x not in system.absent(community))
    )


def stability_sign(roots: Array) -> Array:
    """1 where every root decays, -1 where one grows, 0 on the edge and NaN where they are unknown."""
    sizes = np.where(np.isfinite(roots), np.abs(roots), 0)
    top = roots.real.max(-1)
    return np.where(
        np.abs(top) <= 10 * CONVERGED * np.minimum(sizes.max(-1), 1e3 * np.median(sizes, -1)),
        0,
        -np.sign(top),
    )


def completed(system: System, point: Values, community: Community) -> dict[str, Array]:
    """The rest point with the states downstream of it, which are NaN if they never rest."""
    structure, known = system.structure, system.at(point, community)
    found = {state: known[state] for state in structure.core}
    families = {
        structure.ancestors({*structure.core, x}, frozenset()) for x in structure.states if x not in found
    }
    for family in sorted(families, key=lambda states: (len(states), states)):
        equilibrium_problem = system.equilibrium_problem(community, family)
        rest = tuple(state for state in family if state not in found)
        if rest:
            downstream = replace(
                equilibrium_problem, values={**equilibrium_problem.values, **found}, hosts=rest, groups=()
            )
            found |= solve_equilibrium(downstream, system.values, system.everywhere)[0]
    return found


def _communities(system: System) -> list[Community]:
    roles = system.roles
    everyone = frozenset(range(roles.count)) - roles.background
    return [each for each in subsets(everyone) if each and roles.closure(each) - roles.background == each]


def endemic_state(system: System) -> dict[str, Array]:
    """Each state at the stable equilibrium that holds the most infections; NaN where there is none."""
    system, best = system.noise_free, dict.fromkeys(system.model.states, np.array(np.nan))
    wanted = system.everywhere & (system.environment.season_factor is None)
    for community in [*reversed(_communities(system)), *([NO_INFECTIONS] if system.roles.background else [])]:
        if not wanted.any():
            break
        point = (
            endemic_equilibrium(system, system.equilibrium_problem(community), wanted, wanted)
            if community
            else system.disease_free().point
        )
        roots = spectrum(system, system.at(point, community), system.structure.core)
        found = wanted & np.isfinite(next(iter(point.values()))) & ~(stability_sign(roots) <= 0)
        if found.any():
            whole = completed(system, point, community)
            best = {x: np.where(found, whole[x] * (np.abs(whole[x]) > TRACE), best[x]) for x in best}
            wanted = wanted & ~found
    return best


def equilibria(system: System) -> tuple[Equilibrium, ...]:
    """At a single point: the disease-free one first. Seasons and pulses leave none; regimes are averaged."""
    system = system.noise_free
    pulsed = any(each.sets.keys() & system.model.states.keys() for each in system.structure.pulses.values())
    if pulsed or system.environment.seasonal(system.model.drift.values()):
        return ()
    host = system.disease_free()
    found = [_described(system, host.point, NO_INFECTIONS)] if host.settled.all() else []
    inhabited = {NO_INFECTIONS}
    for community in _communities(system):
        if len(community) > 2 and not any(community - {index} in inhabited for index in community):
            continue
        for point in all_equilibria(system, system.equilibrium_problem(community)):
            found.append(_described(system, point, community))
            inhabited.add(community)
    return tuple(found)


def _described(system: System, point: Values, community: Community) -> Equilibrium:
    structure, whole = system.structure, completed(system, point, community)
    resting = {x: np.where(np.isfinite(value), value, system.values[x]) for x, value in whole.items()}
    everything = system.at(resting, community)
    present, delayed = system.jacobians(everything, structure.states)
    jacobian = (present + sum(past for _, past in delayed))[0]
    roots = spectrum(system, everything, structure.core)[0] if structure.core else np.zeros(0)
    downstream = [index for index, state in enumerate(structure.states) if state not in structure.core]
    if downstream:
        # A state that only accumulates adds a zero, which says nothing of the epidemic.
        rates = eigenvalues(jacobian[np.ix_(downstream, downstream)])
        roots = np.append(roots, rates[np.abs(rates) > CONVERGED * np.abs(jacobian).max()])
    sign = stability_sign(roots) if len(roots) else 0
    stability: Stability = "stable" if sign > 0 else "unstable" if sign < 0 else "neutral"
    leading = sorted(map(complex, roots[np.isfinite(roots)]), key=lambda root: -root.real)[
        : len(structure.states)
    ]
    numbers = {x: whole[x].item() for x in structure.states}
    values = {x: None if np.isnan(v) else v if abs(v) > TRACE else 0.0 for x, v in numbers.items()}
    members = sorted(community | system.roles.background)
    names = tuple(system.model.infections[index].name for index in members)
    return Equilibrium(values, names, stability, tuple(leading), jacobian)
