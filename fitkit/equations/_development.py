"""Development that adds up over time.

Development at a rate g takes the time d for which the integral of g from t - d to t is one (Nisbet
and Gurney 1983). That integral is tabulated for each set, and then inverted.
"""

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.equations._expressions import TIME, evaluate
from fitkit.equations._system import System

_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_POINTS = np.concatenate([[1e-7], (1 + _GAUSS) / 2, [1 - 1e-7]])  # the ends are inside any jump


def rate_at(system: System, rate: sympy.Expr, sets: Array, table: Array, times: Array) -> Array:
    """At times (one or sets, times), given the covariates in `table`."""
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    for name, column in zip(system.covariates, table.T[1:], strict=True):
        values[name] = np.interp(times, table[:, 0], column)
    return evaluate(rate, values | {TIME.name: times}) + np.zeros((len(sets), times.shape[1]))


def development_table(
    system: System, rate: sympy.Expr, sets: Array, table: Array, origin: float, nodes: Array
) -> Array:
    """(sets, nodes, 4): a time, the development up to it, and the rate at both ends of the next
    interval.

    The first two count from `origin`. Development is infinite beyond any time at which the rate is
    not positive.
    """
    lefts, widths = nodes[:, :-1], np.diff(nodes)
    rates = np.array([rate_at(system, rate, sets, table, lefts + x * widths) for x in _POINTS])
    gains = widths * np.tensordot(_WEIGHTS / 2, rates[1:-1], 1)
    gains[~(rates > 0).all(axis=0)] = np.inf
    before, found = lefts < origin, np.zeros((*nodes.shape, 4))
    found[..., 0] = nodes - origin
    found[:, 1:, 1] = np.where(before, 0.0, gains).cumsum(axis=1)
    found[:, :-1, 1] -= np.where(before, gains, 0.0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    found[:, :-1, 2], found[:, :-1, 3] = rates[0], rates[-1]
    return found


class Entries:
    """When those who mature at a given time entered their stage, from a `development_table`."""

    def __init__(self, tables: Array, origin: float) -> None:
        self._origin, self._length, self._rows = origin, tables.shape[1], tables.reshape(-1, 4)
        owners = np.repeat(np.arange(len(tables)), self._length)
        self._keys = [_paired(owners, self._rows[:, column]) for column in (0, 1)]

    @np.errstate(all="ignore")
    def __call__(self, sets: Array, times: Array) -> Array:
        """It never falls as the time rises. `sets` are positions among the tables."""
        passed, width, rise, left = self._place(sets, times - self._origin, 0)
        wanted = left[1] + _cubic(passed / width, width, rise, *left[2:]) - 1
        gained, width, rise, (start, _, first, last) = self._place(sets, wanted, 1)
        share = gained / rise
        x = share * (first + last) / (first + np.sqrt((1 - share) * first**2 + share * last**2))
        for _ in range(2):  # Newton's method, as in the kernels
            slope = first + x * (last - first) + 3 * x * (1 - x) * (2 * rise / width - first - last)
            miss = _cubic(x, width, rise, first, last) - gained
            x = (x - miss / (width * np.maximum(slope, np.minimum(first, last) / 2))).clip(0, 1)
        return self._origin + start + x * width

    def _place(self, sets: Array, values: Array, column: int) -> tuple[Array, Array, Array, Array]:
        """How far into its interval each value is, the interval's width and rise, and its row."""
        row = np.searchsorted(self._keys[column], _paired(sets, values), side="right") - 1
        row = row.clip(sets * self._length, (sets + 1) * self._length - 2)
        left = self._rows[row].T
        sizes = self._rows[row + 1].T[:2] - left[:2]
        return (values - left[column]).clip(0, sizes[column]), sizes[0], sizes[1], left


def _cubic(share: Array, width: Array, rise: Array, first: Array, last: Array) -> Array:
    """Hermite's, a share of the way through an interval across which it rises from zero."""
    bend = (1 - share) * (first * width - rise) - share * (last * width - rise)
    return share * (rise + (1 - share) * bend)


def _paired(firsts: Array, seconds: Array) -> Array:
    """Complex numbers sort by their real part first, so one search serves every set."""
    pairs = np.empty(len(firsts), complex)
    pairs.real, pairs.imag = firsts, np.where(np.isnan(seconds), np.inf, seconds)
    return pairs
