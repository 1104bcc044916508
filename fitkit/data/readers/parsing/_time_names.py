"""Headings that name a time column, and the units that they imply."""

import re

_SPELLINGS = {
    "second": "s sec secs",
    "minute": "min mins",
    "hour": "h hr hrs",
    "day": "d",
    "week": "wk wks",
    "month": "",
    "year": "yr yrs",
    "generation": "gen",
}
_UNITS = {
    word: unit for unit, short in _SPELLINGS.items() for word in (unit, unit + "s", *short.split())
}


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", heading.lower())


def time_unit(heading: str) -> str | None:
    """The unit in a heading such as "day" or "time (h)"."""
    return next((_UNITS[word] for word in reversed(_words(heading)) if word in _UNITS), None)


def names_time(heading: str) -> bool:
    """Whether a heading starts with a word for time. "eggs per day" does not."""
    first = next(iter(_words(heading)), "")
    spelled_out = first.removesuffix("s") in _SPELLINGS and not re.match(r"\w+[ _]?\d", heading)
    return spelled_out or first in ("time", "times", "date", "datetime") or heading.lower() == "t"


def names_date(heading: str) -> bool:
    """Whether a heading such as "sampling date" promises dates, and no other unit."""
    dated = {"date", "dates", "datetime", "datum", "fecha"} & {*_words(heading)}
    return bool(dated) and time_unit(heading) is None
