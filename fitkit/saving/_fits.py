"""Problems, fits and posteriors in a record. A problem is set up again from what it was given."""

from collections.abc import Sequence
from typing import Any

import lmfit
import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit.data._series import Series
from fitkit.equations._system import System
from fitkit.inference._cloud import Cloud
from fitkit.inference._ensembles import Chains, Rule
from fitkit.inference._fit import AnyNames, Fit, bounded
from fitkit.inference._joint import Joint
from fitkit.inference._posterior import Posterior
from fitkit.inference._problem import Problem
from fitkit.inference._search import Mode
from fitkit.inference._surface import Surface
from fitkit.likelihoods._choose import Choice, bind
from fitkit.likelihoods._interface import Likelihood
from fitkit.likelihoods._measurements import Summaries
from fitkit.likelihoods._noisy import Noisy
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._particle import Particle
from fitkit.likelihoods._synthetic import Synthetic
from fitkit.models._priors import Prior, Space
from fitkit.models._simulator import OwnSystem
from fitkit.saving._inputs import lost_function, named, require
from fitkit.saving._record import Kind, instance_of

_SURFACE = ("_centre", "_noises", "_typical", "_whiten", "_slopes", "scatter", "reach")


class Lost(Observed):
    """What is left of a likelihood that called a Python function: its data and its settings."""

    def __init__(self, system: System, series: Series, name: str, settings: dict[str, Any]) -> None:
        super().__init__(system, series)
        self.name, self._settings, self.needs = name, settings, self.parameters(noisy=True)

    def settings(self) -> dict[str, Any]:
        return self._settings

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        lost_function()


def _problem_parts(problem: Problem) -> dict[str, Any]:
    counts = {name: getattr(problem, name) for name in ("evaluations", "failures", "version")}
    if isinstance(problem, Joint):
        return counts | {
            "cultures": {x.name: x.problem for x in problem.members},
            "shared": problem.shared,
        }
    likelihood = problem.likelihood
    return counts | {
        "system": problem.system,
        "data": likelihood.data,
        "priors": dict(problem.space.priors),
        "fixed": dict(problem.space.fixed),
        "score_from": problem.score_from,
        "likelihood": likelihood.name,
        "settings": likelihood.settings(),
        "choice": _choice(likelihood),
        "notes": list(likelihood.notes),
        "effort_given": isinstance(likelihood, Noisy) and likelihood.effort_given,
        "shares": likelihood._shares if isinstance(likelihood, Particle) else None,
    }


def _choice(likelihood: Likelihood) -> dict[str, Any] | None:
    """The arguments that bind it again, or None if one of them is a Python function."""
    settings = likelihood.settings()
    choice = {key: settings.get(key) for key in ("step", "particles", "simulations", "hypothesis")}
    if likelihood.system.time_step:
        choice["step"] = None
    if isinstance(likelihood, Summaries):
        choice["min_coherence"] = likelihood.min_coherence
    if isinstance(likelihood, Noisy):
        choice["seed"] = likelihood.seed
    if isinstance(likelihood, Synthetic) and (wanted := likelihood.wanted) is not None:
        choice["statistics"] = (
            [wanted] if isinstance(wanted, str) or callable(wanted) else [*wanted]
        )
    own = isinstance(likelihood, Lost) or isinstance(likelihood.system, OwnSystem)
    return None if own or any(map(callable, choice.get("statistics") or ())) else choice


def _problem(evaluations: int, failures: int, version: str, **parts: Any) -> Problem:
    problem = Joint(parts["cultures"], parts["shared"]) if "cultures" in parts else _single(**parts)
    problem.evaluations, problem.failures, problem.version = evaluations, failures, version
    return problem


def _single(
    system: System,
    data: Any,
    priors: dict[str, Prior],
    fixed: dict[str, float],
    score_from: float | None,
    likelihood: str,
    settings: dict[str, Any],
    choice: dict[str, Any] | None,
    notes: Sequence[str],
    effort_given: bool,
    shares: Array | None,
) -> Problem:
    bound: Likelihood
    if choice is None:
        bound = Lost(system, data, likelihood, settings)
    else:
        bound = bind(Choice(likelihood, **choice), system, data, named=[*priors, *fixed])
    bound.notes = notes
    if isinstance(bound, Noisy):
        bound.effort_given = effort_given
    if isinstance(bound, Particle):
        assert shares is not None
        require(shares.shape == bound.times.shape and (shares > 0).all(), "it has no particles")
        bound._shares = shares.clip(max=100)
    if isinstance(bound, Synthetic):
        bound.target(score_from)
    space = Space(system, bound.needs, bound.scales, priors, fixed)
    require(space.names == list(priors), "its priors are not those of its model")
    return Problem(bound, space, score_from)


def _check_positions(problem: Problem, *parts: Array) -> None:
    for positions in parts:
        inside = (np.abs(positions - 0.5) <= 0.5 + 1e-6).all()
        require(
            inside and positions.shape[-1] == len(problem.space.names), "a draw is out of range"
        )


def _chains(rule: Sequence[Any], **parts: Any) -> Chains:
    return Chains(rule=Rule(*rule), **parts)


def _chains_parts(chains: Chains) -> dict[str, Any]:
    parts = named("positions", "r_hat", "effective_size", "steps", "acceptance")(chains)
    return {**parts, "rule": list(chains.rule)}


def _cloud_parts(cloud: Cloud) -> dict[str, Any]:
    parts = named("problem", "noise", "draws", "proposal", "broad", "leaders")(cloud)
    return {**parts, "surface": cloud.surface and named(*_SURFACE)(cloud.surface)}


def _cloud(problem: Problem, surface: dict[str, Any] | None, **parts: Any) -> Cloud:
    fitted = None
    if surface:
        fitted = Surface.__new__(Surface)
        vars(fitted).update({name: surface[name.lstrip("_")] for name in _SURFACE})
        fitted._space = problem.space
        fitted._guide = problem.kalman() if isinstance(problem.likelihood, Particle) else None
    return Cloud(problem, surface=fitted, **parts)


def _posterior(
    problem: Problem,
    chains: Chains,
    modes: list[Mode],
    cloud: Cloud | None,
    partial: bool,
    converged: bool,
    warnings: tuple[str, ...],
    seed: int,
) -> Posterior:
    _check_positions(problem, chains.positions, *(mode.position for mode in modes))
    space = problem.space
    draws = pd.DataFrame(space.values(chains.flat), columns=space.names)
    stated = dict(space.describe()), dict(space.fixed), problem.score_from, warnings, seed
    return Posterior(draws, converged, *stated, problem, chains, modes, cloud, partial)


def _params_parts(params: lmfit.Parameters) -> dict[str, Any]:
    row = named("value", "min", "max", "vary", "stderr", "correl")
    return {"rows": {name: row(item) for name, item in params.items()}}


def _params(rows: dict[str, dict[str, Any]]) -> lmfit.Parameters:
    params = AnyNames()
    for name, row in rows.items():
        params[name] = item = bounded(name, float(row["value"]), row["min"], row["max"])
        item.vary, item.stderr, item.correl = bool(row["vary"]), row["stderr"], row["correl"]
    return params


def _fit(problem: Problem, modes: list[Mode], cloud: Cloud | None, **parts: Any) -> Fit:
    _check_positions(problem, *(mode.position for mode in modes))
    return Fit(**parts, score_from=problem.score_from, _problem=problem, _modes=modes, _cloud=cloud)


_SHARED = ("_problem", "_modes", "_cloud", "warnings", "seed")
FITS = [
    Kind("problem", instance_of(Problem), _problem_parts, _problem),
    Kind("chains", instance_of(Chains), _chains_parts, _chains),
    Kind("cloud", instance_of(Cloud), _cloud_parts, _cloud),
    Kind("parameters", instance_of(lmfit.Parameters), _params_parts, _params),
    Kind("fit", instance_of(Fit), named(*_SHARED, "params", "log_likelihood", "aic"), _fit),
    Kind(
        "posterior",
        instance_of(Posterior),
        named(*_SHARED, "_chains", "_partial", "converged"),
        _posterior,
    ),
]
