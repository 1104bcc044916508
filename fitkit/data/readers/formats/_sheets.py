"""The tables in an Excel or OpenDocument workbook."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from fitkit._errors import DataError
from fitkit.data.readers import _limits as limits
from fitkit.data.readers._raw_table import Hints, RawTable, Row, make_row
from fitkit.data.readers._structure import find_table
from fitkit.data.readers.formats._bytes import damaged
from fitkit.data.readers.formats._sheet_errors import (
    errors_as_text,
    xls_errors_as_truths,
    xlsb_errors_as_truths,
    zipped,
)
from fitkit.data.readers.formats._text import PLAIN_DIGITS
from fitkit.data.readers.parsing._cells import is_value, number_cell

Sheet = dict[str, Any]  # as _sheet_worker.py writes it


def is_workbook(parts: dict[str, bytes]) -> bool:
    return "content.xml" in parts or any(name.lower().startswith("xl/") for name in parts)


def sheet_tables(
    book: bytes | dict[str, bytes], name: str, wanted: str | None, hints: Hints
) -> dict[str, RawTable | None]:
    """By sheet, from the bytes of an .xls or the parts of the others. None where there is none."""
    if isinstance(book, bytes):
        plain, marked = book, xls_errors_as_truths(book)
    elif "xl/workbook.bin" in book:
        plain, marked = zipped(book), zipped(xlsb_errors_as_truths(book))
    else:
        plain = marked = zipped(errors_as_text(book))
    sheets = _run_calamine(plain, name, wanted)
    for sheet in sheets:
        limits.check_size(f"{name}, sheet {sheet['name']!r}", *sheet["size"])
    if sum(rows * columns for rows, columns in (x["size"] for x in sheets)) > limits.MOST_CELLS:
        raise limits.too_many(name, limits.MOST_CELLS, "cells")
    if marked != plain:
        for sheet, other in zip(sheets, _run_calamine(marked, name, wanted), strict=False):
            _show_errors(sheet, other)
    tables: dict[str, RawTable | None] = {}
    for sheet in sheets:
        where = f"{name}, sheet {sheet['name']!r}"
        skipped = not sheet["rows"] or (sheet["hidden"] and wanted is None)
        tables[sheet["name"]] = None if skipped else find_table(_rows(sheet, where), where, hints)
    return tables


def _run_calamine(content: bytes, name: str, wanted: str | None) -> list[Sheet]:
    most = [limits.MOST_ROWS, limits.MOST_COLUMNS]
    settings = [limits.WORKBOOK_MEMORY, wanted, most, limits.MOST_CELLS, limits.LONGEST_CELL]
    script = Path(__file__).with_name("_sheet_worker.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(script), json.dumps(settings)],
            input=content,
            capture_output=True,
            timeout=limits.WORKBOOK_SECONDS,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(x) for x in sys.path if x)},
        )
    except subprocess.TimeoutExpired:
        raise DataError(
            f"{name} takes over {limits.WORKBOOK_SECONDS} s to open, which is the limit. Save the "
            "sheet as CSV."
        ) from None
    except OSError as error:
        raise DataError(f"Cannot start Python to open {name}: {error}. Save it as CSV.") from None
    if any(x in done.stderr for x in (b"memory allocation", b"MemoryError", b"limit exceeded")):
        raise DataError(
            f"{name} is past the limit of {limits.MOST_CELLS:,} cells, or of "
            f"{limits.WORKBOOK_MEMORY >> 30} GB to open. Delete any stray cell far from the table, "
            "or save the sheet as CSV."
        )
    if b"ModuleNotFoundError" in done.stderr:
        raise DataError(f"Reading {name} needs python-calamine. Install it, or save it as CSV.")
    if done.returncode:
        raise damaged(name)
    # The last line, since a site's start-up scripts may print.
    return json.loads(done.stdout.splitlines()[-1])


def _filled_cells(sheet: Sheet) -> dict[tuple[int, int], Any]:
    top, left = sheet["start"]
    return {
        (r, c): cell
        for r, row in enumerate(sheet["rows"], start=top)
        for c, cell in enumerate(row, start=left)
        if cell != ""
    }


def _show_errors(sheet: Sheet, marked: Sheet) -> None:
    """A cell is an error if it is empty in the sheet, and true or false in its marked copy."""
    errors = {at: "#ERROR!" for at, x in _filled_cells(marked).items() if isinstance(x, bool)}
    if errors:
        cells = errors | _filled_cells(sheet)
        top, left = sheet["start"] = [min(x) for x in zip(*cells, strict=True)]
        sheet["rows"] = [[] for _ in range(max(cells)[0] - top + 1)]
        for (r, c), cell in sorted(cells.items()):
            row = sheet["rows"][r - top]
            row += [""] * (c - left - len(row)) + [cell]


def _rows(sheet: Sheet, where: str) -> list[Row]:
    top, left = sheet["start"]
    grid = [
        [number_cell(x) if type(x) in (int, float) else _plain(str(x)) for x in row]
        for row in sheet["rows"]
    ]
    height, width = sheet["size"]
    room = height * width  # merged cells do not overlap, unless the file is damaged
    for (first, column), (last, end) in sorted(sheet["merged"], key=lambda x: x[0][1]):
        # A name merged down a column, as a cage's is, belongs to each of its rows. So does a
        # number, such as a year, if all that is left of it is merged too.
        if (
            column == end
            and 0 <= first - top < len(grid)
            and 0 <= column - left < len(grid[first - top])
        ):
            label = grid[first - top][column - left]
            below = grid[first - top + 1 : last - top + 1] if room > 0 else []
            room -= len(below)
            lead = grid[first - top][: column - left]
            names = not is_value(label) or all(x[: column - left] == lead for x in below if x)
            if names and any(map(is_value, grid[first - top])):
                for cells in filter(None, below):
                    cells += [""] * (column - left + 1 - len(cells))
                    cells[column - left] = label
    rows: list[Row] = []
    for line, cells in enumerate(grid, start=top + 1):
        if any(cells):
            limits.check_cells(cells, f"{where}, row {line}")
            row = make_row(line, cells)
            rows.append(row._replace(width=1 if _is_title(row, rows) else width))
    return [row for row in rows if not row.cells[0].startswith("# ")]


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(PLAIN_DIGITS)).strip()


def _is_title(row: Row, above: list[Row]) -> bool:
    return len(row.cells) == 1 and len(above) < 9 and all(len(x.cells) == 1 for x in above)
