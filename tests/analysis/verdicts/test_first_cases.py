"""Rates per head that change over the first cases, against birth–death chains, quadrature and simulation."""

import numpy as np
import pytest
from scipy.integrate import quad

import epinoise
from models.reader import read_model
from simulation.analysis.verdicts.assessment import VERDICTS
from simulation.analysis.verdicts.grid import assess_grid
from simulation.scenario import Scenario

TRACED = "0.2 + if(I > 3, 0, q)"


def sis(birth="0.4", death=TRACED, q=0.15, cases=1, people=10**6):
    return f"""
format = 1
whole = true
infections = ["I"]
parameters = {{ q = {q}, N = {people} }}
start = {{ S = {people - cases}, I = {cases} }}
flows = {{ infection = "S -> I: ({birth})*S*I/N", recovery = "I -> S: ({death})*I" }}
"""


def card(text):
    (found,) = epinoise.thresholds({"model_text": text}).to_dict()["infections"].values()
    return found


def ruin(ratio, cases=1):
    """Of a birth–death chain whose deaths are ratio(n) times its births (Karlin and Taylor 1975, 4.7)."""
    products = np.cumprod([1.0, *(ratio(n) for n in range(1, 2000))])
    return products[cases:].sum() / products.sum()


def traced(q):
    return lambda n: (0.2 + q * (n <= 3)) / 0.4


CHAINS = {
    "tracing gives out": (sis(people=10_000), 0.7488),
    "it cannot grow at one case": (sis(q=0.4, cases=2), ruin(traced(0.4), 2)),
    "it is critical at one case": (sis(q=0.2), ruin(traced(0.2))),
    "treatment saturates": (sis(death="0.2 + q/(1 + I/5)", q=0.5), ruin(lambda n: 0.5 + 1.25 / (1 + n / 5))),
    "an Allee effect": (sis("0.6*I/(I + 4)", "0.2"), ruin(lambda n: (n + 4) / (3 * n))),
    "pairs infect": (sis("0.05*(I - 1)", "0.2", cases=3), ruin(lambda n: 4 / n, 2)),
    "a first cluster": (sis("if(I > 2, 0.3, 0.9)", "0.2"), ruin(lambda n: 2 / 3 if n > 2 else 2 / 9)),
    "a start near a high capacity": (
        sis(death="if(I > 100, 0.2, 0.5)", cases=98),
        ruin(lambda n: 0.5 if n > 100 else 1.25, 98),
    ),
}


@pytest.mark.parametrize(("text", "right"), CHAINS.values(), ids=CHAINS)
def test_the_probability_is_that_of_the_chain(text, right):
    found = card(text)
    assert (found["verdict"], found["extinction_probability"]) == (
        "undecided",
        pytest.approx(right, abs=3e-4),
    )


def test_without_an_endemic_state_it_may_still_take_off():
    text = sis(q=0.4).replace("I -> S", "I -> ")
    assert card(text)["extinction_probability"] == pytest.approx(ruin(traced(0.4)), abs=3e-4)
    seasonal = card(
        text.replace("(0.4)", "(0.4 + 0.3*sin(2*pi*t/10))").replace("whole", "period = 10\nwhole")
    )
    assert (seasonal["verdict"], seasonal["extinction_probability"]) == ("undecided", None)


def test_it_is_extinct_if_it_grows_at_no_count():
    found = card(sis("0.15"))
    assert (found["verdict"], found["extinction_probability"]) == ("extinct", 1)


def test_on_the_threshold_it_dies_out_only_if_its_cases_end():
    assert card(sis("q", "q"))["verdict"] == "extinct"
    assert card(sis("q", "q", q=0))["verdict"] == "undecided"


def test_there_is_no_figure_if_it_grows_only_among_a_few():
    found = card(sis("if(I > 5, 0.1, 0.4)", "0.2"))
    assert "no branching process applies" in found["reason"]
    assert (found["verdict"], found["extinction_probability"]) == ("undecided", None)


def test_a_sweep_has_the_chance_at_each_point():
    q = np.linspace(0, 0.8, 9)
    grid = assess_grid(Scenario.create(read_model(sis())), {"q": q}).infections["I"]
    assert grid.extinction_probability == pytest.approx([ruin(traced(each)) for each in q], abs=3e-4)
    assert {VERDICTS[each] for each in grid.verdict} == {"undecided"}


STAGES = """
format = 1
whole = true
infections = [["E", "I"]]
start = { S = 1000000, E = 0, I = 1 }
[flows]
infection = "S -> E: 0.5*S*I/1000000"
onset = "E -> I: 0.3*E"
recovery = "I -> : 0.2*I"
tracing = "E -> : if(I > 2, 0, 0.6)*E"
"""


def test_two_stages_agree_with_their_jump_chain():
    random, runs = np.random.default_rng(1), 100_000
    moves = np.array([[1, 0], [-1, 1], [0, -1], [-1, 0]])
    counts, ended = np.tile([0, 1], (runs, 1)), 0
    while len(counts):
        latent, infectious = counts.T
        rates = np.cumsum(
            [0.5 * infectious, 0.3 * latent, 0.2 * infectious, 0.6 * latent * (infectious <= 2)], 0
        )
        counts += moves[(random.random(len(counts)) * rates[-1] >= rates).sum(0)]
        totals = counts.sum(1)
        ended, counts = ended + (totals == 0).sum(), counts[(totals > 0) & (totals < 40)]
    # Four standard errors.
    assert card(STAGES)["extinction_probability"] == pytest.approx(ended / runs, abs=0.004)


@pytest.mark.parametrize("person", [1, 1e-4])
def test_a_diffusion_follows_its_scale_function(person):
    removal = f"(0.2 + 0.5/(1 + I/{3 * person}))*I"
    text = f"""
format = 1
infections = ["I"]
start = {{ I = {2 * person} }}
equations = {{ dI = "(0.4*I - {removal}) dt + sqrt({person}*(0.4*I + {removal})) dB" }}
"""

    def ratio(x):
        return 2 * (0.2 - 0.5 / (1 + x / 3)) / (0.6 + 0.5 / (1 + x / 3))

    def scale(x):
        return quad(lambda y: np.exp(-quad(ratio, 0, y)[0]), 0, x)[0]

    assert card(text)["extinction_probability"] == pytest.approx(1 - scale(2) / scale(100), abs=3e-4)


def sir(birth="0.5", death="0.2", cases=1, more=""):
    return f"""
format = 1
whole = true
infections = ["I"]
parameters = {{ N = 100000 }}
start = {{ S = {100_000 - cases}, I = {cases}, R = 0 }}
[flows]
infection = "S -> I: ({birth})*S*I/N"
recovery = "I -> R: ({death})*I"
{more}"""


def test_an_outbreak_before_a_lockdown_is_not_ruled_out():
    found = card(sir("0.5*if(t < 30, 1, 0.2)"))
    assert (found["verdict"], found["extinction_probability"]) == ("extinct", None)
    assert "does not rule out a large outbreak" in found["reason"] and "probability 1" not in found["reason"]


def test_slow_vaccination_ends_it_but_leaves_the_first_cases_their_chance():
    found = card(sir(more='vaccination = "S -> R: 0.0005*S"'))
    assert (found["verdict"], found["extinction_probability"]) == ("extinct", pytest.approx(0.2 / 0.5))
    assert "large outbreak first with probability 0.600" in found["reason"]


@pytest.mark.parametrize(
    "text",
    [
        sir("0.6", "0.2 + if(R < 3, 0.5, 0)", cases=3),
        sir("0.4", "0.2 + if(R > 3, 0, 0.15)"),
        sir("if(R < 5, 0.6, 0.1)"),
        sir("if(N - S < 5, 0.1, 0.6)"),
        sir("if(C < 5, 0.1, 0.6)", more='count = "-> C: 0.1*I"').replace("R = 0 }", "R = 0, C = 0 }"),
        sir("if(I < 20, 0.4, 0.1)"),
    ],
    ids=["tracers used up", "tracing ends", "an alarm", "ever infected", "a counter", "held at 20 cases"],
)
def test_there_is_no_figure_where_the_outbreak_soon_changes_its_own_rates(text):
    found = card(text)
    assert (found["verdict"], found["extinction_probability"]) == ("undecided", None)
    assert "no branching process applies" in found["reason"]


def test_a_response_that_only_slows_a_subcritical_infection_leaves_it_extinct():
    found = card(sir("if(R < 5, 0.15, 0.05)"))
    assert (found["verdict"], found["extinction_probability"]) == ("extinct", 1)


@pytest.mark.parametrize("people", [30, 100, 100_000])
def test_using_up_a_small_population_is_no_sharp_change(people):
    text = sir().replace("N = 100000", f"N = {people}").replace("S = 99999", f"S = {people - 1}")
    assert card(text)["extinction_probability"] == pytest.approx(0.2 / 0.5)


def test_what_grows_until_an_alarm_is_not_said_to_grow_at_no_number():
    found = card(sir("if(R < 5, 0.6, 0.1)", more='vaccination = "S -> R: 0.000005*S"'))
    assert found["verdict"] == "extinct" and found["reason"].startswith("At first it grows by 0.400")
    assert "grows at no number" not in found["reason"]


@pytest.mark.parametrize(
    ("cases", "stock", "expected"),
    [(100, 600, ("undecided", None)), (1000, 8000, ("undecided", None)), (1, 90_000, ("extinct", 1))],
)
def test_a_stock_that_the_first_cases_can_use_up_is_found_at_any_size(cases, stock, expected):
    """While tracing lasts R is 0.9, so n cases become 10 n on average. After it R is 3."""
    found = card(sir("0.6", f"0.2 + if(R < {stock}, 0.467, 0)", cases=cases))
    assert (found["verdict"], found["extinction_probability"]) == expected


@pytest.mark.parametrize("contact", ["0.199", "0.199*N/(S + I + R)"])
def test_a_large_subcritical_outbreak_with_plain_rates_stays_extinct(contact):
    found = card(sir(contact, cases=1000))
    assert (found["verdict"], found["extinction_probability"]) == ("extinct", 1)
