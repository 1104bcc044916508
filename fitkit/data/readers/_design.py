"""The design of an experiment: a row for each culture, with what was constant within it."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from fitkit._errors import DataError
from fitkit.data.readers._open import open_table
from fitkit.data.readers._raw_table import Hints, RawTable
from fitkit.data.readers.parsing._cells import (
    SHEET_ERROR,
    Absent,
    find_decimal_marks,
    is_missing,
    is_number,
    to_number,
)

Groups = Mapping[str, Sequence[int]]


def plain_label(label: str) -> str:
    """Names that differ only in unseen ways, such as the kind of space, are one name."""
    return " ".join(unicodedata.normalize("NFC", label).split())


def constant_columns(table: RawTable, groups: Groups) -> list[int]:
    """Those with one value in each culture, which may be written in only one of its rows."""

    def constant(cells: list[str]) -> bool:
        for rows in groups.values():
            written = {plain_label(x) for x in {cells[row] for row in rows} if not _blank(x)}
            if len(written) > 1 and not _one_number(written):
                return False
        return not all(map(_blank, cells))

    return [i for i, cells in enumerate(table.columns) if constant(cells)]


def design_frame(
    table: RawTable, groups: Groups, by: Sequence[str], decimal: str | None
) -> pd.DataFrame:
    """Each column of `table`, by culture. `attrs["by"]` lists the ones that name the cultures."""
    columns: dict[str, list[Any]] = {}
    for i, cells in enumerate(table.columns):
        names = table.label(i) in by
        signs = "+" in cells  # as in a treatment that is + or -
        written = {
            culture: row
            for culture, rows in groups.items()
            for row in reversed(rows)
            if names or not _blank(cells[row]) or (signs and cells[row] in ("-", "−", "–"))
        }
        part = table.part(list(written.values()))
        found = dict(zip(written, _typed(part, i, decimal, names), strict=True))
        columns.setdefault(table.label(i), [found.get(culture, math.nan) for culture in groups])
    frame = pd.DataFrame(columns, index=pd.Index(list(groups)))
    frame.attrs["by"] = list(by)
    return frame


def read_design(source: Any, known: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """A file's columns, with a row for each culture of the `known` design.

    Rows are matched by the columns that name the cultures, as many of them as the file has, so one
    row may describe a whole treatment. A column of the cultures' whole names serves too.
    """
    name, table = open_table(source, None, None, Hints(labelled=True, wordy=True))
    table.refuse_faults()
    table = _below_its_header(table, known.attrs.get("by", ()))
    headings = {plain_label(x).casefold(): i for i, x in enumerate(table.names)}
    by = {x: headings[key] for x in known.attrs.get("by", ()) if (key := x.casefold()) in headings}
    names = [plain_label(str(x)) for x in known.index]
    found = [len({*names} & {*map(plain_label, cells)}) for cells in table.columns]
    if by and (len(by) == len(known.attrs["by"]) or max(found) < len(names)):
        keys = list(by.values())
        wanted = [tuple(_key(str(x)) for x in row) for row in known[list(by)].to_numpy(object)]
    elif max(found):
        keys, wanted = [found.index(max(found))], [(_key(x),) for x in names]
    else:
        raise DataError(
            f"{name} does not say which row is which culture. Give it the columns of --by, or a "
            f"column of names such as {names[0]!r}."
        )
    rows: dict[tuple[Any, ...], list[int]] = {}
    for row, place in enumerate(table.places):
        if not any(table.columns[i][row] for i in keys):
            continue  # such as a row of units
        same = rows.setdefault(tuple(_key(table.columns[i][row]) for i in keys), [])
        if same and any(cells[row] != cells[same[0]] for cells in table.columns):
            label = "/".join(table.columns[i][row] for i in keys)
            raise DataError(f"{place}: {label} has an earlier row that differs. Remove one.")
        same.append(row)
    groups = {x: rows.get(key, []) for x, key in zip(known.index, wanted, strict=True)}
    if absent := [x for x, found_rows in groups.items() if not found_rows]:
        raise DataError(f"{name} has no row for the culture {absent[0]!r}. Add one.")
    for i, cells in enumerate(table.columns):
        if row_of_error := [row for row, cell in enumerate(cells) if SHEET_ERROR.fullmatch(cell)]:
            raise DataError(
                f"{table.places[row_of_error[0]]}: {table.label(i)!r} holds the error "
                f"{cells[row_of_error[0]]}. Correct it."
            )
    return design_frame(table.without(keys), groups, [], decimal)


def _below_its_header(table: RawTable, by: Sequence[str]) -> RawTable:
    """Where a row of group headings came first, the header is the row that names `by`."""
    wanted = {x.casefold() for x in by}
    if wanted & {x.casefold() for x in table.names}:
        return table
    for row in range(min(len(table.places) - 1, 5)):
        cells = [column[row] for column in table.columns]
        if wanted & {x.casefold() for x in cells}:
            return replace(table.part(range(row + 1, len(table.places))), names=cells)
    return table


def _key(cell: str) -> str | float:
    """So that 25, 25.0 and 25,0 match."""
    number = to_number(cell.replace(",", "."), ".") if is_number(cell) else None
    return plain_label(cell) if number is None else number


def _blank(cell: str) -> bool:
    """In a design, "none" is a treatment."""
    return is_missing(cell) and (cell.lower() != "none" or type(cell) is Absent)


def _one_number(cells: set[str]) -> bool:
    return all(map(is_number, cells)) and any(
        len(found := {to_number(x, mark) for x in cells}) == 1 and None not in found
        for mark in ".,"
    )


def _typed(table: RawTable, column: int, decimal: str | None, names: bool) -> list[Any]:
    """Numbers if every cell is one, and otherwise text."""
    cells = table.columns[column]
    text = [plain_label(cell) for cell in cells]
    if not all(map(is_number, cells)):
        return text
    mark = decimal or find_decimal_marks([cells], table.places, table.delimiter)[0]
    numbers = [x for cell in cells if (x := to_number(cell, mark)) is not None]
    # Cages 1.1 and 1.10 are two cages.
    if len(numbers) < len(cells) or (names and len(set(numbers)) < len(set(text))):
        return text
    whole = all(x.is_integer() and abs(x) < 2**53 for x in numbers)
    return [int(x) for x in numbers] if whole else numbers
