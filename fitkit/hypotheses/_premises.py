"""What a plan takes to be true: from a fit, from a fit's JSON, or from parameter values."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import generator
from fitkit._errors import DataError, ModelError, SettingError
from fitkit._format import listing
from fitkit.data._series import Series
from fitkit.dynamics._stability import REGIMES, regimes_of, require_constant_conditions
from fitkit.equations._system import System
from fitkit.hypotheses._recording import Recording, Truth
from fitkit.hypotheses._regions import DRAWS, prior_shares
from fitkit.hypotheses._verdict import INCONCLUSIVE, Verdict
from fitkit.inference._fit import Fit
from fitkit.inference._sample import Posterior
from fitkit.likelihoods._channels import match_channels
from fitkit.likelihoods._choose import STEPPED
from fitkit.likelihoods._observed import Observed
from fitkit.models._catalogue import ModelLike, as_model, names
from fitkit.models._model import Model
from fitkit.models._values import as_mapping, one_set

Source = Fit | Posterior | Verdict | Mapping[str, Any] | str | PathLike[str]

_NOT_ADEQUATE = "The model was not adequate for the data, and the plan assumes it all the same."
_NOT_CONVERGED = "The sampler had not converged, so the plan may start from the wrong values."
_ONE_POINT = (
    "The plan takes the fit's central values as exact. If their regime is in doubt, so is the "
    "plan: give it the verdict itself, or on the command line the data, to allow for that."
)


@dataclass(frozen=True)
class Premises:
    """`span` and `spacing` are those of the series that was fitted, if any."""

    recording: Recording
    truths: list[Truth]
    origin: str
    priors: Mapping[str, Any] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    span: float | None = None
    spacing: float | None = None
    doubts: tuple[str, ...] = ()


def premises_of(
    source: Source,
    model: ModelLike | None,
    count: int,
    counts: bool | None,
    min_coherence: float,
    seed: int,
) -> Premises:
    """With `count` truths, one for each replicate."""
    if isinstance(source, str | PathLike):
        source = _read_saved(Path(source))
    elif isinstance(source, Mapping | pd.Series) and not {"verdict", "version"} & {*source.keys()}:
        return _from_values(as_model(model or "nicholson"), source, count, counts, min_coherence)
    if not isinstance(source, Fit | Posterior | Verdict | Mapping):
        raise SettingError(
            "plan starts from a result of classify_cycles, sample or fit on one series, from its "
            f"JSON, or from a mapping of parameter values; got {type(source).__name__}."
        )
    if counts is not None:
        raise SettingError("A fit knows whether its values are counts. Drop counts (--index).")
    if isinstance(source, Mapping):
        return _from_saved(source, model, count, min_coherence)
    if model is not None:
        raise SettingError("A fit brings its own model. Drop model.")
    return _from_result(source, count, min_coherence, seed)


def _from_values(
    model: Model, params: Any, count: int, counts: bool | None, min_coherence: float
) -> Premises:
    system = _plannable(model._system)
    values = one_set(system, params, system.parameter_names)[0].tolist()
    truth = _truth(model, dict(zip(system.parameter_names, values, strict=True)), min_coherence)
    columns = {item.name: item.name for item in system.observations}
    wholes = [x.name for x in system.observations if x.error not in ("normal", "proportion")]
    counted = frozenset(wholes if counts in (None, True) else ())
    recording = Recording(system, columns, counted, _period(model, truth))
    return Premises(recording, [truth] * count, "the parameter values given")


def _from_result(
    result: Fit | Posterior | Verdict, count: int, min_coherence: float, seed: int
) -> Premises:
    fitted = result.posterior if isinstance(result, Verdict) else result
    problem = fitted._problem
    _check_kind(problem.likelihood.name, len(problem.members))
    system, observed = _plannable(problem.system), problem.likelihood
    assert isinstance(observed, Observed)
    model, doubts = Model._of(system), []
    if isinstance(fitted, Fit):
        chosen = [{name: item.value for name, item in fitted.params.items()}] * count
        doubts.append(_ONE_POINT)
    else:
        chosen = _spread_draws(fitted, count, min_coherence, seed)
        doubts += [_NOT_CONVERGED] * (not fitted.converged)
    if isinstance(result, Verdict):
        doubts += [_NOT_ADEQUATE] * (not result.adequate)
        if result.verdict != INCONCLUSIVE:
            doubts.append(f"The record so far already has a verdict: {result.verdict}.")
    # A record can be carried on only from its last values, so no state may be hidden.
    seen = {system.state_names[state] for state in observed.direct}
    if hidden := [name for name in system.visible_states if name not in seen]:
        doubts.append(f"The plan is for a new culture, since {listing(hidden)} was not recorded.")
    series = observed.data.between(observed.times[0], observed.times[-1])
    recording = Recording(
        system,
        {channel.column: channel.observation.name for channel in observed.channels},
        series._counted,
        observed.scales.period,
        series.time_unit,
        None if hidden else series,
    )
    return Premises(
        recording,
        [_truth(model, params, min_coherence) for params in chosen],
        f"the {'best fit to' if isinstance(fitted, Fit) else 'posterior for'} {series.name}",
        {name: prior for name, prior in problem.space.priors.items() if not prior.default},
        problem.space.fixed,
        observed.scales.span,
        float(np.median(np.diff(observed.times))),
        tuple(doubts),
    )


def _spread_draws(
    posterior: Posterior, count: int, min_coherence: float, seed: int
) -> list[dict[str, float]]:
    """Draws in which each regime has the share that a verdict would give it as its probability."""
    problem = posterior._problem
    sets = posterior._some_sets(DRAWS, "regimes")
    regimes = regimes_of(problem.roots(sets), min_coherence)
    order = np.argsort(regimes, kind="stable")[(regimes < 0).sum() :]
    if not len(order):
        raise ModelError("The fit has no positive equilibrium, so there is no verdict to plan for.")
    prior = prior_shares(problem, posterior.seed, min_coherence).clip(1 / DRAWS)
    mass = np.cumsum(1 / prior[regimes[order]])
    marks = (np.arange(count) + generator(seed, "truths").random()) / count
    chosen = sets[order[np.searchsorted(mass, marks * mass[-1])]]
    return [dict(zip(problem.system.parameter_names, x.tolist(), strict=True)) for x in chosen]


def _read_saved(path: Path) -> Any:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise DataError(f"{path} is not a saved fit. Make one with: fitkit cycles DATA --json")
    return content


def _from_saved(
    content: Mapping[str, Any], model: ModelLike | None, count: int, min_coherence: float
) -> Premises:
    """The JSON has neither the draws nor the counts, so this is one truth and a new culture."""
    try:
        saved = content.get("posterior", content)
        _check_kind(saved["likelihood"], 1 + ("shared" in saved))
        name, data, fixed = str(saved["model"]), saved["data"], as_mapping(saved["fixed"], "fixed")
        rows = {key: saved["parameters"][key] for key in saved["priors"]}
        params = {key: row.get("median", row.get("estimate")) for key, row in rows.items()}
        given = {key: prior for key, prior in saved["priors"].items() if not prior["default"]}
        flat = {key for key, x in given.items() if x["description"].split(",")[0].endswith("form")}
        priors = {key: (given[key]["low"], given[key]["high"]) for key in given if key in flat}
        span = float(data["end"] - data["start"])
        spacing, values = span / (data["rows"] - 1), np.array([0.25, 0.5])
        layout = Series(
            str(data["name"]),
            data["time_unit"] and str(data["time_unit"]),
            values,
            dict.fromkeys(map(str, data["variables"]), values),
            frozenset(data["counts"]),
        )
    except (KeyError, TypeError, AttributeError, ZeroDivisionError):
        raise DataError(
            "This is not a saved fit of one series. Make one with: fitkit cycles DATA --json"
        ) from None
    if model is None and name not in names():
        raise ModelError(f"The saved fit is of {name}. Give that model as model (--model).")
    chosen = as_model(model or name)
    if chosen.name != name:
        raise ModelError(f"The saved fit is of {name}, and not of {chosen.name}. Give that model.")
    system, doubts = _plannable(chosen._system), [_ONE_POINT]
    doubts += [_NOT_ADEQUATE] * (content.get("adequate") is False)
    doubts += [_NOT_CONVERGED] * (saved.get("converged") is False)
    if lost := [key for key in given if key not in flat]:
        doubts.append(f"The shape of the prior of {listing(lost)} is not saved. Give it again.")
    one_set(system, params | fixed, ())
    truth = _truth(chosen, params | fixed, min_coherence)
    columns = {x.column: x.observation.name for x in match_channels(system, layout)}
    recording = Recording(
        system, columns, layout._counted, _period(chosen, truth), layout.time_unit
    )
    origin = f"the saved fit to {layout.name}"
    found = Premises(recording, [truth] * count, origin, priors, fixed, span, spacing)
    return replace(found, doubts=tuple(doubts))


def _check_kind(likelihood: str, cultures: int) -> None:
    if likelihood not in STEPPED:
        raise SettingError(
            f"A fit by the {likelihood} likelihood cannot show how either regime would look with "
            "noise. Plan from a series fitted by the usual one, or from parameter values."
        )
    if cultures > 1:
        raise SettingError("A plan is for one culture. Give it that culture's own verdict.")


def _plannable(system: System) -> System:
    if not system.states:
        raise ModelError(f"{system.name} has no equations, so there is no verdict to plan for.")
    require_constant_conditions(system)
    if system.covariates:
        raise ModelError(
            f"{system.name} depends on {listing(system.covariates)}, whose future is unknown. "
            "Replace each covariate by a parameter."
        )
    return system


def _truth(model: Model, params: Mapping[str, float], min_coherence: float) -> Truth:
    found = model.stability(params, min_coherence=min_coherence)
    if found.regime not in REGIMES or not found._point.positive.any():
        raise ModelError(
            f"With these values {model.name} has no positive equilibrium that is either stable or "
            "unstable, so no verdict would be right. Check them with stability."
        )
    return Truth(params, found.regime, found.equilibrium)


def _period(model: Model, truth: Truth) -> float:
    """That of the dominant root or, if it is real, a time that is long beside its decay."""
    found = model.stability(truth.params)
    return found.period if found.root.imag else 2 * np.pi / abs(found.root.real)
