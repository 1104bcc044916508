"""The map that a delay equation tends to as its delay grows (Blythe 1982, sections 2.5 and 2.6).

With a long delay the population comes to rest before the past changes, so each plateau x follows
from the one before, y, by rate of change(x, y) = 0. That map's range bounds the fluctuation, and
its period doublings are those of the delay equation in the limit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import sympy
from scipy import optimize

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._result import Result
from fitkit.dynamics._point import Point, Sweep
from fitkit.dynamics._switches import changes
from fitkit.equations._expressions import evaluate

FEIGENBAUM = 4.6692016
_LONGEST_CYCLE = 32  # whose doubling is sought


class LongDelayMapInternals(NamedTuple):
    point: Point
    sweep: Sweep | None


@dataclass(frozen=True, eq=False, repr=False)
class LongDelayMap(Result):
    """The limit of a long delay.

    Attributes
    ----------
    upper, lower : float
        Bounds on the fluctuation once the start is forgotten: the map's peak, and its image. Blythe
        proves the upper, and finds the lower by computation. `lower` is NaN if the map has no hump
        below the equilibrium.
    slope : float
        The map's slope at the equilibrium. Only below -1 can a delay cause instability.
    thresholds : DataFrame
        Along a parameter, if one was named: each `value`, and the `behaviour` that begins there,
        going away from stability. That of chaos is extrapolated from the doublings by Feigenbaum's
        constant.
    notes : tuple of str
    """

    upper: float
    lower: float
    slope: float
    thresholds: pd.DataFrame
    notes: tuple[str, ...]
    _internals: LongDelayMapInternals

    def _content(self) -> Mapping[str, Any]:
        listed = {"thresholds": self.thresholds.to_dict(orient="records")}
        return self._internals.point.describe() | self._public_fields() | listed


class PlateauMap:
    """The map, with the parameter `name` free. A map in discrete time is its own."""

    def __init__(self, point: Point, name: str = "") -> None:
        system, self.name = point.system, name
        if len(system.active_states) != 1 or len(system.active_lags) != (
            0 if system.time_step else 1
        ):
            raise ModelError(
                "The long-delay map needs one state and one fixed delay in continuous time, or one "
                f"state and no delay in discrete time. {system.name} is neither."
            )
        self.state, self.values = system.active_states[0], point.named()
        held = {system.state_names[i]: float(point.rest[i]) for i in system.drivers}
        self.values |= held | {x.name: held[x.state] for x in system.lags if x.state in held}
        present, change = sympy.Symbol(system.state_names[self.state]), system.drift[self.state]
        if system.time_step:
            self.new, self.old = sympy.Symbol("new value"), present
            change = present + system.time_step * change - self.new
        else:
            self.new, self.old = present, sympy.Symbol(system.lags[system.active_lags[0]].name)
        self.parts = change, change.diff(self.new), change.diff(self.old)
        self.linear = self.parts[1].diff(self.new) == 0

    def part(self, which: int, new: Any, old: Any, value: Any) -> Any:
        values = self.values | {self.name: value, self.new.name: new, self.old.name: old}
        return evaluate(self.parts[which], values)

    def __call__(self, old: Any, value: Any = None) -> Any:
        """By Newton's method, which needs one step if the losses are linear."""
        new = 0.0 * old if self.linear else old
        with np.errstate(all="ignore"):
            for _ in range(1 if self.linear else 80):
                move = self.part(0, new, old, value) / self.part(1, new, old, value)
                new = new - move
                if not np.any(np.abs(move) > 1e-14 * np.abs(new)):
                    break
        return new

    def slope(self, new: Any, old: Any, value: Any = None) -> Any:
        with np.errstate(all="ignore"):
            return -np.divide(self.part(2, new, old, value), self.part(1, new, old, value))


def find(point: Point, sweep: Sweep | None) -> LongDelayMap:
    plateau = PlateauMap(point)
    rest = float(point.rest[plateau.state])
    if not (rest > 0 and plateau.part(1, rest, rest, None) < 0):
        raise ModelError(
            f"With these values {point.system.name} has no long-delay map. That needs a positive "
            "equilibrium, and losses that rise with the present population."
        )
    grid = rest * np.geomspace(1e-8, 1e8, 3201)
    top = int(np.nanargmax(plateau(grid)))
    ends = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
    hump = optimize.minimize_scalar(
        lambda y: -plateau(y), bounds=ends, options={"xatol": 1e-12 * rest}
    )
    upper, notes = float(plateau(hump.x)), []
    lower = float(plateau(upper)) if hump.x < rest else np.nan
    if top == len(grid) - 1 and upper > 1.01 * plateau(grid[-200]):
        upper = np.inf
    if lower >= 0 and plateau(lower) <= lower:
        notes.append("The population cannot recover from the lower bound: a long delay can end it.")
    table = pd.DataFrame(_thresholds(point, sweep) if sweep else [], columns=["value", "behaviour"])
    return LongDelayMap(
        upper,
        lower,
        float(plateau.slope(rest, rest)),
        table,
        tuple(notes),
        LongDelayMapInternals(point, sweep),
    )


def _thresholds(point: Point, sweep: Sweep) -> list[tuple[float, str]]:
    plateau = PlateauMap(point, sweep.name)

    def rest_at(values: Array) -> Array:
        return point.follow(point.varied(**{sweep.name: values}))[0][:, plateau.state]

    def stage(values: Array) -> Array:
        rest = rest_at(values)
        slope = np.where(np.isnan(rest), np.nan, plateau.slope(rest, rest, values))
        return np.select([slope < -1, slope < 0, slope < np.inf], [3, 2, 1], default=0)

    names = ["no equilibrium", "smooth return", "ringing", "2-cycle"]
    # The doublings are followed from the first, which may lie outside the range that was asked for.
    wider = sweep._replace(low=sweep.low / 100, high=sweep.high * 100) if sweep.low > 0 else sweep
    found = []
    for value, sides, (before, after) in changes(stage, wider.values(1000)):
        found.append((value, names[max(before, after)]))
        if max(before, after) == 3:
            far = min(wider.high, value + 10 * abs(value)) if after == 3 else wider.low
            found += _doublings(plateau, value, far, float(np.nanmean(rest_at(sides))))
    return sorted(item for item in found if sweep.low <= item[0] <= sweep.high)


def _doublings(
    plateau: PlateauMap, first: float, far: float, rest: float
) -> list[tuple[float, str]]:
    """Follow each cycle from where it is born until its multiplier is -1."""
    values, length, member, reach = [first], 2, rest, far - first
    while length <= _LONGEST_CYCLE:
        grid = values[-1] + reach * np.geomspace(0.002, 1, 240)
        grid = grid[(far - grid) * (far - first) >= 0]
        if (guess := _last_stable(plateau, grid, member, length)) is None:
            break
        solution = optimize.root(
            _doubling_residual, guess, args=(plateau,), options={"xtol": 1e-13}
        )
        if np.abs(solution.fun).max() > 1e-7:
            break
        *cycle, value = solution.x
        reach, member, length = 1.5 * (value - values[-1]), cycle[0], 2 * length
        values.append(float(value))
    found = [(value, f"{4 << k}-cycle") for k, value in enumerate(values[1:])]
    if length > _LONGEST_CYCLE:
        found.append((values[-1] + (values[-1] - values[-2]) / (FEIGENBAUM - 1), "chaos"))
    return found


def _last_stable(plateau: PlateauMap, grid: Array, member: float, length: int) -> Array | None:
    """The cycle and the value just before the first on the grid at which it is no longer stable."""
    orbit = [np.full(len(grid), member * (1 + 0.1 / length**2))]
    for _ in range(60 * length):
        orbit = [*orbit[-length:], plateau(orbit[-1], grid)]
    cycle = np.array(orbit)
    multiplier = plateau.slope(cycle[1:], cycle[:-1], grid).prod(axis=0)
    closed = np.abs(cycle[-1] - cycle[0]) < 1e-4 * np.abs(cycle).max(axis=0)
    good = np.flatnonzero(closed & (multiplier < 0))
    if not len(good):
        return None
    last = good[np.append(np.diff(good) > 1, True).argmax()]
    return None if last == len(grid) - 1 else np.append(cycle[:-1, last], grid[last])


def _doubling_residual(unknown: Array, plateau: PlateauMap) -> Array:
    old, value = unknown[:-1], unknown[-1]
    new = np.roll(old, -1)
    gaps = (plateau(old, value) - new) / np.abs(old).max()
    return np.append(gaps, plateau.slope(new, old, value).prod() + 1)
