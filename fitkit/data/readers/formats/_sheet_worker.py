"""A script that turns a workbook on standard input into JSON on standard output.

calamine lays a sheet out in memory from its first cell to its last, and ends the whole process if
that fails. Two cells can ask for terabytes, so it runs here, in a process of its own under a cap.
This file imports nothing from fitkit, to start quickly.
"""

import contextlib
import datetime
import io
import json
import sys
from typing import Any


def _cap_memory(most: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has the caps
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def _spelled(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def _trimmed(row: list[Any], longest: int) -> list[Any]:
    """Without its empty end, so that one far cell does not make every row dear."""
    left = len(row) - row.count("")
    kept: list[Any] = []
    for cell in row:
        if not left:
            break
        kept.append(cell[: longest + 1] if isinstance(cell, str) else cell)
        left -= cell != ""
    return kept


def _sheets(
    content: bytes, wanted: str | None, most: list[int], room: int, longest: int
) -> list[dict[str, Any]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    found = []
    for item in book.sheets_metadata:
        if item.typ != SheetTypeEnum.WorkSheet:
            continue
        entry: dict[str, Any] = {"name": item.name, "rows": [], "size": (0, 0), "start": (0, 0)}
        entry["hidden"] = item.visible != SheetVisibleEnum.Visible
        found.append(entry)
        if wanted is None or wanted.strip().casefold() == item.name.strip().casefold():
            sheet = book.get_sheet_by_name(item.name)
            entry["size"], entry["start"] = (sheet.height, sheet.width), sheet.start or (0, 0)
            if (
                (room := room - sheet.height * sheet.width) < 0
                or sheet.height > most[0]
                or sheet.width > most[1]
            ):
                break
            entry["merged"] = sheet.merged_cell_ranges or []
            entry["rows"] = [_trimmed(row, longest) for row in sheet.to_python()]
    return found


if __name__ == "__main__":
    memory, *settings = json.loads(sys.argv[1])
    _cap_memory(memory)
    sys.stdout.write(json.dumps(_sheets(sys.stdin.buffer.read(), *settings), default=_spelled))
