"""A table with its times across the top, and a row for each series."""

import numpy as np

from fitkit.data.readers._raw_table import Fault, RawTable, Row
from fitkit.data.readers.parsing._cells import (
    count_up,
    holds_dates,
    is_missing,
    is_number,
    is_value,
    to_number,
)
from fitkit.data.readers.parsing._date_spellings import MONTHS
from fitkit.data.readers.parsing._headings import SUMMARY, names_replicate, names_statistic
from fitkit.data.readers.parsing._time_names import names_time, time_label, time_rank, words_of

_FEWEST_TIMES = 4  # for a row to be taken as times when no heading says so
_WHICH_WAY = "the times could run across or down. Name each culture with a word, as in 'cage 1'."


def _is_time(cell: str) -> bool:
    return is_value(cell) or time_label(cell) is not None or cell.lower() in MONTHS


def times_across(top: list[str]) -> range:
    """The columns of a row that could be times, after its headings and before any totals."""
    times = [i for i, cell in enumerate(top) if _is_time(cell)]
    if not times or not times[0]:
        return range(0)
    start, end = times[0], times[-1] + 1
    # A faulty time stays among the others, to be named when they are read.
    while (
        start > 1
        and (is_missing(top[start - 1]) or not top[start - 1][-1].isalpha())
        and not names_replicate(top[start - 1])
    ):
        start -= 1
    totals = all(SUMMARY.match(x) or names_statistic(x, perhaps=True) for x in top[end:])
    end = end if totals else len(top)
    return range(start, end) if 5 * len(times) >= 4 * (end - start) else range(0)


def turned(rows: list[Row], where: str, delimiter: str | None) -> RawTable | None:
    """The table with a column for each series, if the first row holds the times."""
    top, *below = [rows[0], *(row for row in rows[1:] if len(row.cells) > 1)]
    if len(top.cells) > max(2 * len(rows), 8) and all(map(is_number, top.cells)):
        # With no names at all, the shape alone shows it.
        top = top._replace(cells=["", *top.cells])
        below = [x._replace(cells=[f"row {x.line}", *x.cells]) for x in below]
        if not count_up(top.cells[1:]):
            return None
    if not (below and (across := times_across(top.cells))):
        return None
    corner, times = top.cells[: across.start], top.cells[across.start : across.stop]
    labels = ["/".join(filter(None, row.cells[: across.start])) for row in below]
    times = list(filter(_is_time, times))
    if (not any(labels) and names_replicate(corner[0])) or len(times) > max(2 * len(below), 8):
        labels = [x or str(k + 1) for k, x in enumerate(labels)]
    if not all(labels) or corner[0] in labels:
        return None
    faults = {}
    if not _holds_times(corner, times, labels):
        if not (names_time(corner[0]) and _either_way(times, labels)):
            return None
        faults[0] = Fault(f"{where} {top.line}: {_WHICH_WAY}", [])
    if any(len(row.cells) > len(top.cells) for row in below):
        across = range(across.start, max(len(row.cells) for row in below))
    places = [f"{where}s {top.line} to {below[-1].line}, column {i + 1}" for i in across]
    columns = [[(row.cells[i : i + 1] or [""])[0] for i in across] for row in (top, *below)]
    heading = corner[0] if names_time(corner[0]) else "time"
    return RawTable([heading, *labels], columns, places, delimiter, faults)


def _either_way(times: list[str], labels: list[str]) -> bool:
    """Whether the numbers down the side look as much like cages as those across the top do."""
    top, side = (np.array([to_number(x, ".") for x in row], float) for row in (times, labels))
    if len(top) < _FEWEST_TIMES or not ((steps := np.diff(top)).min() > 0 and side.min() > 0):
        return False
    numbered, flat = (np.diff(side) == 1).all(), len(top) > max(2 * len(side), 8)
    cages_on_top = top[0] and np.median(steps) == 1
    return bool(numbered and flat if cages_on_top else flat or (numbered and len(top) > len(side)))


def _holds_times(corner: list[str], times: list[str], labels: list[str]) -> bool:
    named = 2 * sum(map(_is_time, labels)) < len(labels)
    spelled = [(time_label(x) or ("", x))[1].replace(",", ".") for x in times]
    steps = np.diff(np.array([to_number(x, ".") for x in spelled], float))
    dated = bool(times) and (holds_dates(times) or times[0].lower() in MONTHS)
    timed = any(time_rank(x) > 1 or names_time(x) for x in corner)
    # No series is so short as this, and no row of counts rises for so long.
    flat = len(times) > max(2 * len(labels), 8) and len(set(labels)) == len(labels)
    cages = "0" not in labels and (not timed or any(map(names_replicate, words_of(corner[0]))))
    if flat and (dated or (steps > 0).all()) and (named or (cages and len(labels) < 6)):
        return True
    if timed:
        coded = all(len(x) < 4 and x[0].isalpha() and x[-1].isdigit() for x in labels)  # T1, T2
        # Below times that are not 1, 2, 3, a few rows numbered so are cages.
        few = len(times) > max(2 * len(labels), 8) and times[:3] != ["1", "2", "3"]
        coded |= few and labels == [str(k + 1) for k in range(len(labels))]
        return len(corner) == 1 and (named or coded) and all(map(is_value, times))
    if len(times) < _FEWEST_TIMES:
        return False
    replicates = any(map(names_replicate, corner))
    if named and len(corner) == 1 and (replicates or not corner[0]) and all(map(is_value, times)):
        return True
    if len(set(labels)) < len(labels) or not (
        dated or (steps > 0).mean() >= (0.8 if replicates else 1)
    ):
        return False
    long, even = len(times) > len(labels), dated or np.allclose(steps, steps[0])
    if named:
        return replicates or (even and (long or all(map(is_number, times))))
    # Numbers down the side and across the top: either could be the cages.
    counting = [str(k) for k in range(1, max(len(times), len(labels)) + 1)]
    if replicates and len(times) > 2 * len(labels):
        return True
    if spelled == counting[: len(times)] and labels != counting[: len(labels)]:
        return replicates and not count_up(labels)
    if spelled != counting[: len(times)] and replicates:
        return long or labels == counting[: len(labels)]
    return long and labels == counting[: len(labels)]
