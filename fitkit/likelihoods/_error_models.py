"""Observation errors: the density of a value given the truth, and draws from it.

| error | variance | for values that are not counts |
|---|---|---|
| negative-binomial | m + (sigma m)^2 | gamma, with variance (sigma m)^2 |
| poisson | m | refused |
| lognormal | (sigma m)^2, with mean m | the same |
| normal | sigma^2 | the same |
| proportion | m (1 - m) sigma^2 / (1 + sigma^2): a beta distribution | the same |
| binomial | m (1 - m / n), where `sigma` holds the n trials | refused |

Where a distribution cannot give exactly zero, a zero is read as "below `limit`".
"""

import numpy as np
from scipy import special

from fitkit._arrays import Array

_TINY = 1e-12


def log_density(
    error: str, whole: bool, limit: float, values: Array, mean: Array, sigma: Array
) -> Array:
    """Log densities of `values` (times) about `mean` (sets, times), for `sigma` (sets, 1)."""
    sigma = np.maximum(sigma, _TINY)
    if error == "normal":
        return -0.5 * ((values - mean) / sigma) ** 2 - np.log(np.sqrt(2 * np.pi) * sigma)
    mean, shape = np.maximum(mean, _TINY * limit), sigma**-2.0
    if error == "binomial":
        trials = np.maximum(sigma, values)
        chance = (mean / trials).clip(_TINY, 1 - _TINY)
        ways = -special.betaln(trials - values + 1, values + 1) - np.log1p(trials)
        density = ways + values * np.log(chance) + (trials - values) * np.log1p(-chance)
        return np.where(sigma <= values - 1, -np.inf, density)
    if error == "poisson":
        return special.xlogy(values, mean) - mean - special.gammaln(values + 1)
    if error == "negative-binomial" and whole:
        shape = np.minimum(shape, 1e14)
        ways = -special.betaln(shape, values + 1) - np.log(shape + values)
        return ways - shape * np.log1p(mean / shape) - values * np.log1p(shape / mean)
    if error == "proportion":
        mean, values = np.minimum(mean, 1 - _TINY), values.clip(limit, 1 - limit)
        a, b = shape * mean, shape * (1 - mean)
        return (a - 1) * np.log(values) + (b - 1) * np.log1p(-values) - special.betaln(a, b)
    positive = np.where(values > 0, values, limit)
    if error == "lognormal":
        spread = np.sqrt(np.log1p(sigma**2))
        score = np.log(positive / mean) / spread + spread / 2
        density = -0.5 * score**2 - np.log(np.sqrt(2 * np.pi) * spread * positive)
        return np.where(values > 0, density, special.log_ndtr(score))
    ratio = shape * positive / mean
    density = shape * np.log(ratio) - ratio - special.gammaln(shape) - np.log(positive)
    if values.all():
        return density
    return np.where(values > 0, density, np.log(special.gammainc(shape, ratio) + 1e-300))


def distribution(
    error: str, whole: bool, limit: float, values: Array, mean: Array, sigma: Array
) -> Array:
    """The probability of a value no greater than each of `values`, laid out as in `log_density`."""
    sigma = np.maximum(sigma, _TINY)
    if error == "normal":
        return special.ndtr((values - mean) / sigma)
    mean, shape, size = np.maximum(mean, _TINY * limit), sigma**-2.0, values.clip(0)
    if error == "poisson":
        found = special.pdtr(np.floor(size), mean)
    elif error == "binomial":
        failures, chance = sigma - np.floor(size), (mean / sigma).clip(max=1)
        found = np.where(failures > 0, special.betaincc(np.floor(size) + 1, failures, chance), 1.0)
    elif error == "negative-binomial" and whole:
        shape = np.minimum(shape, 1e14)
        found = special.betaincc(np.floor(size) + 1, shape, mean / (shape + mean))
    elif error == "proportion":
        mean = np.minimum(mean, 1 - _TINY)
        found = special.betainc(shape * mean, shape * (1 - mean), size.clip(0, 1))
    elif error == "lognormal":
        spread = np.sqrt(np.log1p(sigma**2))
        found = special.ndtr(np.log(size / mean + 1e-300) / spread + spread / 2)
    else:
        found = special.gammainc(shape, shape * size / mean)
    return np.where(values < 0, 0.0, found)


def draw(error: str, whole: bool, mean: Array, sigma: Array, random: np.random.Generator) -> Array:
    """An observation for each of `mean` (sets, times), and NaN where that is not finite."""
    finite = np.abs(mean) < 1e15 if whole else np.isfinite(mean)
    mean, sigma = np.where(finite, mean, 0.0), np.maximum(sigma, _TINY)
    shape = np.broadcast_to(sigma**-2.0, mean.shape)
    if error == "normal":
        values = random.normal(mean, sigma)
    elif error == "binomial":
        trials = np.where(finite, sigma, 1.0)
        rounded = np.floor(trials + random.random(mean.shape)).astype(np.int64)
        values = random.binomial(rounded, (mean / trials).clip(0, 1)).astype(float)
    elif error == "proportion":
        mean = mean.clip(_TINY, 1 - _TINY)
        values = random.beta(shape * mean, shape * (1 - mean))
    elif error == "lognormal":
        spread = np.sqrt(np.log1p(1 / shape))
        values = mean * random.lognormal(-(spread**2) / 2, spread)
    else:
        values = mean.clip(0) * (1 if error == "poisson" else random.gamma(shape, 1 / shape))
        values = random.poisson(values) if whole else values
    return np.where(finite, values, np.nan)


def variance(error: str, whole: bool, mean: Array, spread: Array, sigma: Array) -> Array:
    """That of the error, averaged over a true value of this mean and this variance, `spread`."""
    if error == "normal":
        return sigma**2
    if error == "binomial":
        return np.abs(mean) * (1 - np.abs(mean) / np.maximum(sigma, _TINY)).clip(0)
    if error == "proportion":
        return sigma**2 / (1 + sigma**2) * np.abs(mean * (1 - mean))
    return sigma**2 * (mean**2 + spread) + np.abs(mean) * (whole and error != "lognormal")
