"""The precision of a replicated experiment, by a normal approximation.

On the scale of its effects, a culture's parameters are its treatment's means plus a normal
deviation of variance S. Its counts measure them with an information matrix H, which grows in step
with the time scored. So a culture tells of the means with the information (1/H + S)^-1, and
cultures add up (Laird and Ware 1982). A longer run raises H, and gains nothing once S dominates.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from fitkit._arrays import Array


class MixedModel(NamedTuple):
    """With k parameters to a culture, and m coefficients that give the treatments' means."""

    information: Array  # (treatments, k, k): of one culture, for each unit of time scored
    means: Array  # (treatments, k, m): from the coefficients to a treatment's means
    spreads: Array  # (draws, k): standard deviations among cultures, zero for what does not vary
    prior_precision: Array  # (m,)

    def covariances(self, cultures: int | Array, scored: float) -> Array:
        """(draws, m, m): of the coefficients, from so many cultures to a treatment."""
        own = scored * self.information
        variances = self.spreads[:, None, None, :] ** 2
        each = np.linalg.solve(np.eye(own.shape[-1]) + own * variances, own[None])
        counts = np.broadcast_to(cultures, len(own))
        total = np.einsum(
            "t,tim,dtij,tjn->dmn", counts, self.means, each, self.means, optimize=True
        )
        return np.linalg.inv(total + np.diag(self.prior_precision))

    def freedom(self, cultures: int | Array, parameter: int) -> float:
        """The degrees of freedom that are left to measure a parameter's spread."""
        if not self.spreads[:, parameter].any():
            return np.inf
        total = np.broadcast_to(cultures, len(self.means)).sum()
        return float(total - np.linalg.matrix_rank(self.means[:, parameter]))


def standard_errors(covariances: Array, weights: Array) -> Array:
    """Of a weighted sum of the coefficients, for each draw of the spreads."""
    return np.sqrt(np.einsum("m,dmn,n->d", weights, covariances, weights))


def expected_width(errors: Array, freedom: float) -> float:
    """The median width of a 95% t interval, over the draws and the experiment's own luck."""
    if freedom < 1:
        return np.inf
    luck = np.sqrt(stats.chi2.median(freedom) / freedom) if np.isfinite(freedom) else 1.0
    return float(2 * stats.t.ppf(0.975, freedom) * luck * np.median(errors))


def chance_beyond(distances: Array, level: float, freedom: float) -> Array:
    """That a t statistic passes its quantile `level`, with the truth so many errors from zero."""
    if freedom < 1:
        return np.zeros(np.shape(distances))
    # Averaged over quantiles of the estimated error: SciPy's noncentral t fails in its far tails.
    shares = (np.arange(64) + 0.5) / 64
    scale = np.sqrt(stats.chi2.ppf(shares, freedom) / freedom) if np.isfinite(freedom) else [1.0]
    needed = stats.t.ppf(level, freedom) * np.asarray(scale)
    return stats.norm.cdf(np.subtract.outer(distances, needed)).mean(axis=-1)


def curvature(points: Array, log_likelihoods: Array) -> Array:
    """Minus the second derivatives of the quadratic that best fits a log-likelihood."""
    scale = points.std(axis=0)
    standard = (points - points.mean(axis=0)) / scale
    pairs = list(itertools.combinations_with_replacement(range(len(scale)), 2))
    squares = [standard[:, i] * standard[:, j] for i, j in pairs]
    terms = np.column_stack([*squares, standard, np.ones(len(points))])
    fitted = np.linalg.lstsq(terms, log_likelihoods, rcond=None)[0]
    half = np.zeros((len(scale), len(scale)))
    half[tuple(np.transpose(pairs))] = fitted[: len(pairs)]
    return -(half + half.T) / np.outer(scale, scale)


def without_negatives(information: Array) -> Array:
    """A direction in which the likelihood happens to curve upwards holds no information."""
    scale = np.sqrt(np.abs(np.diag(information))) + 1e-150
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return (vectors * values.clip(0)) @ vectors.T * np.outer(scale, scale)
