"""Step the states whose noise is a root of a count, so that they stay at or above zero and keep their means.

To clip a state at zero would create people. Instead each source of noise draws from a law with mean zero
that is bounded by what its states hold, and all its states share that draw. Out of an empty compartment's
inflow this makes what the Markov chain has: mostly nobody, and now and then one person.
"""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from models.model import Model
from models.symbolic.forms import has_root_noise
from simulation.engine.codegen.schemes import DT, ROOT_DT, Move, times
from simulation.engine.codegen.writer import Writer

# Stands for no bound, and keeps a product of two bounds finite.
_UNBOUNDED = 1e150
# What rounding may leave of a state that has been emptied.
_LEFT_OVER = 1e-12


def _roots(noise: Expr, write: Writer) -> list[Expr]:
    powers = sorted(noise.atoms(sympy.Pow), key=sympy.default_sort_key)
    return [p for p in powers if p.exp.is_Number and 0 < p.exp < 1 and not write.is_constant(p)]


def safe_noise(noise: Mapping[str, Expr], write: Writer) -> dict[str, Expr]:
    """A root of a rate that has dipped under zero is taken as zero."""
    roots = [root for each in noise.values() for root in _roots(each, write)]
    safe = {root: write.call("maximum", root.base, 0.0) ** root.exp for root in roots}
    return {name: each.xreplace(safe) for name, each in noise.items()}


def demographic_moves(
    model: Model, drift: Mapping[str, Expr], normals: dict[str, Symbol], write: Writer
) -> dict[str, Move]:
    """The moves of these states. The normals are replaced by the bounded draws, for other states to share."""
    states = [state for state in model.states if has_root_noise(model, state)]
    rooted = {name for x in states for name, each in model.diffusion[x].items() if _roots(each, write)}
    noise = {state: safe_noise(model.diffusion[state], write) for state in states}
    amount = {}
    for state in states:
        others = (ROOT_DT * b * normals[name] for name, b in noise[state].items() if name not in rooted)
        amount[state] = write(
            write.call("maximum", sympy.Add(Symbol(state), times(DT, drift[state]), *others), 0.0)
        )
    for name in filter(rooted.__contains__, model.noises):
        sizes = {
            x: write.let(f"broadcast({write(ROOT_DT * noise[x][name])})") for x in states if name in noise[x]
        }
        # The draw must lie between -down and up.
        down = up = write.let(f"broadcast({_UNBOUNDED})")
        for state, size in sizes.items():
            distance = write.let(f"{amount[state]} / {size}")
            down = write.let(f"where({size} > 0.0, minimum({down}, {distance}), {down})")
            up = write.let(f"where({size} < 0.0, minimum({up}, -{distance}), {up})")
        draw = write.let(f"bounded({write(normals[name])}, {down}, {up})")
        normals[name] = write.symbol(draw)
        for state, size in sizes.items():
            moved = write.let(f"{amount[state]} + {size} * {draw}")
            amount[state] = write.let(f"where({moved} < {_LEFT_OVER} * {amount[state]}, 0.0, {moved})")
    return {state: Move(write.symbol(variable)) for state, variable in amount.items()}
