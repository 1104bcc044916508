"""Which column of a table is the time, and which hold the values."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitkit._errors import DataError, choices
from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers.parsing._cells import (
    find_decimal_mark,
    holds_dates,
    is_missing,
    mostly_values,
    to_number,
)
from fitkit.data.readers.parsing._date_spellings import MONTHS, parse_date
from fitkit.data.readers.parsing._time_names import names_time, time_unit

_ROW_NUMBERS = ("", "unnamed: 0", "rownames", "index", "...1", "#", "row")
_CALENDAR = ("year", "month", "day")


class Layout(NamedTuple):
    time: int
    values: list[int]
    decimal: str


def find_layout(
    table: RawTable,
    samples: Iterable[RawTable],
    name: str,
    time: str | None,
    values: str | Sequence[str] | None,
    decimal: str | None,
) -> Layout:
    """Each of `samples` is the table, or a part of it in which no time should repeat."""
    filled = _filled(table)
    if time is None:
        found = (i for sample in samples if (i := _find_time(sample, filled)) is not None)
        if (time_column := next(found, None)) is None:
            labels = ", ".join(map(table.label, range(len(table.names))))
            raise DataError(
                f"{name}: which column is the time? Name one of {labels} with time= or --time."
            )
    else:
        time_column = column_named(table, time, name)
    wanted = _find_values(table, filled, time_column, values, name)
    numbers = [table.columns[i] for i in (*wanted, time_column)]
    decimal = decimal or find_decimal_mark(numbers, table.places, table.delimiter)
    return Layout(time_column, wanted, decimal)


def column_named(table: RawTable, wanted: str, name: str) -> int:
    labels = [table.label(i) for i in range(len(table.names))]
    wanted = str(wanted).strip()

    def loose(text: str) -> str:
        return " ".join(text.casefold().split())

    def without_unit(text: str) -> str:
        return loose(text).partition(" (")[0]

    for fold in (str, loose, without_unit):
        key = wanted if fold is str else loose(wanted)
        found = [i for i, label in enumerate(labels) if fold(label) == key]
        if len(found) > 1:
            raise DataError(f"{name} has {len(found)} columns named {wanted!r}. Rename one.")
        if found:
            return found[0]
    if wanted in (positions := [f"column {i + 1}" for i in range(len(labels))]):
        return positions.index(wanted)
    raise DataError(f"{name} has no column {wanted!r}. {choices(wanted, labels)}")


def _filled(table: RawTable) -> list[int]:
    """The columns that hold numbers or dates, apart from row numbers."""
    columns = [i for i, cells in enumerate(table.columns) if mostly_values(cells)]
    if any(table.names) and len(columns) > 2 and table.names[columns[0]].lower() in _ROW_NUMBERS:
        return columns if holds_dates(table.columns[columns[0]]) else columns[1:]
    return columns


def _holds_clock(cells: list[str]) -> bool:
    first = next((cell for cell in cells if not is_missing(cell)), "")
    return (written := parse_date(first)) is not None and written.form == "clock"


def time_columns(table: RawTable, filled: list[int] | None = None) -> list[int]:
    """Those that are headed like a time, or hold dates. A time of day comes last."""
    filled = _filled(table) if filled is None else filled
    named = [i for i in filled if names_time(table.names[i]) or holds_dates(table.columns[i])]
    return [i for i in named if not _holds_clock(table.columns[i])] or named


def _numbers(table: RawTable, column: int) -> np.ndarray:
    return np.array([to_number(x.replace(",", "."), ".") for x in table.columns[column]], float)


def _in_order(numbers: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _falls(numbers: np.ndarray) -> bool:
    return bool((numbers[1:] < numbers[:-1]).any())


def _find_time(table: RawTable, filled: list[int]) -> int | None:
    named = time_columns(table, filled)
    if len(named) == 1:
        return named[0]
    if not named:
        return filled[0] if filled and _in_order(_numbers(table, filled[0])) else None
    years = [_numbers(table, i) for i in named if time_unit(table.names[i]) == "year"]
    for i in named:
        if len(set(table.columns[i])) == len(table.places):
            # A week or a day that starts again each year is not the time.
            order = np.argsort(_numbers(table, i), kind="stable")
            if holds_dates(table.columns[i]) or not any(_falls(x[order]) for x in years):
                return i
    return None


def _find_values(
    table: RawTable, filled: list[int], time: int, values: str | Sequence[str] | None, name: str
) -> list[int]:
    if values is not None:
        labels = values if isinstance(values, list | tuple) else [values]
        wanted = [column_named(table, str(label), name) for label in labels]
    else:
        others = [i for i in filled if i != time and not names_time(table.names[i])]
        wanted = [i for i in others if not holds_dates(table.columns[i])]
    if not wanted or time in wanted:
        raise DataError(
            f"{name} needs a column of numbers besides its time, {table.label(time)!r}. "
            "Add one, or name it with values= or --values."
        )
    return wanted


def join_time(table: RawTable) -> RawTable:
    """One column of dates, where year, month and day, or date and hour, have a column each."""
    return _join_clock(_join_calendar(table))


def _join_calendar(table: RawTable) -> RawTable:
    headings = [name.lower() for name in table.names]
    parts = [headings.index(word) for word in _CALENDAR if word in headings]
    if not {"year", "month"} <= {*headings} or any(map(holds_dates, table.columns)):
        return table
    rows = list(zip(*(table.columns[i] for i in parts), strict=True))
    if any(names_time(name) for i, name in enumerate(table.names) if i not in parts):
        return table
    # Where the years tell the rows apart, or only the last part varies, that is the time.
    if len({row[0] for row in rows}) == len(rows) or len({row[:-1] for row in rows}) == 1:
        return table
    dates = [
        "-".join([year, str(MONTHS.get(month.lower(), month)).zfill(2), *day]) if year else ""
        for year, month, *day in rows
    ]
    calendar = re.compile(r"\d{4}-(0[1-9]|1[0-2])(-([0-2]?\d|3[01]))?")
    days_run_on = any(row[-1].isdigit() and int(row[-1][:9]) > 31 for row in rows)
    if days_run_on or not any(map(calendar.fullmatch, dates)):
        return table
    rest = table.without(parts)
    return replace(rest, names=["date", *rest.names], columns=[dates, *rest.columns])


def _join_clock(table: RawTable) -> RawTable:
    clocks = [i for i, cells in enumerate(table.columns) if _holds_clock(cells)]
    if len(clocks) != 1:
        return table
    dates = [i for i, x in enumerate(table.columns) if i not in clocks and holds_dates(x)]
    if len(dates) != 1 or len(set(table.columns[dates[0]])) == len(table.places):
        return table
    columns = list(table.columns)
    pairs = zip(columns[dates[0]], columns[clocks[0]], strict=True)
    columns[dates[0]] = [day if is_missing(hour) else f"{day} {hour}" for day, hour in pairs]
    return replace(table, columns=columns).without(clocks)
