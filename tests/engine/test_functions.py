"""The kernels' own elementary functions, against NumPy's."""

import numpy as np
import pytest

from simulation.engine import simulate_points
from tests.engine.support import model

FUNCTIONS = {
    "exp(X)": lambda x, p: np.exp(x),
    "log(X)": lambda x, p: np.log(x),
    "sqrt(X)": lambda x, p: np.sqrt(x),
    "sin(X)": lambda x, p: np.sin(x),
    "cos(X)": lambda x, p: np.cos(x),
    "tanh(X)": lambda x, p: np.tanh(x),
    "atan(X)": lambda x, p: np.arctan(x),
    "X^p": lambda x, p: x**p,
    "X^(-3)": lambda x, p: 1 / x**3,
    "X^2.5": lambda x, p: x**2.5,
    "X^0.3": lambda x, p: x**0.3,
    "2^X": lambda x, p: 2**x,
    "mod(X, 2)": lambda x, p: x - 2 * np.floor(x / 2),
    "min(X, p)": np.minimum,
    "abs(X)": lambda x, p: np.abs(x),
}


def computed(x, p):
    """One Euler step of length 1 from zero leaves each function's value."""
    equations = {f"Y{i}": f"({text}) dt" for i, text in enumerate(FUNCTIONS)}
    system = model({**equations, "X": "0 dt"}, {**dict.fromkeys(equations, 0), "X": 0}, {"p": 1})
    points = [{**dict.fromkeys(equations, 0.0), "X": a, "p": b} for a, b in zip(x, p, strict=True)]
    runs = simulate_points(system, points, paths=1, horizon=1, dt=1, scheme="plain")
    return dict(zip(FUNCTIONS, np.array([run.final[0] for run in runs]).T, strict=False))


@pytest.mark.parametrize("text", FUNCTIONS)
def test_accuracy(text):
    random = np.random.default_rng(1)
    x = np.concatenate(
        [random.uniform(-700, 700, 300), random.normal(size=500) * 10 ** random.uniform(-12, 1, 500)]
    )
    x = np.concatenate([x, 1 + random.normal(size=100) * 1e-6])
    p = np.where(
        random.random(len(x)) < 0.5, random.uniform(-3, 3, len(x)), random.integers(-6, 7, len(x)) / 2
    )
    with np.errstate(all="ignore"):
        expected = FUNCTIONS[text](x, p)
    # A power is exp(p ln x), which magnifies the rounding of its argument.
    np.testing.assert_allclose(computed(x, p)[text], expected, rtol=2e-13 if "^" in text else 2e-15, atol=0)


@pytest.mark.parametrize("text", ["exp(X)", "log(X)", "tanh(X)", "atan(X)", "X^p"])
def test_zero_infinity_nan_underflow_and_overflow(text):
    edges = [0, 1, -1, 1e-310, 1e300, -1e300, -800, 800, np.inf, np.nan]
    x, p = (each.ravel() for each in np.meshgrid(edges, [0, 0.5, 1, 2, 3, -1.5]))
    with np.errstate(all="ignore"):
        expected = FUNCTIONS[text](x, p)
    np.testing.assert_allclose(computed(x, p)[text], expected, rtol=1e-12, atol=3e-308)
