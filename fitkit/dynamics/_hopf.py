"""Whether the cycle born at a Hopf point is stable.

The first Lyapunov coefficient follows Kuznetsov's (2004) projection formula, with the
characteristic matrix in place of the Jacobian. It is negative at a supercritical point, where a
small stable cycle grows out of the equilibrium, and positive at a subcritical one, where the change
is a jump.
"""

import functools
import itertools
from collections.abc import Mapping

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit.dynamics._point import Point
from fitkit.equations._expressions import evaluate, names_in
from fitkit.equations._system import System


def hopf_type(point: Point, frequency: float) -> tuple[str, float]:
    """The type and the coefficient, for an eigenvector of length one."""
    system, active = point.system, point.system.active_states
    if system.has_state_delays:  # the type depends on how the delay moves, which is left out here
        return "unknown", np.nan
    (rest,), linear = point.follow(point.params[None])
    values = point.named() | dict(zip(system.state_names, rest, strict=True))
    values |= {lag.name: values[lag.state] for lag in system.lags}

    def matrix(root: complex) -> Array:
        return linear.characteristic(np.array([root]))[0]

    def with_lags(root: complex, vector: Array) -> Array:
        return np.append(
            vector, vector[linear.lag_states] * linear.lag_factors(np.array([root]))[0]
        )

    def response(root: complex, push: Array) -> Array:
        return with_lags(root, np.linalg.lstsq(matrix(root), push)[0])

    def form(*vectors: Array) -> Array:
        return _form(system, values, vectors)[active]

    root, nudge = 1j * frequency, 1e-6 * frequency
    left, _, right = np.linalg.svd(matrix(root))
    own, adjoint = right[-1].conj(), left[:, -1].conj()
    adjoint /= adjoint @ (matrix(root + nudge) - matrix(root - nudge)) @ own / (2 * nudge)
    wave = with_lags(root, own)
    terms = [
        adjoint @ form(wave, wave, wave.conj()),
        adjoint @ form(wave.conj(), response(2 * root, form(wave, wave))),
        2 * adjoint @ form(wave, response(0j, form(wave, wave.conj()))),
    ]
    total = sum(terms).real
    if not abs(total) > 1e-7 * np.abs(terms).sum():
        return "degenerate", 0.0
    return "supercritical" if total < 0 else "subcritical", float(total / (2 * frequency))


def _form(system: System, values: Mapping[str, float], vectors: tuple[Array, ...]) -> Array:
    """The second or third derivative of the drift, applied to so many vectors."""
    result = np.zeros(len(system.states), complex)
    for row, places, derivative in _derivatives(system, len(vectors)):
        product = np.prod([vector[place] for vector, place in zip(vectors, places, strict=True)])
        result[row] += evaluate(derivative, values) * product
    return result


@functools.lru_cache(maxsize=16)
def _derivatives(system: System, order: int) -> list[tuple[int, tuple[int, ...], sympy.Expr]]:
    names = [system.state_names[i] for i in system.active_states]
    names += [system.lags[i].name for i in system.active_lags]
    found = []
    for row, change in enumerate(system.drift):
        read = [place for place, name in enumerate(names) if name in names_in(change)]
        for places in itertools.combinations_with_replacement(read, order):
            derivative = change
            for place in places:
                derivative = derivative.diff(sympy.Symbol(names[place]))
            if derivative != 0:
                found += [(row, each, derivative) for each in set(itertools.permutations(places))]
    return sorted(found, key=lambda item: item[:2])
