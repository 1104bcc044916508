"""Headings and labels that name a time, and the units that they imply."""

import functools
import re

from fitkit._errors import SettingError

_SPELLINGS = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs hpi stunde stunden heure heures hora horas",
    "day": "d dd doy yday jday julian dayofyear julianday yearday daynum dayno jd dpi ordinal"
    " tag tage jour jours j día días dia dias giorno giorni dag dagen",
    "week": "wk wks ww woy isoweek epiweek yearweek yyyyww yyww weeknum weekno kw woche"
    " wochen kalenderwoche semaine semaines semana semanas settimana weken vecka uge uke",
    "month": "mo mon mth mnth yearmonth yyyymm yymm monat monate mois mes mês meses mese maand",
    "year": "yr yrs yy yyyy jahr jahre année années annee an ans año años ano anos anno jaar år",
    "generation": "gen",
}
_UNITS = {
    word: unit for unit, short in _SPELLINGS.items() for word in (unit, unit + "s", *short.split())
}
_TIME = {"time", "times", "date", "datetime", "timepoint", "timestamp"}
_TIME |= {"zeit", "datum", "tiempo", "fecha", "tempo", "tijd"}
# Too short, or too often something else, to name a time unless nothing else does.
_WEAK = {"t", "s", "sec", "secs", "min", "mins", "h", "d", "dd", "ww", "yy", "mon", "mo", "gen"}
_WEAK |= {"second", "tag", "j", "jd", "kw", "dia", "an", "temps"}
_FILLERS = {"of", "the", "in", "no", "nr", "num", "number", "iso", "epi", "calendar"}
_FILLERS |= {"elapsed", "sampled", "collected", "im", "de", "del", "l"}
# These name a unit that the times are not counted in.
_OTHER_UNIT = re.compile(r"(\d-|\(x?\d\d? |half.?|degree.?|time.of.(the.)?)(hour|day|week|year)")
_REFERENCE = re.compile(r"\b(since|after|from|post|before)\b.*")
_WORD, _NUMBER = r"([^\W\d_]+)", r"(-?\d+(?:[.,]\d+)?)"
CODED_TIME = re.compile(r"[^\W\d_]{1,3} ?([0-9]+(?:\.[0-9]+)?)")  # P3 is a time if the user says so
_LABEL = re.compile(rf"{_WORD}[ _.#:=]*{_NUMBER}|{_NUMBER}(?:st |nd |rd |th | )?{_WORD}\.?")


def words_of(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading).lower())


def _own_words(heading: str) -> list[str]:
    """Without what it is counted from, as in "days since hatching"."""
    return _REFERENCE.sub("", " ".join(words_of(heading))).split()


@functools.lru_cache(maxsize=4096)
def time_unit(heading: str) -> str | None:
    """The unit in a heading such as "time (h)". Of two, as in "day of year", it is the finer."""
    bracketed = re.search(r"[(\[]\s*(?:in )?(\w+)\s*[)\]]", heading.lower())
    if bracketed and bracketed[1] in _UNITS:
        return _UNITS[bracketed[1]]
    if _OTHER_UNIT.search(_REFERENCE.sub("", heading.lower())):
        return None
    for words in (_own_words(heading), words_of(heading)):
        known = [word for word in words if word in _UNITS]
        strong = [x for x in known if x not in _WEAK or x in ("tag", "dia")]
        if units := {_UNITS[word] for word in strong or known}:
            return next(unit for unit in _SPELLINGS if unit in units)
    return None


def stated_unit(unit: object) -> str | None:
    """The user's `time_unit`, spelled out and in the singular."""
    if unit is None:
        return None
    if not isinstance(unit, str) or unit.strip().lower() not in {*_UNITS, "step", "steps"}:
        raise SettingError(
            f"time_unit= or --time-unit takes one of {', '.join(_SPELLINGS)} or step; got {unit!r}."
        )
    return _UNITS.get(unit.strip().lower(), "step")


@functools.lru_cache(maxsize=4096)
def time_rank(heading: str) -> int:
    """How surely a heading names a time.

    4 for nothing but time ("day of year"), 3 if it starts so ("day sampled", "day degrees"), 2 if
    it ends so ("sampling day"), 1 for a letter or a clipped word ("t", "d"), and 0 otherwise.
    """
    heading = re.sub(r"^Tag(?=$|\.\d)", "day", heading)  # any other "tag" may be on an animal
    words = _own_words(re.sub(r"(?<=\w)\s*[(\[].*", "", heading))
    sure = [word in _TIME or (word in _UNITS and word not in _WEAK) for word in words]
    if not words or "per" in words or re.search(r"\w ?/ ?[a-z]+$", heading):
        return 4 if words and sure[0] and all(x in _UNITS or x in _TIME for x in words) else 0
    if words[0] == "generation" and {*words[1:]} - _FILLERS:
        sure[0] = False
    if sure[0] and words[0] not in _TIME and re.match(r"[^\W\d]+[ _]?\d", heading):
        return 1  # "year 1" may as well head a series
    if words == ["generation", "time"]:
        return 2
    bare = all(x in _UNITS or x in _TIME or x in _FILLERS for x in words)
    if any(sure) and bare and words[0] != "second":  # as in "second year"
        return 4
    last = max((k for k, word in enumerate(words) if word not in _FILLERS), default=0)
    if sure[0] or sure[last] or sure[-1]:
        return 3 if sure[0] else 2
    return int(words[0] in _WEAK and (len(words) == 1 or words[0] == "t"))


def names_time(heading: str) -> bool:
    """Whether a heading starts with a word for time. "eggs per day" does not."""
    return time_rank(heading) > 2 or heading.lower() == "t"


def series_words(heading: str) -> set[str]:
    """What a heading says besides time, as "host" in "host_time" and "2" in "day 2"."""
    words = {*words_of(heading), *re.findall(r"\d+", heading)}
    return {x for x in words if len(x) == 1 or not (x in _UNITS or x in _TIME)} - {"t"}


def names_date(heading: str) -> bool:
    """Whether a heading such as "sampling date" promises dates, and no other unit."""
    dated = {"date", "dates", "datetime", "datum", "fecha"} & {*words_of(heading)}
    return bool(dated) and time_unit(heading) is None


def time_label(cell: str) -> tuple[str, str] | None:
    """The unit and the number in "Day 3", "d3" or "3 days". The unit of "t3" is empty."""
    if len(cell) > 24 or not (match := _LABEL.fullmatch(cell.lower())):
        return None
    word, number = match[1] or match[4], match[2] or match[3]
    unit = "" if word in ("t", "x", "time") else "week" if word == "w" else _UNITS.get(word)
    return None if unit is None else (unit, number)
