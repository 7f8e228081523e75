"""The names of months and weekdays, from the Unicode locale data in Babel."""

from collections.abc import Collection
from functools import cache

from simulation.data.cells.headings import folded

_LANGUAGES = "en de de_AT fr es pt it nl sv da nb fi pl cs sk sl hr hu ro bg ru uk el tr et lv lt ca id ar"


@cache
def _names(language: str) -> dict[str, int]:
    """Each name's month, or 0 for a weekday."""
    from babel import Locale

    locale, names = Locale.parse(language), {}
    for calendar, is_month in ((locale.days, False), (locale.months, True)):
        for context in ("format", "stand-alone"):
            for width in ("abbreviated", "wide"):
                for index, name in calendar[context][width].items():
                    names[folded(name).rstrip(".").split(" ")[-1].split("-")[0]] = index if is_month else 0
    for name, month in list(names.items()):
        for short in (name[:3], name[:4]) if month else ():
            if {other for full, other in names.items() if other and full.startswith(short)} == {month}:
                names.setdefault(short, month)
    return names | ({"mrz": 3} if language.startswith("de") else {})


def is_calendar_word(word: str) -> bool:
    return any(word in _names(language) for language in _LANGUAGES.split())


def is_month(word: str) -> bool:
    return len(word) > 2 and any(_names(language).get(word) for language in _LANGUAGES.split())


def months_named(words: Collection[str]) -> dict[str, int]:
    """The meaning of folded words, in the language that knows most of them.

    A word is left out if two such languages disagree: listopad is October in Zagreb and November in Warsaw.
    """
    best: list[dict[str, int]] = [{}]
    for language in _LANGUAGES.split() if words else ():
        names = _names(language)
        known = {word: names[word] for word in words if word in names}
        if language == "en" and len(known) == len(words):
            return known
        lead = sum(map(bool, known.values())) - sum(map(bool, best[0].values())) or len(known) - len(best[0])
        best = [known] if lead > 0 else [*best, known] if lead == 0 else best
    return {word: month for word, month in best[0].items() if all(x.get(word, month) == month for x in best)}
