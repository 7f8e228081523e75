"""Simulations that settle what no formula does, for a single point.

Each has a seed, a step and a horizon of its own, so that no verdict depends on a scenario's run settings.
They use the model's own kernel.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from sympy import Expr, Symbol

from models.language.functions import TIME
from simulation.analysis.equilibria.host_law import DiseaseFreeLaw
from simulation.analysis.equilibria.identities import zero_mean_terms
from simulation.analysis.equilibria.stability import community_spectrum, stability_sign
from simulation.analysis.equilibria.system import System
from simulation.analysis.exponents.delay_equations import delay_equation
from simulation.analysis.exponents.monte_carlo.discretisation import Discretisation, choose_discretisation
from simulation.analysis.exponents.monte_carlo.path_estimates import (
    PathEstimates,
    average,
    extrapolated,
    slopes,
)
from simulation.analysis.exponents.monte_carlo.runs import (
    defaults_of_unused_parameters,
    long_run_model,
    run,
    samples,
)
from simulation.analysis.numerics.points import SIMULATION, Array, Estimate, Values, constant_estimate
from simulation.analysis.numerics.tolerances import TINY
from simulation.analysis.structure.expressions import formulas_of, names_in, without
from simulation.analysis.structure.findings import WhyUnknown, not_known
from simulation.analysis.structure.model_structure import Community

# Each round doubles the paths and the horizon, and is the last if the interval is this share of the value.
_PRECISIONS = (0.03, 0.1, 0.4, 0.7, 1.0, 1.0)
# A path under this share of its established size has left that state.
_FALLEN = 1e-7
# A run must see this many spells of the slowest regime.
_FEWEST_SPELLS = 4
# And this share of the time that the states need to settle, for its trend to tell what is left.
_LEAST_SHARE = 0.1

# From a discretisation and the halvings of its step.
PathEstimator = Callable[[Discretisation, int], PathEstimates]


class MonteCarlo:
    """Simulates a community from one of its rest points."""

    def __init__(self, system: System, community: Community, point: Values) -> None:
        self.system, self._community, self._absent = system, community, system.absent(community)
        host = system.disease_free()
        usable = {x: np.where(np.isfinite(v), v, system.units[x] / 100) for x, v in point.items()}
        if host.growing.all() or not (community or host.attracts_start.all()):
            usable |= {x: system.values[x] for x in host.point}
        # What is left of the rounding in a search must not pick the run.
        self._point = system.at(
            {x: np.array([float(f"{v.item():.9g}")]) for x, v in usable.items()}, community
        )
        self._residents = [state for group in system.compartments(community) for state in group]

    def exponent(self, index: int, host_law: DiseaseFreeLaw) -> tuple[Estimate, Values]:
        """The growth rate of an infection that is held infinitesimal, and the mean of each state."""
        system, infection = self.system, self.system.model.infections[index]
        linear = system.structure.linearisation(index, self._absent)
        sampled = None
        if linear.log_growth is not None and self._sampled(linear.log_growth):
            sampled = self._mean(linear.log_growth)
            if sampled[0].error < _PRECISIONS[2] * np.abs(sampled[0].value):
                return sampled
        # A compartment that it shares with another absent infection stays empty.
        others = system.structure.owned(
            frozenset(range(system.roles.count)) - self._community - {index} - system.roles.background
        )
        known = self._known_means(linear.expressions, host_law)
        # A steady past is the very solution that a delayed removal leaves unchanged.
        removes = delay_equation(linear, system.law_at(self._point, self._community)).window.any()
        new = frozenset(infection.compartments if removes else ())
        needed = system.needs(linear.expressions, self._community)
        resting = not self._community and host_law.point(needed)[1].all()
        start = self.start | {x: self._point[x].item() for x in needed if resting}
        start |= {x: 1.0 for x in infection.compartments if x not in others}

        def read(discretisation: Discretisation, halvings: int) -> PathEstimates:
            model = long_run_model(system, discretisation, new)
            return slopes(
                run(model, start, discretisation, (infection.name,), halvings), index, known, discretisation
            )

        rare = infection.compartments if linear.log_growth is None else ()
        found = self._converge(
            self._plan(() if resting else linear.expressions, rare, infection.compartments), read
        )
        return sampled if sampled and (found[0].why_unknown or sampled[0].error < found[0].error) else found

    def mean(self, expression: Expr) -> Estimate:
        """The long-run mean of an expression of the present states."""
        inner = without(expression, self._absent)
        return (
            self._mean(inner)[0] if not names_in([inner]) & self._unseen else not_known(WhyUnknown.UNDEFINED)
        )

    def surviving_share(self, decay: float) -> tuple[float, float]:
        """The share of paths that never lose the community within a hundred relaxation times, and that time.

        `decay` is the rate at which a small introduction dies, so that those that fall have time to.
        """
        start, discretisation = self.start, self._plan([Symbol(x) for x in self._residents])
        discretisation = replace(
            discretisation.lasting(100 * discretisation.memory + 40 / decay), paths=2 * discretisation.paths
        )
        for _ in range(3):
            whole = run(long_run_model(self.system, discretisation), start, discretisation, (), 1)
            if whole.finite.mean() > 0.95:
                break
            discretisation = replace(discretisation, step=discretisation.step / 4)
        levels = [sum(start[x] for x in group) for group in self.system.compartments(self._community)]
        lowest = whole.log_frames[whole.finite][..., sorted(self._community)].min(1)
        held = (lowest > np.log(_FALLEN * np.array(levels))).all(1)
        return float(held.sum() / np.float64(whole.finite.sum())), float(whole.times[-1])

    @property
    def _unseen(self) -> frozenset[str]:
        """What the frames of a run do not hold."""
        structure = self.system.structure
        known = {
            *self.system.model.variables,
            TIME.name,
            *self._absent,
            *self.system.values,
        } - structure.pulsed
        return frozenset(self.system.law_at({}).values.keys() - known)

    def _sampled(self, expression: Expr) -> bool:
        """Whether frames show all that moves the expression. They can miss a narrow pulse."""
        seasons, law = self.system.environment.seasons, self.system.environment.law
        seen = not names_in([expression]) & self._unseen and bool(
            self.system.needs([expression], self._community)
        )
        smooth = seasons is None or not (seasons.has_breaks or len(law.factors[0].weights) > 400)
        return seen and smooth and not self.system.disease_free().growing.any()

    def _plan(
        self, expressions: Sequence[Expr], rare: Sequence[str] = (), moving: Sequence[str] = ()
    ) -> Discretisation:
        slow = self.system.needs(expressions, self._community)
        return choose_discretisation(self.system, self._community, self._point, slow, rare, moving, skip=True)

    @property
    def turn(self) -> float | None:
        """The time of a swing, if the rest point does not attract."""
        host = self.system.disease_free()
        roots = (
            community_spectrum(self.system, self._point, self._community) if self._community else host.leading
        )
        roots = roots[np.isfinite(roots)]
        swings = (
            (stability_sign(roots) <= 0) if self._community and len(roots) else ~host.attracts_start.all()
        )
        speed = np.abs(roots.imag).max(initial=0) or np.abs(roots).max(initial=0) or 1.0
        return 2 * np.pi / speed if swings else None

    @cached_property
    def start(self) -> dict[str, float]:
        system, host = self.system, self.system.disease_free()
        given = {name: value.item() for name, value in system.values.items()}
        start = {x: self._point[x].item() * (x not in self._absent) for x in system.model.states}
        if system.conserved is None:
            # Off the rest point, which may be an unstable one inside a cycle.
            start |= {x: 1.05 * start[x] for x in self._residents}
        if not self._community and system.conserved is None:
            # A host that dies out in a steady environment need not in a moving one.
            drifts = [system.structure.equation(x, self._absent)[0] for x in host.point]
            if system.environment.law.factors_of(*drifts) or not any(start[x] for x in host.point):
                start |= {x: given[x] for x in host.point if start[x] == 0}
        return given | start

    def _known_means(self, expressions: Sequence[Expr], host_law: DiseaseFreeLaw) -> dict[int, float]:
        """The states and the fluctuating parameters whose long-run means are known: control variates."""
        system, used = self.system, names_in(expressions)
        drivers = (
            each for each in system.model.fluctuations if each.driver and each.driver.symbol.name in used
        )
        steady = system.structure.switched | system.structure.pulsed
        known = {
            each.parameter: system.values[each.parameter].item()
            for each in drivers
            if each.parameter not in steady
        }
        for state in (
            () if self._community else sorted(system.structure.states_in(expressions) - self._absent)
        ):
            if not (estimate := host_law.mean(Symbol(state))).pending.any():
                known[state] = estimate.value.item()
        columns = [*system.model.states, *system.model.derived]
        return {columns.index(name): mean for name, mean in known.items() if name in columns}

    def _mean(self, expression: Expr) -> tuple[Estimate, Values]:
        system, needed = self.system, self.system.needs([expression], self._community)
        start = {**self.start, **defaults_of_unused_parameters(system, self._absent)}
        stationary = self._community or system.disease_free().stable.all()
        controls = [
            c
            for c in zero_mean_terms(system, needed, self._community)
            if stationary and not names_in([c]) & self._unseen
        ]
        formulas = formulas_of((expression, *controls))

        def read(discretisation: Discretisation, halvings: int) -> PathEstimates:
            late = samples(long_run_model(system, discretisation), start, discretisation, halvings)
            values: dict[str, Array] = {
                **system.environment.averaged,
                TIME.name: late.times + discretisation.skip,
            }
            values |= {x: late.frames[..., k].astype(float) for k, x in enumerate(system.model.states)}
            values |= {x: np.maximum(values[x], np.finfo(np.float32).tiny) for x in self._residents}
            values |= dict.fromkeys(self._absent, np.array(TINY))
            if late.regimes is not None and system.environment.regimes:
                values |= {
                    name: nodes[late.regimes, 0] for name, nodes in system.environment.regimes.nodes.items()
                }
            return average(late, formulas(values), discretisation)

        return self._converge(self._plan([expression]), read)

    def _converge(self, discretisation: Discretisation, read: PathEstimator) -> tuple[Estimate, Values]:
        """Lengthen the run until the figure is clear of zero, or the work is spent; and the states' means."""
        best, means = not_known(WhyUnknown.OVERFLOW), dict.fromkeys(self.system.model.states, np.nan)
        if discretisation.horizon < _LEAST_SHARE * discretisation.settling:
            return not_known(WhyUnknown.TOO_SLOW), means
        if (switching := self.system.environment.switching) is not None:
            leaving = switching.sum(1)
            if discretisation.horizon * leaving[leaving > 0].min(initial=np.inf) < _FEWEST_SPELLS:
                return not_known(WhyUnknown.TOO_SLOW), means
        for precision in _PRECISIONS:
            coarse, fine = read(discretisation, 0), read(discretisation, 1)
            value, error, bias = extrapolated(coarse, fine, discretisation)
            if np.isnan(value):
                discretisation = discretisation.after_overflow(bool(self.system.disease_free().growing.any()))
                continue
            if not error > best.error or abs(value - best.value) > best.error:
                best, both = constant_estimate(value, error, SIMULATION), coarse.usable & fine.usable
                means = dict(zip(means, (2 * fine.means - coarse.means)[both].mean(0), strict=True))
            discretisation = (
                discretisation.finer()
                if bias > error / 2
                else discretisation.longer(more_paths=fine.swing < error / 8)
            )
            if error <= precision * abs(value) or not discretisation.affordable:
                break
        return best, means
