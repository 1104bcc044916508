"""Characteristic roots of a linearised delay equation.

Near an equilibrium, small departures grow as exp(s t) for the roots s of

    det(s I - A - sum over lags of B exp(-s delay)) = 0.

With one state and one delay they are branches of Lambert's W. Otherwise the equation is collocated
at Chebyshev points, whose matrix has the leading roots among its eigenvalues (Breda, Maset and
Vermiglio 2005), and those are polished by Newton's method.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw, wrightomega

from fitkit._arrays import Array
from fitkit.equations._system import System

_POINTS = np.array([12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384])


@dataclass(frozen=True)
class Linear:
    """A batch of linear delay equations."""

    present: Array  # (sets, states, states)
    lagged: Array  # (sets, states, lags): the effect of each lagged value
    delays: Array  # (sets, lags)
    lag_states: Array  # (lags,)

    @classmethod
    def at(cls, system: System, sets: Array, jacobians: Array) -> "Linear":
        count = len(system.states)
        states = np.array([system.state_names.index(lag.state) for lag in system.lags], dtype=int)
        return cls(jacobians[..., :count], jacobians[..., count:], system.delays(sets), states)

    def take(self, rows: Array) -> "Linear":
        return Linear(self.present[rows], self.lagged[rows], self.delays[rows], self.lag_states)

    def combined(self, factors: Array) -> Array:
        """The sum of the lags' matrices, each times its factor (sets, lags)."""
        placed = np.eye(self.present.shape[1])[self.lag_states]
        return (self.lagged * factors[:, None, :]) @ placed


def dominant_roots(linear: Linear, most_points: int = 48) -> Array:
    """The root with the largest real part for each set, with imaginary part not below zero.

    `most_points` caps the work for sets so fast beside their delay that they would need more.
    """
    roots = np.full(len(linear.present), complex(np.nan, np.nan))
    finite = np.isfinite(linear.present).all(axis=(1, 2)) & np.isfinite(linear.lagged).all(
        axis=(1, 2)
    )
    delayed = (np.abs(linear.lagged).sum(axis=1) * linear.delays > 0).any(axis=1)
    if len(rows := np.flatnonzero(finite & ~delayed)):
        part = linear.take(rows)
        matrices = part.present + part.combined(np.ones_like(part.delays))
        roots[rows] = _rightmost(np.linalg.eigvals(matrices))
    rows = np.flatnonzero(finite & delayed)
    if len(rows) and linear.lagged.shape[1:] == (1, 1):
        roots[rows] = _by_lambert(linear.take(rows))
    elif len(rows):
        points = np.minimum(points_needed(linear.take(rows)), most_points)
        for count in np.unique(points):
            alike = rows[points == count]
            for block in np.array_split(alike, 1 + len(alike) * count**2 // 500_000):
                if len(block):
                    roots[block] = by_collocation(linear.take(block), int(count))
    return roots.real + 1j * np.where(
        np.abs(roots.imag) < 1e-7 * np.abs(roots), 0, np.abs(roots.imag)
    )


def period_of(roots: Array) -> Array:
    """NaN for a real root."""
    return 2 * np.pi / np.where(roots.imag > 0, roots.imag, np.nan)


def coherence_of(roots: Array) -> Array:
    """Cycles for a departure to fall by a factor e (Blythe 1982, eq. 3.5.3), or infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(roots.real >= 0, np.inf, roots.imag / (2 * np.pi * -roots.real))


def _rightmost(roots: Array) -> Array:
    return roots[np.arange(len(roots)), np.nan_to_num(roots.real, nan=-np.inf).argmax(axis=1)]


def _by_lambert(linear: Linear) -> Array:
    """W(b tau exp(-a tau)). For a large argument, Wright's omega of its logarithm cannot overflow.

    A small one needs W itself, since omega takes the other real root on the negative axis.
    """
    a, b, delay = linear.present[:, 0, 0], linear.lagged[:, 0, 0], linear.delays[:, 0]
    logarithm = np.log(b * delay + 0j) - a * delay
    small = lambertw(np.sign(b) * np.exp(logarithm.real.clip(max=1.0)))
    small[np.isnan(small)] = -1.0  # SciPy gives NaN at the branch point
    return a + np.where(logarithm.real < 1, small, wrightomega(logarithm)) / delay


def points_needed(linear: Linear) -> Array:
    """Enough points for the highest frequency that an undamped root could have."""
    frequency = np.zeros(len(linear.present))
    for phase in np.linspace(0.4, np.pi, 4):
        turns = np.exp(1j * phase * (1 + np.arange(linear.delays.shape[1])))
        matrices = linear.present + linear.combined(np.broadcast_to(turns, linear.delays.shape))
        frequency = np.maximum(frequency, np.abs(np.linalg.eigvals(matrices).imag).max(axis=1))
    wanted = 10 + 0.75 * frequency * linear.delays.max(axis=1)
    return _POINTS[np.searchsorted(_POINTS, wanted).clip(max=len(_POINTS) - 1)]


def by_collocation(linear: Linear, points: int) -> Array:
    """The dominant root, from a matrix that holds each lagged state's past at so many points."""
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
    eigenvalues = np.linalg.eigvals(matrix).astype(complex)
    order = np.argsort(np.where(eigenvalues.imag < 0, np.inf, -eigenvalues.real), axis=1)
    leading = np.take_along_axis(eigenvalues, order[:, :4], axis=1)
    polished = np.column_stack([_polish(linear, guess) for guess in leading.T])
    return np.where(np.isnan(polished).all(axis=1), leading[:, 0], _rightmost(polished))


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
    identity = np.eye(linear.present.shape[1])
    scale = np.abs(roots) + 1e-3 / linear.delays.max(axis=1)

    def determinant(s: Array) -> Array:
        past = linear.combined(np.exp(-s[:, None] * linear.delays))
        return np.linalg.det(
            (s[:, None, None] * identity - linear.present - past) / scale[:, None, None]
        )

    nudge = 1e-6 * np.minimum(scale, 1 / linear.delays.max(axis=1))
    with np.errstate(all="ignore"):
        for _ in range(6):
            value = determinant(roots)
            slope = (determinant(roots + nudge) - determinant(roots - nudge)) / (2 * nudge)
            move = np.where(value == 0, 0, value / slope)
            roots = roots - move
        return np.where(np.abs(move) < 1e-6 * scale, roots, np.nan)
