import math

import pytest

from models import catalogue
from models.language.evaluate import evaluate
from models.reader import read_model
from models.symbolic.forms import conserved_totals, has_root_noise, multiplicative, split_per_capita
from tests.models.samples import POINT, SIRS, with_equation


@pytest.mark.parametrize(
    ("drift", "inflow", "rate_at_zero"),
    [
        ("beta1*S*I/(1 + I^0.5) - gamma*I", 0, 0.35 - 0.2),
        ("gamma*(S - I)", 0.14, -0.2),
        ("S*(1 - exp(-3*I))", 0, 2.1),
        ("S*log(1 + 2*I) + 5", 5, 1.4),
        ("S*tanh(I)", 0, 0.7),
        ("min(gamma*I, sigma)", 0, 0.2),
        ("I^2*S", 0, 0),
        ("(S*I + I^2)/(S + I)", 0, 1),
        ("sigma*step(t - 1) - I", 0.3, -1),
    ],
)
def test_per_capita_rates_are_exact_at_zero(drift, inflow, rate_at_zero):
    whole = read_model(with_equation(f"({drift}) dt")).drift["I"]
    rest, rate = split_per_capita(whole, "I")
    for size in (0, 1e-300, 1e-40):
        assert evaluate(rest, POINT | {"I": size}) == pytest.approx(inflow)
        assert evaluate(rate, POINT | {"I": size}) == pytest.approx(rate_at_zero, abs=1e-12)
    assert evaluate(rest, POINT) + POINT["I"] * evaluate(rate, POINT) == pytest.approx(evaluate(whole, POINT))


def test_a_quotient_keeps_its_digits_where_it_changes_form():
    _, rate = split_per_capita(read_model(with_equation("(1 - exp(-I)) dt")).drift["I"], "I")
    for size in (0.9e-8, 1.1e-8, 1e-3):
        assert evaluate(rate, {"I": size}) == pytest.approx(-math.expm1(-size) / size, rel=1e-7)


@pytest.mark.parametrize(
    ("noise", "linear", "root"),
    [
        ("sigma*S*I", True, False),
        ("sqrt(S)*I", True, False),
        ("sigma*I/(1 + sqrt(I))", True, False),
        ("sqrt(beta1*S*I + gamma*I)", False, True),
        ("sigma*I^0.5", False, True),
        ("sqrt(max(gamma*I, 0))", False, True),
        ("sqrt(gamma)*S", False, False),
    ],
)
def test_kinds_of_noise(noise, linear, root):
    model = read_model(with_equation(f"-I dt + {noise} dB1"))
    assert (multiplicative(model, "I") is not None, has_root_noise(model, "I")) == (linear, root)


def test_conserved_totals():
    assert conserved_totals(read_model(SIRS)) == ({"S": 1, "I": 1, "R": 1},)
    assert conserved_totals(catalogue.load("demographic-sir")) == ({"S": 1, "I": 1, "R": 1},)
    assert conserved_totals(read_model(SIRS.replace("+ sigma*S*I dB1", "+ sigma*S*I dB2"))) == ()
    assert conserved_totals(read_model(SIRS.replace('dR = "', 'dR = "step(t - 500)*R dt + '))) == ()
    two = 'dA = "-A*C dt"\ndC = "2*A*C dt"\ndX = "-X dt"\ndY = "X dt"'
    model = read_model(f"format = 1\n[start]\nA = 1\nC = 1\nX = 1\nY = 1\n[equations]\n{two}")
    assert conserved_totals(model) == ({"A": 1, "C": 0.5}, {"X": 1, "Y": 1})
