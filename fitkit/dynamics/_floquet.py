"""How small departures from the seasonal orbit behave.

Over one period T a departure is multiplied by a Floquet multiplier m, so it grows as exp(s t) times
a periodic function, where m = exp(s T). That leaves the frequency of s open by whole multiples of
2 pi / T. The one chosen holds most of the departure's power, so without seasons it is the root.
"""

from typing import NamedTuple

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit.dynamics._orbit import Collocation, Mesh, solve_blocks
from fitkit.equations._conserved import zero_roots
from fitkit.equations._expressions import TIME, evaluate
from fitkit.equations._system import System
from fitkit.equations._timetable import knot_times, resolving_times, switch_times


class Season(NamedTuple):
    """One period from `first`. `table` has rows of a time and the covariates."""

    first: float
    period: float
    table: Array


class Floquet(NamedTuple):
    """A row for each set, and NaN where no orbit was found."""

    exponents: Array  # (sets, some), by falling real part, one of each conjugate pair
    values: dict[str, Array]  # of every name along the orbit, to be broadcast to (sets, times)
    mesh: Mesh


def is_periodic(system: System, sets: Array, season: Season) -> bool:
    """Whether the rates and the delays, at some states, are the same a period later."""
    random, names = np.random.default_rng(0), [*system.state_names, *system.covariates]
    values = {name: column[:, None] for name, column in system.by_name(sets).items()}
    values |= {
        name: random.uniform(0.5, 1.5, 1) for name in (*names, *(x.name for x in system.lags))
    }
    times = season.first + season.period * random.uniform(0, 4, 2000)
    for part in (*(x.rate for x in system.flows), *(x.delay for x in system.varying_lags)):
        now, later = (evaluate(part, values | {TIME.name: times + x}) for x in (0, season.period))
        size = np.nanmax(np.abs(now), initial=0.0)
        if (np.abs(now - later) > 1e-6 * size).any():
            return False
    return True


def mesh_for(system: System, sets: Array, season: Season, pieces: int, degree: int) -> Mesh:
    """About so many equal pieces, and an edge wherever the middle set's rates turn sharply."""
    first, last = season.first, season.first + season.period
    if step := system.time_step:
        if abs((count := season.period / step) - round(count)) > 1e-6 or count < 0.5:
            raise SettingError(
                f"A period of {season.period:g} is not a whole number of the steps of "
                f"{system.name}, which are {step:g} long."
            )
        return Mesh(np.linspace(first, last, round(count) + 1), 1, discrete=True)
    edges, middle = np.linspace(first, last, pieces + 1), np.median(sets, axis=0)[None]
    turns = np.concatenate(
        [
            switch_times(system, middle, season.table, first, last).times[0],
            knot_times(system, season.table, first, last),
        ]
    )
    echoes = (turns[:, None] - first + system.fixed_delays(middle)[0]) % season.period + first
    sharp = resolving_times(system, middle, season.table, edges)[0]
    edges = np.unique(np.concatenate([edges, turns, sharp, echoes.ravel()[: 4 * pieces]]))
    kept = edges[:-1][np.diff(edges) > 1e-9 * season.period]
    return Mesh(np.concatenate([[first], kept[1:], [last]]), degree, discrete=False)


@np.errstate(all="ignore")
def floquet(
    system: System,
    sets: Array,
    table: Array,
    mesh: Mesh,
    rest: Array,
    count: int = 1,
    guess: Array | None = None,
) -> Floquet:
    """The orbit that continues each set's equilibrium `rest`, and its `count` leading exponents.

    With a `guess` of the states at the mesh's nodes, it is the orbit near that instead.
    """
    equations, rows = Collocation(system, sets, table, mesh, rest), np.arange(len(sets))
    orbit = equations.orbit() if guess is None else equations.orbit_near(guess)
    values, states = equations.values(orbit, rows), system.active_states
    width, size = len(states), mesh.size
    terms = list(equations.linearised(values, rows, states))
    # What a departure must know of its past: each state, as far back as it is read.
    depths = [max(-x[2].min() for x in terms if x[1] == j).clip(0) + 1 for j in range(width)]
    ends, known = np.cumsum(depths), sum(depths)
    first, own = width * np.arange(size)[:, None], rows[:, None, None]
    entries, right = [], np.zeros((len(sets), size * width, known))
    for i, j, nodes, slopes in terms:
        entries.append((first + i, (nodes - 1).clip(0, size - 1) * width + j, slopes * (nodes > 0)))
        np.add.at(right, (own, first + i, ends[j] - 1 + nodes.clip(max=0)), -slopes * (nodes <= 0))
    later = solve_blocks(entries, right).reshape(len(sets), size, width, known)
    same = np.broadcast_to(np.eye(known), (len(sets), known, known))
    whole = [
        np.hstack([same[:, end - depth : end], later[:, :, j]])
        for j, (end, depth) in enumerate(zip(ends, depths, strict=True))
    ]
    monodromy = np.hstack([x[:, -depth:] for x, depth in zip(whole, depths, strict=True)])
    found = np.flatnonzero(np.isfinite(monodromy).all(axis=(1, 2)))
    multipliers, shapes = np.linalg.eig(monodromy[found])
    multipliers = multipliers.astype(complex)
    order = _leading(multipliers, zero_roots(system), count)
    leading = np.take_along_axis(multipliers, order, axis=1)
    shapes = np.take_along_axis(shapes, order[:, None], axis=2)
    departures = np.stack([x[found, -size - 1 :] @ shapes for x in whole], axis=-1)
    exponents = np.full((len(sets), order.shape[1]), complex(np.nan, np.nan))
    exponents[found] = _exponents(leading, departures, mesh)
    return Floquet(exponents, values, mesh)


def _leading(multipliers: Array, conserved: int, count: int) -> Array:
    """The places of the largest, without the lower of each pair or a conserved total's 1."""
    sizes = np.where(multipliers.imag < 0, -1.0, np.abs(multipliers))
    np.put_along_axis(sizes, np.abs(multipliers - 1).argsort()[:, :conserved], -1.0, axis=1)
    return np.argsort(-sizes, axis=1)[:, : min(count, (sizes >= 0).sum(axis=1).min(initial=count))]


def _exponents(multipliers: Array, departures: Array, mesh: Mesh) -> Array:
    """`departures` are (sets, nodes, multipliers, states), over one period and with both ends."""
    exponents = (np.log(np.abs(multipliers) + 1e-300) + 1j * np.angle(multipliers)) / mesh.period
    elapsed = mesh.period * np.arange(mesh.size) / mesh.size
    nodes, weights = mesh.reading(mesh.edges[0] + elapsed)
    even = np.einsum("snkme,nk->snme", departures[:, nodes.clip(0, mesh.size)], weights)
    periodic = even * np.exp(-exponents[:, None] * elapsed[:, None])[..., None]
    power = np.abs(np.fft.fft(periodic / np.abs(periodic).max(1, keepdims=True), axis=1)) ** 2
    turns = np.fft.fftfreq(mesh.size, 1 / mesh.size)[np.nansum(power, axis=3).argmax(axis=1)]
    return exponents.real + 1j * np.abs(exponents.imag + 2 * np.pi * turns / mesh.period)
