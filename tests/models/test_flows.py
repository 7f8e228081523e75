"""Flows, written and inferred."""

import numpy as np
import pytest
import sympy

from benchmarks.generated.compose import compose
from benchmarks.generated.writing import model_file
from models import catalogue
from models.errors import ModelError
from models.language.evaluate import evaluate
from models.reader import read_model

HEAD = """format = 1
infections = ["I"]
parameters = { beta = 0.5, gamma = 0.2, mu = 0.01, p = 0.3, xi = 0.05, N = 1000 }
start = { S = 990, I = 10, R = 0 }
"""
S, I, R, beta, gamma, mu, p, xi, N = sympy.symbols("S I R beta gamma mu p xi N")


def flows_of(**drifts):
    equations = "".join(f'd{state} = "({drift}) dt"\n' for state, drift in drifts.items())
    model = read_model(f"{HEAD}[equations]\n{equations}")
    return {("+".join(each.sources), "+".join(each.targets), each.rate) for each in model.flows}


def test_flows_and_equations_add():
    model = read_model(
        HEAD
        + """[flows]
        infection = "S + I -> 2 I: beta*S*I/N"
        recovery = "I → R: gamma*I"
        birth = "-> S: mu*N + recovery/2"
        [equations]
        dR = "-mu*R dt + p*R dB"
        """
    )
    assert model.drift == {
        "S": mu * N + 0.5 * gamma * I - beta * S * I / N,
        "I": beta * S * I / N - gamma * I,
        "R": gamma * I - mu * R,
    }
    assert [each.changes for each in model.flows] == [
        {"S": -1, "I": 1},
        {"I": -1, "R": 1},
        {"S": 1},
        {"R": -1},
    ]
    assert model.infections[0].incidence == model.derived["new_cases"].expression == beta * S * I / N


@pytest.mark.parametrize(
    ("flow", "words"),
    [
        ("S to I: beta", "not a flow"),
        ("S -> I", "not a flow"),
        ("S -> J: beta", "'J' is not a state"),
        ("S + -> I: beta", "A state is missing"),
        ("S -> S: beta", "changes no state"),
        ("S -> I: beta*x", "'x' is not a known name"),
        ("S -> I: 2*f", "defined by itself"),
        ("S -> I: beta*S", "R has no flow and no equation"),
    ],
)
def test_a_bad_flow_is_refused_with_its_cause(flow, words):
    with pytest.raises(ModelError, match=words) as caught:
        read_model(f'{HEAD}[flows]\nf = "{flow}"\n')
    assert caught.value.line == (4 if "no flow" in words else 6)


def test_births_into_one_state_are_not_transfers_from_the_others():
    assert flows_of(
        S="mu*(S + I + R) - mu*S - beta*S*I", I="(beta*S - gamma - mu)*I", R="gamma*I - mu*R"
    ) == {
        ("", "S", mu * (S + I + R)),
        ("S", "I", beta * S * I),
        ("I", "R", gamma * I),
        *((str(state), "", mu * state) for state in (S, I, R)),
    }


def test_a_loss_is_shared_among_its_gains_and_keeps_the_rest():
    assert flows_of(S="-beta*S*I", I="p*beta*S*I - gamma*I", R="(1 - p)*beta*S*I + p*gamma*I") == {
        ("S", "I", p * beta * S * I),
        ("S", "R", (1 - p) * beta * S * I),
        ("I", "R", p * gamma * I),
        ("I", "", (gamma - p * gamma) * I),
    }


def test_shedding_is_not_recovery_and_a_counter_takes_nobody():
    assert flows_of(S="xi*I", I="-gamma*I", R="0") == {("", "S", xi * I), ("I", "", gamma * I)}
    assert flows_of(S="-beta*S*I", I="beta*S*I", R="beta*S*I") == {("S", "I+R", beta * S * I)}


def test_a_loss_to_a_sum_of_forces_is_opened():
    assert flows_of(S="-S*(beta*I + xi*R)", I="beta*S*I", R="xi*S*R") == {
        ("S", "I", beta * S * I),
        ("S", "R", xi * S * R),
    }


@pytest.mark.parametrize("source", [*catalogue.names(), *range(25)])
def test_the_flows_add_up_to_the_drift(source):
    model = catalogue.load(source) if isinstance(source, str) else read_model(model_file(compose(7, source)))
    model = model.base.noise_free
    random = np.random.default_rng(0)
    values = {name: each.value * random.uniform(0.5, 1) for name, each in model.parameters.items()}
    values |= {
        name: random.uniform(0.1, 1) for name in (*model.states, *(x.symbol.name for x in model.lags), "t")
    }
    for state, drift in model.drift.items():
        terms = [each.changes.get(state, 0) * evaluate(each.rate, values) for each in model.flows]
        assert sum(terms) == pytest.approx(evaluate(drift, values), abs=1e-12 * np.abs(terms).sum())
