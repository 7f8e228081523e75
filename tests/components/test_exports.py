import csv
import io
import json
import math
import re
import shlex
import zipfile
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from scipy.stats import norm

from components import exports
from components.equation_terms import terms
from components.exports import drawing
from components.exports.reproduce import python_snippet, shell_command
from components.figures import base
from epinoise.cli import main
from models import catalogue
from models.language.records import Typeset
from simulation import links
from simulation.result import run, thresholds
from simulation.scenario import Scenario
from tests.components.examples import FORMULA, GROWTH, MARKUP, RICH_TEXT, growth


def rows(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def sheets(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    return {sheet.title: list(sheet.values) for sheet in book}


def long_model():
    """Too long for a cell of Excel and for a command line, even once compressed."""
    letters = np.random.default_rng(0).bytes(24_000).hex()
    return GROWTH + "".join(f"# {letters[at : at + 100]}\n" for at in range(0, len(letters), 100))


@pytest.fixture(scope="module")
def result():
    return run(growth())


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@A1", " =1", "\t=1", "\r=1", "a\r=1", "a;=1", "a\t=1", 'a;"=1', "＝1"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_is_a_formula_however_a_spreadsheet_splits_the_line(text, delimiter):
    written = exports.csv_text([text, "b"], [["a", text], [text, "b"]])
    cells = [
        cell for row in csv.reader(io.StringIO(written, newline=""), delimiter=delimiter) for cell in row
    ]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@＝"))]
    assert len(list(csv.reader(io.StringIO(written, newline="")))) == 3


def test_numbers_stay_numbers_and_plain_text_stays_as_it_is():
    cells = [-1.5, np.float64(0.1), np.int64(-3), None, math.nan, np.True_, 'σ, "a" - b']
    assert exports.csv_text(["x"], [cells]) == 'x\n-1.5,0.1,-3,,,true,"σ, ""a"" - b"\n'


def test_the_summary_follows_the_log_normal_law(result):
    last = rows(exports.summary_csv(result))[-2]
    assert (last["time"], last["state"]) == ("4.0", "I")
    for column, share in {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}.items():
        error = 1.2 * math.sqrt(share * (1 - share) / 1024) / norm.pdf(norm.ppf(share))
        assert math.log(float(last[column])) == pytest.approx(-0.32 + 1.2 * norm.ppf(share), abs=4 * error)
    assert float(last["mean"]) == pytest.approx(math.exp(0.4), rel=4 * math.sqrt(math.expm1(1.44) / 1024))
    assert float(last["noise_free"]) == pytest.approx(math.exp(0.4), rel=1e-3)


def test_paths_keep_their_logarithm_after_they_underflow():
    found = rows(exports.paths_csv(run(growth({"g": -500, "s": 0}, paths=3))))
    assert [row["path"] for row in found if float(row["time"]) == 0] == ["1", "2", "3"]
    assert (float(found[-1]["I"]), float(found[-1]["ln_I"])) == (0, pytest.approx(-2000))


def test_paths_name_their_regime_and_keep_clear_of_a_state_called_time():
    text = """format = 1
infections = ["time"]
[parameters]
g = 0
[start]
time = 1
[equations]
dtime = "g*time dt"
[regimes."=up, fast"]
g = 1
leave = { down = 1 }
[regimes.down]
g = -1
leave = { "=up, fast" = 1 }
"""
    found = run(growth(text=text, paths=4))
    table = rows(exports.paths_csv(found))
    assert list(table[0]) == ["path", "time_", "time", "ln_time", "regime", "new_cases"]
    assert {row["regime"] for row in table} == {"'=up, fast", "down"}
    assert sheets(exports.workbook(found))["Paths"][1] == (1, 0, 1, 0, "=up, fast", 1)
    assert "turns down at the rate 1" in exports.report(found)


def test_figures_need_no_paths():
    found = thresholds(growth())
    table = {(row["kind"], row["name"], row["figure"]): row for row in rows(exports.summary_csv(found))}
    assert float(table["infection", "I", "exponent"]["value"]) == pytest.approx(0.1 - 0.18)
    assert table["infection", "I", "verdict"]["text"] == "extinct"
    assert table["theorem", f"'{FORMULA}", "applies"]["text"] == "true"
    assert list(sheets(exports.workbook(found))) == ["Figures", "Values", "Scenario"]
    assert "epinoise thresholds" in exports.report(found)


def test_the_workbook_holds_text_as_text(result):
    content = exports.workbook(result)
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert not [name for name in archive.namelist() if re.search(b"<f[ >]", archive.read(name))]
    found = sheets(content)
    assert ("model", FORMULA) in found["Scenario"]
    assert found["Values"][1] == ("parameter", "g", 0.1, "@SUM(A1)", f"{RICH_TEXT} ")
    assert len(found["Outcomes"]) == 1 + 1024
    assert (
        "Paths sheet",
        f"The first {found['Paths'][-1][0]} of 1,024 paths, a row for each time.",
    ) in found["Scenario"]


@pytest.mark.parametrize("text", [GROWTH, long_model()], ids=["short", "long"])
def test_the_workbook_gives_its_scenario_back(text):
    scenario = growth({"s": 0.1 + 0.2}, text, seed=2**53 - 1)
    found = sheets(exports.workbook(thresholds(scenario)))["Scenario"]
    assert max(len(cell or "") for row in found for cell in row) <= 32_767
    items = {name: "".join(filter(None, cells)) for name, *cells in found}
    assert Scenario.from_dict(json.loads(items["scenario"])) == links.decode(items["link"])[0] == scenario


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.elements, self.words = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words += data if self.lasttag != "style" else ""


def test_the_report_shows_text_as_text_and_refers_to_nothing_outside(result):
    page = Page(exports.report(result))
    assert MARKUP in page.words
    assert not {"script", "b", "img", "iframe"} & {tag for tag, _ in page.elements}
    assert {each[key] for _, each in page.elements for key in ("href", "src") if key in each} == {"data:,"}
    assert ("section", {"class": "box", "data-infection": "I", "data-verdict": "extinct"}) in page.elements
    assert "−0.0800" in page.words
    assert links.decode(re.search(r"#v1\.\S+", page.words)[0])[0] == result.scenario


@pytest.mark.parametrize(
    "scenario",
    [
        growth({"g": 1e4}, paths=4),
        growth({"I": 0}, paths=4),
        growth({"g": 0, "s": 0}, paths=1),
        growth({"g": -1e4}, paths=4, dt=4),
        Scenario.create("seir", paths=16, horizon=20),
    ],
    ids=["overflowing", "absent", "constant", "one step", "two compartments"],
)
def test_odd_runs_export_without_a_broken_number(scenario):
    found = run(scenario)
    page = Page(exports.report(found))
    assert not [each for _, each in page.elements if re.search("nan|inf", each.get("d", ""))]
    assert not re.search(r"\bnan\b|\bNone\b", page.words)
    for export in exports.summary_csv, exports.paths_csv, exports.figures_csv:
        assert not re.search(r"\bnan\b", export(found))
    assert len(sheets(exports.workbook(found))["Outcomes"]) == 1 + scenario.paths


def test_a_drawing_keeps_a_figures_own_ticks():
    y = {"range": [0, 1], "tickvals": [0, 0.5, 2], "ticktext": ["1", "3.16", "100"]}
    drawn = drawing.draw(base.figure([], {"range": [0, 1]}, y))
    assert drawn.y.ticks() == [(drawing.BOTTOM, "1"), ((drawing.BOTTOM + drawing.TOP) / 2, "3.16")]


def test_a_drawing_puts_points_and_ticks_where_their_values_are():
    curve = base.line([0, 5, 7, 10], [0, 0.5, math.nan, 2], "a", "#000000")
    drawn = drawing.draw(base.figure([curve], {"range": [0, 10]}, {"range": [0, 2]}))
    assert drawn.paths[0]["d"] == "M50.0,156.0 200.0,119.0M350.0,8.0"
    assert drawn.y.ticks() == [(156, "0"), (119, "0.5"), (82, "1"), (45, "1.5"), (8, "2")]


@pytest.mark.parametrize("name", catalogue.names())
def test_terms_are_whole_and_lose_nothing(name):
    def bare(text):
        return re.sub(r"\\left|\\right|\\bigg?|\s", "", text)

    model = catalogue.load(name)
    for equation in (*model.equations, *model.definitions):
        pieces = [term for part in terms(equation) for term in part]
        assert bare("".join(pieces)) == bare(equation.drift + equation.noise)
        assert all(t.count("{") == t.count("}") and t.count(r"\left") == t.count(r"\right") for t in pieces)


def test_a_product_of_brackets_is_not_cut():
    product = r"(a + b)\,(c + d)\,\mathrm{d}t"
    assert terms(Typeset("x", product)) == ([product], [])


def test_latex_has_the_equation_and_keeps_the_author_in_comments():
    text = exports.equations_latex(growth({"s": 2e-7}))
    assert r"\mathrm{d}I &= g\,I\,\mathrm{d}t + s\,I\,\mathrm{d}B" in text
    assert r"s &= 2 \times 10^{-7}" in text
    assert "^^" not in text
    assert all(line.startswith("%") for line in text.splitlines() if "script" in line or "bye" in line)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.create("sis", "strong-noise", {"beta": 0.1 + 0.7, "I": 1e-5}, paths=20, seed=7, horizon=9),
        Scenario.create("sis", scheme="plain", dt=0.02, extinction_level=0.3, paths=20),
        growth({"s": 0.3}, paths=20),
        growth(text=long_model(), paths=20),
    ],
    ids=["values", "settings", "typed", "long"],
)
def test_the_command_and_the_snippet_give_the_same_result(scenario, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = shell_command(scenario)
    assert len(command) < 8191
    if "scenario.json" in command:
        (tmp_path / "scenario.json").write_text(links.scenario_file(scenario))
    expected = run(scenario).to_dict()
    program, *arguments = shlex.split(command)
    assert program == "epinoise"
    assert json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout) == expected
    names = {}
    exec(python_snippet(scenario), names)
    assert names["result"].to_dict() == expected
    assert capsys.readouterr().out.startswith(f"I {expected['infections']['I']['verdict']}")
