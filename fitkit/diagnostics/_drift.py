"""Whether a drift in the data is one that the model itself holds.

A model with steady conditions can mimic any drift, by wandering slowly. So a drift counts as the
model's own only if something in the model pushes the level along, and its runs then drift alike.
"""

import numpy as np
import sympy
from scipy import stats

from fitkit._arrays import Array, generator
from fitkit.equations._expressions import TIME, names_in
from fitkit.equations._system import System
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._observed import Observed

_RUNS = 200
_LEAST_SHARE = 0.5  # of the observed change, that the typical run must show
_SLACK = 0.25  # of the observed change, by which it may lie outside the runs' range


def holds_drift(
    observed: Observed, channel: Channel, sets: Array | None, score_from: float | None
) -> bool:
    """Without fitted `sets`, it is judged from the form of the model alone."""
    if not _can_drift(observed, channel):
        return False
    if sets is None:
        return True
    runs = observed.replicates(
        sets[np.arange(_RUNS) % len(sets)], score_from, generator(0, "noise")
    )
    own = next(x for c, x in zip(observed.channels, runs, strict=True) if c is channel)
    shares = _change(own) / _change(channel.values[None])
    low, middle, high = np.quantile(np.nan_to_num(shares), [0.025, 0.5, 0.975])
    return bool(middle > _LEAST_SHARE and low - _SLACK < 1 < high + _SLACK)


def _change(rows: Array) -> Array:
    """From the first quarter of each row to its last."""
    first, *_, last = (part.mean(axis=1) for part in np.array_split(rows, 4, axis=1))
    return last - first


def _can_drift(observed: Observed, channel: Channel) -> bool:
    system = observed.system
    parts = [channel.observation.value, *(flow.rate for flow in system.flows)]
    read = set().union(*map(names_in, parts))
    columns = observed.covariates_at(channel.times).T
    started = {f"{name}_start" for name in system.visible_states}
    return bool(
        system.events
        or any(x.start is not None or x.history is not None for x in system.states)
        or any(item.name in started for item in observed.needs)
        or any(_reads_elapsed_time(part) for part in parts)
        or any(_runs_down(system, name) for name in system.visible_states)
        or any(
            name in read
            and np.ptp(column)
            and stats.linregress(channel.times, column).pvalue < 0.01
            for name, column in zip(system.covariates, columns, strict=True)
        )
    )


def _reads_elapsed_time(part: sympy.Expr) -> bool:
    """A season comes round again, so it moves no level."""
    if isinstance(part, sympy.sin | sympy.cos):
        return False
    return part == TIME or any(map(_reads_elapsed_time, part.args))


def _runs_down(system: System, name: str) -> bool:
    """Whether the state has losses and no gains, as a dye that bleaches does."""
    place = system.state_names.index(name)
    if system.states[place].noise or any(flow.target == name for flow in system.flows):
        return False
    return name in names_in(system.drift[place]) and not any(x.state == name for x in system.lags)
