"""What the judge finds without a run, from the flows of a composed model while its infection is rare."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.generated.description import Description, Flow
from benchmarks.generated.solver import RARE


def reach(model: Description, index: int) -> dict[str, set[str]]:
    """For each compartment of an infection, those in which its cases lead to cases, itself included."""
    own = model.infections[index]
    reached = {state: {state} for state in own}
    for flow in model.flows:
        if flow.target in own and model.parameters[flow.parameter]:
            for factor in flow.factors:
                for state in reached.keys() & factor.weights.keys():
                    reached[state].add(flow.target)
    for middle in own:  # Warshall's transitive closure
        for state in own:
            if middle in reached[state]:
                reached[state] |= reached[middle]
    return reached


def reached_states(model: Description, index: int) -> list[str]:
    """The compartments that the cases at the start can lead to."""
    paths = reach(model, index)
    return [state for state in paths if any(model.start[x] and state in paths[x] for x in paths)]


def blocks(model: Description, index: int) -> list[list[str]]:
    """The reached compartments, in sets that all lead to each other."""
    paths, found = reach(model, index), []
    for state in reached_states(model, index):
        block = [x for x in paths if x in paths[state] and state in paths[x]]
        if block not in found:
            found.append(block)
    return found


def only_block(model: Description, index: int, block: list[str]) -> Description:
    """The model in which the infection's other compartments stay empty."""
    others = set(model.infections[index]) - set(block)
    start = dict(model.start)
    for state in others:
        start[model.drawn_from[state]] += start[state]
        start[state] = 0.0
    start[block[0]] = start[block[0]] or RARE
    flows = [replace(flow, target=None) if flow.target in others else flow for flow in model.flows]
    infections = [block if each == index else states for each, states in enumerate(model.infections)]
    return replace(model, start=start, flows=flows, infections=infections)


def per_head(model: Description, own: list[str], hosts: Mapping[str, float]) -> tuple[list[Flow], Any, Any]:
    """The flows that change `own`, their rates a case (compartment, flow), and their changes (flow, same)."""
    flows = [flow for flow in model.flows if flow.source in own or flow.target in own]
    empty = {**hosts, **{state: 0.0 for infection in model.infections for state in infection}}
    rates = np.array([[model.rate(flow, empty | {state: RARE}) / RARE for flow in flows] for state in own])
    changes = np.array([[(flow.target == x) - (flow.source == x) for x in own] for flow in flows], float)
    return flows, rates, changes


def growth(model: Description, own: list[str], hosts: Mapping[str, float]) -> float:
    """The largest real part of an eigenvalue of the linearisation."""
    _, rates, changes = per_head(model, own, hosts)
    return float(np.linalg.eigvals(rates @ changes).real.max())


def reproduction_numbers(
    model: Description, own: list[str], hosts: Mapping[str, float], level: float = 1.0
) -> tuple[float, ...]:
    """The spectral radius of F V⁻¹ (van den Driessche and Watmough 2002), with the contacts times `level`.

    Shedding into a reservoir may be counted as a new infection or as a passage, so there both are given.
    """
    flows, rates, changes = per_head(model, own, hosts)
    rates = rates * [level if flow.parameter in model.contacts else 1.0 for flow in flows]
    new = np.array([flow.source not in own for flow in flows])
    shed = np.array([flow.source is None for flow in flows])
    if model.parts.get("delay") == "removal":
        mu = model.parameters["mu"]
        return (float(rates[0, new].sum()) * -math.expm1(-mu * model.delay) / mu,)
    gains = np.maximum(changes, 0)
    numbers = []
    for counted in (new, new & ~shed) if shed.any() else (new,):
        births = (rates * counted) @ gains
        passages = births - rates @ changes
        numbers.append(float(np.abs(np.linalg.eigvals(np.linalg.solve(passages, births))).max()))
    return tuple(numbers)


def fixed_period_exponent(model: Description, hosts: Mapping[str, float]) -> float:
    """The root of Lotka's equation, 1 = b ∫ exp(-(x + mu) a) da over the infectious period."""
    flows, rates, _ = per_head(model, model.infections[0], hosts)
    infecting = sum(rate for flow, rate in zip(flows, rates[0], strict=True) if flow.target == "I")

    def excess(decay: float) -> float:
        return infecting * -math.expm1(-decay * model.delay) / decay - 1

    return float(brentq(excess, -20 / model.delay, 2 * infecting)) - model.parameters["mu"]
