"""Simulations that settle what no formula does, for a single point.

An exponent comes from one of two estimators. For one compartment, the hosts and residents run by themselves,
and the drift of the infection's logarithm is averaged over their frames. Otherwise the infection runs beside
them, held infinitesimal, and the growth of its logarithm is measured.

Each simulation has a seed, a step and a horizon of its own, so that no verdict depends on a scenario's run
settings. They use the model's own kernel.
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
    LEAST_FINITE,
    PathEstimates,
    extrapolated,
    growth_rates,
    time_averages,
)
from simulation.analysis.exponents.monte_carlo.runs import (
    Samples,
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

# Each round takes about four times the work, and is the last if the interval is this share of the value.
_PRECISIONS = (0.03, 0.1, 0.4, 0.7, 1.0, 1.0)
# A time average whose interval is under this share of its value needs no second estimator.
_CLEAR = 0.4
# Frames do not resolve seasons that need more quadrature nodes than this.
_MOST_SEASON_NODES = 400
# A path under this share of its equilibrium has left that state.
_FALLEN = 1e-7
# A run must see this many spells of the slowest regime.
_FEWEST_SPELLS = 4
# And this share of the time that the states need to settle, for its trend to tell what is left.
_LEAST_SHARE = 0.1

# From a discretisation and the halvings of its step.
PathEstimator = Callable[[Discretisation, int], PathEstimates]


class MonteCarlo:
    """Simulates a community from `point`, one of its equilibria."""

    def __init__(self, system: System, community: Community, point: Values) -> None:
        self.system = system
        self._community = community
        self._absent = system.absent(community)
        self._residents = [state for group in system.compartments(community) for state in group]
        hosts = system.disease_free()
        usable = {x: np.where(np.isfinite(value), value, system.units[x] / 100) for x, value in point.items()}
        if hosts.growing.all() or not (community or hosts.attracts_start.all()):
            usable |= {x: system.values[x] for x in hosts.point}
        # What is left of the rounding in a search must not pick the run.
        rounded = {x: np.array([float(f"{value.item():.9g}")]) for x, value in usable.items()}
        self._point = system.at(rounded, community)

    def exponent(self, index: int, host_law: DiseaseFreeLaw) -> tuple[Estimate, Values]:
        """The growth rate of a rare infection, and the mean of each state."""
        log_growth = self.system.structure.linearisation(index, self._absent).log_growth
        if log_growth is None or not self._frames_show(log_growth):
            return self._growth_rate(index, host_law)
        averaged, means = self._time_average(log_growth)
        if averaged.error < _CLEAR * np.abs(averaged.value):
            return averaged, means
        measured, other_means = self._growth_rate(index, host_law)
        if measured.why_unknown or averaged.error < measured.error:
            return averaged, means
        return measured, other_means

    def mean(self, expression: Expr) -> Estimate:
        """The long-run mean of an expression of the present states."""
        expression = without(expression, self._absent)
        if names_in([expression]) & self._not_in_frames:
            return not_known(WhyUnknown.UNDEFINED)
        return self._time_average(expression)[0]

    def surviving_share(self, decay: float) -> tuple[float, float]:
        """The share of paths that never lose the community within a hundred relaxation times, and that time.

        `decay` is the rate at which a small introduction dies, so that those that fall have time to.
        """
        first = self._discretisation([Symbol(x) for x in self._residents])
        discretisation = replace(first.lasting(100 * first.memory + 40 / decay), paths=2 * first.paths)
        for _ in range(3):
            ensemble = run(long_run_model(self.system, discretisation), self.start, discretisation, (), 1)
            if ensemble.finite.mean() > LEAST_FINITE:
                break
            discretisation = replace(discretisation, step=discretisation.step / 4)
        levels = [sum(self.start[x] for x in group) for group in self.system.compartments(self._community)]
        lowest = ensemble.log_frames[ensemble.finite][..., sorted(self._community)].min(1)
        survives = (lowest > np.log(_FALLEN * np.array(levels))).all(1)
        return float(survives.sum() / np.float64(ensemble.finite.sum())), float(ensemble.times[-1])

    @property
    def oscillation_period(self) -> float | None:
        """About the period of the states' cycle, if the equilibrium does not attract."""
        hosts = self.system.disease_free()
        roots = (
            community_spectrum(self.system, self._point, self._community)
            if self._community
            else hosts.leading
        )
        roots = roots[np.isfinite(roots)]
        if self._community and len(roots):
            oscillates = bool(stability_sign(roots) <= 0)
        else:
            oscillates = not hosts.attracts_start.all()
        if not oscillates:
            return None
        frequency = np.abs(roots.imag).max(initial=0) or np.abs(roots).max(initial=0) or 1.0
        return 2 * np.pi / frequency

    @cached_property
    def start(self) -> dict[str, float]:
        """The parameters, and the states at which the runs begin."""
        system, hosts = self.system, self.system.disease_free()
        given = {name: value.item() for name, value in system.values.items()}
        start = {x: 0.0 if x in self._absent else self._point[x].item() for x in system.model.states}
        if system.conserved is None:
            # Off the equilibrium, which may be an unstable one inside a cycle.
            start |= {x: 1.05 * start[x] for x in self._residents}
        if not self._community and system.conserved is None:
            # A host that dies out in a steady environment need not in a moving one.
            forced = system.environment.law.factors_of(*system.structure.flows(hosts.point, self._absent))
            if forced or not any(start[x] for x in hosts.point):
                start |= {x: given[x] for x in hosts.point if start[x] == 0}
        return given | start

    def _growth_rate(self, index: int, host_law: DiseaseFreeLaw) -> tuple[Estimate, Values]:
        """From runs in which the infection is held infinitesimal."""
        system, infection = self.system, self.system.model.infections[index]
        linear = system.structure.linearisation(index, self._absent)
        needed = system.needs(linear.expressions, self._community)
        at_equilibrium = not self._community and host_law.point(needed)[1].all()
        start = dict(self.start)
        if at_equilibrium:
            start |= {x: self._point[x].item() for x in needed}
        # A compartment that it shares with another absent infection stays empty.
        still_absent = system.absent(self._community | {index})
        start |= {x: 1.0 for x in infection.compartments if x not in still_absent}
        # A steady past is the very solution that a delayed removal leaves unchanged.
        has_window = delay_equation(linear, system.law_at(self._point, self._community)).window.any()
        without_past = frozenset(infection.compartments if has_window else ())
        known = self._known_means(linear.expressions, host_law)

        def estimator(discretisation: Discretisation, halvings: int) -> PathEstimates:
            model = long_run_model(system, discretisation, without_past)
            ensemble = run(model, start, discretisation, (infection.name,), halvings)
            return growth_rates(ensemble, index, known, discretisation)

        first = self._discretisation(
            () if at_equilibrium else linear.expressions,
            rare=infection.compartments if linear.log_growth is None else (),
            invaders=infection.compartments,
        )
        return self._converge(first, estimator)

    def _known_means(self, expressions: Sequence[Expr], host_law: DiseaseFreeLaw) -> dict[int, float]:
        """Control variates: the states and noisy parameters with known means, by column of a run."""
        system, used = self.system, names_in(expressions)
        set_otherwise = system.structure.switched | system.structure.pulsed
        known = {
            each.parameter: system.values[each.parameter].item()
            for each in system.model.fluctuations
            if each.driver and each.driver.symbol.name in used and each.parameter not in set_otherwise
        }
        if not self._community:
            for state in sorted(system.structure.states_in(expressions) - self._absent):
                mean = host_law.mean(Symbol(state))
                if not mean.pending.any():
                    known[state] = mean.value.item()
        columns = [*system.model.states, *system.model.derived]
        return {columns.index(name): mean for name, mean in known.items() if name in columns}

    def _time_average(self, expression: Expr) -> tuple[Estimate, Values]:
        """From runs without the absent infections. What must average to zero serves as control variates."""
        system = self.system
        start = {**self.start, **defaults_of_unused_parameters(system, self._absent)}
        controls = []
        if self._community or system.disease_free().stable.all():
            terms = zero_mean_terms(system, system.needs([expression], self._community), self._community)
            controls = [term for term in terms if not names_in([term]) & self._not_in_frames]
        formulas = formulas_of((expression, *controls))

        def estimator(discretisation: Discretisation, halvings: int) -> PathEstimates:
            late = samples(long_run_model(system, discretisation), start, discretisation, halvings)
            return time_averages(late, formulas(self._values_in(late, discretisation.skip)), discretisation)

        return self._converge(self._discretisation([expression]), estimator)

    def _values_in(self, late: Samples, skipped: float) -> dict[str, Array]:
        """Every symbol's value in the frames. Those that move are (paths, frames)."""
        system, regimes = self.system, self.system.environment.regimes
        values = {**system.environment.averaged, TIME.name: late.times + skipped}
        values |= {x: late.frames[..., k].astype(float) for k, x in enumerate(system.model.states)}
        # Frames are single floats, in which a resident can underflow to zero.
        values |= {x: np.maximum(values[x], np.finfo(np.float32).tiny) for x in self._residents}
        values |= dict.fromkeys(self._absent, np.array(TINY))
        if late.regimes is not None and regimes:
            values |= {name: nodes[late.regimes, 0] for name, nodes in regimes.nodes.items()}
        return values

    @cached_property
    def _not_in_frames(self) -> frozenset[str]:
        """The symbols whose values a run does not record, such as past states and noises on parameters."""
        system = self.system
        known = {*system.model.variables, TIME.name, *self._absent, *system.values} - system.structure.pulsed
        return frozenset(system.law_at({}).values.keys() - known)

    def _frames_show(self, expression: Expr) -> bool:
        """Whether states move the expression, and frames show all that does. They can miss a narrow pulse."""
        system, seasons = self.system, self.system.environment.seasons
        if names_in([expression]) & self._not_in_frames or not system.needs([expression], self._community):
            return False
        if seasons is not None and (seasons.has_breaks or len(seasons.factor.weights) > _MOST_SEASON_NODES):
            return False
        return not system.disease_free().growing.any()

    def _discretisation(
        self, expressions: Sequence[Expr], rare: Sequence[str] = (), invaders: Sequence[str] = ()
    ) -> Discretisation:
        """Long enough for the states that the expressions need to forget their start."""
        slow = self.system.needs(expressions, self._community)
        return choose_discretisation(
            self.system, self._community, self._point, slow, rare, invaders, skip=True
        )

    def _is_too_short(self, discretisation: Discretisation) -> bool:
        """Whether even the first run, which is as long as is affordable, misses the slowest time scale."""
        if discretisation.horizon < _LEAST_SHARE * discretisation.settling:
            return True
        switching = self.system.environment.switching
        if switching is None:
            return False
        leaving = switching.sum(1)
        return discretisation.horizon * leaving[leaving > 0].min(initial=np.inf) < _FEWEST_SPELLS

    def _converge(self, discretisation: Discretisation, estimator: PathEstimator) -> tuple[Estimate, Values]:
        """Lengthen or refine the run until the estimate is clear of zero, or the work is spent.

        Returns the best estimate, and the states' means in that round.
        """
        best = not_known(WhyUnknown.OVERFLOW)
        means = dict.fromkeys(self.system.model.states, np.nan)
        if self._is_too_short(discretisation):
            return not_known(WhyUnknown.TOO_SLOW), means
        for precision in _PRECISIONS:
            coarse, fine = estimator(discretisation, 0), estimator(discretisation, 1)
            value, error, bias = extrapolated(coarse, fine, discretisation)
            if np.isnan(value):
                discretisation = discretisation.after_overflow(bool(self.system.disease_free().growing.any()))
                continue
            # A later round wins if it is sharper, or contradicts the earlier one.
            if not error > best.error or abs(value - best.value) > best.error:
                best = constant_estimate(value, error, SIMULATION)
                usable = coarse.usable & fine.usable
                means = dict(zip(means, (2 * fine.means - coarse.means)[usable].mean(0), strict=True))
            if bias > error / 2:
                discretisation = discretisation.finer()
            else:
                discretisation = discretisation.longer(more_paths=fine.phase_error < error / 8)
            if error <= precision * abs(value) or not discretisation.affordable:
                break
        return best, means
