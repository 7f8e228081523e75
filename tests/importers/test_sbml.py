"""SBML, against what its specification says each construct means."""

import math as maths

import pytest

import epinoise
from models.errors import LimitError, ModelError
from models.importers import convert
from tests.importers.documents import event, math, parameter, reaction, rule, sbml, species
from tests.importers.support import at, drift, model_of, starts

CONCENTRATION = 'hasOnlySubstanceUnits="false" boundaryCondition="false"'


def assignment(key, formula):
    return f'<initialAssignment symbol="{key}">{math(formula)}</initialAssignment>'


def firings(*events, **values):
    model = model_of(sbml(Events=events, Parameters=[parameter(*each) for each in values.items()]))
    return [(at(model, x.at), {key: at(model, y) for key, y in x.sets.items()}) for x in model.events]


def test_reactions_are_flows_with_their_stoichiometry():
    model = model_of(sbml())
    assert [(x.sources, x.targets) for x in model.flows] == [
        ({"S": 1, "I": 1}, {"I": 2}),
        ({"I": 1}, {"S": 1}),
    ]
    assert drift(model) == pytest.approx({"S": -3.5, "I": 3.5})


def test_species_are_amounts_whatever_the_compartments_size():
    text = sbml(
        4,
        Species=[species(x, 3, CONCENTRATION, "Concentration") for x in "ABCD"],
        InitialAssignments=[assignment("B", "2*A")],
        Rules=[rule("rate", "C", "A"), rule("assignment", "D", "A + 1")],
        Reactions=[reaction("decay", {"A": 2}, {}, "A^2")],
    )
    model = model_of(text)
    assert starts(model) == {"S": 90, "I": 10, "A": 12, "B": 24, "C": 12}
    assert (drift(model)["A"], drift(model)["C"], at(model, model.outputs["D"].expression)) == (-18, 12, 16)


def test_a_local_parameter_hides_a_global_one_and_a_boundary_species_stays():
    fixed = species("Source", 5, 'hasOnlySubstanceUnits="true" boundaryCondition="true"')
    model = model_of(
        sbml(
            Species=[fixed], Reactions=[reaction("arrival", {"Source": 1}, {"S": 1}, "gamma*Source", gamma=2)]
        )
    )
    assert drift(model) == pytest.approx({"S": 6.5, "I": 3.5, "Source": 0})


def test_an_initial_assignment_is_not_a_rule():
    text = sbml(
        Parameters=[parameter("N", 0)],
        InitialAssignments=[assignment("N", "S + I + time")],
        Reactions=[reaction("birth", {}, {"S": 1}, "N")],
    )
    assert drift(model_of(text), S=0, I=0, t=5)["S"] == 100
    assert drift(model_of(text, I=20), S=0, I=0)["S"] == 110


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("piecewise(1, time < 2, 2, time < 4 && !(S > 100), 3)", 2),
        ("log(2, 8) + log10(100) + ln(exponentiale)", 6),
        ("root(3, 27) - -2^2 + ceil(0.5)", 8),
        ("(time > 1) + xor(time > 1, time > 2)", 1),
        ("2/(3/4) - (1 - 2)", 11 / 3),
    ],
)
def test_mathml(formula, value):
    model = model_of(sbml(Parameters=[parameter("x", 0)], Rules=[rule("rate", "x", formula)]))
    assert drift(model, t=3)["x"] == pytest.approx(value)


def test_an_event_fires_when_its_trigger_turns_true():
    assert firings(event("time >= 2*T", "1", beta="0"), T=5) == [(11, {"beta": 0})]
    assert firings(event("10 < 2*time && time < 8", S="S + I")) == [(5, {"S": 100})]
    assert firings(event("time == 3 || time > 7", I="1")) == [(3, {"I": 1}), (7, {"I": 1})]
    assert firings(event("time < 3", I="1")) == firings(event("time >= 0", I="1")) == []
    assert firings(event("time >= 0", true_at_first=False, I="1")) == [(0, {"I": 1})]
    assert firings(event("on == 1 && time > 4", I="1"), on=0) == [(4, {"I": 10})]
    assert firings(event("on == 1 && time > 4", I="1"), on=1) == [(4, {"I": 1})]


def test_events_of_one_moment_see_the_values_from_before():
    assert firings(event("time > 1", S="I"), event("time > 1", I="S")) == [(1, {"S": 10, "I": 90})]


def test_an_event_that_sets_its_own_next_time_repeats():
    pulses = event("time >= due", S="S/2", due="due + 7")
    model = model_of(sbml(Parameters=[parameter("due", 3)], Events=[pulses]))
    assert [(x.at, x.every, list(x.sets)) for x in model.events] == [(3, 7, ["S"])]


def test_bookkeeping_is_dropped_with_a_remark():
    found = convert(sbml(Parameters=[parameter("peak", 0)], Events=[event("I > 50", peak="time")]))
    assert "events" not in found.text
    assert any("peak" in each and "left out" in each for each in found.remarks)


@pytest.mark.parametrize(
    ("lists", "words", "marker"),
    [
        ({"Events": [event("I > 50", beta="0")]}, "triggered by I", "<event "),
        ({"Rules": [rule("algebraic", None, "S + I - 100")]}, "algebraic rule", "<algebraicRule"),
        ({"Reactions": [reaction("odd", {"S": 1}, {}, "factorial(S)")]}, "factorial", "<factorial"),
        ({"Reactions": [reaction("odd", {"S": 1}, {}, "unheard")]}, "unheard", "unheard"),
    ],
)
def test_what_cannot_be_expressed_is_refused_at_its_line(lists, words, marker):
    text = sbml(**lists)
    with pytest.raises(ModelError, match=words) as caught:
        convert(text)
    assert marker in text.split("\n")[caught.value.line - 1]


def test_no_entity_or_outside_file_is_read(tmp_path):
    secret = tmp_path / "secret.txt"
    secret.write_text("private")
    doctype = f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{secret.as_uri()}">]>\n<sbml '
    with pytest.raises(ModelError, match=r"line 2: .*DOCTYPE"):
        convert(sbml().replace("<sbml ", doctype).replace("Town", "&e;"))


def test_depth_and_size_are_limited():
    deep = "<apply><minus/>" * 5_000 + "<ci>I</ci>" + "</apply>" * 5_000
    with pytest.raises(LimitError, match="nested"):
        convert(sbml().replace("<ci> gamma </ci>", deep))
    bodies = ["x + x", *(f"f{n}(f{n}(x))" for n in range(11))]
    doubling = [
        f'<functionDefinition id="f{n}">{math(f"lambda(x, {body})")}</functionDefinition>'
        for n, body in enumerate(bodies)
    ]
    with pytest.raises(LimitError):
        convert(sbml(FunctionDefinitions=doubling, Reactions=[reaction("r", {"S": 1}, {}, "f11(S)")]))


def test_a_declared_code_page_is_read(tmp_path):
    path = tmp_path / "town.xml"
    path.write_bytes(sbml().replace("UTF-8", "windows-1251").replace("Town", "Городок").encode("cp1251"))
    assert 'title = "Городок"' in epinoise.convert(path)


def test_a_file_runs_as_it_is_within_a_percent_of_the_logistic_curve(tmp_path):
    path = tmp_path / "town.xml"
    path.write_bytes(sbml().replace("UTF-8", "UTF-16").encode("utf-16"))
    result = epinoise.run(path, values={"I": 0.001, "S": 99.999}, horizon=20, paths=1, threads=1)
    assert result.infections["I"].exponent == pytest.approx(0.4)
    exact = 80 / (1 + (80 / 0.001 - 1) * maths.exp(-0.4 * 20))
    assert result.ensemble.final.ravel()[1] == pytest.approx(exact, rel=0.01)
