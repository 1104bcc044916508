"""Times that look mistyped, as a date with the wrong year does. Sorting would hide them."""

import bisect

import numpy as np

from fitkit._arrays import Array

_FEWEST_ROWS = 10
_MOST_OUTLIERS = 0.1  # of the rows; with more, the file is simply not in order
_CROWDED, _REMOTE = 0.5, 5  # in typical intervals


def time_outliers(times: Array) -> list[int]:
    """The rows whose time is out of step with the others, which must all differ.

    A row that was merely entered late fills a hole in the record, and is no stray.
    """
    if len(times) < _FEWEST_ROWS:
        return []
    order = np.argsort(times)
    gaps = np.diff(times[order])
    widest, usual = int(gaps.argmax()), np.median(gaps)
    beyond = min(order[: widest + 1], order[widest + 1 :], key=len)
    if 2 * gaps[widest] > gaps.sum() and len(beyond) <= _MOST_OUTLIERS * len(times):
        return sorted(beyond.tolist())
    rising = np.median(np.diff(times)) > 0
    misplaced = _misplaced(times if rising else -times)
    if len(misplaced) > _MOST_OUTLIERS * len(times):
        return []
    others = np.concatenate([[-np.inf], np.sort(np.delete(times, misplaced)), [np.inf]])
    after = np.searchsorted(others, times[misplaced])
    nearest = np.minimum(others[after] - times[misplaced], times[misplaced] - others[after - 1])
    return misplaced[(nearest <= _CROWDED * usual) | (nearest > _REMOTE * usual)].tolist()


def mostly_in_order(times: Array) -> bool:
    """Whether the times would rise but for a few."""
    return len(_misplaced(times)) <= max(_MOST_OUTLIERS * len(times), 2)


def _misplaced(times: Array) -> Array:
    """The fewest rows without which the times would rise."""
    ends: list[float] = []  # the least last time of a rising selection of each length
    lengths = []
    for time in times.tolist():
        lengths.append(place := bisect.bisect(ends, time))
        ends[place : place + 1] = [time]
    wanted, rows = len(ends) - 1, []
    for row in reversed(range(len(times))):
        if lengths[row] == wanted:
            wanted -= 1
        else:
            rows.append(row)
    return np.array(rows[::-1], int)
