"""The Kalman likelihoods: each observation given the earlier ones, by a delay-line filter.

The skewed filter differs from the Gaussian one in four ways. It carries the third and fourth
cumulants of each state. It averages each rate over the uncertainty in the past. It corrects its
mean with a gain that does not depend on the value seen, which keeps it unbiased. And after a
surprising value, it is less sure of the path since the one before. On a linear Gaussian model the
two agree.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._filter import Beginning, End, Filter
from fitkit.kernels._past import TERMS, Course, Past
from fitkit.kernels._schedule import Counts, Grid
from fitkit.kernels._smoother import smooth
from fitkit.likelihoods._hidden import HIDDEN_SPREAD
from fitkit.likelihoods._interface import Traits
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._schedules import Schedule
from fitkit.likelihoods._stepped import Stepped

_METHOD = "an extended Kalman filter over the present state and one delay of its past"
_VAGUE = 1000.0  # an observed state starts this many times its own size from known


class Kalman(Stepped):
    """As if all noise were Gaussian."""

    name = "kalman"
    traits = Traits(_METHOD, settings=("step",), stepped=True, approximation=name)
    skewed = False
    filters_opening = True

    def __init__(self, system: System, series: Series, step: float | None = None) -> None:
        super().__init__(system, series, step)
        self._latest: tuple[Schedule, Filter] | None = None

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        if self._pieces:
            parts = (piece(sets, first) for piece, first in self._scored_pieces(score_from))
            return sum(parts, np.zeros(len(sets)))
        totals = np.empty(len(sets))
        for rows, own in self._filters(sets):
            totals[rows] = own.run(*self._inputs(sets[rows], score_from, own.grid))[0]
        return totals

    def one_step(self, sets: Array, score_from: float | None) -> list[Array]:
        return [rows[..., :2] for rows in self.predictions(sets, score_from)]

    def predictions(self, sets: Array, score_from: float | None) -> list[Array]:
        """As `one_step`, followed by the skewness, the excess kurtosis and the log density."""
        if self._pieces:
            whole = [np.full((len(sets), len(x.times), 5), np.nan) for x in self.channels]
            return self._gathered(whole, score_from, lambda x, first: x.predictions(sets, first))
        found = np.empty((len(sets), len(self.counts(score_from).nodes), 5))
        for rows, own in self._filters(sets):
            found[rows] = own.run(*self._inputs(sets[rows], score_from, own.grid), predict=True)[1]
        return self.by_channel(found, score_from)

    def replicates(
        self, sets: Array, score_from: float | None, random: np.random.Generator
    ) -> list[Array]:
        if not self._pieces:
            return super().replicates(sets, score_from, random)
        whole = [np.tile(x.values, (len(sets), 1)) for x in self.channels]
        return self._gathered(whole, score_from, lambda x, first: x.replicates(sets, first, random))

    @cached_property
    def _pieces(self) -> list[Self]:
        """A filter for each stretch between long gaps, unless one of them lacks a variable."""
        if len(self.stretches) == 1:
            return []
        parts = (self.data.between(x[0], x[-1]) for x in self.stretches)
        try:
            return [type(self)(self.system, x, self.chosen()["step"]) for x in parts]
        except DataError:
            return []

    def _scored_pieces(self, score_from: float | None) -> Iterator[tuple[Self, float]]:
        for piece, first in zip(self._pieces, self.firsts(score_from), strict=True):
            if first <= min(piece.times[-1], self.last_scored):
                yield piece if self.last_scored == np.inf else piece.until(self.last_scored), first

    def _gathered(
        self, whole: list[Array], score_from: float | None, of: Callable[[Self, float], list[Array]]
    ) -> list[Array]:
        """`whole`, an array (sets, times, ...) for each channel, filled in from each piece."""
        for piece, first in self._scored_pieces(score_from):
            parts = zip(whole, self.channels, piece.channels, of(piece, first), strict=True)
            for target, channel, own, values in parts:
                target[:, np.searchsorted(channel.times, own.times)] = values
        return whole

    def smoothed(self, sets: Array, score_from: float | None, times: Array) -> tuple[Array, Array]:
        """The states' means and variances (sets, times, states), given all the observations."""
        means, variances = np.empty((2, len(sets), len(times), len(self.system.visible_states)))
        for rows, own in self._filters(sets):
            inputs = self._inputs(sets[rows], score_from, own.grid)
            means[rows], variances[rows] = smooth(own, times, *inputs)
        return means, variances

    def draw_ends(
        self, sets: Array, score_from: float | None, each: int, random: np.random.Generator
    ) -> tuple[Array, Past]:
        """Each set so many times, each time with a past drawn given all the observations."""
        drawn = []
        for times, (mean, covariance, places) in self._ends(sets, score_from, self.times[-1]):
            # States differ greatly in size, so it is their correlations that are factored.
            sizes = np.sqrt(np.abs(np.nan_to_num(np.diag(covariance)))) + 1e-150
            values, axes = np.linalg.eigh(np.nan_to_num(covariance / sizes / sizes[:, None]))
            noise = random.normal(size=(each, len(mean))) * np.sqrt(values.clip(0)) @ axes.T
            drawn.append((times, (mean + noise * sizes)[:, places]))
        return sets.repeat(each, axis=0), straight_past(*self._joined(drawn))

    def filtered_paths(
        self, sets: Array, score_from: float | None, time: float
    ) -> tuple[Array, Array]:
        """The nodes up to `time`, and the mean states (sets, the last nodes, states) given the
        observations so far.
        """
        last = self.grid.times[:-1].searchsorted(time)
        ends = self._ends(sets, score_from, self.grid.times[last])
        return self._joined([(times, end.mean[end.places][None]) for times, end in ends])

    def opening(self, sets: Array, levels: Array, end: float) -> tuple[Past, Course]:
        """Hidden states that are learnt from the opening go on from where the filter has them."""
        past, course = super().opening(sets, levels, end)
        if self._walking and (later := self.times[self.times > end]).size:
            past = straight_past(*self.filtered_paths(sets, float(later[0]), end))
        return past, course

    def _filters(self, sets: Array) -> Iterator[tuple[Array | slice, Filter]]:
        """The sets that share a schedule, and its filter."""
        for rows, schedule in self.schedules.groups(sets):
            latest = self._latest  # read once, since another thread may replace it
            if latest is None or latest[0] is not schedule:
                latest = schedule, Filter(self.tallied, self.grid_for(schedule), self.skewed)
                self._latest = latest
            yield rows, latest[1]

    def _ends(self, sets: Array, score_from: float | None, time: float) -> list[tuple[Array, End]]:
        """For each set, its nodes up to this one, and its distribution there."""
        found = {}
        for rows, whole in self._filters(sets):
            grid = whole.grid.until(int(np.searchsorted(whole.grid.times, time)) + 1)
            inputs = self._inputs(sets[rows], score_from, whole.grid)
            ends = Filter(self.tallied, grid, self.skewed).ends(*inputs)
            for row, end in zip(np.arange(len(sets))[rows], ends, strict=True):
                found[row] = grid.times, end
        return [found[row] for row in sorted(found)]

    def _joined(self, parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """Paths (paths, the last nodes, states), each with its nodes, as one on all those nodes.

        No state is left below the least that it can be.
        """
        floors = np.array([-np.inf if state.signed else 0.0 for state in self.tallied.states])
        floors[[self.system.state_names.index(x.helper) for x in self.system.memories]] = -1.0
        times = np.unique(np.concatenate([own for own, _ in parts]))
        recent = times[times >= min(own[-x.shape[1]] for own, x in parts)]
        joined = []
        for own, x in parts:
            places = np.interp(recent, own[-x.shape[1] :], np.arange(x.shape[1]))
            left, right = x[:, np.floor(places).astype(int)], x[:, np.ceil(places).astype(int)]
            joined.append(left + (places % 1)[:, None] * (right - left))
        return times, np.maximum(np.vstack(joined), floors)

    def _inputs(
        self, sets: Array, score_from: float | None, grid: Grid
    ) -> tuple[Array, Counts, float, Beginning]:
        parts = self.known_start(sets, grid) if self.is_experiment else self._running_start(sets)
        counts = self.counts_on(grid, score_from)
        return sets, counts, self.opening_end(score_from), Beginning(*parts)

    def _running_start(self, sets: Array) -> tuple[Array, Array, Array]:
        starts = self.resting_levels(sets)
        signed = np.array([state.signed for state in self.tallied.states])
        spreads = np.where(signed, self.scales.spread, HIDDEN_SPREAD * starts)
        spreads = self.with_driver_spreads(sets, spreads)
        for state, channel in self.direct.items():
            size = channel.values.std() if signed[state] else channel.values[0] + channel.limit
            # Vagueness would leak into the other states if this one were not observed at once.
            spreads[:, state] = _VAGUE * size if channel.times[0] == self.times[0] else size
        return starts, spreads, np.zeros((len(sets), 0, 0, 2))


class Skewed(Kalman):
    """With the skewness and kurtosis of the model's own noise."""

    name = "skewed"
    traits = replace(
        Kalman.traits,
        method=f"{_METHOD}, which also carries the third and fourth cumulants of the noise and "
        "scores each value by a normal inverse Gaussian density (Barndorff-Nielsen 1997)",
        approximation=name,
    )
    skewed = True


def straight_past(times: Array, paths: Array) -> Past:
    """Straight lines through paths (sets, nodes, states) that end at the last of `times`."""
    count = paths.shape[1]
    terms = np.zeros((len(paths), count - 1, paths.shape[2], TERMS))
    terms[..., 0], terms[..., 1] = paths[:, :-1], np.diff(paths, axis=1)
    return Past(times[-count:] - times[-1], terms, paths[:, -1])


def filter_for(observed: Observed) -> Kalman:
    """The likelihood itself if it is a filter, or else the one that approximates it."""
    if isinstance(observed, Kalman):
        return observed
    kind = Skewed if observed.traits.approximation == Skewed.name else Kalman
    found = kind(observed.system, observed.data, observed.chosen().get("step"))
    return found.until(observed.last_scored)


def skewed_form(observed: Observed) -> Skewed:
    """The same model, series and step under the skewed filter."""
    step = observed.chosen().get("step")
    return Skewed(observed.system, observed.data, step).until(observed.last_scored)


def one_step_by_filter(observed: Observed, sets: Array, score_from: float | None) -> list[Array]:
    """The Kalman filter's predictions, for a likelihood that makes none of its own."""
    if not observed.system.states:
        return Observed.one_step(observed, sets, score_from)
    step = observed.chosen().get("step")
    return Kalman(observed.system, observed.data, step).one_step(sets, score_from)
