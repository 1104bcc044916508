"""A culture that is yet to be counted: how it is recorded, and its simulated records."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit._errors import DataError, SolverError
from fitkit._internals import internals
from fitkit.data._series import Series, SeriesInternals, revised
from fitkit.equations._system import System
from fitkit.likelihoods._observed import Observed
from fitkit.models._values import one_set

_SETTLING_PERIODS = 10


@dataclass(frozen=True)
class Truth:
    """What one simulated culture is really like."""

    params: Mapping[str, float]
    regime: str
    equilibrium: Mapping[str, float]


@dataclass(frozen=True)
class Recording:
    """Which of a model's observations are written down, and any record that they carry on."""

    system: System
    columns: Mapping[str, str]  # the observation that each holds
    counted: frozenset[str]
    period: float
    time_unit: str | None = None
    so_far: Series | None = None

    @property
    def elapsed(self) -> float:
        """The length of the record that is carried on."""
        return float(np.ptp(self.so_far.times)) if self.so_far else 0.0

    def added(self, length: float, interval: float) -> int:
        """How many more times of observation a record of this length holds."""
        return math.floor((length - self.elapsed) / interval + 1e-9) + (self.so_far is None)

    def simulate(
        self, truth: Truth, length: float, interval: float, random: np.random.Generator
    ) -> Series:
        count = self.added(length, interval)
        if self.so_far:
            first = len(self.so_far)
            blank, start = _lengthened(self.so_far, interval, count), self.so_far.times[0]
        else:
            first, blank, start = 2, self._settling(truth, interval, count), 0.0
        observed = Observed(self.system, blank)
        rows = observed.replicates(
            one_set(self.system, truth.params, ()), blank.times[first], random
        )
        if not all(np.isfinite(values).all() for values in rows):
            raise SolverError("The simulated population blew up.")
        series = observed.with_values([values[0] for values in rows]).between(start, math.inf)
        if not any(
            values[-max(count // 10, 2) :].any() for values in internals(series).columns.values()
        ):
            raise DataError("The simulated population died out.")
        return series

    def _settling(self, truth: Truth, interval: float, count: int) -> Series:
        """Values near the equilibrium, which start long enough before time zero to be forgotten."""
        before = 2 + math.ceil(_SETTLING_PERIODS * self.period / interval)
        times = interval * np.arange(-before, count)
        size = max(map(abs, truth.equilibrium.values())) or 1.0
        observations, columns = {x.name: x for x in self.system.observations}, {}
        for column, name in self.columns.items():
            share = observations[name].error == "proportion"
            level = truth.equilibrium.get(str(observations[name].value), 0.5 if share else size)
            values = level + 0.05 * (level or size) * np.cos(2 * np.pi * times / self.period + 1)
            columns[column] = values.clip(0, 1) if share else values
        return Series(
            "a simulated culture", self.time_unit, SeriesInternals(times, columns, self.counted)
        )


def _lengthened(series: Series, interval: float, count: int) -> Series:
    """With each variable's last value standing in for those to come."""
    times = np.append(series.times, series.times[-1] + interval * np.arange(1, count + 1))
    columns = {
        name: np.append(values, np.full(count, values[~np.isnan(values)][-1]))
        for name, values in internals(series).columns.items()
    }
    return revised(series, times=times, columns=columns)
