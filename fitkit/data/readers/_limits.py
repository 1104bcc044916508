"""How much the reader takes. Each limit is far above real use, and is checked before the cost."""

from fitkit._errors import DataError

LARGEST_FILE = 100 * 2**20
LARGEST_UNPACKED = 200 * 2**20
MOST_ROWS = 2_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 20_000_000
LONGEST_CELL = 32_767  # as in Excel
MOST_R_ITEMS = 2_000_000  # texts and list items, each of which costs rdata some 400 bytes
WORKBOOK_MEMORY = 2 * 2**30
WORKBOOK_SECONDS = 120


def check_size(name: str, rows: int = 1, columns: int = 1) -> None:
    for count, limit, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > limit:
            raise too_many(name, limit, what)


def too_many(name: str, limit: int, what: str) -> DataError:
    return DataError(
        f"{name} has over {limit:,} {what}, which is the limit. Save only the rows and columns "
        "needed."
    )


def check_cells(cells: list[str], place: str) -> None:
    if max(map(len, cells), default=0) > LONGEST_CELL:
        raise long_cell(place)


def long_cell(place: str) -> DataError:
    return DataError(
        f"{place}: a cell has over {LONGEST_CELL:,} characters, which is the limit. Shorten it, "
        "or look for an unclosed quote."
    )
