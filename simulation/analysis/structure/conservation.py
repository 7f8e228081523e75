"""The linear totals that the noise-free equations conserve at the given values, delays included.

They are the left null vectors of the drift at random states. They are found numerically, because a total may
be conserved only while some rate is zero. With delays, a total also counts those who are on their way: in
S' = γ I(t - τ) - ..., the integral of γ I over the last τ.
"""

from dataclasses import dataclass

import numpy as np

from models.language.evaluate import evaluate
from models.language.functions import TIME
from models.symbolic.forms import conserved_combinations, echelon
from simulation.analysis.numerics.points import Array, Values, drop_traces, leading_axes, stack
from simulation.analysis.structure.expressions import formulas_of
from simulation.analysis.structure.model_structure import Structure

_HISTORY_NODES = 64


@dataclass(frozen=True, eq=False)
class ConservationLaws:
    """Each row of the matrices, which are (*points, states, states), is a total or else zero."""

    states: tuple[str, ...]
    # weights · drift = 0.
    weights: Array
    # At an equilibrium x, at_rest · x = level. It adds to the weights those who are on their way.
    at_rest: Array
    # (*points, states): each total's value at the start.
    level: Array

    @property
    def count(self) -> Array:
        """The number of totals at each point."""
        return self.weights.any(-1).sum(-1)


def drifts(
    structure: Structure, states: tuple[str, ...], values: Values, shape: tuple[int, ...] = ()
) -> Array:
    """The averaged drifts, as (states, *points). A lag without a value is the present state."""
    lags = {lag: values[state] for lag, state in structure.lagged.items()}
    return stack(formulas_of(tuple(structure.drift[state] for state in states))({**lags, **values}), shape)


def conservation_laws(
    structure: Structure, states: tuple[str, ...], values: Values, units: Values, axes: int
) -> ConservationLaws | None:
    """The totals of the states that the start fixes, or None if there is none at any point."""
    random = np.random.default_rng(0)
    count = 2 * len(states) + 4
    probes = {x: units[x] * leading_axes(random.uniform(0.2, 1.8, count), axes) for x in structure.states}
    samples = drifts(structure, states, {**values, **probes}, (count,) + (1,) * axes)
    weights = conserved_combinations(np.moveaxis(drop_traces(samples), (0, 1), (-2, -1)))
    if not weights.any():
        return None
    if weights.size == len(states) ** 2:
        # In a form that the rates do not change, so that what follows from the totals can be used again.
        rows = echelon(weights.reshape(len(states), -1))
        rounded = [float(f"{each:.12g}") for each in rows.ravel()]
        weights = np.append(rounded, np.zeros(weights.size - rows.size)).reshape(weights.shape)
    return _with_delays(structure, states, values, units, weights, axes)


def _with_delays(
    structure: Structure, states: tuple[str, ...], values: Values, units: Values, weights: Array, axes: int
) -> ConservationLaws:
    """The totals with these weights. Those on their way are the delay times the delayed part of the drift."""

    def weigh(vectors: Array) -> Array:
        return (weights * np.moveaxis(vectors, 0, -1)[..., None, :]).sum(-1)

    unit = (1,) * axes
    at_rest, level = weights, weigh(stack((values[state] for state in states), unit))
    typical = {**values, **units}
    for lag in structure.model.lags:
        if lag.state not in states:
            continue
        delay, size = evaluate(lag.delay, values), units[lag.state]
        more = drifts(structure, states, {**typical, lag.symbol.name: 2 * size}, unit)
        on_the_way = weigh((more - drifts(structure, states, typical, unit)) * delay / size)
        at_rest = at_rest + on_the_way[..., None] * (np.array(states) == lag.state)
        level = level + on_the_way * _mean_history(structure, lag.state, delay, values, axes)[..., None]
    return ConservationLaws(states, weights, at_rest, level)


def _mean_history(structure: Structure, state: str, delay: Array, values: Values, axes: int) -> Array:
    """A state's mean over the delay before time 0, by the midpoint rule."""
    model = structure.model
    if state not in model.history:
        return np.zeros_like(values[state]) if state in model.infected else values[state]
    times = -delay * leading_axes((np.arange(_HISTORY_NODES) + 0.5) / _HISTORY_NODES, axes)
    history = evaluate(model.history[state], {**values, TIME.name: times})
    return np.broadcast_arrays(history, times)[0].mean(0)
