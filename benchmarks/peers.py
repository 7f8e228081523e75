"""Other solvers of a published model, with states in double precision. Each gives the final states.

They get the parameters as constants and common subexpressions shared, and keep no frames or summaries.
`normals` is the precision in which they draw.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import sympy

from models.symbolic.forms import multiplicative
from simulation.ensemble import Floats
from simulation.scenario import Scenario

# Takes the numbers of paths and of steps.
Solver = Callable[[int, int], Floats]


def _numeric(scenario: Scenario, expression: sympy.Expr) -> sympy.Expr:
    values = {sympy.Symbol(name): sympy.Float(value) for name, value in scenario.parameters.items()}
    numeric = sympy.sympify(expression).xreplace(values)
    return numeric.xreplace(
        {p: sympy.sqrt(p.base) for p in numeric.atoms(sympy.Pow) if p.exp == sympy.Float(0.5)}
    )


def _function(scenario: Scenario, extra: Sequence[sympy.Symbol], results: Sequence[Any], module: str) -> Any:
    """A function of the states, the lags and the extra symbols."""
    model = scenario.model
    arguments = [*map(sympy.Symbol, model.states), *(lag.symbol for lag in model.lags), *extra]
    numeric = tuple(_numeric(scenario, each) for each in results)
    return sympy.lambdify(arguments, numeric, module, cse=True, dummify=True)


def _lags(scenario: Scenario) -> list[tuple[int, int]]:
    """Each lag's state, and its delay in steps."""
    states = list(scenario.model.states)
    delays = (float(_numeric(scenario, lag.delay)) / scenario.step for lag in scenario.model.lags)
    return [(states.index(lag.state), round(n)) for lag, n in zip(scenario.model.lags, delays, strict=True)]


def numpy_euler(scenario: Scenario, normals: str) -> Solver:
    model, dt, lags = scenario.model, scenario.step, _lags(scenario)
    z = sympy.symbols(f"z:{len(model.noises)}")
    normal = dict(zip(model.noises, z, strict=True))
    moves = [
        sympy.Symbol(x)
        + dt * model.drift[x]
        + sum(dt**0.5 * b * normal[n] for n, b in model.diffusion[x].items())
        for x in model.states
    ]
    move = _function(scenario, z, moves, "numpy")

    def solve(paths: int, steps: int) -> Floats:
        random, drawn = np.random.Generator(np.random.SFC64(1)), np.empty((len(z), paths), normals)
        x = [np.full(paths, start) for start in scenario.start.values()]
        rings = [np.zeros((back, paths)) for _, back in lags]
        for step in range(steps):
            random.standard_normal(dtype=drawn.dtype, out=drawn)
            moved = move(*x, *(ring[step % len(ring)] for ring in rings), *drawn)
            for ring, (state, back) in zip(rings, lags, strict=True):
                ring[step % back] = x[state]
            x = moved
        return np.transpose(x)

    return solve


def scalar_numba(scenario: Scenario, normals: str) -> Solver:
    """The positive scheme, one path at a time, with fast-math and NumPy's quickest generator."""
    model, dt, lags = scenario.model, scenario.step, _lags(scenario)
    z = sympy.symbols(f"z:{len(model.noises)}")
    normal, moves = dict(zip(model.noises, z, strict=True)), []
    for state in model.states:
        x, form = sympy.Symbol(state), multiplicative(model, state)
        if form is None:
            noise = sum(dt**0.5 * b * normal[n] for n, b in model.diffusion[state].items())
            moves.append(x + dt * model.drift[state] + noise)
        else:
            exponent = dt * form.growth + sum(
                dt**0.5 * c * normal[n] - dt / 2 * c**2 for n, c in form.noise.items()
            )
            moves.append((x + dt / 2 * form.inflow) * sympy.exp(exponent) + dt / 2 * form.inflow)
    options: dict[str, Any] = {"fastmath": True, "error_model": "numpy"}
    names = ", ".join(f"x{i}" for i in range(len(moves)))
    arguments = [
        names,
        *(f"old{j}" for j in range(len(lags))),
        *[f"random.standard_normal(None, np.{normals})"] * len(z),
    ]
    recall = "".join(
        f"old{j} = ring[step % {back}, {j}]; ring[step % {back}, {j}] = x{state}; "
        for j, (state, back) in enumerate(lags)
    )
    source = f"""
def loop(final, steps, random):
    for path in range(len(final)):
        {names} = {tuple(scenario.start.values())}
        ring = np.zeros(({max((back for _, back in lags), default=1)}, {len(lags)}))
        for step in range(steps):
            {recall}{names} = move({", ".join(arguments)})
        final[path] = {names}
    return final
"""
    namespace = {"np": np, "move": numba.njit(**options)(_function(scenario, z, moves, "math"))}
    exec(source, namespace)
    loop = numba.njit(**options)(namespace["loop"])
    return lambda paths, steps: loop(
        np.empty((paths, len(moves))), steps, np.random.Generator(np.random.SFC64(1))
    )


def _fields(scenario: Scenario, module: str, stack: Any) -> tuple[Any, Any, bool]:
    """The drift, the noise, and whether that is diagonal. Any delay must be zero."""
    model = scenario.model
    matrix = sympy.Matrix([[model.diffusion[x].get(n, 0) for n in model.noises] for x in model.states])
    diagonal = bool(matrix.is_square and matrix.is_diagonal())
    drift = _function(scenario, (), [model.drift[x] for x in model.states], module)
    noise = _function(scenario, (), list(matrix.diagonal() if diagonal else matrix), module)
    lagged, shape = [state for state, _ in _lags(scenario)], (-1,) if diagonal else matrix.shape
    return (
        lambda x: stack(drift(*x, *(x[i] for i in lagged))),
        lambda x: stack(noise(*x, *(x[i] for i in lagged))).reshape(shape),
        diagonal,
    )


def diffrax_euler(scenario: Scenario, normals: str) -> Solver:
    """As its documentation advises for fixed steps without gradients: UnsafeBrownianPath and ForwardMode."""
    import diffrax
    import jax
    import lineax

    jax.config.update("jax_enable_x64", True)
    drift, noise, diagonal = _fields(scenario, "jax", jax.numpy.array)
    operator = lineax.DiagonalLinearOperator if diagonal else lambda matrix: matrix

    class Brownian(diffrax.UnsafeBrownianPath):  # type: ignore[misc]
        def evaluate(self, *arguments: Any, **options: Any) -> Any:
            return super().evaluate(*arguments, **options).astype(np.float64)

    def path(key: Any, horizon: Any) -> Any:
        brownian = Brownian(jax.ShapeDtypeStruct((len(scenario.model.noises),), normals), key)
        terms: Any = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, _: drift(x)),
            diffrax.ControlTerm(lambda t, x, _: operator(noise(x)), brownian),
        )
        start = jax.numpy.array(list(scenario.start.values()))
        options: dict[str, Any] = {"adjoint": diffrax.ForwardMode(), "max_steps": None, "throw": False}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, horizon, scenario.step, start, **options).ys[
            0
        ]

    solve = jax.jit(jax.vmap(path, in_axes=(0, None)))
    return lambda paths, steps: np.asarray(
        solve(jax.random.split(jax.random.key(1), paths), steps * scenario.step)
    )


def sdeint_euler(scenario: Scenario, _normals: str) -> Solver:
    import sdeint

    drift, noise, diagonal = _fields(scenario, "math", np.array)
    matrix = (lambda x, t: np.diag(noise(x))) if diagonal else (lambda x, t: noise(x))

    def solve(paths: int, steps: int) -> Floats:
        random, times = np.random.default_rng(1), np.arange(steps + 1) * scenario.step
        start = np.array(list(scenario.start.values()))
        runs = (
            sdeint.itoEuler(lambda x, t: drift(x), matrix, start, times, generator=random)
            for _ in range(paths)
        )
        return np.array([run[-1] for run in runs])

    return solve


def check_means(name: str, theirs: Floats, ours: Floats) -> None:
    """Stop unless the final means agree within five standard errors, plus 1% for the scheme."""
    error = ours.std(axis=0) * math.sqrt(1 / len(theirs) + 1 / len(ours)) + 1e-12
    if not (
        np.abs(theirs.mean(axis=0) - ours.mean(axis=0)) <= 5 * error + 0.01 * np.abs(ours.mean(axis=0))
    ).all():
        raise SystemExit(f"{name} gives the means {theirs.mean(axis=0)}, and the engine {ours.mean(axis=0)}.")
