"""Each model of the gallery, and each example of the format's reference, against an answer found by hand."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import epinoise
from models import catalogue

GALLERY = [name for name in catalogue.names() if name not in catalogue.published()]
PAGE = (Path(__file__).parents[2] / "docs" / "model-format.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


def verdicts(result):
    return [each.verdict for each in result.infections.values()]


@pytest.mark.parametrize("text", EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_examples_in_the_docs(text):
    name, verdict, *exponent = text.splitlines()[0].removeprefix("# expect: ").split()
    data = epinoise.run({"model_text": text}, paths=16, horizon=20).to_dict()
    assert data["infections"][name]["verdict"] == verdict
    assert data["infections"][name]["exponent"] == (
        pytest.approx(float(*exponent), abs=1e-6) if exponent else None
    )
    assert data["diagnostics"]["non_finite_paths"] == 0


@pytest.mark.parametrize("name", GALLERY)
def test_every_preset_runs_clean(name):
    for preset in catalogue.load(name).presets:
        diagnostics = epinoise.run(name, preset, paths=64).diagnostics
        few = name == "demographic-sir"  # it starts from a few cases, and must say so
        assert all(few and "too few for a diffusion" in each for each in diagnostics.warnings), preset
        assert not any(diagnostics.negative_paths.values()), preset


def test_sis_has_the_mean_of_its_speed_density():
    beta, gamma, sigma = 0.5, 0.2, 0.3

    def density(x):  # exp(∫ 2f/b²)/b² for f = βx(1 − x) − γx and b = σx(1 − x)
        odds = (x / (1 - x)) ** (2 * (beta - gamma) / sigma**2)
        return odds * math.exp(-2 * gamma / (sigma**2 * (1 - x))) / (x * (1 - x)) ** 2

    mean = integrate.quad(lambda x: x * density(x), 0, 1)[0] / integrate.quad(density, 0, 1)[0]
    result = epinoise.run("sis", horizon=200, dt=0.01)
    figures = result.to_dict()["states"]["I"]
    assert result.infections["I"].exponent == pytest.approx(beta - gamma - sigma**2 / 2)
    assert figures["time_average"] == pytest.approx(mean, abs=4 * figures["time_average_error"])
    assert result.final("S") + result.final("I") == pytest.approx(1, abs=1e-10)


def test_seir_grows_at_its_leading_eigenvalue_less_the_common_noise():
    leading = max(np.linalg.eigvals([[-0.27, 0.6], [0.25, -0.22]]))
    infection = epinoise.thresholds("seir", values={"sigma2": 0}).infections["E+I"]
    assert infection.exponent == pytest.approx(leading - 0.15**2 / 2)
    assert infection.r0 == pytest.approx(0.6 * 0.25 / (0.27 * 0.22))
    assert verdicts(epinoise.thresholds("seir", "noise-ends-it")) == ["extinct"]


@pytest.mark.parametrize("strength", [0, 0.3, 1])
def test_seasons_leave_the_exponent_at_its_yearly_average(strength):
    infection = epinoise.thresholds("seasonal-sirs", values={"a": strength}).infections["I"]
    assert infection.exponent == pytest.approx(0.2 - 0.1 - 0.06**2 / 2)


def test_telegraph_noise_weights_each_regime_by_its_share_of_time():
    host = stats.gamma(2 * (1.5 - 0.5) / 0.1**2 - 1, scale=4 * 0.1**2 / (2 * 1.5))
    wet = 0.02 / (0.02 + 0.4)
    first = 0.8 * 0.65 * (wet + 0.25 * (1 - wet)) * host.expect(lambda s: s / (0.3 + s)) - 0.2 - 0.005
    second = 0.2 * 1.4 * (1 - wet + 0.25 * wet) * host.mean() / 0.6 - 0.17 - 0.005
    result = epinoise.thresholds("telegraph-cross-infection", "drought")
    assert [each.exponent for each in result.infections.values()] == pytest.approx([first, second], rel=1e-5)
    assert verdicts(result) == ["extinct", "persistent"]


@pytest.mark.parametrize(("sigma1", "winner"), [(0.1, 0), (0.8, 1)])
def test_of_three_diseases_the_one_that_needs_fewest_susceptibles_wins(sigma1, winner):
    beta, removal = np.array([1.2, 0.9, 0.7]), 0.4 + np.array([sigma1, 0.1, 0.1]) ** 2 / 2
    susceptible = removal[winner] / beta[winner]  # the winner's mean growth is zero
    result = epinoise.thresholds("three-diseases", values={"sigma1": sigma1})
    assert verdicts(result) == ["persistent" if i == winner else "extinct" for i in range(3)]
    for i, each in enumerate(result.infections.values()):
        assert each.exponent == pytest.approx(beta[i] - removal[i])
        if i != winner:
            assert each.deciding_exponent == pytest.approx(beta[i] * susceptible - removal[i], abs=3e-3)


def test_pulses_of_vaccination_leave_the_mean_of_a_known_sawtooth():
    def exponent(period, p=0.5, mu=0.02):  # S = 1 − (1 − S₊) exp(−μt) between two campaigns
        grown = math.exp(mu * period)
        return 1800 * (1 - p * (grown - 1) / (mu * period * (grown - 1 + p))) - 100.02 - 0.3**2 / 2

    for preset, period, verdict in (("often-enough", 1.9, "extinct"), ("too-rare", 3, "persistent")):
        infection = epinoise.thresholds("pulse-vaccination", preset).infections["I"]
        assert (infection.exponent, infection.verdict) == (pytest.approx(exponent(period), rel=1e-5), verdict)
    assert exponent(1.95) < 0 < exponent(2)


def test_malaria_has_rosss_threshold():
    def growth(m, a):
        return max(np.linalg.eigvals([[-0.005, m * a * 0.55], [a * 0.15 / math.e, -0.1]]))

    infection = epinoise.thresholds("malaria", values={"spread_m": 0}).infections["X+Z"]
    assert infection.exponent == pytest.approx(growth(0.5, 0.3))
    assert growth(0.18, 0.3) < 0 < growth(0.19, 0.3)
    assert verdicts(epinoise.thresholds("malaria", "bed-nets")) == ["extinct"]


def test_tuberculosis_holds_on_below_its_threshold_only_through_reinfection():
    def drift(_, x, p):
        s, e, i, t = x
        force = 31.3 * i / x.sum()
        active, again = (0.001 + p * force) * e, 0.9 * force * t
        return (
            np.array([417 - force * s, force * s + again - active, active - 2.1 * i, 2 * i - again])
            - 0.016 * x
        )

    for p, verdict in ((0.4, "depends-on-start"), (0.05, "extinct")):
        late = integrate.solve_ivp(drift, (0, 2e4), [13250, 10500, 1000, 250], "LSODA", args=(p,)).y[2, -1]
        assert (late > 1) == (verdict != "extinct")
        assert verdicts(epinoise.thresholds("tuberculosis", values={"p": p})) == [verdict]


@pytest.mark.parametrize(("h", "verdict"), [(-0.87, "persistent"), (-0.89, "extinct")])
def test_compensated_jumps_cost_their_logarithms_shortfall(h, verdict):
    infection = epinoise.thresholds("sir-with-jumps", values={"h": h}).infections["I"]
    assert infection.exponent == pytest.approx(0.25 + 0.2 * (math.log(1 + h) - h))
    assert infection.verdict == verdict


def test_demographic_noise_ends_small_outbreaks_as_fellers_diffusion_does():
    chance = math.exp(-2 * 2 * (0.4 - 0.2) / (0.4 + 0.2))
    result = epinoise.run("demographic-sir", values={"S": 1e7}, paths=4096, horizon=30, dt=0.005)
    infection = result.to_dict()["infections"]["I"]
    assert infection["exponent"] is None
    assert infection["extinct_fraction"] == pytest.approx(
        chance, abs=4 * math.sqrt(chance * (1 - chance) / 4096)
    )
    assert infection["extinction_probability"] == pytest.approx(chance, abs=0.015)
