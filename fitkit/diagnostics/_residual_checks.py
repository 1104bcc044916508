"""Tests of the one-step predictions: their residuals, and their score beside the baseline's.

The filter only approximates the model, and a long enough series would show that up. So the range of
each statistic under the right model is its sampling error, widened by an allowance that does not
shrink with the length of the series.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from fitkit._arrays import Array
from fitkit.diagnostics._residuals import Residuals, autocorrelations
from fitkit.likelihoods._baseline import BASELINE_PARAMETERS, best_baseline

FEWEST_RESIDUALS = 20
LABELS = {
    "residual_spread": "residual spread",
    "residual_skewness": "residual L-skewness",
    "residual_kurtosis": "residual L-kurtosis",
    "residual_autocorrelation": "residual autocorrelation",
    "baseline_lead": "lead of the log-ARMA baseline",
}
_LEVELS = np.array([0.5, 0.025, 0.975])
_MOST_LAGS = 10
_NORMAL_L_KURTOSIS = 30 / np.pi * np.arctan(np.sqrt(2)) - 9
# The allowances: standard deviations of the first four statistics, and log units for each value.
_LOG_SPREAD, _SKEWNESS, _KURTOSIS, _CORRELATION, _LEAD = 0.05, 0.03, 0.02, 0.04, 0.05


class Check(NamedTuple):
    """A statistic, its median and 95% range under the right model, and its tail probability."""

    observed: float
    median: float
    lower: float
    upper: float
    p: float


def residual_checks(values: Array) -> dict[str, Check]:
    """Shape is measured by L-moments (Hosking 1990), which one odd value cannot dominate."""
    count = len(values)
    skewness, kurtosis = np.nan_to_num(_l_moment_ratios(values))
    variances = (
        0.5 / count + _LOG_SPREAD**2,
        0.1866 / count + 0.8 / count**2 + _SKEWNESS**2,
        0.0883 / count + 0.68 / count**2 + _KURTOSIS**2,
    )
    return {
        "residual_spread": _normal(np.log(np.mean(values**2)) / 2, 0, variances[0], np.exp),
        "residual_skewness": _normal(skewness, 0, variances[1]),
        "residual_kurtosis": _normal(kurtosis, _NORMAL_L_KURTOSIS, variances[2]),
        "residual_autocorrelation": _portmanteau(values),
    }


def baseline_check(channels: list[Residuals]) -> Check:
    """By how much the best log-ARMA series beats the best of the parameter sets, in log units.

    Where both are right, the baseline gains at most half a chi-squared on its own parameters. Any
    parameters that the model fits make that gain smaller, so the test errs towards passing.
    """
    lead = np.zeros(channels[0].usable.sum())
    for found in channels:
        best, binned = best_baseline(found.channel, found.scored)
        low, high = found.places
        densities = found.predicted.log_density[found.usable]
        # Far in a tail, the difference of two probabilities is lost in rounding.
        cells = binned[found.scored] & (high - low > 1e-12)
        densities[cells] = np.log((high - low)[cells])
        lead += best - densities.sum(axis=1)
    allowance = _LEAD * sum(len(found.times) for found in channels)
    gain = stats.gamma(BASELINE_PARAMETERS * len(channels) / 2, loc=allowance)
    least = float(np.nanmin(lead))
    median, lower, upper = gain.ppf(_LEVELS)
    return Check(least, median, lower, upper, float(gain.sf(least)))


def _normal(
    value: float, centre: float, variance: float, shown: Callable[[Array], Array] = np.asarray
) -> Check:
    spread = np.sqrt(variance)
    observed, median, lower, upper = shown(
        np.append(value, stats.norm.ppf(_LEVELS, centre, spread))
    )
    return Check(observed, median, lower, upper, 2 * stats.norm.sf(abs(value - centre) / spread))


def _portmanteau(values: Array) -> Check:
    """The test of Ljung and Box (1978), stated as a root-mean-square autocorrelation."""
    count = len(values)
    lags = min(_MOST_LAGS, count // 5)
    weights = (count + 2) / (count - np.arange(1, lags + 1))
    size = float(np.sqrt(np.mean(weights * autocorrelations(values, lags) ** 2)))
    scale = np.sqrt((1 / count + _CORRELATION**2) / lags)
    median, lower, upper = scale * stats.chi.ppf(_LEVELS, lags)
    return Check(size, median, lower, upper, stats.chi.sf(size / scale, lags))


def _l_moment_ratios(values: Array) -> Array:
    """From the unbiased probability-weighted moments."""
    ranks, weighted = np.arange(len(values)), [np.sort(values)]
    for order in range(3):
        weighted.append(weighted[-1] * (ranks - order) / (ranks[-1] - order))
    legendre = np.array([[-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])
    moments = legendre @ np.mean(weighted, axis=1)
    return moments[1:] / max(moments[0], 1e-12)
