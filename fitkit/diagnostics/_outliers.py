"""Outliers, which no steady population is likely to give: mistyped values, and a collapse.

A model can explain them away with quite other parameters, and still pass the adequacy check. So
they are looked for in the data themselves.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, revised
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._observed import Observed

_ABRUPT = 3.0  # times the change that nine steps in ten stay within
_LONGEST_RUN = 0.2  # of the record
_DEPTH = 2.0  # beyond the earlier range, in standard deviations of the earlier values
_SHORTEST_ENDING, _FEWEST_BEFORE = 3, 20


class Outlier(NamedTuple):
    channel: Channel
    rows: range
    ending: bool = False  # whether the record leaves its range here, for good


def levels(channel: Channel, floor: float = 0.1) -> Array:
    """On a scale where errors are about even. A `floor`, as a share of the mean, blunts troughs."""
    if (channel.values < 0).any():
        return channel.values
    return np.log(channel.values + max(floor * channel.values.mean(), channel.whole))


def find_outliers(observed: Observed) -> list[Outlier]:
    found = []
    # The total of a flow comes in real bursts, so one that stands alone is no outlier.
    for channel in (c for c in observed.channels if not c.observation.totals):
        ending = _ending(levels(channel, 0.001))
        found += [Outlier(channel, ending, True)] if ending else []
        found += [Outlier(channel, x) for x in _runs(levels(channel)) if x.start not in ending]
    return found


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
    for channel, rows, _ in found:
        start, end = channel.times[[rows[0], rows[-1]]]
        alone = f"{channel.values[rows[0]]:g} at time {start:g}"
        places.append(alone if len(rows) == 1 else f"the values from time {start:g} to {end:g}")
    return listing(places if len(places) < 6 else [*places[:4], f"{len(places) - 4} more"])


def outlier_warnings(found: list[Outlier]) -> list[CodedWarning]:
    cautions = [
        CodedWarning(
            "level-shift",
            f"From time {channel.times[rows[0]]:g} on, {channel.column!r} lies outside its earlier "
            "range, as in a collapse or an outbreak. The model assumes steady conditions: fit the "
            "stretch before that, with between (--between).",
        )
        for channel, rows, ending in found
        if ending
    ]
    if isolated := [item for item in found if not item.ending]:
        cautions.append(
            CodedWarning(
                "value-outlier",
                f"Check {name_outliers(isolated)}: far from both neighbours, as a mistyped value "
                "would be. A missed count must be left empty, and not written as 0.",
            )
        )
    return cautions


def without_outliers(series: Series, found: list[Outlier]) -> Series:
    columns = {name: values.copy() for name, values in internals(series).columns.items()}
    for channel, rows, _ in found:
        columns[channel.column][np.isin(series.times, channel.times[rows])] = np.nan
    return revised(series, columns=columns)
