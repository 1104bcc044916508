"""The table among the rows of a text file or sheet, without its title, units and totals."""

import itertools
import re
from collections import Counter

from fitkit.data.readers._across import turned
from fitkit.data.readers._limits import check_size
from fitkit.data.readers._raw_table import Fault, Hints, RawTable, Row
from fitkit.data.readers._spills import spills
from fitkit.data.readers.parsing._cells import (
    Quantity,
    count_up,
    is_missing,
    is_percentage,
    is_value,
    mostly_values,
)
from fitkit.data.readers.parsing._date_spellings import MONTHS
from fitkit.data.readers.parsing._headings import SUMMARY, names_statistic
from fitkit.data.readers.parsing._time_names import names_time, time_label, time_rank, time_unit

_SPLIT_NUMBER = re.compile(r"(^|,)[0-9]{1,3},[0-9]{3}(,|\.|$)")


def find_table(
    rows: list[Row],
    name: str,
    hints: Hints,
    delimiter: str | None = None,
    comment: Row | None = None,
) -> RawTable | None:
    """`delimiter` is None for a sheet. The `comment` above the rows may serve as their header."""
    width = max((len(row.cells) for row in rows), default=0)
    check_size(name, len(rows), width)
    if hints.missing:
        rows = [
            row._replace(cells=hints.mark(row.cells)) if any(map(is_value, row.cells)) else row
            for row in rows
        ]
    where = f"{name}, {'line' if delimiter else 'row'}"
    if hints.wordy:
        return _headed_table(rows, where, delimiter)
    body = rows[:-20] + [row for row in rows[-20:] if not _names_summary(row.cells[0])]
    numeric = [i for i in range(width) if mostly_values([_cell(row, i) for row in body or rows])]
    timed = any(names_time(row.cells[0]) for row in rows[:20])
    for i in range(width if len(numeric) < 2 else timed):
        if i not in numeric and _mark_quantities(rows, i):
            numeric = sorted([*numeric, i])
    first = next((k for k, row in enumerate(rows) if _is_data(row, numeric)), None)
    if first is None:
        return None
    # The times are the first row of numbers, or stand above it as "Day 0" or beside "cage".
    tops = [first - 1] if first and len(rows[first - 1].cells) >= len(rows[first].cells) else []
    for top in tops if tops and not _is_title(rows[first - 1]) else [first]:
        if table := turned(rows[top:], where, delimiter):
            return table
    if first and _numbers_the_columns(rows[first], rows[first - 1], numeric):
        first += 1
        if first == len(rows):
            return None
    start = _first_faulty(rows[:first], numeric)
    head = _two_row_header(rows[:start], numeric) or _find_header(rows[:start], numeric)
    if (
        head
        and delimiter != " "
        and (bare := _without_margin(rows, head, numeric, delimiter or ";"))
    ):
        return find_table(bare, name, hints, delimiter, comment)
    if not head and comment and len(comment.cells) == width and any(map(names_time, comment.cells)):
        head = comment
    while head and start and rows[start - 1].line > head.line and _is_time_alone(rows[start - 1]):
        start -= 1
    header = head.cells if head else []
    data = _body(rows[start:], header, numeric, hints.labelled)
    if not data:
        return None
    # R's write.table gives its row names no heading.
    if header and _has_row_names(data, header, delimiter):
        header = ["", *header]
    usual = Counter(row.width for row in data).most_common(1)[0][0]
    faults = {}
    for k, row in enumerate(data):
        fault = delimiter and _width_fault(row, len(header), usual, delimiter)
        if not fault and row.line < rows[first].line and (words := _words(row, numeric)):
            fault = f"{words[0]!r} is not a number. Correct it."
        if fault:
            faults[k] = Fault(f"{where} {row.line}: {fault}", row.cells)
    for k, pair in (spills(data, header) if delimiter == "," else {}).items():
        message = (
            f"{where} {data[k].line}: {pair} looks like one number, split at its comma. Quote it "
            "or drop the comma. If it is two numbers, write NA in the last column's gaps."
        )
        faults.setdefault(k, Fault(message, data[k].cells))
    if not (header and delimiter):
        width = max(len(header), *(len(row.cells) for row in data))
        header = header + [""] * (width - len(header))
    columns = [[_cell(row, i) for row in data] for i in range(len(header))]
    return RawTable(header, columns, [f"{where} {row.line}" for row in data], delimiter, faults)


def _headed_table(rows: list[Row], where: str, delimiter: str | None) -> RawTable | None:
    """With no numbers to go by, the header is the first row with more than one cell."""
    rows = list(itertools.dropwhile(lambda row: sum(map(bool, row.cells)) < 2, rows))
    if len(rows) < 2:
        return None
    header, data = rows[0].cells, rows[1:]
    faults = {
        k: Fault(f"{where} {row.line}: {fault}", row.cells)
        for k, row in enumerate(data)
        if delimiter and (fault := _width_fault(row, len(header), rows[0].width, delimiter))
    }
    columns = [[_cell(row, i) for row in data] for i in range(len(header))]
    return RawTable(header, columns, [f"{where} {row.line}" for row in data], delimiter, faults)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _names_summary(label: str) -> bool:
    return bool(SUMMARY.fullmatch(label)) or names_statistic(label)


def is_quantity(cell: str) -> bool:
    return is_percentage(cell) or time_label(cell) is not None or cell.lower() in MONTHS


def _mark_quantities(rows: list[Row], column: int) -> bool:
    """Let a column of cells like "30%" or "Day 3" count as numbers in finding the table."""
    cells = [Quantity(x) if is_quantity(x := _cell(row, column)) else x for row in rows]
    if not mostly_values(cells):
        return False
    for row, cell in zip(rows, cells, strict=True):
        if type(cell) is Quantity:
            row.cells[column] = cell
    return True


def _is_title(row: Row) -> bool:
    return sum(map(bool, row.cells)) < 2 or not all(row.cells[1:])


def _numbers_the_columns(row: Row, above: Row, numeric: list[int]) -> bool:
    """As in 1, 2, 3 below one heading "cage" that spans them."""
    spanned = any(not _cell(above, i) for i in numeric[1:])
    return spanned and not _cell(row, numeric[0]) and time_rank(_cell(above, numeric[0])) > 1


def _two_row_header(above: list[Row], numeric: list[int]) -> Row | None:
    """Merged cells leave the time's name in the upper row, or a name that spans several columns."""
    if len(above) < 2 or sum(map(bool, above[-2].cells)) < 2:
        return None
    upper, lower = above[-2:]
    if _gives_units(lower.cells, upper.cells) or sum(map(bool, lower.cells)) < 2:
        return None
    columns = range(max(len(upper.cells), len(lower.cells)))
    spans = [_cell(upper, i) for i in columns]
    for i in columns[1:]:
        spans[i] = spans[i] or spans[i - 1]
    counts = Counter(filter(None, lower.cells))
    raised = any(time_rank(_cell(upper, i)) > 1 and not _cell(lower, i) for i in columns)
    if not (raised or max(counts.values()) > 1):
        return None
    names = [
        f"{spans[i]} {own}".strip()
        if counts[own := _cell(lower, i)] > 1
        else own or _cell(upper, i)
        for i in columns
    ]
    return (
        lower._replace(cells=names) if all(i < len(names) and names[i] for i in numeric) else None
    )


def _without_margin(rows: list[Row], head: Row, numeric: list[int], mark: str) -> list[Row] | None:
    """The rows without the notes to the right of the last heading, if there are any."""
    edge, body = len(head.cells), [row for row in rows if row.line > head.line]
    if not (noted := [row for row in body if len(row.cells) > edge]):
        return None
    margins = [[cell for cell in row.cells[edge:] if cell] for row in noted]
    apart = not any(row.cells[edge] for row in noted)
    numbers = sum(any(map(is_value, cells)) for cells in margins)
    # Next to a column of text, a note may have been pushed out by a separator within a cell.
    split = (_SPLIT_NUMBER.search(mark.join(x.cells[1:])) for x in body)
    pushed = edge - 1 not in numeric or (len(noted) == len(body) and all(split))
    if not (2 * numbers <= len(body) if apart else not (numbers or pushed)):
        return None
    kept = []
    for row in rows:
        cells = row.cells[:edge]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(Row(row.line, cells, min(row.width, edge)))
    return kept


def _present(row: Row, numeric: list[int]) -> list[str]:
    return [cell for i in numeric if not is_missing(cell := _cell(row, i))]


def _words(row: Row, numeric: list[int]) -> list[str]:
    return [cell for cell in _present(row, numeric) if not is_value(cell)]


def _is_data(row: Row, numeric: list[int]) -> bool:
    cells = _present(row, numeric)
    # A lone year or date in a title is not a row of the table.
    return len(numeric) > 1 and row.width > 1 and bool(cells) and all(map(is_value, cells))


def _is_time_alone(row: Row) -> bool:
    return len(row.cells) == 1 and is_value(row.cells[0])


def _body(rows: list[Row], header: list[str], numeric: list[int], labelled: bool) -> list[Row]:
    def is_summary(row: Row) -> bool:
        if row.cells[0].isdigit():
            return False
        column, label = next(pair for pair in enumerate(row.cells) if pair[1])
        # "all" or "SD" could be a note or a name, except where a number belongs.
        misplaced = column in numeric or not _cell(row, numeric[0])
        return bool(SUMMARY.match(label) or (misplaced and names_statistic(label, perhaps=True)))

    ends = (row for row in reversed(rows) if _is_data(row, numeric) and not is_summary(row))
    last = next(ends, rows[-1]).line

    # Past a blank line or a total, a row that starts with a word is part of the footer.
    footer = rows[-1].line + 1
    spacing = rows[1].line - rows[0].line if len(rows) > 3 else footer
    for above, row in itertools.pairwise(x for x in rows if x.line >= last):
        if is_summary(row) or row.line > above.line + spacing:
            footer = row.line
            break

    def belongs(row: Row) -> bool:
        if row.cells == header or (
            row.line >= footer and row.cells[0][:1].isalpha() and 0 in numeric
        ):
            return False
        if is_summary(row):
            complete = all(_cell(row, i) for i in numeric)
            return complete and (labelled or (row.line <= last and _is_data(row, numeric)))
        return row.line <= last or row.cells[0][:1].isdigit() or any(map(is_value, row.cells))

    return list(filter(belongs, rows))


def _first_faulty(above: list[Row], numeric: list[int]) -> int:
    """A first row of data with a fault in it must not pass for a header, such as "day,1,2"."""
    above_wide = [k for k, row in enumerate(above) if len(row.cells) > 1]
    for position, k in enumerate(above_wide):
        cells, words = _present(above[k], numeric), _words(above[k], numeric)
        last = position > 0 and k == above_wide[-1]
        mixed = 0 < len(words) < len(cells) and not any(map(names_time, words))
        if mixed and (last or is_value(cells[0])):
            return k
    return len(above)


def _find_header(above: list[Row], numeric: list[int]) -> Row | None:
    """The last full row above the data, unless that only gives the units of the row before."""
    full = [
        row
        for row in above
        if sum(map(bool, row.cells)) >= max(len(numeric) - 1, 1)
        and len(row.cells) > 1
        and not all(map(is_missing, row.cells))
    ]
    if len(full) > 1 and _gives_units(full[-1].cells, names := full[-2].cells):
        units = [unit.strip("()[]") for unit in full[-1].cells] + [""] * len(names)
        pairs = zip(names, units, strict=False)
        return full[-2]._replace(cells=[f"{x} ({u})" if time_unit(u) else x for x, u in pairs])
    return full[-1] if full else None


def _gives_units(cells: list[str], above: list[str]) -> bool:
    bracketed = all(cell[0] in "([" or is_missing(cell) for cell in cells if cell)
    timed = any(
        names_time(name) and (time_unit(cell) or re.search("yy", cell, re.IGNORECASE))
        for name, cell in zip(above, cells, strict=False)
    )
    return len(cells) <= len(above) and (bracketed or timed)


def _has_row_names(data: list[Row], header: list[str], delimiter: str | None) -> bool:
    if not delimiter or any(len(row.cells) != len(header) + 1 for row in data):
        return False
    # Between commas, the extra cell could as well be the decimals of a number.
    return delimiter != "," or (
        all(row.cells[0] == str(k) for k, row in enumerate(data, start=1))
        and names_time(header[0])
        and count_up([row.cells[1] for row in data])
    )


def _width_fault(row: Row, headings: int, usual: int, delimiter: str) -> str | None:
    width, count = headings or usual, len(row.cells)
    # An empty last column can hide the cell that an unquoted 1,250 adds.
    spilled = delimiter == "," and row.width > max(width, usual)
    if spilled and _SPLIT_NUMBER.search(",".join(row.cells[1:])):
        count = row.width
    # With spaces between columns, a short row does not show which cell is absent.
    if count > width or (delimiter == " " and 1 < count < width):
        return (
            f"it has {count} cells, and the table {width} columns. Quote any number or name that "
            "holds the separator, and write NA for a gap."
        )
    return None
