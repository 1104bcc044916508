"""A series of observations in time."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, choices
from fitkit._internals import internals
from fitkit._provenance import Traced, repeatable
from fitkit._warnings import CodedWarning
from fitkit.data._elapsed import date_as_time
from fitkit.data._measurements import Culture, Measurements


class SeriesInternals(NamedTuple):
    times: Array
    columns: Mapping[str, Array]  # NaN where missing
    counted: frozenset[str]  # the variables that count individuals
    time_name: str = "time"
    default: str | None = None
    origin: str | None = None  # the date of time 0
    warnings: tuple[CodedWarning, ...] = ()  # from reading it, for each fit to repeat
    places: Mapping[float, str] = {}  # where each time stood in the file, such as "line 14"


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
    _internals: SeriesInternals

    @property
    def times(self) -> Array:
        """The times of observation."""
        return self._internals.times.copy()

    @property
    def variables(self) -> list[str]:
        """The names of the value columns."""
        return list(self._internals.columns)

    def __len__(self) -> int:
        return len(self._internals.times)

    def __repr__(self) -> str:
        def column(name: str) -> str:
            missing = np.isnan(self._internals.columns[name]).sum()
            kind = "counts" if name in self._internals.counted else "not counts"
            return f"'{name}' ({kind}, {missing} missing)" if missing else f"'{name}' ({kind})"

        columns = ", ".join(map(column, self._internals.columns))
        unit = f"in {self.time_unit}s" if self.time_unit else "unit not stated"
        unit += f" since {self._internals.origin}" if self._internals.origin else ""
        return (
            f"{self.name}: {len(self)} rows of {columns}; time from '{self._internals.time_name}', "
            f"{self._internals.times[0]:g} to {self._internals.times[-1]:g}, {unit}"
        )

    def to_frame(self) -> pd.DataFrame:
        """A column for each variable, indexed by time."""
        return pd.DataFrame(
            dict(self._internals.columns), index=pd.Index(self.times, name="time"), copy=True
        )

    @repeatable()
    def between(self, start: float | str | date, end: float | str | date) -> "Series":
        """The rows from `start` to `end`, both included.

        If the times were read from dates, either may be a date, such as "2024-01-31". An `end`
        without a time of day takes in its whole day, and one like "2024-01" its whole month.
        """
        times, origin = self._internals.times, self._internals.origin
        span = f"{times[0]:g} to {times[-1]:g}"
        span += f" ({self.time_unit}s since {origin})" if origin else ""

        def as_time(given: Any, last: bool) -> Any:
            if isinstance(given, Real):
                return given
            found = date_as_time(given, origin, self.time_unit, times, last) if origin else None
            if found is None:
                dates = ", or dates in full such as 2024-01-31" if origin else ""
                reason = "" if origin else f" {self.name} has no dates."
                raise DataError(
                    f"between takes two numbers, within {span}{dates}; got {start!r} and "
                    f"{end!r}.{reason}"
                )
            return found

        keep = (times >= as_time(start, False)) & (times <= as_time(end, True))
        if not keep.any():
            asked = " to ".join(f"{x:g}" if isinstance(x, Real) else str(x) for x in (start, end))
            raise DataError(
                f"{self.name} has no rows from {asked}. Choose a stretch within {span}."
            )
        columns = {name: values[keep] for name, values in self._internals.columns.items()}
        return revised(self, times=self._internals.times[keep], columns=columns)

    @repeatable()
    def select(self, *variables: str) -> "Series":
        """The same series with only these variables."""
        for name in variables or [None]:
            if not isinstance(name, str) or name not in self._internals.columns:
                raise DataError(
                    f"{self.name} has no column {name!r}. {choices(name, self._internals.columns)}"
                )
        default = self._internals.default if self._internals.default in variables else None
        columns = {name: self._internals.columns[name] for name in variables}
        return revised(self, columns=columns, default=default)

    @repeatable()
    def rename(self, names: Mapping[str, str]) -> "Series":
        """The same series with other names for its variables, such as ``{"Hare": "prey"}``.

        A column is matched to the model's observation of the same name.
        """
        held = self._internals
        if not isinstance(names, Mapping) or not all(
            isinstance(x, str) and x for x in names.values()
        ):
            raise DataError(
                f'rename maps old names to new ones, as in {{"Hare": "prey"}}; got {names!r}.'
            )
        for old in names:
            self.select(old)
        new = {old: names.get(old, old) for old in held.columns}
        if twice := [name for name, count in Counter(new.values()).items() if count > 1]:
            raise DataError(f"{self.name} would have two columns named {twice[0]!r}. Rename both.")
        return revised(
            self,
            columns={new[old]: values for old, values in held.columns.items()},
            counted=frozenset(new[old] for old in held.counted if old in new),
            default=new.get(held.default or ""),
        )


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


def only_variable(series: Series, ignoring: tuple[str, ...] = ()) -> str:
    """The variable to use where just one is wanted."""
    names = [name for name in internals(series).columns if name not in ignoring]
    if len(names) == 1:
        return names[0]
    if internals(series).default in names:
        return str(internals(series).default)
    raise DataError(
        f"{series.name} has {len(names)} value columns, and one is needed: {', '.join(names)}. "
        "Name it with values= in read_series, or with --values. If each is a culture of its "
        "own, use read_many, or fitkit cycles --wide."
    )


def observed_values(series: Series, variable: str) -> tuple[Array, Array]:
    """A variable's times and values, without the missing ones. It must vary."""
    present = ~np.isnan(internals(series).columns[variable])
    times, values = internals(series).times[present], internals(series).columns[variable][present]
    if len(values) < 2:
        raise DataError(
            f"{series.name}: {variable!r} has fewer than two values. Give a longer series."
        )
    if np.ptp(values) == 0:
        raise DataError(
            f"{series.name}: {variable!r} is constant at {values[0]:g}, so there is no "
            "fluctuation to describe. Check that this is the right column (values=, --values)."
        )
    return times, values


def describe_data(series: Series | Culture) -> dict[str, Any]:
    """What a result's JSON says of its data."""
    if isinstance(series, Culture):
        return {
            "name": series.name,
            "time_unit": series.time_unit,
            "measurements": series.to_frame(),
        }
    return {
        "name": series.name,
        "variables": series.variables,
        "counts": [name for name in internals(series).columns if name in internals(series).counted],
        "rows": len(series),
        "start": internals(series).times[0],
        "end": internals(series).times[-1],
        "spacing": np.median(np.diff(internals(series).times)) if len(series) > 1 else None,
        "time_unit": series.time_unit,
    }


def revised(series: Series, **changes: Any) -> Series:
    """A copy with other times, columns or the like: any fields of `SeriesInternals`."""
    return replace(series, _internals=internals(series)._replace(**changes))
