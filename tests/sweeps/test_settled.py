"""Nothing is stated that settled points do not confirm: marks, sweeps, maps and sensitivity."""

import base64
import math
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import epinoise
from benchmarks import agreement
from components.figures.base import decode_typed_array
from components.panels import batches
from components.regions import marks
from simulation.analysis.verdicts.assessment import EXTINCT, PERSISTENT
from simulation.analysis.verdicts.grid import assess_grid
from simulation.assess import assess
from simulation.scenario import Scenario
from simulation.sweeps import sensitivity
from simulation.sweeps.axes import spaced_axis
from simulation.sweeps.critical import critical_values
from simulation.sweeps.crossing_search import find_crossings
from simulation.sweeps.map_search import MapSearch
from simulation.sweeps.regions import map_grid
from simulation.sweeps.samples import SAMPLE
from simulation.sweeps.settled import SettledPoints
from tests.components.helpers import plots, render_panel, words
from tests.components.test_sweep_panels import finished
from tests.sweeps.examples import GROWTH, scenario_from_text, source

MODELS = {path.stem: path.read_text(encoding="utf-8") for path in Path(__file__).parent.glob("models/*.toml")}
ISLAND = {"m": 0.99, "spread_m": 1.94}
FEW = {"points": 2, "paths": 1}


def resident(**values):
    """The first estimate has E[A]^1.5 = 0.56 in the place of E[A^1.5] = 0.65."""
    return scenario_from_text(MODELS["noisy-resident"], values)


def resident_exponent(sigma, s, b=0.4, c=0.5):
    shape, scale = 2 / sigma**2 - 1, sigma**2 / 2
    return b - c * math.gamma(shape + 1.5) / math.gamma(shape) * scale**1.5 - s**2 / 2


@cache
def malaria_exponent(m, spread, paths=100, dt=1.0, steps=6000):
    """The linearised equations by implicit Euler steps, with m times a lognormal factor of mean 1."""
    rng, keep = np.random.default_rng(1), math.exp(-dt / 30)
    weather, people, mosquitoes, logs = rng.normal(size=paths), np.ones(paths), np.ones(paths), 0
    for _ in range(steps):
        weather = keep * weather + math.sqrt(1 - keep**2) * rng.normal(size=paths)
        biting = m * np.exp(spread * weather - spread**2 / 2) * 0.3 * 0.55
        people = (people + dt * biting * mosquitoes) / (1 + dt * 0.005)
        mosquitoes = (mosquitoes + dt * 0.045 * math.exp(-1) * people) / (1 + dt * 0.1)
        logs, mosquitoes, people = logs + np.log(people), mosquitoes / people, np.ones(paths)
    return logs.mean() / (steps * dt)


def test_malaria_persists_along_the_whole_slider_of_the_spread():
    assert malaria_exponent(0.5, 2) > 0.003
    assert critical_values(Scenario.create("malaria"), frozenset({"spread_m"})) == ()
    assert epinoise.sweep("malaria", vary={"spread_m": (0, 2, 2)}).crossings == ()


def test_malarias_map_has_no_island():
    assert malaria_exponent(0.99, 1.94) > 0.008
    ranges = {"from:m": 0.5, "to:m": 1.5, "from:spread_m": 1.5}
    drawn = plots(finished("map", Scenario.create("malaria"), x="spread_m", y="m", **ranges)[-1])
    regions, key, *others = drawn["map-regions"]["data"]
    assert key["name"] == "persists" and (decode_typed_array(regions["z"]) == 0).all()
    assert [trace["name"] for trace in others] == ["now"]


def test_mosquitoes_that_live_longer_never_end_malaria():
    """A lower death rate raises every entry of a matrix whose entries off the diagonal are positive."""
    scenario = Scenario.create("malaria", values=ISLAND)
    deaths = next(each for each in sensitivity.effects(scenario, "X+Z", 0.1) if each.parameter == "g")
    assert deaths.lowered > deaths.error > 0 > deaths.raised
    (found,) = critical_values(scenario, frozenset({"g"}))
    assert [(crossing.below, crossing.above) for crossing in found.crossings] == [("persistent", "extinct")]
    assert malaria_exponent(0.99, 1.94) > 0 and found.crossings[0].value > 0.1


def test_the_second_disease_of_cross_infection_holds_out_to_a_noise_of_six_tenths():
    scenario = Scenario.create("cross-infection", values={"sigma2": 0.485})
    found = next(each for each in critical_values(scenario, frozenset({"sigma3"})) if each.infection == "I2")
    assert found.sentence == "Dies out once σ₃ exceeds about 0.60."
    # A rare I2 grows at 0.092 <S>/0.6 - 0.17 - sigma3^2/2. Heun's scheme on ln S and ln I1 has <S> = 2.247.
    low, high = found.crossings[0].interval
    assert low < math.sqrt(2 * (0.092 * 2.247 / 0.6 - 0.17)) < high
    # The first disease is near its own threshold here, and its equilibrium would put the crossing at 0.23.
    first = assess(scenario.changed({"sigma3": 0.3}), simulate=False).infections["I2"]
    assert (first.verdict, first.deciding_exponent, first.pending) == ("undecided", None, True)


@pytest.mark.parametrize(
    ("scenario", "varied"),
    [
        (lambda: Scenario.create("malaria"), {"spread_m": [0.3, 2], "m": 0.99}),
        (lambda: scenario_from_text(MODELS["three-stages"]), {"sigma": [0.3, 1.5]}),
        (lambda: scenario_from_text(MODELS["noisy-vectors"]), {"spread_m": [0.3, 1.8]}),
    ],
)
def test_a_first_estimate_out_of_its_range_says_so(scenario, varied):
    """At the stronger noise the second order is negative, and the infection persists."""
    (first,) = assess_grid(scenario(), varied).infections.values()
    assert first.deciding_exponent[0] > 0 and np.isnan(first.deciding_exponent[1]) and first.pending[1]
    strong = scenario().changed({name: np.max(values) for name, values in varied.items()})
    (card,), (settled,) = (assess(strong, simulate=each).infections.values() for each in (False, True))
    assert card.verdict == "undecided" and "too strong for a first estimate" in card.reason
    assert settled.verdict == "persistent"


def test_a_quadrature_that_misses_the_tail_is_not_taken_for_converged():
    """People recover at r = 0.005, so nothing can make the exponent lower than -0.005."""
    (card,) = assess(Scenario.create("malaria", values={"m": 0.99, "spread_m": 8})).infections.values()
    assert card.exponent is None or card.interval[1] > -0.005


def test_a_mark_a_crossing_and_the_page_meet_the_closed_form_where_the_first_estimate_does_not():
    scenario, true = resident(b=0.4), math.sqrt(2 * resident_exponent(0.8, 0))
    assert (
        assess(scenario.changed({"s": 1.15 * true}), simulate=False).infections["J"].verdict == "persistent"
    )
    (mark,) = critical_values(scenario, frozenset({"s"}))
    swept = epinoise.sweep(source(MODELS["noisy-resident"]), values={"b": 0.4}, vary={"s": (0, 1, 2)})
    for crossing in (*mark.crossings, *swept.crossings):
        assert crossing.interval[0] < true < crossing.interval[1] and crossing.value == approx(true, rel=0.02)
    early, late = render_panel("sweep", scenario, x="s", **FEW), finished("sweep", scenario, x="s", **FEW)[-1]
    assert "persists below" not in words(early) and "persists below" in words(late)
    stated, low, high = map(float, re.search(r"≈ (\S+) \(between (\S+) and (\S+)\)", words(late)).groups())
    assert low <= stated <= high and f"≈ {swept.crossings[0].value:.3f} " in words(late)
    before, after = ({it["name"]: it for it in plots(x)["sweep-exponent"]["data"]} for x in (early, late))
    assert before["crossings"]["x"] == [] and np.isnan(decode_typed_array(before["J"]["y"])).all()
    assert after["crossings"]["x"] == [swept.crossings[0].value]
    assert decode_typed_array(after["J"]["y"]) == approx(
        resident_exponent(0.8, np.linspace(0, 1, 161)), abs=0.005
    )


def test_marks_come_over_several_requests_and_are_absent_until_then(monkeypatch):
    scenario, request, answers = resident(b=0.4), {"sliders": ["s"]}, []
    monkeypatch.setattr(marks, "REQUEST_SECONDS", 1e-9)
    while not answers or answers[-1]["next"]:
        carry = answers[-1]["next"][0]["carry"] if answers else None
        answers.append(render_panel("trajectories", scenario, "critical", request=request | {"carry": carry}))
    *early, last = (each["regions"]["critical"]["content"] for each in answers)
    assert len(early) > 1 and all((each["marks"], each["unfinished"]) == ({}, ["s"]) for each in early)
    assert last["marks"]["s"][0]["value"] == critical_values(scenario, frozenset("s"))[0].crossings[0].value


@pytest.mark.parametrize("carry", [7, "é", {"points": 3, "sliders": [[]]}, {"points": "AAAA"}, "bytes"])
def test_an_unreadable_carry_of_marks_starts_again(carry):
    if carry == "bytes":
        carry = {"points": base64.b64encode(b"\x7f" * (8 + SAMPLE.itemsize)).decode()}
    answer = render_panel(
        "map", Scenario.create("sis"), "critical", request={"carry": carry, "sliders": ["sigma"]}
    )
    content = answer["regions"]["critical"]["content"]
    assert content["unfinished"] or content["marks"]["sigma"][0]["value"] == approx(math.sqrt(0.6), rel=1e-3)


def test_a_map_is_refined_along_its_border_and_is_right_outside_the_band():
    scenario, x, y = resident(b=0.4), spaced_axis("s", 0, 0.8, 25), spaced_axis("b", 0.3, 0.7, 25)
    search = MapSearch(SettledPoints(scenario), x, y, map_grid(scenario, x, y))
    assert search.picture().provisional.all() and search.run()
    picture, true = search.picture(), resident_exponent(0.8, x.array, y.array[:, None])
    right = picture.samples["verdict"][..., 1] == np.where(true > 0, PERSISTENT, EXTINCT)
    assert (right | picture.provisional).all() and np.abs(true[picture.provisional]).max() < 0.05
    assert search.settled[np.abs(true) < 0.02].mean() > 5 * search.settled[np.abs(true) > 0.1].mean()


def test_an_island_that_a_formula_gives_is_settled_before_it_is_drawn():
    scenario, x, y = scenario_from_text(GROWTH), spaced_axis("a", -0.5, 1, 30), spaced_axis("sigma", 0, 1, 30)
    grid = map_grid(scenario, x, y)
    # One wrong point, off every lattice, with a verdict that is right over another region.
    grid.infections["I"].verdict[3, 26], grid.infections["I"].deciding_exponent[3, 26] = EXTINCT, -0.1
    search = MapSearch(SettledPoints(scenario), x, y, grid)
    assert search.run() and search.overturned
    picture, true = search.picture(), x.array - y.array[:, None] ** 2 / 2
    assert picture.samples["verdict"][3, 26, 0] == PERSISTENT and not picture.provisional[3, 26]
    assert picture.samples["deciding_exponent"][3, 26, 0] == approx(true[3, 26])


def test_an_unchecked_map_draws_no_border_as_found():
    answer = render_panel("map", resident(b=0.4), "first", x="s", y="b", check=False)
    traces = plots(answer)["map-regions"]["data"]
    names = [trace["name"] for trace in traces]
    assert "J: exponent = 0, not settled" in names and "J: exponent = 0" not in names
    assert np.isnan(decode_typed_array(traces[0]["z"])).all() and "may be wrong" in words(answer)


def test_what_matters_most_states_no_share_until_its_samples_are_settled(monkeypatch):
    """Beside the resident J persists for b over 0.347, and by the first estimate for b over 0.300."""
    held = {f"{end}:{name}": value for name, value in resident().parameters.items() for end in ("from", "to")}
    options = held | {"infection": "J", "samples": 50, "from:b": 0.305, "to:b": 0.325}
    assert "persists in" not in words(render_panel("sensitivity", resident(), **options))
    monkeypatch.setattr(batches, "REQUEST_SECONDS", 60)
    assert "persists in 0% of the samples" in words(finished("sensitivity", resident(), **options)[-1])


def test_effects_of_a_hundred_parameters_are_all_settled():
    unused = "".join(f"unused{n} = 0\n" for n in range(100))
    text = MODELS["noisy-resident"].replace("[parameters]\n", f"[parameters]\n{unused}")
    found = {each.parameter: each for each in sensitivity.effects(scenario_from_text(text), "J", 0.1)}
    assert not found["b"].provisional
    assert (found["b"].lowered, found["b"].raised) == approx((-0.05, 0.05), abs=found["b"].error)


def test_what_a_formula_gives_is_labelled_until_settled_points_confirm_it():
    scenario = scenario_from_text(GROWTH)
    early = words(render_panel("sweep", scenario, "first", x="sigma", **FEW))
    late = words(finished("sweep", scenario, x="sigma", **FEW)[-1])
    assert "By the formula alone" in early and "= 0.632" in early
    assert "By the formula alone" not in late and "= 0.632" in late
    assert "by formulas alone" in words(render_panel("map", scenario, "first"))
    assert "by formulas alone" not in words(finished("map", scenario)[-1])


def test_the_verdict_beside_a_root_is_not_read_at_the_root_itself():
    """Within 0.01% of the root a few cases fade more slowly than noise ends an established infection."""
    scenario = Scenario.create("delayed-immunity", "noise-ends-both")
    (crossing,) = find_crossings(scenario, spaced_axis("delta1", 0, 1.2, 2))
    card = assess(scenario.changed({"delta1": 1.007 * crossing.value})).infections["I1"]
    assert crossing.above == card.verdict == "depends-on-start"


def test_an_exponent_that_only_a_simulation_gives_is_ranked_and_has_its_threshold():
    """Once vaccination has started S rests at w/(w + 0.05) = 2/7, so R is beta*(2/7)/gamma."""
    scenario = scenario_from_text(MODELS["vaccination-starts"])
    held = {f"{end}:{name}": value for name, value in scenario.parameters.items() for end in ("from", "to")}
    assert "no exponent" not in words(render_panel("sensitivity", scenario, "first", **held))
    raised = plots(finished("sensitivity", scenario, **held)[-1])["sensitivity-effects"]["data"][0]
    assert dict(zip(raised["y"], raised["x"], strict=True))["beta"] == approx(0.05 * 2 / 7)
    swept = finished("sweep", scenario, x="beta", **FEW, **{"from:beta": 0.5, "to:beta": 0.6})[-1]
    _, after = plots(swept)["sweep-thresholds"]["data"]
    assert decode_typed_array(after["y"]) == approx(np.linspace(0.5, 0.6, 161) * 2 / 7 / 0.2, rel=1e-5)


def test_a_sweep_does_not_stretch_a_verdict_over_a_range_that_has_another():
    scenario = Scenario.create("saturated-treatment", "bistable", {"sigma1": 0, "sigma2": 0})
    answer = finished("sweep", scenario, x="beta", **FEW, **{"from:beta": 0, "to:beta": 0.03})[-1]
    assert "depends on the start just below" in words(answer)


@pytest.mark.parametrize("place", np.random.default_rng(20).permutation(len(agreement.shipped()))[:3])
def test_a_sample_of_the_shipped_models_agrees_with_its_cards(place):
    scenario, rng = Scenario.create(*agreement.shipped()[place]), np.random.default_rng(place)
    across, up = agreement.likely_variables(scenario.model)[:2]
    tally = agreement.Tally()
    agreement.check_marks(scenario, [across], rng, tally)
    agreement.check_sweep(scenario, up, rng, tally)
    agreement.check_map(
        scenario, *(agreement.slider(scenario, name, 8) for name in (across, up)), 2, rng, tally
    )
    assert tally.compared and not tally.failures
