"""From a user's values and ranges to the point at which an analysis starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fitkit._errors import ModelError, SettingError, choices
from fitkit.dynamics._point import Point, Sweep
from fitkit.equations._conserved import conserved_totals
from fitkit.equations._entries import read_range
from fitkit.equations._expressions import TIME, show
from fitkit.equations._parts import Record
from fitkit.equations._system import System
from fitkit.models._experiment import split_starts
from fitkit.models._history import Levels, state_values
from fitkit.models._starts import with_starts
from fitkit.models._values import as_mapping, check_signs, one_set


def as_point(system: System, params: Any, near: Levels | None, *sweeps: Sweep) -> Point:
    """A parameter that is swept needs no value of its own. Starts serve only to set a total."""
    params, starts = split_starts(system, params, many=False)
    if starts and conserved_totals(system):
        system = with_starts(system, starts)
        params = params | {name: value[0] for name, value in starts.items()}
    middles = {sweep.name: sweep.values(3)[1] for sweep in sweeps}
    params, count = middles | as_mapping(params, "params"), len(system.parameters)
    if system.uses_time and TIME.name not in params:
        raise ModelError(
            f"The rates of {system.name} depend on t. Give t among the parameters, to analyse the "
            "model as it stands at that time. If they repeat, give stability their forcing_period."
        )
    time = [TIME.name] if system.uses_time else []
    needed = [*system.dynamic_parameters, *system.rate_covariates, *time]
    values = one_set(system, params, needed, [*system.covariates, *time])[0]
    if conserved_totals(system):  # starts whose parameters are not given cannot set a total
        for name in {*system.start_parameters} - {*params, *system.fixed_values}:
            values[system.parameter_names.index(name)] = np.nan
    unsaid = np.full(len(system.states), np.nan)
    target = None if near is None else state_values(system, near, "near", unsaid)
    if system.has_varying_delays and not time:  # the conditions are held, which bounds the delays
        system = system.over(Record(0.0, 0.0, np.append(0.0, values[count:])[None], np.inf))
    point = Point(system, values[:count], values[count:], target)
    for sweep in sweeps:
        check_signs(system, point.varied(**{sweep.name: sweep.values(2)}))
    if system.varying_lags and not sweeps:
        rest = point.rest if system.has_state_delays else unsaid
        delays = system.frozen_delays(point.params[None], rest[None], point.conditions)[0]
        for lag in (lag for lag, x in zip(system.lags, delays, strict=True) if np.isnan(x)):
            raise ModelError(
                f"At the equilibrium, the delay {show(lag.delay)} is negative, undefined or past "
                "longest_delay. Check the parameters."
            )
    return point


def as_sweeps(system: System, ranges: Mapping[str, Any], count: int) -> list[Sweep]:
    ranges = as_mapping(ranges, "along")
    if len(ranges) != count:
        raise SettingError(
            f"This analysis varies {count} of the parameters, and {len(ranges)} were given. Give "
            'each with its range, as in {"tau": (0, 20)}.'
        )
    for name in ranges:
        if name not in system.dynamic_parameters:
            raise ModelError(
                f"{name!r} is not a parameter of the rates of {system.name}. "
                + choices(name, system.dynamic_parameters)
            )
    return [Sweep(name, *read_range(ends, f"The range of {name}")) for name, ends in ranges.items()]
