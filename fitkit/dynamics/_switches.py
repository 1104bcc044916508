"""Where roots cross the imaginary axis as one parameter changes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._result import Result
from fitkit.dynamics._hopf import hopf_type
from fitkit.dynamics._point import Point, Sweep
from fitkit.dynamics._roots import growing, neutral, roots_through_stable

_MOST_POINTS = 96
_COLUMNS = ["value", "change", "unstable_pairs", "period", "type", "lyapunov_coefficient"]


class SwitchesInternals(NamedTuple):
    point: Point
    sweep: Sweep
    values: Array
    roots: Array  # the leading ones at each of those values


@dataclass(frozen=True, eq=False, repr=False)
class Switches(Result):
    """How an equilibrium's stability changes along one parameter.

    Attributes
    ----------
    table : DataFrame
        A row for each switch, by rising `value`. `change` is "loss" or "regain" of stability, "more
        unstable", "less unstable", or that the equilibrium "appears" or "vanishes".
        `unstable_pairs` are those just after it. For a pair that crosses, `period` is its period,
        `type` is "supercritical", "subcritical" or "degenerate", and `lyapunov_coefficient` is the
        first one. For a real root, `type` is "real".
    notes : tuple of str
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    _internals: SwitchesInternals

    def _content(self) -> Mapping[str, Any]:
        switches = self.table.to_dict(orient="records")
        return self._internals.point.describe(self._internals.sweep) | {
            "switches": switches,
            "notes": self.notes,
        }


def changes(state_of: Callable[[Array], Array], values: Array) -> list[tuple[float, Array, Array]]:
    """Where a whole-numbered state changes: each value, a value either side, and the states there.

    Rounding makes the state flicker right beside a change, so those that close count as one.
    """
    grid = values[None]
    for level in range(13):
        differs = np.diff(state_of(grid.ravel()).reshape(grid.shape)) != 0
        rows, columns = np.nonzero(
            differs & (differs.cumsum(axis=1) == 1) if level > 4 else differs
        )
        if not len(rows):
            return []
        grid = np.linspace(grid[rows, columns], grid[rows, columns + 1], 6, axis=1)
    found: list[tuple[float, Array, Array]] = []
    for value in grid.mean(axis=1).tolist():
        if found and value < found[-1][1][1]:
            continue
        margin = 1e-4 * np.interp(value, values[1:], np.diff(values))
        sides = np.array([value - margin, value + margin]).clip(values[0], values[-1])
        if np.ptp(states := state_of(sides)):
            found.append((value, sides, states))
    return found


def find(point: Point, sweep: Sweep, count: int) -> Switches:
    """Scan `count` values, and close in wherever the number of growing roots differs."""

    def roots_at(values: Array) -> Array:
        sets = point.varied(**{sweep.name: values})
        return roots_through_stable(point.follow(sets)[1], _MOST_POINTS, least=4)

    def dimension(values: Array) -> Array:
        return _unstable_dimension(roots_at(values), point.system.time_step)

    values = sweep.values(count)
    rows = []
    for value, sides, (before, after) in changes(dimension, values):
        here = replace(point, params=point.varied(**{sweep.name: np.array([value])})[0])
        rows.append([value, *_describe(here, before, after, roots_at(np.append(sides, value)))])
    roots = roots_at(values)
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Switches(
        table, _notes(roots, bool(rows)), SwitchesInternals(point, sweep, values, roots)
    )


def _unstable_dimension(roots: Array, time_step: float) -> Array:
    """The number of growing roots, with a pair as two; -1 where there is no equilibrium."""
    alternating = np.isclose(roots.imag * time_step, np.pi, rtol=1e-9)
    weights = np.where((roots.imag > 0) & ~alternating, 2, 1)
    return np.where(np.isnan(roots[:, 0]), -1, (growing(roots) * weights).sum(axis=1))


def _describe(here: Point, before: int, after: int, roots: Array) -> list[Any]:
    """The rest of a switch's row, from the roots before it, after it and at it."""
    pairs = int((growing(roots[1]) & (roots[1].imag > 0)).sum())
    if min(before, after) < 0:
        return ["appears" if before < 0 else "vanishes", pairs, np.nan, "real", np.nan]
    more = "loss" if before == 0 else "more unstable"
    change = more if after > before else "regain" if after == 0 else "less unstable"
    unstable = roots[int(after > before)]
    crossing = unstable[growing(unstable)][-1]
    if crossing.imag == 0:
        return [change, pairs, np.nan, "real", np.nan]
    if crossing.real > 1e-3 * crossing.imag:  # it did not cross but jumped, as at a kink
        return [change, pairs, 2 * np.pi / crossing.imag, "degenerate", np.nan]
    frequency = roots[2, np.nanargmin(np.abs(roots[2] - crossing))].imag
    return [change, pairs, 2 * np.pi / frequency, *hopf_type(here, frequency)]


def _notes(roots: Array, switches: bool) -> tuple[str, ...]:
    dominant = roots[:, 0][np.isfinite(roots[:, 0])]
    if not len(dominant):
        return ("There is no positive equilibrium anywhere in this range.",)
    if np.mean(neutral(dominant)) > 0.1:
        return ("The equilibrium is neutral over this range: departures neither grow nor decay.",)
    state = "unstable" if growing(dominant).all() else "stable"
    return () if switches else (f"The equilibrium is {state} throughout this range.",)
