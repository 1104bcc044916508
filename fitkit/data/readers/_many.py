"""Many series at once: from one long or wide table, or from files."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fitkit._errors import DataError, SettingError
from fitkit._provenance import Traced, note_provenance, repeatable
from fitkit.data._series import Series
from fitkit.data.readers._design import constant_columns, design_frame, plain_label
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
from fitkit.data.readers.parsing._cells import is_missing, mostly_values


class OnDemand(Traced, Mapping[str, Any]):
    """Each value is read when it is asked for, so that a fault in one spoils no other."""

    def __init__(
        self,
        readers: Mapping[str, Callable[[], Any]],
        design: Callable[[], pd.DataFrame] | None = None,
    ) -> None:
        self._readers = readers
        self._design = design

    @functools.cached_property
    def design(self) -> pd.DataFrame:
        """A row for each culture: its `by` columns, and any other that is constant within it."""
        return self._design() if self._design else pd.DataFrame(index=pd.Index(list(self)))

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
    by: str | Sequence[str] | None = None,
    time: Times = None,
    values: str | Sequence[str] | None = None,
    *,
    counts: bool | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    missing: Missing = None,
) -> OnDemand:
    """Split a table into series, by name.

    In a long table, the column `by` names the series of each row. With several columns, such as
    `["treatment", "cage"]`, the names are like "control/1". Without `by` the table is wide: each
    value column is a series, apart from any headed like "mean" or "total".

    The result's `design` is a DataFrame with a row for each series. It holds the `by` columns, and
    every other column that is constant within each series, such as a temperature. Those are not
    taken for the time or the values unless they are named.

    A fault in one series is raised only when that series is looked up. The other arguments are
    those of `read_series`.
    """
    settings = check_settings(counts, day_first, missing, decimal)
    decimal = known_decimal(source, decimal)
    keys: list[Any] = [] if by is None else list(by) if pd.api.types.is_list_like(by) else [by]
    if isinstance(source, pd.DataFrame | pd.Series) and {*keys} & {*source.index.names}:
        source = source.reset_index()
    name, whole = open_table(source, time, sheet, Hints(bool(keys), settings.codes.words))
    if not keys:
        whole.refuse_faults()
        table, column = with_time(whole, time)
        layout = find_layout(table, [table], name, column, values, decimal)
        return _by_column(table, name, layout, settings, chosen=values is not None)
    labels = [column_named(whole, key, name) for key in keys]
    if len(set(labels)) < len(labels):
        raise SettingError(f"by= or --by names one column twice, in {keys}. Drop one.")
    groups, faults = _group_rows(whole, labels)
    if not groups:
        whole.refuse_faults()
        raise DataError(f"{name} has no rows. Give a table of counts.")
    table, column = with_time(whole.without(labels), time)
    constant = _design_columns(table, groups, name, column, values)
    described = replace(
        whole,
        names=[*map(whole.label, labels), *map(table.label, constant)],
        columns=[*(whole.columns[i] for i in labels), *(table.columns[i] for i in constant)],
    )
    # Blanked and not dropped, so that "column 3" still means the same one.
    blank = [""] * len(table.places)
    table = replace(
        table, columns=[blank if i in constant else x for i, x in enumerate(table.columns)]
    )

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

    cultures = {label: groups.get(label, []) for label in [*groups, *faults]}
    return OnDemand(
        {label: functools.partial(read, label) for label in cultures},
        functools.partial(
            design_frame, described, cultures, described.names[: len(labels)], decimal
        ),
    )


def _design_columns(
    table: RawTable,
    groups: dict[str, list[int]],
    name: str,
    time: str | None,
    values: str | Sequence[str] | None,
) -> list[int]:
    """The constant columns, apart from any that must be the time or the values."""
    asked = [time, *(values if isinstance(values, list | tuple) else [values])]
    taken = {column_named(table, str(label), name) for label in asked if label is not None}
    constant = [i for i in constant_columns(table, groups) if i not in taken]
    numeric = {i for i, cells in enumerate(table.columns) if mostly_values(cells)}
    # Counts that never change, as of cultures that all failed, are still the counts.
    enough = len((numeric | taken) - {*constant}) >= 2
    return constant if enough else [i for i in constant if i not in numeric]


def _group_rows(table: RawTable, columns: list[int]) -> tuple[dict[str, list[int]], dict[str, str]]:
    """The sound rows of each series, and the first fault of each series that has one."""
    groups: dict[tuple[str, ...], list[int]] = {}
    spellings: dict[str, str] = {}

    @functools.cache
    def first_spelling(label: str) -> str:
        return spellings.setdefault(plain_label(label), label)

    headings, last = tuple(table.names[i] for i in columns), len(table.places) - 1
    spelled = ([first_spelling(str(cell)) for cell in table.columns[i]] for i in columns)
    for row, key in enumerate(zip(*spelled, strict=True)):
        if key == headings:
            raise DataError(f"{table.places[row]}: a second header differs from the first. Fix it.")
        if row in table.faults:
            continue
        # A lone last row named "Total" sums the table, even if it has a number in every column.
        if row == last and groups and key not in groups and any(map(SUMMARY.fullmatch, key)):
            continue
        if all(key):
            groups.setdefault(key, []).append(row)
        elif not all(is_missing(cells[row]) for cells in table.columns):
            absent = table.label(columns[key.index("")])
            raise DataError(f"{table.places[row]}: the row has no {absent}. Name its series there.")
    named: dict[str, list[int]] = {}
    for key, rows in groups.items():
        if named.setdefault(label := "/".join(key), rows) is not rows:
            raise DataError(
                f"{table.places[rows[0]]}: two series would both be named {label!r}. Take the / "
                "out of their names."
            )
    faults: dict[str, str] = {}
    for message, cells in table.faults.values():
        # A cell too many or too few moves the label, unless that comes first.
        shift = len(cells) - len(table.names)
        near = [
            cells[max(i + min(shift, 0), 0) : i + max(shift, 0) + 1] if i else cells[:1]
            for i in columns
        ]
        keys = itertools.product(*([first_spelling(str(x)) for x in part] for part in near))
        owners = ["/".join(key) for key in keys if key in groups or columns == [0]]
        if not any(owners):
            raise DataError(message)
        for label in owners:
            faults.setdefault(label, message)
    return named, faults


def _by_column(
    table: RawTable, name: str, layout: Layout, settings: Settings, chosen: bool
) -> OnDemand:
    def summarizes(heading: str) -> bool:
        return bool(SUMMARY.fullmatch(heading) or STATISTIC.fullmatch(heading))

    kept = [i for i in layout.values if chosen or not summarizes(table.names[i])]
    columns = {table.label(i): i for i in kept or layout.values}
    if len(columns) < len(kept or layout.values):
        raise DataError(f"{name} has two columns with one name. Rename one.")

    def read(label: str) -> Series:
        return series_of(table, label, layout._replace(values=[columns[label]]), settings)

    return OnDemand({label: functools.partial(read, label) for label in columns})
