"""The covariates and the protocol of the time to come."""

from dataclasses import replace

import numpy as np

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series, as_series
from fitkit.equations._system import System
from fitkit.models._values import covariate_table


def future_table(
    system: System, fitted: Array, future: Series | None, first: float, last: float
) -> Array:
    """As `covariate_table`, but a protocol may be left out, and then nothing more happens.

    What the `fitted` table lists from `first` on still does, unless `future` has a value for that
    time. In particular, a dose that followed the last count comes at the start of the forecast.
    """
    if not system.protocols:
        return covariate_table(system, future, first, last)
    others = tuple(name for name in system.covariates if name not in system.protocols)
    smooth = covariate_table(replace(system, covariates=others, events=()), future, first, last)
    given = {} if future is None else internals(as_series(future)).columns
    listed = np.empty(0) if future is None else future.times
    times = np.unique(np.concatenate([[first, last], fitted[:, 0], smooth[:, 0], listed]))
    table = np.zeros((len(times), 1 + len(system.covariates)))
    table[:, 0] = times
    for i, name in enumerate(system.covariates, start=1):
        if name in others:
            coming = np.interp(times, smooth[:, 0], smooth[:, 1 + others.index(name)])
            # A lagged covariate, or a development time, looks back into the record.
            recorded = np.interp(times, fitted[:, 0], fitted[:, i])
            table[:, i] = np.where(times < smooth[0, 0], recorded, coming)
            continue
        table[np.searchsorted(times, fitted[:, 0]), i] = fitted[:, i]
        if name in given:
            known = ~np.isnan(given[name])
            table[np.searchsorted(times, listed[known]), i] = given[name][known]
    return table
