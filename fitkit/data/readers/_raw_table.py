"""Cells of text in rows and columns: what every format is turned into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fitkit._errors import DataError, choices
from fitkit.data.readers.parsing._cells import Absent


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    width: int  # with them


class Fault(NamedTuple):
    message: str
    cells: list[str]


@dataclass(frozen=True)
class RawTable:
    """Columns of text, and for each row the place that an error message names.

    A malformed row is kept among the `faults`, so that it spoils only its own series.
    """

    names: list[str]
    columns: list[list[str]]
    places: list[str]
    delimiter: str | None = None
    faults: dict[int, Fault] = field(default_factory=dict)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def part(self, rows: Sequence[int]) -> "RawTable":
        columns = [[cells[row] for row in rows] for cells in self.columns]
        return RawTable(self.names, columns, [self.places[row] for row in rows], self.delimiter)

    def without(self, dropped: Sequence[int]) -> "RawTable":
        kept = [i for i in range(len(self.names)) if i not in dropped]
        return replace(
            self, names=[self.names[i] for i in kept], columns=[self.columns[i] for i in kept]
        )

    def refuse_faults(self) -> None:
        if self.faults:
            raise DataError(self.faults[min(self.faults)].message)


class Hints(NamedTuple):
    """What the caller knows about a table before it is found."""

    # If rows are labelled by series, one with its numbers stays even if named "Total" or "#1".
    labelled: bool = False
    missing: frozenset[str] = frozenset()  # the user's own words for it, in lower case
    wordy: bool = False  # it may hold no numbers at all, as a design may

    def mark(self, cells: list[str]) -> list[str]:
        return [Absent(cell) if cell.lower() in self.missing else cell for cell in cells]


def make_row(line: int, cells: list[str]) -> Row:
    width = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, width)


def column_named(table: RawTable, wanted: str, name: str) -> int:
    labels = [table.label(i) for i in range(len(table.names))]
    wanted = str(wanted).strip()

    def loose(text: str) -> str:
        return " ".join(text.casefold().split())

    def without_unit(text: str) -> str:
        return loose(text).partition(" (")[0]

    if re.fullmatch(r"column \d+", wanted) and 0 < int(wanted[7:]) <= len(labels):
        return labels.index(wanted) if wanted in labels else int(wanted[7:]) - 1
    for fold in (str, loose, without_unit):
        key = wanted if fold is str else loose(wanted)
        found = [i for i, label in enumerate(labels) if fold(label) == key]
        if len(found) > 1:
            raise DataError(f"{name} has {len(found)} columns named {wanted!r}. Rename one.")
        if found:
            return found[0]
    raise DataError(f"{name} has no column {wanted!r}. {choices(wanted, labels)}")
