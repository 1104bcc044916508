"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from fitkit._errors import DataError
from fitkit._files import NETCDF_START
from fitkit.data.readers._limits import (
    LONGEST_CELL,
    MOST_CELLS,
    MOST_COLUMNS,
    check_cells,
    check_size,
    long_cell,
    too_many,
)
from fitkit.data.readers._raw_table import Hints, RawTable, Row, make_row
from fitkit.data.readers._structure import find_table, is_quantity
from fitkit.data.readers.formats._bytes import XLS, ZIP, read_bytes
from fitkit.data.readers.parsing._cells import is_missing, is_value

_DELIMITERS = ("\t", ";", "|", ",", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = (ZIP, XLS, b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"%PDF")
# A spreadsheet's errors, such as #DIV/0! and the #### of a narrow column, are cells.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|#{2,}[,;\t] *\d)|\"?sep=.\"?\s*$")
_RULE = re.compile(r"[-=+|: \t]*[-=]{3}[-=+|: \t]*$")
PLAIN_DIGITS = str.maketrans("０１２３４５６７８９．－", "0123456789.-", "\u200b\u200e\u200f\u2060")


def read_text(path: Path) -> str:
    """The text of a file in any common encoding, without what copying from a web page adds."""
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path), str(path))).replace("\u00a0", " ")
    return re.sub(r"(?m)^```\w* *$", "", text)


def decode(content: bytes, name: str) -> str:
    if content.startswith(NETCDF_START):
        raise DataError(f"{name} is no table. If it is a saved result, use fitkit report or load.")
    text = None if content.startswith(_BINARY) else _decode(content)
    if text is None or "\0" in text:
        raise DataError(f"{name} is not a text file. Save it as CSV, or pass a DataFrame.")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _decode(content: bytes) -> str | None:
    marked = [encoding for mark, encoding in _MARKS if content.startswith(mark)]
    if not marked and content.count(0) > len(content) / 4:
        marked = ["utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"]
    try:
        return content.decode(marked[0] if marked else "utf-8")
    except UnicodeDecodeError:
        if marked:
            return None
    import charset_normalizer  # most files are UTF-8

    # Only a code page that keeps digits and separators will do. Then a wrong guess garbles at
    # most a name.
    plain = re.compile(rb"[^-+.,;0-9\t\n]+")
    sample = content[: 2**20]
    guesses = charset_normalizer.from_bytes(sample[: sample.rfind(b"\n") + 1] or sample)
    if not guesses or any("cp1252" in guess.could_be_from_charset for guess in guesses):
        return content.decode("cp1252", "replace")
    text = content.decode(guesses[0].encoding, "replace")
    kept = plain.sub(b"", text.encode("ascii", "ignore")) == plain.sub(b"", content)
    return text if kept else content.decode("cp1252", "replace")


def text_table(content: bytes, name: str, hints: Hints) -> RawTable:
    text = decode(content, name)
    check_size(name, rows=max(text.count("\n"), text.count("\r")))
    if not text.isascii():
        text = text.translate(PLAIN_DIGITS)
    delimiter = _header_delimiter(text) if hints.wordy else _find_delimiter(text)
    if delimiter != " " and text.count(delimiter) > MOST_CELLS:
        raise too_many(name, MOST_CELLS, "cells")
    comments: list[tuple[int, str]] = []
    rows = _split(_lines(text, delimiter, name, hints.labelled, comments), delimiter, name)
    above = [line for number, line in comments if rows and number < rows[0].line]
    heading = _split(iter([line.strip().lstrip("#") for line in above[-1:]]), delimiter, name)
    table = find_table(rows, name, hints, delimiter, heading[0] if heading else None)
    if table is None and hints.wordy:
        raise DataError(
            f"{name} needs a row of headings, and rows below it, in two columns or more."
        )
    if table is None:
        raise DataError(
            f"{name} has no rows of numbers in two columns. It needs a column of times and "
            "one of values, separated by commas, semicolons, tabs or spaces."
        )
    return table


def _header_delimiter(text: str) -> str:
    """The surest one that most of the first lines hold."""
    lines = [x for x in text[:20_000].splitlines() if x.strip() and not _COMMENT.match(x)]
    return next((x for x in _DELIMITERS if 2 * sum(x in line for line in lines) > len(lines)), ",")


def _find_delimiter(text: str) -> str:
    """The one that lays bare the most numbers, in the first lines that are not comments."""
    sample, length = [], 0
    for line in io.StringIO(text[: 2**22], newline=None):
        if line.strip() and not _COMMENT.match(line):
            sample.append(line[:LONGEST_CELL])
            length += len(sample[-1])
            if length > 20_000 and len(sample) > 5:
                break

    def score(mark: str) -> tuple[bool, int]:
        lines = [line.replace("\t", " ") if mark == " " else line for line in sample]
        rows = [next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines]
        cells = [[x.strip() for x in row] for row in rows if len(row) > 1]
        counts = [sum(is_value(x) or (mark != " " and is_quantity(x)) for x in y) for y in cells]
        # Commas and spaces also stand inside numbers and dates; the other marks do not.
        sure = mark not in ", " and 2 * sum(count > 1 for count in counts) >= max(len(rows), 1)
        return sure, sum(counts)

    scores = {mark: score(mark) for mark in _DELIMITERS}
    best = max(_DELIMITERS, key=scores.__getitem__)
    # Spaces split "31 Jan 2024,5" into more numbers than the comma that the header shows.
    if best == " ":
        for mark in _DELIMITERS[:-1]:
            if scores[mark][1] >= 1.5 * len(sample) - 3 > 0 and all(mark in x for x in sample[-9:]):
                headed = any(mark in x and not re.search(r"\d", x) for x in sample)
                if headed or any(re.search(r"[A-Za-z]{3}.* \d{4}\b", x) for x in sample):
                    return mark
    return best


def _lines(
    text: str, delimiter: str, name: str, labelled: bool, comments: list[tuple[int, str]]
) -> Iterator[str]:
    """Blanking a comment, instead of dropping it, keeps the line numbers."""
    label = re.compile(rf"#\w+{re.escape(delimiter)} *\d")
    for number, match in enumerate(re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text), start=1):
        line = match[0].replace("\t", " ").strip() + "\n" if delimiter == " " else match[0]
        if len(line) > MOST_COLUMNS:
            cells = line.split(None if delimiter == " " else delimiter, MOST_COLUMNS)
            check_size(f"{name}, line {number}", columns=len(cells))
        if _COMMENT.match(line) and not (labelled and label.match(line)):
            comments.append((number, line))
            yield "\n"
        else:
            yield "\n" if len(line) < 1000 and "---" in line and _RULE.match(line) else line


def _split(lines: Iterator[str], delimiter: str, name: str) -> list[Row]:
    """The rows that are not blank."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, start, room = [], 1, MOST_CELLS
    try:
        for raw in reader:
            if (room := room - len(raw)) < 0:
                raise too_many(name, MOST_CELLS, "cells")
            if reader.line_num > start:
                _refuse_swallowed_rows(raw, delimiter, f"{name}, line {start}")
            if raw:
                check_cells(raw, f"{name}, line {start}")
                if (row := make_row(start, [cell.strip() for cell in raw])).cells:
                    rows.append(row)
            start = reader.line_num + 1
    except csv.Error:
        raise long_cell(f"{name}, line {start}") from None
    return rows


def _refuse_swallowed_rows(cells: list[str], delimiter: str, place: str) -> None:
    """A note may run over several lines, but a stray quote takes in the rows below it."""
    for line in (line for cell in cells for line in cell.splitlines()[1:]):
        parts = [part.strip(' "') for part in line.split(delimiter)]
        values = sum(map(is_value, parts))
        if values > 1 or (values and delimiter != " " and any(map(is_missing, parts))):
            raise DataError(
                f"{place}: a quote opens here and takes in the rows below. Close or remove it."
            )
