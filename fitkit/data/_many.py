"""Many series at once: from one long table, or from files."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from fitkit._errors import DataError
from fitkit.data._cells import is_missing
from fitkit.data._read import column_named, find_layout, open_table, series_of, time_columns
from fitkit.data._series import Series
from fitkit.data._text import Table


class OnDemand(Mapping[str, Any]):
    """Each value is read when it is asked for, so that a fault in one spoils no other."""

    def __init__(self, readers: Mapping[str, Callable[[], Any]]) -> None:
        self._readers = readers

    def __getitem__(self, name: str) -> Any:
        return self._readers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __repr__(self) -> str:
        return f"<{len(self)} series: {', '.join(list(self)[:8])}{', ...' * (len(self) > 8)}>"


def names_for(paths: Sequence[str]) -> list[str]:
    """Without their folders and endings, if that still tells them apart."""
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(paths)


def read_many(
    source: str | PathLike[str] | pd.DataFrame,
    by: str,
    time: str | None = None,
    values: str | Sequence[str] | None = None,
    *,
    counts: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> Mapping[str, Series]:
    """Split a long table into series, by name. The column `by` names the series of each row.

    A fault in one series is raised only when that series is looked up. The other arguments are
    those of `read_series`.
    """
    if isinstance(source, pd.DataFrame | pd.Series) and by in source.index.names:
        source = source.reset_index()
    name, whole, decimal = open_table(source, decimal, labelled=True)
    column = column_named(whole, by, name)
    groups: dict[str, list[int]] = {}
    for row, label in enumerate(whole.columns[column]):
        if label == whole.names[column]:
            raise DataError(f"{whole.places[row]}: a second header differs from the first. Fix it.")
        if label:
            groups.setdefault(label, []).append(row)
        elif not all(is_missing(cells[row]) for cells in whole.columns):
            raise DataError(f"{whole.places[row]}: the row has no {by}. Name its series there.")
    if not groups:
        raise DataError(f"{name} has no rows. Give a table of counts.")
    kept = [i for i in range(len(whole.names)) if i != column]

    def part(rows: Sequence[int]) -> Table:
        columns = [[whole.columns[i][row] for row in rows] for i in kept]
        places = [whole.places[row] for row in rows]
        return Table([whole.names[i] for i in kept], columns, places, whole.delimiter)

    # Decided once, so that a series with an empty column cannot be read from another.
    longest, everything = part(max(groups.values(), key=len)), part(range(len(whole.places)))
    if time is None and len(named := time_columns(everything)) > 1:
        labels = ", ".join(everything.names[i] for i in named)
        raise DataError(f"{name}: which is the time? Name one of {labels} with time= or --time.")
    layout = find_layout(everything, longest, name, time, values, decimal)

    def read(label: str) -> Series:
        return series_of(part(groups[label]), label, layout, counts, day_first)

    return OnDemand({label: functools.partial(read, label) for label in groups})
