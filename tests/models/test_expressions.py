import math

import pytest

from models.language.evaluate import evaluate
from models.reader import read_model
from tests.models.samples import POINT, SIRS, drift_of, with_equation

S, I = POINT["S"], POINT["I"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 - 2 - 3", -4),
        ("8/4/2", 1),
        ("2^3^2", 512),
        ("-S^2", -(S**2)),
        ("S**-2", S**-2),
        ("2*-S", -2 * S),
        ("S/I*2", S / I * 2),
        ("1e-4 + .5 + 2.", 2.5001),
        ("1e−4", 1e-4),
        ("beta1 S I", 0.5 * S * I),
        ("2S", 2 * S),
        ("S(1 - S/4)^2", S * (1 - S / 4) ** 2),
        ("S (1 + cos(t))", S * (1 + math.cos(3))),
        ("gamma(1 + t)", 0.8),
        ("S(t)*I(t)", S * I),
        ("β₁×S·I − γ⋅I²", 0.5 * S * I - 0.2 * I**2),
        ("beta_1*S⁻¹", 0.5 / S),
        ("[S + I]*{R + 1} ÷ 2", (S + I) * 1.19 / 2),
        ("√S*I", math.sqrt(S) * I),
        ("e^{-gamma t} + ln(S) + tanh(I)", math.exp(-0.6) + math.log(S) + math.tanh(I)),
        ("sin(2*π*t/12)", 1),
        ("min(S, I, 5) + max(S, I) + abs(I - S)", I + S + S - I),
        ("step(t - 3) + 10*step(t - 3.1)", 1),
        ("ramp(t - 1) + ramp(t - 4)", 2),
        ("ramp(t, 2, 6) + 10*ramp(t, 0, 1) + 100*ramp(t, 4, 5)", 10.25),
        ("mod(t, 2) + mod(-t, 5)", 3),
    ],
)
def test_arithmetic_reads_as_on_paper(text, expected):
    assert drift_of(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "equation",
    [
        "(beta1*S*I - gamma*I)*dt + sigma*S*I*dB1",
        "beta1*S*I dt - gamma*I dt + sigma*S*I dB_1",
        "I*((beta1*S - gamma) dt + sigma*S dB₁(t))",
        "dt*(beta1*S*I - gamma*I) + dB_{1}*sigma*S*I",
        "(beta1*S*I - gamma*I)dt + sigma*S*I/2 dB1 + sigma*S*I dB1/2",
    ],
)
def test_differentials_may_stand_anywhere_in_a_product(equation):
    model = read_model(with_equation(equation))
    assert model.noises == ("dB1",)
    assert evaluate(model.drift["I"], POINT) == pytest.approx(0.5 * S * I - 0.2 * I)
    assert evaluate(model.diffusion["I"]["dB1"], POINT) == pytest.approx(0.3 * S * I)


def test_a_noise_is_shared_exactly_where_its_name_recurs():
    model = read_model(with_equation("0 dt + I dW(t) + S dB1 + R dB2"))
    assert model.noises == ("dB1", "dW", "dB2")
    assert list(model.diffusion["S"]) == ["dB1"]


def test_names_that_python_or_sympy_reserve_are_ordinary():
    model = read_model(
        "format = 1\n[parameters]\nlambda = 2\nE = 3\nN = 5\npi = 7\ne = 11\nif = 13\n[start]\nI = 1\n"
        '[equations]\ndI = "lambda*E*N*pi*e*if*I dt"'
    )
    values = {name: each.value for name, each in model.variables.items()}
    assert evaluate(model.drift["I"], values) == 2 * 3 * 5 * 7 * 11 * 13


def test_definitions_take_arguments_and_come_in_any_order():
    text = with_equation("(f(S, I) + g) dt").replace(
        "[definitions]", '[definitions]\ng = "f(1, h)"\nf(x, I) = "x - 2*I"\nh = "I^2"'
    )
    assert evaluate(read_model(text).drift["I"], POINT) == pytest.approx(S - 2 * I + 1 - 2 * I**2)


def test_a_delayed_definition_delays_its_states_and_its_time():
    text = with_equation("cases(t - 2) dt").replace("[definitions]", '[definitions]\ncases = "t*S*I"')
    model = read_model(text)
    past = {lag.symbol.name: {"S": 5, "I": 7}[lag.state] for lag in model.lags if lag.delay == 2}
    assert evaluate(model.drift["I"], POINT | past) == pytest.approx((3 - 2) * 5 * 7)


def test_stratonovich_noise_gains_the_wong_zakai_drift():
    model = read_model(
        SIRS.replace("infections", 'calculus = "stratonovich"\ninfections').replace(" dB1", "∘dB1")
    )
    # b = σSI on I and −σSI on S, so ½ Σ b_j ∂b/∂x_j = ½ σ² S I (S − I).
    assert evaluate(model.drift["I"], POINT) == pytest.approx(0.5 * S * I - 0.2 * I + 0.045 * S * I * (S - I))
    assert model.intensities == ("sigma",)
    assert r"\circ" in model.equations[1].noise
    assert r"\sigma^{2}" in model.ito_form[1].drift


def test_equations_are_typeset_in_the_written_order_with_the_noise_apart():
    line = read_model(with_equation("(beta1*S*I/(1 + I^2) - 2e-3*I(t - tau)) dt - sigma*I dB1")).equations[1]
    assert line.drift == (
        r"\left(\frac{\beta_{1}\,S\,I}{1 + I^{2}} - 2\times 10^{-3}\,I(t - \tau)\right)\,\mathrm{d}t"
    )
    assert line.noise == r"- \sigma\,I\,\mathrm{d}B_{1}"


def test_quantities_follow_those_that_they_need():
    assert list(read_model(SIRS.replace('R0 = "', 'twice = "2*R0"\nR0 = "')).quantities) == ["R0", "twice"]
