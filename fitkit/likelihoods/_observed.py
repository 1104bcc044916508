"""A series matched to what a model observes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit.data._series import Series
from fitkit.dynamics._equilibria import positive_equilibrium
from fitkit.dynamics._estimators import cycle_summaries
from fitkit.dynamics._summary import FEWEST_VALUES
from fitkit.equations._expressions import TIME, evaluate, names_in
from fitkit.equations._system import Observation, Parameter, System
from fitkit.kernels._past import Course, Past, piecewise_past
from fitkit.models._history import fill_chains
from fitkit.models._priors import Scales
from fitkit.models._values import as_number, check_on_steps, covariate_table


@dataclass(frozen=True)
class Channel:
    """One column of the data, and the model's observation that it records."""

    column: str
    observation: Observation
    times: Array
    values: Array
    whole: bool  # it counts individuals
    state: int | None  # the state that it records directly, if any

    @property
    def limit(self) -> float:
        """Half the smallest value above zero: what a zero in the data is taken to lie below."""
        sizes = np.abs(self.values)
        return float(sizes[sizes > 0].min() / 2)


class Observed:
    """The part that all likelihoods of a series share."""

    def __init__(self, system: System, series: Series) -> None:
        self.system = system
        self.channels = [_channel(system, series, *pair) for pair in _match(system, series)]
        self.data = series.select(
            *(channel.column for channel in self.channels), *system.covariates
        )
        self.times = np.unique(np.concatenate([channel.times for channel in self.channels]))
        check_on_steps(system, self.times, f"The times of {series.name}")
        self.table = covariate_table(system, series, self.times[0], self.times[-1])
        self.covariates = self.covariates_at(self.times).mean(axis=0)
        self.demographic = all(channel.whole for channel in self.channels)
        self.direct = {c.state: c for c in self.channels if c.state is not None}

    @cached_property
    def scales(self) -> Scales:
        first, span = self.channels[0], float(self.times[-1] - self.times[0])
        period = span
        if len(first.values) >= FEWEST_VALUES:
            signed = bool((first.values < 0).any())
            period = cycle_summaries(first.times, first.values[None], signed)[0, 0]
        sizes = [np.abs(channel.values).mean() for channel in self.direct.values() or self.channels]
        return Scales(
            float(period), span, float(np.exp(np.log(sizes).mean())), float(first.values.std())
        )

    def parameters(self, *noise: str) -> list[Parameter]:
        """Those of the equations and of the observations in use, and these others."""
        names = {*self.system.dynamic_parameters, *noise}
        for channel in self.channels:
            names |= {*names_in(channel.observation.value), str(channel.observation.noise)}
        return [item for item in self.system.parameters if item.name in names]

    def first_scored(self, longest_delay: float, requested: float | None) -> float:
        """By default, the time after the first one that has a whole delay of history."""
        times, slack = self.times, 1e-9 * (self.times[-1] - self.times[0])
        earliest = times[0] + longest_delay - slack
        first = int(np.searchsorted(times, earliest)) + 1
        if requested is not None:
            requested = as_number(requested, "score_from")
            if not times[0] < requested <= times[-1] or requested < earliest:
                raise SettingError(
                    f"score_from is {requested:g}. It must come after the first {longest_delay:g} "
                    f"of the series, which serves as history, and lie within {times[0]:g} to "
                    f"{times[-1]:g}."
                )
            first = int(np.searchsorted(times, requested - slack))
        if first >= len(times):
            raise DataError(
                f"{self.data.name} is too short for a delay of {longest_delay:g}: it spans "
                f"{times[-1] - times[0]:g}, and one delay of that serves only as history. Use a "
                "longer series or a shorter delay, and check that both have the same time unit."
            )
        return float(times[max(first, 1)])

    def count(self, score_from: float | None) -> int:
        return sum(int((channel.times >= score_from).sum()) for channel in self.channels)

    def opening_end(self, score_from: float | None) -> float:
        """The last time before those that are scored."""
        return float(self.times[self.times < score_from][-1])

    def covariates_at(self, times: Array) -> Array:
        columns = [np.interp(times, self.table[:, 0], column) for column in self.table.T[1:]]
        return np.reshape(columns, (-1, len(times))).T

    def resting_levels(self, sets: Array) -> Array:
        """A level for each state: its first value if it is observed, or else its equilibrium."""
        levels = np.full((len(sets), len(self.system.states)), np.nan)
        if len(self.direct) < len(self.system.states) and not self.system.uses_time:
            level = self.scales.level
            levels = positive_equilibrium(
                self.system, sets, self.covariates, level, largest=False
            ).states
        for state, channel in self.direct.items():
            levels[:, state] = channel.values[0]
        return np.where(np.isnan(levels), self.scales.level, levels)

    def opening(self, sets: Array, levels: Array, end: float) -> tuple[Past, Course]:
        """The data up to `end` as a history (hidden states at `levels`), and the times after."""

        def history(times: Array) -> Array:
            values = np.repeat(levels[:, None], len(times), axis=1)
            for state, curve in self._curves.items():
                values[:, :, state] = curve((end + times).clip(curve.x[0], curve.x[-1]))
            return values

        edges = np.append(2 * self.times[0] - self.times[-1], self.times[self.times <= end]) - end
        past = piecewise_past(history, edges, history(np.zeros(1))[:, 0])
        return fill_chains(self.system, sets, past), Course(
            self.times[self.times >= end], self.table
        )

    def expected(self, channel: Channel, sets: Array, times: Array, states: Array) -> Array:
        """A channel's values without error, (sets, times), from states (sets, times, states)."""
        values = {name: column[:, None] for name, column in self.system.by_name(sets).items()}
        values |= dict(zip(self.system.state_names, np.moveaxis(states, -1, 0), strict=False))
        values |= dict(zip(self.system.covariates, self.covariates_at(times).T, strict=True))
        return np.broadcast_to(
            evaluate(channel.observation.value, values | {TIME.name: times}), states.shape[:2]
        )

    def error_size(self, channel: Channel, sets: Array) -> Array:
        noise = channel.observation.noise
        return (self.system.by_name(sets)[noise] if noise else np.zeros(len(sets)))[:, None]

    @cached_property
    def _curves(self) -> dict[int, PchipInterpolator]:
        """Smooth, and never beyond the neighbouring values, so never negative between counts."""
        return {state: PchipInterpolator(c.times, c.values) for state, c in self.direct.items()}


def _match(system: System, series: Series) -> list[tuple[Observation, str]]:
    if len(system.observations) == 1:
        return [(system.observations[0], series._only_variable(ignoring=system.covariates))]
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
    if usual and usual not in pairs.values() and (len(unmatched) == 1 or series._default):
        # One column is left over, or a dataset has many and names its usual one.
        others = [(item, column) for column, item in pairs.items()] if len(unmatched) == 1 else []
        return [(usual, series._only_variable(ignoring=(*pairs, *system.covariates))), *others]
    if unmatched or not pairs:
        raise DataError(
            f"{system.name} observes {', '.join(item.name for item in system.observations)}, and "
            f"{series.name} has {', '.join(unmatched or series.variables)}. Name each "
            "column after what it records, or choose columns with values= or --values."
        )
    return [(item, column) for column, item in pairs.items()]


def _channel(system: System, series: Series, observation: Observation, column: str) -> Channel:
    times, values = series._observed(column)
    whole, error = column in series._counted, observation.error
    outside = (values < 0) & (error != "normal") | (values > 1) & (error == "proportion")
    if outside.any():
        allowed = "from 0 to 1" if error == "proportion" else "of zero or more"
        raise DataError(
            f"{series.name}: {column!r} is {values[outside][0]:g} at time {times[outside][0]:g}, "
            f"but {error} errors need values {allowed}. Correct it, or write NA if it is missing."
        )
    if error == "poisson" and not whole:
        raise DataError(
            f"{series.name}: {column!r} is not counts, so its errors cannot be Poisson."
        )
    name = str(observation.value)
    state = system.state_names.index(name) if name in system.state_names else None
    return Channel(column, observation, times, values, whole, state)
