"""A month, week or day packed with its year, as in 2015.01, 202137 or Jan-15.

No one cell shows this. The column does: the part stays within a year's range, and starts again.
"""

import itertools
import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from fitkit.data.readers.parsing._cells import is_missing
from fitkit.data.readers.parsing._date_spellings import MONTHS
from fitkit.data.readers.parsing._dates import full_years
from fitkit.data.readers.parsing._time_names import names_date, time_rank, time_unit

Pair = tuple[int, int]  # a year, and its month, week or day

_YEAR = r"(?P<year>1[6-9]\d\d|20\d\d)"
_DECIMAL = re.compile(rf"{_YEAR}[.,](?P<part>\d\d?)")
_YEAR_LAST = re.compile(r"(?P<part>\d\d?)[.,](?P<year>1[89]\d{0,2}|2|20\d{0,2})")
_JOINED = (re.compile(rf"{_YEAR}(?P<part>\d\d)"), re.compile(rf"(?P<part>\d\d?){_YEAR}"))
_MARKED = (re.compile(rf"{_YEAR}[-/_](?P<part>\d\d?)"), re.compile(rf"(?P<part>\d\d?)[-/]{_YEAR}"))
_WINTER = re.compile(r"(?P<year>(?:1[6-9]|20)?\d\d)[-/_](?P<part>\d\d?)")  # 2001-02 or 85/86
_DAY = re.compile(rf"{_YEAR}(?P<part>[0-3]\d\d)")
_SHORT = (
    re.compile(r"(?P<year>\d\d)(?:[-./]|-?W)?(?P<part>\d\d|(?<=\.)\d)"),
    re.compile(r"(?P<part>\d\d?)[./](?P<year>\d\d)"),
)
_MONTH_FIRST = re.compile(r"(?P<part>[^\W\d]+|\d\d?(?=[-/]))[-/ .']*(?P<year>\d\d)")
_MONTH_LAST = re.compile(r"(?P<year>\d\d)[-/ .]+(?P<part>[^\W\d]+)")


def unpacked(cells: list[str], heading: str) -> list[str]:
    """The cells as ISO dates, if they are packed. Otherwise the cells themselves."""
    present = [cell for cell in cells if not is_missing(cell)]
    dates = _dates(present, heading) if present else None
    if dates is None:
        return cells
    spelled = dict(zip(present, dates, strict=True))
    return [spelled.get(cell, cell) for cell in cells]


def month_dates(pairs: Sequence[Pair]) -> list[str]:
    return [f"{year}-{month:02}" for year, month in pairs]


def day_dates(pairs: Sequence[Pair]) -> list[str]:
    return [str(date(year, 1, 1) + timedelta(day - 1)) for year, day in pairs]


def week_dates(pairs: Sequence[Pair]) -> list[str]:
    """The Monday of each ISO week. Where week 1 follows 52 or 53, it is the next week."""
    weeks: dict[int, set[int]] = {}
    for year, week in pairs:
        weeks.setdefault(year, set()).add(week)
    starts = {min(weeks): date.fromisocalendar(min(weeks), 1, 1)}
    for year in range(min(weeks), max(weeks)):
        last, following = max(weeks.get(year, {0})), min(weeks.get(year + 1, {53}))
        length = date(year, 12, 28).isocalendar().week
        if last >= 52 and following <= 1:
            length = last - following + 1
        starts[year + 1] = starts[year] + timedelta(weeks=max(length, last))
    return [str(starts[year] + timedelta(weeks=week - 1)) for year, week in pairs]


def _split(pattern: re.Pattern[str], cells: list[str]) -> list[tuple[str, str]]:
    found = []
    for cell in cells:
        if not (match := pattern.fullmatch(cell)):
            return []
        found.append((match["year"], match["part"]))
    return found


def _whole(written: list[tuple[str, str]]) -> list[Pair]:
    years = full_years({year for year, _ in written})
    return [(years[year], int(part)) for year, part in written]


def _starts_again(pairs: list[Pair]) -> bool:
    return 1 < len({year for year, _ in pairs}) < len(set(pairs))


def _dates(cells: list[str], heading: str) -> list[str] | None:
    unit = time_unit(heading)
    if unit in ("second", "minute", "hour", "generation"):
        return None
    headed = unit in ("month", "week") or names_date(heading)
    bare = not unit and time_rank(heading) == 4  # as "time" is
    pairs = _whole(_split(_WINTER, cells))
    if len(set(pairs)) > 2 and all(part == (year + 1) % 100 for year, part in pairs):
        return [str(year) for year, _ in pairs]
    if pairs := _whole(_split(_MARKED[0], cells) or _split(_MARKED[1], cells)):
        return _months_or_weeks(pairs, unit) if unit == "week" or _past_december(pairs) else None
    if written := _split(_DAY, cells):
        pairs = _whole(written)
        fit = all(1 <= day <= 366 for _, day in pairs)
        return day_dates(pairs) if fit and (headed or _starts_again(pairs)) else None
    if written := _split(_DECIMAL, cells):
        return _decimal_dates(written, unit, headed, bare, heading)
    if written := _split(_YEAR_LAST, cells):
        # As a number, 10.2020 has lost its last zero.
        pairs = _whole([(year.ljust(4, "0"), part) for year, part in written])
        shown = any(len(year) == 4 for year, _ in written) or (headed and len(written[0][0]) == 3)
        dense = len(set(pairs)) >= 2 * len({year for year, _ in pairs})
        sure = headed or _starts_again(pairs) or any(x[0] == "0" for _, x in written)
        return _months_or_weeks(pairs, unit) if shown and dense and sure else None
    for pattern in _JOINED + _SHORT * (unit in ("month", "week", None)):
        zeros = 2 * (pattern is _SHORT[0])  # as a number, 15.10 has lost its last zero
        pairs = _whole([(year, part.ljust(zeros, "0")) for year, part in _split(pattern, cells)])
        sure = _starts_again(pairs) or unit == "week"
        years, parts = {x for x, _ in pairs}, {x for _, x in pairs}
        sure |= bare and pattern is _JOINED[0] and len(years) == 1 and 0 not in parts
        if pattern in _SHORT:  # 10.25 and 10.50 are decimals
            sure = _starts_again(pairs) and len(parts) > 5 and max(years) - min(years) < len(years)
            sure &= any(x % 5 for x in parts)  # as 1005 and 1010 are times of day
            if sure and not unit:  # 03.15 and 15.03 may be days of March
                weeks = max(parts) > 31 and min(parts) > 0
                rising = np.mean([a <= b for a, b in itertools.pairwise(pairs)]) > 0.9
                sure = bool(rising) and len(pairs) > 3 * len(years) and (max(parts) <= 12 or weeks)
        if pairs and sure and (dates := _months_or_weeks(pairs, unit)):
            return dates
    return _short_years(_split(_MONTH_FIRST, cells) or _split(_MONTH_LAST, cells), unit)


def _past_december(pairs: list[Pair]) -> bool:
    """Too often for slips of the hand."""
    late = [part for _, part in pairs if part > 12]
    return 5 * len(late) > len(pairs) or {13, 14} <= {*late}


def _months_or_weeks(pairs: list[Pair], unit: str | None) -> list[str] | None:
    if unit != "week" and not _past_december(pairs):
        return month_dates(pairs) if all(part for _, part in pairs) else None
    fit = unit != "month" and all(part <= 53 for _, part in pairs)
    fit &= unit == "week" or len({part for _, part in pairs}) >= 8
    return week_dates(pairs) if fit else None


def _decimal_dates(
    written: list[tuple[str, str]], unit: str | None, headed: bool, bare: bool, heading: str
) -> list[str] | None:
    """True decimal years, such as 2015.25, reach into the second half of the year."""
    parts = {part for _, part in written}
    pairs = _whole(written)
    if parts <= {*"1234"} and (
        "quarter" in heading.lower() or (len(parts) == 4 and _starts_again(pairs) and not headed)
    ):
        return month_dates([(year, 3 * quarter - 2) for year, quarter in pairs])
    # 2015.1 is January where 2015.10 or 2015.2 to 2015.9 stand beside it, and otherwise October.
    unpadded = not any(x[0] == "0" for x in parts) and {"9", "10"} <= parts
    if not unpadded:
        pairs = _whole([(year, part.ljust(2, "0")) for year, part in written])
    seen = sorted({part for _, part in pairs})
    stepwise = bare and len(seen) > 3 and np.median(np.diff(seen)) == 1  # 2016.01, 2016.02
    if not (_starts_again(pairs) or stepwise or (headed and len(parts) > 1)):
        return None
    # Without a heading to say so, weeks must follow one another or turn the year at 52.
    weekly = len(seen) > 1 and (np.median(np.diff(seen)) == 1 or (seen[0] < 5 and seen[-1] > 48))
    if not seen[0] or (_past_december(pairs) and not (unit == "week" or weekly)):
        return None
    return _months_or_weeks(pairs, unit)


def _short_years(written: list[tuple[str, str]], unit: str | None) -> list[str] | None:
    """Jan-15 is a month of 2015 if the months move on while the number stays."""
    months = [int(x) if x.isdigit() else MONTHS.get(x.lower(), 0) for _, x in written]
    if len(written) < 2 or not all(1 <= month <= 12 for month in months):
        return None
    pairs = _whole([(year, str(month)) for (year, _), month in zip(written, months, strict=True)])
    steps = np.abs(np.diff([12 * year + month for year, month in pairs]))
    monthly = 2 * ((steps > 0) & (steps < 12)).sum() > (steps > 0).sum()
    numbers = [int(year) for year, _ in written]
    if written[0][1].isdigit() and max(numbers) <= 12:  # 01/03, 02/03 may be days of March
        monthly &= _starts_again(pairs) and 12 in months and steps.max() < 12
    sure = monthly or unit in ("month", "year") or max(numbers) > 31
    return month_dates(pairs) if sure else None
