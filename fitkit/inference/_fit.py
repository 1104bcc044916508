"""Maximum likelihood.

lmfit takes a scalar objective for a single residual, which makes its own AIC and errors wrong here.
Both are computed from the log-likelihood instead.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import lmfit
import numpy as np
import pandas as pd

from fitkit._arrays import Array, resolve_seed
from fitkit._errors import warn
from fitkit._format import listing
from fitkit._result import Result
from fitkit.data._measurements import Culture
from fitkit.data._series import Series
from fitkit.inference._curvature import curvature
from fitkit.inference._doubts import mode_table, rival_modes, step_moves_fit
from fitkit.inference._problem import Problem, set_up
from fitkit.inference._progress import Progress
from fitkit.inference._search import Mode, find_modes, finish_climbs
from fitkit.models._catalogue import ModelLike

_EDGE = 1e-4  # of the cube
_FLAT = 4.0  # a curvature under this gives an error of half the cube


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The best fit within the ranges of the priors.

    Attributes
    ----------
    params : lmfit.Parameters
        With `stderr` and `correl` from the curvature of the log-likelihood. `stderr` is None for a
        parameter that is fixed, at the end of its range, or not identified.
    log_likelihood : float
    aic : float
        Twice the number of free parameters, less twice the log-likelihood. Compare it only between
        fits with the same likelihood and `score_from`.
    score_from : float or None
        The first time scored.
    warnings : tuple of str
    seed : int
    """

    params: lmfit.Parameters
    log_likelihood: float
    aic: float
    score_from: float | None
    warnings: tuple[str, ...]
    seed: int
    _problem: Problem
    _modes: list[Mode]

    def summary(self) -> pd.DataFrame:
        """A row for each free parameter: its `estimate` and `stderr`."""
        rows = {name: (item.value, item.stderr) for name, item in self.params.items() if item.vary}
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["estimate", "stderr"], dtype=float
        )

    def __repr__(self) -> str:
        name = self._problem.system.name
        head = f"{name}: log-likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}"
        return "\n".join([head, self.summary().to_string(), *self.warnings])

    def _content(self) -> Mapping[str, Any]:
        fields = {
            name: getattr(self, name) for name in ("log_likelihood", "aic", "warnings", "seed")
        }
        return {
            **fields,
            "parameters": self.summary(),
            "modes": mode_table(self._problem, self._modes),
            "failed_evaluations": self._problem.failures,
            **self._problem.describe(),
        }


class _AnyNames(lmfit.Parameters):
    """lmfit refuses names that its constraint language cannot spell, such as `lambda` and `τ`."""

    def __setitem__(self, name: str, parameter: lmfit.Parameter) -> None:
        try:
            super().__setitem__(name, parameter)
        except KeyError:
            dict.__setitem__(self, name, parameter)


def fit(
    model: ModelLike,
    series: Series | Culture,
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    seed: int | None = 1,
    *,
    likelihood: str | None = None,
    score_from: float | None = None,
    step: float | None = None,
    hypothesis: str | None = None,
    progress: bool = True,
) -> Fit:
    """Maximise the likelihood, by a wide search that needs no start values.

    The arguments are those of `sample`. Only the range of a prior matters here, not its shape.
    """
    seed = resolve_seed(seed)
    with Progress(progress) as bar:
        problem = set_up(model, series, priors, fixed, likelihood, score_from, step, hypothesis)
        modes = find_modes(problem, problem.log_likelihood, seed, bar)
    modes = finish_climbs(problem.log_likelihood, modes)
    position, height = modes[0].position, modes[0].height
    covariance, doubts = _covariance(problem, position)
    doubts += rival_modes(problem, modes)
    doubts += step_moves_fit(problem, position, np.sqrt(np.diag(covariance)))
    for doubt in doubts:
        warn(doubt)
    params, aic = _parameters(problem, position, covariance), 2 * len(position) - 2 * height
    return Fit(
        params,
        height,
        aic,
        problem.score_from,
        (*doubts, *problem.likelihood.notes),
        seed,
        problem,
        modes,
    )


def _covariance(problem: Problem, position: Array) -> tuple[Array, list[str]]:
    """The inverse curvature in the cube, with NaN for the parameters that it says nothing of."""
    names = np.array(problem.space.names)
    at_edge = (position < _EDGE) | (position > 1 - _EDGE)
    inside = np.flatnonzero(~at_edge)
    covariance = np.full((len(names), len(names)), np.nan)

    def density(points: Array) -> Array:
        whole = np.tile(position, (len(points), 1))
        whole[:, inside] = points
        return problem.log_likelihood(whole)

    if (
        len(inside)
        and np.isfinite(matrix := curvature(density, position[inside], drop=0.005)).all()
    ):
        precisions, axes = np.linalg.eigh(matrix)
        # Finite differences leave a flat direction with a trace of the steep ones' curvature.
        flat = precisions < np.maximum(_FLAT, 1e-4 * np.abs(np.diag(matrix)) @ axes**2)
        block = (axes[:, ~flat] / precisions[~flat]) @ axes[:, ~flat].T
        lost = (axes[:, flat] ** 2).sum(axis=1) / _FLAT > np.diag(block)
        block[lost], block[:, lost] = np.nan, np.nan
        covariance[np.ix_(inside, inside)] = block
    doubts = []
    if at_edge.any():
        doubts.append(
            f"The best fit has {listing(names[at_edge])} at the end of the range allowed, with no "
            "standard error; the other errors take that value as known. Widen the prior, or use "
            "sample."
        )
    if (lost := np.isnan(np.diag(covariance)) & ~at_edge).any():
        doubts.append(
            f"There is no standard error for {listing(names[lost])}: the likelihood is flat or not "
            "smooth there, so the data may not identify a value. Others may be tied to it, with "
            "errors that are too small. Fix one, or use sample."
        )
    return covariance, doubts


def _parameters(problem: Problem, position: Array, covariance: Array) -> lmfit.Parameters:
    space, params = problem.space, _AnyNames()
    values, errors = space.values(position[None])[0], np.sqrt(np.diag(covariance))
    for i, (name, prior) in enumerate(space.priors.items()):
        params[name] = item = lmfit.Parameter(name, float(values[i]), min=prior.low, max=prior.high)
        if not np.isnan(errors[i]):
            item.stderr = float(errors[i] * prior.slope(values[i]))
            pairs = zip(space.names, (covariance[i] / errors[i] / errors).tolist(), strict=True)
            item.correl = {other: r for other, r in pairs if other != name and not np.isnan(r)}
    for name, value in space.fixed.items():
        params[name] = lmfit.Parameter(name, value, vary=False)
    return params
