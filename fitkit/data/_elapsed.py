"""Dates as time since the first of them, in any unit."""

import contextlib
from datetime import date, datetime, timedelta

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit.data.readers.parsing._date_spellings import parse_date
from fitkit.data.readers.parsing._dates import to_days

_PER_DAY = {"second": 86400, "minute": 1440, "hour": 24, "day": 1}
_DAYS = {"week": 7, "month": 365.25 / 12, "year": 365.25}
_MONTHS = {"month": 1, "year": 12}
_INSTANT = 1e-8  # days: under a millisecond, and over the rounding of a date


def _moment(days: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=round(days * 86400, 3))


def _days(text: str, day_first: bool | None = None) -> float | None:
    """Days since 1970, for a date that shows its century and can be read in only one way."""
    written = parse_date(text)
    if written is None or not any(len(part) == 4 for part in written.parts):
        return None
    found = set()
    for order in (True, False) if day_first is None and written.form != "." else (day_first,):
        with contextlib.suppress(DataError):
            found.add(float(to_days([text], [""], order)[0]))
    return found.pop() if len(found) == 1 else None


def origin_of(cell: str, days: float) -> str:
    """The first date as it was written, or in ISO form if alone it would be unclear."""
    written = parse_date(cell)
    if _days(cell) == days or (written and written.form == "clock"):
        return cell.removesuffix(" 00:00:00")
    return str(_moment(days)).removesuffix(" 00:00:00")


def _calendar_months(days: Array) -> Array:
    """Months since 1970, with the days past the first as a fraction."""
    whole = np.floor(days).astype("datetime64[D]").astype("datetime64[M]")
    return whole.astype(float) + (days - whole.astype("datetime64[D]").astype(float)) / 31


def _scaled(days: Array, unit: str) -> Array:
    return days * _PER_DAY[unit] if unit in _PER_DAY else days / _DAYS[unit]


def elapsed(days: Array, unit: str) -> Array:
    """Rising days since 1970 as time since the first. Whole calendar months stay whole."""
    if unit not in _PER_DAY | _DAYS:
        raise SettingError(
            f"Dates cannot be counted in {unit}s. Give time_unit= or --time-unit one of "
            f"{', '.join(_PER_DAY | _DAYS)}."
        )
    if unit in _MONTHS:
        months = _calendar_months(days) - _calendar_months(days[:1])
        if np.allclose(months, np.round(months), 0, 1e-9):
            return np.round(months) / _MONTHS[unit]
    if unit in _PER_DAY and unit != "day":
        return np.round((days - days[0]) * 86400, 5) / (86400 / _PER_DAY[unit])
    return _scaled(days - days[0], unit)


def date_as_time(
    given: object, origin: str, unit: str | None, times: Array, last: bool
) -> float | None:
    """Where a date falls among `times`: its start, or with `last` its end. None if it is none."""
    if not isinstance(given, str | date | np.datetime64) or unit not in _PER_DAY | _DAYS:
        return None
    text = str(given).strip()
    text = text if isinstance(given, str) else text.removesuffix(" 00:00:00")
    days, start, written = _days(text), _days(origin), parse_date(text)
    if days is None or start is None or written is None or unit is None:
        return None
    if last and ":" not in text:
        length = 7 if "w" in text.lower() and text[0].isdigit() and len(text) < 9 else 1
        if written.form == "month":
            months = 3 if "q" in text.lower() else 1
            later = np.datetime64(_moment(days), "M") + months
            length = int(later.astype("datetime64[D]").astype(float) - days)
        days += length - 2 * _INSTANT
    ends = np.array([start, days + (_INSTANT if last else -_INSTANT)])
    if unit in _MONTHS and np.allclose(x := times * _MONTHS[unit], np.round(x), 0, 1e-9):
        return float(np.diff(_calendar_months(ends))[0]) / _MONTHS[unit]
    return float(_scaled(np.diff(ends), unit)[0])
