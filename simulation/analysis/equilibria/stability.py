"""The equilibria of the noise-free model, and their stability."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from simulation.analysis.equilibria.endemic import all_equilibria, endemic_equilibrium
from simulation.analysis.equilibria.residuals import solve_equilibrium
from simulation.analysis.equilibria.system import System
from simulation.analysis.numerics.points import Array, Values, drop_traces
from simulation.analysis.numerics.spectra import characteristic_roots, eigenvalues
from simulation.analysis.numerics.tolerances import CONVERGED
from simulation.analysis.structure.model_structure import Community
from simulation.analysis.structure.roles import NO_INFECTIONS, subsets

Stability = Literal["stable", "unstable", "neutral"]


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """An equilibrium of the noise-free model, on the totals that the start conserves."""

    # None for a state that never settles, such as a running count of deaths.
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
    """The characteristic roots for some of the core, as (*points, roots), with -inf for each conserved total.

    With delays they are computed for a single point only, and are NaN on a grid.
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
    # The totals' roots are those nearest to zero.
    rank = np.abs(roots).argsort(-1).argsort(-1)
    return np.where(rank < system.conserved.count[..., None], -np.inf, roots)


def community_spectrum(system: System, point: Values, community: Community) -> Array:
    """The roots at a community's equilibrium, while the other infections stay away."""
    return spectrum(
        system, point, tuple(x for x in system.structure.core if x not in system.absent(community))
    )


def stability_sign(roots: Array) -> Array:
    """1 where every root decays, -1 where one grows, 0 on the edge and NaN where they are unknown."""
    sizes = np.where(np.isfinite(roots), np.abs(roots), 0)
    # The median keeps one very fast root from making all the others look like zero.
    scale = np.minimum(sizes.max(-1), 1e3 * np.median(sizes, -1))
    rightmost = roots.real.max(-1)
    return np.where(np.abs(rightmost) <= 10 * CONVERGED * scale, 0, -np.sign(rightmost))


def _with_downstream_states(system: System, point: Values, community: Community) -> dict[str, Array]:
    """The equilibrium of the core, with the states that it drives. Those are NaN if they never settle."""
    structure, known = system.structure, system.at(point, community)
    found = {state: known[state] for state in structure.core}
    # Each is solved for with all that drives it, so that one which never settles does not spoil the others.
    closed_sets = {
        structure.ancestors({*structure.core, x}, frozenset()) for x in structure.states if x not in found
    }
    for states in sorted(closed_sets, key=lambda each: (len(each), each)):
        unknowns = tuple(state for state in states if state not in found)
        if unknowns:
            problem = system.equilibrium_problem(community, states)
            problem = replace(problem, values={**problem.values, **found}, hosts=unknowns, groups=())
            found |= solve_equilibrium(problem, system.values, system.everywhere)[0]
    return found


def _communities(system: System) -> list[Community]:
    """The sets of infections that feed no other, the smaller first."""
    roles = system.roles
    everyone = frozenset(range(roles.count)) - roles.background
    return [each for each in subsets(everyone) if each and roles.closure(each) - roles.background == each]


def endemic_state(system: System) -> dict[str, Array]:
    """Each state at the stable equilibrium that holds the most infections; NaN where there is none."""
    system = system.noise_free
    best = dict.fromkeys(system.model.states, np.array(np.nan))
    if system.environment.seasons is not None:
        return best
    communities = _communities(system)[::-1]
    if system.roles.background:
        # Imported infections are present even in the disease-free state.
        communities.append(NO_INFECTIONS)
    wanted = system.everywhere
    for community in communities:
        if not wanted.any():
            break
        if community:
            point = endemic_equilibrium(system, system.equilibrium_problem(community), wanted, wanted)
        else:
            point = system.disease_free().point
        roots = spectrum(system, system.at(point, community), system.structure.core)
        found = wanted & np.isfinite(next(iter(point.values()))) & ~(stability_sign(roots) <= 0)
        if found.any():
            whole = _with_downstream_states(system, point, community)
            best = {x: np.where(found, drop_traces(whole[x]), best[x]) for x in best}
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
        # A large community is searched only if one with a member fewer has an equilibrium.
        if len(community) > 2 and not any(community - {index} in inhabited for index in community):
            continue
        for point in all_equilibria(system, system.equilibrium_problem(community)):
            found.append(_described(system, point, community))
            inhabited.add(community)
    return tuple(found)


def _described(system: System, point: Values, community: Community) -> Equilibrium:
    structure, whole = system.structure, _with_downstream_states(system, point, community)
    finite = {x: np.where(np.isfinite(value), value, system.values[x]) for x, value in whole.items()}
    everything = system.at(finite, community)
    present, delayed = system.jacobians(everything, structure.states)
    jacobian = (present + sum(past for _, past in delayed))[0]
    roots = spectrum(system, everything, structure.core)[0] if structure.core else np.zeros(0)
    downstream = [index for index, state in enumerate(structure.states) if state not in structure.core]
    if downstream:
        # A state that only accumulates adds a zero, which says nothing of the epidemic.
        rates = eigenvalues(jacobian[np.ix_(downstream, downstream)])
        roots = np.append(roots, rates[np.abs(rates) > CONVERGED * np.abs(jacobian).max()])
    rightmost_first = sorted(map(complex, roots[np.isfinite(roots)]), key=lambda root: -root.real)
    numbers = {x: drop_traces(whole[x]).item() for x in structure.states}
    members = sorted(community | system.roles.background)
    return Equilibrium(
        values={x: None if np.isnan(value) else value for x, value in numbers.items()},
        infections=tuple(system.model.infections[index].name for index in members),
        stability=_stability(roots),
        eigenvalues=tuple(rightmost_first[: len(structure.states)]),
        jacobian=jacobian,
    )


def _stability(roots: Array) -> Stability:
    sign = stability_sign(roots) if len(roots) else 0
    if sign > 0:
        return "stable"
    return "unstable" if sign < 0 else "neutral"
