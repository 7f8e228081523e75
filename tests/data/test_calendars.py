"""Years one way, and their weeks or months the other."""

from datetime import date

import pytest

from epinoise import read_data

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
BY_YEAR = (
    f"Year,{MONTHS},Total\n2019,1,2,3,4,5,6,7,8,9,10,11,12,78\n2020,13,14,15,16,17,18,19,20,21,22,23,,198\n"
)
BY_MONTH = "Monat;2019;2020\n" + "".join(
    f"{name};{month};{month + 12 if month < 12 else ''}\n" for month, name in enumerate(MONTHS.split(","), 1)
)


@pytest.mark.parametrize("text", [BY_YEAR, BY_MONTH, BY_MONTH + "Gesamt;78;198\n"])
def test_months_follow_one_another_across_the_years(text):
    series = read_data(text)
    assert series.values == (*range(1, 24), None)
    assert series.dates[11:13] == (date(2019, 12, 1), date(2020, 1, 1))


@pytest.mark.parametrize(
    "text",
    [
        "Week,2019,2020\n51,1,3\n52,2,4\n53,-,5\n",
        "Year,Disease,Week 51,Week 52,Week 53\n2019,Mumps,1,2,\n2020,Mumps,3,4,5\n",
    ],
)
def test_only_a_year_that_has_a_week_53_gets_one(text):
    series = read_data(text, weeks="iso")
    assert series.values == (1, 2, 3, 4, 5)
    assert (series.dates[0], series.dates[-1]) == (date(2019, 12, 16), date(2020, 12, 28))


def test_one_column_can_still_be_chosen_and_yearly_totals_are_no_calendar():
    assert read_data(BY_YEAR, value="Total").values == (78, 198)
    assert read_data("Country,2018,2019,2020\nPeru,4,5,6\n").values == (4, 5, 6)
