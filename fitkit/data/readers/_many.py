"""Many series at once: from one long or wide table, or from files."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit._provenance import Traced, note_provenance, repeatable
from fitkit._warnings import CodedWarning, warn_of
from fitkit.data._series import Series
from fitkit.data.readers._calendar import with_time
from fitkit.data.readers._design import constant_columns, design_frame, plain_label
from fitkit.data.readers._layout import (
    Choice,
    Layout,
    find_layout,
    is_serial_number,
    own_times,
    skipped,
    time_columns,
)
from fitkit.data.readers._open import open_table
from fitkit.data.readers._raw_table import Hints, RawTable, column_named
from fitkit.data.readers._read import (
    Missing,
    Readable,
    Settings,
    Times,
    check_settings,
    series_of,
    usual_mark,
)
from fitkit.data.readers.parsing._cells import is_missing, mostly_values
from fitkit.data.readers.parsing._headings import SUMMARY, names_statistic
from fitkit.data.readers.parsing._values import rough_numbers


class OnDemand(Traced, Mapping[str, Any]):
    """Each value is read when it is asked for, so that a fault in one spoils no other."""

    def __init__(
        self,
        readers: Mapping[str, Callable[[], Any]],
        design: Callable[[], pd.DataFrame] | None = None,
        left_out: Sequence[str] = (),
    ) -> None:
        self._left_out = left_out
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
        names = ", ".join(list(self)[:8]) + (", ..." if len(self) > 8 else "")
        left_out = f"; left out: {', '.join(self._left_out)}" if self._left_out else ""
        return f"<{len(self)} series: {names}{left_out}>"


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
    time_unit: str | None = None,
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
    settings = check_settings(counts, day_first, missing, decimal, time_unit)
    choice = Choice(None, values, decimal, usual_mark(source))
    keys: list[Any] = [] if by is None else list(by) if pd.api.types.is_list_like(by) else [by]
    if isinstance(source, pd.DataFrame | pd.Series) and {*keys} & {*source.index.names}:
        source = source.reset_index()
    name, whole = open_table(source, time, sheet, Hints(bool(keys), settings.codes.words))
    if not keys:
        whole.refuse_faults()
        table, column = with_time(whole, name, time)
        layout = find_layout(table, [table], name, choice._replace(time=column))
        warn_of(layout.warnings)
        return _by_column(table, name, layout, settings, chosen=values is not None)
    labels = [column_named(whole, key, name) for key in keys]
    if len(set(labels)) < len(labels):
        raise SettingError(f"by= or --by names one column twice, in {keys}. Drop one.")
    groups, faults = _group_rows(whole, labels)
    if not groups:
        whole.refuse_faults()
        raise DataError(f"{name} has no rows. Give a table of counts.")
    table, column = with_time(whole.without(labels), name, time, list(groups.values()))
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
    longest = sorted(groups.values(), key=len, reverse=True)
    sample = table.part(longest[0])
    if time is None and len(named := time_columns(sound)) > 1 and not own_times(sample):
        headings = ", ".join(table.names[i] for i in named)
        raise DataError(f"{name}: which is the time? Name one of {headings} with time= or --time.")
    samples = (table.part(rows) for rows in longest if 2 * len(rows) >= len(longest[0]))
    layout = find_layout(sound, samples, name, choice._replace(time=column))
    layout = layout._replace(warnings=layout.warnings + _similar_names(whole, labels))
    warn_of(layout.warnings)

    def read(label: str) -> Series:
        if label in faults:
            raise DataError(faults[label])
        return series_of(table.part(groups[label]), label, layout, settings)

    cultures = {label: groups.get(label, []) for label in [*groups, *faults]}
    return OnDemand(
        {label: functools.partial(read, label) for label in cultures},
        functools.partial(
            design_frame,
            described,
            cultures,
            described.names[: len(labels)],
            decimal or choice.usual_decimal,
        ),
    )


def _similar_names(table: RawTable, columns: list[int]) -> tuple[CodedWarning, ...]:
    """The cages north and North may be one. The genotypes Aa and aa are two, so none is merged."""
    found = []
    for i in columns:
        first: dict[str, str] = {}
        for cell in dict.fromkeys(table.columns[i]):
            label = plain_label(cell)
            key = unicodedata.normalize("NFKC", label).casefold().rstrip(".,;")
            key = re.sub(r"(?<=[^\W\d])[ _-]+(?=\w)", "", key)
            if first.setdefault(key, label) != label:
                message = (
                    f"{table.places[table.columns[i].index(cell)]}: {table.label(i)} {label!r} and "
                    f"{first[key]!r} were read as different. If they are the same, spell them "
                    "alike."
                )
                found.append(CodedWarning("similar-names", message))
    return tuple(found[:5])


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


def _is_computed(table: RawTable, column: int, cultures: list[int], top: dict[int, Array]) -> bool:
    """Whether it is the sum, mean or spread of the cultures in the `top` rows, however headed."""
    if not 1 < len(cultures) < 100:
        return False
    numbers = np.array([top[i] for i in (column, *cultures)])
    numbers = numbers[:, (np.abs(numbers) < 1e100).all(axis=0)]
    own, others = numbers[0], numbers[1:]
    if len({*own}) < 5 or (np.abs(others - own) <= 1).all(axis=1).any():
        return table.names[column].lower() == "n" and {*own} == {len(cultures)}
    digits = next((k for k in range(6) if np.allclose(own, own.round(k), 0, 1e-9)), 6)
    spreads = [np.std(others, axis=0, ddof=k) for k in (0, 1)]
    spreads += [x / np.sqrt(len(others)) for x in spreads] + [spreads[1] ** 2]
    found = [np.sum(others, axis=0), np.mean(others, axis=0), *spreads]
    return bool((np.abs(found - own) <= 0.51 / 10**digits).all(axis=1).any())


def _summaries(table: RawTable, columns: list[int], top: dict[int, Array]) -> list[int]:
    """The columns of a wide table that describe the cultures, as "mean" and "SEM" do."""

    def says(heading: str, perhaps: bool) -> bool:
        words = [heading, *(re.split(r"[ _]+", heading) if len(columns) > 2 else [])]
        # Within a longer heading, "min" and "all" are too often something else.
        words[1:] = [x for x in words[1:] if x.lower() not in ("min", "max", "all", "n", "count")]
        return any(SUMMARY.fullmatch(x) or names_statistic(x, perhaps) for x in words)

    def whole(column: int) -> bool:
        return all(x.isdigit() or is_missing(x) for x in table.columns[column])

    sure = [i for i in columns if says(table.names[i], False) or is_serial_number(table, i)]
    for i in (i for i in columns if i not in sure):
        if _is_computed(table, i, [k for k in columns if k < i and k not in sure], top):
            sure.append(i)
    doubtful = [i for i in columns if i not in sure and says(table.names[i], True)]
    rest = [i for i in columns if i not in {*sure, *doubtful}]
    if {"ne", "nw", "sw"} & {table.names[i].lower() for i in rest}:
        return sure
    # They follow the cultures, and follow a sure summary or have decimals that counts lack.
    first = min((i for i in sure if not is_serial_number(table, i)), default=len(table.names))
    last = max(rest) if len(rest) > 1 else len(table.names)
    counts = all(map(whole, rest))
    trailing = [i for i in doubtful if i > last and table.names[i] != "N"]
    return sure + [
        i for i in doubtful if i > first or (i in trailing and not (counts and whole(i)))
    ]


def _by_column(
    table: RawTable, name: str, layout: Layout, settings: Settings, chosen: bool
) -> OnDemand:
    values = list(layout.times)
    top = {i: rough_numbers(table, i, 50) for i in values}
    summaries = [] if chosen else _summaries(table, values, top)
    kept = [i for i in values if i not in summaries]
    kept = kept or [i for i in values if SUMMARY.search(table.names[i])] or values
    columns = {table.label(i): i for i in kept}
    if len(columns) < len(kept):
        raise DataError(f"{name} has two columns with one name. Rename one.")

    # Summaries stand after the cultures. "SD" or "Max" before them may be a place or an animal.
    for i in (i for i in summaries if i < kept[-1] and not is_serial_number(table, i)):
        if "".join(table.columns[i]).isdigit() and not _is_computed(table, i, kept, top):
            warn_of([skipped(name, table.label(i), "it is headed like a summary")])

    def read(label: str) -> Series:
        own = {columns[label]: layout.times[columns[label]]}
        return series_of(table, label, layout._replace(times=own), settings)

    left_out = [table.label(i) for i in values if table.label(i) not in columns]
    return OnDemand({label: functools.partial(read, label) for label in columns}, None, left_out)
