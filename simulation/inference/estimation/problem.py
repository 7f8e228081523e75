"""What is to be fitted: a scenario, its data, and the free values with their bounds."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from models.errors import InputError, LimitError, shown
from models.language.functions import names_in
from models.numbers import parse_number
from models.variables import variable_name
from simulation.inference.estimation.axes import Axis
from simulation.inference.estimation.domains import natural_domain
from simulation.inference.filtering.cost import FilterCost
from simulation.inference.filtering.noises import environmental_noises, is_deterministic
from simulation.inference.filtering.observed import Observed
from simulation.inference.filtering.particles import Particles
from simulation.limits import Limits
from simulation.scenario import Scenario, whole_number
from simulation.version import VERSION

MOST_FREE = 24
Free = str | Iterable[str] | Mapping[str, Any]
# The work of all the profiles together at the soft limit on particles.
_PROFILING_WORK = 3e10


class ParticleBudget(NamedTuple):
    """The particles of one filter."""

    # In the initial design and the global search.
    search: int
    # At the start of a Newton ascent, and its two limits: see `NewtonAscent`.
    initial: int
    soft_limit: int
    hard_limit: int


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    observed: Observed
    axes: tuple[Axis, ...]
    # None leaves the number to the fit.
    particles: int | None

    @classmethod
    def create(cls, scenario: Scenario, observed: Observed, free: Free, particles: object = None) -> Self:
        """`free` lists NAME or NAME=LOW:HIGH, or maps each name to None or (low, high)."""
        model = scenario.model
        axes: dict[str, Axis] = {}
        for written, bounds in _names_and_bounds(free):
            name = variable_name(model.variables, written)
            if name in axes:
                raise InputError(f"{name} is freed twice.", "free")
            low, high = (
                None if each is None or each == "" else parse_number(each, f"A bound of {name}")
                for each in bounds
            )
            axes[name] = Axis.create(
                model.variables[name],
                scenario.values[name],
                (low, high),
                natural_domain(scenario, name),
                is_noise=name in environmental_noises(model),
            )
        if not axes:
            likely = ", ".join(suggested(scenario))
            raise InputError(
                f"Nothing is free to fit. Free some parameters or starts, such as {likely}.", "free"
            )
        if len(axes) > MOST_FREE:
            raise LimitError(f"{len(axes)} values are free; the limit is {MOST_FREE}.", "free")
        count = int(np.isfinite(observed.values).sum())
        if count < len(axes):
            raise InputError(f"{len(axes)} values cannot be fitted to {count} of data. Free fewer.", "free")
        given = None if particles is None else whole_number(particles, "particles", 1)
        return cls(scenario, observed, tuple(axes.values()), given)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @cached_property
    def noises(self) -> tuple[str, ...]:
        """The free sizes of environmental noise that may be zero."""
        sizes = environmental_noises(self.scenario.model)
        return tuple(axis.name for axis in self.axes if axis.name in sizes and axis.low <= 0 <= axis.high)

    def is_deterministic(self, zeros: Iterable[bool]) -> bool:
        """Whether one particle is enough when these of the free values, and no others of them, are zero."""
        free = {name: 0.0 if zero else 1.0 for name, zero in zip(self.names, zeros, strict=True)}
        return is_deterministic(self.scenario.model, self.scenario.values | free)

    @cached_property
    def cost(self) -> FilterCost:
        return FilterCost.of(self.scenario, self.observed)

    @cached_property
    def budget(self) -> ParticleBudget:
        if self.particles is not None:
            given = self.particles
            return ParticleBudget(search=min(given, 256), initial=given, soft_limit=given, hard_limit=given)
        size = len(self.axes)
        # Two branches of some six rounds, times the quantities, times the points of a round.
        filters = 12 * (size + 2) * (8 * size + 8)
        soft_limit = self.cost.affordable(_PROFILING_WORK / filters, 256, 3000)
        return ParticleBudget(
            search=64,
            initial=min(max(soft_limit // 4, 96), 256),
            soft_limit=soft_limit,
            hard_limit=max(3 * soft_limit, 2048),
        )

    @cached_property
    def reserve_particles(self) -> int:
        """For an unclear point of a profile: up to four times the hard limit, if a chunk holds them."""
        most = self.budget.hard_limit
        return max(most, min(4 * most, math.floor(self.cost.chunk_capacity)))

    @cached_property
    def key(self) -> str:
        """A hash of all that decides the fit."""
        data = [self.observed.names, self.observed.times.tolist(), self.observed.values.tolist()]
        data.append(self.observed.continuing)
        bounds = [(axis.name, axis.low, axis.high) for axis in self.axes]
        content = json.dumps([VERSION, self.scenario.key, data, bounds, self.particles])
        return hashlib.sha256(content.encode()).hexdigest()[:32]

    def check(self, limits: Limits) -> None:
        """Refuse a fit whose shortest step would be too much for one request."""
        limits.check_model(self.scenario.model_text is not None)
        self.cost.check(limits, self.budget.hard_limit)
        # What the engine refuses at the given values, it should refuse now and with its own reason.
        Particles(
            self.scenario, self.observed.names, {}, 1, 1, np.random.default_rng(0), self.observed.times[-1]
        )


def suggested(scenario: Scenario) -> tuple[str, ...]:
    """What is usually unknown: the rate of transmission, the noise, and how cases are reported."""
    model = scenario.model
    incidence = [each.incidence for each in model.infections if each.incidence is not None]
    rates = [
        name for name in model.parameters if name in names_in(incidence) and name not in model.intensities
    ]
    transmission = [name for name in rates if name.startswith("beta")] or rates or list(model.parameters)
    noises = environmental_noises(model)
    present_noises = [name for name in noises if scenario.parameters[name]] or noises
    in_observations = names_in(
        x for each in model.observations.values() for x in (each.of, each.spread) if x is not None
    )
    only_observed = in_observations - names_in(model.dynamics)
    reporting = [name for name in model.parameters if name in only_observed]
    return tuple(dict.fromkeys([*transmission[:1], *present_noises[:1], *reporting]))


def _names_and_bounds(free: Free) -> list[tuple[str, tuple[Any, Any]]]:
    """The bounds are as they were given, or None."""
    if isinstance(free, Mapping):
        given = list(free.items())
    elif isinstance(free, Iterable):
        given = []
        for text in map(str, [free] if isinstance(free, str) else free):
            name, equals, bounds = text.partition("=")
            if equals:
                given.append((name, bounds or None))
            else:
                given += [(each, None) for each in text.split(",")]
    else:
        raise InputError(f"free must list the names to fit, not {shown(free)}.", "free")
    return [(str(name).strip(), _pair(name, bounds)) for name, bounds in given]


def _pair(name: object, bounds: object) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    pair = [each.strip() for each in bounds.split(":")] if isinstance(bounds, str) else bounds
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(
            f"The bounds of {shown(name)} are {shown(bounds)}. Write LOW:HIGH, as in beta=0.1:5.", "free"
        )
    return pair[0], pair[1]
