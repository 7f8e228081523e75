"""A column of cells to dates. Whatever a single cell leaves open is settled by the others, or asked."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from epiweeks import Week

from models.errors import InputError, shown
from simulation.data.cells.date_parts import Spelling, spelling
from simulation.data.cells.headings import says, words
from simulation.data.cells.months import months_named
from simulation.data.options import Findings, Question, ReadOptions

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_WEEKS = {"iso": "ISO weeks, which start on Monday", "mmwr": "the CDC's MMWR weeks, which start on Sunday"}
# The serial numbers of 1954 to 2064, and the day before a spreadsheet's first.
_SERIALS, _SERIAL_ZERO = (20_000, 60_000), date(1899, 12, 30)


def spellings(cells: Sequence[str], heading: str, reading: ReadOptions) -> list[Spelling | None]:
    """Bare numbers are dates only under a heading that says so: 202012, or a spreadsheet's 43831."""
    compact = says(heading, "week", "month") or reading.weeks or reading.dates == "months"
    pair = re.compile(r"(19|20)\d\d\.?[0-5]\d" if says(heading, "week") else r"(19|20)\d\d[0-5]\d")
    dated = says(heading, "date", "event") and not says(heading, "count")
    found = []
    for cell in cells:
        parts = spelling(cell)
        if parts is None and compact and pair.fullmatch(cell):
            parts = Spelling("pair", (cell[:4], cell[-2:]))
        elif parts is None and dated and (match := re.fullmatch(r"(\d{5}|1\d{9}(?:000)?)(?:[.,]\d+)?", cell)):
            count = int(match[1][:10])
            count = count if len(match[1]) == 5 else count // 86_400 + 25_569  # seconds since 1970
            parts = Spelling("serial", (str(count),)) if _SERIALS[0] < count < _SERIALS[1] else None
        found.append(parts)
    return found


def read_dates(
    parts: Sequence[Spelling | None],
    cells: Sequence[str],
    heading: str,
    reading: ReadOptions,
    found: Findings,
) -> tuple[list[date | None], str]:
    """The date of each cell, and whether they stand for a day, a week or a month."""
    kinds: dict[str, dict[int, Spelling]] = {}
    for index, each in enumerate(parts):
        if each is not None:
            kinds.setdefault(each.kind, {})[index] = each
    dates: dict[int, date | None] = {}
    span = "day"
    # Among whole dates, a cell that gives only a month has no date.
    if (pairs := kinds.pop("pair", None)) and len(pairs) > len(kinds.get("day", ())):
        kinds.setdefault(_pairs_are(pairs, cells, heading, reading), {}).update(pairs)
    for kind, chosen in sorted(kinds.items(), key=lambda item: len(item[1])):
        span = kind if kind in ("week", "month") else "day"
        if kind == "day":
            dates |= _days(chosen, cells, reading, found)
        elif kind == "week":
            dates |= _weeks(chosen, cells, heading, reading, found)
        elif kind == "month":
            dates |= {index: _date(x.numbers[0], x.numbers[1], "1") for index, x in chosen.items()}
        elif kind == "serial":
            found.note(
                f"The numbers in {shown(heading)} are read as a computer's serial numbers of dates.",
                routine=True,
            )
            dates |= {index: _SERIAL_ZERO + timedelta(int(x.numbers[0])) for index, x in chosen.items()}
        else:
            named, span = _named(chosen, cells, heading, reading)
            dates |= named
    if span == "month":
        found.note("Each month stands at its first day.", routine=True)
    return [dates.get(index) for index in range(len(parts))], span


def _date(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full = int(year)
    if len(year) == 2:
        full += 2000 if full <= date.today().year % 100 + 5 else 1900
    try:
        return date(full, int(month), int(day))
    except ValueError:
        return None


def _days(
    parts: dict[int, Spelling], cells: Sequence[str], reading: ReadOptions, found: Findings
) -> dict[int, date | None]:
    plain = {index: _date(*each.numbers) for index, each in parts.items() if len(each.numbers[0]) == 4}
    rest = {index: each.numbers for index, each in parts.items() if index not in plain}
    if not rest:
        return plain
    readings = {
        order: {index: _date(*(x[order.index(part)] for part in "ymd")) for index, x in rest.items()}
        for order in _ORDERS
    }
    order = reading.dates if reading.dates in _ORDERS else _order(readings, cells)
    found.assumed["dates"], found.choices["dates"] = order, list(_ORDERS)
    dates = readings[order]
    if reading.dates is None and (first := next((x for x in rest if dates[x]), None)) is not None:
        said, example = f"Dates are read {_ORDERS[order]}", f"{shown(cells[first])} is {_long(dates[first])}"
        found.note(f"{said}.", quoting=f"{said}: {example}.", routine=True)
    return plain | dates


def _order(readings: dict[str, dict[int, date | None]], cells: Sequence[str]) -> str:
    valid = {order: {x: day for x, day in days.items() if day} for order, days in readings.items()}
    spans = {order: max(days.values()) - min(days.values()) for order, days in valid.items() if days}
    if "ymd" in spans and any(
        spans["ymd"] >= spans[other] and 2 * len(valid[other]) > len(valid["ymd"])
        for other in spans.keys() - {"ymd"}
    ):
        del valid["ymd"]  # 22/01/20 and 23/01/20 are days that follow each other, not years
    most = max(map(len, valid.values()))
    best = [order for order in valid if len(valid[order]) == most]
    chosen = valid[best[0]]
    for other in best[1:]:
        differing = next((x for x in chosen if valid[other].get(x) not in (None, chosen[x])), None)
        if differing is not None:
            raise Question(
                f"The dates, such as {shown(cells[differing])}, could be read in more than one way.",
                [("dates", order, _long(readings[order][differing])) for order in best],
            )
    rival = {"dmy": "mdy", "mdy": "dmy"}.get(best[0])
    if rival and (against := valid[rival].keys() - chosen.keys()):
        witness = min(chosen.keys() - valid[rival].keys())
        raise InputError(
            f"The dates are written in two ways: {shown(cells[witness])} has the {_ORDERS[best[0]]}, and "
            f"{shown(cells[min(against)])} the {_ORDERS[rival]}. Write them all alike, as in 2020-04-23.",
            "dates",
        )
    return best[0]


def _named(
    parts: dict[int, Spelling], cells: Sequence[str], heading: str, reading: ReadOptions
) -> tuple[dict[int, date | None], str]:
    names = months_named({word for each in parts.values() for word in each.words})
    short = {index: each.numbers[0] for index, each in parts.items() if len(each.numbers) == 1}
    doubtful = [index for index, number in short.items() if len(number) < 4]
    if len(doubtful) > len(parts) / 2 and reading.dates != "months" and not says(heading, "month"):
        # Jan-20, Feb-20, Mar-20 are months; Jan 20, Jan 21, Jan 22 are days without a year.
        numbers, months = {short[x] for x in doubtful}, {parts[x].words for x in doubtful}
        if len(months) <= len(numbers) or cells[doubtful[0]][0].isdigit():
            raise InputError(
                f"Dates such as {shown(cells[doubtful[0]])} have no year. Add it to them; or, if they are "
                "months with their years, give --dates months.",
                "dates",
            )
    dates: dict[int, date | None] = {}
    for index, each in parts.items():
        # A weekday comes before the month, and may be spelled like one: mar. 3 mars.
        month = next((names[word] for word in reversed(each.words) if names.get(word)), 0)
        first, last = each.numbers[0], each.numbers[-1]
        if index in short:
            dates[index] = _date(first, month, "1") if len(short) > len(parts) / 2 else None
        elif len(first) == 4 or (len(last) < 4 and reading.dates == "ymd"):
            dates[index] = _date(first, month, last)
        else:
            dates[index] = _date(last, month, first)
    return dates, "month" if len(short) > len(parts) / 2 else "day"


def _pairs_are(pairs: dict[int, Spelling], cells: Sequence[str], heading: str, reading: ReadOptions) -> str:
    """Whether 2020-01 is a week or a month."""
    if reading.dates == "months" or reading.weeks:
        return "month" if reading.dates == "months" else "week"
    numbers = {(int(year), int(part)) for year, part in (each.numbers for each in pairs.values())}
    if says(heading, "month") and not says(heading, "week"):
        return "month"
    if any(part > 12 for _, part in numbers) or says(heading, "week"):
        return "week"
    if any((year + 1, 1) in numbers for year, part in numbers if part == 12):
        return "month"
    raise Question(
        f"{shown(cells[min(pairs)])} could be a month or a week.",
        [("dates", "months", "months"), *(("weeks", system, about) for system, about in _WEEKS.items())],
    )


def _weeks(
    parts: dict[int, Spelling], cells: Sequence[str], heading: str, reading: ReadOptions, found: Findings
) -> dict[int, date | None]:
    starts = {system: {x: _week(each, system) for x, each in parts.items()} for system in _WEEKS}
    possible = [system for system in _WEEKS if all(starts[system].values())]
    said = {"cdc": "mmwr", "kw": "iso"}
    named = [said.get(word, word) for word in re.findall(r"mmwr|cdc|\biso|\bkw\b", " ".join(words(heading)))]
    found.choices["weeks"] = list(_WEEKS)
    if reading.weeks or named:
        system, why = reading.weeks or named[0], ""
    elif len(possible) == 1:
        system, why = possible[0], ", since only those have a week 53 in the same years"
    elif re.fullmatch(r"(?i)\d{4}(-?K?W|-)\d\d?", cells[min(parts)]) and "epi" not in heading.lower():
        system, why = "iso", ", since they are written in that form"
    else:
        raise Question(
            "Weeks are numbered in two ways, and the table does not say which it uses.",
            [("weeks", system, about) for system, about in _WEEKS.items()],
        )
    found.assumed["weeks"] = system
    found.note(f"Weeks are read as {_WEEKS[system]}{why}. Each stands at its first day.", routine=True)
    if system not in possible and possible:
        wrong = next(index for index, day in starts[system].items() if day is None)
        raise InputError(
            f"{shown(cells[wrong])} is none of {_WEEKS[system]}. Give --weeks {possible[0]}.", "weeks"
        )
    return starts[system]


def _week(parts: Spelling, system: str) -> date | None:
    year, week = map(int, parts.numbers)
    try:
        return Week(year, week, "iso" if system == "iso" else "cdc").startdate()
    except (ValueError, OverflowError):
        return None


def _long(day: date | None) -> str:
    return "no date" if day is None else f"{day.day} {day:%B} {day.year}"
