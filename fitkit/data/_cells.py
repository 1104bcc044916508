"""What the text in a cell means: a number, a date, or a missing value."""

import re
from datetime import UTC, datetime

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", "?", "."})

_GAPS = " \u00a0\u202f\u2009'’"
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?|\d{4}-\d\d|"
    r"(\d{1,2}[- ])?[A-Za-z]{3,9}[- ](\d{1,2},? )?(\d\d){1,2}"
)
_PACKED = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_EITHER_ORDER = [f"%d{mark}%m{mark}{year}" for mark in "/-" for year in ("%Y", "%y")]
_ONE_ORDER = ["%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%Y-%m", "%d-%b-%y"]
_ONE_ORDER += [
    form.replace("%b", month)
    for form in ("%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y", "%b %Y")
    for month in ("%b", "%B")
]
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_GAPS}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+−]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_value(cell: str) -> bool:
    """Whether the cell looks like a number or a date."""
    return is_number(cell) or bool(_DATE.fullmatch(cell) and _could_be_date(cell))


def _could_be_date(cell: str) -> bool:
    word = re.search(r"[A-Za-z]{3}", cell)
    return not word or bool(_MONTH.match(word[0]))


def to_number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a number."""
    if is_missing(cell):
        return np.nan
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    bare = re.sub(f"[{',' if decimal == '.' else '.'}{_GAPS}]", "", cell)
    return float(bare.replace(",", ".").replace("−", "-"))


def find_decimal_mark(columns: list[list[str]], places: list[str], delimiter: str | None) -> str:
    """The decimal mark that the numbers show. 1,234 and 1.234 alone do not show it."""
    doubt = None
    for cells in columns:
        marked = [row for row, cell in enumerate(cells) if is_number(cell) and {*cell} & {*".,"}]
        for row in marked:
            fitting = [mark for mark in ".," if to_number(cells[row], mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
        # Three decimals on every number are decimals. On only some, they may be thousands.
        uniform = len(marked) == sum(map(is_number, cells))
        if marked and not doubt:
            usual = delimiter == "," or (delimiter != ";" and uniform)
            doubt = None if usual and "." in cells[marked[0]] else (marked[0], cells[marked[0]])
    if doubt is None:
        return "."
    row, cell = doubt
    raise DataError(
        f"{places[row]}: {cell} could be {to_number(cell, '.'):g} or {to_number(cell, ','):g}. "
        'Name the decimal mark with decimal="." or ",", or with --decimal.'
    )


def unpack_dates(cells: list[str]) -> list[str]:
    """20240131 as 2024-01-31 and 202401 as 2024-01, if every cell is written so."""
    found = [match for cell in cells if (match := _PACKED.fullmatch(cell))]
    if len(found) < len(cells):
        return cells
    return ["-".join(filter(None, match.groups())) for match in found]


def to_days(cells: list[str], places: list[str], day_first: bool | None) -> Array:
    """Dates as days since the earliest. Day and month are never swapped by guess."""
    orders = {True: _EITHER_ORDER, False: [f"%m{form[2]}%d{form[5:]}" for form in _EITHER_ORDER]}
    forms = [*_ONE_ORDER, *(f for key in orders if day_first in (None, key) for f in orders[key])]
    readings, furthest = [], 0
    for form in ["iso", *forms]:
        dates = []
        for cell in cells:
            if (date := _to_date(cell, form)) is None:
                break
            dates.append(date.timestamp() / 86400)
        furthest = max(furthest, len(dates))
        if len(dates) == len(cells):
            readings.append(np.array(dates) - min(dates))
    if not readings:
        raise DataError(
            f"{places[furthest]}: {cells[furthest]!r} is not a time like those above it. "
            "Use numbers, or dates such as 2024-01-31."
        )
    if any(not np.array_equal(reading, readings[0]) for reading in readings):
        raise DataError(
            f"{places[0]}: dates such as {cells[0]} could have the day or the month first. Say "
            "which with day_first=True or False, or with --day-first or --month-first."
        )
    return readings[0]


def _to_date(cell: str, form: str) -> datetime | None:
    for clock in _CLOCKS if ":" in cell and form != "iso" else ("",):
        try:
            date = (
                datetime.fromisoformat(cell)
                if form == "iso"
                else datetime.strptime(cell, form + clock)
            )
        except ValueError:
            continue
        return date if date.tzinfo else date.replace(tzinfo=UTC)
    return None
