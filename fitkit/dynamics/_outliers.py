"""Outliers, which no steady population is likely to give: mistyped values, and a collapse."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from fitkit._arrays import Array
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, observed_values

_ABRUPT = 3.0  # times the change that nine steps in ten stay within
_LONGEST_RUN = 0.2  # of the record
_DEPTH = 2.0  # beyond the earlier range, in standard deviations of the earlier values
_SHORTEST_ENDING, _FEWEST_BEFORE = 3, 20
_SPIKE = 3.0  # times the height that all but a thirtieth of the spikes stay within
_LEAST_SPIKE = np.log(3.5)


class Outlier(NamedTuple):
    column: str
    times: tuple[float, float]  # its first and last
    value: float  # its first
    rows: range  # among the values that are not missing
    ending: bool  # whether the record leaves its range here, for good
    place: str | None  # in the file


def even_scale(values: Array, whole: bool, floor: float = 0.1) -> Array:
    """On a scale where errors are about even. A `floor`, as a share of the mean, blunts troughs."""
    if (values < 0).any():
        return values
    return np.log(values + max(floor * values.mean(), whole))


def outliers_in(series: Series, column: str, whole: bool) -> list[Outlier]:
    times, values = observed_values(series, column)
    ending, levels = _ending(even_scale(values, whole, 0.001)), even_scale(values, whole)
    runs = _runs(levels)
    for spike in _spikes(levels) if values.min() >= 0 else ():
        if not any(run.start - 1 <= spike.start <= run.stop for run in runs):
            runs.append(spike)
    runs = sorted((x for x in runs if x.start not in ending), key=lambda x: x.start)
    return [
        Outlier(
            column,
            (times[rows[0]], times[rows[-1]]),
            values[rows[0]],
            rows,
            rows is ending,
            internals(series).places.get(times[rows[0]]),
        )
        for rows in (ending, *runs)
        if rows
    ]


def _runs(values: Array) -> list[range]:
    """The short stretches that stand far out from the values on both sides."""
    steps, middle = np.abs(np.diff(values)), np.median(values)
    abrupt = _ABRUPT * (np.quantile(steps, 0.9) or np.inf)
    found = []
    for start, stop in itertools.pairwise([0, *np.flatnonzero(steps > abrupt) + 1, len(values)]):
        if stop - start <= max(_LONGEST_RUN * len(values), 1):
            run = values[start:stop]
            sides = values[[x for x in (start - 1, stop) if 0 <= x < len(values)]]
            if (np.sign(run[0] - middle) * (run[:, None] - sides) > abrupt).all():
                found.append(range(start, stop))
    return found


def _spikes(values: Array) -> list[range]:
    """Single values that stand out from both neighbours far more than the others do.

    A cycle's steep arms make large steps, among which `_runs` misses these, but no spikes.
    """
    if len(values) < _FEWEST_BEFORE:
        return []
    before, after = values[1:-1] - values[:-2], values[1:-1] - values[2:]
    heights = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)
    usual = np.sort(heights)[-1 - max(3, len(heights) // 30)]
    ranks = stats.rankdata(values)
    smooth = np.mean(np.diff(ranks) ** 2) < ranks.var()  # an autocorrelation of over a half
    least = max(usual * (_SPIKE if smooth else 2 * _SPIKE), _LEAST_SPIKE)
    # The neighbour of a spike can look like one in the other direction.
    padded = np.pad(heights, 1)
    peaks = (heights > least) & (heights >= padded[:-2]) & (heights > padded[2:])
    return [range(row, row + 1) for row in np.flatnonzero(peaks) + 1]


def _ending(values: Array) -> range:
    """The last values, if all lie beyond the range of the earlier ones, and most of them far."""
    first = max(len(values) // 2, _FEWEST_BEFORE)
    for signed in (values, -values):
        lowest = np.minimum.accumulate(signed)
        highest_after = np.maximum.accumulate(signed[::-1])[::-1]
        starts = np.arange(first, len(values) - _SHORTEST_ENDING + 1)
        for start in starts[highest_after[starts] < lowest[starts - 1]][:1]:
            if lowest[start - 1] - np.median(signed[start:]) > _DEPTH * signed[:start].std():
                return range(start, len(values))
    return range(0)


def name_outliers(found: list[Outlier]) -> str:
    places = []
    for _, times, value, rows, *_ in found:
        start, end = times
        alone = f"{value:g} at time {start:g}"
        places.append(alone if len(rows) == 1 else f"the values from time {start:g} to {end:g}")
    return listing(places if len(places) < 6 else [*places[:4], f"{len(places) - 4} more"])


def outlier_warnings(found: list[Outlier]) -> list[CodedWarning]:
    cautions = [
        CodedWarning(
            "level-shift",
            f"From time {x.times[0]:g} on, {x.column!r} lies outside its earlier "
            "range, as in a collapse or an outbreak. The model assumes steady conditions: fit the "
            "stretch before that, with between (--between).",
        )
        for x in found
        if x.ending
    ]
    if isolated := [item for item in found if not item.ending]:
        places = [x.place for x in isolated[:5] if x.place]
        where = f"See {listing(places)}. " if places else ""
        cautions.append(
            CodedWarning(
                "value-outlier",
                f"Check {name_outliers(isolated)}: far from both neighbours, as a mistyped value "
                f"would be. {where}A missed count must be left empty, and not written as 0.",
            )
        )
    return cautions
