"""Signs that a series breaks an assumption behind the verdict.

The model takes conditions to be steady and errors to be modest. It can explain a trend or one wild
value away by moving to another regime, and still pass the adequacy check, so these are looked for
in the data themselves.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from fitkit._arrays import Array
from fitkit._format import listing, number
from fitkit.data._series import Series
from fitkit.dynamics._summary import summarize
from fitkit.equations._expressions import TIME, evaluate
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._observed import Observed

_SPIKE = 3.0  # times the change that nine steps in ten stay within
_DRIFT = 2.0  # in standard deviations of the fluctuation about the trend


def _levels(channel: Channel) -> Array:
    """On a scale where errors are about even. The offset keeps troughs from dominating."""
    if (channel.values < 0).any():
        return channel.values
    return np.log(channel.values + max(0.1 * channel.values.mean(), channel.whole))


def spikes(observed: Observed) -> list[tuple[Channel, int]]:
    """The values that stand far out from both neighbours, as a slip of the pen does."""
    found = []
    # The total of a flow comes in real bursts, so one that stands alone is no sign of a slip.
    for channel in (c for c in observed.channels if not c.observation.totals):
        steps = np.diff(_levels(channel))
        up, down = np.append(-steps[0], steps), np.append(-steps, steps[-1])
        size = np.where(up * down > 0, np.minimum(abs(up), abs(down)), 0.0)
        odd = size > _SPIKE * (np.quantile(np.abs(steps), 0.9) or np.inf)
        odd[[0, -1]] &= ~odd[[1, -2]]  # an end is not to blame for its neighbour
        found += [(channel, int(row)) for row in np.flatnonzero(odd)]
    return found


def spike_text(found: list[tuple[Channel, int]]) -> str:
    places = [f"{channel.values[row]:g} at time {channel.times[row]:g}" for channel, row in found]
    return listing(places if len(places) < 6 else [*places[:4], f"{len(places) - 4} more"])


def without(series: Series, found: list[tuple[Channel, int]]) -> Series:
    columns = {name: values.copy() for name, values in series._columns.items()}
    for channel, row in found:
        columns[channel.column][series._times == channel.times[row]] = np.nan
    return replace(series, _columns=columns)


def trend(observed: Observed) -> list[str]:
    """A drift that is large beside the fluctuation, and clear in the means of eight stretches."""
    for channel in observed.channels:
        if len(channel.values) < 16:
            continue
        levels = _levels(channel)
        means = np.array(
            [
                (t.mean(), y.mean())
                for t, y in zip(
                    np.array_split(channel.times, 8), np.array_split(levels, 8), strict=True
                )
            ]
        )
        line = stats.linregress(*means.T)
        spread = np.std(levels - line.slope * channel.times)
        if line.pvalue < 0.01 and abs(line.slope) * np.ptp(channel.times) > _DRIFT * spread:
            first, *_, last = (part.mean() for part in np.array_split(channel.values, 4))
            return [
                f"The level of {channel.column!r} drifts, from about {number(first)} in the first "
                f"quarter to {number(last)} in the last. The model assumes steady conditions: "
                "unless this is the population settling, fit a steady stretch with between "
                "(--between)."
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
