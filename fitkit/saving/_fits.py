"""Problems, fits and posteriors in a record. A problem is set up again from what it was given."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import lmfit
import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.density._conditional import Quadratic
from fitkit.density._design import Design
from fitkit.density._joint import Joint
from fitkit.density._marginal import Marginal
from fitkit.density._problem import Problem
from fitkit.equations._system import System
from fitkit.inference._fit import AnyNames, Fit, FitInternals, bounded
from fitkit.inference._posterior import Posterior, posterior_of
from fitkit.inference._ties import set_exprs
from fitkit.likelihoods._interface import Choice, Likelihood, Traits
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._registry import bind, traits_of
from fitkit.models._lmfit import Tie, ties_in
from fitkit.models._priors import Prior
from fitkit.models._simulator import OwnSystem
from fitkit.models._space import Space
from fitkit.models._values import as_mapping
from fitkit.optimize._search import Mode
from fitkit.samplers._chains import Chains, Rule
from fitkit.samplers._draws import Draws
from fitkit.samplers._importance import ImportanceSample
from fitkit.samplers._surrogate import Surrogate
from fitkit.saving._codec import Kind, instance_of, schema
from fitkit.saving._inputs import lost_function, named, require

_SURROGATE = ("centre", "noises", "typical", "whiten", "slopes", "scatter", "reach")


class Lost(Observed):
    """What is left of a likelihood that called a Python function: its data and its settings."""

    def __init__(self, system: System, series: Series, name: str, settings: dict[str, Any]) -> None:
        super().__init__(system, series)
        self.name, self._settings = name, settings
        self.traits = Traits(traits_of(name).method, "nothing")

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
            "design": problem.design,
            "quadratics": [list(x) for x in problem.quadratics]
            if isinstance(problem, Marginal)
            else None,
        }
    likelihood = problem.likelihood
    return counts | {
        "system": problem.system,
        "data": likelihood.data,
        "priors": problem.space.priors | problem.space.ties,
        "fixed": dict(problem.space.fixed),
        "score_from": problem.score_from,
        "likelihood": likelihood.name,
        "settings": likelihood.settings(),
        "choice": _choice(likelihood),
        "notes": list(likelihood.notes),
        "tuning": likelihood.tuning(),
    }


def _problem(evaluations: int, failures: int, version: str, **parts: Any) -> Problem:
    problem = _joint(**parts) if "cultures" in parts else _single(**parts)
    problem.evaluations, problem.failures, problem.version = evaluations, failures, version
    return problem


def _joint(
    cultures: dict[str, Problem],
    shared: list[str],
    design: Design | None = None,  # format 1 has neither
    quadratics: list[list[Array]] | None = None,
) -> Joint:
    joint = Joint(cultures, shared, design)
    return Marginal(joint, [Quadratic(*x) for x in quadratics]) if quadratics else joint


def _single(
    system: System,
    data: Any,
    priors: dict[str, Prior | Tie],
    fixed: dict[str, float],
    score_from: float | None,
    likelihood: str,
    settings: dict[str, Any],
    choice: dict[str, Any] | None,
    notes: Sequence[CodedWarning],
    tuning: dict[str, Any],
) -> Problem:
    bound: Likelihood
    if choice is None:
        bound = Lost(system, data, likelihood, settings)
    else:
        bound = bind(Choice(likelihood, **choice), system, data, named=[*priors, *fixed])
        bound.restore(tuning, score_from)
    bound.notes = notes
    space = Space(bound.system, bound.needs, bound.scales, priors, fixed)
    require(
        space.names == [x for x in priors if x not in space.ties],
        "its priors are not those of its model",
    )
    return Problem(bound, space, score_from)


def _choice(likelihood: Likelihood) -> dict[str, Any] | None:
    """The arguments that bind it again, or None if one of them is a Python function."""
    choice = likelihood.chosen()
    own = likelihood.traits.scores == "nothing" or isinstance(likelihood.system, OwnSystem)
    return None if own or any(map(callable, choice.get("statistics") or ())) else choice


def _natural(space: Space, positions: Array, values: Array) -> dict[str, Array]:
    """Points are saved in natural units, which no change in the cube can spoil. The `rounding`
    that separates them from their positions lets a loaded chain go on exactly as it would have.
    """
    values = values.reshape(positions.shape)
    return {"values": values, "rounding": positions - space.positions(values)}


def _positions(space: Space, values: Array, rounding: Array) -> Array:
    require(values.shape[-1] == len(space.names), "a draw is out of range")
    positions = space.positions(values) + rounding.clip(-1e-9, 1e-9)
    require((np.abs(positions - 0.5) <= 0.5 + 1e-6).all(), "a draw is out of range")
    return positions


def _modes_parts(space: Space, modes: list[Mode]) -> list[dict[str, Any]]:
    return [
        _natural(space, x.position, space.values(x.position))
        | named("log_density", "covariance")(x)
        for x in modes
    ]


def _modes(space: Space, modes: list[dict[str, Any]]) -> list[Mode]:
    return [
        Mode(_positions(space, x["values"], x["rounding"]), x["log_density"], x["covariance"])
        for x in modes
    ]


def _importance_parts(sample: ImportanceSample) -> dict[str, Any]:
    """The sampler's working state, in the cube. It guides proposals, and is in no result."""
    parts = named("problem", "noise", "draws", "proposal", "broad")(sample)
    surrogate = sample.surrogate and named(*_SURROGATE)(sample.surrogate)
    return parts | {"leaders": sample.best_positions, "surface": surrogate}


def _importance(
    problem: Problem, surface: dict[str, Any] | None, leaders: Array, **parts: Any
) -> ImportanceSample:
    fitted = None
    if surface:
        fitted = Surrogate.__new__(Surrogate)
        vars(fitted).update({name: surface[name] for name in _SURROGATE}, space=problem.space)
        fitted.guide = problem.kalman() if problem.traits.scores == "values" else None
    return ImportanceSample(problem, surrogate=fitted, best_positions=leaders, **parts)


def _posterior_parts(posterior: Posterior) -> dict[str, Any]:
    draws = internals(posterior)
    chains, space = draws.chains, draws.problem.space
    return {
        **named("converged", "adequate", "adequacy", "warnings", "seed")(posterior),
        **named("problem", "importance", "partial")(draws),
        "modes": _modes_parts(space, draws.modes),
        "draws": _natural(space, chains.positions, draws.values),
        "chains": named("r_hat", "effective_size", "steps", "acceptance")(chains)
        | {"rule": list(chains.rule)},
    }


def _posterior(
    problem: Problem,
    draws: dict[str, Array],
    chains: dict[str, Any],
    modes: list[dict[str, Any]],
    importance: ImportanceSample | None,
    partial: bool,
    converged: bool,
    warnings: tuple[CodedWarning, ...],
    seed: int,
    adequate: bool | None = None,  # format 1 has neither
    adequacy: pd.DataFrame | None = None,
) -> Posterior:
    space = problem.space
    chains["rule"] = Rule(*chains["rule"])
    whole = Chains(_positions(space, **draws), **chains)
    values = draws["values"].reshape(whole.flat.shape)
    found = Draws(problem, whole, values, _modes(space, modes), importance, seed, partial)
    return replace(posterior_of(found, converged, warnings), adequate=adequate, adequacy=adequacy)


def _fit_parts(fit: Fit) -> dict[str, Any]:
    problem, modes, importance = internals(fit)
    parts = named("params", "log_likelihood", "aic", "adequate", "adequacy", "warnings", "seed")(
        fit
    )
    return parts | {
        "problem": problem,
        "modes": _modes_parts(problem.space, modes),
        "importance": importance,
    }


def _fit(
    problem: Problem, modes: list[dict[str, Any]], importance: ImportanceSample | None, **parts: Any
) -> Fit:
    own = FitInternals(problem, _modes(problem.space, modes), importance)
    return Fit(**parts, score_from=problem.score_from, _internals=own)


def _params_parts(params: lmfit.Parameters) -> dict[str, Any]:
    row = named("value", "min", "max", "vary", "stderr", "correl", "init_value")
    rows = {name: row(item) for name, item in params.items()}
    ties = ties_in(as_mapping(params, "priors"))
    return {"rows": rows | {name: rows[name] | {"expr": x.expr} for name, x in ties.items()}}


def _params(rows: dict[str, dict[str, Any]]) -> lmfit.Parameters:
    params = AnyNames()
    for name, row in rows.items():
        params[name] = item = bounded(name, float(row["value"]), row["min"], row["max"])
        item.vary, item.stderr, item.correl = bool(row["vary"]), row["stderr"], row["correl"]
        item.init_value = row.get("init_value")
    set_exprs(params, {name: row["expr"] for name, row in rows.items() if "expr" in row})
    return params


FITS = [
    schema("tie", Tie, "expr low high"),
    schema("design", Design, "table levels effects random priors fixed notes"),
    Kind("problem", instance_of(Problem), _problem_parts, _problem),
    Kind("cloud", instance_of(ImportanceSample), _importance_parts, _importance),
    Kind("parameters", instance_of(lmfit.Parameters), _params_parts, _params),
    Kind("fit", instance_of(Fit), _fit_parts, _fit),
    Kind("posterior", instance_of(Posterior), _posterior_parts, _posterior),
]
