"""Rows of a comma-separated file in which an unquoted 1,250 has filled a spare last column."""

import re

from fitkit.data.readers._raw_table import Row
from fitkit.data.readers.parsing._cells import is_missing, is_number, nearer_as_thousands
from fitkit.data.readers.parsing._headings import names_note
from fitkit.data.readers.parsing._time_names import time_rank

_SPLIT = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}(\.[0-9]+)?")


def spills(data: list[Row], header: list[str]) -> dict[int, str]:
    """The two cells of each such row, by its place in `data`.

    Every row that has a number in the last column must show it: two cells that fit the column
    better as one number than the first does alone.
    """
    last = max((i for i in range(2, len(header)) if any(_number(x, i) for x in data)), default=0)
    if not last:
        return {}
    spare = [row for row in data if not _number(row, last)]
    note = names_note(header[last])
    gaps = [cell for row in spare for cell in row.cells[last : last + 1] if cell]
    if not note and (not spare or any(map(is_missing, gaps))):
        return {}
    usual = {
        i: [float(x.cells[i]) for x in spare if _number(x, i) and x.cells[i].isdigit()]
        for i in range(1, last)
        if not time_rank(header[i])
    }
    typical = {i: sorted(x)[len(x) // 2 :][:1] for i, x in usual.items()}

    def split(row: Row) -> str | None:
        for i, others in typical.items():
            if _SPLIT.fullmatch(pair := ",".join(row.cells[i : i + 2])) and (
                nearer_as_thousands([float(row.cells[i])], others) or (note and not any(others))
            ):
                return pair
        return None

    found = {}
    for k, row in enumerate(data):
        if _number(row, last):
            if pair := split(row):
                found[k] = pair
            elif not note:
                return {}
    return found


def _number(row: Row, column: int) -> bool:
    return column < len(row.cells) and is_number(row.cells[column])
