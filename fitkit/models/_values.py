"""Checks on the numbers that a user gives to a model."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, ModelError, SettingError, choices
from fitkit._internals import internals
from fitkit.data._series import Series, as_series
from fitkit.dynamics._roots import CYCLE_QUANTITIES
from fitkit.equations._expressions import show
from fitkit.equations._system import System
from fitkit.models._lmfit import Held, from_lmfit, helpers_in, is_lmfit

MOST_TIMES = 20_000_000


def as_mapping(given: Any, what: str) -> dict[str, Any]:
    """A mapping, a pandas row or lmfit's parameters as a dictionary. None is an empty one."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise SettingError(f"{what} must map names to values; got {type(given).__name__}.")
    found = {} if given is None else dict(given.items())
    return {k: from_lmfit(x) if what == "priors" and is_lmfit(x) else x for k, x in found.items()}


def priors_and_fixed(
    priors: Any, fixed: Any, system: System
) -> tuple[dict[str, Any], dict[str, Any]]:
    """As dictionaries, with each lmfit parameter that does not vary among the fixed values."""
    priors, fixed = as_mapping(priors, "priors"), as_mapping(fixed, "fixed")
    # A fit lists these beside the parameters, which already determine them.
    derived = {item.name for item in system.derived} - helpers_in(priors)
    for name, held in [(k, x) for k, x in priors.items() if isinstance(x, Held)]:
        del priors[name]
        if name in fixed and fixed[name] != held.value:
            raise SettingError(
                f"{name} is held at {held.value:g} in priors, and has another value in fixed. "
                "Drop one."
            )
        if name.partition("[")[0] not in derived:
            fixed[name] = held.value
    return priors, fixed


def as_number(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not math.isfinite(number):
        raise ModelError(f"{what} must be a finite number; got {value!r}.")
    return number


def check_known(given: Collection[str], known: Collection[str], system: System) -> None:
    for name in given:
        if name not in known:
            raise ModelError(f"{system.name} has no parameter {name!r}. {choices(name, known)}")


def one_set(
    system: System, params: Any, needed: Collection[str], extra: Collection[str] = ()
) -> Array:
    """A batch of one set, with a column for each parameter and then for each `extra` name."""
    params = as_mapping(params, "params")
    given = {k: from_lmfit(x) for k, x in params.items() if type(x) is not float and is_lmfit(x)}
    helpers = helpers_in(given) - {*system.parameter_names, *extra} if given else ()
    names = [name for name in _settable(system, params) if name not in helpers]
    values = {name: as_number(params[name], f"Parameter {name}") for name in names}
    return _to_sets(system, values, 1, needed, extra)


def many_sets(system: System, frame: Any, needed: Collection[str]) -> Array:
    try:
        frame = pd.DataFrame(frame)
        columns = {
            name: frame[name].to_numpy(float, na_value=np.nan)
            for name in _settable(system, frame.columns)
        }
    except (TypeError, ValueError):
        raise ModelError(
            "Give the sets as a DataFrame of numbers, a column for each parameter."
        ) from None
    for name, column in columns.items():
        if not np.isfinite(column).all():
            row = frame.index[np.isfinite(column).argmin()]
            raise ModelError(
                f"Parameter {name} is not a finite number in row {row}. Drop that row."
            )
    return _to_sets(system, columns, len(frame), needed, ())


def _settable(system: System, names: Iterable[str]) -> list[str]:
    """A summary lists other quantities beside the parameters, which already determine them."""
    implied = {*(item.name for item in system.derived), *CYCLE_QUANTITIES}
    return [name for name in names if name in system.parameter_names or name not in implied]


def _to_sets(
    system: System,
    values: Mapping[str, Any],
    count: int,
    needed: Collection[str],
    extra: Collection[str],
) -> Array:
    names = [*system.parameter_names, *extra]
    check_known(values, names, system)
    values = {**system.fixed_values, **values}
    if missing := [name for name in needed if name not in values]:
        raise ModelError(
            f"{system.name} needs a value for {', '.join(missing)}. Add what is missing."
        )
    sets = np.zeros((count, len(names)))
    for name, column in (system.placeholders | values).items():
        sets[:, names.index(name)] = column
    check_signs(system, sets)
    return sets


def check_signs(system: System, sets: Array) -> None:
    """Refuse a negative delay or noise, and a memory that is not positive."""
    delays = system.tabulate(system.distinct_delays, sets)
    if np.count_nonzero(sound := (delays >= 0) & (delays < math.inf)) < delays.size:
        column, row = np.argwhere(~sound.T)[0]
        raise ModelError(
            f"The delay {show(system.distinct_delays[column])} comes to {delays[row, column]:g}. "
            "It must be zero or more."
        )
    for event in (event for event in system.events if event.every is not None):
        if (shortest := system.tabulate([event.every], sets).min(initial=1.0)) <= 0:
            raise ModelError(f"{event.name} repeats every {shortest:g}. That must be above zero.")
    for state in (x for x in system.states if system.start_parameters and not x.signed):
        for given in (x for x in (state.start, state.history) if x is not None and x.is_Symbol):
            if (least := system.by_name(sets).get(given.name, np.zeros(0)).min(initial=0.0)) < 0:
                raise ModelError(f"{given} is {least:g}, and {state.name} cannot be negative.")
    for memory in system.memories:
        if (shortest := system.tabulate([memory.time], sets).min(initial=1.0)) <= 0:
            raise ModelError(
                f"{show(memory.time)} is {shortest:g}. The memory of a noise must be above zero."
            )
    lowest = sets.min(0).tolist() if np.count_nonzero(sets < 0) else []
    for parameter, least in zip(system.parameters, lowest, strict=False):
        if parameter.role not in ("dynamics", "start") and least < 0:
            raise ModelError(f"{parameter.name} is {least:g}. A noise must be zero or more.")


def as_times(times: Any) -> Array:
    # A range takes no memory until it is made an array.
    if isinstance(times, range) and times[MOST_TIMES:]:
        raise SettingError(f"times is {times}, which is over {MOST_TIMES:,} times. Ask for fewer.")
    try:
        array = np.array(times, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.array([])
    if array.size > MOST_TIMES:
        raise SettingError(f"There are {array.size:,} times, over {MOST_TIMES:,}. Ask for fewer.")
    if (
        array.ndim != 1
        or not len(array)
        or not -math.inf < array[0] <= array[-1] < math.inf
        or np.count_nonzero(array[1:] > array[:-1]) < len(array) - 1
    ):
        raise SettingError(
            "times must be finite numbers in rising order, such as range(0, 361, 2)."
        )
    if max(-array[0], array[-1]) > 1e150 or 0 < array[-1] - array[0] < 1e-150:
        raise SettingError(
            f"times run from {array[0]:g} to {array[-1]:g}, too large or too close to compute "
            "with. Use another unit of time."
        )
    return array


def check_on_steps(system: System, times: Array, what: str) -> None:
    """A model in discrete time has no value between its steps."""
    if system.time_step:
        steps = (times - times[0]) / system.time_step
        if (off := np.abs(steps - steps.round()) > 1e-6).any():
            raise DataError(
                f"{what} must be whole steps of {system.time_step:g} apart, since {system.name} is "
                f"in discrete time, and {times[off][0]:g} is not. Check the unit of time."
            )


def covariate_table(system: System, series: Series | None, first: float, last: float) -> Array:
    """Rows of a time and the model's covariates, which must cover `first` to `last`."""
    if not system.covariates:
        return np.zeros((0, 1))
    if series is None:
        raise DataError(
            f"{system.name} needs covariates=, a series of {', '.join(system.covariates)}."
        )
    chosen = as_series(series).select(*system.covariates)
    # A protocol need not reach either end, since nothing happens where it is silent.
    times, columns = np.union1d(chosen.times, [first, last] if system.protocols else []), []
    for name, given in internals(chosen).columns.items():
        values = np.full(len(times), np.nan)
        values[np.isin(times, chosen.times)] = given
        if name in system.protocols:
            values = np.nan_to_num(values)
        known = ~np.isnan(values)
        if known.sum() < min(2, len(times)) or times[known][0] > first or times[known][-1] < last:
            raise DataError(
                f"Covariate {name!r} must have values from {first:g} to {last:g}. Extend it."
            )
        columns.append(np.interp(times, times[known], values[known]))
    return np.column_stack([times, *columns])
