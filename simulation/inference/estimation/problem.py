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
from simulation.analysis.verdicts.grid import valid_points
from simulation.ensemble import Floats
from simulation.inference.estimation.axes import Axis
from simulation.inference.estimation.domains import natural_domain
from simulation.inference.filtering.bootstrap import run_filter
from simulation.inference.filtering.cost import FilterCost
from simulation.inference.filtering.noises import environmental_noises, is_deterministic
from simulation.inference.filtering.observed import Observed
from simulation.inference.filtering.particles import Particles
from simulation.inference.maximiser.records import IMPOSSIBLE, LOWEST
from simulation.limits import Limits
from simulation.scenario import Scenario, whole_number
from simulation.version import VERSION

MOST_FREE = 24
Free = str | Iterable[str] | Mapping[str, Any]
# The work that all the profiles may take before particles are added only against a drowning noise.
_AMPLE_WORK = 3e10


class Efforts(NamedTuple):
    """The particles of one filter: to search, to start a climb, and the two limits of a climb."""

    search: int
    first: int
    ample: int
    most: int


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
        model, axes = scenario.model, {}
        for written, bounds in _bounds(free):
            name = variable_name(model.variables, written)
            if name in axes:
                raise InputError(f"{name} is freed twice.", "free")
            low, high = (
                None if each is None or each == "" else parse_number(each, f"A bound of {name}")
                for each in bounds
            )
            usual, noise = natural_domain(scenario, name), name in environmental_noises(model)
            axes[name] = Axis.create(model.variables[name], scenario.values[name], (low, high), usual, noise)
        if not axes:
            likely = ", ".join(suggested(scenario))
            raise InputError(
                f"Nothing is free to fit. Free some parameters or starts, such as {likely}.", "free"
            )
        if len(axes) > MOST_FREE:
            raise LimitError(f"{len(axes)} values are free; the limit is {MOST_FREE}.", "free")
        if (count := int(np.isfinite(observed.values).sum())) < len(axes):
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
    def work(self) -> FilterCost:
        return FilterCost.of(self.scenario, self.observed)

    @cached_property
    def efforts(self) -> Efforts:
        if self.particles is not None:
            return Efforts(min(self.particles, 256), *[self.particles] * 3)
        size = len(self.axes)
        # Two walks for each figure, each of some six rounds.
        filters = 12 * (size + 2) * (8 * size + 8)
        ample = self.work.affordable(_AMPLE_WORK / filters, 256, 3000)
        most = max(3 * ample, 2048)
        return Efforts(64, min(max(ample // 4, 96), 256), ample, most)

    @cached_property
    def reserve(self) -> int:
        """The particles where the usual ones leave an interval's end unclear. They still fit in a chunk."""
        most = self.efforts.most
        return max(most, min(4 * most, math.floor(self.work.room)))

    @cached_property
    def key(self) -> str:
        """A hash of all that decides the fit."""
        data = [self.observed.names, self.observed.times.tolist(), self.observed.values.tolist()]
        data.append(self.observed.going_on)
        bounds = [(axis.name, axis.low, axis.high) for axis in self.axes]
        content = json.dumps([VERSION, self.scenario.key, data, bounds, self.particles])
        return hashlib.sha256(content.encode()).hexdigest()[:32]

    def check(self, limits: Limits) -> None:
        """Refuse a fit whose shortest step would be too much for one request."""
        limits.check_model(self.scenario.model_text is not None)
        self.work.check(limits, self.efforts.most)
        # What the engine refuses at the given values, it should refuse now and with its own reason.
        Particles(
            self.scenario, self.observed.names, {}, 1, 1, np.random.default_rng(0), self.observed.times[-1]
        )


class Chunk(NamedTuple):
    """Filters that run side by side: one for each row of `values`, which has a column for each name."""

    names: tuple[str, ...]
    values: Floats
    particles: int
    seed: tuple[int, ...]
    # See `Particles`.
    blurred: bool


def score(scenario: Scenario, observed: Observed, chunk: Chunk) -> Floats:
    """Each row's log-likelihood, with IMPOSSIBLE added for each row of data that it cannot give."""
    scores = np.full(len(chunk.values), IMPOSSIBLE * (len(observed.times) + 1))
    with np.errstate(all="ignore"):
        everything = scenario.varied(dict(zip(chunk.names, chunk.values.T, strict=True)))
        valid = np.broadcast_to(valid_points(scenario.model, everything), scores.shape)
    if not valid.any():
        return scores
    varied = dict(zip(chunk.names, chunk.values[valid].T, strict=True))
    random, groups = np.random.default_rng(chunk.seed), int(valid.sum())
    try:
        particles = Particles(
            scenario,
            observed.names,
            varied,
            groups,
            chunk.particles,
            random,
            observed.times[-1],
            chunk.blurred,
        )
        terms = run_filter(particles, observed).terms
    except InputError:
        # The engine refuses some values, such as too many events in a step. Only those are impossible.
        halves = [chunk._replace(values=half) for half in np.array_split(chunk.values, 2)]
        return (
            np.concatenate([score(scenario, observed, each) for each in halves])
            if len(scores) > 1
            else scores
        )
    scores[valid] = np.maximum(terms, 2 * IMPOSSIBLE).sum(1)
    return np.clip(scores, LOWEST, -LOWEST)


def suggested(scenario: Scenario) -> tuple[str, ...]:
    """What is usually unknown: the rate of transmission, the noise, and how cases are reported."""
    model = scenario.model
    incidence = [each.incidence for each in model.infections if each.incidence is not None]
    rates = [
        name for name in model.parameters if name in names_in(incidence) and name not in model.intensities
    ]
    dynamic = names_in(model.dynamics)
    reports = names_in(
        x for each in model.observations.values() for x in (each.of, each.spread) if x is not None
    )
    first = [name for name in rates if name.startswith("beta")] or rates or list(model.parameters)
    noises = [
        name for name in environmental_noises(model) if scenario.parameters[name]
    ] or environmental_noises(model)
    return tuple(
        dict.fromkeys([*first[:1], *noises[:1], *(x for x in model.parameters if x in reports - dynamic)])
    )


def _bounds(free: Free) -> list[tuple[str, tuple[Any, Any]]]:
    if isinstance(free, Mapping):
        given = list(free.items())
    elif isinstance(free, Iterable):
        texts = [free] if isinstance(free, str) else list(free)
        parts = [
            part for text in texts for part in (str(text).split(",") if "=" not in str(text) else [text])
        ]
        given = [(name, bounds or None) for name, _, bounds in (str(each).partition("=") for each in parts)]
    else:
        raise InputError(f"free must list the names to fit, not {shown(free)}.", "free")
    found = []
    for name, bounds in given:
        pair = [each.strip() for each in bounds.split(":")] if isinstance(bounds, str) else bounds
        if pair is not None and not (isinstance(pair, list | tuple) and len(pair) == 2):
            raise InputError(
                f"The bounds of {shown(name)} are {shown(bounds)}. Write LOW:HIGH, as in beta=0.1:5.", "free"
            )
        found.append((str(name).strip(), (None, None) if pair is None else (pair[0], pair[1])))
    return found
