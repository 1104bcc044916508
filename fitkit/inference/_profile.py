"""Profile likelihood intervals.

A parameter is moved away from its estimate in steps, and the others are refitted at each. Its 95%
interval is where the greatest log-likelihood stays within 1.92 of the best.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._errors import SettingError, choices
from fitkit._format import listing, number
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._threads import map_threads
from fitkit._warnings import CodedWarning, warn_of
from fitkit.density._problem import problem_of
from fitkit.density._set_up import Data, set_up
from fitkit.inference._fit import Fit, fit_from, fit_problem
from fitkit.inference._profile_of_quantity import QuantityAxis
from fitkit.inference._quantities import EDGE, quantities_at, values_and_slopes
from fitkit.likelihoods._interface import Choice
from fitkit.models._catalogue import Fittable, as_system
from fitkit.models._priors import Prior
from fitkit.models._space import Space
from fitkit.optimize._curvature import Density
from fitkit.optimize._search import Mode, at_boundary, maximise_at_boundary, maximise_locally
from fitkit.runtime._checkpoint import Checkpoint, checkpointed
from fitkit.runtime._progress import Progress

DROP = 1.9207  # half the 95% point of chi-square with one degree of freedom
_LAST_DROP = 3.5
_STRIDE = 0.5  # in standard deviations, as the profile itself shows them


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Result):
    """Profile likelihood intervals, which unlike standard errors may be lopsided or open.

    Attributes
    ----------
    table : DataFrame
        A row for each parameter: its `estimate`, the `lower` and `upper` ends of its 95% interval,
        and whether it is `identified`. An end that the data do not set within the prior's range is
        infinite, and the parameter is then not identified. Nor is it if an end comes from another
        parameter's reaching the end of its own range.
    curves : dict
        For each parameter, a DataFrame of each `value` tried and the `log_likelihood` there.
    fit : Fit
        The best fit.
    warnings : tuple of str
    """

    table: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    fit: Fit
    warnings: tuple[CodedWarning, ...]

    def _content(self) -> Mapping[str, Any]:
        curves = {name: curve.to_dict(orient="list") for name, curve in self.curves.items()}
        return self._public_fields() | {"curves": curves}


@checkpointed
@repeatable("fk.profile_likelihood")
def profile_likelihood(
    model: Fittable,
    series: Data,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = 1,
    *,
    parameters: Collection[str] | None = None,
    likelihood: str | None = None,
    score_from: float | None = None,
    history: float | Mapping[str, float] | None = None,
    step: float | None = None,
    hypothesis: str | None = None,
    particles: int | None = None,
    statistics: Any = None,
    simulations: int | None = None,
    shared: Collection[str] | None = None,
    checkpoint: Checkpoint = True,
    progress: bool = True,
) -> Profile:
    """Fit, and find the 95% profile likelihood interval of these `parameters`, by default all.

    They may also name a derived quantity, or "period", "equilibrium", "damping_rate" or
    "coherence_number". The other arguments are those of `fit`.
    """
    choice = Choice(
        likelihood,
        step,
        particles,
        statistics,
        simulations,
        hypothesis,
        resolve_seed(seed),
        call="profile_likelihood",
        history=history,
    )
    with Progress(progress) as bar:
        problem = set_up(as_system(model), series, priors, fixed, choice, score_from, shared)
        free = problem.space.names
        names = [parameters] if isinstance(parameters, str) else list(parameters or free)
        if unknown := [name for name in names if name not in free]:
            known = [*free, *quantities_at(problem, problem.space.draw(64, generator(0, "probe")))]
            for name in (x for x in unknown if x not in known):
                raise SettingError(f"{name!r} is not a free parameter. {choices(name, known)}")
        found = _profile(fit_problem(problem, choice.seed, bar), names, bar)
    warn_of(found.warnings, except_for=problem.notes)
    return found


class _Traced(NamedTuple):
    """The points of one profile, in order of their `places` on the axis that `scale` describes."""

    points: Array
    log_densities: Array
    places: Array
    scale: Prior


def _trace(fit: Fit, name: str, density: Density) -> _Traced:
    problem, modes, _ = internals(fit)
    space, most = problem.space, problem.effort.profile_points
    if name in space.names:
        points, log_densities = _curve(density, modes, space.names.index(name), most)
        places = points[:, space.names.index(name)]
        return _Traced(points, log_densities, places, space.priors[name])
    axis = QuantityAxis(problem, name, density, modes[0])
    points = _curve(axis.penalised, axis.extended(modes), len(space.names), most)[0][:, :-1]
    points = points[np.isfinite(axis.places(points) + density(points))]
    points = points[np.argsort(axis.places(points))]
    return _Traced(points, density(points), axis.places(points), axis.scale)


def _profile(fit: Fit, names: list[str], progress: Progress) -> Profile:
    density, space = _smooth(fit), problem_of(fit).space
    importance = internals(fit).importance
    for _ in range(3):
        progress.begin("Profiling", len(names))

        def trace(name: str, start: Fit = fit) -> _Traced:
            curve = _trace(start, name, density)
            progress.advance()
            return curve

        traced = map_threads(trace, names)
        points = np.vstack([x.points for x in traced])
        log_densities = np.concatenate([x.log_densities for x in traced])
        if importance or log_densities.max() < fit.log_likelihood + 0.01:
            break
        fit = fit_from(fit, points[log_densities.argmax()])  # the search had stopped short
    rows, curves, cautions = {}, {}, []
    for name, (points, own, places, prior) in zip(names, traced, strict=True):
        drops = log_densities.max() - own
        ends = _crossings(places, drops)
        if importance and importance.surrogate:  # beyond its reach, the surrogate falls by decree
            outside = _first_outside(drops).clip(0, len(points) - 1)
            far = importance.surrogate.distance(points[outside]) > 1.05 * importance.surrogate.reach
            ends = np.where(far, [-np.inf, np.inf], ends)
        lower, upper = np.where(np.isfinite(ends), prior.value(ends.clip(0, 1)), ends).tolist()
        held = _held_by_others(space, name, points, drops, ends)
        rows[name] = (
            _estimate(fit, name),
            lower,
            upper,
            bool(np.isfinite(ends).all() and not held),
        )
        curves[name] = pd.DataFrame(
            {"value": prior.value(places), "log_likelihood": fit.log_likelihood - drops}
        )
        tried = curves[name]["value"][drops <= DROP]
        cautions += _warnings(name, lower, upper, (tried.min(), tried.max()), drops) + held
    if importance:
        cautions.append(
            CodedWarning(
                "surrogate-profile",
                "The likelihood is noisy, so these are the profiles of a smooth surface fitted "
                "to it.",
            )
        )
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["estimate", "lower", "upper", "identified"]
    )
    kept = [caution for caution in fit.warnings if caution.code != "no-standard-error"]
    return Profile(table, curves, fit, (*cautions, *kept))


def _estimate(fit: Fit, name: str) -> float:
    problem, modes, _ = internals(fit)
    if name in problem.space.names:
        return fit.params[name].value
    return values_and_slopes(problem, modes[0].position)[name][0]


def _smooth(fit: Fit) -> Density:
    importance = internals(fit).importance
    if importance is None:
        return problem_of(fit).log_likelihood
    if importance.surrogate is None:
        raise SettingError(
            f"The {problem_of(fit).likelihood.name} likelihood is noisy, and here too far from one "
            "smooth peak to be profiled. Use sample for its intervals, or fix some parameters."
        )
    return importance.surrogate.within_reach


def _curve(density: Density, modes: list[Mode], axis: int, most: int) -> tuple[Array, Array]:
    """Positions and heights along one axis, walking out from each mode that may be in range."""
    starts = np.array([mode.position for mode in modes])
    peaks = density(starts)
    found: list[tuple[Array, float]] = []
    for mode, peak in zip(modes, peaks, strict=True):
        if peak > peaks[0] - DROP:
            found += [(mode.position, peak)]
            for sign in (-1, 1):
                found += _walk(density, mode, axis, sign, starts[:3], peaks[0], most)
    found.sort(key=lambda item: item[0][axis])
    points, log_densities = np.array([x for x, _ in found]), np.array([y for _, y in found])
    # Where two walks overlap, the profile is the higher of them.
    dips = np.zeros(len(log_densities), bool)
    for _ in range(5 if (peaks > peaks[0] - DROP).sum() > 1 else 0):
        rows = np.flatnonzero(~dips)
        low = log_densities[rows[1:-1]] < np.minimum(
            log_densities[rows[:-2]], log_densities[rows[2:]]
        )
        dips[rows[1:-1][low & (log_densities[rows[1:-1]] > peaks[0] - DROP)]] = True
    return points[~dips], log_densities[~dips]


def _walk(
    density: Density, mode: Mode, axis: int, sign: int, others: Array, top: float, most: int
) -> list[tuple[Array, float]]:
    stride = sign * min(_STRIDE * np.sqrt(mode.covariance[axis, axis]), 0.05)
    position, slope, score = mode.position, mode.covariance[axis] / mode.covariance[axis, axis], 0.0
    found: list[tuple[Array, float]] = []
    for _ in range(most):
        value = float(np.clip(position[axis] + stride, 0, 1))
        if value == position[axis]:
            break
        guesses = np.array([position + slope * (value - position[axis]), position]).clip(0, 1)
        guesses[:, axis] = value
        new, log_density = _best_at(density, guesses[density(guesses).argmax()], axis, value)
        if (
            top - log_density > DROP >= score**2 / 2
        ):  # an end must not be set by an optimiser that stalled
            tries = [_best_at(density, start, axis, value) for start in (new, *others)]
            new, log_density = max(tries, key=lambda peak: peak[1])
        reached = np.sqrt(2 * max(top - log_density, 0))
        if found and reached - score > 3 * _STRIDE and abs(stride) > 1e-6:
            stride /= 3
            continue
        if not np.isfinite(log_density) and abs(stride) > 1e-6:
            stride /= 3
            continue
        found.append((new, max(log_density, top - 1e3)))
        if top - log_density > _LAST_DROP:
            break
        slope = (new - position) / (value - position[axis])
        stride = sign * min(
            abs(stride) * np.clip(_STRIDE / (abs(reached - score) + 1e-9), 0.5, 2), 0.1
        )
        position, score = new, reached
    return found


def _best_at(density: Density, start: Array, axis: int, value: float) -> tuple[Array, float]:
    rest = np.delete(start, axis)

    def held(points: Array) -> Array:
        return density(np.insert(points, axis, value, axis=1))

    best, log_density = (
        maximise_locally(held, rest, 1e-10) if len(rest) else (rest, float(held(rest[None])[0]))
    )
    if len(rest) and at_boundary(held, best):
        best, log_density = maximise_at_boundary(held, best)
    return np.insert(best, axis, value), log_density


def _first_outside(drops: Array) -> Array:
    """The row just below the interval and the row just above it, which may not exist."""
    return np.flatnonzero(drops <= DROP)[[0, -1]] + np.array([-1, 1])


def _crossings(places: Array, drops: Array) -> Array:
    """The outermost places at which the drop passes its limit; infinite where it never does."""
    inside, roots = np.flatnonzero(drops <= DROP), np.sqrt(drops.clip(0))
    ends = np.array([-np.inf, np.inf])
    for side, pair in enumerate(([inside[0], inside[0] - 1], [inside[-1], inside[-1] + 1])):
        if 0 <= pair[1] < len(places):
            ends[side] = np.interp(np.sqrt(DROP), roots[pair], places[pair])
    return ends


def _held_by_others(
    space: Space, profiled: str, points: Array, drops: Array, ends: Array
) -> list[CodedWarning]:
    """An end is not the data's doing if another parameter has run out of range there.

    A noise that has fallen to nothing could go no further anyway.
    """
    last = points[_first_outside(drops)[np.isfinite(ends)]]
    rates = [space.parameters[name].role in ("dynamics", "start") for name in space.names]
    stopped = np.logical_or.reduce((last > 1 - EDGE) | (last < EDGE) & rates, axis=0)
    others = [name for i, name in enumerate(space.names) if stopped[i] and name != profiled]
    if not others:
        return []
    return [
        CodedWarning(
            "not-identified",
            f"The data alone do not identify {profiled}: its interval ends where "
            f"{listing(others)} can go no further. Widen that prior, or fix it from other "
            "knowledge.",
        )
    ]


def _warnings(
    name: str, lower: float, upper: float, tried: tuple[float, float], drops: Array
) -> list[CodedWarning]:
    low, high = map(number, tried)
    if np.isinf(lower) and np.isinf(upper):
        return [
            CodedWarning(
                "not-identified",
                f"The data do not identify {name}: every value tried, from {low} to {high}, fits "
                "about as well. Fix it from other knowledge, and do not report its estimate.",
            )
        ]
    if np.isinf(lower):
        return [
            CodedWarning(
                "not-identified",
                f"The data do not identify {name}: they say only that it is under {number(upper)}. "
                f"Values down to {low} fit about as well.",
            )
        ]
    if np.isinf(upper):
        return [
            CodedWarning(
                "not-identified",
                f"The data do not identify {name}: they say only that it is over {number(lower)}. "
                f"Values up to {high} fit about as well.",
            )
        ]
    if np.ptp(inside := np.flatnonzero(drops <= DROP)) >= len(inside):
        return [
            CodedWarning(
                "rival-mode",
                f"The interval of {name} spans separate peaks, with poorer values between them.",
            )
        ]
    return []
