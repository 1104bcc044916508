"""Gaussian series of the `linear` model, whose likelihood is known exactly."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import fitkit as fk

PARAMS = {"a": 0.4, "b": 0.9, "tau": 1.3, "c": 0.5, "d": 0.7}
PARAMS |= {"sigma_x": 1.0, "sigma_y": 0.8, "sigma_y_x": 0.3}
SCORE_FROM = 40  # late enough for the filter to have forgotten its vague start


def autocovariance(a, b, tau, c, d, sigma_x, sigma_y, sigma_y_x):
    """At lags 0, 1/4, 1/2 and so on. The slow tail of the spectrum is done in closed form."""
    fine = 2**-10
    omega = 2 * np.pi * np.fft.rfftfreq(2**19, fine)
    forcing = sigma_x**2 + (c * sigma_y) ** 2 / (omega**2 + d**2)
    spectrum = forcing / np.abs(1j * omega + a + b * np.exp(-1j * omega * tau)) ** 2
    rest = np.fft.irfft(spectrum - sigma_x**2 / (omega**2 + 1))[: 2**18 : 2**8] / fine
    lags = np.arange(len(rest)) / 4
    return rest + sigma_x**2 / 2 * np.exp(-lags) + sigma_y_x**2 * (lags == 0)


def series_and_exact(params):
    random = np.random.default_rng(1)
    quarters = np.cumsum(random.integers(1, 5, 150))
    matrix = autocovariance(**params)[np.abs(quarters[:, None] - quarters)]
    values = np.linalg.cholesky(matrix) @ random.normal(size=len(quarters))
    early = int((quarters / 4 < SCORE_FROM).sum())
    whole = stats.multivariate_normal(cov=matrix).logpdf(values)
    opening = stats.multivariate_normal(cov=matrix[:early, :early]).logpdf(values[:early])
    return fk.read_series(pd.DataFrame({"time": quarters / 4, "x": values})), whole - opening


# With these fixed, x is an autoregression that leaves only `a` and `sigma_x` to fit.
PLAIN = {"b": 0, "tau": 0, "c": 0, "d": 1, "sigma_y": 0, "sigma_y_x": 1e-6}


def autoregression(count, seed=1, slope=0.7):
    values = lfilter([1], [1, -slope], np.random.default_rng(seed).normal(size=count))
    return fk.read_series(pd.DataFrame({"time": range(count), "x": values}))


def autoregression_terms(series, a, sigma_x):
    """The log density of each value given the one before, along a new last axis."""
    values, a, sigma_x = series.to_frame()["x"].to_numpy(), a[..., None], sigma_x[..., None]
    spread = sigma_x * np.sqrt(-np.expm1(-2 * a) / (2 * a))
    return stats.norm.logpdf(values[1:], np.exp(-a) * values[:-1], spread)
