"""A series from a user's file or table."""

import itertools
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
from fitkit.data._elapsed import elapsed, origin_of
from fitkit.data._series import Series, SeriesInternals
from fitkit.data.readers._calendar import with_time
from fitkit.data.readers._layout import Choice, Layout, find_layout, is_serial_number
from fitkit.data.readers._open import open_table
from fitkit.data.readers._raw_table import Hints, RawTable
from fitkit.data.readers._time_order import replicate_columns, unwrapped
from fitkit.data.readers._time_outliers import time_outliers
from fitkit.data.readers.formats._frames import IN_MEMORY
from fitkit.data.readers.parsing._cells import holds_dates, is_missing, is_value
from fitkit.data.readers.parsing._dates import SERIAL_1970, are_serial_dates, to_days, unpack_dates
from fitkit.data.readers.parsing._headings import SUMMARY, names_statistic
from fitkit.data.readers.parsing._time_names import names_date, stated_unit, time_unit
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
_NAME_THEM = (
    "If a column names the replicates, give it to read_many or --by. If one holds the rest of "
    "the date, head it month, week, day or season."
)


class Settings(NamedTuple):
    counts: bool | None
    day_first: bool | None
    codes: Codes
    time_unit: str | None


class Record(NamedTuple):
    """The values that share one time column, in order of time."""

    times: Array  # days since 1970, if they were dates
    first_date: str | None
    columns: dict[int, Array]
    places: list[str]
    warnings: tuple[CodedWarning, ...]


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
    time_unit: str | None = None,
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
    time_unit
        The unit of the times, such as "day" or "week". Numbers are taken to be in it, whatever
        their heading says. Dates are counted in it, instead of in days.

    Notes
    -----
    Text may be separated by commas, semicolons, tabs, bars or spaces, be in any common encoding,
    and be packed by gzip, bzip2, xz or zip. A workbook is .xlsx, .xlsm, .xls, .xlsb or .ods, and
    its hidden sheets are read only if named. An R file (.rds, .rda or .RData) may hold data frames,
    matrices and `ts`; a plain vector gets the times 1, 2, 3.

    `30%` is read as 30, `Day 3` as 3, and `1.274` beside `948` as 1274. A code like -99 or 999 is
    refused if it is over three times as far out as any other value, and so are a few negatives
    among whole numbers: give `missing`, or `counts=False` for signed data. Quote a number such as
    `1,250` that stands between commas.

    `20240131` is a date, `2024.01` a month and `202405` a week where the column shows it, but true
    decimal years stay years. `45322` under "date" is a spreadsheet's day number. Two-digit years
    are placed in the shortest stretch of years, and dates with dots prefer the day first. Columns
    of year and season give decimal years, and `30:00:00` is 30 hours. `31/01`, and `31.01` or
    `240131` under "date", are refused.
    """
    settings = check_settings(counts, day_first, missing, decimal, time_unit)
    name, table = open_table(source, time, sheet, Hints(missing=settings.codes.words))
    table.refuse_faults()
    table, column = with_time(table, name, time)
    layout = find_layout(table, [table], name, Choice(column, values, decimal, usual_mark(source)))
    series = series_of(table, name, layout, settings)
    warn_of(layout.warnings)
    return series


def check_settings(
    counts: bool | None,
    day_first: bool | None,
    missing: Missing,
    decimal: str | None,
    unit: str | None,
) -> Settings:
    if decimal not in (None, ".", ","):
        raise SettingError(f'decimal must be "." or ","; got {decimal!r}.')
    if day_first not in (None, True, False):
        raise SettingError(f"day_first must be True or False; got {day_first!r}.")
    return Settings(counts, day_first, Codes.of(missing), stated_unit(unit))


def usual_mark(source: Readable) -> str | None:
    return "." if isinstance(source, IN_MEMORY) else None


def series_of(table: RawTable, name: str, layout: Layout, settings: Settings) -> Series:
    if len({table.label(i) for i in layout.times}) < len(layout.times):
        raise DataError(f"{name} has two columns with one name. Rename one.")
    columns = {}
    for i in layout.times:
        mark = layout.decimals[i]
        columns[i] = settings.codes.blank(read_numbers(table, i, mark), mark)
        refuse_codes(table, i, columns[i], settings.codes)
        if settings.counts is not False:
            refuse_negative_counts(table, i, columns[i])
    owned: dict[int, dict[int, Array]] = {}
    for i, time in layout.times.items():
        owned.setdefault(time, {})[i] = columns[i]
    records = [_record(table, time, own, layout, settings) for time, own in owned.items()]
    times = np.unique(np.concatenate([record.times for record in records]))
    ordered = {table.label(i): np.full(len(times), np.nan) for i in columns}
    for record in records:
        for i, numbers in record.columns.items():
            ordered[table.label(i)][np.searchsorted(times, record.times)] = numbers
    warn_of(cautions := tuple(x for record in records for x in record.warnings))
    label, origin = table.label(next(iter(owned))), None
    unit = settings.time_unit or time_unit(label)
    if first := min(records, key=lambda record: record.times[0]).first_date:
        unit, origin = settings.time_unit or "day", origin_of(first, times[0])
        times = elapsed(times, unit)
    measured = [table.label(i) for i in columns if not is_serial_number(table, i)]
    default = measured[0] if len(measured) == 1 < len(columns) else None
    counts = counted(table, columns, settings.counts)
    # With several time columns, one time stands on several lines.
    places = dict(zip(times.tolist(), records[0].places, strict=True)) if len(records) == 1 else {}
    held = SeriesInternals(
        times, ordered, counts, label, default, origin, cautions + layout.warnings, places
    )
    return Series(name, unit, held)


def _record(
    table: RawTable, time: int, columns: dict[int, Array], layout: Layout, settings: Settings
) -> Record:
    rows = _timed_rows(table, time, columns)
    timed = table if len(rows) == len(table.places) else table.part(rows)
    written, dated = _times(timed, time, layout.decimals[time], settings)
    values = {i: column[rows] for i, column in columns.items()}
    parallel, successive = replicate_columns(timed, layout.labels, written, values)
    if names := [*map(timed.label, parallel)]:
        flags = " ".join(f"--by {x}" if x.isidentifier() else f'--by "{x}"' for x in names)
        advice = f"read_many(..., by={names if names[1:] else names[0]!r}) or {flags}"
        _order(timed, time, written, f"If the rows are of several series, use {advice}.")
        raise DataError(
            f"{timed.places[0].rpartition(', ')[0]}: the column {names[0]!r} parts the rows into "
            f"series that run side by side. Use {advice}. If they are one series, remove that "
            "column."
        )
    unit = settings.time_unit or time_unit(table.label(time))
    times = unwrapped(timed, time, written, "date" if dated else unit)
    order = _order(timed, time, times)
    cautions = _outlier_warnings(timed, time, times) + _wrap_warnings(timed, time, written, times)
    for label in map(timed.label, successive):
        message = (
            f"{timed.places[0].rpartition(', ')[0]}: the column {label!r} changes during the "
            "record, which was read as one series. If it names cultures, use read_many or --by."
        )
        cautions += (CodedWarning("column-skipped", message),)
    ordered = {i: column[order] for i, column in values.items()}
    places = [timed.places[row].rpartition(", ")[2] for row in order.tolist()]
    first_date = timed.columns[time][order[0]] if dated else None
    return Record(times[order], first_date, ordered, places, cautions)


def _timed_rows(table: RawTable, time: int, columns: dict[int, Array]) -> list[int]:
    """The rows that have a time. The others must be empty, or a last row of sums."""
    label, rows = table.label(time), []
    cells = list(table.columns[time])
    for row in itertools.takewhile(lambda k: not is_value(cells[k]), range(len(cells) - 1, 1, -1)):
        if SUMMARY.match(cells[row]) or names_statistic(cells[row], perhaps=True):
            del cells[row:]  # a footer, from here down
    for row, cell in enumerate(cells):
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


def _times(table: RawTable, time: int, decimal: str, settings: Settings) -> tuple[Array, bool]:
    """The times, and whether they are dates, as days since 1970."""
    cells, label = table.columns[time], table.label(time)
    if holds_dates(dates := unpack_dates(cells)):
        if time_unit(label) in ("minute", "second") and re.fullmatch(r"\d+:\d\d", dates[0]):
            raise DataError(
                f"{table.places[0]}: {dates[0]} could be hours and minutes, or minutes and "
                "seconds. Write it as a number, or as in 0:12:30."
            )
        return to_days(dates, table.places, settings.day_first), True
    times = read_numbers(table, time, decimal)
    if names_date(label) and are_serial_dates(times, cells, table.places):
        return times - SERIAL_1970, True
    refuse_coded_times(table, time, times)
    return times, False


def _order(table: RawTable, column: int, times: Array, advice: str = _NAME_THEM) -> Array:
    order = np.argsort(times, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(times[order]) == 0)):
        first, row = order[repeats[0] : repeats[0] + 2]
        raise DataError(
            f"{table.places[row]}: {table.label(column)} {table.columns[column][row]} appears "
            f"twice, here and in {table.places[first].rpartition(', ')[2]}. Remove one, or put "
            f"each replicate in a column of its own. {advice}"
        )
    return order


def _wrap_warnings(
    table: RawTable, column: int, written: Array, times: Array
) -> tuple[CodedWarning, ...]:
    """Times that come round a second time could as well be a second series."""
    if times is written or len(np.unique(written)) == len(written):
        return ()
    row = int(np.flatnonzero(np.diff(np.round(times - written)))[0]) + 1
    message = (
        f"{table.places[row]}: {table.label(column)} starts again at "
        f"{table.columns[column][row]}, and was counted on as one record. If another series "
        "begins there, name each in a column, and give that to read_many or --by."
    )
    return (CodedWarning("time-restarts", message),)


def _outlier_warnings(table: RawTable, column: int, times: Array) -> tuple[CodedWarning, ...]:
    if not (rows := time_outliers(times)):
        return ()
    more = f", as are {len(rows) - 1} more" if len(rows) > 1 else ""
    message = (
        f"{table.places[rows[0]]}: {table.label(column)} {table.columns[column][rows[0]]} is "
        f"out of step with the other times{more}. It was read as it stands; check it."
    )
    return (CodedWarning("time-outlier", message),)
