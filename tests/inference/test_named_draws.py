"""A forecast takes each column of the draws by name, whatever JSON has done to the order of the keys."""

import json

import numpy as np
import pytest
from scipy.stats import poisson

from models.errors import InputError
from models.reader import read_model
from simulation.data.series import Series
from simulation.inference.filtering.observed import Observed
from simulation.inference.results.fit import Fit
from simulation.inference.results.forecast import forecast
from simulation.inference.results.named_draws import named_draws
from simulation.scenario import Scenario

# The reports are Poisson counts with the mean m exp(g t).
MODEL = read_model(
    """format = 1
infections = ["I"]
parameters = { m = { value = 50, above = 0 }, g = 0.1, a = 1 }
start = { I = 1 }
equations = { dI = "g*I dt" }
observations.cases = { of = "a*m*I", law = "poisson" }
run = { dt = 1 }
"""
)
OBSERVED = Observed.of(MODEL, Series("cases", (1.0, 2.0, 3.0), (55.0, 61.0, 67.0)))


def stored_fit(values, spreads, named):
    """With normal draws around the values, in their order, and with its keys sorted."""
    centres, widths = np.array(list(values.values())), np.array(spreads)
    estimates = {
        name: {"value": x, "interval": [x - 2 * sd, x + 2 * sd], "at_bound": [False, False], "profile": []}
        for (name, x), sd in zip(values.items(), spreads, strict=True)
    }
    fit = {
        "scenario": Scenario.create(MODEL, None, values).to_dict(),
        "log_likelihood": -9,
        "error": 0,
        "particles": 1,
        "converged": True,
        "cutoff": -11,
        "parameters": estimates,
        "noise": None,
        "infections": {},
        "warnings": [],
        "draws": np.random.default_rng(1).normal(centres, widths, (128, len(values))).tolist(),
    }
    names = {"draw_names": list(values)} if named else {}
    return Fit.from_dict(json.loads(json.dumps(fit | names, sort_keys=True)))


@pytest.mark.parametrize("named", [True, False])
def test_the_forecast_of_a_fit_with_sorted_keys_is_that_of_its_values(named):
    fit = stored_fit({"m": 50, "g": 0.1}, [0.01, 1e-5], named)
    bands = forecast(fit, OBSERVED).reports["cases"]
    expected = poisson.ppf([0.025, 0.5, 0.975], 50 * np.exp(0.1 * 4))
    assert [bands.low[0], bands.median[0], bands.high[0]] == pytest.approx(expected, abs=2)


def test_a_narrow_column_inside_a_wide_interval_is_found_by_elimination():
    found = named_draws(stored_fit({"m": 5, "g": 0.1, "a": 0.12}, [1, 0.3, 0.001], named=False))
    assert {name: column.std() for name, column in found.items()} == pytest.approx(
        {"m": 1, "g": 0.3, "a": 0.001}, rel=0.25
    )


def test_unnamed_columns_that_could_be_swapped_are_not_guessed():
    values, spreads = {"m": 1.0, "a": 1.1}, [0.2, 0.2]
    with pytest.raises(InputError, match="Run the fit again"):
        forecast(stored_fit(values, spreads, named=False), OBSERVED)
    assert named_draws(stored_fit(values, spreads, named=True))["a"].mean() == pytest.approx(1.1, abs=0.05)
