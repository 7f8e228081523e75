"""Without noise means what the same scenario gives with every noise at zero."""

from math import exp

import numpy as np
import pytest
from pytest import approx

from models.importers import convert
from models.reader import read_model
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess
from simulation.engine import noise_free
from simulation.scenario import Scenario
from tests.analysis.verdicts.typed import card, typed

RATES = {"b": (0.3, 0.6), "gamma": (0.1, 0.25), "theta": (0.3, 0.8)}
SIS = "(b*(1 - I) - gamma)*I dt"
BY_BETA = "(beta*(1 - I) - gamma)*I dt"
LOG_OU = "theta*(log(b) - log(beta))"
JUMPS = '[jumps.J]\nrate = "lam"\n'

# Each with its equations, the parameters that are only noise, and any other text of the file.
NOISES = {
    "log-OU": ({"I": BY_BETA, "beta": f"({LOG_OU} + s^2/2)*beta dt + s*beta dB"}, ["s"], {}),
    "log-OU by its spread": (
        {"I": BY_BETA, "beta": f"({LOG_OU} + theta*s^2)*beta dt + sqrt(2*theta)*s*beta dB"},
        ["s"],
        {},
    ),
    "log-OU by its variance": (
        {"I": BY_BETA, "beta": f"({LOG_OU} + v)*beta dt + sqrt(2*v)*beta dB"},
        ["v"],
        {},
    ),
    "two strengths": (
        {"I": BY_BETA, "beta": f"({LOG_OU} + (s + u)^2/2)*beta dt + (s + u)*beta dB"},
        ["s", "u"],
        {},
    ),
    "a correction that keeps the mean": (
        {"I": "(b*exp(x - s^2/(4*theta))*(1 - I) - gamma)*I dt", "x": "-theta*x dt + s dB"},
        ["s"],
        {},
    ),
    "a noise of unit variance": (
        {"I": "(b*exp(s*x - s^2/2)*(1 - I) - gamma)*I dt", "x": "-theta*x dt + sqrt(2*theta) dB"},
        ["s"],
        {},
    ),
    "Stratonovich by hand": ({"I": f"{SIS} + s^2/2*I dt + s*I dB"}, ["s"], {}),
    "a squared rate beside it": ({"I": "(b^2*(1 - I) - gamma + s^2*b^2/2)*I dt + s*b*I dB"}, ["s"], {}),
    "Stratonovich noise that an event doubles": (
        {"I": f"{SIS} + s*I dB"},
        ["s"],
        {"top": 'calculus = "stratonovich"', "tables": '[[events]]\nat = 1\nset = { s = "2*s" }'},
    ),
    "compensated jumps": ({"I": f"{SIS} + h*I dJ"}, ["h", "lam"], {"tables": JUMPS + "compensated = true"}),
    "a compensator by hand": ({"I": f"{SIS} - lam*h*I dt + h*I dJ"}, ["h", "lam"], {"tables": JUMPS}),
    "jumps of a logarithm": (
        {"I": f"{SIS} - lam*h*I dt + (exp(h) - 1)*I dJ"},
        ["h", "lam"],
        {"tables": JUMPS},
    ),
}


def scenario_of(equations, names, options, random):
    values = {name: round(random.uniform(*ends), 3) for name, ends in RATES.items()}
    values |= {name: round(random.uniform(0.2, 0.5), 3) for name in names}
    starts = {"I": 0.01, "beta": 0.4, "x": 0}
    return typed(equations, {x: starts[x] for x in equations}, **options, **values)


@pytest.mark.parametrize("kind", NOISES)
def test_the_figures_without_noise_are_those_with_every_noise_at_zero(kind):
    equations, names, options = NOISES[kind]
    scenario = scenario_of(equations, names, options, np.random.default_rng(list(kind.encode())))
    assert set(scenario.model.intensities) == set(names)
    noisy, quiet = (assess(x, simulate=False) for x in (scenario, scenario.changed(dict.fromkeys(names, 0))))
    b, gamma = scenario.values["b"] ** (2 if "squared" in kind else 1), scenario.values["gamma"]
    found = noisy.infections["I"]
    assert (found.r0, found.noise_free_exponent) == approx((b / gamma, b - gamma))
    assert (found.r0, found.noise_free_exponent) == approx(
        (quiet.infections["I"].r0, quiet.infections["I"].exponent)
    )
    assert [x.value for x in found.budget[:2]] == approx([b, -gamma])
    assert [x.values for x in noisy.equilibria] == [approx(x.values) for x in quiet.equilibria]
    along = assess_grid(scenario, {names[0]: [0.1, 0.3]}).infections["I"]
    assert [*along.r0, *along.noise_free_exponent] == approx([b / gamma] * 2 + [b - gamma] * 2)


@pytest.mark.parametrize(
    ("equation", "options"),
    [
        (f"{SIS} + gamma*I dB", {}),
        (f"{SIS} + b*(1 - I)*I dB", {"top": 'calculus = "stratonovich"'}),
        (f"{SIS} + sqrt(gamma)*I dB", {}),
        (f"{SIS} + sqrt(b*I*abs(1 - I) + gamma*I) dB", {}),
        (f"{SIS} + b*I dJ", {"tables": '[jumps.J]\nrate = "gamma"'}),
    ],
)
def test_a_rate_that_also_scales_a_noise_stays(equation, options):
    scenario = typed({"I": equation}, {"I": 0.01}, b=0.5, gamma=0.2, **options)
    found = assess(scenario, simulate=False).infections["I"]
    assert (scenario.model.intensities, found.r0, found.noise_free_exponent) == ((), approx(2.5), approx(0.3))


def test_a_rate_that_stands_squared_stays():
    equation = "(m*a^2*(1 - I) - gamma)*I dt + 0.1*a*I dB"
    assert card(typed({"I": equation}, {"I": 0.01}, m=2, a=0.5, gamma=0.2)).r0 == approx(2.5)


def test_a_strength_that_an_event_also_uses_stays():
    cull = '[[events]]\nat = 1\nevery = 10\nset = { I = "(1 - p)*I" }'
    scenario = typed({"I": f"{SIS} + p*I dB"}, {"I": 0.01}, tables=cull, b=0.5, gamma=0.2, p=0.4)
    assert scenario.model.intensities == ()
    assert card(scenario).noise_free_exponent == approx(0.3 + np.log(0.6) / 10)


PASTED = """dS/dt = -beta*S*I + gamma*I
dI/dt = beta*S*I - gamma*I
d(ln beta) = theta*(ln(b) - ln(beta)) dt + {} dB
b = 0.18
gamma = 0.2
theta = 0.5
sigma = 0.8
S(0) = 0.99
I(0) = 0.01
beta(0) = 0.18"""


@pytest.mark.parametrize("strength", ["sigma", "0.8", "1.6*theta"])
def test_noise_on_a_logarithm_raises_the_exponent(strength):
    found = card(Scenario.create(read_model(convert(PASTED.format(strength)).text)))
    added = 0.18 * (exp(0.8**2 / (4 * 0.5)) - 1)
    assert (found.r0, found.noise_free_exponent, found.exponent) == approx((0.9, -0.02, added - 0.02))
    assert found.reason.startswith(
        "Without noise it would shrink by 0.0200 per unit of time; noise adds 0.0679"
    )


@pytest.mark.parametrize("strength", ["s", "0.8"])
def test_the_curve_without_noise_of_a_stored_model(strength):
    equations = {"I": BY_BETA, "beta": f"({LOG_OU} + {strength}^2/2)*beta dt + {strength}*beta dB"}
    scenario = typed(equations, {"I": 0.01, "beta": 0.18}, b=0.18, gamma=0.2, theta=0.5, s=0.8)
    assert noise_free(scenario).frames[0, :, 1] == approx(0.18, rel=1e-5)
    assert card(scenario).r0 == approx(0.9)


def test_seasons_with_a_delay_are_not_averaged_away():
    contact = "b*(1 + 0.9*cos(2*pi*t/10))*(1 - I)*I(t - 5)"
    scenario = typed({"I": f"({contact} - gamma*I) dt + s*I dB"}, {"I": 0.01}, b=2, gamma=1, s=0.3)
    # Euler's method on the linear equation, over the last ten of thirty periods.
    step, sizes = 0.005, [1.0] * 1001
    for k in range(60_000):
        gain = 2 * (1 + 0.9 * np.cos(2 * np.pi * k * step / 10)) * sizes[-1001]
        sizes.append(sizes[-1] + step * (gain - sizes[-1]))
    assert card(scenario).noise_free_exponent == approx(np.log(sizes[-1] / sizes[-20_001]) / 100, abs=3e-3)


def test_noise_in_proportion_to_hosts_that_follow_a_season():
    """S = 1 + a cos(t + φ) with a = 0.8/√2, so S has the mean 1, and S² the mean 1 + a²/2."""
    equations = {"S": "(1 + 0.8*cos(t) - S - b*S*I) dt", "I": "(b*S - 0.2)*I dt + s*S*I dB"}
    found = card(typed(equations, {"S": 1, "I": 0.01}, b=0.5, s=0.4))
    noise = 0.4**2 / 2 * (1 + 0.8**2 / 4)
    assert (found.exponent, found.noise_free_exponent) == approx((0.3 - noise, 0.3), abs=1e-6)
    assert [item.value for item in found.budget] == approx([0.5, -0.2, -noise], abs=1e-6)


def test_noise_in_proportion_to_hosts_that_are_vaccinated_in_pulses():
    """Just after a pulse, V = p/(1 - (1 - p) e⁻¹), and it then wanes by a factor of e until the next."""
    equations = {"S": "(0.05*(1 - S - I) - b*S*I) dt", "I": "(b*S - 0.2)*I dt + s*S*I dB"}
    pulses = '[[events]]\nat = 20\nevery = 20\nset = { S = "0.6*S" }\n'
    found = card(typed(equations, {"S": 0.99, "I": 0.01}, tables=pulses, b=0.5, s=0.4))
    mean_hosts = 1 - 0.4 / (1 - 0.6 / exp(1)) * (1 - exp(-1))
    assert found.noise_free_exponent == approx(0.5 * mean_hosts - 0.2, abs=1e-6)
