"""What the order of the rows says: that the time starts again, or that series are stacked."""

import itertools
import re

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers._time_outliers import mostly_in_order
from fitkit.data.readers.parsing._cells import is_missing
from fitkit.data.readers.parsing._date_spellings import SEASONS
from fitkit.data.readers.parsing._headings import names_replicate
from fitkit.data.readers.parsing._time_names import time_rank, time_unit
from fitkit.data.readers.parsing._values import rough_numbers, runs_in_order

_CYCLES = {"hour": (24,), "day": (365, 366), "week": (52, 53), "month": (12,), "year": (100,)}
# Restarts that are asked about, since the unit does not tell the length of their cycle.
_ANY_CYCLE = (12, 24, 28, 29, 30, 31, 52, 53, 60, 100, 365, 366)
_UNSURE = {None: _ANY_CYCLE, "day": (28, 29, 30, 31), "minute": (60,), "second": (60,)}
_RECURRING = {*SEASONS, "season", "night", "dark", "pm"}  # labels that take turns in one series
_SHORTEST_RUN = 4  # rows, on average. Rows in no order make runs of two.


def unwrapped(table: RawTable, column: int, times: Array, unit: str | None) -> Array:
    """Weeks that go from 52 to 1 count on to 53. A restart that nothing explains is refused."""
    steps = np.diff(times)
    if (steps > 0).all():
        return times
    way = 1 if 2 * (steps > 0).sum() >= (steps != 0).sum() else -1
    cells, ordered = table.columns[column], times[::way]
    steps = np.diff(ordered)
    if not len(falls := np.flatnonzero(steps < 0)) or not (steps > 0).any():
        return times
    runs = np.split(ordered, falls + 1)
    if lengths := _cycle_lengths(runs, _CYCLES.get(unit or "", ())):
        offsets = np.cumsum([0, *lengths])
        return np.concatenate([run + x for run, x in zip(runs, offsets, strict=True)])[::way]
    # Weeks 30 to 43 and then 10 to 29 are more likely two summers than one pasted out of order.
    yearly = unit in ("week", "month") and times.max() <= max(_CYCLES[unit or ""])
    turns = _cycle_lengths(runs, _UNSURE.get(unit, ()))
    if (
        len(times) < (5 if turns and len(runs) == 2 else _SHORTEST_RUN * len(runs))
        or len(np.unique(times)) < len(times)
        or cells == sorted(cells)  # as a spreadsheet sorts text: 1, 10, 11, 2
        or (unit == "date" and len(runs) > 3)  # as in all the Januaries, then the Februaries
        or (not turns and mostly_in_order(ordered))
        or (not (turns or yearly) and _are_blocks(runs, np.median(steps[steps > 0])))
    ):
        return times
    row = falls[0] + 1 if way > 0 else len(times) - 1 - falls[-1]
    raise DataError(
        f"{table.places[row]}: {table.label(column)} starts again, at {cells[row]} after "
        f"{cells[row - 1]}. If a new year or month begins here, add a column for it, or write "
        "times that keep rising. If another series begins, name each in a column, and give that to "
        "read_many or --by. If the rows are only out of order, sort them."
    )


def _cycle_lengths(runs: list[Array], cycles: tuple[int, ...]) -> list[int]:
    """For each restart, the cycle that makes its step an ordinary one. Empty if one has none."""
    steps = np.concatenate([np.diff(run) for run in runs])
    usual, lengths = np.median(steps[steps > 0]), []
    if min(run[0] for run in runs) < 0:
        return []
    for before, after in itertools.pairwise(runs):
        longest = usual * (3 if min(len(before), len(after)) > 1 else 1)
        across = {x: x - before[-1] + after[0] for x in cycles if before[-1] <= x}
        fitting = [x for x, step in across.items() if 0 < step <= min(longest, x / 2)]
        if not fitting:
            return []
        lengths.append(min(fitting, key=lambda x: abs(across[x] - usual)))
    return lengths if max(runs[-1]) <= max(cycles) else []


def _are_blocks(runs: list[Array], usual: float) -> bool:
    """Whether the runs are stretches of one record, pasted in another order."""
    ends = np.array(sorted((run[0], run[-1]) for run in runs))
    gaps = ends[1:, 0] - ends[:-1, 1]
    if (gaps <= 0).any():
        return False
    widest = max(np.diff(run).max(initial=usual) for run in runs)
    return bool(ends.max() > max(_ANY_CYCLE) or (gaps <= widest).all())


def _zigzags(values: Array, lag: int) -> bool:
    """Whether rows that far apart are much more alike than neighbours."""
    far, near = np.abs(values[lag:] - values[:-lag]), np.abs(np.diff(values))
    return len(values) > 5 * lag and bool(np.nansum(near) > 2 * np.nansum(far))


def replicate_columns(
    table: RawTable, candidates: list[int], times: Array, values: dict[int, Array]
) -> tuple[list[int], list[int]]:
    """Those whose labels part the rows into series: side by side, and one after another."""
    found, successive = [], []
    for i in candidates:
        rows: dict[str, list[int]] = {}
        label, blocks = "", 0
        for row, cell in enumerate(table.columns[i]):
            if not is_missing(cell) and cell != label:
                label, blocks = cell, blocks + 1
            rows.setdefault(label, []).append(row)
        spans = sorted((times[x].min(), times[x].max()) for x in rows.values() if len(x) > 2)
        if "" in rows or not any(b[0] < a[1] for a, b in itertools.pairwise(spans)):
            seasonal = table.names[i].lower() in _RECURRING
            if "" not in rows and len(spans) > 1 and blocks == len(rows) and not seasonal:
                successive.append(i)
            continue
        stacked = blocks == len(rows) == len(spans) and all(
            (np.diff(times[x]) > 0).all() and times[x[0]] < times[x[0] - 1]
            for x in list(rows.values())[1:]
        )
        in_turn = all((np.diff(x) == len(rows)).all() for x in rows.values())
        coded = all(re.fullmatch(r"[A-E]|\D+\d+", x) for x in rows)
        unlike = in_turn and any(_zigzags(x, len(rows)) for k, x in values.items() if k != i)
        unlike &= not {x.lower() for x in (table.names[i], *rows)} & _RECURRING
        if names_replicate(table.names[i]) or stacked or (in_turn and coded) or unlike:
            found.append(i)
    return sorted(found), successive


def refuse_second_time(
    table: RawTable, filled: list[int], time: int, wanted: list[int], name: str
) -> None:
    """A rising column amid the values, if it is headed as a time or ends where the next does."""
    short = [len([*itertools.takewhile(is_missing, reversed(x))]) for x in table.columns]
    first, unit = rough_numbers(table, time), time_unit(table.names[time])
    for i, after in itertools.pairwise(k for k in filled if k > max(time, min(wanted))):
        headed = time_rank(table.names[i]) == 4 and table.names[i].lower().startswith("time")
        if not (headed or short[after] >= short[i] != short[time]):
            continue
        own = rough_numbers(table, i)
        if len(steps := np.diff(own[~np.isnan(own)])) < 4 or steps.min() <= 0:
            continue
        if headed:  # unless it is the first time over again, in another unit
            both = unit and time_unit(table.names[i]) not in (None, unit)
            timed = not (both and np.allclose(own * first[-1], first * own[-1], 0.01))
        else:  # unless it is one growing culture among others, or a running total
            growing = runs_in_order(rough_numbers(table, after)) and steps.max() > 4 * steps.min()
            timed = not (growing or np.median(steps) > 8 * abs(np.median(np.diff(first[:5]))))
        if timed:
            raise DataError(
                f"{name}: {table.label(i)!r} may be the time of the columns after it. If so, give "
                "each time column the same heading. If not, name the time with time= or --time."
            )
