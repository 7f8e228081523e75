"""What a column's heading says about it, in the languages in which agencies most often publish."""

import re
import unicodedata
from functools import cache

# A word that ends in * may be part of a longer one, as in Meldedatum.
_WORDS = {
    "date": "date dates dated datum* fecha* data dato dt timestamp tarih paiva* pvm дата 日付* 日期* 날짜*",
    "week": "week* wk epiwk woche* kw semana* semaine* settimana vecka* veckonummer uke uge viikko "
    "tydzien se неделя 週* 周*",
    "month": "month months yearmonth monat* mes mois mese maand manad maned kuukausi месяц 月",
    "year": "year years yr epiyear mmwryear isoyear jahr* ano anio annee anno jaar ar vuosi rok год 年",
    "day": "day days tag dia jour giorno dag день 日",
    "time": "t time times zeit tiempo temps tempo tijd tid period periode periodo hour hours",
    "event": "onset admitted admission diagnosed diagnosis sampled tested died reported notified",
    "count": "case cases count counts n total value values incidence confirmed positive positives deaths "
    "admissions onsets infections infected notifications freq frequency fall falle* fallzahl* "
    "anzahl* antal* aantal* antall casos cas casi nombre obitos deces decessi",
    "identifier": "id ids uid identifier no nr num number index record patient case caseid objectid fid row",
    "trait": "id ids uid code codes fips iso zip postcode age alter edad idade eta leeftijd lat latitude lon "
    "long lng longitude pop population popdata weight height temp temperature bmi",
    "person": "surname firstname lastname forename fullname initials prenom apellido* vorname nachname "
    "person participant subject patient* paciente* dob birth* born address phone email",
    "group": "region* regiao state states county country* countries province* provincia district* nation "
    "area territor* continent* city town municipal* commune comuna departement canton land bundesland "
    "landkreis pays pais geo age ages altersgruppe sex gender geschlecht sexe sexo indicator variant strain "
    "subtype pathogen disease agegroup* ageband* ageclass*",
    "unknown": "unknown undated unbekannt inconnu inconnue desconocido desconhecido sconosciuto onbekend "
    "okant ukjent ukendt",
    "total": "total totals totale totalt totaal all overall sum world national nationwide gesamt* insgesamt "
    "alle tous toutes todos todas ensemble both всего итого 合計* 全国* 总计*",
    "running": "cum cumul* kumul*",
}


def folded(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(x for x in letters if not unicodedata.combining(x)))


@cache
def _pattern(topic: str) -> re.Pattern[str]:
    words = [folded(word) for word in _WORDS[topic].split()]
    return re.compile("|".join(word[:-1] if word.endswith("*") else rf"\b{word}\b" for word in words))


def words(heading: str) -> list[str]:
    """Folded, without digits, and with camelCase taken apart."""
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])))


def mentions(heading: str, *topics: str) -> bool:
    """Whether the heading has a word of one of these topics."""
    text = " ".join(word for word in words(heading) if word not in ("weekly", "weekday", "wochentag"))
    return any(_pattern(topic).search(text) for topic in topics)


def is_word_for(cell: str, *topics: str) -> bool:
    """Whether the cell is exactly one of these topics' words, such as "Total", and so names nobody."""
    return any(folded(cell) in folded(_WORDS[topic]).replace("*", "").split() for topic in topics)


def names_time(heading: str) -> bool:
    """Whether a column of numbers is a time, and not something like "cases per day" or "7-day average"."""
    if mentions(heading, "count") or re.search(r"\b(per|pro|par|por)\b|\d.?[dtj]", folded(heading)):
        return False
    return len(words(heading)) <= 3 and mentions(heading, "date", "week", "month", "year", "day", "time")
