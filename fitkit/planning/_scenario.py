"""What a plan takes to be true: from a fit, from a fit's JSON, or from parameter values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._errors import ModelError, SettingError, choices
from fitkit._format import listing, number
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed
from fitkit.data._series import Series, SeriesInternals, revised
from fitkit.density._problem import problem_of
from fitkit.dynamics._stability import (
    MIN_COHERENCE,
    check_min_coherence,
    require_constant_conditions,
)
from fitkit.equations._system import System
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.likelihoods._observed import Observed
from fitkit.likelihoods._registry import traits_of
from fitkit.models._catalogue import ModelLike, as_model, names, system_of
from fitkit.models._forcing import ORIGIN, forced, named_parts
from fitkit.models._lmfit import Bounds, Tie, helpers_in
from fitkit.models._model import Model, model_of
from fitkit.models._priors import read_prior
from fitkit.models._values import as_mapping, as_number, check_known, one_set, priors_and_fixed
from fitkit.planning._recording import Recording, Truth
from fitkit.planning._saved_fit import SavedFit, read_json, saved_fit
from fitkit.planning._truths import fitted_truths, seasonal_truths, spread_draws, truth_at
from fitkit.verdict._decide import INCONCLUSIVE
from fitkit.verdict._verdict import Verdict, Verdicts

Source = Fit | Posterior | Verdict | Verdicts | Mapping[str, Any] | str | PathLike[str]

_ONE_POINT = CodedWarning(
    "point-estimate",
    "The plan takes the fit's central values as exact. If their regime is in doubt, so is the "
    "plan: give it the verdict itself, or on the command line the data, to allow for that.",
)


class Given(NamedTuple):
    """The arguments of `plan` that bear on its scenario. None is what was left out."""

    model: ModelLike | None = None
    values: Collection[str] | None = None
    counts: bool | None = None
    priors: Mapping[str, Any] | None = None
    fixed: Mapping[str, float] | None = None
    min_coherence: float | None = None

    def refuse(self, why: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) not in (None, {}):
                raise SettingError(f"{why} Drop {name}.")

    def threshold(self, otherwise: float | None = None) -> float:
        chosen = (self.min_coherence, otherwise, MIN_COHERENCE)
        return check_min_coherence(next(x for x in chosen if x is not None))


@dataclass(frozen=True)
class Scenario:
    """`span` and `spacing` are those of the series that was fitted, if any."""

    recording: Recording
    truths: list[Truth]
    origin: str
    min_coherence: float
    priors: Mapping[str, Any]
    fixed: Mapping[str, float]
    span: float | None = None
    spacing: float | None = None
    warnings: tuple[CodedWarning, ...] = ()
    forcing_period: float | None = None


def scenario_of(source: Source, given: Given, count: int, seed: int) -> Scenario:
    """With `count` truths, one for each replicate."""
    given = given._replace(
        priors=as_mapping(given.priors, "priors"), fixed=as_mapping(given.fixed, "fixed")
    )
    if isinstance(source, Fit | Posterior | Verdict):
        return _from_result(source, given, count, seed)
    if isinstance(source, str | PathLike):
        return _from_saved(saved_fit(read_json(Path(source))), given, count)
    if isinstance(source, Verdicts) or not isinstance(source, Mapping | pd.Series):
        raise SettingError(
            "plan starts from a result of classify_cycles, sample or fit on one culture, from its "
            f"JSON, or from a mapping of parameter values; got {type(source).__name__}."
        )
    if {"verdict", "version", "results"} & {*source.keys()}:
        return _from_saved(saved_fit(source), given, count)
    return _from_values(source, given, count)


def _from_values(params: Any, given: Given, count: int) -> Scenario:
    model = as_model(given.model or "nicholson")
    errors = {item.name: item.error for item in system_of(model).observations}
    chosen = [given.values] if isinstance(given.values, str) else list(given.values or errors)
    for name in chosen:
        if name not in errors:
            raise SettingError(f"{model.name} does not observe {name!r}. {choices(name, errors)}")
    wholes = [name for name in chosen if errors[name] not in ("normal", "proportion")]
    counted = frozenset(wholes if given.counts in (None, True) else ())
    layout = _layout("the plan", chosen, counted, None)
    return _at_one_point(model, params, layout, given, count, "the parameter values given")


def _from_saved(saved: SavedFit, given: Given, count: int) -> Scenario:
    given.refuse("A saved fit says what is recorded.", "values", "counts")
    _check_kind(saved.likelihood, 1)
    (name, kind), period = named_parts(saved.model), saved.forcing_period
    if given.model is None and name not in names():
        raise ModelError(f"The saved fit is of {name}. Give that model as model (--model).")
    model = as_model(given.model or name)
    if model.name != name:
        raise ModelError(f"The saved fit is of {name}, and not of {model.name}.")
    own = system_of(model)
    if kind is not None and period:  # the size of any push is among the saved values
        model = model_of(forced(own, period, 1.0, saved.fixed.get(ORIGIN), kind))
    added = {*system_of(model).parameter_names} - {*own.parameter_names}
    priors, fixed = dict(given.priors or {}), dict(given.fixed or {})
    cautions = [_ONE_POINT, *_inherited(saved.warnings)]
    if saved.equations not in (None, system_of(model).equations):
        cautions.append(
            CodedWarning(
                "settings-lost",
                f"The saved fit's equations differ from those of this {model.name}. If it had "
                "other constants or its own file, give that model (--model, --constant).",
            )
        )
    if lost := [name for name in saved.shaped if name not in priors | fixed]:
        cautions.append(
            CodedWarning(
                "settings-lost",
                f"The shape of the prior of {listing(lost)} is not saved. Give it again.",
            )
        )
    given = given._replace(
        priors={k: v for k, v in saved.ranges.items() if k not in {*fixed, *added}} | priors,
        fixed={k: v for k, v in saved.fixed.items() if k not in {*priors, *added}} | fixed,
        min_coherence=given.threshold(saved.min_coherence),
    )
    layout = _layout(saved.data, saved.variables, saved.counted, saved.time_unit)
    origin = f"the saved fit to {saved.data}"
    helpers = helpers_in(saved.ranges) - {*system_of(model).parameter_names}
    values = {name: x for name, x in saved.params.items() if name not in helpers}
    found = _at_one_point(model, values, layout, given, count, origin, period)
    return replace(
        found, span=saved.span, spacing=saved.spacing, warnings=(*cautions, *found.warnings)
    )


def _layout(name: str, columns: list[str], counted: frozenset[str], unit: str | None) -> Series:
    """A series with these columns, whose values mean nothing."""
    values = np.array([0.25, 0.5])
    return Series(name, unit, SeriesInternals(values, dict.fromkeys(columns, values), counted))


def _at_one_point(
    model: Model,
    params: Any,
    layout: Series,
    given: Given,
    count: int,
    origin: str,
    forcing_period: float | None = None,
) -> Scenario:
    """One truth, and a new culture."""
    system = _plannable(system_of(model), forcing_period)
    observed = Observed(system, revised(layout, times=np.array([0.0, system.time_step or 1.0])))
    row = one_set(system, params, [item.name for item in observed.parameters(noisy=True)])[0]
    values = dict(zip(system.parameter_names, row.tolist(), strict=True))
    truth, found = truth_at(model, values, given.threshold(), None, forcing_period)
    # A real root has no period, so take a time that is long beside its decay.
    period = found.period if found.root.imag else 2 * np.pi / abs(found.root.real)
    recording = Recording(
        system, _columns(observed), internals(layout).counted, period, layout.time_unit
    )
    priors, fixed = given.priors or {}, given.fixed or {}
    cautions = _at_odds(system, values, priors, fixed)
    return Scenario(
        recording,
        [truth] * count,
        origin,
        given.threshold(),
        priors,
        fixed,
        warnings=cautions,
        forcing_period=forcing_period,
    )


def _at_odds(
    system: System, truth: Mapping[str, float], priors: Mapping[str, Any], fixed: Mapping[str, Any]
) -> tuple[CodedWarning, ...]:
    priors, fixed = priors_and_fixed(priors, fixed, system)
    helpers = helpers_in(priors) - {*truth}
    fixed = {name: x for name, x in fixed.items() if name not in helpers}
    check_known([x for x in (*priors, *fixed) if x not in helpers], truth, system)
    names = [
        x for x, value in fixed.items() if not np.isclose(as_number(value, x), truth[x], 1e-3, 0)
    ]
    for item in (item for item in system.parameters if item.name in priors):
        given = priors[item.name]
        prior = given if isinstance(given, Bounds | Tie) else read_prior(given, item, system)
        names += [item.name] if not prior.low <= truth[item.name] <= prior.high else []
    return tuple(
        CodedWarning(
            "truth-outside-prior",
            f"The true {name} is {number(truth[name])}, which its prior or fixed value rules out. "
            "So these are the chances of someone who is mistaken about it.",
        )
        for name in names
    )


def _columns(observed: Observed) -> dict[str, str]:
    return {channel.column: channel.observation.name for channel in observed.channels}


def _inherited(warnings: Collection[CodedWarning]) -> list[CodedWarning]:
    return prefixed("The plan assumes the fit, of which there is this doubt", warnings)


def _from_result(
    result: Fit | Posterior | Verdict, given: Given, count: int, seed: int
) -> Scenario:
    given.refuse(
        "A fit brings its own model, data and priors; to change them, fit again.",
        *("model", "values", "counts", "priors", "fixed"),
    )
    min_coherence = given.threshold(
        internals(result).min_coherence if isinstance(result, Verdict) else None
    )
    fitted = result.posterior if isinstance(result, Verdict) else result
    problem = problem_of(fitted)
    _check_kind(problem.likelihood.name, len(problem.members))
    period = result.forcing["period"] if isinstance(result, Verdict) and result.forcing else None
    system, observed = _plannable(problem.system, period), problem.observed
    cautions = _inherited(result.warnings)
    # A record can be carried on only from its last values, so no state may be hidden.
    seen = {system.state_names[state] for state in observed.direct}
    hidden = [name for name in system.visible_states if name not in seen]
    if isinstance(fitted, Fit):
        best = fitted.params
        truths = (
            fitted_truths(problem, one_set(system, best, ()), min_coherence, not hidden) * count
        )
        cautions.append(_ONE_POINT)
    elif period:
        truths = seasonal_truths(fitted, period, count, min_coherence)
    else:
        draws = spread_draws(fitted, count, min_coherence, seed)
        truths = fitted_truths(problem, draws, min_coherence, not hidden)
    if isinstance(result, Verdict) and result.verdict != INCONCLUSIVE:
        cautions.append(
            CodedWarning(
                "already-decided", f"The record so far already has a verdict: {result.verdict}."
            )
        )
    if hidden:
        cautions.append(
            CodedWarning(
                "new-culture",
                f"The plan is for a new culture, since {listing(hidden)} was not recorded.",
            )
        )
    series = observed.data.between(observed.times[0], observed.times[-1])
    recording = Recording(
        system,
        _columns(observed),
        internals(series).counted,
        observed.scales.period,
        series.time_unit,
        None if hidden else series,
    )
    added = {x for x in system.parameter_names if system.unforced and x.startswith("forcing_")}
    return Scenario(
        recording,
        truths,
        f"the {'best fit to' if isinstance(fitted, Fit) else 'posterior for'} {series.name}",
        min_coherence,
        {k: x for k, x in problem.space.given.items() if k not in added},
        {k: x for k, x in problem.space.fixed.items() if k not in added},
        observed.scales.span,
        float(np.median(np.diff(observed.times))),
        tuple(cautions),
        period,
    )


def _check_kind(likelihood: str, cultures: int) -> None:
    if not traits_of(likelihood).stepped:
        raise SettingError(
            f"A fit by the {likelihood} likelihood cannot show how either regime would look with "
            "noise. Plan from a series fitted by the usual one, or from parameter values."
        )
    if cultures > 1:
        raise SettingError("A plan is for one culture. Give it that culture's own verdict.")


def _plannable(system: System, period: float | None = None) -> System:
    if not system.states:
        raise ModelError(f"{system.name} has no equations, so there is no verdict to plan for.")
    if period is None:
        require_constant_conditions(system)
    if system.covariates:
        raise ModelError(
            f"{system.name} depends on {listing(system.covariates)}, whose future is unknown. "
            "Replace each covariate by a parameter."
        )
    return system
