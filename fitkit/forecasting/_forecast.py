"""What will the next counts be?

Each path takes its parameters from the posterior, and its present state and recent past from the
filter's distribution after the last observation. So states that were never counted are known as
well as the counts allow, and the error in the last counts is not taken as fact.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fitkit._arrays import Array, generator, resolve_seed
from fitkit._errors import DataError, SettingError
from fitkit._format import estimate, listing
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning, prefixed, warn_of
from fitkit.data._series import Series, as_series
from fitkit.density._problem import problem_of
from fitkit.forecasting._conditions import future_table
from fitkit.inference._posterior import Posterior
from fitkit.kernels._past import Course
from fitkit.likelihoods._channels import Channel, match_channels
from fitkit.likelihoods._kalman import Kalman
from fitkit.likelihoods._registry import traits_of
from fitkit.models._experiment import Marks, event_marks
from fitkit.models._values import as_times, check_on_steps
from fitkit.verdict._verdict import Verdict

_SETS, _PATHS_A_SET = 256, 8
_MOST_TIMES = 5000
_POOR = 0.75  # of the values held out, in their 95% intervals
_LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975, "lower_50": 0.25, "upper_50": 0.75}


class ForecastInternals(NamedTuple):
    series: Series
    events: Marks = ()


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The values still to be observed, if the model is right and conditions stay steady.

    Attributes
    ----------
    table : DataFrame
        By time, a row for each `variable`: its `median`, a 95% interval from `lower` to `upper`,
        and a 50% one from `lower_50` to `upper_50`. With values held out, also the one `observed`.
    paths : dict
        By variable, an array (paths, times) of simulated observations.
    coverage : float
        The share of the values held out that lie in their 95% intervals; NaN if none was.
    statement : str
    posterior : Posterior
    warnings : tuple of str
    model : str
    seed : int
    """

    table: pd.DataFrame
    paths: dict[str, Array]
    coverage: float
    statement: str
    posterior: Posterior
    warnings: tuple[CodedWarning, ...]
    model: str
    seed: int
    _internals: ForecastInternals

    def _content(self) -> Mapping[str, Any]:
        fields = {name: x for name, x in self._public_fields().items() if name != "paths"}
        return fields | {"table": self.table.reset_index().to_dict(orient="records")}


@repeatable("fk.forecast")
def forecast(
    result: Posterior | Verdict,
    ahead: float | None = None,
    seed: int | None = 1,
    *,
    times: ArrayLike | None = None,
    held_out: Series | None = None,
    covariates: Series | None = None,
) -> Forecast:
    """Forecast the series that a posterior or a verdict was fitted to, with intervals.

    Parameters
    ----------
    ahead
        How far beyond the last observation to go, at the series' own spacing. By default, two
        periods.
    times
        The times to forecast instead.
    held_out
        A series that goes on beyond the one fitted. Its later times are forecast instead, and the
        intervals are checked against its values.
    covariates
        The future of any covariates, unless `held_out` has them. Events at set times go on. One
        that follows a column happens wherever that column says, and otherwise not at all.
    """
    posterior, seed = (
        result.posterior if isinstance(result, Verdict) else result,
        resolve_seed(seed),
    )
    observed = _filter_for(posterior)
    if sum(x is not None for x in (ahead, times, held_out)) > 1:
        raise SettingError("Give only one of ahead, times and held_out.")
    channels = _future(observed, ahead, times) if held_out is None else _later(observed, held_out)
    source = held_out if covariates is None else covariates
    paths, events = _simulate(observed, posterior, channels, source, generator(seed, "forecast"))
    table = pd.concat([_rows(x, paths[x.column], held_out is not None) for x in channels])
    cautions = [*prefixed("The forecast rests on a fit with this doubt", result.warnings)]
    if (lost := max(np.isnan(x[:, -1]).mean() for x in paths.values())) > 0.01:
        cautions.append(
            CodedWarning(
                "simulations-fail",
                f"{lost:.0%} of the paths blow up, and count as larger than any other.",
            )
        )
    coverage = np.nan
    if held_out is not None:
        coverage = float(table["observed"].between(table["lower"], table["upper"]).mean())
    if coverage < _POOR:
        cautions.insert(
            0,
            CodedWarning(
                "poor-coverage",
                f"Only {coverage:.0%} of the values held out lie in their 95% intervals. "
                "Conditions may have changed, or the model may be wrong.",
            ),
        )
    warn_of(cautions)
    name, series = observed.system.name, observed.data.between(*observed.times[[0, -1]])
    statement = _statement(name, table, series.time_unit or "time")
    return Forecast(
        table,
        paths,
        coverage,
        statement,
        posterior,
        tuple(cautions),
        name,
        seed,
        ForecastInternals(series, events),
    )


def _filter_for(posterior: Any) -> Kalman:
    if not isinstance(posterior, Posterior):
        raise SettingError(
            "A forecast needs a posterior of one culture, from sample or from classify_cycles "
            f"(fitkit cycles). This is a {type(posterior).__name__}."
        )
    problem = problem_of(posterior)
    if len(problem.members) > 1:
        raise SettingError("A forecast is for one culture. Give it that culture's own verdict.")
    data, name = problem.likelihood.data, problem.likelihood.name
    if not (
        problem.system.states and traits_of(name).scores != "path" and isinstance(data, Series)
    ):
        raise SettingError(
            "A forecast needs a model's equations, fitted to a series with their process noise. "
            f"This is a fit of {problem.system.name} by the {name} likelihood; use the usual one."
        )
    if problem.traits.approximation == name:
        return cast(Kalman, problem.likelihood)
    return Kalman(problem.system, data)


def _future(observed: Kalman, ahead: Any, times: ArrayLike | None) -> list[Channel]:
    """The channels at times to come, with no values."""
    end = observed.times[-1]
    if times is None:
        spacing = float(np.quantile(np.diff(observed.times), 0.5, method="lower"))
        ahead = max(2 * observed.scales.period, spacing) if ahead is None else ahead
        if not isinstance(ahead, Real) or not spacing <= float(ahead) <= _MOST_TIMES * spacing:
            raise SettingError(
                f"ahead must be a time from {spacing:g} to {_MOST_TIMES * spacing:g}; got "
                f"{ahead!r}."
            )
        times = end + spacing * np.arange(1, int(float(ahead) / spacing + 1e-9) + 1)
    if (wanted := as_times(times))[0] <= end or len(wanted) > _MOST_TIMES:
        raise SettingError(
            f"Give at most {_MOST_TIMES} times, all after the last one fitted, {end:g}."
        )
    before = np.append(end, wanted[:-1])
    return [
        replace(
            x,
            times=wanted,
            values=wanted * np.nan,
            starts=before if x.observation.totals else wanted,
        )
        for x in observed.channels
    ]


def _later(observed: Kalman, held_out: Series) -> list[Channel]:
    """A total whose interval began before the forecast does is left out."""
    end, found = observed.times[-1], []
    unlisted = set(observed.system.protocols) - set(as_series(held_out).variables)
    series = held_out.select(*(x for x in observed.data.variables if x not in unlisted))
    for x in match_channels(observed.system, series):
        if (later := (x.times > end) & (x.starts >= end)).any():
            found.append(
                replace(x, times=x.times[later], values=x.values[later], starts=x.starts[later])
            )
    if not found or max(len(x.times) for x in found) > _MOST_TIMES:
        raise DataError(
            f"{series.name} must have from 1 to {_MOST_TIMES} values after time {end:g}, where the "
            "fit ends. Fit its earlier part alone, with between."
        )
    return found


def _simulate(
    observed: Kalman,
    posterior: Posterior,
    channels: list[Channel],
    covariates: Series | None,
    random: np.random.Generator,
) -> tuple[dict[str, Array], Marks]:
    """The paths, and the events of both the record and the forecast."""
    stops = np.unique(
        np.concatenate([observed.times[-1:], *(np.append(x.times, x.starts) for x in channels)])
    )
    check_on_steps(observed.system, stops, "The times to forecast")
    later = copy.copy(observed)
    later.table = future_table(observed.system, observed.table, covariates, stops[0], stops[-1])
    sets, past = observed.draw_ends(
        internals(posterior).some_sets(_SETS, "forecast"),
        posterior.score_from,
        _PATHS_A_SET,
        random,
    )
    course = Course(stops, later.table)
    path = later.follow(observed.noisy_run(random), sets, past, course)
    fitted = {channel.column: channel for channel in observed.channels}
    paths = {
        x.column: later.with_error(
            fitted[x.column], sets, later.expected(x, sets, course, path), x.times, random
        )
        for x in channels
    }
    return paths, event_marks(observed.system, sets, later.table, np.union1d(observed.times, stops))


def _rows(channel: Channel, paths: Array, checked: bool) -> pd.DataFrame:
    values = np.where(np.isnan(paths), np.inf, paths)
    levels = np.quantile(values, list(_LEVELS.values()), axis=0, method="inverted_cdf")
    columns = {"variable": channel.column, **dict(zip(_LEVELS, levels, strict=True))}
    columns |= {"observed": channel.values} if checked else {}
    return pd.DataFrame(columns, index=pd.Index(channel.times, name="time"))


def _statement(model: str, table: pd.DataFrame, unit: str) -> str:
    own = table[table["variable"] == table["variable"].iloc[0]]
    told = []
    for time, row in own.iloc[sorted({0, len(own) - 1})].iterrows():
        middle, ends = estimate(row["median"], row["lower"], row["upper"])
        told.append(f"about {middle} (95% interval {ends}) at {unit} {time:g}")
    return f"Under the {model} model, {own['variable'].iloc[0]} will be {listing(told)}."
