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
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem, problem_of
from fitkit.dynamics._summary import Summary
from fitkit.inference._fit import Fit
from fitkit.inference._posterior import Posterior
from fitkit.models._describe import model_text
from fitkit.saving._netcdf import Group, Variable
from fitkit.saving._pointwise import log_posteriors, one_step_terms, replicates
from fitkit.verdict._verdict import Verdict

_DRAWS = 400, 1000  # the fewest and the most that are checked
_MOST_VALUES = 500_000  # in one group, unless that leaves fewer draws than those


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
    if first := next((x for x in seen if isinstance(x, Posterior)), None):
        for kind, group in _for_checks(first).items():
            # A series that loses its place to the posterior's own data keeps a group.
            if (old := found.get(kind)) and old.attributes["label"] != group.attributes["label"]:
                add(kind, old.attributes["label"], old)
            found[kind] = group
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


def _for_checks(posterior: Posterior) -> dict[str, Group]:
    """The groups that `az.loo` and `az.plot_ppc` read, for evenly spaced draws of each chain.

    Those keep their labels in the `posterior` group. All the draws would fill a large file.
    """
    draws, problem = internals(posterior), problem_of(posterior)
    ensembles, *_, size = draws.chains.positions.shape
    chains = draws.chains.positions.transpose(0, 2, 1, 3).reshape(ensembles, -1, size)
    wanted = int(np.clip(_MOST_VALUES / max(problem.count, 1), *_DRAWS)) // ensembles
    picked = np.linspace(0, chains.shape[1] - 1, min(wanted, chains.shape[1])).round().astype(int)
    axes = {"chain": np.arange(ensembles), "draw": picked}
    positions, found = chains[:, picked].reshape(-1, size), {}

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(ensembles, len(picked), *values.shape[1:])

    terms = one_step_terms(problem, positions)
    if terms is not None:
        labels = _labels(problem)
        found["log_likelihood"] = _pointwise(problem, axes, labels, by_chain(terms))
    if not draws.partial and (lp := log_posteriors(problem, positions, terms)) is not None:
        found["sample_stats"] = Group(_variables(axes, {"lp": by_chain(lp)}), {})
    if (copies := replicates(problem, positions, posterior.seed)) is not None:
        found |= _beside_data(problem, axes, [list(map(by_chain, x)) for x in copies])
    return found


def _labels(problem: Problem) -> dict[str, np.ndarray]:
    """The time, variable and culture of each scored value."""
    rows = [
        (time, channel.column, name)
        for name, part, _ in problem.members
        for channel in part.observed.channels
        for time in channel.times[part.observed.scored(channel, part.score_from)]
    ]
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("time", "variable", "culture"), columns, strict=True))


def _pointwise(
    problem: Problem,
    axes: Mapping[str, np.ndarray],
    labels: Mapping[str, np.ndarray],
    terms: np.ndarray,
) -> Group:
    """One variable, so that `az.loo` takes all the values together."""
    facts = {"terms": "each value given those before it"}
    facts |= {"approximation": "by a Kalman filter"} if problem.noisy else {}
    terms, joint = terms.astype(np.float32), isinstance(problem, Joint)
    if not joint and len(set(labels["variable"])) == 1:
        columns = {str(labels["variable"][0]): terms}
        return Group(_variables({**axes, "time": labels["time"]}, columns), facts)
    kept = {k: Variable(("value",), x) for k, x in labels.items() if joint or k != "culture"}
    found = _variables({**axes, "value": np.arange(terms.shape[-1])}, {}) | kept
    found["values"] = Variable((*axes, "value"), terms, {"coordinates": " ".join(kept)})
    return Group(found, facts)


def _beside_data(
    problem: Problem, axes: Mapping[str, np.ndarray], copies: list[list[np.ndarray]]
) -> dict[str, Group]:
    """The data and their replicates under the same names, with covariates in a group apart."""
    seen: dict[str, Variable] = {}
    given: dict[str, Variable] = {}
    drawn = _variables(axes, {})
    for (name, part, _), rows in zip(problem.members, copies, strict=True):
        series, suffix = part.observed.data, "" if part is problem else f"[{name}]"
        time = _legal(f"time{suffix}", seen)
        seen[time] = drawn[time] = Variable((time,), series.times)
        channels = {x.column: (x, row) for x, row in zip(part.observed.channels, rows, strict=True)}
        for column, values in internals(series).columns.items():
            key, about = _legal(column + suffix, [*drawn, *given]), {"long_name": column + suffix}
            if column not in channels:
                given |= {time: seen[time], key: Variable((time,), values, about)}
                continue
            channel, row = channels[column]
            whole = np.full((*row.shape[:2], len(values)), np.nan, np.float32)
            with np.errstate(over="ignore"):
                whole[..., np.isin(series.times, channel.times)] = row
            seen[key] = Variable((time,), values, about)
            drawn[key] = Variable((*axes, time), np.where(np.isinf(whole), np.nan, whole), about)
    label = "all cultures" if isinstance(problem, Joint) else series.name
    facts = {"time_unit": series.time_unit or "not stated", "label": label}
    groups = {"observed_data": seen, "posterior_predictive": drawn, "constant_data": given}
    return {kind: Group(variables, facts) for kind, variables in groups.items() if variables}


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
