"""The chain as a State, its reproducibility, and what it refuses or reports."""

import numpy as np
import pytest
from sympy import Symbol

from models.errors import InputError, LimitError
from models.reader import read_model
from models.symbolic.flow_counts import as_flow_counts
from simulation.engine import simulate, simulate_grid, start
from simulation.scenario import Scenario
from simulation.wording.whole import whole_people_warnings
from tests.engine.support import assert_identical, assert_mean
from tests.engine.whole.chains import DEATH, SIR, run

MODEL = read_model(SIR)
VALUES = Scenario.create(MODEL).values
INFECTION, RECOVERY = (flow.rate for flow in MODEL.flows)
INTEGRANDS = [Symbol("I0") * INFECTION, RECOVERY, Symbol("I")]


def people(values=None, paths=40):
    return start(MODEL, VALUES | (values or {}), paths=paths, dt=0.1, seed=3, integrands=INTEGRANDS)


def test_threads_and_the_number_of_paths_change_nothing():
    scenario = Scenario.create(MODEL, None, {"N": 50_000}, paths=200, horizon=20, dt=0.1)
    one = simulate(scenario, threads=1)
    assert_identical(one, simulate(scenario, threads=4))
    np.testing.assert_array_equal(simulate(scenario.changed(paths=5)).frames, one.frames[:5])
    np.testing.assert_array_equal(simulate(scenario, summaries=False).final, one.final)
    assert (simulate(scenario.changed(seed=2)).final != one.final).any()


def test_pausing_and_taking_change_no_path_until_a_seed_is_given():
    whole, parts = people(), people()
    whole.advance(3)
    parts.advance(0.7)
    order = [5, 5, 39, 0]
    taken, fresh = parts.take(order), parts.take([7] * 40, seed=9)
    for state in (parts, taken, fresh):
        state.advance(3)
    np.testing.assert_array_equal(parts.states(), whole.states())
    np.testing.assert_array_equal(taken.states(), whole.states()[:, order])
    np.testing.assert_allclose(taken.integrals(), whole.integrals()[:, order])
    assert len(set(fresh.integrals()[2])) == 40


def test_sums_of_flows_count_passages_and_other_sums_do_not():
    state = people(paths=4000)
    state.advance(2)
    (susceptible, _, recovered), sums = state.states(), state.integrals(reset=[1])
    np.testing.assert_array_equal(sums[:2], [2 * (28 - susceptible), recovered])
    assert (sums[2] % 1 > 0).mean() > 0.99
    assert_mean(0.5 * sums[2] - recovered, 0)
    assert not state.integrals()[1].any() and state.integrals()[0].any()
    np.testing.assert_allclose(state.evaluate([RECOVERY])[0], 0.5 * state.states()[1])


def test_flows_that_share_out_a_rate_are_counted_together():
    text = SIR.replace("gamma*I", "I0*gamma*I") + 'death = "I -> : (1 - I0)*gamma*I"\n'
    model = read_model(text.replace("whole = true", ""))
    assert as_flow_counts(RECOVERY + Symbol("S"), model.flows, model.states) == (
        {"recovery": 1, "death": 1},
        Symbol("S"),
    )


def test_parameters_may_differ_by_path_and_change_on_the_way():
    state = people({"beta": np.arange(40) % 2 * 50.0, "gamma": 0})
    state.advance(2)
    np.testing.assert_array_equal(state.states()[1], np.arange(40) % 2 * 28 + 2)
    state = state.take([1, 0, 0], seed=1)
    state.set_parameters({"gamma": [0, 0, 50]})
    state.advance(3)
    np.testing.assert_array_equal(state.log_sizes()[0], [np.log(30), np.log(2), -np.inf])


def test_a_noise_that_starts_at_zero_can_be_turned_on():
    scenario = Scenario.create(read_model(DEATH), None, {"sigma_mu": 0}, noise={"mu": "white"})
    state = start(scenario.model, scenario.values, paths=8000, dt=0.25)
    state.advance(1)
    state.set_parameters({"sigma_mu": 1})
    state.advance(3)
    assert_mean(state.states()[0], 20 * np.exp(-0.5) * 3**-0.5)


def test_a_model_in_shares_gets_a_population():
    scenario = Scenario.create("sis", "no-noise", whole=True, paths=400, horizon=60)
    assert scenario.parameters["population"] == 1000
    assert "population" not in Scenario.create(MODEL).parameters
    sizes = np.array([500, 50_000])
    final = simulate_grid(scenario.model, scenario.values | {"population": sizes}, **scenario.settings).final
    # Van Kampen's expansion: the infected have the mean N (1 - 1/R0) and the variance N/R0.
    for size, shares in zip(sizes, final[:, 1].reshape(2, -1), strict=True):
        np.testing.assert_allclose(shares * size, np.rint(shares * size))
        assert_mean(shares, 0.6, 1 / size)
        assert shares.var() == pytest.approx(0.4 / size, rel=0.25)


def test_the_chain_replaces_demographic_noise():
    model = Scenario.create("demographic-sir", whole=True).model
    assert model.noises == () and "epsilon no longer matters" in " ".join(model.notices)


def edited(flow, extra=""):
    return DEATH.replace("X -> : mu*X", flow) + extra


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited("X -> : mu*X(t - 1)"), "has a delay"),
        (edited("X -> 0.5 X: mu*X"), "changes X by -0.5"),
        (edited("-> X: sin(t)"), "changes its sign"),
        (edited("-> X: mu - X"), "negative at the start"),
        (DEATH + '[equations]\ndX = "mu dB"\n', "noise dB in dX: it is no flow"),
        (DEATH + '[equations]\ndX = "X dJ"\n[jumps.J]\nrate = "1"\n', "jumps dJ are no flow"),
        (edited("X -> : (1 - mu)*X", '[noise]\nmu = "white"\n'), "make the rate of death negative"),
        (SIR.replace("I0 = 2", "I0 = 0.2"), "0.2 of a person"),
        (DEATH + '[[events]]\nat = 1\nset = { X = "X - 100" }\n', "fewer than no people in X"),
    ],
)
def test_what_cannot_be_done_is_named(text, message):
    with pytest.raises(InputError, match=message):
        run(text, paths=1)


@pytest.mark.parametrize("scheme", ["exact", "leap"])
def test_negative_rates_empty_states_and_rounded_starts_are_reported(scheme):
    text = edited("X -> : 3", 'birth = "-> Y: 2.5 - Y"\n').replace("X = 20", "X = 20.3, Y = 0")
    scenario = Scenario.create(read_model(text), paths=500, horizon=40, dt=0.05, scheme=scheme)
    ensemble = simulate(scenario)
    assert ensemble.minimum.min() == 0 and not ensemble.final[:, 0].any()
    assert_mean(ensemble.missed[:, 2], 3 * 40 - 20, 0.2)
    said = " ".join(whole_people_warnings(scenario, ensemble))
    for words in ("X from 20.3 to 20", "flow birth fell below zero", "flow death had nobody left"):
        assert words in said
    calm = Scenario.create(MODEL, paths=50)
    assert whole_people_warnings(calm, simulate(calm)) == ()


def test_work_is_bounded_and_a_path_that_overflows_is_left_out(monkeypatch):
    monkeypatch.setattr("simulation.engine.whole.state._EXACT_BUDGET", 1000)
    with pytest.raises(LimitError, match="more than 1,200 moves"):
        run(DEATH, {"X": 1e9}, scheme="exact", paths=1, horizon=1, dt=1)
    assert not run(edited("-> X: mu*X^2"), paths=3).finite.any()
