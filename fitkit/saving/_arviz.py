"""Copies of the draws and the data, laid out as ArviZ expects. fitkit itself never reads them."""

import json
import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from fitkit._internals import internals
from fitkit._provenance import parts_of
from fitkit._result import Result
from fitkit.comparison._likelihood_ratio import LikelihoodRatio
from fitkit.data._series import Series, describe_data
from fitkit.density._problem import problem_of
from fitkit.dynamics._summary import Summary
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.models._describe import model_text
from fitkit.saving._netcdf import Group, Variable
from fitkit.verdict._verdict import Verdict


def views(result: Result) -> dict[str, Group]:
    """Where there are several of a kind, the later groups have their labels in their names."""
    found: dict[str, Group] = {}
    seen: list[object] = []

    def add(kind: str, label: str, group: Group) -> None:
        name = _legal(f"{kind}_{label}", found) if kind in found else kind
        found[name] = Group(group.variables, {**group.attributes, "label": label})

    for label, part in _parts(result, ""):
        if isinstance(part, Posterior) and not any(part is other for other in seen):
            seen.append(part)
            add("posterior", label, _posterior(part))
        for series in _series_of(part):
            if (content := (describe_data(series), series.to_frame().to_csv())) not in seen:
                seen.append(content)
                add("observed_data", series.name, _observed(series))
    return found


def _parts(result: Result, label: str) -> Iterator[tuple[str, Result]]:
    yield label, result
    if isinstance(result, Verdict):
        yield label, result.posterior
        yield f"{label} best".strip(), result.best
    for _, key, part in parts_of(result):
        yield from _parts(part, f"{label} {key}".strip())


def _series_of(result: Result) -> list[Series]:
    if isinstance(result, Summary):
        return [internals(result).series]
    if not isinstance(result, Fit | Posterior | LikelihoodRatio):
        return []
    data = [member.problem.likelihood.data for member in problem_of(result).members]
    return [item for item in data if isinstance(item, Series)]


def _posterior(posterior: Posterior) -> Group:
    """A chain is an ensemble, with its walkers end to end.

    So ArviZ's R-hat compares runs that are independent, and its lags are those of one walker.
    """
    shape = internals(posterior).chains.positions.shape[:-1]
    draws = {
        name: values.reshape(shape).transpose(0, 2, 1).reshape(shape[0], -1)
        for name, values in internals(posterior).quantities.items()
    }
    axes = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1] * shape[2])}
    problem = problem_of(posterior)
    return Group(
        _variables(axes, draws),
        {
            "inference_library": "fitkit",
            "inference_library_version": problem.version,
            "model": model_text(problem.system),
            "likelihood": problem.likelihood.name,
            "priors": json.dumps(posterior.priors, ensure_ascii=False),
            "fixed": json.dumps(posterior.fixed, ensure_ascii=False),
            "seed": posterior.seed,
            "walkers": shape[2],
        },
    )


def _observed(series: Series) -> Group:
    # Under the name `units`, xarray would turn the times into durations.
    facts = {"time_unit": series.time_unit or "not stated"}
    return Group(_variables({"time": series.times}, internals(series).columns), facts)


def _variables(
    axes: Mapping[str, np.ndarray], values: Mapping[str, np.ndarray]
) -> dict[str, Variable]:
    found = {name: Variable((name,), ticks) for name, ticks in axes.items()}
    for name, array in values.items():
        found[_legal(name, found)] = Variable(tuple(axes), array, {"long_name": name})
    return found


def _legal(name: str, taken: Collection[str]) -> str:
    """A name that NetCDF allows, and that is not in use."""
    name = re.sub(r"^\W|[/\x00-\x1f\x7f\ud800-\udfff]|\s$", "_", name[:60]) or "_"
    while name in taken:
        name += "_"
    return name
