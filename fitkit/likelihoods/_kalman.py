"""The Kalman likelihood: each observation given the earlier ones, as if all noise were Gaussian."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._filter import Counts, Filter, Grid
from fitkit.likelihoods._observed import Channel, Observed

STEPS_PER_PERIOD = 32
MOST_STEPS = 1_000_000
_VAGUE = 1000.0  # an observed state starts this many times its own size from known


class Kalman(Observed):
    """`step` is the longest time step. By default it resolves the series' period."""

    name = "kalman"
    notes: Sequence[str] = ()

    def __init__(self, system: System, series: Series, step: float | None = None) -> None:
        super().__init__(system, series)
        self.needs = self.parameters(*system.process_noise)
        spacing, span = float(np.median(np.diff(self.times))), self.scales.span
        if system.time_step:
            if step is not None:
                raise SettingError(f"{system.name} has its own time step. Drop step.")
            if span > MOST_STEPS * system.time_step:
                raise DataError(
                    f"{series.name} spans too many steps of {system.name}. Check its unit."
                )
            step = system.time_step
        elif step is None:
            # Two steps to an interval at least, unless the period is long beyond doubt.
            steps = math.ceil(STEPS_PER_PERIOD * spacing / self.scales.period)
            step = max(
                spacing / max(steps, 2), min(spacing, self.scales.period / 200), span / MOST_STEPS
            )
        elif not isinstance(step, Real) or not span / MOST_STEPS <= step < math.inf:
            raise SettingError(
                f"step must be a time of at least {span / MOST_STEPS:.2g}; got {step!r}."
            )
        self.step = float(step)
        nodes = self._nodes()
        times = np.concatenate([channel.times for channel in self.channels])
        self._order = np.argsort(times, kind="stable")
        self._row_times = times[self._order]
        self._filter = Filter(system, self._grid(nodes), self._counts(nodes))

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        return self._run(sets, score_from, predict=False)[0]

    def predict(self, sets: Array, score_from: float | None) -> list[Array]:
        """For each channel, the mean and variance predicted one step ahead: (sets, times, 2)."""
        rows = self._run(sets, score_from, predict=True)[1][:, np.argsort(self._order)]
        return np.split(
            rows, np.cumsum([len(channel.times) for channel in self.channels])[:-1], axis=1
        )

    def refined(self) -> "Kalman":
        """The same likelihood with half the step."""
        return Kalman(self.system, self.data, self.step / 2)

    def _run(self, sets: Array, score_from: float | None, predict: bool) -> tuple[Array, Array]:
        starts = self.resting_levels(sets)
        signed = np.array([state.signed for state in self.system.states])
        spreads = np.where(signed, self.scales.spread, 0.5 * starts)
        for state, channel in self.direct.items():
            size = channel.values.std() if signed[state] else channel.values[0] + channel.limit
            # Vagueness would leak into the other states if this one were not observed at once.
            spreads[:, state] = _VAGUE * size if channel.times[0] == self.times[0] else size
        first_row = int((self._row_times < score_from).sum())
        return self._filter.run(
            sets, first_row, self.opening_end(score_from), starts, spreads, predict
        )

    def _nodes(self) -> Array:
        """Every time of observation, with each interval between them cut into equal steps."""
        cuts = np.ceil(np.diff(self.times) / self.step - 1e-5).clip(1)
        marks = np.append(0, np.cumsum(cuts))
        return np.interp(np.arange(marks[-1] + 1), marks, self.times)

    def _grid(self, nodes: Array) -> Grid:
        halves = np.interp(np.arange(2 * len(nodes) - 1) / 2, np.arange(len(nodes)), nodes)
        wander = np.zeros((len(nodes) - 1, len(self.system.states)))
        for state, channel in self.direct.items():
            interval = (np.searchsorted(channel.times, halves[1::2]) - 1).clip(
                0, len(channel.times) - 2
            )
            wander[:, state] = _wander(channel, self.system.states[state].signed)[interval]
        return Grid(
            nodes, np.column_stack([self.covariates_at(halves), halves]), wander, self.demographic
        )

    def _counts(self, nodes: Array) -> Counts:
        observations = self.system.observations
        whole, floors = np.zeros(len(observations), bool), np.zeros(len(observations))
        variables = []
        for channel in self.channels:
            which = observations.index(channel.observation)
            # The floor keeps a density from rising without limit at a zero. For counts it is what
            # holds the density at or under one, as the probability that it stands for must be.
            floors[which] = (
                1 / (2 * np.pi) if channel.whole else channel.limit**2 * (0 in channel.values)
            )
            whole[which] = channel.whole
            variables += [which] * len(channel.times)
        values = np.concatenate([channel.values for channel in self.channels])[self._order]
        return Counts(
            np.searchsorted(nodes, self._row_times),
            np.array(variables)[self._order],
            values,
            whole,
            floors,
        )


def _wander(channel: Channel, signed: bool) -> Array:
    """A random walk's variance per unit time, by interval: its own change plus a typical one."""
    values = channel.values
    size = 1.0 if signed else (values[1:] + values[:-1]) / 2 + channel.limit
    own = np.diff(values) ** 2 / np.diff(channel.times)
    return own + size**2 * np.mean(own / size**2)
