"""One column of plain times, from labels, packed dates, or a column for each part of a date."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from fitkit.data.readers._layout import holds_clock, time_candidates
from fitkit.data.readers._raw_table import RawTable, column_named
from fitkit.data.readers.parsing._cells import (
    count_up,
    holds_dates,
    is_missing,
    is_number,
    number_cell,
    to_number,
)
from fitkit.data.readers.parsing._date_spellings import MONTHS, SEASONS
from fitkit.data.readers.parsing._dates import full_years
from fitkit.data.readers.parsing._headings import names_replicate
from fitkit.data.readers.parsing._packed_dates import day_dates, month_dates, unpacked, week_dates
from fitkit.data.readers.parsing._time_names import (
    CODED_TIME,
    time_label,
    time_rank,
    time_unit,
    words_of,
)

Groups = Sequence[Sequence[int]]  # the rows of each series

_LONGEST = {"month": 12, "week": 53, "day": 366, "quarter": 4, "season": 12}
_DAY_OF_YEAR = re.compile(r"doy|[yj]day|julian|day.?of.?(the.)?year", re.IGNORECASE)
_PARTS = {"y": "year", "m": "month", "mm": "month", "w": "week"}
_PARTS |= dict.fromkeys(("q", "qtr", "quarter"), "quarter")
_PARTS |= dict.fromkeys(("season", "saison", "jahreszeit"), "season")


def with_time(
    table: RawTable, name: str, time: object, groups: Groups | None = None
) -> tuple[RawTable, str | None]:
    """The table with its time in one column, and that column's name if the user chose it."""
    chosen = None
    if time is not None:
        chosen = 0 if hasattr(time, "__len__") and not isinstance(time, str) else None
        chosen = column_named(table, str(time), name) if chosen is None else chosen
    table = _without_labels(table, chosen)
    if joined := _join_calendar(table, chosen, groups or [range(len(table.places))]):
        return (_join_clock(joined), None) if chosen is None else (joined, "column 1")
    columns = list(table.columns)
    for i in time_candidates(table) if chosen is None else [chosen]:
        columns[i] = unpacked(columns[i], table.names[i])
    table = replace(table, columns=columns)
    return (_join_clock(table), None) if chosen is None else (table, f"column {chosen + 1}")


def _without_labels(table: RawTable, chosen: int | None) -> RawTable:
    """Numbers in place of "Day 3" or "Jan", with their unit in the heading."""
    names, columns = list(table.names), list(table.columns)
    timed = chosen is not None or any(time_rank(x) > 1 for x in names)
    for i, cells in enumerate(table.columns):
        headed = i == chosen or time_rank(names[i]) > 0
        first = next((cell for cell in cells if not is_missing(cell)), "0")
        if i == chosen and not _label(first) and (code := CODED_TIME.fullmatch(first)):
            columns[i] = [cell.removeprefix(first[: code.start(1)]) for cell in cells]
        if is_number(first) or not (_label(first) and (headed or not timed)):
            continue
        labels = [_label(cell) for cell in cells]
        unit, count = next(filter(None, labels))[0], len({*labels} - {None})
        # D1, D2 or T1, T2 may name cages or samples. D0, D3, D6 do not.
        numbers = [x[1] for x in labels if x]
        serial = count < len(cells) or numbers == [str(k + 1) for k in range(count)]
        coded = serial and (i or names_replicate(names[i])) and len(first) < 4
        if not headed and (count < 3 or (first[-1].isdigit() and (coded or unit == "second"))):
            continue
        hyphens = [x[1:] for x in numbers if x[0] == "-" and re.match(r"\w+-", first)]
        if len(hyphens) == len(numbers) and count_up([*dict.fromkeys(hyphens)][:2]):
            labels = [x and (x[0], x[1][1:]) for x in labels]  # as in Day-1, Day-2
        pairs = zip(labels, cells, strict=True)
        columns[i] = [x[1] if x and x[0] == unit else cell for x, cell in pairs]
        if not headed:
            names[i] = unit or "time"
        elif unit and unit != time_unit(names[i]):
            names[i] = f"{names[i]} ({unit})"
    return replace(table, names=names, columns=columns)


def _label(cell: str) -> tuple[str, str] | None:
    month = MONTHS.get(cell.lower().rstrip("."))
    return ("month", str(month)) if month else time_label(cell)


def _part(heading: str) -> str | None:
    """Which part of a date a column holds."""
    unit = time_unit(heading) if time_rank(heading) in (1, 2, 4) else None
    return _PARTS.get("".join(words_of(heading))) or unit


def _filled_down(cells: list[str], finer: list[str]) -> list[str]:
    """A year may be written only in its first row."""
    filled, above = [], ""
    for cell, part in zip(cells, finer, strict=True):
        filled.append(cell or (above if part else ""))
        above = cell or above
    return filled


def _join_calendar(table: RawTable, chosen: int | None, groups: Groups) -> RawTable | None:
    found: dict[str | None, int] = {}
    for i in sorted(range(len(table.names)), key=lambda i: -time_rank(table.names[i])):
        found.setdefault(_part(table.names[i]), i)
    kinds = next(([x] for x in _LONGEST if x in found), [])
    if "year" not in found or not kinds or any(map(holds_dates, table.columns)):
        return None
    if kinds == ["month"]:
        kinds += [x for x in ("day", "week") if x in found][:1]
    if kinds == ["week"] and "day" in found and _largest(table.columns[found["day"]]) > 7:
        kinds = ["day"]
    if len(kinds) == 2 and _largest(table.columns[found[kinds[1]]]) > (31 if "day" in kinds else 5):
        kinds = kinds[1:]  # it runs through the year, or beyond
    used = [found[x] for x in ("year", *kinds)]
    spare = [found[x] for x in _LONGEST if x in found and found[x] not in used]
    spare += [i for i, x in enumerate(table.names) if i not in used and _DAY_OF_YEAR.search(x)]
    weeks = [table.columns[i] for i in spare if i == found.get("week")]
    if weeks and kinds == ["month", "day"] and count_up(weeks[0]):
        return None
    others = [x for i, x in enumerate(table.names) if i not in used + spare]
    if chosen not in (None, *used) or (chosen is None and any(time_rank(x) > 3 for x in others)):
        return None
    parts = [[_whole(cell) for cell in table.columns[i]] for i in used]
    parts[:-1] = [_filled_down(cells, parts[-1]) for cells in parts[:-1]]
    if kinds in (["season"], ["quarter"]):
        parts[1] = _season_numbers(parts[0], parts[1])
    rows = {
        row: tuple(map(int, cells))
        for row, cells in enumerate(zip(*parts, strict=True))
        if all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells)
    }
    if 2 * len(rows) <= len(table.places) or _one_part_serves(rows, groups, used, chosen, kinds):
        return None
    if not (dates := _dates(list(rows.values()), kinds)):
        return None
    spelled = dict(zip(rows, dates, strict=True))
    cells = [
        spelled.get(row) or " ".join(table.columns[i][row] for i in used).strip()
        for row in range(len(table.places))
    ]
    rest = table.without(used + spare)
    heading = "year" if kinds == ["season"] else "date"
    return replace(rest, names=[heading, *rest.names], columns=[cells, *rest.columns])


def _whole(cell: str) -> str:
    """12.0 as 12."""
    number = None if cell.isdigit() else to_number(cell.replace(",", "."), ".")
    return f"{number:.0f}" if number is not None and number.is_integer() else cell


def _largest(cells: list[str]) -> int:
    return max((int(x) for x in cells if re.fullmatch("[0-9]{1,9}", x)), default=0)


def _one_part_serves(
    rows: dict[int, tuple[int, ...]],
    groups: Groups,
    used: list[int],
    chosen: int | None,
    kinds: list[str],
) -> bool:
    """Whether the years alone, or a last part that never starts again, are the time."""
    if chosen is None and kinds[0] == "month":
        whole = list(rows.values())
        return len({x[0] for x in whole}) == len(whole) or len({x[:-1] for x in whole}) == 1
    series = [sorted({rows[row] for row in group if row in rows}) for group in groups]
    places = [0, -1] if chosen is None else [used.index(chosen)]
    if chosen is None and kinds[0] in ("season", "quarter"):
        places = [0]
    return any(
        all(a[k] < b[k] for dates in series for a, b in itertools.pairwise(dates)) for k in places
    )


def _season_numbers(years: list[str], seasons: list[str]) -> list[str]:
    """The four seasons as quarters, and others, such as wet and dry, by their order in a year.

    Winter ends its year if the rows have it so.
    """
    named = [SEASONS.get(cell.lower()) for cell in seasons]
    if not any(named) and not any(cell[-1:].isdigit() for cell in seasons):
        fullest = Counter(years).most_common(1)[0][0]
        pairs = zip(years, seasons, strict=True)
        order = list(dict.fromkeys(x.lower() for year, x in pairs if year == fullest))
        return [str(order.index(x.lower()) + 1) if x.lower() in order else x for x in seasons]
    steps = itertools.pairwise(zip(years, named, strict=True))
    late = sum(1 if b == 0 else -1 for (x, a), (y, b) in steps if x == y and (a == 0) != (b == 0))
    rising = not (years[0].isdigit() and years[-1].isdigit()) or years[0] <= years[-1]
    winter = 104 if late and (late > 0) == rising else 100
    return [
        cell.lstrip("QqSs") if k is None else str(100 + k if k else winter)
        for k, cell in zip(named, seasons, strict=True)
    ]


def _dates(rows: list[tuple[int, ...]], kinds: list[str]) -> list[str] | None:
    written = {row[0] for row in rows}
    if kinds == ["season"]:
        count = max(row[1] for row in rows)  # named ones are quarters, counted from 100
        return [number_cell(y + ((k - 100) / 4 if k >= 100 else (k - 1) / count)) for y, k in rows]
    years = full_years({f"{year:02}" for year in written})
    if len(years) < len(written) or not all(1000 <= year <= 9000 for year in years.values()):
        return None
    pairs = [(years[f"{row[0]:02}"], row[1]) for row in rows]
    if kinds == ["month", "day"]:
        return [f"{x}-{row[2]:02}" for x, row in zip(month_dates(pairs), rows, strict=True)]
    beyond = [part > _LONGEST[kinds[0]] for _, part in pairs]
    if kinds == ["month"]:
        return None if 5 * sum(beyond) > len(pairs) else month_dates(pairs)
    if len(kinds) > 1 or any(beyond):
        return None
    if kinds == ["quarter"]:
        return month_dates([(year, 3 * quarter - 2) for year, quarter in pairs])
    return week_dates(pairs) if kinds == ["week"] else day_dates(pairs)


def _join_clock(table: RawTable) -> RawTable:
    clocks = [i for i, cells in enumerate(table.columns) if holds_clock(cells)]
    if len(clocks) != 1:
        return table
    dates = [i for i, x in enumerate(table.columns) if i not in clocks and holds_dates(x)]
    if len(dates) != 1 or len(set(table.columns[dates[0]])) == len(table.places):
        return table
    columns = list(table.columns)
    pairs = zip(columns[dates[0]], columns[clocks[0]], strict=True)
    columns[dates[0]] = [day if is_missing(hour) else f"{day} {hour}" for day, hour in pairs]
    return replace(table, columns=columns).without(clocks)
