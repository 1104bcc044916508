"""The columns of a series, matched to what a model observes."""

from dataclasses import dataclass

import numpy as np
import sympy

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit._format import listing
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, observed_values, only_variable
from fitkit.equations._parts import Observation
from fitkit.equations._system import System


@dataclass(frozen=True)
class Channel:
    """One column of the data, and the model's observation that it records."""

    column: str
    observation: Observation
    times: Array
    values: Array
    whole: bool  # it counts individuals
    state: int | None  # the state that it records directly, if any
    starts: Array  # when the interval of each total began; the times themselves for anything else

    @property
    def limit(self) -> float:
        """Half the smallest value above zero: what a zero in the data is taken to lie below."""
        sizes = np.abs(self.values)
        return float(sizes[sizes > 0].min() / 2)


def match_channels(system: System, series: Series) -> list[Channel]:
    return [_channel(system, series, *pair) for pair in _match(system, series)]


def counts_individuals(system: System, channels: list[Channel]) -> bool:
    """Whether the states are whole animals, and so carry demographic noise.

    They are if all the data are counts, unless the model shows its states to be proportions: one
    starts as a fraction, or they add up to the chance in a binomial error.
    """
    starts = (x.start for x in system.states if x.start is not None and not x.signed)
    items = (x.observation for x in channels)
    chances = (sympy.cancel(x.value / x.trials) for x in items if x.trials is not None)
    states = {sympy.Symbol(name) for name in system.state_names}
    return (
        all(channel.whole for channel in channels)
        and not any(x.is_number and 0 < x < 1 for x in starts)
        and not any(states.issuperset(sympy.Add.make_args(x)) for x in chances)
    )


def guesses(system: System, series: Series, channels: list[Channel]) -> list[CodedWarning]:
    """Notes on what had to be assumed about the columns."""
    notes = []
    for channel in channels:
        column, item, gaps = channel.column, channel.observation, np.diff(channel.times)
        names = {
            name.casefold()
            for name in (item.name, str(item.value), internals(series).default or "")
        }
        if len(system.observations) > 1 and column.casefold() not in names:
            notes.append(
                CodedWarning(
                    "column-guessed",
                    f"The column {column!r} is taken to be the {item.name}. If it is not, name it "
                    f"{listing((x.name for x in system.observations if x != item), 'or')}.",
                )
            )
        if item.totals and not np.allclose(gaps, gaps[0]):
            notes.append(
                CodedWarning(
                    "uneven-times",
                    f"The intervals of {column!r} are uneven. Each total is taken to run from the "
                    "value before it, or from a blank row one usual interval before it.",
                )
            )
    gaps = np.diff(series.times)
    if not system.states and not np.allclose(gaps, gaps[0]):
        notes.append(
            CodedWarning(
                "uneven-times",
                f"The times of {series.name} are uneven, so {system.name} must follow them, and "
                "not take one step for each.",
            )
        )
    return notes


def _match(system: System, series: Series) -> list[tuple[Observation, str]]:
    if len(system.observations) == 1:
        return [(system.observations[0], only_variable(series, ignoring=system.covariates))]
    columns = {name.casefold(): name for name in series.variables} | {
        n: n for n in series.variables
    }
    pairs: dict[str, Observation] = {}
    for item in system.observations:
        keys = [item.name, str(item.value), item.name.casefold()]
        if column := next((columns[key] for key in keys if key in columns), None):
            pairs.setdefault(column, item)
    unmatched = [name for name in series.variables if name not in (*pairs, *system.covariates)]
    usual = next((item for item in system.observations if item.default), None)
    if usual and usual not in pairs.values() and (len(unmatched) == 1 or internals(series).default):
        # One column is left over, or a dataset has many and names its usual one.
        others = [(x, column) for column, x in pairs.items() if len(unmatched) == 1 or x.totals]
        return [(usual, only_variable(series, ignoring=(*pairs, *system.covariates))), *others]
    if unmatched or not pairs:
        raise DataError(
            f"{system.name} observes {', '.join(item.name for item in system.observations)}, and "
            f"{series.name} has {', '.join(unmatched or series.variables)}. Name each column "
            "after what it records, with series.rename or --observe, or choose columns with "
            "values= or --values."
        )
    return [(item, column) for column, item in pairs.items()]


def _channel(system: System, series: Series, observation: Observation, column: str) -> Channel:
    times, values = observed_values(series, column)
    whole, error = column in internals(series).counted, observation.error
    outside = (values < 0) & (error != "normal") | (values > 1) & (error == "proportion")
    if outside.any():
        allowed = "from 0 to 1" if error == "proportion" else "of zero or more"
        raise DataError(
            f"{series.name}: {column!r} is {values[outside][0]:g} at time {times[outside][0]:g}, "
            f"but {error} errors need values {allowed}. Correct it, or write NA if it is missing."
        )
    if error in ("poisson", "binomial") and not whole:
        raise DataError(
            f"{series.name}: {column!r} is not counts, so its errors cannot be {error.title()}."
        )
    name = str(observation.value)
    state = system.state_names.index(name) if name in system.state_names else None
    starts = _interval_starts(series, times) if observation.totals else times
    return Channel(column, observation, times, values, whole, state, starts)


def _interval_starts(series: Series, times: Array) -> Array:
    """A total runs from the value before, or from the blank row where a value was due."""
    gaps = np.diff(times)
    usual = np.quantile(gaps, 0.5, method="lower")
    starts = np.append(times[0] - usual, times[:-1])
    rows = np.searchsorted(series.times, times - usual * (1 + 1e-9))
    lost = np.isclose(series.times[rows], times - usual, rtol=0, atol=1e-9 * usual)
    return np.where(lost, np.maximum(series.times[rows], starts), starts)
