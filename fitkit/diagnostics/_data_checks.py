"""Signs that a series breaks an assumption behind the verdict.

The model takes conditions to be steady. It can explain a trend away by moving to another regime,
and still pass the adequacy check, so such signs are looked for in the data themselves.
"""

import numpy as np
from scipy import stats

from fitkit._arrays import Array
from fitkit._format import amount, number
from fitkit._internals import internals
from fitkit._warnings import CodedWarning, prefixed
from fitkit.data._series import Series
from fitkit.density._problem import Problem
from fitkit.diagnostics._drift import holds_drift
from fitkit.diagnostics._outliers import find_outliers, levels
from fitkit.dynamics._outliers import outlier_warnings
from fitkit.dynamics._summary import independence_p_value, summarize
from fitkit.equations._expressions import TIME, evaluate
from fitkit.likelihoods._observed import Observed

PERIODS_A_DELAY = 2  # the longest delay that is believable
_DRIFT = 2.0  # in standard deviations of the fluctuation about the trend


def data_warnings(problem: Problem) -> list[CodedWarning]:
    """Outlying times, and outlying values where the model fluctuates about a level."""
    found = []
    for name, part, _ in problem.members:
        data = part.likelihood.data
        own = list(internals(data).warnings) if isinstance(data, Series) else []
        if part.needs_equilibrium and part.traits.stepped:
            own += outlier_warnings(find_outliers(part.observed))
        found += prefixed(name, own)
    return found


def trend(
    observed: Observed, sets: Array | None = None, score_from: float | None = None
) -> list[CodedWarning]:
    """A drift that is large beside the fluctuation, and clear in the means of eight stretches.

    One that the model holds does not count. Fitted `sets` let that be checked by running it.
    """
    for channel in observed.channels:
        if len(channel.values) < 16:
            continue
        values = levels(channel)
        means = np.array(
            [
                (t.mean(), y.mean())
                for t, y in zip(
                    np.array_split(channel.times, 8), np.array_split(values, 8), strict=True
                )
            ]
        )
        line = stats.linregress(*means.T)
        spread = np.std(values - line.slope * channel.times)
        if line.pvalue < 0.01 and abs(line.slope) * np.ptp(channel.times) > _DRIFT * spread:
            if holds_drift(observed, channel, sets, score_from):
                continue
            first, *_, last = (part.mean() for part in np.array_split(channel.values, 4))
            return [
                CodedWarning(
                    "trend",
                    f"The level of {channel.column!r} drifts, from about {number(first)} in the "
                    f"first quarter to {number(last)} in the last. The model assumes steady "
                    "conditions: unless this is the population settling, fit a steady stretch "
                    "with between (--between).",
                )
            ]
    return []


def clearly_cycles(observed: Observed, min_coherence: float) -> bool:
    """Whether the detrended series is more coherent than the threshold, beyond its uncertainty."""
    channel = observed.channels[0]
    if len(channel.values) < 20:
        return False
    lower = summarize(observed.data.select(channel.column)).table["lower"]
    return bool(lower["coherence_number"] > min_coherence)


def backward_flows(observed: Observed, params: Array) -> list[str]:
    """The noisy flows that would often be negative, at the sizes observed."""
    system, random = observed.system, np.random.default_rng(0)
    values = dict(system.by_name(params[None])) | {TIME.name: observed.times[0]}
    values |= dict(zip(system.covariates, observed.covariates, strict=True))
    rest = observed.resting_levels(params[None])[0]
    for name, state in [
        *((x, x) for x in system.state_names),
        *((x.name, x.state) for x in system.lags),
    ]:
        place = system.state_names.index(state)
        seen = observed.direct[place].values if place in observed.direct else rest[[place]]
        values[name] = random.choice(seen, 400)
    return [
        flow.name
        for flow in system.flows
        if flow.noise and np.mean(evaluate(flow.rate, values) < 0) > 0.05
    ]


def unit_warnings(observed: Observed, longest_delay: float) -> list[CodedWarning]:
    period, unit = observed.scales.period, observed.data.time_unit
    if not longest_delay or period / 25 < longest_delay < PERIODS_A_DELAY * period:
        return []
    return [
        CodedWarning(
            "time-unit",
            f"The longest delay allowed is {number(longest_delay)}, and the series' period is "
            f"about {amount(float(number(period)), unit)}. Check that both are in the same unit "
            "of time: a prior takes the unit of the column "
            f"{internals(observed.data).time_name!r}.",
        )
    ]


def looks_independent(observed: Observed) -> bool:
    """Whether no variable is autocorrelated, at the 1% level."""
    period = observed.scales.period
    return all(independence_p_value(x.times, x.values, period) >= 0.01 for x in observed.channels)
