"""Several formulas as one program, and the step rule that is built on them."""

import tracemalloc

import numpy as np
import sympy
from pytest import approx

from models.language.evaluate import Formulas
from models.step_size import fastest_rates, linearise

x, y = sympy.symbols("x y")


def test_a_result_that_later_formulas_use_is_kept():
    total = x + y
    formulas = Formulas([total, total**2, total**2 * total.subs(y, 1), x, sympy.Integer(7), total])
    assert formulas({"x": 2.0, "y": 3.0}) == [5, 25, 75, 2, 7, 5]


def test_intermediate_arrays_are_released():
    expression = x
    for count in range(1, 41):
        expression = sympy.sin(expression + count)
    formulas, values = Formulas([expression]), np.zeros(100_000)
    tracemalloc.start()
    try:
        formulas({"x": values})
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 * values.nbytes


def test_the_fastest_rate_of_an_oscillator_is_its_frequency():
    point = np.array([[1.0], [2.0]])
    linear = linearise(lambda u: np.array([u[1], -9 * u[0]]), point, 1e-6 * point)
    assert fastest_rates(linear.jacobian)[:, 0] == approx([3, 3])
    assert linear.at_zero[..., 0].tolist() == [[2, 0], [0, -9]]
