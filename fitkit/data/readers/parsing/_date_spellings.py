"""The parts of one written date. Which part is the day may take the whole column to tell."""

import re
from datetime import date, datetime
from typing import NamedTuple

# English, then German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"
}
SEASONS = {"winter": 0, "spring": 1, "summer": 2, "autumn": 3, "fall": 3}  # as quarters
SEASONS |= {"frühjahr": 1, "frühling": 1, "sommer": 2, "herbst": 3}
_CLOCK = re.compile(
    r"(?:^|,? +(?:at )?|(?<=\d)t)(\d{1,5}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_YEAR_MONTH = re.compile(r"(\d{4})[-/m_](\d\d?)|(\d\d?)[-/](\d{4})", re.ASCII)
_NO_YEAR = re.compile(r"\d\d?/\d\d?|\d\d-\d\d|\d\d?\.\d\d?\.", re.ASCII)
_WEEK = re.compile(r"(\d{4})[-_ /]?w(?:k|eek)? ?(\d\d?)(?:-?([1-7]))?", re.ASCII)
_PART_FIRST = re.compile(r"((?:w|wk|week|q) ?\d\d?)[-_ /,]+(\d{4})", re.ASCII)
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])", re.ASCII)
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b")
_TOKEN = re.compile(r"[0-9]+|[^-0-9 ,./']+")
_EASTERN = str.maketrans({"年": "-", "月": "-", "日": None, "\u00a0": " ", "\u202f": " "})


class Written(NamedTuple):
    """`form` is "full", "month", "clock", "no year", or the mark between numbers of open order."""

    form: str
    parts: tuple[str, ...] = ()  # year, month and day; or as written, if the order is open
    seconds: float = 0.0


def looks_like_date(cell: str) -> bool:
    return parse_date(cell) is not None


def parse_date(cell: str) -> Written | None:
    if not 3 <= len(cell) <= 60:
        return None
    text, seconds = cell.lower(), 0.0
    if not text.isascii():
        text = text.translate(_EASTERN)
    if ":" in text and (clock := _CLOCK.search(text)):
        text, seconds = text[: clock.start()], _seconds(clock)
        if not text:
            return Written("clock", (), seconds)
        if int(clock[1]) > 24:
            return None
    if text[0].isalpha() and (weekday := _WEEKDAY.match(text)):
        text = text[weekday.end() :]
    found = _numeric(text) or _worded(text)
    return Written(*found, seconds) if found else _compact(cell)


def _seconds(clock: re.Match[str]) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = int(f"{sign}1") * (60 * int(zone_hours or 0) + int(zone_minutes or 0))
    return 60 * (60 * hours + int(minute) - zone) + float(second.replace(",", ".") or 0)


def _numeric(text: str) -> tuple[str, tuple[str, ...]] | None:
    if match := _NUMERIC.fullmatch(text):
        return "full" if len(match[1]) == 4 else match[2], (match[1], match[3], match[4])
    if match := _YEAR_MONTH.fullmatch(text):
        return "month", (match[1] or match[4], match[2] or match[3], "1")
    if match := _PART_FIRST.fullmatch(text):
        text = f"{match[2]}-{match[1]}"
    if match := _QUARTER.fullmatch(text):
        return "month", (match[1], str(3 * int(match[2]) - 2), "1")
    if match := _WEEK.fullmatch(text):
        try:
            day = date.fromisocalendar(*map(int, match.groups("1")))
        except ValueError:
            return None
        return "full", tuple(day.isoformat().split("-"))
    return ("no year", ()) if _NO_YEAR.fullmatch(text) else None


def _worded(text: str) -> tuple[str, tuple[str, ...]] | None:
    tokens = _TOKEN.findall(_FILLER.sub(" ", text))
    numbers = [x for x in tokens if x.isascii() and x.isdigit() and len(x) in (1, 2, 4)]
    months = [str(MONTHS[token]) for token in tokens if token in MONTHS]
    if len(tokens) == 2 and len("".join(numbers)) == 4:
        months += [str(3 * SEASONS[token] + 1) for token in tokens if token in SEASONS]
    if len(months) != 1 or len(numbers) != len(tokens) - 1 or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:
        return ("month", (numbers[0], months[0], "1")) if len(numbers[0]) == 4 else ("no year", ())
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return "full", (year, months[0], day)


def _compact(cell: str) -> Written | None:
    """The rarer forms of ISO 8601, such as 20240131T0600."""
    if not (cell[:4].isdigit() and {*cell[8:11]} & {*"T "}):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    since = moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)
    zone = offset.total_seconds() if (offset := moment.utcoffset()) else 0
    return Written(
        "full", tuple(moment.date().isoformat().split("-")), since.total_seconds() - zone
    )
