"""Stochastic equations, delays and the rest, against values worked out by hand."""

import math

import pytest

from models.importers import MissingValuesError, convert
from tests.importers.support import at, drift, model_of, starts


def noise(model, **point):
    return {x: {b: at(model, g, **point) for b, g in row.items()} for x, row in model.diffusion.items()}


SIS = {"Lambda": 2, "beta": 0.5, "d": 0.1, "gamma": 0.3, "sigma1": 0.2, "sigma2": 0.4, "S": 3, "I": 2}


@pytest.mark.parametrize(
    "text",
    [
        "dS(t) = [Λ − βS(t)I(t) − dS(t)]dt + σ1S(t)dB1(t), (1)\n"
        "dI(t) = [βS(t)I(t) − (d + γ)I(t)]dt − σ2I(t)dB2(t).",
        "dS = (Λ − βSI − dS) dt + σ₁SdB₁\ndI = I((βS − d − γ)dt − σ₂ dB₂)",
        "dS_t = (Lambda - beta*S_t*I_t - d*S_t)*dt + sigma1*S_t*dB1\n"
        "dI_t = (beta*S_t - d - gamma)*I_t*dt - sigma2*I_t*dB2",
        "dS/dt = Λ − βSI − dS + σ1S dB1(t)/dt\ndI/dt = βSI − dI − γI − σ2I B\u03072(t)",
        r"""\left\{\begin{array}{l} d S(t)=[\Lambda-\beta S(t) I(t)-d S(t)] d t+\sigma_{1} S(t) d B_{1}(t) \\
        {\rm d}I = (\beta SI - (d+\gamma)I)\,{\rm d}t - \sigma_2 I\,{\rm d}B_2 \end{array}\right.""",
    ],
)
def test_d_is_a_rate_in_a_drift_and_a_differential_after_it(text):
    model = model_of(text, **SIS)
    assert drift(model) == pytest.approx({"S": -1.3, "I": 2.2})
    assert noise(model) == {"S": {"dB1": pytest.approx(0.6)}, "I": {"dB2": pytest.approx(-0.8)}}


@pytest.mark.parametrize("left", ["d(ln β(t))", "d ln β", "dlnβ(t)", "d log(beta)"])
def test_a_logarithm_is_undone_by_itos_formula(left):
    text = f"dI = (β(1 − I) − γ)I dt\n{left} = θ(ln β\u0304 − ln β)dt + ξ dB(t)"
    model = model_of(text, gamma=0.2, theta=2, beta_bar=1, xi=0.6, beta=0.5, I=0.1)
    assert drift(model) == pytest.approx({"I": 0.025, "beta": 0.5 * (2 * math.log(2) + 0.18)})
    assert noise(model)["beta"] == {"dB": pytest.approx(0.3)}
    assert model.infected == ("I",)


def test_a_state_called_b_is_not_its_noise():
    model = model_of("dI = (aB − I)dt + sI dB(t)\ndB = (I − dB)dt", a=2, s=1, d=3, I=1, B=5)
    assert drift(model) == {"I": 9, "B": -14}
    assert list(noise(model)["I"].values()) == [1]


def test_a_circle_means_stratonovich():
    assert drift(model_of("dI = aI dt + σI ∘ dW", a=1, sigma=2, I=3)) == {"I": 9}


@pytest.mark.parametrize(
    "term",
    [
        "∫Y h(u)I(t−)Ñ(dt, du)",
        r"\int_{\mathbb{Y}} h(u) I(t^-)\tilde{N}(\mathrm{d}t,\mathrm{d}u)",
        "hI(t−)dÑ(t)",
    ],
)
def test_a_levy_term_is_a_compensated_jump(term):
    model = model_of(f"dI = aI dt + {term}", a=1, h=0.5, I=4, **{"lambda": 3})
    (jump,) = model.jumps
    assert (at(model, jump.rate), at(model, jump.effects["I"]), jump.compensated) == (3, 2, True)
    assert drift(model) == {"I": 4 - 6}


def test_a_delay_is_told_from_a_product():
    text = r"""\dot I = \beta e^{-\mu\tau} S(t-\tau)I(t-\tau) - I\cos(\omega(t - \phi)) \\ \dot S = -S^2"""
    model = model_of(text, beta=2, mu=0.5, tau=2, omega=3, phi=1, S=3, I=1)
    past = {lag.symbol.name: {"S": 5, "I": 7}[lag.state] for lag in model.lags}
    assert [at(model, lag.delay) for lag in model.lags] == [2, 2]
    assert drift(model, **past) == pytest.approx({"I": 70 / math.e - math.cos(3), "S": -9})


def test_subscripts_stay_with_their_letters():
    text = "S_h' = Λ_h − bβ_hS_hI_v\nI_h' = bβ_hS_hI_v − γI_h^2\nI_v' = βv(1 − I_v)I_h − μvI_v"
    model = model_of(text, Lambda_h=1, b=2, beta_h=3, gamma=5, betav=7, muv=11, S_h=1, I_h=2, I_v=0.5)
    assert drift(model) == {"S_h": -2, "I_h": -17, "I_v": 1.5}
    assert model.infections[0].name == "I_h+I_v"


def test_pi_is_a_rate_unless_it_makes_an_angle():
    assert drift(model_of("S' = π − μS", pi=7, mu=1, S=2)) == {"S": 5}
    model = model_of("I' = β(t)(1 − I)I − I\nβ(t) = β0(1 + ε cos(2πt/365))", beta0=4, epsilon=0.5, I=0.5)
    assert drift(model, t=182.5) == pytest.approx({"I": 0})
    assert at(model, model.period) == pytest.approx(365)


def test_cases_define_a_function_of_time():
    text = r"""\beta(t) = \begin{cases} b_1, & t < 30 \\ b_2, &
    \text{if } 30 \le t < 60 \\ 0 & \text{otherwise}
    \end{cases} \\ \dot I = \beta(t) I"""
    model = model_of(text, b1=2, b2=3, I=1)
    assert [drift(model, t=t)["I"] for t in (29, 30, 60)] == [2, 3, 0]


def test_pulses_become_an_event():
    text = "S' = μ − βSI − μS, t ≠ nT\nI' = βSI − γI, t ≠ nT\nS(t+) = (1 − p)S(t), t = nT, n ∈ N"
    model = model_of(text, mu=0.1, beta=1, gamma=0.5, p=0.25, T=7, S=0.8, I=0.1)
    (event,) = model.events
    assert [at(model, x) for x in (event.at, event.every, event.sets["S"])] == pytest.approx([7, 7, 0.6])


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[("2 × 10−3", 0.002), ("2×10⁻³", 0.002), ("2.5 x 10^-3", 0.0025), ("1,000,000", 1e6), ("0,5", 0.5)],
        *[
            ("25%", 0.25),
            ("1/7 per day", 1 / 7),
            ("1/(70*365) /day", 1 / 25550),
            ("1/4 = 0.25", 0.25),
            ("−2^2", -4),
        ],
    ],
)
def test_a_value_is_read_as_printed(written, value):
    assert drift(model_of(f"dX/dt = a\nX(0) = 0\na = {written}"))["X"] == pytest.approx(value)


def test_all_missing_values_are_listed_at_once():
    with pytest.raises(MissingValuesError) as caught:
        convert("S' = Λ − βSI − μS\nI' = βSI − (μ + γ + α)I\nR' = γI − μR\nγ = 1\nR(0) = 0")
    assert (caught.value.parameters, caught.value.starts) == (["Lambda", "beta", "mu", "alpha"], ["S", "I"])


def test_r0_is_no_start_unless_it_is_counted_as_one():
    text = "dS = -R0*g*S*I\ndI = R0*g*S*I - g*I\ndR = g*I\nS0 = 0.9\nI0 = 0.1\nR0 = 2.5\ng = 1"
    with pytest.raises(MissingValuesError, match="a start for R"):
        convert(text)
    assert starts(model_of(text, R=0)) == {"S": 0.9, "I": 0.1, "R": 0}


def test_a_long_name_is_not_split_where_the_author_writes_stars():
    with pytest.raises(MissingValuesError, match="muI"):
        convert("dS/dt = mu - mu*S\ndI/dt = S*I - muI*I\nmu = 1\nS(0) = 1\nI(0) = 1")


def test_a_given_value_may_be_a_formula():
    assert drift(model_of("S' = -SI/N\nI' = SI/N", S=3, I=1, N="S + I"), S=2, I=2) == {"S": -1, "I": 1}


@pytest.mark.parametrize(
    ("equations", "infections"),
    [
        ("S' = 1 - S*(A + 2*B) - S\nA' = S*A - A\nB' = 2*S*B - B", ["A", "B"]),
        ("x' = 1 - x - x*v\ny' = x*v - y - y*z\nv' = y - v\nz' = y*z - z", ["y+v"]),
        ("S' = S*(1 - S) - S*W\nC' = S*W - C\nW' = C - W\nH' = C - H", ["C+W"]),
        ("S' = -S*X - S*M\nX' = S*X - X\nM' = X - M\nA' = S*M", ["X"]),
        ("a' = 1 - a*d - a\nb' = a*d - b\nc' = 1 - c*b - c\nd' = c*b - d", ["b+d"]),
        ("X' = 2*X*(1 - X - Y) - X\nY' = X - Y", ["X"]),
    ],
)
def test_the_infected_states_follow_from_the_flows(equations, infections):
    states = {line[0]: 0.2 for line in equations.split("\n")}
    assert [each.name for each in model_of(equations, **states).infections] == infections


def test_the_user_may_name_the_infections():
    model = model_of("E' = I - E\nI' = E - I\nJ' = -J", "E + I, J", E=1, I=1, J=1)
    assert [each.name for each in model.infections] == ["E+I", "J"]
