"""Quantile residuals: the normal quantile of each value's place in its one-step prediction.

Under the right model they are independent and standard normal, whatever the shape of the noise. A
count fills a range of places, and is given one of them at random (Dunn and Smyth 1996). Several
parameter sets predict by the mixture of their distributions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from fitkit._arrays import Array, generator
from fitkit._errors import SettingError, SolverError
from fitkit.density._problem import Problem
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._predictive import Predictive, cell_edges, predictive
from fitkit.samplers._draws import Draws

DRAWS = 32  # of a posterior
_RAREST = 1e-15  # a smaller tail is lost in rounding, so no residual is beyond about 8
_HALVINGS = 30


@dataclass(frozen=True)
class Residuals:
    """Those of one channel's scored values."""

    channel: Channel
    scored: Array  # which of the channel's values they are
    predicted: Predictive
    usable: Array  # the sets at which every prediction could be made
    jitter: Array  # uniform, for each value

    @property
    def times(self) -> Array:
        return self.channel.times[self.scored]

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """For each set, the probabilities below the two ends of each value's cell."""
        low, high = (self._below(edge[self.scored]) for edge in cell_edges(self.channel))
        return low, high

    @cached_property
    def values(self) -> Array:
        low, high = (x.mean(axis=0) for x in self.places)
        return special.ndtri((low + self.jitter * (high - low)).clip(_RAREST, 1 - _RAREST))

    def table(self) -> pd.DataFrame:
        densities = self.predicted.log_density[self.usable]
        columns = {
            "time": self.times,
            "variable": self.channel.column,
            "observed": self.channel.values[self.scored],
            "predicted": self.predicted.mean[self.usable].mean(axis=0),
            "lower": self._quantile(0.025),
            "upper": self._quantile(0.975),
            "residual": self.values,
            "log_likelihood": special.logsumexp(densities, axis=0) - np.log(len(densities)),
        }
        return pd.DataFrame(columns)

    def _below(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            found = self.predicted.below(values)[self.usable]
        return np.where(np.isinf(values), values > 0, found)

    def _quantile(self, level: float) -> Array:
        """By bisection. Cantelli's inequality puts it within 6.3 standard deviations."""
        mean = self.predicted.mean[self.usable]
        reach = 7 * np.sqrt(self.predicted.variance[self.usable]) + self.channel.whole
        low, high = (mean - reach).min(axis=0), (mean + reach).max(axis=0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self._below(middle).mean(axis=0) < level
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        error = self.channel.observation.error
        high = high.round() if self.channel.whole else high
        return high if error == "normal" else high.clip(0, 1 if error == "proportion" else None)


def residual_positions(draws: Draws) -> Array:
    """The draws that stand for a posterior, the same in its table, its checks and its figure."""
    return draws.some_positions(DRAWS, "replicates")


def find_residuals(problem: Problem, positions: Array, seed: int) -> list[Residuals]:
    """For each channel of one culture."""
    if problem.traits.scores in ("measurements", "nothing"):
        raise SettingError(
            "Published measurements are not a series, so they have no residuals."
            if problem.traits.scores == "measurements"
            else "This fit used a Python function, which a saved file cannot hold, so it has no "
            "residuals. Run the fit again."
        )
    observed = problem.observed
    with np.errstate(all="ignore"):
        found = predictive(observed, problem.space.sets(positions), problem.score_from)
    usable = np.all([np.isfinite(x.mean + x.variance).all(axis=1) for x in found], axis=0)
    if not usable.any():
        raise SolverError(
            "The one-step predictions fail at these parameter values, so there are no residuals. "
            "Fit again with the skewed likelihood."
        )
    random = generator(seed, "residuals")
    return [
        Residuals(
            channel,
            observed.scored(channel, problem.score_from),
            predicted,
            usable,
            random.uniform(size=len(predicted.mean.T)),
        )
        for channel, predicted in zip(observed.channels, found, strict=True)
    ]


def residual_table(problem: Problem, positions: Array, seed: int) -> pd.DataFrame:
    """A row for each scored value, by culture and then by time."""
    tables = []
    for name, part, own in problem.members:
        table = pd.concat([x.table() for x in find_residuals(part, own(positions), seed)])
        tables.append(table.sort_values("time", kind="stable"))
        if part is not problem:
            tables[-1]["culture"] = name
    return pd.concat(tables, ignore_index=True)


def autocorrelations(values: Array, lags: int) -> Array:
    """At lags of 1, 2 and so on, counted in observations."""
    centred = values - values.mean()
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.array(products) / max(centred @ centred, 1e-300)
