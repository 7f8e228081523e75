import math
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from components.context import Context
from components.glossary import TERMS
from components.lessons.check import problems
from components.lessons.formulas import FUNCTIONS, Results, compile_formula
from components.lessons.lesson import read_lesson
from components.lessons.library import SHIPPED, lessons, read_folder
from components.lessons.prose import parse_prose, render_prose
from epinoise.cli import main
from models.errors import InputError
from simulation.limits import PAGE
from simulation.scenario import Scenario
from tests.components.examples import growth
from tests.components.helpers import render_panel, words

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "teaching.md").read_text("utf-8")
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]


def edited(old, new):
    assert old in EXAMPLE
    return EXAMPLE.replace(old, new)


def strip(scenario, tab="trajectories", **progress):
    return " ".join(words(render_panel(tab, scenario, view={"lesson": progress}), "strip").split())


@pytest.mark.parametrize("name", read_folder(SHIPPED))
def test_every_claim_of_every_step_is_true(name):
    lesson = read_folder(SHIPPED)[name]
    assert problems(lesson) == []
    for number, step in enumerate(lesson.steps, 1):
        for scene, choice in (step.start, None), (step.outcome, step.answer):
            assert scene.slider and scene.plot
            card = strip(scene.scenario, scene.tab, name=name, step=number, choice=choice)
            assert step.title in card
            assert not re.search(r"undefined|[{}]|\[\[|Restore", card)


def test_the_manual_s_example_is_true_and_its_lists_are_whole():
    assert problems(read_lesson(EXAMPLE)) == []
    assert len(read_folder(SHIPPED)) >= 7
    assert [
        name for name in (*FUNCTIONS, *read_folder(SHIPPED)) if not re.search(rf"`{name}[(`]", MANUAL)
    ] == []


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("R0 > 1", "R0 < 1", "R0 < 1 is false: its sides are 1.25, 1.00"),
        ("R0 > 1", "0/0 < 1 or 0/0 >= 1", "undefined"),
        ('I = "extinct"', 'I = "persistent"', "I: extinct, not persistent"),
        ("gamma = 0.4", "gamma = 0.21", "extinct_share(I) > 0.9 is false"),
        ('"exponent(I) > 0"', '"average(I) < before(average(I))"', "fewer cases” is marked wrong, yet true"),
        ("answer = 2", "answer = 1", "fewer cases” is the answer, yet false"),
        ("trajectory-I", "trajectory-X", "It has trajectory-I, trajectory-S"),
        ('slider = "gamma"', 'tab = "histogram"', "Did you mean 'histograms'?"),
        ("paths = 256", "paths = 1000000", "the limit is"),
    ],
)
def test_the_check_finds_what_is_untrue(old, new, problem):
    assert problem in " ".join(problems(read_lesson(edited(old, new))))


def test_the_check_finds_a_wrong_word_on_a_theorem():
    text = (SHIPPED / "6-trust.toml").read_text("utf-8").replace('3.2" = "silent"', '3.2" = "applies"')
    first = "[[steps]]".join(text.split("[[steps]]")[:2])
    assert "Theorem 3.2: silent, not applies" in problems(read_lesson(first))[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("answer = 2", "answer = 3", "line 16.*from 1 to 2"),
        ("answer = 2", "anser = 2", "line 16.*Did you mean 'answer'"),
        ("{R0}, and", "{r_0}, and", "line 13, column 27.*not a parameter"),
        ("average(I)", "avrage(I)", "Did you mean 'average'"),
        ("average(I)", "average(Q)", "not a state"),
        ("average(I)", "quantile(I)", "takes 2 or 3 arguments"),
        ("[[exponent]]", "[[exponnent]]", "Did you mean 'exponent'"),
        ('"R0 > 1"', '"R0"', "needs a comparison"),
        ("sigma = 0.6", "sigma = -1", "sigma must be at least 0"),
        ('slider = "gamma"', 'slider = "gama"', "Did you mean 'gamma'"),
        ('I = "extinct"', 'J = "extinct"', "no 'J'"),
        ('model = "sis"', "", "has no model"),
        ("then.set = { gamma = 0.4 }", 'then.model = "seir"', "one model"),
        (EXAMPLE[EXAMPLE.index("claims") :], "", "needs claims"),
        ("format = 1", "format = 2", "line 1.*format"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place_and_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        read_lesson(edited(old, new))


@pytest.mark.parametrize(
    ("formula", "expected", "error"),
    [
        ("g - s^2/2 - exponent(I)", 0, 1e-12),
        ("before(exponent_alone(I)) + before(s)", 0.1 - 0.02 + 0.2, 1e-12),
        ("growth_rate(I)", -0.08, 0.04),
        ("ln(median(I, 1))", -0.08, 0.1),
        ("ln(quantile(I, 0.8413))", -0.32 + 1.2, 0.23),
        ("mean(I, 1)", math.exp(0.1), 0.1),
        ("sd(I, 1)", math.exp(0.1) * math.sqrt(math.expm1(0.36)), 0.15),
        ("share_above(I, exp(-0.32))", 0.5, 0.06),
        ("noise_free(I, horizon/2)", math.exp(0.2), 1e-3),
        ("average(I)", (math.exp(0.4) - math.exp(0.2)) / 0.2, 0.25),
        ("negative_share(I) + extinct_share(I) + touched_share(I)", 0, 0),
    ],
)
def test_formulas_agree_with_geometric_brownian_motion(formula, expected, error):
    scenario = growth()
    results = Results(Context(scenario, {}, PAGE), scenario, growth({"s": 0.2}))
    assert compile_formula(formula, scenario.model)(results) == pytest.approx(expected, abs=error)


def test_formulas_of_a_run_that_overflowed_are_undefined():
    scenario = growth({"g": 1e4}, paths=4, scheme="plain")
    results = Results(Context(scenario, {}, PAGE), scenario, scenario)
    for formula in "median(I)", "highest(I)", "average(I)", "peak(I)", "quantile(I, 0/0)":
        assert math.isnan(compile_formula(formula, scenario.model)(results))


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("{0.6:%} {0.0284:%} {1:%} {0:%}", "60% 2.8% 100% 0%"),
        ("{0.9996:%} {0.0004:%} {2.5:%}", "99.9% 0.04% 250%"),
        ("{2.5} {100} {-0.12345} {1e-10} {0/0:%}", "2.5 100 −0.123 1e−10 undefined"),
    ],
)
def test_live_numbers_are_short_and_never_round_a_few_to_none(text, written):
    pieces = render_prose(parse_prose(text, growth().model), None)
    assert "".join(getattr(piece, "children", piece) for piece in pieces) == written


def test_a_teacher_s_folder_adds_lessons_in_any_encoding(tmp_path, monkeypatch):
    (tmp_path / "10-late.toml").write_text(EXAMPLE, "utf-16")
    (tmp_path / "2 early.toml").write_text(EXAMPLE.replace("Faster", "<b>Faster</b>"), "utf-8-sig")
    (tmp_path / "notes.txt").write_text("not a lesson")
    monkeypatch.setenv("EPINOISE_LESSONS_DIR", str(tmp_path))
    assert list(lessons()) == [*read_folder(SHIPPED), "early", "late"]
    card = strip(lessons()["early"].steps[0].outcome.scenario, name="early", step=1, choice=1)
    assert "<b>Faster</b> recovery" in card
    assert "went from 0.12 to −0.08" in card


def test_the_command_says_which_step_is_false(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(EXAMPLE, "utf-8")
    assert CliRunner().invoke(main, ["lessons", str(tmp_path)]).exit_code == 0
    for text, message in (edited("R0 > 1", "R0 < 1"), "mine, step 1"), (edited("= 2", "= ="), "mine.toml"):
        path.write_text(text, "utf-8")
        refused = CliRunner().invoke(main, ["lessons", str(path)])
        assert (refused.exit_code, message in refused.stderr) == (2, True)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="absent"):
        read_folder(tmp_path / "absent")


@pytest.mark.parametrize(
    ("progress", "message"),
    [
        ({"name": "gone"}, "this server lacks"),
        ({"name": ["noise"]}, "this server lacks"),
        ({"name": "noise", "step": 99}, "no longer has"),
        ({"name": "noise", "step": True}, "no longer has"),
        ({"name": "noise", "step": 1, "choice": 0}, "no longer has"),
        ({"name": "competition", "step": 1}, "another model"),
    ],
)
def test_progress_that_does_not_fit_is_explained(progress, message):
    assert message in strip(Scenario.create("sis", paths=16), **progress)


def test_the_glossary_has_every_term_that_the_page_asks_for():
    sources = [path.read_text("utf-8") for path in (ROOT / "components").rglob("*.py")]
    asked = {key for text in sources for key in re.findall(r'\bterm\(\s*"([^"]+)"', text)}
    assert {"deciding-exponent", "ito", "ergodic", "band"} <= asked <= TERMS.keys()
