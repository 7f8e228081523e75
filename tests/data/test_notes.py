"""The reader's notes: what they advise, and that they quote nothing of a line list."""

from datetime import date, timedelta

import pytest

from epinoise.reading import read_data
from models.errors import InputError
from simulation.data.stored import restored, stored


def daily(values, first=date(2021, 3, 1)):
    """From a Monday."""
    cells = ("" if value is None else value for value in values)
    return "date,cases\n" + "".join(f"{first + timedelta(day)},{x}\n" for day, x in enumerate(cells))


def advised(series):
    return any("give --blanks carry" in note for note in series.notes)


WEEK = [None] * 6


@pytest.mark.parametrize(
    "values",
    [
        [*WEEK, 700, *WEEK, 650, *WEEK, 20],
        [100, 100, 90, 110, 100, None, None, 310, 100, 95],
        [9, 8, 11, None, None, None, 38, 10, 9],
        [2, 1, 3, 0, 2, None, None] * 3,
        [100, 100, 90, 110, 100, 0, 0, 310, 100, 95],
        [9, 8, 7, 8, 9, 0, 0] * 3,
    ],
)
def test_sums_over_pauses_point_to_carry(values):
    assert advised(read_data(daily(values)))


@pytest.mark.parametrize(
    "values",
    [
        [100, 104, None, 96, 100, None, None, 110, 100, 95],
        [None, None, None, 100, 104, 96, None, None],
        [1, 2, 4, 8, None, 32, 64, 128, 256],
        [2, 0, 1, 0, 0, 3, 1],
    ],
)
def test_values_that_are_merely_missing_do_not(values):
    assert not advised(read_data(daily(values)))


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("blank", ["", " ", '""', "-", ".", "NA"])
def test_a_table_of_mostly_blank_days_is_no_list_of_cases(separator, blank):
    text = daily([*WEEK, 700] * 3).replace(",\n", f",{blank}\n").replace(",", separator)
    assert read_data(text).values == (*WEEK, 700) * 3


def test_carried_totals_keep_every_case():
    text = daily([None, 5, 7, None, None, 20, 21, None])
    lossy = read_data(text, cumulative=True)
    assert (lossy.values, advised(lossy)) == ((None, 5, 2, None, None, None, 1, None), True)
    assert read_data(text, cumulative=True, blanks="carry").values == (None, 5, 2, None, None, 13, 1, None)


def test_a_group_that_reports_daily_is_kept_beside_one_that_does_not():
    south = ["", "", 30, "", 20, ""]
    rows = [
        f"2021-03-0{day + 1},North,{day + 1}\n2021-03-0{day + 1},South,{x}\n" for day, x in enumerate(south)
    ]
    series = read_data("date,region,cases\n" + "".join(rows), blanks="carry")
    assert series.values == (None, None, 1 + 2 + 3 + 30, None, 4 + 5 + 20, None)


def test_another_word_for_blanks_is_refused():
    with pytest.raises(InputError, match="blanks must be missing or carry, not 'zero'"):
        read_data(daily([1, 2]), blanks="zero")


def test_a_stored_series_keeps_its_notes_and_its_blanks():
    series = read_data(daily([*WEEK, 700, *WEEK, 650]), blanks="carry")
    assert series.notes
    assert restored({"series": [stored(series)]}).series == {"": series}
    for damage in ({"blanks": "zero"}, {"notes": [1]}, {"notes": ["x"] * 1000}):
        with pytest.raises(InputError, match="damaged"):
            restored({"series": [stored(series) | damage]})


PEOPLE = [
    ("13/03/2021 08:15", "Ada", "Dr Okafor", "1"),
    ("13/03/2021 09:40", "Ben", "Dr Okafor", "1*"),
    ("13/03/2021 11:05", "Cyd", "Dr Varga", "1"),
    ("14/03/2021 08:15", "Dee", "Dr Okafor", "1"),
    ("14/03/2021 10:30", "Eli", "Dr Okafor", "1"),
    ("14/03/2021 10:45", "Fay", "Dr Moss", "1"),
    ("15/03/2021 08:15", "Gus", "Dr Okafor", "1"),
    ("15/03/2021 09:15", "Hal", "Dr Okafor", "1"),
    ("16/03/2021 09:15", "Ida", "Dr Okafor", "refused by Ivo"),
    ("ask Jo's sister", "Jon", "Dr Varga", "1"),
]


@pytest.mark.parametrize("value", ["n", "(rows)"])
@pytest.mark.parametrize("heading", ["name", "wer"])
def test_the_notes_of_a_line_list_quote_no_cell(value, heading):
    text = f"date,{heading},doctor,n\n" + "".join(",".join(row) + "\n" for row in PEOPLE)
    notes = " ".join(read_data(text, value=value).notes)
    assert "Left out" in notes and "day first" in notes
    assert ("may be a total" in notes) == (value == "n")
    assert not [cell for row in PEOPLE for cell in row if cell != "1" and cell in notes]


DIARIES = {"Ada Okafor": "3,4,5,4", "Ben Varga": ",,,", "Cyd Moss": "1,1,has HIV,1", "Dee Lund": "0,1,0,1"}
DAYS = [f"2021-03-0{day}" for day in range(1, 5)]


def diaries(heading, wide):
    """A row, or a run of rows, for each person. Nothing but the heading tells them from regions."""
    if wide:
        return f"{heading},{','.join(DAYS)}\n" + "".join(f"{who},{x}\n" for who, x in DIARIES.items())
    rows = (
        f"{day},{who},{count}\n"
        for who, counts in DIARIES.items()
        for day, count in zip(DAYS, counts.split(","), strict=True)
    )
    return f"date,{heading},count\n" + "".join(rows) + "ask Jo,Dee Lund,2\n"


@pytest.mark.parametrize("wide", [True, False])
def test_labels_are_quoted_only_under_a_heading_of_groups_and_free_text_never(wide):
    unknown, regions = (" ".join(read_data(diaries(heading, wide)).notes) for heading in ("kto", "region"))
    assert "The group of row 2 in 'kto' may be a total" in unknown
    assert wide or "1 group in 'kto': no value" in unknown
    assert not [word for word in (*DIARIES, "HIV", "Jo") if word in unknown]
    assert "'Ada Okafor' in 'region' may be a total" in regions
    assert "words in place of a number" in regions
    assert not [word for word in ("HIV", "Jo") if word in regions]


@pytest.mark.parametrize(
    ("cell", "doubted"), [("#DIV/0!", True), ("<5", True), ("lost", True), ("NA", False)]
)
def test_carrying_a_count_that_was_not_merely_blank_is_remarked_on(cell, doubted):
    notes = read_data(daily([10, 12, cell, 11]), blanks="carry").notes
    assert any("carried like a blank" in note for note in notes) == doubted


def test_dates_alone_are_doubted_if_every_day_has_one():
    days = [f"{date(2021, 3, 1) + timedelta(day)}\n" for day in range(14)]
    assert "column of counts missing" in read_data("".join(["date\n", *days])).notes[0]
    assert not any("missing" in note for note in read_data("".join(["date\n", *days, days[3]])).notes)
