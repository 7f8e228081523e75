"""Blank and absent rows, and the reader's notes, in likelihoods, fits and their files.

The model gives exactly 100 infections a day, so each expected value is a sum of Poisson terms.
"""

import html
import io
import json
import re
import shlex
import zipfile
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from scipy import stats

import epinoise
from components.exports.fitting import DataAndFit, data_report, data_workbook
from simulation import links
from simulation.data.series import Series
from simulation.data.stored import restored, stored
from simulation.inference.filtering.likelihood import likelihood
from simulation.inference.filtering.observed import Observed
from simulation.inference.results.checks import check
from simulation.inference.results.fit import Fit
from simulation.result import Result
from tests.data.test_notes import WEEK, daily
from tests.inference.random_walk import case
from tests.inference.test_filter import DECAY
from tests.interfaces.commands import invoke, json_of

FORMATS = Path(__file__).parents[1] / "fixtures" / "formats"
STEADY = """
format = 1
infections = ["I"]
parameters = { beta = 0.4, gamma = 0.2, N = 1000, rho = 1 }
start = { S = 500, I = 500 }
flows = { infection = "S -> I: beta*S*I/N", recovery = "I -> S: gamma*I" }
observations.cases = { of = "rho*infection", summed = true, law = "poisson" }
"""
MORE = """
observations.ill = { of = "I", law = "poisson" }
observations.well = { of = "recovery", summed = true, law = "poisson" }
"""
WEEKLY = daily([*WEEK, 700] * 4)
WITH_TOTAL = "date,region,cases\n" + "".join(
    f"2021-03-0{day},{region},{count}\n"
    for day in range(1, 7)
    for region, count in (("North", 40 + day), ("South", 60 - day), ("Total", 100))
)


def poisson(counts, means):
    return pytest.approx(stats.poisson.logpmf(counts, means).sum())


@pytest.fixture
def steady(tmp_path):
    (path := tmp_path / "steady.toml").write_text(STEADY)
    return path


def sheets_text(book):
    with zipfile.ZipFile(io.BytesIO(book)) as opened:
        return html.unescape(opened.read("xl/sharedStrings.xml").decode())


def test_weekly_totals_among_blank_days(steady, tmp_path):
    (data := tmp_path / "weekly.csv").write_text(WEEKLY)
    lossy = json_of("likelihood", steady, data)
    assert lossy["log_likelihood"] == poisson([700] * 4, 100)
    assert sum("--blanks carry" in each for each in lossy["warnings"]) == 1
    carried = json_of("likelihood", steady, data, "--blanks", "carry")
    assert carried["log_likelihood"] == poisson([700] * 4, 700)
    assert carried == epinoise.likelihood(steady, data, blanks="carry").to_dict()
    assert not any("origin" in each for each in carried["warnings"])


@pytest.mark.parametrize(
    ("values", "reading", "counts", "days"),
    [
        ([100, None, None, 310, 90, None, None], {}, [100, 310, 90], [1, 3, 1]),
        ([None, None, 290, 100], {}, [290, 100], [3, 1]),
        ([None, None, 290, 100], {"origin": "2021-03-01"}, [290, 100], [2, 1]),
        ([None, 200, 290, None, None, 600], {"cumulative": True}, [200, 90, 310], [2, 1, 3]),
        # A value that is left out still ends its sum.
        ([100, None, -5, None, 190], {"origin": "2021-02-28"}, [100, 190], [1, 2]),
        # The first value covers what later ones do, however few blank rows come before it.
        ([700, *WEEK, 690, *WEEK, 710], {}, [700, 690, 710], [7, 7, 7]),
        ([None, None, 700, *WEEK, 690], {}, [700, 690], [7, 7]),
        ([300, 100, 100, 100, 100, None, None] * 3, {}, [300, 100, 100, 100, 100] * 3, [3, 1, 1, 1, 1] * 3),
        ([300, 100, 100, 100, 100, None, None] * 2, {}, [300, 100, 100, 100, 100] * 2, [3, 1, 1, 1, 1] * 2),
        ([400, None, None, 300, None, None, None] * 2, {}, [400, 300] * 2, [4, 3] * 2),
    ],
)
def test_a_carried_sum_covers_the_days_since_the_last_value(steady, values, reading, counts, days):
    found = epinoise.likelihood(steady, daily(values), blanks="carry", **reading)
    assert found.log_likelihood == poisson(counts, 100 * np.array(days))


def test_both_ways_that_the_note_on_zeros_advises_keep_the_cases(steady):
    text = daily([100] * 5 + [0, 0, 300, 100])
    note = epinoise.likelihood(steady, text).warnings[0]
    assert "remove these rows, or make them blank and give --blanks carry" in note
    removed = epinoise.likelihood(steady, re.sub(r".*,0\n", "", text))
    blanked = epinoise.likelihood(steady, text.replace(",0\n", ",\n"), blanks="carry")
    counts = [100] * 6 + [300]
    assert [removed.log_likelihood, blanked.log_likelihood] == [poisson(counts, counts)] * 2


def test_an_absent_week_is_noted_and_a_blank_row_makes_it_missing(steady):
    rows = [f"{date(2021, 3, 1) + timedelta(7 * week)},700\n" for week in range(6)]
    absent = epinoise.likelihood(steady, "".join(["date,cases\n", *rows[:3], *rows[4:]]))
    assert absent.log_likelihood == poisson([700] * 5, [700, 700, 700, 1400, 700])
    assert "add a blank row" in absent.warnings[0]
    blank = epinoise.likelihood(steady, "".join(["date,cases\n", *rows[:3], "2021-03-22,\n", *rows[4:]]))
    assert blank.log_likelihood == poisson([700] * 5, 700)


def test_each_series_carries_its_own_sums_and_a_level_carries_none():
    columns = {
        "cases": (None, None, 310, None, 190, None),
        "ill": (500, None, 490, 510, None, 505),
        "well": (100, 90, None, 210, 100, 110),
    }
    data = {name: Series(name, (1, 2, 3, 4, 5, 6), x, blanks="carry") for name, x in columns.items()}
    scenario, observed = case(data, STEADY + MORE)
    found = likelihood(scenario, observed)
    counts = [x for each in columns.values() for x in each if x is not None]
    assert found.log_likelihood == poisson(counts, [300, 200, *[500] * 4, 100, 100, 200, 100, 100])
    assert any("ill is a level" in each for each in found.warnings)
    assert any("cases covers a time of about 2" in each for each in found.warnings)
    checks = check(scenario, observed)
    for bands in (checks.simulated["cases"], checks.predicted["cases"]):
        assert (bands.times, bands.median) == ((3, 5), pytest.approx((300, 200), abs=4))


def test_carry_adds_nothing_to_a_level_that_is_summed_over_groups():
    days = [date(2021, 3, 1) + timedelta(day) for day in range(9)]
    rows = (f"{day},North,250\n{day},South,{250 if day.weekday() < 5 else ''}\n" for day in days)
    series = epinoise.read_data("date,region,ill\n" + "".join(rows), blanks="carry")
    assert restored(json.loads(json.dumps({"series": [stored(series)]}))).series[""] == series
    scenario, observed = case({"ill": series}, STEADY + MORE)
    assert observed.series["ill"].values == (500,) * 5 + (None, None, 500, 500)
    assert likelihood(scenario, observed).log_likelihood == poisson([500] * 7, 500)


def test_columns_that_are_reported_at_different_intervals_share_an_origin(steady):
    steady.write_text(STEADY + MORE)
    rows = (f"{date(2021, 3, 1 + day)},{'' if day % 7 else 700},500,100\n" for day in range(15))
    text = "date,cases,ill,well\n" + "".join(rows)
    with_level = epinoise.likelihood(steady, text, value=["cases", "ill"], blanks="carry")
    counts = [700] * 3 + [500] * 15
    assert with_level.log_likelihood == poisson(counts, counts)
    # No origin suits both a daily and a weekly sum.
    with_sum = epinoise.likelihood(steady, text, value=["cases", "well"], blanks="carry")
    assert any(x.startswith("cases at 2021-03-01") and "Check the origin" in x for x in with_sum.warnings)


def test_a_level_takes_no_increment_that_covers_blank_rows():
    series = epinoise.read_data(daily([500, 1000, None, 2000, 2500]), cumulative=True, blanks="carry")
    assert likelihood(*case({"ill": series}, STEADY + MORE)).log_likelihood == poisson([500] * 3, 500)


@pytest.mark.parametrize("whole", [False, True])
def test_a_carried_sum_survives_resampling(whole):
    """Nearly exact counts of the ill force resampling, and fix how many have recovered."""
    text = DECAY.replace('"rho*I", law = "poisson"', '"I", law = "normal", sd = 0.1')
    text += "" if whole else 'equations = { dR = "0.1*R dB" }'
    times, ill = (1, 2, 3), (33, 27, 22) if whole else tuple(40 * np.exp(-0.2 * np.arange(1, 4)))
    levels = {"ill": Series("ill", times, ill)}
    both = levels | {"cases": Series("cases", times, (None, None, 10), blanks="carry")}
    alone, together = (likelihood(*case(x, text, whole=whole, dt=0.01), 300) for x in (levels, both))
    mean = (40 - ill[-1]) / 2
    added = together.log_likelihood - alone.log_likelihood
    assert added == pytest.approx(stats.nbinom.logpmf(10, 4, 4 / (4 + mean)), abs=0.01)


def test_a_series_made_by_hand_is_pointed_to_carry_too():
    series = Series("cases", tuple(range(1, 22)), (*WEEK, 700) * 3)
    assert any("--blanks carry" in each for each in likelihood(*case(series, STEADY)).warnings)


def test_a_carried_fit_forecasts_weeks_and_its_report_reproduces_it(steady, tmp_path, monkeypatch):
    fit = epinoise.fit(steady, daily([*WEEK, 700] * 4 + [None] * 3), ["rho"], blanks="carry")
    assert fit.values["rho"] == pytest.approx(1, abs=1e-3)
    assert fit.forecast.dates[:2] == ("2021-04-04", "2021-04-11")
    assert fit.forecast.reports["cases"].median[0] == pytest.approx(700, abs=8)
    assert fit.checks.simulated["cases"].median == pytest.approx([700] * 4, abs=8)
    report = html.unescape(fit._file(".html"))
    scenario, view = links.decode(re.search(r">#(v1\.[\w-]+)<", report)[1])
    again = likelihood(scenario, Observed.of(scenario.model, restored(view["data"]).series))
    assert again.log_likelihood == pytest.approx(fit.log_likelihood)
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(unquote(re.search(r'href="data:text/csv[^,]*,([^"]*)"', report)[1]))
    command = shlex.split(re.search(r">epinoise (likelihood [^<]*)<", report)[1])
    assert command[-2:] == ["--blanks", "carry"]
    assert json_of(*command)["log_likelihood"] == pytest.approx(fit.log_likelihood)


def test_a_total_row_is_noted_in_every_output(steady, tmp_path):
    (data := tmp_path / "total.csv").write_text(WITH_TOTAL)
    notes = epinoise.read_data(data).notes
    assert notes[0].startswith("'Total' in 'region' is the total of the other rows")
    assert set(notes) <= set(json_of("likelihood", steady, data)["warnings"])
    report, book = tmp_path / "fit.html", tmp_path / "fit.xlsx"
    text = invoke("fit", steady, data, "--free", "rho", "--report", report, "--xlsx", book).stdout
    assert notes[0] in " ".join(text.split())
    assert html.unescape(report.read_text("utf-8")).count(notes[0]) == 1
    assert notes[0] in sheets_text(book.read_bytes())
    scenario, view = links.decode(re.search(r">#(v1\.[\w-]+)<", report.read_text("utf-8"))[1])
    linked = restored(view["data"])
    assert linked.series["cases"].notes == notes
    assert set(notes) <= set(linked.fit["warnings"])
    unfitted = Result.thresholds(scenario), DataAndFit(linked.series, {})
    assert notes[0] in html.unescape(data_report(*unfitted))
    assert notes[0] in sheets_text(data_workbook(*unfitted))


def test_a_note_on_one_of_several_series_names_it(steady):
    steady.write_text(STEADY + MORE)
    text = "day,cases,ill,well\n1,100,500,100\n2,100,,100\n3,100,500,100\n5,200,500,200\n"
    warnings = epinoise.likelihood(steady, text).warnings
    assert sum(each.startswith("ill: 1 of the 4 values is missing") for each in warnings) == 1
    assert sum(each.startswith("Rows are mostly") for each in warnings) == 1


def test_a_stored_link_with_carried_blanks_opens_whole():
    scenario, view = links.decode((FORMATS / "link-1-carry.txt").read_text())
    data = restored(view["data"])
    found = likelihood(scenario, Observed.of(scenario.model, data.series))
    assert found.log_likelihood == poisson([700] * 4, 700 * scenario.values["rho"])
    assert "a sum is carried" in found.warnings[0]
    assert json.dumps(Fit.from_dict(data.fit).to_dict()) == json.dumps(data.fit)
    assert Fit.from_dict(data.fit).parameters["rho"].known == (True, True)


def test_a_stored_link_with_a_level_opens_with_its_own_values():
    scenario, view = links.decode((FORMATS / "link-1-level.txt").read_text())
    series = restored(view["data"]).series
    assert (series["ill"].values[7], series["ill"].own_values[7]) == (1000, 500)
    found = likelihood(scenario, Observed.of(scenario.model, series))
    assert found.log_likelihood == poisson([500] * 7, 500)
