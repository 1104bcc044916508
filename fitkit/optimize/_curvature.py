"""Derivatives of a log density on the unit cube, by finite differences in batches."""

import itertools
from collections.abc import Callable

import numpy as np

from fitkit._arrays import Array

Density = Callable[[Array], Array]

_STEP, _SPAN = 1e-6, 3e-3  # for a first derivative, and for a rough second


def value_and_gradient(density: Density, position: Array) -> tuple[float, Array]:
    """By central differences, or one-sided ones beside an impossible point."""
    offsets = _STEP * np.eye(len(position))
    log_densities = density(np.vstack([position + offsets, position - offsets, position]))
    ahead, behind = log_densities[:-1].reshape(2, -1)
    if not np.isfinite(log_densities[-1]):
        return float(log_densities[-1]), np.zeros(len(position))
    sides = np.isfinite(ahead).astype(int) + np.isfinite(behind)
    ahead, behind = (
        np.where(np.isfinite(side), side, log_densities[-1]) for side in (ahead, behind)
    )
    return float(log_densities[-1]), (ahead - behind) / (_STEP * sides.clip(1))


def value_and_rough_gradient(density: Density, position: Array) -> tuple[float, Array]:
    """By one step along each axis, towards the middle of the cube, for half the evaluations."""
    steps = np.where(position > 0.5, -_STEP, _STEP)
    log_densities = density(np.vstack([position + np.diag(steps), position]))
    if not np.isfinite(log_densities[-1]):
        return float(log_densities[-1]), np.zeros(len(position))
    if not np.isfinite(log_densities).all():
        return value_and_gradient(density, position)
    return float(log_densities[-1]), (log_densities[:-1] - log_densities[-1]) / steps


def sharpness(density: Density, position: Array) -> Array:
    """The size of the second derivative along each axis, roughly. Zero where it is unknown."""
    centre, offsets = position.clip(_SPAN, 1 - _SPAN), _SPAN * np.eye(len(position))
    log_densities = density(np.vstack([centre + offsets, centre - offsets, centre]).clip(0, 1))
    with np.errstate(invalid="ignore", over="ignore"):
        bends = (log_densities[:-1].reshape(2, -1) - log_densities[-1]).sum(axis=0) / _SPAN**2
    return np.where(np.isfinite(bends), np.abs(bends), 0.0)


def curvature(density: Density, position: Array, drop: float) -> Array:
    """Minus the second derivatives; NaN where the density is not finite all around.

    Each axis gets the step over which the density falls by about `drop`, so that neither rounding
    nor the shape far away decides the result. Beside a face of the cube, the centre moves inwards.
    """
    size = len(position)
    steps = np.full(size, 1e-3)
    for _ in range(6):
        centre, offsets = position.clip(steps, 1 - steps), np.diag(steps) * (1 - 1e-12)
        log_densities = density(np.vstack([centre + offsets, centre - offsets, centre]))
        with np.errstate(invalid="ignore"):
            fall = np.abs(log_densities[-1] - log_densities[:-1].reshape(2, -1).mean(axis=0))
        factor = np.where(np.isfinite(fall), np.sqrt(drop / (fall + 1e-300)), 0.1)
        steps = (steps * factor.clip(0.1, 4)).clip(1e-9, 0.05 * np.sqrt(drop))
    centre, offsets = position.clip(2 * steps, 1 - 2 * steps), np.diag(steps) * (1 - 1e-12)
    first, second = np.triu_indices(size)
    signs = list(itertools.product((1, -1), repeat=2))
    corners = np.vstack([centre + a * offsets[first] + b * offsets[second] for a, b in signs])
    log_densities = density(corners).reshape(4, -1)
    matrix = np.empty((size, size))
    weighted = np.where(np.isfinite(log_densities), log_densities, np.nan) * [
        [a * b] for a, b in signs
    ]
    matrix[first, second] = matrix[second, first] = -weighted.sum(axis=0) / (
        4 * steps[first] * steps[second]
    )
    return matrix
