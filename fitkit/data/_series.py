"""A series of observations in time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, choices
from fitkit._provenance import Traced, repeatable
from fitkit.data._measurements import Culture, Measurements


@dataclass(frozen=True, eq=False, repr=False)
class Series(Traced):
    """One or more variables observed at rising times. `read_series` and `datasets.load` make one.

    Attributes
    ----------
    name : str
        The file or dataset that it came from.
    time_unit : str or None
        Such as "day", where the source says.
    """

    name: str
    time_unit: str | None
    _times: Array
    _columns: Mapping[str, Array]  # NaN where missing
    _counted: frozenset[str]  # the variables that count individuals
    _time_name: str = "time"
    _default: str | None = None
    _origin: str | None = None  # the date of time 0, as it was written
    _doubts: tuple[str, ...] = ()  # from reading it, for each fit to repeat

    @property
    def times(self) -> Array:
        """The times of observation."""
        return self._times.copy()

    @property
    def variables(self) -> list[str]:
        """The names of the value columns."""
        return list(self._columns)

    def __len__(self) -> int:
        return len(self._times)

    def __repr__(self) -> str:
        def column(name: str) -> str:
            missing = np.isnan(self._columns[name]).sum()
            kind = "counts" if name in self._counted else "not counts"
            return f"'{name}' ({kind}{f', {missing} missing' * bool(missing)})"

        columns = ", ".join(map(column, self._columns))
        unit = f"in {self.time_unit}s" if self.time_unit else "unit not stated"
        unit += f" since {self._origin}" * bool(self._origin)
        return (
            f"{self.name}: {len(self)} rows of {columns}; time from '{self._time_name}', "
            f"{self._times[0]:g} to {self._times[-1]:g}, {unit}"
        )

    def to_frame(self) -> pd.DataFrame:
        """A column for each variable, indexed by time."""
        return pd.DataFrame(dict(self._columns), index=pd.Index(self.times, name="time"), copy=True)

    @repeatable()
    def between(self, start: float, end: float) -> "Series":
        """The rows from `start` to `end`, both included."""
        if not (isinstance(start, Real) and isinstance(end, Real)):
            raise DataError(
                f"between takes two numbers, within {self._times[0]:g} to {self._times[-1]:g}; got "
                f"{start!r} and {end!r}. Dates count as days since the first."
            )
        keep = (self._times >= start) & (self._times <= end)
        if not keep.any():
            raise DataError(
                f"{self.name} has no rows from {start:g} to {end:g}. Choose a stretch within "
                f"{self._times[0]:g} to {self._times[-1]:g}."
            )
        columns = {name: values[keep] for name, values in self._columns.items()}
        return replace(self, _times=self._times[keep], _columns=columns)

    @repeatable()
    def select(self, *variables: str) -> "Series":
        """The same series with only these variables."""
        for name in variables or [None]:
            if not isinstance(name, str) or name not in self._columns:
                raise DataError(
                    f"{self.name} has no column {name!r}. {choices(name, self._columns)}"
                )
        default = self._default if self._default in variables else None
        columns = {name: self._columns[name] for name in variables}
        return replace(self, _columns=columns, _default=default)

    def _only_variable(self, ignoring: tuple[str, ...] = ()) -> str:
        """The variable to use where just one is wanted."""
        names = [name for name in self._columns if name not in ignoring]
        if len(names) == 1:
            return names[0]
        if self._default in names:
            return str(self._default)
        raise DataError(
            f"{self.name} has {len(names)} value columns, and one is needed: {', '.join(names)}. "
            "Name it with values= in read_series, or with --values. If each is a culture of its "
            "own, use read_many, or fitkit cycles --wide."
        )

    def _observed(self, variable: str) -> tuple[Array, Array]:
        """A variable's times and values, without the missing ones. It must vary."""
        present = ~np.isnan(self._columns[variable])
        times, values = self._times[present], self._columns[variable][present]
        if len(values) < 2:
            raise DataError(
                f"{self.name}: {variable!r} has fewer than two values. Give a longer series."
            )
        if np.ptp(values) == 0:
            raise DataError(
                f"{self.name}: {variable!r} is constant at {values[0]:g}, so there is no "
                "fluctuation to describe. Check that this is the right column (values=, --values)."
            )
        return times, values

    def _description(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "variables": self.variables,
            "counts": [name for name in self._columns if name in self._counted],
            "rows": len(self),
            "start": self._times[0],
            "end": self._times[-1],
            "spacing": np.median(np.diff(self._times)) if len(self) > 1 else None,
            "time_unit": self.time_unit,
        }


def as_series(series: object) -> Series:
    """Check the argument of a call that takes a series."""
    if isinstance(series, Culture | Measurements):
        raise DataError(
            "These are measurements of a cycle, not a series. Give counts at a sequence of times."
        )
    if not isinstance(series, Series):
        raise DataError(
            f"A Series is needed here; got {type(series).__name__}. Make one with "
            "fitkit.read_series(file or DataFrame) or fitkit.datasets.load(name)."
        )
    return series
