"""Models of 64 states: their figures against plain NumPy, and the page's first request."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.size import NOISES, grouped_seir
from models.reader import read_model
from simulation.analysis.exponents.first_order import ito_corrections
from simulation.assess import assess
from simulation.scenario import Scenario
from tests.analysis.exponents.helpers import system_of
from tests.components.helpers import plots, render_panel

GROUPS = 16


def contacts(scenario):
    labels = range(1, GROUPS + 1)
    return np.array([[scenario.values[f"c{i}_{j}"] for j in labels] for i in labels])


@pytest.fixture(scope="module")
def scenario():
    return Scenario.create(read_model(grouped_seir(GROUPS, NOISES[1])))


def test_r0_and_the_ito_correction_of_shared_noise_on_dense_contacts(scenario):
    """The contacts' leading mode, with the eigenvalue rho, is an SEIR model of one group."""
    rho = np.linalg.eigvals(contacts(scenario)).real.max()
    rates, right = np.linalg.eig([[-0.27, 0.6 * rho], [0.25, -0.22]])
    top = rates.argmax()
    along = np.linalg.inv(right)[top, 0] * 0.05 * rho * right[1, top]
    (found,) = assess(scenario, simulate=False).infections.values()
    assert (found.r0, found.noise_free_exponent) == approx((0.6 * rho * 0.25 / 0.27 / 0.22, rates[top]))
    system = system_of(scenario)
    linear = system.structure.linearisation(0, system.absent(frozenset()))
    (correction,) = ito_corrections(linear, system.law_at(system.disease_free().point)).values()
    assert correction == approx(along**2 / 2)


def test_the_page_answers_its_first_request(scenario):
    assert plots(render_panel("trajectories", scenario, "first"))
