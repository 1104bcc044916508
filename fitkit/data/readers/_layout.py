"""Which column of a table is the time, and which hold the values."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fitkit._errors import DataError, choices
from fitkit._warnings import CodedWarning
from fitkit.data.readers._raw_table import RawTable
from fitkit.data.readers.parsing._cells import (
    find_decimal_marks,
    holds_dates,
    is_missing,
    is_number,
    is_percentage,
    mostly_values,
    to_number,
)
from fitkit.data.readers.parsing._date_spellings import parse_date
from fitkit.data.readers.parsing._headings import (
    names_count,
    names_note,
    names_replicate,
    names_serial_number,
)
from fitkit.data.readers.parsing._time_names import series_words, time_rank, time_unit
from fitkit.data.readers.parsing._values import refuse_lost_thousands

_TAIL = re.compile(r"[ _.]*\d+$|(?<=[a-z])[ _]?[A-Z]$")
_CORRECT = "If it holds your values, correct them or name them with missing= or --missing. "
_ROW_NUMBERS = ("", "unnamed: 0", "rownames", "index", "...1", "#", "row")
_NEARLY_NUMBER = re.compile(
    r"([<>≤≥~≈$€£%(]|ca?\.|n ?=)? ?[-+]?\d[\d.,]*($|[*±+()?‰％]|/\d+$| [^°]|[a-zµ]{2,3}$)"
)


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
            _refuse_second_time(samples[0], filled, time, wanted, name)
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
    text = [i for i in range(len(table.names)) if i not in {*filled, *used}]
    labels = [i for i in text if not time_rank(table.names[i]) and not names_note(table.names[i])]
    if len(wanted) > 1 or choice.values is not None:
        counts = wanted if choice.values is not None else []
        labels += [i for i in filled if i not in (time, *counts) and _numbers_replicates(table, i)]
    spare = [i for i in filled if i not in {*used, *own, *own.values()}]
    cautions = _skipped(table, labels + spare, name) if choice.values is None else ()
    return Layout(times, dict(zip(used, marks, strict=True)), labels, cautions)


def _refuse_second_time(
    table: RawTable, filled: list[int], time: int, wanted: list[int], name: str
) -> None:
    """A rising column amid the values, if it is headed as a time or ends where the next does."""

    def end(column: int) -> int:
        cells = table.columns[column]
        return next((k for k in range(len(cells), 0, -1) if not is_missing(cells[k - 1])), 0)

    first, unit = rough_numbers(table, time), time_unit(table.names[time])
    for i, after in itertools.pairwise(k for k in filled if k > max(time, min(wanted))):
        headed = time_rank(table.names[i]) == 4 and table.names[i].lower().startswith("time")
        if not (headed or end(after) <= end(i) != end(time)):
            continue
        own = rough_numbers(table, i)
        if len(steps := np.diff(own[~np.isnan(own)])) < 4 or steps.min() <= 0:
            continue
        if headed:  # unless it is the first time over again, in another unit
            both = unit and time_unit(table.names[i]) not in (None, unit)
            timed = not (both and np.allclose(own * first[-1], first * own[-1], 0.01))
        else:  # unless it is one growing culture among others, or a running total
            growing = _runs_in_order(rough_numbers(table, after)) and steps.max() > 4 * steps.min()
            timed = not (growing or np.median(steps) > 8 * abs(np.median(np.diff(first[:5]))))
        if timed:
            raise DataError(
                f"{name}: {table.label(i)!r} may be the time of the columns after it. If so, give "
                "each time column the same heading. If not, name the time with time= or --time."
            )


def _numbers_replicates(table: RawTable, column: int) -> bool:
    heading, cells = table.names[column], set(table.columns[column])
    if names_replicate(heading) and not heading.lower().startswith(("pop", "colon", "species")):
        return 3 * len(cells) <= len(table.places)
    numbered = cells == {str(k + 1) for k in range(len(cells))}
    return numbered and not time_rank(heading) and 5 * len(cells) <= len(table.places)


def _skipped(table: RawTable, columns: list[int], name: str) -> tuple[CodedWarning, ...]:
    """Text that was meant as values, such as "<5" or "12 flies", is not passed over in silence."""
    found = []
    for i in columns:
        near = [cell for cell in table.columns[i] if _NEARLY_NUMBER.match(cell)]
        often = len(set(near)) > 2 and 10 * len(near) > len(table.places)
        if often and not mostly_values(table.columns[i]):
            odd = next(x for x in table.columns[i] if to_number(x, ".") is None)
            reason = f"cells such as {odd[:40]!r} are not numbers"
            found.append(skipped(name, table.label(i), reason, _CORRECT))
        elif time_rank(table.names[i]) == 3 and all(map(is_number, near or [""])):
            found.append(skipped(name, table.label(i), "it seems to be another measure of time"))
    return tuple(found)


def skipped(name: str, label: str, reason: str, advice: str = "") -> CodedWarning:
    return CodedWarning(
        "column-skipped",
        f"{name}: the column {label!r} was not read, because {reason}. {advice}Name the columns "
        "to read with values= or --values.",
    )


def column_named(table: RawTable, wanted: str, name: str) -> int:
    labels = [table.label(i) for i in range(len(table.names))]
    wanted = str(wanted).strip()

    def loose(text: str) -> str:
        return " ".join(text.casefold().split())

    def without_unit(text: str) -> str:
        return loose(text).partition(" (")[0]

    if re.fullmatch(r"column \d+", wanted) and 0 < int(wanted[7:]) <= len(labels):
        return labels.index(wanted) if wanted in labels else int(wanted[7:]) - 1
    for fold in (str, loose, without_unit):
        key = wanted if fold is str else loose(wanted)
        found = [i for i, label in enumerate(labels) if fold(label) == key]
        if len(found) > 1:
            raise DataError(f"{name} has {len(found)} columns named {wanted!r}. Rename one.")
        if found:
            return found[0]
    raise DataError(f"{name} has no column {wanted!r}. {choices(wanted, labels)}")


def _filled(table: RawTable) -> list[int]:
    """The columns that hold numbers or dates, apart from row numbers."""
    columns = [i for i, cells in enumerate(table.columns) if mostly_values(cells) or _shares(cells)]
    if any(table.names) and len(columns) > 2 and table.names[columns[0]].lower() in _ROW_NUMBERS:
        x = rough_numbers(table, columns[0])
        counting = _runs_in_order(x) or (np.diff(np.sort(x)) == 1).all()
        measured = table.names[columns[0]].lower() == "index" and not counting  # of abundance
        return columns if measured or holds_dates(table.columns[columns[0]]) else columns[1:]
    return columns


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
    return headed if sure else sorted({*headed, *_filled(table)[:1], *_dated(table)})


def _dated(table: RawTable) -> list[int]:
    return [i for i, cells in enumerate(table.columns) if holds_dates(cells[:20])]


def time_columns(table: RawTable, filled: list[int] | None = None) -> list[int]:
    """Those that hold dates or are most surely headed as a time. A time of day comes last."""
    filled = _filled(table) if filled is None else filled
    ranks = {i: time_rank(table.names[i]) for i in filled}
    ranks = {i: 4 if x == 4 or holds_dates(table.columns[i]) else x for i, x in ranks.items()}
    best = max([1, *(x for i, x in ranks.items() if not holds_clock(table.columns[i]))])
    named = [i for i, x in ranks.items() if x >= best]
    if best < 3:  # "generation time" and "T" are times only if they run like one
        sure = [i for i in named if table.names[i] == "t" or holds_dates(table.columns[i])]
        named = sure or [i for i in named if _runs_in_order(rough_numbers(table, i))]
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
    if not headed and all(_runs_in_order(rough_numbers(table, i)) for i in twins):
        kinds["twin"] = twins
    for i in filled:
        if holds_dates(table.columns[i][:20]) and not holds_clock(table.columns[i]):
            kinds.setdefault("date", []).append(i)
        elif i in headed and (_in_order(x := rough_numbers(table, i)) or _runs_in_order(x)):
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


def rough_numbers(table: RawTable, column: int, rows: int | None = None) -> np.ndarray:
    cells = table.columns[column][:rows]
    return np.array([to_number(x.replace(",", "."), ".") for x in cells], float)


def _in_order(numbers: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(numbers[~np.isnan(numbers)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _runs_in_order(numbers: np.ndarray) -> bool:
    """Allowing for a few restarts."""
    with np.errstate(all="ignore"):
        steps = np.diff(numbers[~np.isnan(numbers)])
    return max((steps > 0).sum(), (steps < 0).sum()) >= 0.8 * max((steps != 0).sum(), 1)


def is_serial_number(table: RawTable, column: int) -> bool:
    """Whether a column such as "sample" only counts the rows."""
    if not names_serial_number(table.names[column]):
        return False
    return bool((np.diff(rough_numbers(table, column)) == 1).all())


def _falls(numbers: np.ndarray) -> bool:
    return bool((numbers[1:] < numbers[:-1]).any())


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
    if not filled or not _in_order(rough_numbers(table, filled[0])):
        return None
    if names_replicate(table.names[filled[0]]) and len(set(table.columns[filled[0]])) == 1:
        return None
    for i, cells in enumerate(table.columns):
        if i not in filled and time_rank(table.names[i]) > 1 and 2 * len(set(cells)) > len(cells):
            return None
    if (
        len(filled) > 2
        and table.names[filled[0]]
        and (np.diff(rough_numbers(table, filled[0])) == 1).all()
    ):
        serial = is_serial_number(table, filled[0]) or names_replicate(table.names[filled[0]])
        for steps in (np.diff(rough_numbers(table, i)) for i in filled[1:]):
            if (steps > 0).all() and (
                serial or (len(steps) > 8 and steps.max() <= 4 * steps.min())
            ):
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
            if holds_dates(table.columns[i]) or not any(_falls(x[order]) for x in years):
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
        return timed and len(filled) > 2 and _in_order(rough_numbers(sample, column))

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
