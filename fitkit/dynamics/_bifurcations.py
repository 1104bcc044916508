"""The bifurcation diagram: the peaks of the attractor against one parameter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._result import Result
from fitkit._threads import map_threads
from fitkit.dynamics._point import Point, Sweep
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._settle import alike_in_length, at_rest, away_from, cycle_lengths, settle
from fitkit.dynamics._waveform import dominant_period, enlargement, peaks, repeat_length, swings
from fitkit.kernels._past import Past

_MEASURED = 64
_SAME = 1e-3  # of the range


class BifurcationsInternals(NamedTuple):
    point: Point
    sweep: Sweep


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcations(Result):
    """The first state's long-run behaviour along one parameter.

    Attributes
    ----------
    table : DataFrame
        For each `value`: the `minimum`, `maximum`, dominant `period`, and `cycles_per_repeat`. That
        is 0 at an equilibrium, doubles at each period doubling, and is NaN if no repeat was seen.
        All are NaN where the solution blew up.
    peaks : DataFrame
        The diagram's points: each `value` with each distinct `peak`. In discrete time without a
        delay, every value visited counts as one.
    """

    table: pd.DataFrame
    peaks: pd.DataFrame
    _internals: BifurcationsInternals

    def __repr__(self) -> str:
        return f"<Bifurcations along {self._internals.sweep.name}: {len(self.table)} values>"

    def _content(self) -> Mapping[str, Any]:
        tables = {
            name: frame.to_dict(orient="list") for name, frame in self._public_fields().items()
        }
        return self._internals.point.describe(self._internals.sweep) | tables


def trace(
    point: Point, sweep: Sweep, values: Array, past: Past | None, cycles: int
) -> Bifurcations:
    """Each value starts afresh from the same history, so rival attractors show as jumps."""
    system, sets = point.system, point.varied(**{sweep.name: values})
    equilibria, linear = point.follow(sets)
    lengths = cycle_lengths(system, sets, dominant_roots(linear))
    start = past or away_from(system, equilibria, sets, point.conditions)
    found: list[Any] = [None] * len(sets)

    def run(rows: Array) -> None:
        longest, finest = lengths[rows].max(), lengths[rows].min() / 320
        paths, spacing = settle(
            system,
            sets[rows],
            point.conditions,
            start.take(rows),
            cycles * longest,
            _MEASURED * longest,
            finest,
            1e-7,
            5000 * (cycles + _MEASURED),
        )
        for row, path in zip(rows, paths[..., 0], strict=True):
            found[row] = _measure(point, path, spacing, equilibria[row, 0], start.starts[row, 0])

    map_threads(run, list(alike_in_length(lengths)))
    columns = ["minimum", "maximum", "period", "cycles_per_repeat"]
    table = pd.DataFrame([row for row, _ in found], columns=columns)
    table.insert(0, "value", values)
    heights = [tops for _, tops in found]
    dots = {"value": np.repeat(values, list(map(len, heights))), "peak": np.concatenate(heights)}
    return Bifurcations(table, pd.DataFrame(dots), BifurcationsInternals(point, sweep))


def _measure(
    point: Point, path: Array, spacing: float, rest: float, start: float
) -> tuple[list[float], Array]:
    system = point.system
    if enlargement(path) > 100:
        return [np.nan] * 4, np.empty(0)
    if at_rest(path, rest, start, 1e-5):
        return [path[-1], path[-1], np.nan, 0], path[-1:]
    places, heights = peaks(path, refine=not system.time_step)
    if system.time_step and not system.lags:
        places, heights = np.arange(len(path)), path
    period, cycles = float(dominant_period(path[None], spacing)[0]), np.nan
    if swings(path) < 5:  # too few cycles to tell
        return [path.min(), path.max(), np.nan, np.nan], heights
    if count := repeat_length(heights, _SAME * np.ptp(path)):
        cycles = max(round(spacing * (places[count] - places[0]) / period), 1)
    return [path.min(), path.max(), period, cycles], heights[-count:]
