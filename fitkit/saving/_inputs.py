"""Data, models and priors in a record.

These reach the compiled kernels, so each is checked on its way back, and a model is read again from
its own text.
"""

import json
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import stats

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._internals import internals
from fitkit._provenance import scipy_name
from fitkit._warnings import CodedWarning
from fitkit.data._measurements import Culture, CultureInternals, Measured
from fitkit.data._series import Series, SeriesInternals
from fitkit.dynamics._point import Point
from fitkit.equations._schema import read_system
from fitkit.equations._short_form import read_equations
from fitkit.equations._system import System
from fitkit.models._forcing import ORIGIN, PERIOD, UNIT, forced, kind_of
from fitkit.models._model import Model, model_of
from fitkit.models._priors import Prior
from fitkit.models._simulator import OwnSystem, Simulator
from fitkit.models._starts import Started, with_starts
from fitkit.models._values import check_signs
from fitkit.saving._codec import Kind, instance_of

_KNOTS = 2049


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def lost_function(*_: Any) -> NoReturn:
    raise ModelError(
        "This result used a Python function of yours, which a saved file cannot hold. Fit again, "
        "with the function."
    )


def _series_parts(series: Series) -> dict[str, Any]:
    return {
        "name": series.name,
        "time_unit": series.time_unit,
        "time_name": internals(series).time_name,
        "times": series.times,
        "columns": dict(internals(series).columns),
        "counted": sorted(internals(series).counted),
        "default": internals(series).default,
        "origin": internals(series).origin,
        "doubts": list(internals(series).warnings),
    }


def _series(
    name: str,
    time_unit: str | None,
    time_name: str,
    times: Array,
    columns: dict[str, Array],
    counted: list[str],
    default: str | None,
    origin: str | None,
    doubts: list[CodedWarning],
) -> Series:
    times, columns = np.array(times, float), {k: np.array(x, float) for k, x in columns.items()}
    rising = times.ndim == 1 and np.isfinite(times).all() and (np.diff(times) > 0).all()
    require(rising and len(times), "its times do not rise")
    whole = all(x.shape == times.shape and not np.isinf(x).any() for x in columns.values())
    require(whole, "its values do not match its times")
    return Series(
        name,
        time_unit,
        SeriesInternals(
            times, columns, frozenset(counted), time_name, default, origin, tuple(doubts)
        ),
    )


def _culture_parts(culture: Culture) -> dict[str, Any]:
    summaries, estimates = (
        {name: [x.low, x.high, x.lognormal] for name, x in group.items()}
        for group in (internals(culture).summaries, internals(culture).estimates)
    )
    named = {"name": culture.name, "time_unit": culture.time_unit}
    return named | {"summaries": summaries, "estimates": estimates}


def _culture(name: str, time_unit: str | None, summaries: Any, estimates: Any) -> Culture:
    groups = ({key: Measured(*x) for key, x in group.items()} for group in (summaries, estimates))
    return Culture(name, time_unit, CultureInternals(*groups))


def _system_parts(system: System) -> dict[str, Any]:
    if isinstance(system, OwnSystem):
        return {
            "function": {
                "name": system.name,
                "parameters": {x.name: x.prior for x in system.parameters if x.role == "dynamics"},
                "observes": [item.name for item in system.observations],
                "error": None if system.adds_error else system.observations[0].error,
            }
        }
    if isinstance(system, Started):
        return {"model": system.model, "starts": list(system.added)}
    if system.unforced:
        period, unit = system.fixed_values[PERIOD], system.fixed_values.get(UNIT, 1.0)
        return {
            "forced": [
                system.unforced,
                period,
                unit * period / (2 * np.pi),
                system.fixed_values.get(ORIGIN),
                kind_of(system),
            ]
        }
    return {"definition": system.definition}


def _system(**parts: Any) -> System:
    if "function" in parts:
        return internals(Simulator(lost_function, **parts["function"]))
    if "starts" in parts:
        return with_starts(parts["model"], parts["starts"])
    if "forced" in parts:
        return forced(*parts["forced"])
    typed = json.loads(parts["definition"])
    return read_system(typed["file"]) if "file" in typed else read_equations(**typed)


def _point(system: System, params: Array, conditions: Array, near: Array | None) -> Point:
    count = len(system.covariates) + system.uses_time
    sizes = params.shape == (len(system.parameters),) and conditions.shape == (count,)
    require(sizes and (near is None or near.shape == (len(system.states),)), "values are missing")
    check_signs(system, params[None])
    return Point(system, params.astype(float), conditions.astype(float), near)


@dataclass(frozen=True, eq=False)
class _Tabulated:
    """Stands in for a distribution of the user's own making, whose code is not saved."""

    description: str
    values: Array
    shares: Array  # of the distribution, below each value
    log_densities: Array

    def __str__(self) -> str:
        return self.description

    def cdf(self, values: Any) -> Array:
        return np.interp(values, self.values, self.shares)

    def ppf(self, shares: Any) -> Array:
        return np.interp(shares, self.shares, self.values)

    def logpdf(self, values: Any) -> Array:
        return np.interp(values, self.values, self.log_densities)


def _distribution_parts(frozen: Any) -> dict[str, Any]:
    if name := scipy_name(frozen):
        return {"scipy": name, "arguments": list(frozen.args), "keywords": dict(frozen.kwds)}
    if isinstance(frozen, _Tabulated):
        return named("description", "values", "shares", "log_densities")(frozen)
    shares = (1 - np.cos(np.linspace(0, np.pi, _KNOTS)[1:-1])) / 2
    values = frozen.ppf(shares)
    table = {"values": values, "shares": shares, "log_densities": frozen.logpdf(values)}
    return {"description": Prior(0, 1, frozen).kind, **table}


def _distribution(**parts: Any) -> Any:
    if "scipy" not in parts:
        return _Tabulated(**parts)
    family = vars(stats).get(parts["scipy"])
    if not isinstance(family, stats.rv_continuous):
        raise ValueError(f"SciPy has no distribution {parts['scipy']!r}")
    keywords = {name: float(value) for name, value in parts["keywords"].items()}
    return family(*map(float, parts["arguments"]), **keywords)


def _prior(low: float, high: float, distribution: Any, default: bool) -> Prior:
    require(-np.inf < low < high < np.inf, "a prior has no range")
    return Prior(float(low), float(high), distribution, default)


def named(*keys: str) -> Any:
    """A function that takes the attributes with these names."""
    return lambda value: {key: getattr(value, key) for key in keys}


INPUTS = [
    Kind("series", instance_of(Series), _series_parts, _series),
    Kind("culture", instance_of(Culture), _culture_parts, _culture),
    Kind("system", instance_of(System), _system_parts, _system),
    Kind("model", instance_of(Model), lambda x: {"system": internals(x)}, model_of),
    Kind("point", instance_of(Point), named("system", "params", "conditions", "near"), _point),
    Kind("prior", instance_of(Prior), named("low", "high", "distribution", "default"), _prior),
    Kind("distribution", lambda x: hasattr(x, "logpdf"), _distribution_parts, _distribution),
]
