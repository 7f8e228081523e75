"""The equilibria of the noise-free model, and their stability."""

from dataclasses import replace

import numpy as np

from simulation.analysis.assessment import Equilibrium, Stability
from simulation.analysis.endemic import established, every_rest_point
from simulation.analysis.newton import solve
from simulation.analysis.points import Array, Values
from simulation.analysis.roles import NOBODY, subsets
from simulation.analysis.setting import Setting
from simulation.analysis.spectra import characteristic_roots, eigenvalues
from simulation.analysis.system import TINY, Community


def spectrum(setting: Setting, point: Values, states: tuple[str, ...]) -> Array:
    """The roots at a rest point of some of the core, on the last axis, with -inf for each conserved total.

    With delays they are computed for a single point only, and NaN on a grid.
    """
    present, delayed = setting.jacobians(point, states)
    if not delayed:
        roots = eigenvalues(present) + 0j
    elif setting.shape == (1,):
        roots = characteristic_roots(present[0], [(delay.item(), past[0]) for delay, past in delayed])[None]
    else:
        return np.full((*present.shape[:-2], 1), np.nan)
    if setting.conserved is None:
        return roots
    rank = np.abs(roots).argsort(-1).argsort(-1)
    return np.where(rank < setting.conserved.count[..., None], -np.inf, roots)


def resting_spectrum(setting: Setting, point: Values, community: Community) -> Array:
    """The roots at a community's rest point, while the other infections stay away."""
    return spectrum(
        setting, point, tuple(x for x in setting.system.core if x not in setting.absent(community))
    )


def damping(roots: Array) -> Array:
    """1 where every root decays, -1 where one grows, 0 on the edge and NaN where they are unknown."""
    sizes = np.where(np.isfinite(roots), np.abs(roots), 0)
    top = roots.real.max(-1)
    return np.where(
        np.abs(top) <= 1e-8 * np.minimum(sizes.max(-1), 1e3 * np.median(sizes, -1)), 0, -np.sign(top)
    )


def completed(setting: Setting, point: Values, community: Community) -> dict[str, Array]:
    """The rest point with the states downstream of it, which are NaN if they never rest."""
    system, known = setting.system, setting.at(point, community)
    found = {state: known[state] for state in system.core}
    families = {system.ancestors({*system.core, x}, frozenset()) for x in system.states if x not in found}
    for family in sorted(families, key=lambda states: (len(states), states)):
        problem = setting.problem(community, family)
        rest = tuple(state for state in family if state not in found)
        if rest:
            downstream = replace(problem, values={**problem.values, **found}, hosts=rest, groups=())
            found |= solve(downstream, setting.values, setting.everywhere)[0]
    return found


def _communities(setting: Setting) -> list[Community]:
    roles = setting.roles
    everyone = frozenset(range(roles.count)) - roles.background
    return [each for each in subsets(everyone) if each and roles.closure(each) - roles.background == each]


def endemic_state(setting: Setting) -> dict[str, Array]:
    """Each state at the stable equilibrium that holds the most infections; NaN where there is none."""
    setting, best = setting.calm, dict.fromkeys(setting.model.states, np.array(np.nan))
    wanted = setting.everywhere & (setting.outside.seasons is None)
    for community in [*reversed(_communities(setting)), *([NOBODY] if setting.roles.background else [])]:
        if not wanted.any():
            break
        point = (
            established(setting, setting.problem(community), wanted, wanted)
            if community
            else setting.host().point
        )
        roots = spectrum(setting, setting.at(point, community), setting.system.core)
        found = wanted & np.isfinite(next(iter(point.values()))) & ~(damping(roots) <= 0)
        if found.any():
            whole = completed(setting, point, community)
            best = {x: np.where(found, whole[x] * (np.abs(whole[x]) > 1e-120), best[x]) for x in best}
            wanted = wanted & ~found
    return best


def equilibria(setting: Setting) -> tuple[Equilibrium, ...]:
    """At a single point: the disease-free one first. Seasons leave none; regimes are averaged."""
    setting = setting.calm
    if setting.outside.law.touching(*setting.model.drift.values()).count(setting.outside.seasons):  # type: ignore[arg-type]
        return ()
    host = setting.host()
    found = [_described(setting, host.point, NOBODY)] if host.settled.all() else []
    inhabited = {NOBODY}
    for community in _communities(setting):
        if len(community) > 2 and not any(community - {index} in inhabited for index in community):
            continue
        for point in every_rest_point(setting, setting.problem(community)):
            found.append(_described(setting, point, community))
            inhabited.add(community)
    return tuple(found)


def _described(setting: Setting, point: Values, community: Community) -> Equilibrium:
    system, whole = setting.system, completed(setting, point, community)
    resting = {x: np.where(np.isfinite(value), value, setting.values[x]) for x, value in whole.items()}
    everything = setting.at(resting, community)
    present, delayed = setting.jacobians(everything, system.states)
    jacobian = (present + sum(past for _, past in delayed))[0]
    roots = spectrum(setting, everything, system.core)[0] if system.core else np.zeros(0)
    downstream = [index for index, state in enumerate(system.states) if state not in system.core]
    if downstream:
        # A state that only accumulates adds a zero, which says nothing of the epidemic.
        rates = eigenvalues(jacobian[np.ix_(downstream, downstream)])
        roots = np.append(roots, rates[np.abs(rates) > 1e-9 * np.abs(jacobian).max()])
    sign = damping(roots) if len(roots) else 0
    stability: Stability = "stable" if sign > 0 else "unstable" if sign < 0 else "neutral"
    leading = sorted(map(complex, roots[np.isfinite(roots)]), key=lambda root: -root.real)[
        : len(system.states)
    ]
    numbers = {x: whole[x].item() for x in system.states}
    values = {x: None if np.isnan(v) else v if abs(v) > 1e30 * TINY else 0.0 for x, v in numbers.items()}
    members = sorted(community | setting.roles.background)
    names = tuple(setting.model.infections[index].name for index in members)
    return Equilibrium(values, names, stability, tuple(leading), jacobian)
