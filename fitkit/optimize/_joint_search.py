"""The modes of several cultures' joint posterior, at a cost in proportion to their number.

Some cultures are searched alone. Each of their modes sets the common parameters, and every culture
then finds the values of its own that suit those best. Newton's method goes on from there, with the
derivatives of each culture's likelihood taken in that culture's few parameters.
"""

from collections.abc import Callable

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit._threads import map_threads
from fitkit.density._conditional import Quadratic
from fitkit.density._joint import Joint
from fitkit.density._problem import Member, Problem
from fitkit.optimize._curvature import curvature, value_and_gradient

_LEADERS, _MODES_EACH, _CLIMBS, _TRIES = 2, 3, 3, 64
# A spread is held here during the search, since the joint density is highest where it is zero.
_HELD_SPREAD = 0.9  # of its axis
_MOST_SETTING = 6  # the cultures whose modes are tried as the common parameters
_NEWTON_STEPS, _HOPELESS = 30, 25.0
_LENGTHS = np.array([1.5, 1, 0.6, 0.3, 0.15, 0.05, 0.01, 0.0])

Peak = tuple[Array, float, Array]  # a position, its log density, and the covariance about it


def joint_peaks(problem: Joint, search: Callable[[Problem], list[Array]], seed: int) -> list[Peak]:
    """Highest first. `search` gives the positions of one culture's modes."""
    space, members = problem.layout, problem.members
    delays = [x for x in problem.system.delay_parameters if x not in problem.shared]
    leaders = members
    if problem.design and not set(delays) & {
        x for part in space.spaces.values() for x in part.names
    }:
        leaders = [
            members[x] for x in np.unique(np.linspace(0, len(members) - 1, _LEADERS, dtype=int))
        ]
    alone = {
        x.name: [dict(zip(x.problem.space.names, row, strict=True)) for row in search(x.problem)]
        for x in leaders
    }
    some = list(alone.values())[:: 1 + (len(alone) - 1) // _MOST_SETTING]
    starts = np.array(
        map_threads(
            lambda mode: _start(problem, mode, alone, seed),
            [mode for modes in some for mode in modes[:_MODES_EACH]],
        )
    )
    heights = problem.log_posterior(starts)
    peaks: list[Peak] = []
    for row in np.argsort(-heights)[:_CLIMBS]:
        if np.isfinite(heights[row]) and (peak := _newton(problem, starts[row], peaks)):
            peaks = sorted([*peaks, peak], key=lambda x: -x[1])
    if not peaks:
        raise SolverError(
            "The values that suit one culture are impossible for another. Share fewer parameters."
        )
    return peaks


def _start(
    problem: Joint, mode: dict[str, float], alone: dict[str, list[dict[str, float]]], seed: int
) -> Array:
    space, random = problem.layout, generator(seed, "joint search")
    maps, targets = [], []
    for name, part, _ in problem.members:
        names = part.space.names
        differs = np.array([x not in problem.shared for x in names])
        rows = np.array([[x.get(k, 0.5) for k in names] for x in (mode, *alone.get(name, ()))])
        sizes = np.geomspace(0.02, 1.5, _TRIES)[:, None] / [
            x.width if x.logarithmic else 10 for x in part.space.priors.values()
        ]
        near = rows[0] + sizes * random.normal(size=sizes.shape)
        tried = np.where(differs, np.vstack([rows, near]).clip(0, 1), rows[0])
        maps.append(space.maps[name])
        targets.append(tried[part.log_likelihood(tried).argmax()])
    # The position that comes nearest to giving each culture those, and a mean that is near them.
    matrix = np.hstack([x.matrix for x in maps] + [1e-3 * _departures(problem)[0]])
    misses = [
        target - x(np.full(len(matrix), 0.5)) for x, target in zip(maps, targets, strict=True)
    ]
    misses += [1e-3 * (x.means(np.full(space.common, 0.5)) - 0.5) for x in space.varying.values()]
    start = 0.5 + np.linalg.lstsq(matrix.T, np.concatenate(misses), rcond=1e-12)[0]
    start[_spread_axes(problem)] = _HELD_SPREAD
    return start.clip(1e-9, 1 - 1e-9)


def _spread_axes(problem: Joint) -> list[int]:
    return [x.spread for x in problem.layout.varying.values() if not isinstance(x.spread, float)]


def _departures(problem: Joint) -> tuple[Array, Array]:
    """The matrix from a position to each random value less its mean, and those values' axes."""
    space = problem.layout
    axes = np.concatenate([np.zeros(0, int), *(x.axes for x in space.varying.values())])
    matrix = np.eye(len(space.names))[:, axes]
    if len(axes):
        matrix[: space.common] -= np.hstack([x.means.matrix for x in space.varying.values()])
    return matrix, axes


def quadratics_at(problem: Joint, position: Array) -> list[Quadratic]:
    """Each is made concave, so that it has a maximum."""

    def one(member: Member) -> Quadratic:
        density, centre = member.problem.log_likelihood, member.own(position).clip(0, 1)
        matrix = np.nan_to_num(curvature(density, centre, drop=0.25))
        sizes = np.sqrt(np.abs(np.diag(matrix)) + 1)
        values, axes = np.linalg.eigh(matrix / sizes / sizes[:, None])
        concave = (axes * np.abs(values)) @ axes.T * sizes * sizes[:, None]
        return Quadratic(centre, value_and_gradient(density, centre)[1], concave)

    return map_threads(one, problem.members)


def _newton(problem: Joint, position: Array, known: list[Peak]) -> Peak | None:
    """None if it leads to a peak that is known, or to one that cannot rival those."""
    space, height = problem.layout, float(problem.log_posterior(position[None])[0])
    departures, axes = _departures(problem)
    departures = departures / space.expected(position[None])[1][0, axes]
    for _ in range(_NEWTON_STEPS):
        slope = value_and_gradient(space.log_density, position)[1]
        precision = departures @ departures.T + 12 * np.eye(len(position))
        matrices = (x.matrix for x in space.maps.values())
        for matrix, found in zip(matrices, quadratics_at(problem, position), strict=True):
            slope += matrix @ found.slope
            precision += matrix @ found.curvature @ matrix.T
        moving = np.where(slope > 0, position < 1 - 1e-6, position > 1e-6)
        moving[_spread_axes(problem)] = False
        step = np.zeros(len(position))
        step[moving] = np.linalg.solve(precision[np.ix_(moving, moving)], slope[moving])
        tried = (position + _LENGTHS[:, None] * step).clip(1e-9, 1 - 1e-9)
        heights = problem.log_posterior(tried)
        gain, position, height = heights.max() - height, tried[heights.argmax()], heights.max()
        if any((x - position) @ precision @ (x - position) < len(position) for x, _, _ in known):
            return None
        if known and height + 10 * gain < known[0][1] - _HOPELESS:
            return None
        if gain < 0.02:
            break
    return position, float(height), np.linalg.inv(precision)
