"""Every interface shows one computation: Python's result is the reference for the figures of the others.

cases.py has the runs, sweeps and fits, figures.py says where each figure is shown, and drivers.py operates
the interfaces.
"""

import csv
import io
import math
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest

import epinoise
from components.exports import excel
from components.figures.base import decode_typed_array
from epinoise.server.settings import Settings
from epinoise.server.site import create_app
from simulation.inference.results.bands import QUANTILES
from tests.components.helpers import nodes
from tests.consistency import drivers
from tests.consistency.cases import FITS, RUNS, SWEEPS, daily_cases
from tests.consistency.drivers import Page
from tests.consistency.figures import NUMBER, OF_A_FIT, OF_A_RUN, agrees, expected_in, faults_in
from tests.interfaces.commands import invoke, json_of

# What the page's quick fit takes for data as short as these.
PARTICLES = 600
# Excel keeps so many digits.
STORED = {"rel": 1e-14, "abs": 0}


@pytest.fixture(scope="module")
def client():
    return create_app(Settings()).server.test_client()


@pytest.fixture(scope="module", autouse=True)
def short_sheets_of_paths():
    """They are not compared here, and take most of the time of writing and reading a workbook."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(excel, "_MAX_SHEET_CELLS", 1_000)
        yield


def _by_command(words, folder):
    """The text that a command prints, and the report and the workbook that it writes."""
    printed = invoke(*words, "--threads", 1, "--report", folder / "r.html", "--xlsx", folder / "w.xlsx")
    assert printed.exit_code == 0, printed.stderr
    return printed.stdout, (folder / "r.html").read_text("utf-8"), (folder / "w.xlsx").read_bytes()


def _outputs(found, model, words, folder, page):
    terminal, report, workbook = _by_command(words, folder)
    return SimpleNamespace(
        found=found,
        json=found.to_dict(),
        model=model,
        words=words,
        page=page,
        terminal=drivers.one_line(terminal),
        reports=[report, page.download("share-report").decode()],
        workbooks=[drivers.sheets_of(each) for each in (workbook, page.download("share-workbook"))],
    )


@pytest.fixture(scope="module")
def runs(client, tmp_path_factory):
    made = {}
    for name, case in RUNS.items():
        folder = tmp_path_factory.mktemp("run")
        source = drivers.source_of(case, folder)
        result = epinoise.run(source, None, case.values, threads=1, **case.options)
        page = Page(client, view={"scenario": drivers.scenario_of(case)})
        made[name] = _outputs(
            result, result.scenario.model, ["run", source, *drivers.flags_of(case)], folder, page
        )
    return made


@pytest.fixture(scope="module")
def fits(client, tmp_path_factory):
    made = {}
    for name, case in FITS.items():
        folder = tmp_path_factory.mktemp("fit")
        source, table = drivers.source_of(case, folder), folder / "table.csv"
        table.write_text(case.table)
        options = {"particles": PARTICLES, "until": case.until or None, "threads": 1, **case.options}
        fit = epinoise.fit(source, table, case.free, None, case.values, **options)
        words = ["fit", source, table, *drivers.flags_of(case), "--particles", PARTICLES]
        words += [word for each in case.free for word in ("--free", each)]
        words += ["--until", case.until] if case.until else []
        view = {"scenario": drivers.scenario_of(case), "options": {"data": {"until": case.until}}}
        page = Page(client, view=view).upload(case.table, list(fit.scenario.model.observations))
        made[name] = _outputs(fit, fit.scenario.model, words, folder, page.fit(case.free))
    return made


@pytest.fixture(scope="module")
def sweeps(client, tmp_path_factory):
    made = {}
    for name, case in SWEEPS.items():
        source = drivers.source_of(case, tmp_path_factory.mktemp("sweep"))
        varied, (low, high, count) = case.vary
        found = epinoise.sweep(source, None, case.values, vary=dict([case.vary]), threads=1, **case.options)
        words = ["sweep", source, *drivers.flags_of(case), "--vary", f"{varied}={low}:{high}:{count}"]
        options = {"x": varied, f"from:{varied}": low, f"to:{varied}": high, "points": count}
        view = {"scenario": drivers.scenario_of(case), "tab": "sweep", "options": {"sweep": options}}
        made[name] = SimpleNamespace(found=found, varied=varied, words=words, page=Page(client, view=view))
    return made


def _plots(page):
    found = (node["props"] for node in nodes(page.regions["panel"]) if node["type"] == "Plot")
    return {each["name"]: {trace["name"]: trace for trace in each["figure"]["data"]} for each in found}


def _coordinates(trace):
    y = decode_typed_array(trace["y"])
    if "x" in trace:
        return decode_typed_array(trace["x"]), y
    return trace["x0"] + trace["dx"] * np.arange(len(y)), y


def _links(outputs):
    """The page's own, and those inside the reports and the workbooks."""
    rows = [row for book in outputs.workbooks for row in book["Scenario"] if row["item"] == "link"]
    return [
        f"#{outputs.page.link}",
        *map(drivers.link_in, outputs.reports),
        *(row["content"] for row in rows),
    ]


def _text_faults(outputs, table, page_text):
    texts = [("page", page_text), ("terminal", outputs.terminal)]
    texts += [("report", drivers.report_text(each)) for each in outputs.reports]
    return [
        x for interface, text in texts for x in faults_in(text, interface, table, outputs.json, outputs.model)
    ]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_has_the_same_json_on_the_command_line_and_over_http(runs, client, name):
    run, body = runs[name], drivers.with_sorted_keys(drivers.scenario_of(RUNS[name]))
    assert json_of(*run.words) == run.json
    assert client.post("/api/v1/run", json=body).json == run.json
    saved = run.page.download("share-scenario")
    assert client.post("/api/v1/run", data=saved, content_type="application/json").json == run.json


@pytest.mark.parametrize("name", RUNS)
def test_every_link_command_and_script_that_is_handed_out_repeats_the_run(runs, name):
    run, script = runs[name], {}
    box = next(x["props"] for x in nodes(run.page.shared("link")["content"]) if x["type"] == "CopyLink")
    for link in {box["link"], *_links(run)}:
        assert epinoise.run(link).to_dict() == run.json
    command, python = (
        x["props"]["text"] for x in nodes(run.page.shared("code")["content"]) if x["type"] == "Code"
    )
    assert json_of(*shlex.split(command)[1:]) == run.json
    exec(python, script)
    assert script["result"].to_dict() == run.json


@pytest.mark.parametrize("name", RUNS)
def test_the_page_the_terminal_and_the_reports_show_the_figures_of_a_run(runs, client, name):
    run = runs[name]
    evidence = Page(client, link=run.page.link).change(tab="evidence")
    assert not _text_faults(run, OF_A_RUN, f"{run.page.text} {evidence.text}")
    for infection, (written, _) in run.page.frame()["exponents"].items():
        assert agrees(written, run.json["infections"][infection]["deciding_exponent"])


@pytest.mark.parametrize("name", RUNS)
def test_the_workbooks_and_the_plots_hold_the_figures_of_a_run(runs, name):
    run, plots = runs[name], _plots(runs[name].page)
    for book in run.workbooks:
        cells = {(x["kind"], x["name"], x["figure"]): x["text"] or x["value"] for x in book["Figures"]}
        for kind in "infection", "state", "output":
            for subject, figures in run.json[f"{kind}s"].items():
                for figure, value in figures.items():
                    if isinstance(value, str) and value:
                        assert cells[kind, subject, figure] == value
                    elif isinstance(value, float):
                        assert cells[kind, subject, figure] == pytest.approx(value, **STORED)
        for subject in run.json["states"] | run.json["outputs"]:
            last = [row for row in book["Summary"] if row["state"] == subject][-1]
            drawn = plots[f"trajectory-{subject}"]
            assert last["median"] == pytest.approx(run.found.median(subject)[-1], rel=1e-6)
            assert last["median"] == pytest.approx(decode_typed_array(drawn["median"]["y"])[-1], rel=1e-6)
            assert last["noise_free"] == pytest.approx(
                decode_typed_array(drawn["without noise"]["y"])[-1], rel=1e-6
            )


@pytest.mark.parametrize("name", FITS)
def test_a_fit_is_the_same_on_the_page_and_in_python(fits, name):
    fit = fits[name]
    assert fit.page.view["data"]["fit"] == fit.found.without_checks_and_forecast().to_dict()


def test_a_fit_has_the_same_json_on_the_command_line(fits):
    fit = fits["outbreak under way"]
    assert json_of(*fit.words) == fit.json


@pytest.mark.parametrize("name", FITS)
def test_the_page_the_terminal_and_the_reports_show_the_figures_of_a_fit(fits, name):
    fit = fits[name]
    assert not _text_faults(fit, OF_A_FIT, fit.page.text)


@pytest.mark.parametrize("name", FITS)
def test_every_link_that_is_handed_out_opens_with_the_fit_and_its_forecast(fits, client, name):
    fit = fits[name]
    for link in _links(fit):
        page = Page(client, link=link)
        assert not faults_in(page.text, "page", OF_A_FIT, fit.json, fit.model)
        for observation, bands in fit.json["forecast"]["reports"].items():
            drawn = _plots(page)[f"forecast-{observation}"]["median"]
            assert drawn["x"] == bands["dates"]
            assert decode_typed_array(drawn["y"]) == pytest.approx(bands["median"], rel=1e-6)


@pytest.mark.parametrize("name", FITS)
def test_the_workbooks_hold_the_figures_of_a_fit(fits, name):
    fit = fits[name]
    for book in fit.workbooks:
        rows = {x["name"]: [x["value"], x["low"], x["high"]] for x in book["Fit"] if x["kind"] == "fitted"}
        for free, estimate in fit.json["parameters"].items():
            assert rows[free] == pytest.approx([estimate["value"], *estimate["interval"]], **STORED)
        for observation, bands in fit.json["forecast"]["reports"].items():
            ahead = [row for row in book["Forecast"] if row["name"] == observation]
            for level, share in QUANTILES.items():
                assert [row[f"q{100 * share:g}"] for row in ahead] == bands[level]


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_has_the_same_json_and_csv_on_the_command_line(sweeps, name):
    """The HTTP API has no route for sweeps."""
    sweep = sweeps[name]
    assert json_of(*sweep.words) == sweep.found.to_dict()
    assert invoke(*sweep.words, "--csv").stdout == sweep.found.to_csv()
    (command,) = (x["props"]["text"] for x in nodes(sweep.page.regions["panel"]) if x["type"] == "Code")
    assert invoke(*shlex.split(command)[1:]).stdout == sweep.found.to_csv()


@pytest.mark.parametrize("name", SWEEPS)
def test_the_csv_of_a_sweep_holds_the_figures_of_its_json(sweeps, name):
    found = sweeps[name].found
    rows = csv.DictReader(io.StringIO(found.to_csv()))
    for row, point in zip(rows, found.to_dict()["points"], strict=True):
        for infection, figures in point["infections"].items():
            assert row[f"{infection}.verdict"] == figures["verdict"]
            for figure in "deciding_exponent", "extinct_fraction", "growth_rate":
                assert float(row[f"{infection}.{figure}"]) == pytest.approx(figures[figure], rel=1e-12)


@pytest.mark.parametrize("name", SWEEPS)
def test_the_page_and_the_terminal_show_the_figures_of_a_sweep(sweeps, name):
    sweep = sweeps[name]
    plots, values = _plots(sweep.page), sweep.found.values[sweep.varied]
    for infection, arrays in sweep.found.infections.items():
        for plot, expected in {
            "sweep-exponent": arrays.deciding_exponent,
            "sweep-prevalence": arrays.prevalence,
            "sweep-extinct": arrays.extinct_fraction,
        }.items():
            # The exponent is drawn on a finer grid, which holds the sweep's values.
            x, y = _coordinates(plots[plot][infection])
            assert np.interp(values, x, y) == pytest.approx(expected, rel=1e-5, abs=1e-7), plot
    (crossing,) = sweep.found.crossings
    assert plots["sweep-exponent"]["crossings"]["x"] == pytest.approx([crossing.value])
    on_page = re.search(rf"below \S+ = ({NUMBER}), and", sweep.page.text)
    printed = re.search(rf"turns at {sweep.varied} = ({NUMBER})", invoke(*sweep.words).stdout)
    assert agrees(on_page[1], crossing.value) and agrees(printed[1], crossing.value)


def test_the_sweep_that_all_interfaces_agree_on_is_right(sweeps):
    found = sweeps["noise through its threshold"].found
    arrays = found.infections["I"]
    assert arrays.deciding_exponent == pytest.approx(0.25 - found.values["sigma"] ** 2 / 2)
    assert [each.value for each in found.crossings] == pytest.approx([math.sqrt(0.5)])
    assert arrays.extinct_fraction[0] == 0 and arrays.extinct_fraction[-1] > 0.8


def test_the_forecast_that_all_interfaces_agree_on_is_right(fits):
    bands = fits["outbreak under way"].json["forecast"]["reports"]["cases"]
    truth = daily_cases(0.4, 10, 20 + len(bands["times"]))[20:]
    assert truth[0] > 100 and np.all((bands["low"] < truth) & (truth < bands["high"]))
    assert bands["median"][0] == pytest.approx(truth[0], rel=0.1)


def test_every_listed_figure_is_shown_by_some_case(runs, fits):
    for table, outputs in (OF_A_RUN, runs), (OF_A_FIT, fits):
        read_by_people = ("page", "report", "terminal")
        seen = {
            x[0]
            for interface in read_by_people
            for each in outputs.values()
            for x in expected_in(interface, table, each.json)
        }
        assert [line.path for line in table if line not in seen] == []
