"""What a sweep on the page has found of one infection, in a sentence."""

from collections.abc import Sequence

import numpy as np

from models.model import Model
from models.numbers import figure
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.sweeps.crossings import NO_FATE, Crossing, fates, on_threshold
from simulation.sweeps.curves import SweepCurves
from simulation.wording.turns import FATES, between


def sweep_sentence(model: Model, infection: int, found: SweepCurves) -> list[str]:
    """The words that follow the infection's symbol. The varied symbol goes between the parts."""
    if found.provisional.any():
        return ["is being checked by simulation…"]
    crossings = [each for each in found.crossings if each.infection == model.infections[infection].name]
    if not crossings:
        return [_without_crossing(found, infection)]
    if _tell_the_whole_range(model, infection, found, crossings):
        first, *others = crossings
        text = f" {_equals(first)} {_value(first)}"
        for before, crossing in zip(crossings, others, strict=False):
            text += f", and {FATES[before.above]} up to {_value(crossing)}"
        return [f"{FATES[first.below]} below ", f"{text}, and {FATES[crossings[-1].above]} above it."]
    parts = [""]
    for each in crossings:
        parts[-1] += f"{'; and ' if parts[-1] else ''}{FATES[each.below]} just below "
        parts.append(f" {_equals(each)} {_value(each)}, and {FATES[each.above]} just above it")
    return [*parts[:-1], f"{parts[-1]}."]


def _equals(crossing: Crossing) -> str:
    return "≈" if crossing.approximate else "="


def _value(crossing: Crossing) -> str:
    if crossing.interval is None:
        return figure(crossing.value)
    return f"{figure(crossing.value, 2)} ({between(crossing.interval)})"


def _tell_the_whole_range(
    model: Model, infection: int, found: SweepCurves, crossings: Sequence[Crossing]
) -> bool:
    """Whether every known point has the verdict that the crossings give it, unless it is on a threshold."""
    x, samples = found.known.values, found.known.samples[:, infection]
    told = np.array([VERDICTS.index(crossings[0].below), *(VERDICTS.index(each.above) for each in crossings)])
    fate = fates(model, samples)
    agrees = fate == told[np.searchsorted([each.value for each in crossings], x)]
    agrees |= on_threshold(samples)
    for low, high in (each.interval for each in crossings if each.interval):
        agrees |= (fate == NO_FATE) & (x > low) & (x < high)
    # An end of the range is often a special case, such as nobody infected.
    return bool(agrees[1:-1].all())


def _without_crossing(found: SweepCurves, infection: int) -> str:
    samples = found.known.samples[:, infection]
    exponents, errors = samples["deciding_exponent"], np.nan_to_num(samples["deciding_error"])
    known = np.isfinite(exponents)
    if not known.any():
        by_chance = (samples["extinction_probability"] < 1).any()
        return "is left to chance wherever it can grow." if by_chance else "has no exponent here."
    positive, negative = (exponents > errors).any(), (exponents < -errors).any()
    if positive and negative:
        return "has exponents of both signs, but no turn of its verdict was found between them."
    where = "over this whole range" if known.all() else "wherever it has one"
    if len(found.simulated.values):
        where = "at every settled point" if known.all() else "at every settled point where it has one"
    if not (positive or negative):
        return f"has an exponent that cannot be told from zero {where}."
    unclear = (samples["estimated"] & (np.abs(exponents) <= errors)).any()
    sign = "positive" if positive else "negative"
    return f"has a {sign} exponent{', or one that cannot be told from zero,' if unclear else ''} {where}."
