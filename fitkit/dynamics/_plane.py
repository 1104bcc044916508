"""The plane of two parameters in which stability is best seen.

With one delay, rates are taken per delay. That removes the delay itself from the problem, so for a
model such as Nicholson's the plane decides the regime exactly. Where more than two quantities
matter, it is a slice through the medians of the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import System

Roots = Callable[[Array], Array]


@dataclass(frozen=True)
class Plane:
    """`axes` are columns of the scaled sets. It is `exact` if no other quantity matters."""

    axes: tuple[int, int]
    centre: Array
    exact: bool
    delay: int  # the column of the delay
    powers: Array  # of the delay, by which each parameter is multiplied

    def scale(self, sets: Array) -> Array:
        return sets * sets[:, [self.delay]] ** self.powers

    def unscale(self, scaled: Array) -> Array:
        return scaled / scaled[:, [self.delay]] ** self.powers

    def grid(self, across: Array, up: Array) -> Array:
        """Parameter sets for every pair of values, with `across` changing fastest."""
        scaled = np.tile(self.centre, (len(across) * len(up), 1))
        scaled[:, self.axes] = np.column_stack([a.ravel() for a in np.meshgrid(across, up)])
        return self.unscale(scaled)


def damping(roots: Array) -> Array:
    """From -1 for plain decay, through 0 on the stability boundary, to 1 for plain growth."""
    return roots.real / np.maximum(np.abs(roots), 1e-300)


def choose_plane(system: System, sets: Array, roots_of: Roots) -> Plane | None:
    """The two quantities that move the dominant root most, or None with under two parameters."""
    names = system.parameter_names
    columns = [names.index(name) for name in system.dynamic_parameters]
    if len(columns) < 2:
        return None
    sets, powers = sets[:, : len(names)], np.zeros(len(names))
    delays = [names.index(name) for name in system.delay_parameters]
    delay = delays[0] if delays else columns[0]
    timed = len(delays) == 1 and system.parameters[delay].unit == {"time": 1.0}
    if timed and (sets[:, delay] > 0).all():
        powers = np.array([-(item.unit or {}).get("time", 0.0) for item in system.parameters])
        powers[delay] = 0.0
    plane = Plane((columns[0], columns[1]), sets[0], False, delay, powers)
    centre = np.median(plane.scale(sets), axis=0)
    nudged = centre * (1 + 0.05 * np.vstack([np.zeros(len(names)), np.eye(len(names))]))
    roots = roots_of(plane.unscale(nudged))
    # A real root has the same damping whatever its size, so there its size is what counts.
    here, *moved = damping(roots) if roots[0].imag else roots.real / (abs(roots[0]) + 1e-300)
    effect = np.nan_to_num(np.abs(moved - here), nan=1.0).round(7)
    first, second, *rest = sorted(columns, key=lambda column: (-effect[column], column != delay))
    axes = sorted((first, second), key=lambda column: (column != delay, abs(centre[column])))
    return Plane((axes[0], axes[1]), centre, not effect[rest].any(), delay, powers)
