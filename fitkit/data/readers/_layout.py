"""Which column of a table is the time, and which hold the values."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fitkit._errors import DataError
from fitkit._warnings import CodedWarning
from fitkit.data.readers._raw_table import RawTable, column_named
from fitkit.data.readers._time_order import refuse_second_time
from fitkit.data.readers.parsing._cells import (
    find_decimal_marks,
    holds_dates,
    is_missing,
    is_number,
    is_percentage,
    mostly_values,
)
from fitkit.data.readers.parsing._date_spellings import parse_date
from fitkit.data.readers.parsing._headings import (
    SUMMARY,
    names_count,
    names_note,
    names_replicate,
    names_serial_number,
    names_statistic,
)
from fitkit.data.readers.parsing._time_names import CODED_TIME, series_words, time_rank, time_unit
from fitkit.data.readers.parsing._values import (
    in_order,
    refuse_lost_thousands,
    rough_numbers,
    runs_in_order,
)

_TAIL = re.compile(r"[ _.]*\d+$|(?<=[a-z])[ _]?[A-Z]$")
_NAME = re.compile(r"(?!ca\b)[^\W\d][^.=]*")  # "B2", but not "ca 30" or "n=30"
_ROW_NUMBERS = ("", "unnamed: 0", "rownames", "index", "...1", "#", "row")


class Layout(NamedTuple):
    times: dict[int, int]  # the time column of each value column
    decimals: dict[int, str]
    labels: list[int]  # the columns that could name replicates
    warnings: tuple[CodedWarning, ...]


class Choice(NamedTuple):
    """What the user has said of the columns."""

    time: str | None
    values: str | Sequence[str] | None
    decimal: str | None
    usual_decimal: str | None  # where the numbers do not show it


def find_layout(table: RawTable, samples: Iterable[RawTable], name: str, choice: Choice) -> Layout:
    """Each of `samples` is the table, or a part of it in which no time should repeat."""
    filled, samples = _filled(table), list(samples)
    own = own_times(samples[0], filled)
    if choice.time is not None:
        time = column_named(table, choice.time, name)
    elif own:
        time = min(own.values())
    else:
        time = _find_time(table, samples, filled, name)
    wanted = _find_values(table, samples[0], filled, [time, *own.values()], choice.values, name)
    if choice.time is None:
        times = {i: own.get(i, time) for i in wanted}
        if not (own or holds_dates(table.columns[time])):
            refuse_second_time(samples[0], filled, time, wanted, name)
    else:
        mine = [i for i in wanted if own.get(i) == time and choice.values is None]
        times = dict.fromkeys(mine or wanted, time)
    used = list(dict.fromkeys([*times, *times.values()]))
    marks = [choice.decimal or ""] * len(used)
    if not choice.decimal:
        numbers = [table.columns[i] for i in used]
        counts = [k for k, i in enumerate(used) if names_count(table.names[i])]
        usual = choice.usual_decimal
        marks = find_decimal_marks(numbers, table.places, table.delimiter, usual, counts)
        for i, mark in zip(times, marks, strict=False):
            refuse_lost_thousands(table, i, mark)
    text = sorted({*range(len(table.names))} - {*filled, *used})
    labels = [i for i in text if not time_rank(table.names[i]) and not names_note(table.names[i])]
    if len(wanted) > 1 or choice.values is not None:
        counts = wanted if choice.values is not None else []
        labels += [i for i in filled if i not in (time, *counts) and _numbers_replicates(table, i)]
    spare = {*range(len(table.names))} - {*used, *own, *own.values()}
    why = {i: _why_unused(table, samples[0], i, time) for i in spare if choice.values is None}
    cautions = tuple(skipped(name, table.label(i), x) for i, x in sorted(why.items()) if x)
    return Layout(times, dict(zip(used, marks, strict=True)), labels, cautions)


def _numbers_replicates(table: RawTable, column: int) -> bool:
    heading, cells = table.names[column], set(table.columns[column])
    if names_replicate(heading) and not heading.lower().startswith(("pop", "colon", "species")):
        return 3 * len(cells) <= len(table.places)
    numbered = cells == {str(k + 1) for k in range(len(cells))}
    return numbered and not time_rank(heading) and 5 * len(cells) <= len(table.places)


def _why_unused(table: RawTable, sample: RawTable, column: int, time: int) -> str | None:
    """For any column with digits, unless it holds notes or names, or tells the time again."""
    heading, rank = table.names[column], time_rank(table.names[column])
    cells = [x for x in dict.fromkeys(table.columns[column]) if not is_missing(x)]
    numbering = column < time and heading.lower() in _ROW_NUMBERS
    if numbering or names_note(heading) or not re.search(r"\d", "".join(cells)):
        return None
    if holds_dates(cells) and (rank or not re.fullmatch(r"\d+\W\d+", cells[0])):  # unlike 30/50
        return None
    if not all(map(is_number, cells)) and not (rank and mostly_values(cells)):
        named = names_replicate(heading) or names_serial_number(heading)
        label = len(cells) < 2 or (named and all(map(_NAME.fullmatch, cells)))
        odd = next(x for x in cells if not is_number(x))
        return None if label else f"cells such as {odd[:40]!r} are not numbers"
    times, own = sample.columns[time], rough_numbers(sample, column)
    of_date = all(x.lstrip("0") in y for x, y in zip(sample.columns[column], times, strict=True))
    clear = holds_dates(times) or time_unit(table.names[time]) or not time_unit(heading)
    bare = rank in (1, 4) or (rank and " of " in heading)  # "day of trial", but not "day length"
    if bare and clear and (of_date or in_order(own) or runs_in_order(own)):
        return None
    return "it is headed like a time" if rank else "it seems to stand in the margin"


def skipped(name: str, label: str, reason: str) -> CodedWarning:
    return CodedWarning(
        "column-skipped",
        f"{name}: the column {label!r} was not read, because {reason}. Name the columns to read "
        "with values= or --values, and any word for a missing value with missing= or --missing.",
    )


def _filled(table: RawTable) -> list[int]:
    """The columns that hold numbers or dates, apart from row numbers and a table in the margin."""
    columns = [i for i, cells in enumerate(table.columns) if mostly_values(cells) or _shares(cells)]
    for i in sorted({*range(columns[1], columns[-1])} - {*columns}) if columns[2:] else ():
        columns = [k for k in columns if k < i or not _in_margin(table, i, k)]
    if any(table.names) and len(columns) > 2 and table.names[columns[0]].lower() in _ROW_NUMBERS:
        x = rough_numbers(table, columns[0])
        counting = runs_in_order(x) or (np.diff(np.sort(x)) == 1).all()
        measured = table.names[columns[0]].lower() == "index" and not counting  # of abundance
        return columns if measured or holds_dates(table.columns[columns[0]]) else columns[1:]
    return columns


def _in_margin(table: RawTable, edge: int, column: int) -> bool:
    """Whether a short column is labelled as statistics, or by any words that stand apart."""
    labels, cells = table.columns[edge], table.columns[column]
    beside = [label for label, cell in zip(labels, cells, strict=True) if cell]
    if not (table.names[edge] or any(labels)):
        beside = [table.names[column]] * (2 * len(beside) < len(cells))
    elif not (all(beside) and len({*beside}) == len(beside) < len(cells)):
        return False
    elif not (table.names[edge - 1] or any(table.columns[edge - 1]) or labels[-1]):
        return True
    return any(SUMMARY.match(x) or names_statistic(x) for x in beside)


def _shares(cells: list[str]) -> bool:
    """Percentages that vary. One that never does is a treatment."""
    shares = list(filter(is_percentage, set(cells)))
    return len(shares) > 1 and mostly_values(["0" if is_percentage(x) else x for x in cells])


def holds_clock(cells: list[str]) -> bool:
    first = next((cell for cell in cells if not is_missing(cell)), "")
    return (written := parse_date(first)) is not None and written.form == "clock"


def time_candidates(table: RawTable) -> list[int]:
    """Those that are headed at all like a time, or else the first two."""
    headed = [i for i, heading in enumerate(table.names) if time_rank(heading)]
    sure = any(time_rank(heading) > 1 for heading in table.names)
    dated = (i for i, cells in enumerate(table.columns) if holds_dates(cells[:20]))
    return headed if sure else sorted({*headed, *_filled(table)[:1], *dated})


def time_columns(table: RawTable, filled: list[int] | None = None) -> list[int]:
    """Those that hold dates or are most surely headed as a time. A time of day comes last."""
    filled = _filled(table) if filled is None else filled
    ranks = {i: time_rank(table.names[i]) for i in filled}
    ranks = {i: 4 if x == 4 or holds_dates(table.columns[i]) else x for i, x in ranks.items()}
    best = max([1, *(x for i, x in ranks.items() if not holds_clock(table.columns[i]))])
    named = [i for i, x in ranks.items() if x >= best]
    if best < 3:  # "generation time" and "T" are times only if they run like one
        sure = [i for i in named if table.names[i] == "t" or holds_dates(table.columns[i])]
        named = sure or [i for i in named if runs_in_order(rough_numbers(table, i))]
    return [i for i in named if not holds_clock(table.columns[i])] or named


def own_times(table: RawTable, filled: list[int] | None = None) -> dict[int, int]:
    """The time column of each value column, where each series has one. Otherwise nothing."""
    filled = _filled(table) if filled is None else filled
    if len(filled) < 4:
        return {}
    # t1 and t2 are times, but T and D beside a time are a temperature and a density.
    headed = [i for i in filled if time_rank(table.names[i]) > table.names[i][:1].isupper()]
    headed += [i for i in filled if re.match(r"(day|week|year)[ _]?\d", table.names[i], re.I)]
    headed = [i for i in headed if not holds_clock(table.columns[i])]
    # Whatever heads the first column heads a time again where it returns, as in x1, y1, x2, y2.
    stems = {i: _TAIL.sub("", table.names[i]) for i in filled}
    twins = [i for i in filled if stems[i] == stems[filled[0]] != ""]
    kinds: dict[object, list[int]] = {}
    if not headed and all(runs_in_order(rough_numbers(table, i)) for i in twins):
        kinds["twin"] = twins
    for i in filled:
        if holds_dates(table.columns[i][:20]) and not holds_clock(table.columns[i]):
            kinds.setdefault("date", []).append(i)
        elif i in headed and (in_order(x := rough_numbers(table, i)) or runs_in_order(x)):
            kinds.setdefault(time_unit(table.names[i]), []).append(i)
    times = max(kinds.values(), key=len, default=[])
    values = [i for i in filled if i not in times and time_rank(table.names[i]) < 4]
    words = {i: series_words(table.names[i]) for i in (*times, *values)}
    # Beside a bare "day", "day degrees" is another measure, and "day B" the time of B.
    others = {x for i in times for x in words[i] if not x.isdigit()}
    others = {x for x in others if x[:4] not in {y[:4] for i in values for y in words[i]}}
    if len(times) < 2 or (others and not all(words[i] for i in times)):
        return {}
    own = {}
    for i in values:
        kin = [k for k in times if words[k] & words[i]]
        before, after = [k for k in times if k < i], [k for k in times if k > i]
        beside = before[-1:] if times[0] < values[0] and times[-1] < values[-1] else after[:1]
        own[i] = (kin if len(kin) == 1 else beside or before[-1:] or times)[0]
    return own if {*own.values()} == {*times} else {}


def is_serial_number(table: RawTable, column: int) -> bool:
    """Whether a column such as "sample" only counts the rows."""
    if not names_serial_number(table.names[column]):
        return False
    return bool((np.diff(rough_numbers(table, column)) == 1).all())


def _find_time(table: RawTable, samples: list[RawTable], filled: list[int], name: str) -> int:
    found = (i for sample in samples if (i := _time_of(sample, filled)) is not None)
    if (time := next(found, None)) is None:
        labels = ", ".join(map(table.label, range(len(table.names))))
        raise DataError(
            f"{name}: which column is the time? Name one of {labels} with time= or --time. If the "
            "times run across the top, write them as plain numbers."
        )
    return time


def _first_as_time(table: RawTable, filled: list[int]) -> int | None:
    """With no heading to go by: the first, if it is in order and no other has a better claim."""
    if not filled or not in_order(rough_numbers(table, filled[0])):
        return None
    if names_replicate(table.names[filled[0]]) and len(set(table.columns[filled[0]])) == 1:
        return None
    counting = table.names[filled[0]] and (np.diff(rough_numbers(table, filled[0])) == 1).all()
    for i, cells in ((i, x) for i, x in enumerate(table.columns) if i not in filled):
        coded = np.diff([float(x[1]) for x in map(CODED_TIME.fullmatch, cells) if x])
        rising = counting and 2 * len(coded) > len(cells) and coded.min() > 0 and coded.max() > 1
        if rising or (time_rank(table.names[i]) > 1 and 2 * len(set(cells)) > len(cells)):
            return None
    if len(filled) > 2 and counting:
        serial = is_serial_number(table, filled[0]) or names_replicate(table.names[filled[0]])
        for steps in (np.diff(rough_numbers(table, i)) for i in filled[1:]):
            regular = len(steps) > 8 and steps.max() <= 4 * steps.min()
            if (steps > 0).all() and (serial or regular):
                return None
    return filled[0]


def _disagree(table: RawTable, named: list[int]) -> bool:
    """Whether days and weeks, both rising, cover different spans and so belong to two series."""
    spans = []
    for i in named:
        days = {"day": 1, "week": 7}.get(time_unit(table.names[i]) or "")
        if days and len(steps := np.diff(rough_numbers(table, i))) and (steps > 0).all():
            spans.append(days * steps.sum())
    return bool(spans) and max(spans) > 1.5 * min(spans) + 7


def _time_of(table: RawTable, filled: list[int]) -> int | None:
    named = time_columns(table, filled)
    lone_t = [i for i in filled if table.names[i] == "T"]
    if named and time_rank(table.names[named[0]]) < 3 and not holds_dates(table.columns[named[0]]):
        # A loose heading yields to a first column that could be the time, unless that is a count.
        first = filled[0]
        rising = (np.diff(rough_numbers(table, first)) > 0).all()
        if first not in named and rising and table.names[named[0]] not in ("t", "T"):
            serial = is_serial_number(table, first)
            if len(filled) == 2 or (time_rank(table.names[named[0]]) < 2 and not serial):
                return first
            if not (serial or (np.diff(rough_numbers(table, first)) == 1).all()):
                return None
    if len(named) == 1:
        return named[0]
    if not named:
        first_column = _first_as_time(table, filled)
        return lone_t[0] if first_column is None and lone_t else first_column
    if _disagree(table, named):
        return None
    years = [rough_numbers(table, i) for i in named if time_unit(table.names[i]) == "year"]
    for i in named:
        if len(set(table.columns[i])) == len(table.places):
            # A week or a day that starts again each year is not the time.
            order = np.argsort(rough_numbers(table, i), kind="stable")
            falls = any((np.diff(x[order]) < 0).any() for x in years)
            if holds_dates(table.columns[i]) or not falls:
                return i
    return None


def _find_values(
    table: RawTable,
    sample: RawTable,
    filled: list[int],
    times: list[int],
    values: str | Sequence[str] | None,
    name: str,
) -> list[int]:
    def tells_time(column: int) -> bool:
        rank = time_rank(table.names[column])
        if rank == 4 or holds_dates(table.columns[column]):
            return True
        # "day sampled" keeps step with the time, and "day-old larvae" do not.
        timed = rank == 3 or (table.names[column] == "t" and holds_dates(table.columns[time]))
        return timed and len(filled) > 2 and in_order(rough_numbers(sample, column))

    time = times[0]
    if values is not None:
        labels = values if isinstance(values, list | tuple) else [values]
        wanted = [column_named(table, str(label), name) for label in labels]
    else:
        wanted = [i for i in filled if i not in times and not tells_time(i)]
    if not wanted or time in wanted:
        raise DataError(
            f"{name} needs a column of numbers besides its time, {table.label(time)!r}. "
            "Add one, or name it with values= or --values."
        )
    return wanted
