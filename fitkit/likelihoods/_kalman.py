"""The Kalman likelihoods: each observation given the earlier ones, by a delay-line filter."""

import numpy as np

from fitkit._arrays import Array
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.kernels._filter import Filter
from fitkit.likelihoods._stepped import HIDDEN_SPREAD, Stepped

_VAGUE = 1000.0  # an observed state starts this many times its own size from known


class Kalman(Stepped):
    """As if all noise were Gaussian."""

    name = "kalman"

    def __init__(self, system: System, series: Series, step: float | None = None) -> None:
        super().__init__(system, series, step)
        self._filter = Filter(self.tallied, self.grid, isinstance(self, Skewed))

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        return self._run(sets, score_from, predict=False)[0]

    def predict(self, sets: Array, score_from: float | None) -> list[Array]:
        """For each channel, the mean and variance predicted one step ahead: (sets, times, 2)."""
        return self.by_channel(self._run(sets, score_from, predict=True)[1], score_from)

    def _run(self, sets: Array, score_from: float | None, predict: bool) -> tuple[Array, Array]:
        starts = self.resting_levels(sets)
        signed = np.array([state.signed for state in self.tallied.states])
        spreads = np.where(signed, self.scales.spread, HIDDEN_SPREAD * starts)
        for state, channel in self.direct.items():
            size = channel.values.std() if signed[state] else channel.values[0] + channel.limit
            # Vagueness would leak into the other states if this one were not observed at once.
            spreads[:, state] = _VAGUE * size if channel.times[0] == self.times[0] else size
        counts, latest = self.counts(score_from), self.opening_end(score_from)
        return self._filter.run(sets, counts, latest, starts, spreads, predict)


class Skewed(Kalman):
    """With the skewness and kurtosis of the model's own noise."""

    name = "skewed"
