"""The whole distribution of each value given those before it, and not just its mean and variance.

A population's noise is skewed, so the Gaussian filter's own distribution would give skewed
residuals under the right model. The skewed filter therefore supplies the distribution for every
likelihood that has process noise.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from fitkit._arrays import Array
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._error_models import distribution, log_density
from fitkit.likelihoods._kalman import Kalman, Skewed, skewed_form
from fitkit.likelihoods._observed import Observed

_NODES = np.linspace(-1, 1, 48)
_TAIL = 30.0  # in log density: how far the quadrature follows the mixing distribution


class Predictive(NamedTuple):
    """One channel's scored values under several parameter sets. Each array is (sets, times)."""

    mean: Array
    variance: Array
    log_density: Array  # of the value that was seen
    below: Callable[[Array], Array]  # the distribution function, at one value for each time


def predictive(observed: Observed, sets: Array, score_from: float | None) -> list[Predictive]:
    """For each channel. Raises SettingError where there are no one-step predictions."""
    scored = [observed.scored(channel, score_from) for channel in observed.channels]
    traits = observed.traits
    if observed.system.states and (traits.stepped or traits.scores == "spectrum"):
        filtered = zip(_filtered(observed, sets, score_from), scored, strict=True)
        return [_skewed(rows[:, used]) for rows, used in filtered]
    found, predicted = [], observed.one_step(sets, score_from)
    for channel, rows, used in zip(observed.channels, predicted, scored, strict=True):
        mean, variance = np.moveaxis(rows[:, used], -1, 0)
        if traits.scores == "path":
            error = channel.observation.error, channel.whole, channel.limit
            sigma = observed.error_size(channel, sets, mean, channel.times[used])
            density = log_density(*error, channel.values[used], mean, sigma)
            below = partial(distribution, *error, mean=mean, sigma=sigma)
            found.append(Predictive(mean, variance, density, below))
        else:
            normal = stats.norm(mean, np.sqrt(variance))
            density = normal.logpdf(channel.values[used])
            found.append(Predictive(mean, variance, density, normal.cdf))
    return found


def cell_edges(channel: Channel) -> tuple[Array, Array]:
    """The range that each value stands for: a count for all that round to it, and a zero for all
    under the limit of detection. The two ends are equal for any other value.
    """
    values, error = channel.values, channel.observation.error
    low, high = values - 0.5 * channel.whole, values + 0.5 * channel.whole
    if error != "normal":
        low[values == 0], high[values == 0] = -np.inf, 0.5 if channel.whole else channel.limit
    if error == "proportion" and channel.limit < 0.5:
        low[values == 1], high[values == 1] = 1 - channel.limit, np.inf
    return low, high


def skewed_distribution(score: Array, skewness: Array, kurtosis: Array) -> Array:
    """The distribution function of the density in `kernels._skewed_density`.

    That is a normal distribution whose variance is inverse Gaussian, and is integrated over the
    logarithm of that variance. The trapezoid rule converges geometrically for such an integrand.
    """
    shape = 3 / np.maximum(kurtosis - 4 / 3 * skewness**2, 1e-7)[..., None]
    lean = skewness[..., None] * shape / 3
    logs = np.arccosh(1 + _TAIL / shape) * _NODES
    weights = special.softmax(-logs / 2 - shape * (np.cosh(logs) - 1), axis=-1)
    spreads = np.sqrt((1 - lean**2 / shape) * np.exp(logs))
    return (weights * special.ndtr((score[..., None] - lean * np.expm1(logs)) / spreads)).sum(-1)


def _filtered(observed: Observed, sets: Array, score_from: float | None) -> list[Array]:
    """The skewed filter's predictions. The Gaussian filter keeps its own log densities, which add
    up to its likelihood, and its own predictions wherever the skewed one fails.
    """
    if isinstance(observed, Skewed):
        return observed.predictions(sets, score_from)
    found = skewed_form(observed).predictions(sets, score_from)
    if isinstance(observed, Kalman):
        for rows, own in zip(found, observed.predictions(sets, score_from), strict=True):
            failed = ~np.isfinite(rows).all(axis=-1)
            rows[failed], rows[..., -1] = own[failed], own[..., -1]
    return found


def _skewed(rows: Array) -> Predictive:
    mean, variance, skewness, kurtosis, density = np.moveaxis(rows, -1, 0)

    def below(values: Array) -> Array:
        return skewed_distribution((values - mean) / np.sqrt(variance), skewness, kurtosis)

    return Predictive(mean, variance, density, below)
