"""Roots of any linear delay equation.

The equation is collocated at Chebyshev points, whose matrix has the leading roots among its
eigenvalues (Breda, Maset and Vermiglio 2005), and those are polished by Newton's method.
"""

import functools

import numpy as np

from fitkit._arrays import Array
from fitkit.dynamics._linear import Linear, without_zeros

_POINTS = np.array([12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384])


def points_needed(linear: Linear) -> Array:
    """Enough points for the highest frequency that an undamped root could have."""
    frequency = np.zeros(len(linear.present))
    for phase in np.linspace(0.4, np.pi, 4):
        turns = np.exp(1j * phase * (1 + np.arange(linear.delays.shape[1])))
        matrices = linear.present + linear.combined(np.broadcast_to(turns, linear.delays.shape))
        frequency = np.maximum(frequency, np.abs(np.linalg.eigvals(matrices).imag).max(axis=1))
    wanted = 10 + 0.75 * frequency * linear.delays.max(axis=1)
    return _POINTS[np.searchsorted(_POINTS, wanted).clip(max=len(_POINTS) - 1)]


def by_collocation(linear: Linear, points: int, count: int) -> Array:
    """`count` leading roots, from a matrix that holds each lagged state's past at `points`."""
    sets, states = linear.present.shape[:2]
    longest = linear.delays.max(axis=1)
    nodes, weights, derivative = _chebyshev(points)
    kept = np.unique(linear.lag_states)
    matrix = np.zeros((sets, states + len(kept) * points, states + len(kept) * points))
    matrix[:, :states, :states] = linear.present
    for position, state in enumerate(kept):
        past = states + position * points + np.arange(points)
        columns = np.append(state, past)
        matrix[:, past[:, None], columns] = derivative[1:] / longest[:, None, None]
        for lag in np.flatnonzero(linear.lag_states == state):
            distance = -(linear.delays[:, lag] / longest)[:, None] - nodes
            shares = weights / np.where(distance == 0, 1e-100, distance)
            shares /= shares.sum(axis=1, keepdims=True)
            matrix[:, :states, columns] += linear.lagged[:, :, lag, None] * shares[:, None, :]
    eigenvalues = without_zeros(np.linalg.eigvals(matrix).astype(complex), linear.conserved)
    order = np.argsort(np.where(eigenvalues.imag < 0, np.inf, -eigenvalues.real), axis=1)
    leading = np.take_along_axis(eigenvalues, order[:, :count], axis=1)
    polished = np.column_stack([_polish(linear, guess) for guess in leading.T])
    polished[:, 0] = np.where(np.isnan(polished).all(axis=1), leading[:, 0], polished[:, 0])
    return polished


@functools.cache
def _chebyshev(points: int) -> tuple[Array, Array, Array]:
    """Nodes from 0 to -1, their barycentric weights, and the matrix that differentiates."""
    nodes = (np.cos(np.pi * np.arange(points + 1) / points) - 1) / 2
    weights = (-1.0) ** np.arange(points + 1)
    weights[[0, -1]] /= 2
    derivative = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(points + 1))
    return nodes, weights, derivative - np.diag(derivative.sum(axis=1))


def _polish(linear: Linear, roots: Array) -> Array:
    """Newton's method on the determinant; NaN where it does not settle."""
    scale = np.abs(roots) + 1e-3 / linear.delays.max(axis=1)

    def determinant(s: Array) -> Array:
        return np.linalg.det(linear.characteristic(s) / scale[:, None, None])

    nudge = 1e-6 * np.minimum(scale, 1 / linear.delays.max(axis=1))
    with np.errstate(all="ignore"):
        for _ in range(6):
            value = determinant(roots)
            slope = (determinant(roots + nudge) - determinant(roots - nudge)) / (2 * nudge)
            move = np.where(value == 0, 0, value / slope)
            roots = roots - move
        return np.where(np.abs(move) < 1e-6 * scale, roots, np.nan)
