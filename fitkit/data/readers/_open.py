"""From any source to its table. A file's format is told by its content, not by its name."""

from dataclasses import replace
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

from fitkit._errors import DataError, SettingError, choices
from fitkit.data.readers._across import times_across, turned
from fitkit.data.readers._raw_table import Hints, RawTable, Row
from fitkit.data.readers.formats._bytes import XLS, ZIP, read_bytes, read_stream, unpack, unzip
from fitkit.data.readers.formats._frames import IN_MEMORY, frame_table
from fitkit.data.readers.formats._r_files import is_r_file, r_tables
from fitkit.data.readers.formats._sheets import is_workbook, sheet_tables
from fitkit.data.readers.formats._text import text_table


def open_table(source: Any, time: Any, sheet: str | None, hints: Hints) -> tuple[str, RawTable]:
    """The source's name and its cells."""
    if not (sheet is None or isinstance(sheet, str)):
        raise SettingError(f"sheet must be the name of a sheet or an R object; got {sheet!r}.")
    if isinstance(source, IN_MEMORY):
        _refuse_sheet(sheet, "data")
        return "data", _prepared(frame_table(source, time), "data", time, hints)
    if hasattr(time, "__len__") and not isinstance(time, str):
        raise SettingError("For a file, time= is the name of a column. Give one name.")
    if isinstance(source, str | PathLike):
        name, content = Path(source).name, read_bytes(Path(source))
    elif hasattr(source, "read"):
        path = getattr(source, "name", None)
        name = Path(path).name if isinstance(path, str) and path else "data"
        content = read_stream(source, name)
    else:
        raise DataError(
            "Give a path or a DataFrame to read, or an open file, an array or a dict of columns; "
            f"got {type(source).__name__}."
        )
    return _file_table(unpack(content, name), name, sheet, hints)


def _file_table(content: bytes, name: str, sheet: str | None, hints: Hints) -> tuple[str, RawTable]:
    if content.startswith(ZIP):
        parts = unzip(content, name)
        if is_workbook(parts):
            return _choose(sheet_tables(parts, name, sheet, hints), name, "sheet", sheet)
        files = [path for path in parts if not PurePosixPath(path).name.startswith(".")]
        if len(files) != 1 or parts[files[0]].startswith(ZIP):
            raise DataError(f"{name} is an archive, but not of one table. Unpack it first.")
        content = parts[files[0]]
    if content.startswith(XLS):
        return _choose(sheet_tables(content, name, sheet, hints), name, "sheet", sheet)
    if is_r_file(content):
        name, table = _choose(r_tables(content, name, sheet), name, "object", sheet)
        return name, _prepared(table, name, None, hints)
    _refuse_sheet(sheet, name)
    return name, text_table(content, name, hints)


def _choose(
    tables: dict[str, RawTable | None], name: str, kind: str, wanted: str | None
) -> tuple[str, RawTable]:
    if wanted is not None:
        if [*tables] == [""]:
            _refuse_sheet(wanted, name)
        if not any(key.strip().casefold() == wanted.strip().casefold() for key in tables):
            raise DataError(f"{name} has no {kind} {wanted!r}. {choices(wanted, tables)}")
    found = {key: table for key, table in tables.items() if table is not None}
    if wanted in found:
        found = {wanted: found[wanted]}
    if len(found) > 1:
        raise DataError(
            f"{name} has {len(found)} {kind}s that hold tables: {', '.join(found)}. Name one with "
            "sheet= or --sheet."
        )
    if not found:
        subject = name if wanted is None else f"{name}, {kind} {wanted!r},"
        form = "a sheet in view" if kind == "sheet" else "a data frame, matrix, ts or vector"
        raise DataError(
            f"{subject} holds no table. It needs {form} with a column of times and one of values."
        )
    ((key, table),) = found.items()
    return (f"{name}, {kind} {key!r}" if len(tables) > 1 else name), table


def _refuse_sheet(sheet: str | None, name: str) -> None:
    if sheet is not None:
        raise SettingError(f"{name} has no sheets or named objects. Drop sheet= or --sheet.")


def _prepared(table: RawTable, name: str, time: Any, hints: Hints) -> RawTable:
    """A table that came with its columns, turned if need be and with the user's codes marked."""
    if time is None and not hints.labelled and len(times_across(table.names)) > 2:
        lines = [table.names, *map(list, zip(*table.columns, strict=True))]
        rows = [Row(k, cells, len(cells)) for k, cells in enumerate(lines)]
        table = turned(rows, f"{name}, row", None) or table
    return (
        replace(table, columns=[hints.mark(x) for x in table.columns]) if hints.missing else table
    )
