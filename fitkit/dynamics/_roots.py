"""Characteristic roots, by the method that suits each equation.

Of a conjugate pair, only the root with imaginary part above zero is given.
"""

import numpy as np
from scipy.special import lambertw, wrightomega

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._threads import map_threads
from fitkit.dynamics._collocation import by_collocation, points_needed
from fitkit.dynamics._linear import Linear, without_zeros

CYCLE_QUANTITIES = "period", "equilibrium", "damping_rate", "coherence_number"
_NONE = complex(np.nan, np.nan)
_MOST_STEPS_BACK = 500
_SETS_A_TASK = 256
_MOST_BRANCHES = 2000


def dominant_roots(linear: Linear, most_points: int = 48) -> Array:
    """The root with the largest real part for each set.

    `most_points` caps the work for sets so fast beside their delay that they would need more.
    """
    return leading_roots(linear, 1, most_points)[:, 0]


def leading_roots(linear: Linear, count: int, most_points: int = 48) -> Array:
    """Roots (sets, count) by falling real part, and then NaN where no more were found.

    The root of a state that only drives the others counts only if that state runs away.
    """
    roots = _feedback_roots(linear, count, most_points)
    if linear.driving is None:
        return roots
    own, step = linear.driving.astype(complex), linear.time_step
    with np.errstate(all="ignore"):
        own = np.log(1 + step * own) / step if step else own
    return _in_order(np.hstack([roots, np.where(own.real > 0, own, _NONE)]))[:, :count]


def _feedback_roots(linear: Linear, count: int, most_points: int) -> Array:
    roots = np.full((len(linear.present), count), _NONE)
    finite = np.isfinite(np.concatenate([linear.present, linear.lagged], axis=2)).all(axis=(1, 2))
    delayed = (np.abs(linear.lagged).sum(axis=1) * linear.delays > 0).any(axis=1)

    def keep(rows: Array, found: Array) -> None:
        found = _in_order(found)[:, :count]
        roots[rows, : found.shape[1]] = found

    if linear.time_step:
        rows = np.flatnonzero(finite)
        depths = np.ceil(linear.delays[rows].max(axis=1, initial=0) / linear.time_step)
        for block, depth in _blocks(rows, depths):
            keep(block, _by_companion(linear.take(block), depth))
        return roots
    if len(rows := np.flatnonzero(finite & ~delayed)):
        part = linear.take(rows)
        found = np.linalg.eigvals(part.present + part.combined(np.ones_like(part.delays)))
        keep(rows, without_zeros(found, linear.conserved))

    def collocate(rows: Array) -> None:
        points = np.maximum(points_needed(linear.take(rows)), 4 * min(count, 8))
        for block, size in _blocks(rows, np.minimum(points, most_points)):
            keep(block, by_collocation(linear.take(block), size, min(count + 3, size // 2)))

    rows = np.flatnonzero(finite & delayed)
    if len(rows) and linear.is_scalar:
        keep(rows, _by_lambert(linear.take(rows), count))
    elif len(rows):
        map_threads(collocate, np.array_split(rows, 1 + len(rows) // _SETS_A_TASK))
    return roots


def roots_through_stable(linear: Linear, most_points: int, least: int = 6) -> Array:
    """As `leading_roots`, for every root that grows and some that do not."""
    count = least
    while growing((roots := leading_roots(linear, count, most_points))[:, -2]).any():
        if (count := 4 * count) > _MOST_BRANCHES:
            break
    return roots


def growing(roots: Array) -> Array:
    """Whether each real part is above zero by more than rounding, which a centre's is not."""
    return (roots.real > 0) & ~neutral(roots)


def neutral(roots: Array, fastest_rate: float = 0.0) -> Array:
    """Whether each real part is zero but for rounding, in the root or in rates that cancel."""
    return np.abs(roots.real) <= 1e-11 * np.abs(roots) + 1e-14 * fastest_rate


def period_of(roots: Array) -> Array:
    """NaN for a real root."""
    return 2 * np.pi / np.where(roots.imag > 0, roots.imag, np.nan)


def coherence_of(roots: Array) -> Array:
    """Cycles for a departure to fall by a factor e (Blythe 1982, eq. 3.5.3), or infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(roots.real >= 0, np.inf, roots.imag / (2 * np.pi * -roots.real))


def _blocks(rows: Array, sizes: Array) -> list[tuple[Array, int]]:
    """Rows whose matrices have one size, few enough at a time to fit in memory."""
    blocks = []
    for size in map(int, np.unique(sizes)):
        alike = rows[sizes == size]
        parts = np.array_split(alike, min(1 + len(alike) * size**2 // 500_000, len(alike)))
        blocks += [(part, size) for part in parts]
    return blocks


def _in_order(roots: Array) -> Array:
    """One of each pair and of each repeat, by falling real part."""
    roots = roots.real + 1j * np.where(
        np.abs(roots.imag) < 1e-7 * np.abs(roots), 0, np.abs(roots.imag)
    )
    if roots.shape[1] > 1:
        roots = -np.sort(-roots, axis=1)
        roots[:, 1:][np.abs(np.diff(roots)) < 1e-9 * np.abs(roots[:, 1:])] = _NONE
        roots = -np.sort(-roots, axis=1)
    return roots


def _by_lambert(linear: Linear, count: int) -> Array:
    """Branches of W(b tau exp(-a tau)), as Wright's omega of its logarithm, which cannot overflow.

    A small argument needs W itself, since omega takes the other real root on the negative axis.
    """
    a, b, delay = linear.present[:, 0], linear.lagged[:, 0], linear.delays
    branches = np.arange(-1, count) if count > 1 else np.zeros(1, int)
    logarithm = np.log(b * delay + 0j) - a * delay
    small = lambertw(np.sign(b) * np.exp(logarithm.real.clip(max=1.0)), branches)
    small[np.isnan(small)] = -1.0  # SciPy gives NaN at the branch point
    large = wrightomega(logarithm + 2j * np.pi * branches)
    with np.errstate(invalid="ignore"):
        return a + np.where(logarithm.real < 1, small, large) / delay


def _by_companion(linear: Linear, depth: int) -> Array:
    """In discrete time: from the matrix that moves the last `depth` steps on by one."""
    if depth > _MOST_STEPS_BACK:
        raise ModelError(
            f"A delay of {depth} steps is too long to find roots for; the limit is "
            f"{_MOST_STEPS_BACK}. Allow only shorter delays, or use continuous time."
        )
    (sets, states), step = linear.present.shape[:2], linear.time_step
    size = states * (depth + 1)
    matrix = np.tile(np.eye(size, k=-states), (sets, 1, 1))
    matrix[:, :states, :states] = np.eye(states) + step * linear.present
    for age in range(depth + 1):
        shares = (1 - np.abs(linear.delays / step - age)).clip(0)
        matrix[:, :states, age * states : (age + 1) * states] += step * linear.combined(shares)
    factors = without_zeros(np.linalg.eigvals(matrix).astype(complex), linear.conserved, 1.0)
    # A factor of zero is no motion at all, and is kept only if there is no other.
    largest = np.abs(factors).max(axis=1, keepdims=True, initial=0.0)
    factors[(np.abs(factors) < 1e-6 * largest)] = _NONE
    return np.log(np.where(largest > 0, factors, 1e-300)) / step
