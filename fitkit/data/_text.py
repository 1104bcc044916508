"""From the bytes of a delimited text file to a header and rows of cells."""

import codecs
import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from fitkit._errors import DataError
from fitkit.data._cells import is_missing, is_value
from fitkit.data._time_names import names_time, time_unit

LARGEST_FILE = 100 * 2**20

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"%PDF")
# A spreadsheet's errors, such as #DIV/0!, are cells and not comments.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])|sep=.\s*$")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average)\b", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Columns of text, and for each row the place that an error message names."""

    names: list[str]
    columns: list[list[str]]
    places: list[str]
    delimiter: str | None = None


def read_text(path: Path) -> str:
    """The text of a file in any common encoding."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > LARGEST_FILE:
        raise DataError(f"{path} is over {LARGEST_FILE >> 20} MB. Save only the columns needed.")
    text = None if content.startswith(_BINARY) else _decode(content)
    if text is None or "\0" in text:
        raise DataError(f"{path} is not a text file. Save it as CSV, or pass a DataFrame.")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _decode(content: bytes) -> str | None:
    marked = [encoding for mark, encoding in _MARKS if content.startswith(mark)]
    if not marked and content.count(0) > len(content) / 4:
        marked = ["utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"]
    try:
        return content.decode(marked[0] if marked else "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        guesses = charset_normalizer.from_bytes(content)
        western = [guess for guess in guesses if "cp1252" in guess.could_be_from_charset]
        return None if marked or not guesses else str(western[0] if western else guesses.best())


def read_table(path: Path, labelled: bool = False) -> Table:
    """The table in a file, without its title, comments, units and totals.

    If its rows are `labelled` by series, one with its numbers stays even if named "Total" or "#1".
    """
    text = read_text(path)
    delimiter = max(_DELIMITERS, key=lambda mark: _value_count(_split(text[:20_000], mark, path)))
    rows = _split(text, delimiter, path, labelled)
    width = max((len(row.cells) for row in rows), default=0)
    numeric = [i for i in range(width) if _mostly_values([_cell(row, i) for row in rows])]
    body = [k for k, row in enumerate(rows) if _is_data(row, numeric)]
    if not body:
        raise DataError(
            f"{path.name} has no rows of numbers in two columns. It needs a column of times and "
            "one of values, separated by commas, semicolons, tabs or spaces."
        )
    header = _find_header(rows[: body[0]], numeric, path)
    data = [
        row
        for k, row in enumerate(rows[body[0] :], start=body[0])
        if not (_is_summary(row) or (k > body[-1] and _is_note(row)) or row.cells == header)
        or (labelled and _is_summary(row) and all(_cell(row, i) for i in numeric))
    ]
    # R's write.table gives its row names no heading.
    if header and delimiter in " \t" and all(len(row.cells) == len(header) + 1 for row in data):
        header = ["", *header]
    names = header or [""] * len(data[0].cells)
    for row in data:
        _check_width(row, len(names), delimiter, bool(header), path)
    width = len(names) if header else max(len(row.cells) for row in data)
    return Table(
        names + [""] * (width - len(names)),
        [[_cell(row, i) for row in data] for i in range(width)],
        [f"{path.name}, line {row.line}" for row in data],
        delimiter,
    )


def _split(text: str, delimiter: str, path: Path, labelled: bool = False) -> list[Row]:
    """Rows that are neither blank nor comments, without their trailing empty cells."""
    lines = io.StringIO(text.replace("\t", " ") if delimiter == " " else text, newline=None)
    # Blanking a comment, instead of dropping it, keeps the line numbers.
    label = re.compile(rf"#\w+{re.escape(delimiter)} *\d")
    kept = ("\n" if _COMMENT.match(x) and not (labelled and label.match(x)) else x for x in lines)
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip().strip("\u200b") for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise DataError(
            f"{path.name}, line {reader.line_num}: {error}. Look for an unclosed quote above it."
        ) from None
    return rows


def _value_count(rows: list[Row]) -> int:
    return sum(is_value(cell) for row in rows if len(row.cells) > 1 for cell in row.cells)


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _mostly_values(cells: list[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_value, present)) >= max(len(present), 1)


def _is_data(row: Row, numeric: list[int]) -> bool:
    cells = [cell for i in numeric if not is_missing(cell := _cell(row, i))]
    return len(numeric) > 1 and bool(cells) and all(map(is_value, cells))


def _is_summary(row: Row) -> bool:
    return bool(_SUMMARY.match(next(cell for cell in row.cells if cell)))


def _is_note(row: Row) -> bool:
    return not row.cells[0][:1].isdigit() and not any(map(is_value, row.cells))


def _find_header(above: list[Row], numeric: list[int], path: Path) -> list[str] | None:
    """The last full row above the data, unless that only gives the units of the row before."""
    _refuse_faulty_data([row for row in above if len(row.cells) > 1], numeric, path)
    full = [row.cells for row in above if sum(map(bool, row.cells)) >= max(len(numeric) - 1, 1)]
    full = [cells for cells in full if len(cells) > 1]
    if len(full) > 1 and len(full[-1]) <= len(full[-2]) and _gives_units(full[-1], full[-2]):
        units = [unit.strip("()[]") for unit in full[-1]] + [""] * len(full[-2])
        return [
            f"{name} ({unit})" if time_unit(unit) else name
            for name, unit in zip(full[-2], units, strict=False)
        ]
    return full[-1] if full else None


def _refuse_faulty_data(above: list[Row], numeric: list[int], path: Path) -> None:
    """A first row of data with a fault in it must not pass for a header, such as "day,1,2"."""
    for position, row in enumerate(above):
        cells = [cell for i in numeric if not is_missing(cell := _cell(row, i))]
        words = [cell for cell in cells if not is_value(cell)]
        last = position > 0 and row is above[-1]
        mixed = 0 < len(words) < len(cells) and not any(map(names_time, words))
        if mixed and (last or is_value(cells[0])):
            raise DataError(
                f"{path.name}, line {row.line}: {words[0]!r} is not a number. Correct it."
            )


def _gives_units(cells: list[str], above: list[str]) -> bool:
    bracketed = all(cell[0] in "([" for cell in cells if cell)
    return bracketed or any(
        names_time(a) and time_unit(c) for a, c in zip(above, cells, strict=False)
    )


def _check_width(row: Row, width: int, delimiter: str, headed: bool, path: Path) -> None:
    # With spaces between columns, a short row does not show which cell is absent.
    too_long = headed and len(row.cells) > width
    if too_long or (delimiter == " " and 1 < len(row.cells) < width):
        raise DataError(
            f"{path.name}, line {row.line}: it has {len(row.cells)} cells, and the table {width} "
            "columns. Quote any number or name that holds the separator, and write NA for a gap."
        )
