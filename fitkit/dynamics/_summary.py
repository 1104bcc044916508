"""The three summaries of an observed series, with their uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit._result import Result
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, as_series, describe_data, observed_values, only_variable
from fitkit.dynamics._estimators import (
    GREATEST_COHERENCE,
    LEAST_COHERENCE,
    correlate,
    cycle_summaries,
    measure_windows,
    period_limits,
)
from fitkit.dynamics._jackknife import left_out, margin_of
from fitkit.dynamics._outliers import outlier_warnings, outliers_in

SUMMARIES = ("period", "coherence_number", "amplitude_ratio")
FEWEST_VALUES = 12
_CHANCE = 0.005  # with which each of two tests takes white noise for a cycle


class SummaryInternals(NamedTuple):
    series: Series


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """What a series' cycle looks like, with no model.

    Attributes
    ----------
    period : float
        In the series' time unit.
    coherence_number : float
        The cycles over which the autocorrelation falls by a factor e, from 0.05 to 100. It is
        0.05 if the values cannot be told from white noise.
    amplitude_ratio : float
        Amax/Amin: the mean peak over the mean trough. NaN if any value is negative.
    table : DataFrame
        A row for each, with the `estimate` and the `lower` and `upper` ends of a 95% interval.
    warnings : tuple of str
        Reasons to doubt these figures.
    """

    period: float
    coherence_number: float
    amplitude_ratio: float
    table: pd.DataFrame
    warnings: tuple[CodedWarning, ...]
    _internals: SummaryInternals

    def _content(self) -> Mapping[str, Any]:
        fields = {name: getattr(self, name) for name in (*SUMMARIES, "table", "warnings")}
        return {**fields, "data": describe_data(self._internals.series)}


@repeatable("fk.summarize")
def summarize(series: Series) -> Summary:
    """Period, coherence number and Amax/Amin of a series, with 95% intervals.

    The intervals come from a jackknife that leaves out a tenth of the record at a time.
    """
    series = as_series(series)
    variable = only_variable(series)
    times, values = observed_values(series, variable)
    if len(values) < FEWEST_VALUES:
        raise DataError(
            f"{series.name} has {len(values)} values, too few to measure a cycle. At least "
            f"{FEWEST_VALUES} are needed, over two cycles or more."
        )
    signed = bool((values < 0).any())
    thinned = np.where(left_out(len(values)), np.nan, values)
    whole, *parts = _stabilise(cycle_summaries(times, np.vstack([values, thinned]), signed))
    margin = margin_of(np.where(np.isnan(parts), whole, parts))
    rows = _restore(np.array([whole, whole - margin, whole + margin]))
    if rows[2, 1] > 0.999 * GREATEST_COHERENCE:
        rows[2, 1] = np.inf  # no damping at all is within the interval
    if _is_white_noise(times, values, rows[0, 0]):
        # The best cosine through noise has no height to speak of, and so any damping at all.
        rows[:, 1] = LEAST_COHERENCE, LEAST_COHERENCE, np.inf
    if not signed and measure_windows(times, values[None], rows[:1, 0])[0, 1] > 0.5:
        rows[2, 2] = np.inf  # the troughs are below what was recorded
    table = pd.DataFrame(rows.T, index=list(SUMMARIES), columns=["estimate", "lower", "upper"])
    outliers = outliers_in(series, variable, variable in internals(series).counted)
    mistyped = outlier_warnings([x for x in outliers if not x.ending])
    cautions = (*mistyped, *_warnings(times, values, rows, signed))
    period, coherence, ratio = rows[0].tolist()
    return Summary(
        period, coherence, ratio, table, cautions, SummaryInternals(series.select(variable))
    )


def _is_white_noise(times: Array, values: Array, period: float) -> bool:
    """Whether the ranks show neither an autocorrelation nor a sinusoid of this period.

    The sinusoid is the stronger test of a short record. It was the best of about one frequency for
    each value, which its p-value allows for.
    """
    ranks, phases = stats.rankdata(values), 2 * np.pi * (times - times[0]) / period
    terms = np.column_stack([phases**0, phases, np.cos(phases), np.sin(phases)])
    line, wave = (
        np.sum((ranks - x @ np.linalg.lstsq(x, ranks, rcond=None)[0]) ** 2)
        for x in (terms[:, :2], terms)
    )
    p_value = len(times) * (wave / (line + 1e-300)) ** ((len(times) - 4) / 2)
    return bool(min(p_value, independence_p_value(times, values, period)) > _CHANCE)


def independence_p_value(times: Array, values: Array, period: float) -> float:
    """Box and Pierce's (1970) test over one period, on ranks, or a few bursts would decide it."""
    found = correlate(times, stats.rankdata(values)[None], signed=True)
    used = (found.pairs[0] >= 5) & (found.lags <= max(period, 5 * found.spacing))
    statistic = (found.pairs[0] * found.correlations[0] ** 2)[used].sum()
    return float(stats.chi2.sf(statistic, used.sum())) if used.any() else 0.0


def _stabilise(summaries: Array) -> Array:
    """To scales on which the errors are about symmetric."""
    return np.column_stack(
        [np.log(summaries[:, 0]), -(summaries[:, 1] ** -0.5), np.log(summaries[:, 2])]
    )


def _restore(scaled: Array) -> Array:
    damping = (-scaled[:, 1]).clip(GREATEST_COHERENCE**-0.5, LEAST_COHERENCE**-0.5)
    return np.column_stack([np.exp(scaled[:, 0]), damping**-2.0, np.exp(scaled[:, 2].clip(0))])


def _warnings(times: Array, values: Array, rows: Array, signed: bool) -> tuple[CodedWarning, ...]:
    (period, coherence, _), lower, upper = rows
    shortest, _ = period_limits(correlate(times, values[None], signed))
    cycles = (times[-1] - times[0]) / period
    cautions = []
    if coherence < 0.5 or upper[0] > 2 * lower[0]:
        cautions.append(
            CodedWarning(
                "no-clear-cycle",
                "No clear cycle stands out, so the period and Amax/Amin mean little.",
            )
        )
    if cycles < 4:
        cautions.append(
            CodedWarning(
                "few-cycles",
                f"The record holds only {cycles:.1f} cycles, too few for reliable intervals.",
            )
        )
    if period < 2 * shortest:
        cautions.append(
            CodedWarning(
                "aliasing",
                "With under four values a cycle, peaks are missed and the period may be an alias.",
            )
        )
    if signed:
        cautions.append(
            CodedWarning("negative-values", "Some values are negative, so there is no Amax/Amin.")
        )
    elif upper[2] == np.inf:
        cautions.append(
            CodedWarning(
                "zero-troughs", "Most troughs reach zero, so Amax/Amin is only a rough lower limit."
            )
        )
    return tuple(cautions)
