"""A model as it is in a large population, where the chance events of single people average out."""

from dataclasses import replace
from functools import lru_cache

import sympy
from sympy import Expr

from models.model import Model
from models.symbolic.forms import split_per_capita
from simulation.analysis.equilibria.system import System
from simulation.analysis.structure.model_structure import Community


def demographic_infections(system: System) -> Community:
    """Those that chance can end at any size: among whole people, or under noise that is a root of a count."""
    roles = system.roles
    return frozenset(range(roles.count)) if system.model.whole else roles.having("root")


@lru_cache(maxsize=32)
def mean_field(model: Model) -> Model:
    """Without demographic noise: the Brownian motions that multiply a root of a state. Other noise stays."""
    states = {sympy.Symbol(name) for name in model.states}

    def is_root(loading: Expr, state: str) -> bool:
        powers = split_per_capita(loading, state)[0].atoms(sympy.Pow)
        return any(not power.exp.is_integer and power.base.free_symbols & states for power in powers)

    roots = {B for x, row in model.diffusion.items() for B, loading in row.items() if is_root(loading, x)}
    diffusion = {x: {B: b for B, b in row.items() if B not in roots} for x, row in model.diffusion.items()}
    noises = tuple(B for B in model.noises if B not in roots)
    return replace(model, noises=noises, diffusion=diffusion)
