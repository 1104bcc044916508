"""A wide search for the modes of a density on the unit cube.

The likelihood of a delay model has several modes along the delay, and a broad plateau where there
is no feedback at all. So the delay's range is cut into bands. In each, differential evolution from
the best prior draws finds the basin, and lmfit then maximises within it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import lmfit
import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit._threads import map_threads
from fitkit.density._joint import Joint
from fitkit.density._marginal import Marginal
from fitkit.density._problem import Problem
from fitkit.models._space import Space
from fitkit.optimize._curvature import (
    Density,
    curvature,
    sharpness,
    value_and_gradient,
    value_and_rough_gradient,
)
from fitkit.optimize._joint_search import joint_peaks, quadratics_at
from fitkit.runtime._progress import Progress

_BANDS_WITH_MEASURED_DELAY = 2
_CONTENDING = 10.0  # in log density
_IMPOSSIBLE = 1e100
_NEAR = 1e-3  # of the cube
_ROUGH = 1e-8  # a climb to this tolerance, or a looser one, needs no exact gradient


@dataclass(frozen=True)
class Mode:
    """A local maximum, and the normal distribution that approximates the density around it."""

    position: Array
    log_density: float
    covariance: Array

    @property
    def log_mass(self) -> float:
        return self.log_density + 0.5 * float(np.linalg.slogdet(self.covariance)[1])


def find_modes(
    problem: Problem, density: Density, seed: int, progress: Progress, known: Sequence[Mode] = ()
) -> list[Mode]:
    """The distinct modes found, highest first.

    Where some are `known` from another search, a band is given up early if it leads to one of
    those, or falls far short of them.
    """
    if isinstance(problem, Joint):
        whole = problem.whole if isinstance(problem, Marginal) else problem
        starts = [
            x.position[: len(problem.space.names)] for x in joint_modes(whole, seed, progress)
        ]
        peaks = map_threads(partial(maximise_locally, density), starts)
        return refine_modes(density, distinct_modes(density, peaks))
    effort, measured = problem.effort, problem.traits.scores == "measurements"
    count = _BANDS_WITH_MEASURED_DELAY if measured else effort.bands
    progress.begin("Searching", count + 1)
    space, random = problem.space, generator(seed, "search")
    draws = space.draw(effort.prior_draws, random)
    log_densities = np.concatenate(map_threads(density, np.split(draws, 16)))
    given = _given_start(space, density, draws[np.argsort(-log_densities)[:64]])
    if not (given or known or np.isfinite(log_densities).any()):
        raise SolverError(
            f"The {problem.likelihood.name} likelihood is zero or fails for every set drawn from "
            "the priors. Check the equations and any fixed values, or give priors nearer the "
            "data."
        )
    progress.advance()
    delays = [
        axis
        for axis, name in enumerate(space.names)
        if space.parameters[name].name in space.delay_parameters
    ]
    bands = np.array_split(np.argsort(draws[:, delays[0] if delays else 0]), count)

    def give_up(intermediate_result: OptimizeResult) -> bool:
        best, log_density = intermediate_result.x, -intermediate_result.fun
        return 3 * intermediate_result.nit >= effort.generations and (
            log_density < known[0].log_density - _CONTENDING or any(_within(x, best) for x in known)
        )

    def search_band(task: tuple[Array, np.random.Generator]) -> Array:
        rows, stream = task
        band = draws[rows], log_densities[rows]
        start = _evolve(density, *band, stream, effort.generations, stop=give_up if known else None)
        progress.advance()
        return start

    tasks = [
        task
        for task in zip(bands, random.spawn(count), strict=True)
        if np.isfinite(log_densities[task[0]]).any()
    ]
    basins = np.reshape([*map_threads(search_band, tasks), *given], (-1, len(space.names)))
    found = density(basins)
    others = list(basins[np.argsort(-found, kind="stable")])
    if known:
        others = others[: max(2, (found > known[0].log_density - _CONTENDING).sum())]
        others = [x for x in (*others, *given) if not any(_within(mode, x) for mode in known)]
    else:
        known = distinct_modes(density, [maximise_locally(density, others.pop(0))])
    peaks = map_threads(partial(maximise_locally, density, known=known), others)
    return distinct_modes(density, peaks, known)


def _given_start(space: Space, density: Density, draws: Array) -> list[Array]:
    """The user's start, if there is one that can be scored. The best of the draws completes it."""
    starts = np.array([x.start for x in space.priors.values()], float)
    if np.isnan(starts).all():
        return []
    ends = np.array([(x.low, x.high) for x in space.priors.values()]).T
    points = np.where(np.isnan(starts), draws, space.positions(starts.clip(*ends)).clip(0, 1))
    found = density(points)
    return [points[found.argmax()]] if np.isfinite(found).any() else []


def joint_modes(problem: Joint, seed: int, progress: Progress) -> list[Mode]:
    """Those of the posterior, with any spread among cultures held at a moderate value."""

    def search(part: Problem) -> list[Array]:
        return [mode.position for mode in find_modes(part, part.log_posterior, seed, progress)]

    return [Mode(*peak) for peak in joint_peaks(problem, search, seed)]


def marginal_modes(problem: Joint, seed: int, progress: Progress) -> tuple[Marginal, list[Mode]]:
    """The problem with its random values integrated out, and the maxima of that likelihood.

    The quadrature is centred again on the maximum that is first found.
    """
    starts = [mode.position for mode in joint_modes(problem, seed, progress)]
    marginal = Marginal(problem, quadratics_at(problem, starts[0]))
    peaks = [maximise_locally(marginal.log_likelihood, x[: problem.layout.common]) for x in starts]
    best = marginal.completed(max(peaks, key=lambda peak: peak[1])[0][None])[0]
    marginal = Marginal(problem, quadratics_at(problem, best))
    density = marginal.log_likelihood
    return marginal, distinct_modes(density, [maximise_locally(density, x) for x, _ in peaks])


def refine_modes(density: Density, modes: list[Mode]) -> list[Mode]:
    """Maximise again from the modes that could yet be the best, since a ridge stalls the search."""

    def finish(mode: Mode) -> tuple[Array, float]:
        position, log_density = mode.position, mode.log_density
        for _ in range(10 if log_density > modes[0].log_density - _CONTENDING else 0):
            before, (position, log_density) = (
                log_density,
                maximise_locally(density, position, tolerance=1e-14),
            )
            if log_density < before + 1e-3:
                break
        if log_density > modes[0].log_density - _CONTENDING and at_boundary(density, position):
            return maximise_at_boundary(density, position)
        return position, log_density

    return distinct_modes(density, map_threads(finish, modes))


def at_boundary(density: Density, position: Array) -> bool:
    """Whether the density is zero here or close by, as where an equilibrium is lost."""
    offsets = _NEAR * np.vstack([np.eye(len(position)), -np.eye(len(position))])
    return not np.isfinite(density(np.vstack([position, position + offsets]).clip(0, 1))).all()


def maximise_at_boundary(density: Density, start: Array) -> tuple[Array, float]:
    """A maximum on the edge of the density's support, where a gradient method stalls."""
    random = np.random.default_rng(0)
    sizes = np.geomspace(_NEAR, 0.1, 64)[:, None]
    points = np.vstack([start, start + sizes * random.normal(size=(64, len(start)))]).clip(0, 1)
    if not np.isfinite(log_densities := density(points)).any():
        return start, -np.inf
    top = _evolve(density, points, log_densities, random, 60 * len(start), (0, 1))
    return top, float(density(top[None])[0])


def distinct_modes(
    density: Density, peaks: list[tuple[Array, float]], known: Sequence[Mode] = ()
) -> list[Mode]:
    """Those among the peaks and the modes that are `known` already, highest first."""
    found = [(x.position, x.log_density, x) for x in known] + [(*x, None) for x in peaks]
    modes: list[Mode] = []
    for position, log_density, ready in sorted(found, key=lambda peak: -peak[1]):
        if not any(_within(mode, position) for mode in modes):
            modes.append(ready or Mode(position, log_density, _covariance(density, position)))
    return modes


def _evolve(
    density: Density,
    draws: Array,
    log_densities: Array,
    random: np.random.Generator,
    generations: int,
    ends: tuple[float, float] | None = None,
    stop: Callable[..., bool] | None = None,
) -> Array:
    """The best point that evolution finds between these `ends`, or in the box of the draws."""
    size = max(16, 3 * draws.shape[1])
    return differential_evolution(
        lambda positions: np.minimum(-density(positions.T), _IMPOSSIBLE),
        [ends or (column.min(), column.max()) for column in draws.T],
        strategy="randtobest1bin",
        init=draws[np.argsort(-log_densities)[:size]],
        maxiter=generations,
        recombination=0.9,
        tol=0,
        callback=stop,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=random,
    ).x


def maximise_locally(
    density: Density, start: Array, tolerance: float = _ROUGH, known: Sequence[Mode] = ()
) -> tuple[Array, float]:
    """The local maximum that `start` leads to. It is never lower than the start.

    The climb ends early if it comes just under the top of a mode that is `known`.
    """
    top, top_density = start, float(density(start[None])[0])
    if not np.isfinite(top_density):
        return start, -np.inf
    # A finite penalty lets the line search back away from an impossible point.
    penalty = -top_density + 1000 + abs(top_density)
    # The optimiser's first step has length one, which should be a small part of the cube.
    # Far from the top, it also gains by axes along which the density bends alike.
    stretch, gradient = np.full(len(start), 20.0), value_and_gradient
    if tolerance >= _ROUGH:
        stretch = np.sqrt(100 + sharpness(density, start).clip(max=1e8))
        gradient = value_and_rough_gradient

    @lru_cache(maxsize=1)
    def probe(*point: float) -> tuple[float, Array]:
        """The cost and its slope, which the optimiser asks for in turn, from one batch."""
        nonlocal top, top_density
        position = np.array(point) / stretch
        log_density, slope = gradient(density, position)
        if log_density > top_density:
            top, top_density = position, log_density
            if any(0 < x.log_density - log_density < 2 and _within(x, position) for x in known):
                slope = np.zeros_like(slope)
        return min(-log_density, penalty), -slope / stretch

    # The bounds go straight to L-BFGS-B, since lmfit's own transformation sticks at a bound.
    params = lmfit.create_params(**{f"x{i}": value for i, value in enumerate(start * stretch)})
    lmfit.minimize(
        lambda params: probe(*params.valuesdict().values())[0],
        params,
        method="lbfgsb",
        jac=lambda params: probe(*params.valuesdict().values())[1],
        bounds=[(0, end) for end in stretch],
        options={"maxiter": 80, "maxls": 12, "ftol": tolerance, "maxcor": 20},
        calc_covar=False,
    )
    return top, top_density


def _within(mode: Mode, position: Array) -> bool:
    offset = position - mode.position
    return bool(offset @ np.linalg.solve(mode.covariance, offset) < 4)


def _covariance(density: Density, position: Array) -> Array:
    """From the curvature, but in no direction wider than the cube, whose variance is 1/12."""
    precisions, axes = np.linalg.eigh(np.nan_to_num(curvature(density, position, drop=0.5)))
    return (axes / (precisions.clip(0, 1e13) + 12)) @ axes.T
