"""The rules, the matrix routines and the memory, against closed forms and SciPy."""

from math import exp

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from simulation.analysis.numerics.matrices import exponentials, scaled_exponentials, scaled_product
from simulation.analysis.numerics.memo import digest_of, remembered
from simulation.analysis.numerics.quadrature import gauss_hermite, gauss_legendre, richardson, tanh_sinh


@pytest.mark.parametrize(
    ("rule", "function", "mean", "resolved"),
    [
        (gauss_legendre(12), np.exp, exp(1) - 1, True),
        (gauss_legendre(12), lambda x: np.abs(x - 0.3), 0.29, False),
        (gauss_hermite(40), np.exp, exp(0.5), True),
        (tanh_sinh(), np.log, -1, True),
    ],
)
def test_a_rules_check_tells_whether_it_resolves_the_integrand(rule, function, mean, resolved):
    value, check = (weights @ function(rule.nodes) for weights in (rule.weights, rule.check))
    assert abs(value - mean) <= 3 * abs(value - check) + 1e-12
    assert (abs(value - check) < 1e-9) == resolved


@pytest.mark.parametrize(("function", "integral"), [(np.exp, exp(1) - 1), (np.sqrt, 2 / 3)])
def test_richardsons_error_holds_also_where_the_order_is_lower(function, integral):
    value, error = richardson(lambda n: function((np.arange(n) + 0.5) / n).mean(), 4, 256, 1e-10)
    assert abs(value - integral) <= error < 1e-4


def test_exponentials_and_their_product_beyond_the_range_of_a_float():
    generators = 3 * np.random.default_rng(0).standard_normal((5, 3, 3))
    assert exponentials(generators) == approx(linalg.expm(generators), rel=1e-9)
    product, size = scaled_product(*scaled_exponentials(generators + 1000 * np.eye(3)))
    assert product * exp(size - 5000) == approx(
        np.linalg.multi_dot(list(linalg.expm(generators))[::-1]), rel=1e-7
    )


def test_the_memory_goes_by_the_named_values_and_is_bounded():
    calls = []

    def ask(size=1, **values):
        remembered(("test", digest_of(values, ["a"])), lambda: calls.append(values) or np.zeros(size))

    ask(a=0, b=1)
    ask(a=0, b=2)
    assert len(calls) == 1
    for a in range(1, 20):
        ask(200_000, a=a)
    ask(a=0, b=1)
    assert len(calls) == 21
