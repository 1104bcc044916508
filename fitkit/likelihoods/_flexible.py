"""A model with no mechanism: the next level is an unknown smooth function of a few earlier ones.

The function is a linear part plus a Gaussian process, by random Fourier features (Rahimi and Recht
2007), and the kernel integrates its weights out. What is left to sample are the parameters here.
Levels are Box-Cox transforms of the values, in standard deviations, on an even grid of times. The
likelihood is that of the values themselves, so it can be set beside any model's.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series, observed_values, only_variable
from fitkit.dynamics._estimators import stretches
from fitkit.dynamics._roots import coherence_of
from fitkit.dynamics._stability import NO_CYCLE, NO_EQUILIBRIUM, PERSISTENT, QUASI_CYCLE
from fitkit.kernels._lanes import lane_record
from fitkit.kernels._load import load
from fitkit.likelihoods._interface import Traits
from fitkit.likelihoods._observed import Observed
from fitkit.models._forcing import PERIOD
from fitkit.models._simulator import Simulator

_MOST_NODES_A_CYCLE = 24
_MOST_NODES = 20_000
_SMALL_COUNT = 30  # under which a count stands for all the values that round to it
_CYCLES_RUN = 40
_CYCLES_A_GAP = 4  # to which a long gap is shortened
# In standard deviations of the data. A far smaller cycle is not the one that was observed.
_AT_REST, _LEAST_SWING, _FURTHEST = 0.02, 0.4, 1.5


class Form(NamedTuple):
    """With no `feedback`, only the latest level counts, and linearly: that is red noise."""

    feedback: bool = True
    seasonal: bool = False


class _Record(NamedTuple):
    """A row for each value."""

    nodes: Array  # the first at or after it
    shares: Array  # how far it lies towards that node from the one before
    cells: Array  # (sets, rows, 2): the ends of what it stands for, which are equal for a density
    scored: Array


class _Learnt(NamedTuple):
    """A row for each set."""

    levels: Array
    weights: Array
    covariances: Array


def _no_simulator(*_: Any) -> Array:
    raise NotImplementedError("The flexible model is only ever filtered.")


class Flexible(Observed):
    """`period` is that of the series, and `seasons` the range of a season's."""

    name = "flexible"
    traits = Traits("a Kalman filter over a nonlinear autoregression and its weights")

    def __init__(
        self, name: str, series: Series, form: Form, period: float, seasons: tuple[float, float]
    ) -> None:
        times, values = observed_values(series, only_variable(series))
        spacing = float(np.quantile(np.diff(times), 0.5, method="lower"))
        least = max(period / _MOST_NODES_A_CYCLE, sum(map(np.ptp, stretches(times))) / _MOST_NODES)
        self.step = spacing * math.ceil(least / spacing - 1e-6)
        self.cycle, self.form, self._signed = period / self.step, form, bool(values.min() < 0)
        ranges = {"noise": (0.02, 1.5), "error": (0.01, 1.0)}
        ranges |= {} if self._signed else {"power": (0.0, 1.0)}
        if form.feedback:
            ranges |= {"lags": (0.0, 3.0), "spacing": (0.0, 1.0)}
            ranges |= {"length": (0.7, 3.0), "stiffness": (0.0, 50.0)}
        if form.seasonal:
            ranges |= {"season": (0.03, 1.0), PERIOD: seasons}
        model = Simulator(_no_simulator, ranges, error=None, name=name)
        super().__init__(internals(model), series)

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        nothing = _Learnt(np.empty((0, 0)), np.empty((0, 0)), np.empty((0, 0, 0)))
        return self._filter(sets, score_from, nothing)[0]

    def regimes(
        self,
        sets: Array,
        score_from: float | None,
        min_coherence: float,
        random: np.random.Generator,
    ) -> Array:
        """For each set, draw a function and run it on from an observed state without noise."""
        loop, count = load(None, "flexible"), len(sets)
        nodes = self._places()[0][-1] + 1
        learnt = _Learnt(
            np.zeros((count, nodes)),
            np.empty((count, loop.TERMS)),
            np.empty((count, loop.TERMS, loop.TERMS)),
        )
        settings = self._filter(sets, score_from, learnt)[1]
        roots = np.linalg.cholesky(learnt.covariances + 1e-10 * np.eye(loop.TERMS))
        weights = learnt.weights + (roots @ random.normal(size=(count, loop.TERMS, 1)))[..., 0]
        ends = random.integers(min(loop.DEPTH, nodes - 1), nodes, (count, 1))
        turn = math.ceil(self.cycle)
        paths = np.empty((count, loop.DEPTH + _CYCLES_RUN * turn))
        recent = (ends + np.arange(1 - loop.DEPTH, 1)).clip(0)
        paths[:, : loop.DEPTH] = np.take_along_axis(learnt.levels, recent, axis=1)
        slopes = np.empty((count, loop.DEPTH))
        loop.run_on(settings, _waves(), weights, lane_record(loop.WORK), paths, slopes)
        ends = paths[:, -3 * turn :]
        swings, rings = ends.std(axis=1), np.ones(count, bool)
        rests = swings < _AT_REST
        rings[rests] = _rings(slopes[rests], min_coherence)
        # Away from the data the function is unknown, so a run that ends there says nothing.
        beyond = np.maximum(
            ends.max(axis=1) - learnt.levels.max(axis=1),
            learnt.levels.min(axis=1) - ends.min(axis=1),
        )
        strayed = np.where(rests, np.abs(ends[:, -1]), beyond) > _FURTHEST
        cases = [strayed, swings > _LEAST_SWING, rings]
        return np.select(cases, [NO_EQUILIBRIUM, PERSISTENT, QUASI_CYCLE], NO_CYCLE)

    def _places(self, season: float | None = None) -> tuple[Array, Array]:
        """A long gap is shortened, by whole seasons if there is one of this length."""
        steps = (self.times - self.times[0]) / self.step
        for before, after in itertools.pairwise(self.stretches):
            gap = (after[0] - before[-1]) / self.step
            cut = math.floor(max(gap - _CYCLES_A_GAP * self.cycle, 0))
            if season and cut:
                cut = min(round(math.ceil(cut / season) * season), math.floor(gap) - 1)
            steps[self.times >= after[0]] -= cut
        nodes = np.ceil(steps - 1e-6).astype(int)
        return nodes, (1 - nodes + steps).clip(0, 1)

    def _filter(
        self, sets: Array, score_from: float | None, learnt: _Learnt
    ) -> tuple[Array, Array]:
        loop, given = load(None, "flexible"), self.system.by_name(sets)
        settings = np.zeros(len(sets), loop.SETTINGS)
        settings["lags"], settings["length"] = 1, 1.0
        for name in {"noise", "error", "length", "season"} & given.keys():
            settings[name] = given[name]
        if self.form.feedback:
            # Half the prior is on functions that are all but linear.
            settings["curvature"] = 1 / (0.5 + given["stiffness"])
            settings["lags"] = 2 + given["lags"].clip(max=2.5).astype(int)
            # From one step apart to as far as keeps them all within two thirds of a cycle. Whole
            # steps are likelier, since a census model has no other.
            widest = (np.minimum(2 / 3 / (settings["lags"] - 1), 0.45) * self.cycle).clip(1)
            settings["spacing"] = (widest ** (1.25 * given["spacing"] - 0.25)).clip(1)
        if self.form.seasonal:
            settings["frequency"] = 2 * np.pi * self.step / given[PERIOD]
        cells, jacobians = self._transformed(settings, given.get("power"))
        scored, totals = self.scored(self.channels[0], score_from), np.empty(len(sets))
        groups: list[tuple[slice, float | None]] = [(slice(None), None)]
        if self.form.seasonal and len(self.stretches) > 1:
            groups = [(slice(i, i + 1), x / self.step) for i, x in enumerate(given[PERIOD])]
        work = lane_record(loop.WORK)
        for rows, season in groups:
            record = _Record(*self._places(season), cells[rows], scored)
            own = _Learnt(*(part[rows] for part in learnt))
            loop.run(settings[rows], _waves(), record, work, totals[rows], own)
        return totals + jacobians @ scored, settings

    def _transformed(self, settings: Array, powers: Array | None) -> tuple[Array, Array]:
        """The cells of the values, and the log derivative of each level by its value."""
        channel, count = self.channels[0], len(settings)
        values = channel.values
        if powers is None:
            levels = np.tile((values - values.mean()) / values.std(), (count, 1))
            return np.stack([levels, levels], -1), np.full(levels.shape, -np.log(values.std()))
        # The logarithm is as likely as all other powers together.
        power = (2 * powers[:, None] - 1).clip(1e-6)
        offset = 1.0 if channel.whole else 2 * channel.limit * (0 in values)
        typical = np.exp(np.log(values + offset).mean())

        def box_cox(x: Array) -> Array:
            return np.expm1(power * np.log((x + offset) / typical)) / power

        levels = box_cox(values)
        centre, spread = levels.mean(axis=1, keepdims=True), levels.std(axis=1, keepdims=True)
        cells = np.stack([levels, levels], -1)
        jacobians = (power - 1) * np.log((values + offset) / typical) - np.log(typical * spread)
        binned = values < _SMALL_COUNT if channel.whole else values == 0
        reach = 0.5 if channel.whole else channel.limit
        cells[:, binned] = np.stack([box_cox(values[binned] + x) for x in (-reach, reach)], -1)
        cells[:, values == 0, 0] = -np.inf
        jacobians[:, binned] = -np.log(2 * reach)  # as a density, which is what a filter gives
        settings["power"], settings["centre"], settings["spread"] = np.hstack(
            [power, centre, spread]
        ).T
        settings["counting"] = channel.whole / (typical * spread[:, 0] ** 2)
        return (cells - centre[..., None]) / spread[..., None], jacobians


def _rings(slopes: Array, min_coherence: float) -> Array:
    """Whether any root is coherent enough. A slower one that is real is that of coloured noise."""
    size = 1 + int(np.flatnonzero(slopes.any(axis=0)).max(initial=0))
    companions = np.tile(np.eye(size, k=-1), (len(slopes), 1, 1))
    companions[:, 0] = slopes[:, :size]
    roots = np.log(np.linalg.eigvals(companions) + 1e-300 + 0j)
    return np.logical_or.reduce((roots.imag > 0) & (coherence_of(roots) > min_coherence), axis=1)


@functools.cache
def _waves() -> Array:
    """Turns per unit of each level, and then a phase, (lags + 1, waves). They are spread evenly."""
    loop = load(None, "flexible")
    points = qmc.Halton(loop.LAGS + 1, rng=0).random(loop.WAVES).T
    return np.ascontiguousarray(np.vstack([ndtri(points[:-1]) / (2 * np.pi), points[-1]]))
