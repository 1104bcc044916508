"""Death rate and fecundity, measured independently of any fit (Blythe 1982, section 3.6)."""

from numbers import Real

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError
from fitkit._format import interval, number
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, as_series, observed_values, only_variable
from fitkit.dynamics._jackknife import BLOCKS, left_out, margin_of
from fitkit.dynamics._summary import summarize
from fitkit.estimates._estimate import COLUMNS, Estimate, EstimateInternals, FittedCurves

_ARM = (0.2, 0.8)  # the part of each fall that is used, as shares of its height in logarithms


def estimate_death_rate(series: Series) -> Estimate:
    """The death rate per head, from the falling arms of large cycles.

    One delay after a crowded peak, recruitment all but stops, and the logarithm of the population
    falls in a straight line. Its slope is fitted over the middle 60% of each fall, and the interval
    comes from the spread between cycles. Any recruitment during a fall makes the estimate too low.
    """
    summary = summarize(series := as_series(series))
    times, values = observed_values(series, name := only_variable(series))
    times, logs = times[values > 0], np.log(values[values > 0])
    arms = _falling_arms(times, logs, summary.period)
    if len(arms) < 3:
        raise DataError(
            f"{series.name} has {len(arms)} falls with three or more values on them, and 3 are "
            "needed. Use a longer series, counted more often."
        )
    lines = [np.polyfit(times[arm], logs[arm], 1) for arm in arms]
    rates = -np.array(lines)[:, 0]
    ends = stats.t.interval(0.95, len(rates) - 1, rates.mean(), stats.sem(rates) + 1e-300)
    cautions = [*summary.warnings]
    if not summary.amplitude_ratio >= 10:
        cautions.append(
            CodedWarning(
                "lower-limit",
                "The cycles are small, so recruitment hardly stops: this is only a lower limit.",
            )
        )
    curves = [
        (times[arm], np.exp(np.polyval(line, times[arm])))
        for arm, line in zip(arms, lines, strict=True)
    ]
    clock = f"time ({series.time_unit}s)" if series.time_unit else "time"
    return Estimate(
        pd.DataFrame([[rates.mean(), *ends]], ["death_rate"], COLUMNS),
        (
            f"From {len(arms)} falling arms, the death rate is {number(rates.mean())} "
            f"({interval(*ends)}) per {series.time_unit or 'unit of time'}, if recruitment stops "
            "in them."
        ),
        tuple(cautions),
        EstimateInternals(
            "Death rate from the falling arms",
            repr(series.select(name)),
            FittedCurves((clock, name), (times, np.exp(logs)), curves, logarithmic=True),
        ),
    )


def _falling_arms(times: Array, logs: Array, period: float) -> list[slice]:
    """The last unbroken stretch of each fall that lies within the band `_ARM`."""
    apart = max(0.6 * period / np.median(np.diff(times)), 1)
    arms = []
    for trough in signal.find_peaks(-logs, distance=apart, prominence=logs.std())[0]:
        first = int(np.searchsorted(times, times[trough] - 0.75 * period))
        fall = logs[first : trough + 1] - logs[trough]
        start = first + int(np.flatnonzero(fall >= _ARM[1] * fall.max())[-1])
        end = start + int(np.argmax(fall[start - first :] <= _ARM[0] * fall.max()))
        if end - start >= 3:
            arms.append(slice(start, end))
    return arms


def estimate_fecundity(
    series: Series, adults: str, eggs: str, *, survival: float = 1.0
) -> Estimate:
    """Fecundity from egg counts, by fitting eggs per unit time = Q A exp(-A / N0).

    Parameters
    ----------
    adults, eggs
        Columns of the series. Eggs are those laid in one sampling interval.
    survival
        The share of eggs that become adults.

    Returns
    -------
    Estimate
        `Q`, the eggs per adult when sparse; `N0`; `P`, which is Q times survival; and `Rmax`, which
        is P / e. The fit is quasi-Poisson, and the intervals come from a jackknife over ten
        stretches.
    """
    if not isinstance(survival, Real) or not 0 < survival <= 1:
        raise SettingError(f"survival must be above 0 and at most 1; got {survival!r}.")
    if adults == eggs:
        raise SettingError(f"adults and eggs are both {adults!r}. Name two columns.")
    chosen = as_series(series).select(adults, eggs)
    frame, spacing = chosen.to_frame().dropna(), np.diff(chosen.times)
    parents, laid = frame[frame[adults] > 0][[adults, eggs]].to_numpy().T
    if (frame < 0).any(axis=None) or (laid > 0).sum() < 2 * BLOCKS or np.ptp(parents) == 0:
        raise DataError(
            f"{series.name} needs {2 * BLOCKS} rows with both adults and eggs, adults that vary, "
            "and no value below zero. Check the columns, or use a longer series."
        )
    laid = laid / np.median(spacing)
    whole = _ricker(parents, laid)
    margin = margin_of(np.array([_ricker(parents[~x], laid[~x]) for x in left_out(len(laid))]))
    most = np.exp(whole[0] + margin[0] * np.array([0, -1, 1]))
    crowding = whole[1] + margin[1] * np.array([0, 1, -1])
    peak = np.divide(1, crowding, out=np.full(3, np.inf), where=crowding > 0)
    rows = {"Q": most, "N0": peak, "P": survival * most, "Rmax": survival * most / np.e}
    cautions = [
        text
        for text, applies in [
            (
                CodedWarning(
                    "not-identified",
                    "Fecundity does not clearly fall with crowding, so N0 is unknown.",
                ),
                peak[2] == np.inf,
            ),
            (
                CodedWarning("extrapolation", "No count lies below N0, so Q is an extrapolation."),
                parents.min() > peak[0],
            ),
            (
                CodedWarning(
                    "uneven-times",
                    "The intervals are uneven; eggs are taken to be per typical one.",
                ),
                np.ptp(spacing) > 0.1 * spacing.min(),
            ),
        ]
        if applies
    ]
    sizes = np.linspace(0, parents.max(), 200)
    unit = series.time_unit or "unit of time"
    return Estimate(
        pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS),
        (
            f"A sparse adult lays {number(most[0])} ({interval(*most[1:])}) eggs per {unit}."
            + (
                f" The population lays most at {number(peak[0])} adults."
                if peak[2] < np.inf
                else ""
            )
        ),
        tuple(cautions),
        EstimateInternals(
            "Fecundity from egg counts",
            repr(chosen),
            FittedCurves(
                (adults, f"{eggs} per {unit}"),
                (parents, laid),
                [(sizes, most[0] * sizes * np.exp(-sizes * whole[1]))],
            ),
        ),
    )


def _ricker(parents: Array, laid: Array) -> tuple[float, float]:
    """log Q and 1 / N0. The fit matches the total eggs, and the mean population behind them."""
    size = parents.max()
    target = laid @ parents / laid.sum()

    def gap(crowding: float) -> float:
        weights = parents * np.exp(-crowding * parents / size)
        return float(weights @ parents / weights.sum() - target)

    crowding = optimize.brentq(gap, -300, 300) / size if gap(-300) * gap(300) < 0 else np.nan
    return np.log(laid.sum() / (parents * np.exp(-crowding * parents)).sum()), crowding
