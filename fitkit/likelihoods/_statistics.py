"""The statistics that a synthetic likelihood scores.

Each takes the times, many series (series, times) and the observed one, and returns a column for
each name. They are on scales where their spread over simulations is as near normal as it can be
made.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from fitkit._arrays import Array
from fitkit._errors import SettingError, choices
from fitkit.dynamics._estimators import correlate, cycle_summaries

Statistics = Callable[[Array, Array, Array], dict[str, Array]]
Wanted = str | Callable[[Array, Array], Any]

_LAGS = 12


def cycle(times: Array, rows: Array, observed: Array) -> dict[str, Array]:
    """The three summaries of a cycle, and what they leave out.

    Without the level no population size is known. And pure noise has a period and a coherence
    number too, so two autocorrelations say how much of the variation is cycle.
    """
    signed, both = bool((observed < 0).any()), np.vstack([observed, rows])
    correlogram = correlate(times, both, signed)
    period, coherence, ratio = cycle_summaries(times, both, signed, correlogram).T
    found = {"period": np.log(period), "coherence number": coherence**-0.5}
    found |= {"spread": np.log(both.std(axis=1))} if signed else {"Amax/Amin": np.log(ratio)}
    found["mean"] = _level(both, observed)
    for name, lag in (("one interval", correlogram.spacing), ("half a period", period[0] / 2)):
        gaps = np.where(correlogram.pairs[0] > 0, np.abs(correlogram.lags - lag), np.inf)
        weights = correlogram.pairs[0] * (gaps < gaps.min() + correlogram.spacing / 2)
        mean = correlogram.correlations @ weights / weights.sum()
        found[f"autocorrelation at {name}"] = np.arctanh(0.999 * mean)
    return {name: column[1:] for name, column in found.items()}


def _level(rows: Array, observed: Array) -> Array:
    means = rows.mean(axis=1)
    return means / observed.std() if (observed < 0).any() else np.log(means)


def wood(times: Array, rows: Array, observed: Array) -> dict[str, Array]:
    """The kinds of statistic that Wood (2010) used for the blowflies. Lags count observations."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1)
    scaled, length = centred / spread[:, None], rows.shape[1]
    found = {
        "mean": _level(rows, observed),
        "spread": np.log(spread),
        "mean less median": -np.median(scaled, axis=1),
    }
    for lag in range(1, min(_LAGS, length // 4)):
        found[f"autocorrelation {lag}"] = (scaled[:, lag:] * scaled[:, :-lag]).mean(axis=1)
    changes = np.diff(scaled, axis=1)
    found["turning points"] = (changes[:, 1:] * changes[:, :-1] < 0).sum(axis=1).astype(float)
    ordered = np.sort(np.diff(observed)) / np.diff(observed).std()
    cubic = np.sort(changes, axis=1) @ np.linalg.pinv(ordered[:, None] ** [1, 2, 3]).T
    found |= {f"ordered changes {power + 1}": cubic[:, power] for power in range(3)}
    terms = [(6, 1), (6, 2), (6, 3), (1, 1), (1, 2)]
    design = np.stack(
        [np.prod([scaled[:, 6 - lag : -lag]] * n, axis=0) for lag, n in terms], axis=1
    )
    # The ridge keeps one degenerate simulation from stopping the whole batch.
    normal = np.nan_to_num(design @ design.transpose(0, 2, 1)) + 1e-6 * length * np.eye(len(terms))
    slopes = np.linalg.solve(normal, design @ scaled[:, 6:, None])[..., 0]
    names = (f"slope on lag {lag} to the power {power}" for lag, power in terms)
    return found | dict(zip(names, slopes.T, strict=True))


BUILT_IN: dict[str, Statistics] = {"cycle": cycle, "wood": wood}


def read_statistics(given: Wanted | Iterable[Wanted] | None) -> list[Statistics]:
    """From names, and functions of the times and one series' values."""
    given = "cycle" if given is None else given
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    found: list[Statistics] = []
    for item in items or [""]:
        if callable(item):
            found.append(partial(_own, item, len(found) + 1))
        elif isinstance(item, str) and item in BUILT_IN:
            found.append(BUILT_IN[item])
        else:
            raise SettingError(
                f"Unknown statistics {item!r}. {choices(item, BUILT_IN)} Or give a function of "
                "the times and the values."
            )
    return found


def _own(
    function: Callable[..., Any], place: int, times: Array, rows: Array, observed: Array
) -> dict[str, Array]:
    name = getattr(function, "__name__", "<")
    name = f"statistic {place}" if name.startswith("<") else f"{name} ({place})"
    try:
        values = [function(times.copy(), row.copy()) for row in rows]
    except TypeError as error:
        raise SettingError(
            f"{name} must take the times and the values, as in lambda times, values: "
            f"values.mean(). It raised: {error}"
        ) from error
    try:
        table = np.array(values, float).reshape(len(rows), -1)
    except (TypeError, ValueError):
        raise SettingError(
            f"{name} must return a number, or always the same count of them; got {values[0]!r}."
        ) from None
    if table.shape[1] == 1:
        return {name: table[:, 0]}
    return {f"{name}[{i}]": column for i, column in enumerate(table.T)}
