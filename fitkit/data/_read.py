"""A series from a user's file or DataFrame."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError, choices
from fitkit.data._cells import (
    find_decimal_mark,
    is_missing,
    is_number,
    is_value,
    to_days,
    to_number,
    unpack_dates,
)
from fitkit.data._series import Series
from fitkit.data._text import Table, read_table
from fitkit.data._time_names import names_time, time_unit

_MISSING_CODES = (-99, -999, -9999, -99999)
_ROW_NUMBERS = ("", "unnamed: 0", "rownames", "index")


class Layout(NamedTuple):
    time: int
    values: list[int]
    decimal: str


def read_series(
    source: str | PathLike[str] | pd.DataFrame | pd.Series,
    time: str | None = None,
    values: str | Sequence[str] | None = None,
    *,
    counts: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Series:
    """Read a series from delimited text or from pandas.

    Parameters
    ----------
    source
        A path, a DataFrame or a pandas Series.
    time
        The time column. By default, one headed like "day", "year", "time" or "date"; failing that,
        the index or the first column. Dates become days since the earliest.
    values
        The value column or columns. By default, all other columns of numbers.
    counts
        Whether the values count individuals, and so carry demographic noise. By default they do if
        they are all whole numbers. Pass False for an index or a density.
    decimal
        "." or ",", for a file whose numbers do not show which it uses.
    day_first
        Whether 01/02/2024 is in February, for a file whose dates do not show it.
    """
    name, table, decimal = open_table(source, decimal)
    layout = find_layout(table, table, name, time, values, decimal)
    return series_of(table, name, layout, counts, day_first)


def open_table(
    source: Any, decimal: str | None, labelled: bool = False
) -> tuple[str, Table, str | None]:
    """The source's name, its cells, and their decimal mark if that is known."""
    if decimal not in (None, ".", ","):
        raise SettingError(f'decimal must be "." or ","; got {decimal!r}.')
    if isinstance(source, pd.DataFrame | pd.Series):
        return "data", _frame_table(source), decimal or "."
    if isinstance(source, str | PathLike):
        return Path(source).name, read_table(Path(source), labelled), decimal
    raise DataError(f"Give a path or a DataFrame to read; got {type(source).__name__}.")


def find_layout(
    table: Table,
    one_series: Table,
    name: str,
    time: str | None,
    values: str | Sequence[str] | None,
    decimal: str | None,
) -> Layout:
    """`one_series` is the table, or those of its rows in which no time should repeat."""
    time_column = _find_time(one_series, name) if time is None else column_named(table, time, name)
    wanted = _find_values(table, time_column, values, name)
    numbers = [table.columns[i] for i in (*wanted, time_column)]
    decimal = decimal or find_decimal_mark(numbers, table.places, table.delimiter)
    return Layout(time_column, wanted, decimal)


def series_of(
    table: Table, name: str, layout: Layout, counts: bool | None, day_first: bool | None
) -> Series:
    time_column, wanted, decimal = layout
    columns = {_label(table, i): _numbers(table, i, decimal) for i in wanted}
    if len(columns) < len(wanted):
        raise DataError(f"{name} has two columns with one name. Rename one.")
    times, unit, rows = _times(table, time_column, wanted, decimal, day_first)
    columns = {label: column[rows] for label, column in columns.items()}
    counted = _counted(columns, counts, name)
    return Series(name, unit, times, columns, counted, _label(table, time_column))


def _frame_table(source: pd.DataFrame | pd.Series) -> Table:
    """As text, so that a frame meets the same checks as a file. `repr` loses no digit."""
    frame = source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
    names = [str(name).strip() for name in frame.columns]
    columns = [frame.iloc[:, i] for i in range(len(names))]
    index = frame.index
    row_numbers = index.name is None and pd.api.types.is_integer_dtype(index)
    if index.nlevels == 1 and (len(names) == 1 or not row_numbers):
        unnamed = "" if any(map(names_time, names)) else "time"
        if str(index.name) not in names:
            names, columns = [str(index.name or unnamed), *names], [index.to_series(), *columns]
    cells = [[_text(cell) for cell in column.tolist()] for column in columns]
    return Table(names, cells, [f"data, row {label}" for label in index])


def _text(cell: Any) -> str:
    if isinstance(cell, pd.Timedelta):
        return str(pd.Timestamp("2000-01-01") + cell)
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell).strip()


def _label(table: Table, column: int) -> str:
    return table.names[column] or f"column {column + 1}"


def column_named(table: Table, wanted: str, name: str) -> int:
    labels = [_label(table, i) for i in range(len(table.names))]
    for fold in (str, str.casefold):
        found = [i for i, label in enumerate(labels) if fold(label) == fold(str(wanted).strip())]
        if len(found) > 1:
            raise DataError(f"{name} has {len(found)} columns named {wanted!r}. Rename one.")
        if found:
            return found[0]
    raise DataError(f"{name} has no column {wanted!r}. {choices(wanted, labels)}")


def _filled(table: Table) -> list[int]:
    """The columns that hold numbers or dates, apart from row numbers."""
    columns = []
    for i, cells in enumerate(table.columns):
        present = [cell for cell in cells if not is_missing(cell)]
        if present and 2 * sum(map(is_value, present)) >= len(present):
            columns.append(i)
    headed = any(table.names)
    numbered = headed and len(columns) > 2 and table.names[columns[0]].lower() in _ROW_NUMBERS
    return columns[1:] if numbered else columns


def _holds_dates(cells: list[str]) -> bool:
    return 2 * sum(is_value(cell) and not is_number(cell) for cell in cells) > len(cells)


def time_columns(table: Table) -> list[int]:
    """Those that are headed like a time, or hold dates."""
    filled = _filled(table)
    return [i for i in filled if names_time(table.names[i]) or _holds_dates(table.columns[i])]


def _find_time(table: Table, name: str) -> int:
    filled = _filled(table)
    named = time_columns(table)
    distinct = [i for i in named if len(set(table.columns[i])) == len(table.places)]
    if distinct or len(named) == 1:
        return (distinct or named)[0]
    if filled and not named:
        first = [to_number(cell.replace(",", "."), ".") for cell in table.columns[filled[0]]]
        steps = np.diff(np.array(first, dtype=float))
        if (steps >= 0).all() or (steps <= 0).all():
            return filled[0]
    labels = ", ".join(_label(table, i) for i in range(len(table.names)))
    raise DataError(f"{name}: which column is the time? Name one of {labels} with time= or --time.")


def _find_values(
    table: Table, time: int, values: str | Sequence[str] | None, name: str
) -> list[int]:
    if values is not None:
        labels = values if isinstance(values, list | tuple) else [values]
        wanted = [column_named(table, str(label), name) for label in labels]
    else:
        others = [i for i in _filled(table) if not _holds_dates(table.columns[i])]
        wanted = [i for i in others if i != time and not names_time(table.names[i])]
    if not wanted or time in wanted:
        raise DataError(
            f"{name} needs a column of numbers besides its time, {_label(table, time)!r}. "
            "Add one, or name it with values= or --values."
        )
    return wanted


def _numbers(table: Table, column: int, decimal: str) -> Array:
    numbers = np.empty(len(table.places))
    for row, cell in enumerate(table.columns[column]):
        value = to_number(cell, decimal)
        if value is None or abs(value) > 1e100:
            raise DataError(
                f"{table.places[row]}: {cell!r} in {_label(table, column)!r} is not a number "
                f"with {decimal!r} as its decimal mark. Correct it, or write NA if it is missing."
            )
        numbers[row] = value
    coded = np.isin(numbers, _MISSING_CODES)
    if coded.any() and not (numbers[~coded] < 0).any():
        row = int(coded.argmax())
        raise DataError(
            f"{table.places[row]}: {numbers[row]:g} in {_label(table, column)!r} looks like a "
            "code for a missing value. Write NA instead."
        )
    return numbers


def _times(
    table: Table, column: int, wanted: list[int], decimal: str, day_first: bool | None
) -> tuple[Array, str | None, Array]:
    """The times in order, their unit, and the row that each came from."""
    cells, label = table.columns[column], _label(table, column)
    rows = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    for row in sorted(set(range(len(cells))) - set(rows)):
        if not all(is_missing(table.columns[i][row]) for i in wanted):
            raise DataError(
                f"{table.places[row]}: a value has no {label}. Add it, or drop the row."
            )
    if not rows:
        raise DataError(f"The time column {label!r} is empty. Name another with time= or --time.")
    dates = unpack_dates([cells[row] for row in rows])
    if _holds_dates(dates):
        times = to_days(dates, [table.places[row] for row in rows], day_first)
        unit: str | None = "day"
    else:
        times, unit = _numbers(table, column, decimal)[rows], time_unit(label)
    order = np.argsort(times, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(times[order]) == 0)):
        row = rows[order[repeats[0] + 1]]
        raise DataError(
            f"{table.places[row]}: {label} {cells[row]} appears twice. Remove one, or put each "
            "replicate in a column of its own. If a column names the replicates, give it to "
            "read_many or --by."
        )
    return times[order], unit, np.array(rows)[order]


def _counted(columns: dict[str, Array], counts: bool | None, name: str) -> frozenset[str]:
    whole = {
        label
        for label, column in columns.items()
        if ((column >= 0) & (column == np.round(column)) | np.isnan(column)).all()
    }
    if counts and not whole:
        raise DataError(
            f"{name}: counts must be whole numbers, zero or more, and these are not. "
            "Round them, or read them as an index with counts=False or --index."
        )
    return frozenset(() if counts is False else whole)
