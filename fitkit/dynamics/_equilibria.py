"""Equilibria of a system, and its Jacobians there."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from fitkit._arrays import Array
from fitkit._threads import map_threads
from fitkit.dynamics._linear import without_zeros
from fitkit.dynamics._totals import Pin, jacobians_at, pinned, pins_of
from fitkit.equations._conserved import conserved_totals
from fitkit.equations._system import System
from fitkit.kernels._load import load

_MOST_PATTERNS = 64
_WORK_A_TASK = 500_000  # in entries of the Jacobians that are sought
_TRIED_TOTALS = 1.0, 30.0, 1e3, 3e4, 1e6  # for one that nothing fixes, in units of the first start

Pins = Sequence[Pin | None] | None


class Equilibria(NamedTuple):
    """States (..., states) and Jacobians (..., states, states + lags); NaN where there is none.

    Where delays vary, each row of a Jacobian ends with the delays at that equilibrium. Frozen at
    those, they give its stability (Cooke and Huang 1996).
    """

    states: Array
    jacobians: Array


def positive_equilibrium(
    system: System,
    sets: Array,
    covariates: Array,
    scale: float | None,
    *,
    largest: bool = True,
    near: Array | None = None,
    pins: Pins = None,
) -> Equilibria:
    """For each set, its largest equilibrium with every population above zero.

    The search starts from sizes around `scale`, or with None, from all that the parameters suggest.
    Without `largest`, it stops at the first found.
    With `near`, or in a model that marks its own, it is the one that Newton's method finds from
    there. `pins` fix the conserved totals, and by default are the model's own.
    """
    if (near := system.near if near is None else near) is not None:
        found = _search(system, sets, covariates, near[None], 1, pins)
        return Equilibria(found.states[:, 0], found.jacobians[:, 0])
    decades = 3.0 if scale else _decades(sets, pins)
    count = (8 if len(system.visible_states) == 1 else 16) * (1 if scale else 1 + int(decades // 3))
    starts = _starts(system, scale or 1.0, decades, count)
    found = _search(system, sets, covariates, starts, len(starts) if largest else 1, pins)
    if not largest:
        return Equilibria(found.states[:, 0], found.jacobians[:, 0])
    size = np.nan_to_num(found.states[..., : len(system.visible_states)].sum(axis=2), nan=-np.inf)
    best = np.arange(len(sets)), size.argmax(axis=1)
    return Equilibria(found.states[best], found.jacobians[best])


def positive_equilibria(
    system: System, sets: Array, covariates: Array, scale: float, guesses: Array, pins: Pins = None
) -> Equilibria:
    """Each set's equilibria with every population above zero, (sets, most found, ...).

    Each is given once, largest first. The search starts from `guesses`, and around `scale`.
    """
    shown, marked = len(system.visible_states), [] if system.near is None else [system.near]
    starts = np.vstack([*marked, _starts(system, scale, 3.0, 8 if shown == 1 else 16), guesses])
    states, jacobians = _search(system, sets, covariates, starts, len(starts), pins)
    visible, rows = states[..., :shown], np.arange(len(sets))
    sizes = np.nan_to_num(visible.sum(axis=2), nan=-np.inf)
    slack = 1e-9 * scale * np.array([state.signed for state in system.states[:shown]])
    kept: list[Equilibria] = []
    while (left := sizes.max(axis=1) > -np.inf).any() or not kept:
        best = rows, sizes.argmax(axis=1)
        kept.append(Equilibria(states[best], jacobians[best]))
        kept[-1].states[~left] = kept[-1].jacobians[~left] = np.nan
        gaps = np.abs(visible - visible[best][:, None])
        sizes[(gaps <= 1e-6 * np.abs(visible) + slack).all(axis=2)] = -np.inf
        sizes[best] = -np.inf
    return Equilibria(*(np.stack(part, axis=1) for part in zip(*kept, strict=True)))


def equilibrium_from(system: System, sets: Array, covariates: Array, starts: Array) -> Equilibria:
    """The equilibrium that Newton's method finds from each set's own start."""
    found = [
        _search(
            system,
            one[None],
            covariates,
            np.array(start[None]),
            1,
            _through(system, one, covariates, start),
        )
        for one, start in zip(sets, starts, strict=True)
    ]
    return Equilibria(*(np.concatenate(part)[:, 0] for part in zip(*found, strict=True)))


def _through(system: System, params: Array, covariates: Array, states: Array) -> Pins:
    """The totals that these states have."""
    return pins_of(system, params[None], covariates, states, only_near=True)


def is_saddle(system: System, jacobians: Array) -> Array:
    """Whether an odd number of real roots grow, so that paths part there and do not go round."""
    count = len(system.states)
    placed = np.eye(count)[[system.state_names.index(lag.state) for lag in system.lags]]
    whole = jacobians[..., :count] + jacobians[..., count : count + len(placed)] @ placed
    if totals := conserved_totals(system):
        roots = without_zeros(np.linalg.eigvals(np.nan_to_num(whole)), len(totals))
        return ((roots.real > 0) & (roots.imag == 0)).sum(axis=-1) % 2 == 1
    return np.linalg.slogdet(-np.nan_to_num(whole))[0] < 0


def all_equilibria(
    system: System, params: Array, covariates: Array, pins: Pins = None
) -> Equilibria:
    """Every isolated equilibrium found for one set with no population negative, largest first."""
    shown = len(system.visible_states)
    base = _starts(system, 1.0, _decades(params, pins), 128 * min(shown, 4))
    populations = [i for i, state in enumerate(system.states[:shown]) if not state.signed]
    subsets = (itertools.combinations(populations, k) for k in range(len(populations)))
    patterns = list(itertools.islice(itertools.chain(*subsets), _MOST_PATTERNS))
    starts = np.vstack(
        [base * ~np.isin(np.arange(base.shape[1]), absent) for absent in [*patterns, populations]]
    )
    found = _search(system, params[None], covariates, starts, len(starts), pins)
    states, jacobians = found.states[0], found.jacobians[0]
    # Newton's method leaves a signed state a hair away from a zero.
    tiny = np.abs(states) < 1e-11 * np.abs(base[:, :shown]).min()
    states[tiny & [state.signed or state.helper for state in system.states]] = 0.0
    distinct: list[int] = []
    for row in np.flatnonzero(np.isfinite(states).all(axis=1)):
        if not np.isclose(states[distinct], states[row], rtol=1e-6, atol=0).all(axis=1).any():
            distinct.append(int(row))
    distinct.sort(key=lambda row: -states[row, :shown].sum())
    return Equilibria(states[distinct], jacobians[distinct])


def _decades(params: Array, pins: Pins) -> float:
    """How many powers of ten either side of one an equilibrium might lie."""
    params = np.concatenate([params.ravel(), *(pin.values for pin in pins or () if pin)])
    sizes = np.abs(params[np.isfinite(params) & (params != 0)])
    return float(np.ceil(3 + np.abs(np.log10(sizes)).max(initial=0.0)))


@functools.lru_cache(maxsize=64)
def _starts(system: System, scale: float, decades: float, count: int) -> Array:
    """Points spread over so many decades either side of `scale`, which itself comes first."""
    shown = system.states[: len(system.visible_states)]
    spread = np.roll(
        qmc.Sobol(2 * len(shown), scramble=False).random(1 << (count - 1).bit_length()), -1, 0
    )
    starts = np.zeros((len(spread), len(system.states)))
    starts[:, : len(shown)] = scale * 10 ** (decades * (2 * spread[:, : len(shown)] - 1))
    for i, state in enumerate(shown):
        if state.signed:
            starts[spread[:, len(shown) + i] < 0.5, i] *= -1
    return starts


def _search(
    system: System, sets: Array, covariates: Array, starts: Array, keep: int, pins: Pins
) -> Equilibria:
    states, jacobians = _locate(system, sets, covariates, starts, keep, pins)
    if system.varying_lags:
        delays = system.frozen_delays(sets, states, covariates)[..., None, :]
        jacobians = np.concatenate([jacobians, delays.repeat(states.shape[-1], -2)], axis=-1)
    return Equilibria(states, jacobians)


def _locate(
    system: System, sets: Array, covariates: Array, starts: Array, keep: int, pins: Pins
) -> Equilibria:
    if not (totals := conserved_totals(system)):
        return _newton(system, sets, covariates, starts, keep)
    pins = pins_of(system, sets, covariates) if pins is None else pins
    states, rows = np.full((len(sets), keep, len(system.states)), np.nan), np.arange(len(sets))
    for factor in _TRIED_TOTALS[: 1 if all(pins) else None]:
        tried = np.full(len(sets), factor * np.abs(starts[0]).max())
        filled = [pin or Pin(x.at_rest, tried, "") for pin, x in zip(pins, totals, strict=True)]
        isolated, whole = pinned(system, sets, filled)
        states[rows] = _newton(isolated, whole[rows], covariates, starts, keep).states
        rows = np.flatnonzero(np.isnan(states[:, 0, 0]))
    return Equilibria(states, jacobians_at(system, sets, covariates, states))


def _newton(system: System, sets: Array, covariates: Array, starts: Array, keep: int) -> Equilibria:
    loop = load(system, "equilibrium")
    count = len(system.states)
    found = Equilibria(
        np.full((len(sets), keep, count), np.nan),
        np.full((len(sets), keep, count, count + len(system.lags)), np.nan),
    )
    forcing, sets = np.array(covariates, dtype=float), np.array(sets, order="C")

    def search(rows: slice) -> None:
        loop.search(sets[rows], forcing, starts, np.zeros(1, loop.WORK), *(x[rows] for x in found))

    size = 1 + _WORK_A_TASK // (keep * count**2)
    map_threads(search, [slice(first, first + size) for first in range(0, len(sets), size)])
    return found
