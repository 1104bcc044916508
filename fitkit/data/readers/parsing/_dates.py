"""A column of dates as a count of days. Day and month are never swapped by guess."""

import re
from datetime import date

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit.data.readers.parsing._date_spellings import SEASONS, Written, parse_date

_PACKED = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")
_DAY_DOT_MONTH = re.compile(r"([0-2]?\d|3[01])\.(0\d|1[0-2])|(0?\d|1[0-2])\.([0-2]\d|3[01])")
_EPOCH = date(1970, 1, 1).toordinal()
SERIAL_1970 = 25_569
_SERIALS = (10_000, 80_000)  # a spreadsheet's day numbers, from 1927 to 2119
# Where the year, the month and the day stand.
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)
_IN_FULL = "Write dates in full, such as 2024-01-31."


def unpack_dates(cells: list[str]) -> list[str]:
    """20240131 as 2024-01-31 and 202401 as 2024-01, if every cell is written so."""
    if not all(map(_PACKED.fullmatch, cells)):
        return cells
    return ["-".join(filter(None, (cell[:4], cell[4:6], cell[6:]))) for cell in cells]


def are_serial_dates(numbers: Array, cells: list[str], places: list[str]) -> bool:
    """For numbers headed as dates. Those that are dates in disguise, like 27.02, are refused."""
    if _SERIALS[0] <= numbers.min() and numbers.max() <= _SERIALS[1]:
        return True
    packed = all(cell.isdigit() and 5 <= len(cell) <= 8 for cell in cells)
    if packed or all(map(_DAY_DOT_MONTH.fullmatch, cells)):
        raise DataError(
            f"{places[0]}: {cells[0]} is headed as a date, but does not show its year, month and "
            f"day. {_IN_FULL} If it is a plain number, head the column 'time'."
        )
    return False


def to_days(cells: list[str], places: list[str], day_first: bool | None) -> Array:
    """Days since 1970, or since midnight for times of day."""
    written: list[Written] = []
    for cell, place in zip(cells, places, strict=True):
        item = parse_date(cell)
        if item and item.form == "no year":
            raise DataError(f"{place}: the date {cell!r} lacks its year or its day. {_IN_FULL}")
        # A spreadsheet that converted only some of the dates has swapped their day and month.
        if item is None or (written and item.form != written[0].form):
            raise _unlike(cell, place)
        written.append(item)
    if written[0].form == "clock":
        return _clock_days(written, cells, places)
    attempts = [_read(written, order) for order in _orders(written[0].form, day_first)]
    readings = [days for days in attempts if len(days) == len(cells)]
    if not readings:
        furthest = max(map(len, attempts))
        raise _unlike(cells[furthest], places[furthest])
    if written[0].form == "." and day_first is None:
        readings = readings[:1]  # with dots, the day is first wherever it can be
    if any(not np.array_equal(x - x.min(), readings[0] - readings[0].min()) for x in readings):
        raise DataError(
            f"{places[0]}: dates such as {cells[0]} could have the day or the month first. Say "
            "which with day_first=True or False, or with --day-first or --month-first."
        )
    if any(name in cells[0].lower() for name in SEASONS):
        _check_seasons_in_order(readings[0], cells, places)
    _check_short_years(
        written, np.ptp(readings[0]), day_first, f"{places[0]}: dates such as {cells[0]}"
    )
    return readings[0]


def _check_seasons_in_order(days: Array, cells: list[str], places: list[str]) -> None:
    """A winter may open its year or end it, and in the south the seasons are reversed."""
    steps = np.diff(days)
    if len(back := np.flatnonzero(steps < 0)) and (steps > 0).any():
        row = back[0] + 1
        raise DataError(
            f"{places[row]}: {cells[row]} seems to come before {cells[row - 1]}, which is above "
            "it. Put the year and the season in columns of their own, or write the month."
        )


def _orders(form: str, day_first: bool | None) -> list[tuple[int, int, int]]:
    if form in ("full", "month"):
        return [_YEAR_FIRST]
    return {None: [_DAY_FIRST, _MONTH_FIRST], True: [_DAY_FIRST], False: [_MONTH_FIRST]}[day_first]


def _read(written: list[Written], order: tuple[int, int, int]) -> Array:
    """Days since 1970, as far as the dates can be read in this order."""
    year, month, day = order
    years = full_years({item.parts[year] for item in written})
    days = []
    for _, parts, seconds in written:
        try:
            ordinal = date(years[parts[year]], int(parts[month]), int(parts[day])).toordinal()
        except (KeyError, ValueError):
            break
        days.append(((ordinal - _EPOCH) * 86400 + seconds) / 86400)
    return np.array(days)


def full_years(years: set[str]) -> dict[str, int]:
    """Two-digit years go in the shortest stretch that holds them: 68 before 69, 99 before 00.

    A stretch that ends before 50 is in this century.
    """
    full = {year: int(year) for year in years if len(year) == 4}
    short = sorted(int(year) for year in years if len(year) == 2)
    if not short:
        return full
    first = short[int(np.argmax(np.diff(short, prepend=short[-1] - 100)))]
    recent = not first or (first == short[0] and short[-1] < 50)
    start = min(full.values()) - 50 if full else first + (2000 if recent else 1900)
    return full | {f"{year:02}": start + (year - start) % 100 for year in short}


def _check_short_years(
    written: list[Written], span: float, day_first: bool | None, subject: str
) -> None:
    open_order = written[0].form not in ("full", "month")
    if any(len(item.parts[2 if open_order else 0]) == 4 for item in written):
        return
    if open_order and day_first is None:
        other = _read(written, _YEAR_FIRST)
        if len(other) == len(written) and np.ptp(other) < span:
            raise DataError(
                f"{subject} could have the year first. If so, write it with four digits. If not, "
                "say what is first with day_first=True or False, or --day-first or --month-first."
            )
    # Past half a century, only an unbroken run of years shows where it starts.
    years = {item.parts[2 if open_order else 0] for item in written}
    if span > 50 * 365.25 and (len(years) > 90 or len(years) < span / 365.25 * 0.8):
        raise DataError(f"{subject} do not show their century. {_IN_FULL}")


def _clock_days(written: list[Written], cells: list[str], places: list[str]) -> Array:
    seconds = np.array([item.seconds for item in written])
    if len(back := np.flatnonzero(np.diff(seconds) < 0)):
        row = back[0] + 1
        raise DataError(
            f"{places[row]}: {cells[row]} is earlier than the time above it, and may be on "
            "another day. Write each time with its date, such as 2024-01-31 06:00."
        )
    return seconds / 86400


def _unlike(cell: str, place: str) -> DataError:
    return DataError(
        f"{place}: {cell!r} is not a time like those above it. Use numbers, or dates such as "
        "2024-01-31."
    )
