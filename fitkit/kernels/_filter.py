"""The Kalman filter's inputs and working space."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit.equations._system import System
from fitkit.kernels._lanes import WIDTH, lane_array, lane_record
from fitkit.kernels._load import load
from fitkit.kernels._schedule import Counts, Grid
from fitkit.kernels._varying import step_inputs

LONGEST_LINE = 1200
_TRACED = "update", "stretched", "gradients", "lag_gradients", "delays", "effect", "oldest", "reads"
_NO_TRACE = np.zeros(0, np.int64), np.zeros((0, 0, WIDTH))


class FilterJob(NamedTuple):
    """What differs between parameter sets, a row each."""

    sets: Array
    delays: Array
    openings: Array  # the time at which the model takes over from the opening walk
    starts: Array
    spreads: Array  # standard deviations of the starts
    depths: Array
    order: Array  # by rising delay, since lanes with like delays read the same few nodes
    history: Array  # as in `Beginning`
    varying: Array | None  # (sets, steps, lags + recalled), where delays vary


class Beginning(NamedTuple):
    """How the sets start, a row each.

    `history` is (sets, the first steps, lags, 2): the share of the lagged value that comes from a
    known history, and what that adds to it. With no steps, the past is level.
    """

    starts: Array
    spreads: Array
    history: Array


class FilterSpace(NamedTuple):
    works: Array
    mean: Array
    covariance: Array
    rows: Array
    weights: Array
    whole: Array  # the memory of all those, as rows of lanes
    traced: Array  # which of its rows are copied out after each step, event and observation
    trace: Array  # (those copies, traced rows, lanes)


class Trace(NamedTuple):
    """What the filter held after each operation: by name, arrays (sets, operations, ...)."""

    totals: Array
    fields: dict[str, Array]
    depth: int
    size: int


class End(NamedTuple):
    """A normal distribution over the present and the recent past; NaN if the filter failed."""

    mean: Array
    covariance: Array
    places: Array  # (the last few nodes, states): where each lies in the mean


class Filter:
    """The filter for one system and one series, in its Gaussian or its `skewed` form."""

    def __init__(self, system: System, grid: Grid, skewed: bool) -> None:
        self.system, self.grid, self.skewed = system, grid, skewed
        self._kept = len(system.lagged_states)
        # The shortest time that k steps span, for each k: a longer delay needs more nodes than k.
        times = grid.times
        lengths = range(1, min(len(times), LONGEST_LINE + 1 if system.lags else 2))
        self._spans = np.array([(times[k:] - times[:-k]).min() for k in lengths])

    def run(
        self,
        sets: Array,
        counts: Counts,
        latest_opening: float,
        beginning: Beginning,
        predict: bool = False,
    ) -> tuple[Array, Array]:
        """Log-likelihoods, NaN where the filter failed, and predictions (sets, rows, 5).

        A prediction is a mean, a variance, a skewness, an excess kurtosis, and the log density of
        the value that was seen. Without `predict` there are none.
        """
        return self._run(sets, counts, latest_opening, beginning, predict)[:2]

    def ends(
        self, sets: Array, counts: Counts, latest_opening: float, beginning: Beginning
    ) -> Iterator[End]:
        """Each set's distribution after the last observation, read from the filter's own space."""
        states, kept = len(self.system.states), self.system.lagged_states
        for first in range(0, len(sets), WIDTH):
            rows = slice(first, first + WIDTH)
            totals, _, batch, space = self._run(
                sets[rows], counts, latest_opening, Beginning(*(x[rows] for x in beginning)), False
            )
            depth, nodes = int(batch.depths.max()), len(self.grid.times)
            positions = np.arange(max(nodes - depth, 0), nodes) % depth  # in the ring
            slots = np.tile(np.arange(states), (len(positions), 1))
            slots[:, kept] = states + len(kept) * positions[:, None] + np.arange(len(kept))
            used, places = np.unique(slots, return_inverse=True)
            larger, smaller = np.maximum.outer(used, used), np.minimum.outer(used, used)
            for total, lane in zip(totals, np.argsort(batch.order), strict=True):
                covariance = space.covariance[larger * (larger + 1) // 2 + smaller, lane]
                mean = space.mean[used, lane] + 0 * total
                yield End(mean, covariance, places.reshape(slots.shape))

    def trace(
        self, sets: Array, counts: Counts, latest_opening: float, beginning: Beginning
    ) -> Trace:
        """All that is needed to go back over the run. Every set's line has the same depth."""
        totals, _, batch, space = self._run(sets, counts, latest_opening, beginning, False, True)
        states, depth, lags = len(self.system.states), int(batch.depths[0]), len(self.system.lags)
        groups, lanes = np.divmod(np.argsort(batch.order), WIDTH)
        copies = space.trace.reshape(groups.max() + 1, -1, len(space.traced) * WIDTH)
        fields = {}
        for name, part in _traced_parts(space).items():
            rows, within = np.divmod(_places(part, space.whole), WIDTH)
            places = np.searchsorted(space.traced, rows) * WIDTH + within
            if part.dtype == float:
                each = zip(groups, lanes, strict=True)
                fields[name] = np.array([copies[i][:, places[..., lane]] for i, lane in each])
            else:  # whole numbers, which the lanes share
                fields[name] = copies[..., places].view(part.dtype)[groups]
        leading = fields["mean"].shape[:2]
        fields["rows"] = fields["rows"].reshape(*leading, states, -1)
        fields["weights"] = fields["weights"].reshape(*leading, lags, depth)
        return Trace(totals, fields, depth, len(space.mean))

    def _run(
        self,
        sets: Array,
        counts: Counts,
        latest_opening: float,
        beginning: Beginning,
        predict: bool,
        traced: bool = False,
    ) -> tuple[Array, Array, FilterJob, FilterSpace]:
        loop = load(self.system, "kalman")
        delays, varying, failed = self.system.fixed_delays(sets), None, np.zeros(len(sets), bool)
        if self.system.has_varying_delays:
            varying = step_inputs(self.system, sets, self.grid.times)
            failed[:] = np.isnan(varying).any(axis=(1, 2))
            varying[failed] = 0.0
            delays = varying[..., : delays.shape[1]].max(axis=1, initial=0.0)
        longest = delays.max(axis=1, initial=0.0)
        # The allowance keeps rounding in the kernel from ever reaching a node further back.
        slack = 1e-9 * np.abs(self.grid.times).max() + 1e-5 * self.system.time_step
        depths = np.searchsorted(self._spans, longest + slack * bool(self._kept)) + 2
        states, depth = len(self.system.states), int(depths.max(initial=2))
        size = states + self._kept * depth
        if size > LONGEST_LINE:
            raise DataError(
                f"A delay of {longest.max():g} spans {depth} time steps of this series, too many "
                "for the Kalman filter. Thin the series, or allow only shorter delays."
            )
        openings = np.minimum(self.grid.times[0] + longest, latest_opening)
        sets, starts, spreads, history = (np.array(x, order="C") for x in (sets, *beginning))
        space = _space(loop.WORK, size, states, delays.shape[1] * depth)
        if traced:
            depths[:], last = depth, len(self.grid.times) - 1
            operations = last + (counts.nodes <= last).sum() + (self.grid.event_nodes < last).sum()
            space = _with_trace(space, -(-len(sets) // WIDTH) * int(operations))
        totals = np.empty(len(sets))
        predictions = np.full((len(sets) if predict else 0, len(counts.values), 5), np.nan)
        order = np.argsort(longest)
        batch = FilterJob(sets, delays, openings, starts, spreads, depths, order, history, varying)
        shapes = lane_record(loop.cumulants.SHAPE) if self.skewed else None
        loop.run(self.grid, counts, batch, space, shapes, totals, predictions)
        if varying is not None:
            totals[failed], predictions[failed[: len(predictions)]] = np.nan, np.nan
        return totals, predictions, batch, space


def _space(work: np.dtype, size: int, states: int, weights: int) -> FilterSpace:
    sizes = 1 + work.itemsize // (8 * WIDTH), size, size * (size + 1) // 2, states * size, weights
    whole, ends = lane_array(sum(sizes)), itertools.accumulate(sizes, initial=0)
    first, mean, covariance, rows, last = (whole[a:b] for a, b in itertools.pairwise(ends))
    works = first.reshape(-1).view(np.uint8)[: work.itemsize].view(work)
    return FilterSpace(works, mean, covariance, rows, last, whole, *_NO_TRACE)


def _traced_parts(space: FilterSpace) -> dict[str, Array]:
    parts = {name: space.works[name][0] for name in _TRACED}
    parts["transition"] = space.works["linear"]["transition"][0]
    return parts | {"mean": space.mean, "rows": space.rows, "weights": space.weights}


def _places(part: Array, whole: Array) -> Array:
    """Where each number of a part lies in the whole."""
    first = (part.ctypes.data - whole.ctypes.data) // whole.itemsize
    return first + np.arange(part.size).reshape(part.shape)


def _with_trace(space: FilterSpace, entries: int) -> FilterSpace:
    places = [_places(part, space.whole).ravel() for part in _traced_parts(space).values()]
    rows = np.unique(np.concatenate(places) // WIDTH)
    return space._replace(traced=rows, trace=np.zeros((entries, len(rows), WIDTH)))
