"""The states given all the data, by one pass backwards over what the filter did.

This is the modified Bryson-Frazier smoother (Bierman 1977). It carries back the gradient and the
information that the later observations give about the delay line, and inverts no matrix. So it can
take states that have no noise, and a line whose slots are nearly the same.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit.equations._system import System
from fitkit.kernels._filter import Beginning, Filter, Trace
from fitkit.kernels._lanes import WIDTH
from fitkit.kernels._schedule import Counts

_MOST_NUMBERS = 8_000_000  # that are held at once


def smooth(
    forward: Filter,
    wanted: Array,
    sets: Array,
    counts: Counts,
    latest_opening: float,
    beginning: Beginning,
) -> tuple[Array, Array]:
    """Means and variances (sets, wanted times, visible states); NaN where the filter failed.

    At the very time of an event they are those before it. Between nodes they are interpolated.
    """
    grid, parts = forward.grid, []
    # Each node has two places: as it is first reached, and after any event there.
    moments = np.column_stack([grid.times, np.nextafter(grid.times, np.inf)]).ravel()
    right = np.searchsorted(moments, wanted).clip(1, len(moments) - 1)
    share = ((wanted - moments[right - 1]) / (moments[right] - moments[right - 1]))[:, None]
    left = np.where(share[:, 0] < 1, right - 1, right)
    first, count = 0, WIDTH
    while first < len(sets):
        rows = slice(first, first + count)
        own = Beginning(*(x[rows] for x in beginning))
        trace = forward.trace(sets[rows], counts, latest_opening, own)
        with np.errstate(all="ignore"):
            found = _Backward(forward, trace, counts).run(own, {*left.tolist(), *right.tolist()})
        found = (1 - share) * found[:, :, left] + share * found[:, :, right]
        parts.append(found + 0 * trace.totals[:, None, None])
        each = sum(x[0].size for x in trace.fields.values()) + trace.size**2
        first, count = first + count, WIDTH * max(_MOST_NUMBERS // each // WIDTH, 1)
    means, variances = np.concatenate(parts, axis=1)
    return means, variances.clip(0)


class _Backward:
    """Each method undoes one of the filter's operations, whose record is the last one left."""

    def __init__(self, forward: Filter, trace: Trace, counts: Counts) -> None:
        self.system: System = forward.system
        self.grid, self.counts, self.skewed = forward.grid, counts, forward.skewed
        self.trace, self.entry = trace, trace.fields["mean"].shape[1]
        self.gradient = np.zeros((len(trace.totals), trace.size))
        self.information = np.zeros((len(trace.totals), trace.size, trace.size))
        self.shown = len(self.system.visible_states)
        self.floors = np.array([-np.inf if x.signed else 0.0 for x in self.system.states])
        self.lagged = [self.system.state_names.index(lag.state) for lag in self.system.lags]
        kept, states = self.system.lagged_states, len(self.system.states)
        self.slots = np.tile(np.arange(states), (len(self.grid.times), 1))  # (nodes, states)
        ring = np.arange(len(self.slots))[:, None] % trace.depth
        self.slots[:, kept] = states + len(kept) * ring + np.arange(len(kept))

    def run(self, beginning: Beginning, places: set[int]) -> Array:
        """(means and variances, sets, places, states), filled at these places."""
        grid, last = self.grid, len(self.grid.times) - 1
        found = np.zeros((2, len(self.gradient), 2 * last + 2, self.shown))
        rows = np.searchsorted(self.counts.nodes, np.arange(last + 2))
        for node in range(last, -1, -1):
            events = int((grid.event_nodes == node).sum()) if node < last else 0
            if events and 2 * node + 1 in places:
                found[:, :, 2 * node + 1] = self.moments(node)
            for _ in range(events):
                self.undo_change(node, node)
            if node < last and (resets := grid.resets[node]).any():
                gone = self.slots[node, -len(resets) :][resets]
                self.scale(gone, np.zeros((len(self.gradient), len(gone))))
            for row in range(rows[node + 1] - 1, rows[node] - 1, -1):
                self.undo_observation(node, row)
            if places & {2 * node, 2 * node + 1}:
                both = slice(2 * node, 2 * node + (1 if events else 2))
                found[:, :, both] = self.moments(node, beginning)[:, :, None]
            if node:
                self.undo_change(node - 1, node)
        return found

    def read(self, name: str) -> Array:
        return self.trace.fields[name][:, self.entry - 1]

    def moments(self, node: int, beginning: Beginning | None = None) -> Array:
        """Of the states that the latest step or event made, or else that the filter began with."""
        slots = self.slots[node, : self.shown]
        if node == 0 and beginning is not None:
            mean, rows = beginning.starts[:, : self.shown], np.zeros(self.information.shape)
            rows = rows[:, : self.shown]
            rows[:, np.arange(self.shown), slots] = beginning.spreads[:, : self.shown] ** 2
        else:
            mean, rows = self.read("mean")[:, slots], self.read("rows")[:, : self.shown]
        mean = np.maximum(mean, self.floors[: self.shown]) + _times(rows, self.gradient)
        explained = ((rows @ self.information) * rows).sum(axis=2)
        return np.array([mean, rows[:, np.arange(self.shown), slots] - explained])

    def undo_change(self, before: int, after: int) -> None:
        """A step from one node to the next, or an event within one node."""
        slopes = np.zeros((len(self.gradient), len(self.floors), self.trace.size))
        slopes[:, :, self.slots[before]] = self.read("transition")
        for lag, state in enumerate(self.lagged if after > before else ()):
            oldest, reads = self.read("oldest")[:, lag], self.read("reads")[:, lag]
            sets, ages = np.nonzero(np.arange(self.trace.depth) < reads[:, None])
            effects = self.read("effect")[sets, :, lag]
            weights = self.read("weights")[sets, lag, ages]
            slopes[sets, :, self.slots[oldest[sets] + ages, state]] += effects * weights[:, None]
        used, new = np.flatnonzero(slopes.any(axis=(0, 1))), self.slots[after]
        back = slopes[:, :, used].swapaxes(1, 2)
        for matrix in self.gradient[..., None], self.information, self.information.swapaxes(1, 2):
            pulled = back @ matrix[:, new]
            matrix[:, new] = 0.0
            matrix[:, used] += pulled
        self.entry -= 1

    def undo_observation(self, node: int, row: int) -> None:
        which = self.counts.variables[row]
        if self.skewed:
            self.undo_stretch(node, self.counts.nodes[:row][self.counts.variables[:row] == which])
        slopes = self.observation_slopes(node, which)
        used = np.flatnonzero(slopes.any(axis=0))
        innovation, variance = self.read("update").T
        slopes, gain = slopes[:, used], self.read("rows")[:, 0] / variance[:, None]
        surprise = innovation / variance - (gain * self.gradient).sum(axis=1)
        self.gradient[:, used] += slopes * surprise[:, None]
        shared = _times(self.information, gain)
        shared[:, used] -= slopes * (1 / variance + (gain * shared).sum(axis=1))[:, None] / 2
        change = slopes[:, :, None] * shared[:, None]
        self.information[:, used] -= change
        self.information[:, :, used] -= change.swapaxes(1, 2)
        self.entry -= 1

    def observation_slopes(self, node: int, which: int) -> Array:
        slopes = np.zeros_like(self.gradient)
        slopes[:, self.slots[node]] = self.read("gradients")[:, which]
        for lag, state in enumerate(self.lagged):
            if (slope := self.read("lag_gradients")[:, which, lag]).any():
                times = self.grid.times[: node + 1]
                place = np.interp(times[-1] - self.read("delays")[:, lag], times, range(node + 1))
                for side, weight in (np.floor, 1 - place % 1), (np.ceil, place % 1):
                    slots = self.slots[side(place).astype(int), state]
                    slopes[np.arange(len(slots)), slots] += slope * weight
        return slopes

    def undo_stretch(self, node: int, earlier: Array) -> None:
        """The skewed filter's rescaling of the path since this variable was last seen."""
        first = max(earlier.max(initial=-1), node - self.trace.depth) + 1
        kept = self.system.lagged_states
        factors = np.tile(self.read("stretched")[:, kept], max(node - first, 0))
        self.scale(self.slots[first:node, kept].ravel(), factors)

    def scale(self, slots: Array, factors: Array) -> None:
        self.gradient[:, slots] *= factors
        self.information[:, slots] *= factors[:, :, None]
        self.information[:, :, slots] *= factors[:, None]


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
