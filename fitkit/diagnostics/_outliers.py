"""The outliers in what a model is fitted to.

A model can explain them away with quite other parameters, and still pass the adequacy check. So
they are looked for in the data themselves.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit.data._series import Series, revised
from fitkit.dynamics._outliers import Outlier, even_scale, outliers_in
from fitkit.likelihoods._channels import Channel
from fitkit.likelihoods._observed import Observed


def levels(channel: Channel) -> Array:
    return even_scale(channel.values, channel.whole)


def find_outliers(observed: Observed) -> list[Outlier]:
    # The total of a flow comes in real bursts, so one that stands alone is no outlier.
    channels = (c for c in observed.channels if not c.observation.totals)
    return [x for c in channels for x in outliers_in(observed.data, c.column, c.whole)]


def without_outliers(series: Series, found: list[Outlier]) -> Series:
    columns = {name: values.copy() for name, values in internals(series).columns.items()}
    for column, (first, last), *_ in found:
        columns[column][(series.times >= first) & (series.times <= last)] = np.nan
    return revised(series, columns=columns)
