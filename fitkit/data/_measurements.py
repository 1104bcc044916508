"""Published summaries of cycling cultures, with their uncertainties."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fitkit._arrays import Array
from fitkit._errors import DataError, choices
from fitkit._provenance import Traced


@dataclass(frozen=True)
class Measured:
    """A measured value. `low` and `high` lie one standard deviation out."""

    low: float
    high: float
    lognormal: bool = False

    @property
    def centre(self) -> float:
        return math.sqrt(self.low * self.high) if self.lognormal else (self.low + self.high) / 2

    def deviation(self, true: Array) -> Array:
        """How many standard deviations the measurement lies from a true value."""
        if not self.lognormal:
            return (self.centre - true) / ((self.high - self.low) / 2)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(self.centre / true) / (math.log(self.high / self.low) / 2)

    def tail(self, predicted: Array) -> float:
        """The two-sided probability of a measurement this far out, given draws of the truth."""
        below = float(np.nanmean(ndtr(self.deviation(predicted))))
        return 2 * min(below, 1 - below)

    def log_density(self, true: Array) -> Array:
        """The log density of the measurement, or of its logarithm if it is lognormal."""
        width = math.log(self.high / self.low) if self.lognormal else self.high - self.low
        return -0.5 * self.deviation(true) ** 2 - math.log(math.sqrt(2 * math.pi) * width / 2)


class CultureInternals(NamedTuple):
    summaries: Mapping[str, Measured]  # delay, period_in_delays, coherence_number, amplitude_ratio
    estimates: Mapping[str, Measured]  # independent ones, by parameter or derived quantity


@dataclass(frozen=True, eq=False, repr=False)
class Culture(Traced):
    """The measurements of one culture: an item of `Measurements`."""

    name: str
    time_unit: str | None
    _internals: CultureInternals

    def __repr__(self) -> str:
        names = [*self._internals.summaries, *self._internals.estimates]
        return f"{self.name}: measurements of {', '.join(names)}"

    def to_frame(self) -> pd.DataFrame:
        """A row for each measurement, with the values one standard deviation below and above."""
        rows = {
            name: (item.low, item.high, "lognormal" if item.lognormal else "normal", independent)
            for independent, group in (
                (False, self._internals.summaries),
                (True, self._internals.estimates),
            )
            for name, item in group.items()
        }
        columns = ["low", "high", "distribution", "independent"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


class _UnknownCulture(DataError, KeyError):
    __str__ = DataError.__str__


class Measurements(Traced, Mapping[str, Culture]):
    """Published measurements: a mapping from the name of each culture to its own."""

    def __init__(self, name: str, cultures: Mapping[str, Culture]) -> None:
        self.name, self._cultures = name, dict(cultures)

    def __getitem__(self, name: str) -> Culture:
        if name not in self._cultures:
            raise _UnknownCulture(f"{self.name} has no culture {name!r}. {choices(name, self)}")
        return self._cultures[name]

    def _parts(self) -> Iterator[tuple[str, str, Culture]]:
        return ((f"[{name!r}]", name, culture) for name, culture in self.items())

    def __iter__(self) -> Iterator[str]:
        return iter(self._cultures)

    def __len__(self) -> int:
        return len(self._cultures)

    def __repr__(self) -> str:
        return f"{self.name}: measurements of the cultures {', '.join(self)}"

    def to_frame(self) -> pd.DataFrame:
        """A row for each measurement of each culture."""
        frames = {name: culture.to_frame() for name, culture in self.items()}
        return pd.concat(frames, names=["culture", "measurement"])


def read_measurements(name: str, time_unit: str, document: Mapping[str, Any]) -> Measurements:
    """From the tables of a bundled file: `value` with `sd`, or `low` with `high`."""

    def measured(key: str, entry: Mapping[str, float]) -> Measured:
        lognormal = key in ("coherence_number", "amplitude_ratio")
        if "value" in entry:
            return Measured(entry["value"] - entry["sd"], entry["value"] + entry["sd"], lognormal)
        return Measured(entry["low"], entry["high"], lognormal)

    def culture(label: str, table: Mapping[str, Any]) -> Culture:
        summaries = {key: measured(key, item) for key, item in table.items() if key != "estimates"}
        estimates = {key: measured(key, item) for key, item in table.get("estimates", {}).items()}
        return Culture(label, time_unit, CultureInternals(summaries, estimates))

    return Measurements(name, {label: culture(label, table) for label, table in document.items()})
