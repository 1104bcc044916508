"""Regime, period, coherence number and Amax/Amin over a plane of two parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._result import Result
from fitkit.dynamics._point import Point, Sweep
from fitkit.dynamics._roots import coherence_of, dominant_roots, growing, neutral, period_of
from fitkit.dynamics._settle import cycle_lengths, period_and_ratio
from fitkit.dynamics._stability import regimes_of

_CYCLES = 32


class ParameterMapInternals(NamedTuple):
    point: Point
    sweeps: tuple[Sweep, Sweep]
    roots: Array  # (first, second)
    min_coherence: float


@dataclass(frozen=True, eq=False, repr=False)
class ParameterMap(Result):
    """A grid over two parameters.

    Attributes
    ----------
    table : DataFrame
        A row for each point, indexed by the two parameters: its `regime` (which may be "neutral" or
        "no-equilibrium"), `period`, `coherence_number` and `amplitude_ratio`. Where the equilibrium
        is unstable and the attractor was asked for, period and ratio are the attractor's.
    boundary : DataFrame
        The two parameters wherever the stability boundary cuts a line of the grid, to ten digits.
    """

    table: pd.DataFrame
    boundary: pd.DataFrame
    _internals: ParameterMapInternals

    def __repr__(self) -> str:
        return f"<ParameterMap over {' and '.join(self.boundary)}: {len(self.table)} points>"

    def _content(self) -> Mapping[str, Any]:
        grid = {name: self.table.index.get_level_values(name) for name in self.boundary}
        return self._internals.point.describe(*self._internals.sweeps) | {
            "grid": grid,
            "table": self.table.to_dict(orient="list"),
            "boundary": self.boundary.to_dict(orient="list"),
        }


def draw(
    point: Point, sweeps: tuple[Sweep, Sweep], count: int, attractor: bool, min_coherence: float
) -> ParameterMap:
    names = [sweep.name for sweep in sweeps]
    index = pd.MultiIndex.from_product([sweep.values(count) for sweep in sweeps], names=names)
    grid = index.to_frame().to_numpy()
    sets = point.varied(**dict(zip(names, grid.T, strict=True)))
    equilibria, linear = point.follow(sets)
    roots = dominant_roots(linear)
    regimes = regimes_of(roots, min_coherence).astype(object)
    regimes[neutral(roots)] = "neutral"
    period, ratio = period_of(roots), np.full(len(sets), np.nan)
    if attractor and (rows := growing(roots)).any():
        lengths = cycle_lengths(point.system, sets[rows], roots[rows])
        period[rows], ratio[rows] = period_and_ratio(
            point.system,
            sets[rows],
            point.conditions,
            equilibria[rows],
            lengths,
            _CYCLES,
            retries=2,
        )
    coherence = np.where(regimes == "neutral", np.inf, coherence_of(roots))
    columns = {"regime": regimes, "period": period, "coherence_number": coherence}
    table = pd.DataFrame(columns | {"amplitude_ratio": ratio}, index)
    roots = roots.reshape(count, count)
    boundary = _boundary(point, names, grid.reshape(count, count, 2), roots)
    return ParameterMap(
        table,
        pd.DataFrame(boundary, columns=names),
        ParameterMapInternals(point, sweeps, roots, min_coherence),
    )


def _boundary(point: Point, names: list[str], grid: Array, roots: Array) -> Array:
    """Bisect every edge of the grid that has one stable end and one unstable."""
    unstable, stable = growing(roots), np.isfinite(roots) & ~growing(roots)
    inner, outer = [], []
    neighbours: list[Any] = [(np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])]
    for first, second in neighbours:
        for one, other in ((first, second), (second, first)):
            cut = stable[one] & unstable[other]
            inner.append(grid[one][cut])
            outer.append(grid[other][cut])
    low, high = np.vstack(inner), np.vstack(outer)
    for _ in range(32 if len(low) else 0):
        middle = (low + high) / 2
        sets = point.varied(**dict(zip(names, middle.T, strict=True)))
        grows = growing(dominant_roots(point.follow(sets)[1]))[:, None]
        low, high = np.where(grows, low, middle), np.where(grows, middle, high)
    return low[np.lexsort(low.T[::-1])]
