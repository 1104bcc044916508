"""Many series at once: from one long or wide table, or from files."""

import functools
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from fitkit._errors import DataError
from fitkit._provenance import Traced, note_provenance, repeatable
from fitkit.data._series import Series
from fitkit.data.readers._layout import Layout, column_named, find_layout, time_columns
from fitkit.data.readers._open import open_table
from fitkit.data.readers._raw_table import Hints, RawTable
from fitkit.data.readers._read import (
    Missing,
    Readable,
    Settings,
    Times,
    check_settings,
    known_decimal,
    series_of,
    with_time,
)
from fitkit.data.readers._structure import STATISTIC, SUMMARY
from fitkit.data.readers.parsing._cells import is_missing


class OnDemand(Traced, Mapping[str, Any]):
    """Each value is read when it is asked for, so that a fault in one spoils no other."""

    def __init__(self, readers: Mapping[str, Callable[[], Any]]) -> None:
        self._readers = readers

    def __getitem__(self, name: str) -> Any:
        found, made = self._readers[name](), self._provenance
        if made:
            note_provenance(found, made._replace(python=f"{made.python}[{name!r}]"))
        return found

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __repr__(self) -> str:
        return (
            f"<{len(self)} series: {', '.join(list(self)[:8])}{', ...' if len(self) > 8 else ''}>"
        )


def names_for(paths: Sequence[str]) -> list[str]:
    """Without their folders and endings, if that still tells them apart."""
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(paths)


@repeatable("fk.read_many")
def read_many(
    source: Readable,
    by: str | None = None,
    time: Times = None,
    values: str | Sequence[str] | None = None,
    *,
    counts: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    missing: Missing = None,
) -> Mapping[str, Series]:
    """Split a table into series, by name.

    In a long table, the column `by` names the series of each row. Without `by` the table is wide:
    each value column is a series, apart from any headed like "mean" or "total".

    A fault in one series is raised only when that series is looked up. The other arguments are
    those of `read_series`.
    """
    settings = check_settings(counts, day_first, missing, decimal)
    decimal = known_decimal(source, decimal)
    if by is not None and isinstance(source, pd.DataFrame | pd.Series) and by in source.index.names:
        source = source.reset_index()
    name, whole = open_table(source, time, sheet, Hints(by is not None, settings.codes.words))
    if by is None:
        whole.refuse_faults()
        table, column = with_time(whole, time)
        layout = find_layout(table, [table], name, column, values, decimal)
        return _by_column(table, name, layout, settings, chosen=values is not None)
    labels = column_named(whole, by, name)
    groups, faults = _group_rows(whole, labels, by)
    if not groups:
        whole.refuse_faults()
        raise DataError(f"{name} has no rows. Give a table of counts.")
    table, column = with_time(whole.without([labels]), time)

    # Decided once, so that a series with an empty column cannot be read from another.
    sound = table.part([row for row in range(len(whole.places)) if row not in whole.faults])
    if time is None and len(named := time_columns(sound)) > 1:
        headings = ", ".join(table.names[i] for i in named)
        raise DataError(f"{name}: which is the time? Name one of {headings} with time= or --time.")
    longest = sorted(groups.values(), key=len, reverse=True)
    samples = (table.part(rows) for rows in longest if 2 * len(rows) >= len(longest[0]))
    layout = find_layout(sound, samples, name, column, values, decimal)

    def read(label: str) -> Series:
        if label in faults:
            raise DataError(faults[label])
        return series_of(table.part(groups[label]), label, layout, settings)

    return OnDemand({label: functools.partial(read, label) for label in [*groups, *faults]})


def _group_rows(
    table: RawTable, column: int, by: str
) -> tuple[dict[str, list[int]], dict[str, str]]:
    """The sound rows of each series, and the first fault of each series that has one."""
    groups: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}

    @functools.cache
    def first_spelling(label: str) -> str:
        """Names that differ only in unseen ways, such as the kind of space, are one name."""
        return spellings.setdefault(" ".join(unicodedata.normalize("NFC", label).split()), label)

    for row, label in enumerate(first_spelling(str(cell)) for cell in table.columns[column]):
        if label == table.names[column]:
            raise DataError(f"{table.places[row]}: a second header differs from the first. Fix it.")
        if row in table.faults:
            continue
        if label:
            groups.setdefault(label, []).append(row)
        elif not all(is_missing(cells[row]) for cells in table.columns):
            raise DataError(f"{table.places[row]}: the row has no {by}. Name its series there.")
    # A lone last row named "Total" sums the table, even if it has a number in every column.
    last = next(reversed(groups), "")
    if len(groups) > 1 and SUMMARY.fullmatch(last) and groups[last] == [len(table.places) - 1]:
        del groups[last]
    faults: dict[str, str] = {}
    for message, cells in table.faults.values():
        # A cell too many or too few moves the label, unless that comes first.
        shift = len(cells) - len(table.names)
        near = cells[max(column + min(shift, 0), 0) : column + max(shift, 0) + 1] if column else []
        named = [first_spelling(str(cell)) for cell in (near if column else cells[:1])]
        owners = [label for label in named if label in groups or not column]
        if not any(owners):
            raise DataError(message)
        for label in owners:
            faults.setdefault(label, message)
    return groups, faults


def _by_column(
    table: RawTable, name: str, layout: Layout, settings: Settings, chosen: bool
) -> Mapping[str, Series]:
    def summarizes(heading: str) -> bool:
        return bool(SUMMARY.fullmatch(heading) or STATISTIC.fullmatch(heading))

    kept = [i for i in layout.values if chosen or not summarizes(table.names[i])]
    columns = {table.label(i): i for i in kept or layout.values}
    if len(columns) < len(kept or layout.values):
        raise DataError(f"{name} has two columns with one name. Rename one.")

    def read(label: str) -> Series:
        return series_of(table, label, layout._replace(values=[columns[label]]), settings)

    return OnDemand({label: functools.partial(read, label) for label in columns})
