"""What follows from the parameters, for `summary`: derived quantities, and those of the cycle."""

from collections.abc import Mapping
from typing import Any

import lmfit
import numpy as np
import pandas as pd
from scipy.stats import rankdata

from fitkit._arrays import Array
from fitkit.density._cycle_quantities import cycle_by_name, is_cycle_quantity
from fitkit.density._problem import Problem
from fitkit.inference._uncertainty import covariance_in_cube
from fitkit.samplers._chains import FEWEST_STEPS
from fitkit.samplers._convergence import effective_size, r_hat
from fitkit.samplers._draws import Draws

# Roots are slow to find, so evenly spaced draws stand for the rest: in all, and for each culture.
_MOST_ROOTS, _FEWEST_ROOTS = 8192, 1024
_MOST_UNDEFINED = 0.025  # of the draws, or an interval would be of a chosen part of them
EDGE = 1e-4  # of the cube
_STEP = 1e-5  # of the cube
_ROUNDING = 1e-9


def posterior_summary(draws: Draws) -> pd.DataFrame:
    positions, problem = draws.chains.positions, draws.problem
    chains = {name: x.reshape(positions.shape[:-1]) for name, x in draws.quantities.items()}
    some = _thinned(positions, max(_MOST_ROOTS // len(problem.members), _FEWEST_ROOTS))
    cycle = _varying(cycle_by_name(problem, some.reshape(-1, some.shape[-1])))
    for name, values in cycle.items():
        if np.isnan(values).mean() <= _MOST_UNDEFINED:
            chains[name] = values.reshape(some.shape[:-1])
    columns = ["median", "lower", "upper", "mean", "sd", "r_hat", "effective_size"]
    rows = {name: _row(values) for name, values in chains.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _thinned(positions: Array, count: int) -> Array:
    """About so many, by leaving out steps, and walkers too if few steps would be left."""
    ensembles, steps, walkers, _ = positions.shape
    thin = min(-(-ensembles * steps * walkers // count), max(steps // FEWEST_STEPS, 1))
    some = positions[:, ::thin]
    return some[:, :, : -(-count // (ensembles * some.shape[1]))]


def _row(chains: Array) -> tuple[float, ...]:
    levels = [0.5, 0.025, 0.975]
    if np.isfinite(chains).all():
        moments = chains.mean(), chains.std()
        return *np.quantile(chains, levels), *moments, r_hat(chains), effective_size(chains)
    values = chains[~np.isnan(chains)]
    quantiles = np.quantile(values, levels, method="nearest") if len(values) else [np.nan] * 3
    moments = (values.mean(), values.std()) if np.isfinite(values).all() else (np.inf, np.inf)
    ranks = rankdata(np.where(np.isnan(chains), np.inf, chains)).reshape(chains.shape)
    if not np.ptp(ranks):  # every draw agrees
        return *quantiles, *moments, 1.0, chains.size
    return *quantiles, *moments, r_hat(ranks), effective_size(ranks)


def _varying(found: Mapping[str, Array]) -> dict[str, Array]:
    """Without those that fixed values settle. One that is infinite stays if any other varies."""
    finite = {name: x[np.isfinite(x)] for name, x in found.items()}
    moves = {k: len(x) and np.ptp(x) > _ROUNDING * np.abs(x).max() for k, x in finite.items()}
    return {
        k: x for k, x in found.items() if moves[k] or (any(moves.values()) and np.isinf(x).any())
    }


def quantities_at(problem: Problem, positions: Array) -> dict[str, Array]:
    return problem.derived(positions) | cycle_by_name(problem, positions)


def values_and_slopes(problem: Problem, position: Array) -> dict[str, tuple[float, Array]]:
    """Each quantity that depends on a free parameter, and its gradient in the cube."""
    steps = _STEP * np.eye(len(position))
    above, below = (position + steps).clip(0, 1), (position - steps).clip(0, 1)
    points = np.vstack([position, above, below])
    found = _varying(problem.derived(points)) | _varying(cycle_by_name(problem, points))
    with np.errstate(invalid="ignore"):
        return {
            name: (float(x[0]), np.subtract(*np.split(x[1:], 2)) / np.diag(above - below))
            for name, x in found.items()
            if not np.isnan(x[0])
        }


def fit_summary(problem: Problem, position: Array, params: lmfit.Parameters) -> pd.DataFrame:
    """Errors are by the delta method. A parameter at the end of its range is taken as known, and
    whatever depends on one that is not identified has no error. Only a fit that rings has the
    cycle's rows, and of those only the finite ones.
    """
    rows = {name: (item.value, item.stderr) for name, item in params.items() if item.vary}
    covariance = covariance_in_cube(problem, params)
    lost = (np.diag(covariance) == 0) & (np.abs(position - 0.5) < 0.5 - EDGE)
    found = values_and_slopes(problem, position)
    periods = [x for name, (x, _) in found.items() if name.partition("[")[0] == "period"]
    rings = not periods or np.isfinite(periods).any()
    for name, (value, slopes) in found.items():
        if is_cycle_quantity(problem, name) and not (rings and np.isfinite(value)):
            continue
        error = None
        if np.isfinite(slopes).all() and (np.abs(slopes[lost]) <= 1e-4 * abs(slopes).max()).all():
            error = np.sqrt(max(slopes @ covariance @ slopes, 0.0)) or None
        rows[name] = value, error
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "stderr"], dtype=float)


def summary_content(problem: Problem, summary: pd.DataFrame) -> dict[str, Any]:
    """For JSON, which has no infinity. So `parameters` has only the cycle's finite rows."""
    cycle = np.array([is_cycle_quantity(problem, name) for name in summary.index])
    return {
        "parameters": summary[~(cycle & np.isinf(summary).any(axis=1))],
        "cycle": summary[cycle],
    }
