"""Tables from a script's own objects. They become text, so as to meet a file's checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitkit._errors import DataError
from fitkit.data.readers._limits import check_cells, check_size
from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers.parsing._cells import number_cell
from fitkit.data.readers.parsing._time_names import names_time

IN_MEMORY = (pd.DataFrame, pd.Series, np.ndarray, Mapping, list, tuple)


def frame_table(source: Any, time: Any) -> RawTable:
    """`time` is the name of a column, None, or the times themselves."""
    given = not (time is None or np.isscalar(time))
    frame = _frame(source, given, time is not None)
    check_size("data", *frame.shape)
    if frame.index.nlevels > 1 and not given:
        levels = [x for x in frame.index.names if x is not None and x not in frame.columns]
        if timed := [x for x in levels if x == time or (time is None and names_time(str(x)))]:
            frame = frame if any(names_time(str(x)) for x in frame) else frame.reset_index(timed)
            frame = frame.reset_index(drop=True)
    names = [str(name).strip() for name in frame.columns]
    columns = [frame.iloc[:, i] for i in range(len(names))]
    index = frame.index
    row_numbers = index.name is None and pd.api.types.is_integer_dtype(index)
    if given:
        names, columns = [_heading(time, names), *names], [_times(time, len(frame)), *columns]
    elif index.nlevels == 1 and (len(names) == 1 or not row_numbers):
        unnamed = "" if any(map(names_time, names)) else "time"
        if str(index.name) not in names:
            names, columns = [str(index.name or unnamed), *names], [index.to_series(), *columns]
    cells = [[_text(cell) for cell in column.tolist()] for column in columns]
    for column in cells:
        check_cells(column, "data")
    return RawTable(names, cells, [f"data, row {label}" for label in index])


def _frame(source: Any, times_given: bool, time_named: bool) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame(source.name or "value")
    try:
        records = isinstance(source, list | tuple) and source and isinstance(source[0], Mapping)
        if isinstance(source, Mapping) or records or getattr(source, "dtype", np.dtype(int)).names:
            frame = pd.DataFrame(dict(source) if isinstance(source, Mapping) else source)
            if frame.shape[1] == 1 and isinstance(frame.index, pd.RangeIndex) and not times_given:
                raise _no_times()
            return frame
        array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
        if array.ndim in (1, 2):
            check_size("data", *array.shape)
        frame = pd.DataFrame(array).infer_objects()
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The data are not a table ({error}). Give columns of one length, a row for each time."
        ) from None
    if not times_given:
        if frame.shape[1] < 2:
            raise _no_times()
        if not time_named:
            _check_time_first(frame)
    count = frame.shape[1] - (not times_given)
    names = ["value"] if count == 1 else [f"value {i + 1}" for i in range(count)]
    return frame.set_axis(names if times_given else ["time", *names], axis=1)


def _check_time_first(frame: pd.DataFrame) -> None:
    def rises(line: pd.Series) -> bool:
        numbers = pd.to_numeric(line.map(_text), errors="coerce")
        return numbers.is_monotonic_increasing and numbers.is_unique

    if 0 < len(frame) < frame.shape[1] and rises(frame.iloc[0]):
        raise DataError(
            f"The array has {len(frame)} rows and {frame.shape[1]} columns, and its times seem to "
            'run along the first row. Transpose it, or confirm its first column with time="time".'
        )
    if len(frame) > 1 and not rises(frame[0]) and rises(frame[frame.columns[-1]]):
        raise DataError(
            "The array's last column rises and its first does not. Put the times first, or confirm "
            'that they are with time="time".'
        )


def _no_times() -> DataError:
    return DataError(
        "The data are one column, with no times. Give them too, as in "
        "read_series(counts, time=days)."
    )


def _heading(time: Any, names: list[str]) -> str:
    name = getattr(time, "name", None)
    return name if isinstance(name, str) and name not in names else "time"


def _times(time: Any, rows: int) -> pd.Series:
    try:
        times = pd.Series(time)
    except (ValueError, TypeError):
        raise DataError("time= takes a column's name, or one time for each row.") from None
    if len(times) != rows:
        raise DataError(f"There are {len(times)} times for {rows} rows. Give one for each row.")
    return times


def _text(cell: Any) -> str:
    if type(cell) in (int, float):
        return number_cell(cell)
    if isinstance(cell, pd.Timedelta):
        return str(pd.Timestamp("2000-01-01") + cell)
    if isinstance(cell, pd.Period):
        return str(cell).partition("/")[0]  # a week is written from its first day to its last
    return "" if pd.api.types.is_scalar(cell) and pd.isna(cell) else str(cell).strip()
