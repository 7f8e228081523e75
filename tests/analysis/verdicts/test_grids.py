"""Many points at once say what each says alone; and quantities say why they are undefined."""

import numpy as np
import pytest
from pytest import approx

from simulation.analysis.exponents.quantities import resolve
from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT, UNDECIDED, VERDICTS
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess, assess_many
from simulation.scenario import Scenario
from tests.analysis.verdicts.typed import seir, sis, typed

MAPS = [
    (Scenario.create("cross-infection", "coexistence"), {"sigma1": [0, 0.2, 1.6], "beta1": [0.1, 0.9]}),
    (Scenario.create("cross-infection", "exclusion"), {"I1": [0, 1], "sigma3": [0, 0.9]}),
    (Scenario.create("saturated-treatment", "bistable"), {"beta": [0.005, 0.01, 0.03], "sigma1": [0, 0.02]}),
    (Scenario.create("delayed-immunity", "short-immunity"), {"tau1": [0, 3], "delta1": [0, 0.5, 2]}),
    (Scenario.create("general-incidence", "stationary"), {"A": [0.1, 2], "sigma2": [0, 1.8]}),
    (sis(), {"S": [10, 90], "sigma": [0, 0.02]}),
    (seir("+ s*S*I dB", contact="beta*(1 + a*sin(t))", s=0.1, a=0.0), {"a": [0, 0.5], "beta": [0.1, 1]}),
    (seir("+ s*S*I dB1", "+ u*I dB2", s=0.1, u=0.1), {"s": [0, 0.01, 1], "u": [0, 1]}),
]


def number(value):
    return approx(np.nan if value is None else value, rel=1e-5, abs=1e-8, nan_ok=True)


@pytest.mark.parametrize(("scenario", "axes"), MAPS)
def test_a_map_and_a_sweep_hold_each_points_own_assessment(scenario, axes):
    (across, xs), (down, ys) = axes.items()
    grid = assess_grid(scenario, {across: np.array(xs)[None, :], down: np.array(ys)[:, None]})
    rows = {across: np.tile(xs, len(ys)), down: np.repeat(ys, len(xs))}
    many = assess_many(scenario, rows, simulate=False)
    for (row, column), swept in zip(np.ndindex(grid.shape), many, strict=True):
        alone = assess(scenario.changed({across: xs[column], down: ys[row]}), simulate=False)
        for name, quantity in alone.quantities.items():
            assert grid.quantities[name][row, column] == number(quantity.value)
            assert swept.quantities[name].why == quantity.why
        for name, card in alone.infections.items():
            mapped = grid.infections[name]
            assert VERDICTS[mapped.verdict[row, column]] == swept.infections[name].verdict == card.verdict
            assert swept.infections[name].reason == card.reason
            for field in ("exponent", "deciding_exponent", "r0"):
                assert getattr(mapped, field)[row, column] == number(getattr(card, field))


def test_a_simulated_grid_settles_what_was_pending():
    scenario = Scenario.create("cross-infection", "exclusion")
    first, settled = (
        assess_grid(scenario, {"beta1": [0.01, 0.9]}, depth=d) for d in ("approximate", "simulated")
    )
    assert first.infections["I2"].pending[1] and not settled.infections["I2"].pending.any()
    assert (
        settled.infections["I2"].deciding_exponent[1] == assess(scenario).infections["I2"].deciding_exponent
    )


def test_invalid_points_do_not_sink_a_grid():
    scenario = Scenario.create("delayed-immunity", "short-immunity")
    grid = assess_grid(
        scenario, {"beta1": [np.nan, -1, 0.01, 0.58, 1e300, 0.58], "tau1": [1, 1, 1, 1, 1, -1]}
    )
    assert grid.valid.tolist() == [False, False, True, True, True, False]
    assert grid.infections["I1"].verdict[[0, 1, 2, 3, 5]].tolist() == [UNDECIDED] * 2 + [
        EXTINCT,
        PERSISTENT,
        UNDECIDED,
    ]
    assert np.isnan(grid.quantities["R1_star"][[0, 1, 5]]).all()
    assert not assess_grid(scenario, {"beta1": [np.nan]}).valid.any()


QUANTITIES = """
[quantities]
level = "mean(S)"
spread = "mean((S - level)^2)"
coupled = "mean(R^2)"
ratio = "1/s"
twice = "2*ratio"
rest = "endemic(R)"
guarded = { value = "S + b", when = "mean(S) > 3", otherwise = "there are too few" }
"""


def test_quantities_take_means_and_equilibria_or_say_why_not():
    equations = {"S": "(2 - S - b*S*I) dt + s*S dB", "I": "(b*S - 1)*I dt", "R": "(I + S - R) dt"}
    scenario = typed(equations, {"S": 1, "I": 0.1, "R": 0}, tables=QUANTITIES, b=1, s=0.5)
    found = assess(scenario).quantities
    variance = 4 * 0.25 / (2 - 0.25)
    assert [found[name].value for name in ("level", "spread", "rest")] == approx([2, variance, 2], rel=1e-6)
    assert found["coupled"].value == approx(4 + variance / 2, rel=0.03)
    assert assess(scenario, simulate=False).quantities["coupled"].pending
    assert (found["guarded"].value, found["guarded"].why) == (None, "there are too few")
    assert resolve(scenario, 3 * scenario.model.quantities["spread"].expression) == approx(3 * variance)
    found = assess(scenario.changed({"s": 0, "b": 0.1})).quantities
    assert "divides by zero" in found["ratio"].why and "needs" in found["twice"].why
    assert "no stable endemic" in found["rest"].why


def test_a_delay_can_unsettle_an_equilibrium():
    """Hutchinson's equation loses its stability where rτ = π/2."""
    scenario = typed({"I": "I*(1 - I(t - tau)) dt"}, {"I": 0.5}, tau=1)
    found = [assess(scenario.changed({"tau": tau})).equilibria[1] for tau in (0, 1.5, np.pi / 2, 1.6)]
    assert [each.stability for each in found] == ["stable", "stable", "neutral", "unstable"]
    assert abs(found[2].eigenvalues[0].imag) == approx(1)


def test_an_equilibrium_has_its_jacobian_and_no_value_for_a_running_count():
    equations = {"S": "(1 - S - 2*S*I) dt", "I": "(2*S - 1)*I dt", "C": "2*S*I dt"}
    free, endemic = assess(typed(equations, {"S": 1, "I": 0.1, "C": 0})).equilibria
    assert (free.stability, endemic.stability) == ("unstable", "stable")
    assert endemic.values == {"S": approx(0.5), "I": approx(0.5), "C": None}
    assert endemic.jacobian == approx(np.array([[-2, -1, 0], [1, 0, 0], [1, 1, 0]]), abs=1e-8)
