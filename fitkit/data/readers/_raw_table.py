"""Cells of text in rows and columns: what every format is turned into."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fitkit._errors import DataError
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
