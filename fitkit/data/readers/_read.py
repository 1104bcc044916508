"""A series from a user's file or table."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit._provenance import repeatable
from fitkit._warnings import CodedWarning, warn_of
from fitkit.data._series import Series, SeriesInternals
from fitkit.data.readers._layout import Layout, find_layout, join_time
from fitkit.data.readers._open import open_table
from fitkit.data.readers._raw_table import Hints, RawTable
from fitkit.data.readers._time_outliers import time_outliers
from fitkit.data.readers.formats._frames import IN_MEMORY
from fitkit.data.readers.parsing._cells import holds_dates, is_missing
from fitkit.data.readers.parsing._dates import are_serial_dates, to_days, unpack_dates
from fitkit.data.readers.parsing._time_names import names_date, time_unit
from fitkit.data.readers.parsing._values import (
    Codes,
    counted,
    read_numbers,
    refuse_coded_times,
    refuse_codes,
    refuse_negative_counts,
)

Readable: TypeAlias = (
    str | PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | Array | Mapping | Sequence
)
Times: TypeAlias = str | Array | Sequence[Any] | pd.Index | pd.Series | None
Missing: TypeAlias = str | float | Sequence[str | float] | None


class Settings(NamedTuple):
    counts: bool | None
    day_first: bool | None
    codes: Codes


@repeatable("fk.read_series")
def read_series(
    source: Readable,
    time: Times = None,
    values: str | Sequence[str] | None = None,
    *,
    counts: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    missing: Missing = None,
) -> Series:
    """Read a series from delimited text, a workbook, an R file or a table in memory.

    Parameters
    ----------
    source
        A path or an open file; a DataFrame or a pandas Series; a dict of columns; or an array
        with a row for each time, and the time first.
    time
        The time column. By default, one headed like "day", "year", "time" or "date"; failing that,
        the index or the first column. Dates become days since the earliest. For data in memory,
        it may be the times themselves.
    values
        The value column or columns. By default, all other columns of numbers.
    counts
        Whether the values count individuals, and so carry demographic noise. By default they do if
        they are all whole numbers. Pass False for an index, a density or signed data.
    decimal
        "." or ",", for a file whose numbers do not show which it uses.
    day_first
        Whether 01/02/2024 is in February, for a file whose dates do not show it.
    sheet
        The name of a sheet, or of an object in an R file, where several hold tables.
    missing
        Your own code or codes for a missing value, such as -999 or "nd". An empty list says that
        there are none, so that a value such as 999 is real.
    """
    settings = check_settings(counts, day_first, missing, decimal)
    name, table = open_table(source, time, sheet, Hints(missing=settings.codes.words))
    table.refuse_faults()
    table, column = with_time(table, time)
    layout = find_layout(table, [table], name, column, values, known_decimal(source, decimal))
    return series_of(table, name, layout, settings)


def check_settings(
    counts: bool | None, day_first: bool | None, missing: Missing, decimal: str | None
) -> Settings:
    if decimal not in (None, ".", ","):
        raise SettingError(f'decimal must be "." or ","; got {decimal!r}.')
    if day_first not in (None, True, False):
        raise SettingError(f"day_first must be True or False; got {day_first!r}.")
    return Settings(counts, day_first, Codes.of(missing))


def known_decimal(source: Readable, decimal: str | None) -> str | None:
    return decimal or ("." if isinstance(source, IN_MEMORY) else None)


def with_time(table: RawTable, time: Times) -> tuple[RawTable, str | None]:
    """The table with its time in one column, and that column's name if the user chose it."""
    if time is None:
        return join_time(table), None
    return table, str(time) if np.isscalar(time) else table.names[0]


def series_of(table: RawTable, name: str, layout: Layout, settings: Settings) -> Series:
    if len({table.label(i) for i in layout.values}) < len(layout.values):
        raise DataError(f"{name} has two columns with one name. Rename one.")
    columns = {}
    for i in layout.values:
        columns[i] = settings.codes.blank(read_numbers(table, i, layout.decimal), layout.decimal)
        refuse_codes(table, i, columns[i], settings.codes)
        if settings.counts is not False:
            refuse_negative_counts(table, i, columns[i])
    rows = _timed_rows(table, layout.time, columns)
    timed = table if len(rows) == len(table.places) else table.part(rows)
    times, dated = _times(timed, layout, settings)
    order = _order(timed, layout.time, times)
    cautions = _outlier_warnings(timed, layout.time, times)
    warn_of(cautions)
    origin = timed.columns[layout.time][order[0]] if dated else None
    ordered = {table.label(i): column[rows][order] for i, column in columns.items()}
    counts = counted(table, columns, settings.counts)
    label = table.label(layout.time)
    unit = "day" if dated else time_unit(label)
    places = {t: x.rpartition(", ")[2] for t, x in zip(times.tolist(), timed.places, strict=True)}
    return Series(
        name,
        unit,
        SeriesInternals(
            times[order], ordered, counts, label, origin=origin, warnings=cautions, places=places
        ),
    )


def _timed_rows(table: RawTable, time: int, columns: dict[int, Array]) -> list[int]:
    """The rows that have a time. The others must be empty, or a last row of sums."""
    label, rows = table.label(time), []
    for row, cell in enumerate(table.columns[time]):
        if not is_missing(cell):
            rows.append(row)
        elif present := [x for x in columns.values() if not np.isnan(x[row])]:
            last = 2 < row == len(table.places) - 1
            if not (last and all(np.isclose(np.nansum(x[:row]), x[row], 1e-9, 0) for x in present)):
                raise DataError(
                    f"{table.places[row]}: a value has no {label}. Add it, or drop the row."
                )
    if not rows:
        raise DataError(f"The time column {label!r} is empty. Name another with time= or --time.")
    return rows


def _times(table: RawTable, layout: Layout, settings: Settings) -> tuple[Array, bool]:
    """The times, and whether they are days since the earliest of some dates."""
    cells, label = table.columns[layout.time], table.label(layout.time)
    if holds_dates(dates := unpack_dates(cells)):
        if time_unit(label) in ("minute", "second") and re.fullmatch(r"\d+:\d\d", dates[0]):
            raise DataError(
                f"{table.places[0]}: {dates[0]} could be hours and minutes, or minutes and "
                "seconds. Write it as a number, or as in 0:12:30."
            )
        return to_days(dates, table.places, settings.day_first), True
    times = read_numbers(table, layout.time, layout.decimal)
    if names_date(label) and are_serial_dates(times, cells, table.places):
        return times - times.min(), True
    refuse_coded_times(table, layout.time, times)
    return times, False


def _order(table: RawTable, column: int, times: Array) -> Array:
    order = np.argsort(times, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(times[order]) == 0)):
        first, row = order[repeats[0] : repeats[0] + 2]
        raise DataError(
            f"{table.places[row]}: {table.label(column)} {table.columns[column][row]} appears "
            f"twice, here and in {table.places[first].rpartition(', ')[2]}. Remove one, or put "
            "each replicate in a column of its own. If a column names the replicates, give it to "
            "read_many or --by."
        )
    return order


def _outlier_warnings(table: RawTable, column: int, times: Array) -> tuple[CodedWarning, ...]:
    if not (rows := time_outliers(times)):
        return ()
    more = f", as are {len(rows) - 1} more" if len(rows) > 1 else ""
    return (
        CodedWarning(
            "time-outlier",
            f"{table.places[rows[0]]}: {table.label(column)} {table.columns[column][rows[0]]} is "
            f"out of step with the other times{more}. It was read as it stands; check it.",
        ),
    )
