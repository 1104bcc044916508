"""The design of an experiment: a row for each culture, with what was constant within it."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers.parsing._cells import (
    Absent,
    find_decimal_mark,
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
    columns = {}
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
    mark = decimal or find_decimal_mark([cells], table.places, table.delimiter)
    numbers = [x for cell in cells if (x := to_number(cell, mark)) is not None]
    # Cages 1.1 and 1.10 are two cages.
    if len(numbers) < len(cells) or (names and len(set(numbers)) < len(set(text))):
        return text
    whole = all(x.is_integer() and abs(x) < 2**53 for x in numbers)
    return [int(x) for x in numbers] if whole else numbers
