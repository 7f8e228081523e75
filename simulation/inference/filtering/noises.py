"""Which parameters switch a model's noise off, and whether any noise is left at some values."""

from collections.abc import Mapping
from functools import lru_cache

from sympy import Expr, Pow, S, Symbol

from models.language.functions import names_in
from models.model import Model


def _vanishes(expression: Expr, zeros: frozenset[str]) -> bool:
    return bool(expression.xreplace({Symbol(name): S.Zero for name in zeros}) == 0)


def _noise_terms(model: Model) -> list[Expr]:
    """Expressions that are all zero when the equations have no noise."""
    terms = [term for row in model.diffusion.values() for term in row.values()]
    terms += [jump.rate * jump.size * effect for jump in model.jumps for effect in jump.effects.values()]
    return terms + [Symbol(each.size) for each in model.fluctuations if each.driver]


def _is_root_of_count(term: Expr, model: Model) -> bool:
    """Whether this is demographic noise."""
    roots = (power.base for power in term.atoms(Pow) if power.exp.is_Number and 0 < power.exp < 1)
    return bool(names_in(roots) & model.states.keys())


@lru_cache(maxsize=32)
def environmental_noises(model: Model) -> tuple[str, ...]:
    """The parameters whose zero takes away an environmental noise, and nothing else."""
    terms = [term for term in _noise_terms(model) if not _is_root_of_count(term, model)]
    sizes = {*model.intensities, *(each.size for each in model.fluctuations)}
    noise_free = model.noise_free.substituted({Symbol(name): S.Zero for name in sizes})
    elsewhere = names_in(
        [*noise_free.drift.values(), *(each.of for each in noise_free.observations.values())]
    )
    return tuple(
        name
        for name, each in model.parameters.items()
        if name not in elsewhere
        and 0 in each.domain
        and any(term != 0 and _vanishes(term, frozenset([name])) for term in terms)
    )


def is_deterministic(model: Model, values: Mapping[str, float]) -> bool:
    """Whether all paths are the same at these values, so that one particle gives the exact likelihood."""
    return _is_deterministic(model, frozenset(name for name in model.parameters if values[name] == 0))


@lru_cache(maxsize=256)
def _is_deterministic(model: Model, zeros: frozenset[str]) -> bool:
    if model.whole or model.regimes:
        return False
    changing = {name for each in model.events for name in each.sets}
    return all(_vanishes(term, zeros - changing) for term in _noise_terms(model))
