"""The outcome of each infection of a composed model, from long runs of the judge's own solver."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from benchmarks.generated.description import Description
from benchmarks.generated.growing import limiting_exponent, outcome_among_growing_hosts
from benchmarks.generated.linear import (
    blocks,
    fixed_period_exponent,
    only_block,
    reached_states,
    reproduction_numbers,
)
from benchmarks.generated.outbreaks import extinction_chance
from benchmarks.generated.solver import RARE, solve, tables

# A run is cut into spans of this length, which is a whole number of any model's periods.
_SPAN = 100
_SETTLING_SPANS, _SPANS, _SPANS_WITH_NOISE, _SPANS_OF_AN_OUTCOME = 8, 8, 64, 25
# An exponent's error comes from the means of this many batches of spans.
_BATCHES = 16
# Allowed for the solver's step. The tests hold its error on closed forms under this.
_BIAS = 2e-4
# Shares of the population above which an infection is present, and under which it is gone.
_PRESENT, _GONE = 1e-5, 1e-12
# An infection that can invade is followed through troughs as deep as this.
_DEEPEST = 1e-280
_PATHS = 3
# A supercritical infection among whole people, or under demographic noise, dies out or takes off by chance.
CHANCE = "chance"


@dataclass(frozen=True)
class Finding:
    """In the file's units. An error is the half-width of a 99% interval, and NaN is what was not found."""

    # Without other infections, and after any lasting change.
    exponent: float
    error: float
    # None where the runs are not clear.
    outcome: str | None
    noise_free_exponent: float = math.nan
    noise_free_error: float = 0.0
    # At the start, and after a lasting change: the value under each convention that is in use.
    r0: tuple[float, ...] = ()
    r0_after: tuple[float, ...] = ()
    extinction_probability: float = math.nan
    probability_error: float = 0.0
    # The exponent before a change at a set time.
    initial_exponent: float = math.nan
    initial_error: float = 0.0


class _Judge:
    """The runs of one model. `per_unit` is the number of steps in a unit of time."""

    def __init__(self, model: Description, seed: int | np.random.Generator) -> None:
        self.model, self.tables, self.random = model, tables(model), np.random.default_rng(seed)
        self.states = list(model.start)
        noise = max((x.size * model.parameters[x.parameter] for x in model.noises), default=0)
        fastest = max(self.tables.rates) * (4 if model.parts["incidence"] == "convex" else 1)
        self.per_unit = math.ceil(8 * max(1, fastest / 2, 2 * noise**2))
        # A span is at least a lifetime.
        self.span = _SPAN * math.ceil(1 / (_SPAN * model.parameters.get("mu", 1)))

    def start(self, shares: dict[int, float], base: dict[str, float] | None = None) -> Any:
        """Each infection at a share of its susceptibles. The others are left as they are in `base`."""
        start = dict(base or self.model.start)
        for index, share in shares.items():
            for state in self.model.infections[index]:
                source = self.model.drawn_from.get(state)
                if source is not None:
                    start[source] += start[state]
                start[state] = 0.0
            pools = dict(start)
            shared = {x for i, each in enumerate(self.model.infections) if i != index for x in each}
            seeded = [state for state in reached_states(self.model, index) if state not in shared]
            for state in seeded:
                source = self.model.drawn_from.get(state)
                classes = sum(self.model.drawn_from.get(x) == source for x in seeded)
                start[state] = share * (pools[source] if source else 1) / classes
                if source is not None:
                    start[source] -= start[state]
        return np.array([start[state] for state in self.states])

    def run(
        self, start: Any, spans: int, rare: int = -1, noise_free: bool = False, floor: float = RARE
    ) -> Any:
        """As `solve` returns it. With `noise_free`, without noise."""
        own = tables(self.model.without_noise()) if noise_free else self.tables
        for finer in (1, 8):  # a burst of noise can make the flows too stiff for the step
            found = solve(own, start, finer * self.per_unit, spans, self.span, rare, floor, self.random)
            if np.isfinite(found[0]).all():
                return found
        return found[0], np.full_like(found[1], np.nan), *found[2:]

    def hosts(self) -> dict[str, float]:
        """The state that they reach without noise or infection."""
        start = self.start(dict.fromkeys(range(len(self.model.infections)), 0.0))
        return dict(
            zip(self.states, self.run(start, 2 * _SETTLING_SPANS, noise_free=True, floor=0.0)[0], strict=True)
        )

    def exponent(self, index: int, others: float = 0.0) -> tuple[float, float]:
        """With its error, beside the other infections started at the share `others`."""
        model = self.model
        if model.parts.get("delay") == "removal":
            return fixed_period_exponent(model, self.hosts()), _BIAS
        if _mean_growth_diverges(model):
            return math.inf, 0.0
        parts = blocks(model, index)
        if parts == [model.infections[index]]:
            return self.simulated_exponent(index, others)
        # Each block by itself: the growth of a sum of independent blocks is biased upwards in a finite run.
        judges = [_Judge(only_block(model, index, block), self.random) for block in parts]
        rates, errors = np.array([each.simulated_exponent(index, others) for each in judges]).T
        low, high = (rates - errors).max(), (rates + errors).max()
        return float(low + high) / 2, float(high - low) / 2

    def simulated_exponent(self, index: int, others: float) -> tuple[float, float]:
        """The mean growth of ln I along one long path, on which the infection is held rare."""
        shares = dict.fromkeys(range(len(self.model.infections)), others) | {index: RARE}
        spans = _SPANS_WITH_NOISE if self.model.random else _SPANS
        _, figures, controls, _ = self.run(self.start(shares), _SETTLING_SPANS + spans, index)
        rates = figures[2, _SETTLING_SPANS:, index]
        if not self.model.random:
            return float(rates.mean()), float(np.ptp(rates)) + _BIAS
        # Batch means with control variates: the intercept of a regression on the controls, whose mean is 0.
        columns = np.column_stack([np.ones(spans), controls[_SETTLING_SPANS:, controls.any(axis=0)]])
        design = columns.reshape(_BATCHES, -1, columns.shape[1]).mean(axis=1)
        means, freedom = rates.reshape(_BATCHES, -1).mean(axis=1), _BATCHES - columns.shape[1]
        inverse = np.linalg.inv(design.T @ design)
        fitted = inverse @ design.T @ means
        variance = np.square(means - design @ fitted).sum() / freedom * inverse[0, 0]
        return float(fitted[0]), float(stdtrit(freedom, 0.995) * np.sqrt(variance)) + _BIAS

    def starts(self, index: int) -> list[Any]:
        """The user's, two large ones, and with a rival, one where this came first and one with both large."""
        others = [other for other in range(len(self.model.infections)) if other != index]
        starts = [self.start({}), *(self.start({index: share}) for share in (0.2, 0.9))]
        if others:
            first = self.run(self.start({others[0]: 0.0, index: 0.5}), _SETTLING_SPANS)[0]
            starts.append(self.start({others[0]: 1e-4}, dict(zip(self.states, first, strict=True))))
            starts.append(self.start({others[0]: 0.45, index: 0.8}))
        return starts

    def course_from(self, start: Any, index: int, noise_free: bool = False) -> str | None:
        """What all the paths from one start agree on: "holds", "gone", or None."""
        courses: set[str | None] = set()
        for _ in range(_PATHS if self.model.random and not noise_free else 1):
            mean, least, _ = self.run(start, _SPANS_OF_AN_OUTCOME, noise_free=noise_free)[1][:, :, index]
            holds = least[_SPANS_OF_AN_OUTCOME // 2 :].min() > _PRESENT
            if holds:
                courses.add("holds")
            else:
                courses.add("gone" if 0 <= mean[-1] < _GONE else None)
        return courses.pop() if len(courses) == 1 else None

    def outcome(self, index: int, exponent: float, error: float) -> str | None:
        """The right verdict, or None where the deciding exponent or the runs leave it unclear."""
        if not abs(exponent) > 2 * error:
            return None
        if self.model.whole or self.model.demographic:
            return CHANCE if exponent > 0 else "extinct"
        if exponent > 0:
            mean = self.run(self.start({}), _SPANS_OF_AN_OUTCOME, floor=_DEEPEST)[1][0, :, index]
            if not self.model.replenished:
                return "extinct" if 0 <= mean[-1] < _GONE else None
            return "persistent" if mean[_SPANS_OF_AN_OUTCOME // 2 :].mean() > _PRESENT else None
        starts = self.starts(index)
        courses = [self.course_from(start, index) for start in starts]
        if "holds" in courses and not self.model.replenished:
            return None  # an outbreak that is slow to burn out
        if "holds" in courses:
            # Only a fall that the exponent would have completed counts as withheld.
            return (
                "depends-on-start" if exponent * _SPANS_OF_AN_OUTCOME * self.span < math.log(_GONE) else None
            )
        if None in courses:
            return None
        if self.model.random and self.lingers(index, starts):
            return None
        return "extinct"

    def lingers(self, index: int, starts: list[Any]) -> bool:
        """Whether it is bistable without noise. How long noise takes to end that is a matter of degree."""
        if not any(self.course_from(start, index, noise_free=True) == "holds" for start in starts[1:3]):
            return False
        others = dict.fromkeys(range(len(self.model.infections)), 0.0)
        rates = self.run(self.start(others | {index: RARE}), _SETTLING_SPANS, index, noise_free=True)[1][
            2, :, index
        ]
        return bool(rates[-1] < 0)

    def long_run_finding(self, index: int) -> Finding:
        """The outcome and the exponents, with and without noise."""
        model = self.model
        exponent, error = self.exponent(index)
        deciding = self.exponent(index, others=0.2) if len(model.infections) > 1 else (exponent, error)
        outcome = self.outcome(index, *deciding)
        if model.few_cases:
            return Finding(math.nan, 0.0, outcome)  # the growth depends on how few is rare
        without_noise = exponent, error
        if model.regimes:
            without_noise = math.nan, 0.0  # regimes have no intensity to set to zero
        elif model.random:
            without_noise = _Judge(model.without_noise(), self.random).exponent(index)
        pace = model.pace
        return Finding(
            exponent * pace, error * pace, outcome, without_noise[0] * pace, without_noise[1] * pace
        )

    def latched_finding(self, index: int) -> Finding:
        """Under a lockdown that never lifts: that of the model in lockdown, if every run gets there."""
        model = self.model
        assert model.lockdown is not None
        free = replace(model, lockdown=None)
        locked = _Judge(replace(free, change=(0.0, model.lockdown.factor, math.inf)), self.random)
        finding = locked.long_run_finding(index)
        runs = [self.run(self.start({}), _SETTLING_SPANS) for _ in range(4 * _PATHS if model.random else 1)]
        if all(in_force for *_, in_force in runs):
            return Finding(finding.exponent, finding.error, finding.outcome)
        agreed = _Judge(free, self.random).long_run_finding(index).outcome == finding.outcome
        return Finding(math.nan, 0.0, finding.outcome if agreed else None)

    def with_reproduction_numbers(self, finding: Finding, index: int) -> Finding:
        model = self.model
        if model.pulses or model.few_cases:
            return finding
        own, hosts, level = reached_states(model, index), self.hosts(), 1.0
        if model.regimes:
            factor, leaving, returning = model.regimes
            level = (returning + factor * leaving) / (leaving + returning)
        finding = replace(finding, r0=reproduction_numbers(model, own, hosts, level))
        if model.change and model.change[2] == math.inf:
            return replace(finding, r0_after=reproduction_numbers(model, own, hosts, model.change[1]))
        return finding

    def with_chance(self, finding: Finding) -> Finding:
        """Only if the hosts start at their equilibrium."""
        hosts = self.hosts()
        if not np.allclose(self.start({0: 0.0}), list(hosts.values()), atol=1e-3):
            return finding
        chance, error = extinction_chance(self.model, hosts, self.random)
        # An outbreak that no run saw may be too rare to speak of.
        outcome = None if chance > 1 - error else finding.outcome
        return replace(finding, outcome=outcome, extinction_probability=chance, probability_error=error)

    def finding(self, index: int) -> Finding:
        model = self.model
        if model.parts.get("demography") == "growing":
            exponent = limiting_exponent(model)
            outcome = outcome_among_growing_hosts(model, exponent, _PRESENT)
            return Finding(exponent * model.pace, _BIAS * model.pace, outcome)
        latched = model.lockdown is not None and not model.lockdown.off
        finding = self.latched_finding(index) if latched else self.long_run_finding(index)
        finding = self.with_reproduction_numbers(finding, index)
        if model.change:
            exponent, error = _Judge(replace(model, change=None), self.random).exponent(index)
            finding = replace(
                finding, initial_exponent=exponent * model.pace, initial_error=error * model.pace
            )
        return self.with_chance(finding) if finding.outcome == CHANCE else finding


def _mean_growth_diverges(model: Description) -> bool:
    """Recruited hosts have an inverse Gamma law of shape 1 + 2 mu/sigma², and S² has a mean only above 2."""
    if (model.parts["incidence"], model.parts.get("demography")) != ("quadratic", "recruitment"):
        return False
    return model.state_noises.get("S", (0, 0))[0] ** 2 >= 2 * model.parameters["mu"]


def judge(model: Description, seed: int = 0) -> list[Finding]:
    """One finding for each infection."""
    own = _Judge(model, seed)
    return [own.finding(index) for index in range(len(model.infections))]
