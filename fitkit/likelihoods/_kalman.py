"""The Kalman likelihoods: each observation given the earlier ones, by a delay-line filter."""

from dataclasses import replace

import numpy as np

from fitkit._arrays import Array
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._filter import Filter
from fitkit.kernels._past import TERMS, Past
from fitkit.kernels._schedule import Counts, Grid
from fitkit.likelihoods._hidden import HIDDEN_SPREAD
from fitkit.likelihoods._interface import Traits
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._stepped import Stepped

_METHOD = "an extended Kalman filter over the present state and one delay of its past"
_VAGUE = 1000.0  # an observed state starts this many times its own size from known


class Kalman(Stepped):
    """As if all noise were Gaussian."""

    name = "kalman"
    traits = Traits(_METHOD, settings=("step",), stepped=True, approximation=name)
    skewed = False

    def __init__(self, system: System, series: Series, step: float | None = None) -> None:
        super().__init__(system, series, step)
        self._filter = Filter(self.tallied, self.grid, self.skewed)

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        return self._filter.run(sets, *self._inputs(sets, score_from))[0]

    def one_step(self, sets: Array, score_from: float | None) -> list[Array]:
        return [rows[..., :2] for rows in self.predictions(sets, score_from)]

    def predictions(self, sets: Array, score_from: float | None) -> list[Array]:
        """As `one_step`, followed by the skewness, the excess kurtosis and the log density."""
        rows = self._filter.run(sets, *self._inputs(sets, score_from), predict=True)[1]
        return self.by_channel(rows, score_from)

    def draw_ends(
        self, sets: Array, score_from: float | None, each: int, random: np.random.Generator
    ) -> tuple[Array, Past]:
        """Each set so many times, each time with a past drawn given all the observations."""
        drawn = []
        for mean, covariance, places in self._filter.ends(sets, *self._inputs(sets, score_from)):
            # States differ greatly in size, so it is their correlations that are factored.
            sizes = np.sqrt(np.abs(np.nan_to_num(np.diag(covariance)))) + 1e-150
            values, axes = np.linalg.eigh(np.nan_to_num(covariance / sizes / sizes[:, None]))
            noise = random.normal(size=(each, len(mean))) * np.sqrt(values.clip(0)) @ axes.T
            drawn.append((mean + noise * sizes)[:, places])
        return sets.repeat(each, axis=0), straight_past(self.grid.times, self._joined(drawn))

    def filtered_paths(
        self, sets: Array, score_from: float | None, time: float
    ) -> tuple[Array, Array]:
        """The nodes up to `time`, and the mean states (sets, the last nodes, states) given the
        observations so far.
        """
        grid, count = self.grid, int(np.searchsorted(self.grid.times, time)) + 1
        parts = grid[0][:count], grid[1][: 2 * count - 1], grid[2][: count - 1], grid[3][:count]
        so_far = Filter(self.tallied, Grid(*parts, self.demographic), self.skewed)
        ends = so_far.ends(sets, *self._inputs(sets, score_from))
        return grid.times[:count], self._joined([end.mean[end.places][None] for end in ends])

    def _joined(self, paths: list[Array]) -> Array:
        """Arrays (paths, nodes, states) as one, with no state below the least that it can be."""
        floors = np.array([-np.inf if state.signed else 0.0 for state in self.tallied.states])
        floors[[self.system.state_names.index(x.helper) for x in self.system.memories]] = -1.0
        count = max(x.shape[1] for x in paths)
        padded = [x[:, np.arange(x.shape[1] - count, x.shape[1]).clip(0)] for x in paths]
        return np.maximum(np.vstack(padded), floors)

    def _inputs(self, sets: Array, score_from: float | None) -> tuple[Counts, float, Array, Array]:
        starts = self.resting_levels(sets)
        signed = np.array([state.signed for state in self.tallied.states])
        spreads = np.where(signed, self.scales.spread, HIDDEN_SPREAD * starts)
        spreads = self.with_driver_spreads(sets, spreads)
        for state, channel in self.direct.items():
            size = channel.values.std() if signed[state] else channel.values[0] + channel.limit
            # Vagueness would leak into the other states if this one were not observed at once.
            spreads[:, state] = _VAGUE * size if channel.times[0] == self.times[0] else size
        return self.counts(score_from), self.opening_end(score_from), starts, spreads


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
