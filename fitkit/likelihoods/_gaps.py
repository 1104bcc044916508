"""Gaps in a record that are far longer than all the rest of it.

Stepping through one would take most of a fit's time, for a prediction that has forgotten the data.
So the filters start afresh after it, and a few values on their own are left out.
"""

import numpy as np

from fitkit._arrays import Array
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series, revised
from fitkit.dynamics._estimators import stretches
from fitkit.dynamics._summary import FEWEST_VALUES


def without_remote_values(series: Series, times: Array) -> Series:
    """The series without any stretch of these times that is too short to fit, and with a warning
    of each long gap.
    """
    parts = stretches(times)
    kept = [x for x in parts if len(x) >= FEWEST_VALUES]
    if len(parts) == 1 or not kept:
        return series
    held, rows, notes = internals(series), np.ones(len(series), bool), []
    if remote := [x for x in parts if len(x) < FEWEST_VALUES]:
        first, count = float(remote[0][0]), sum(map(len, remote))
        place = f" ({held.places[first]})" if first in held.places else ""
        more = f", with {count - 1} more" if count > 1 else ""
        notes.append(
            f"Time {first:g}{place} is far from the rest of the record, so its value is left out "
            f"of the fit{more}. If the time is mistyped, correct it."
        )
        rows = np.any([(held.times >= x[0]) & (held.times <= x[-1]) for x in kept], axis=0)
    if len(kept) > 1:
        notes.append(
            f"Nothing was recorded from time {kept[0][-1]:g} to {kept[1][0]:g}. The first values "
            "after so long a gap serve only as history, as those at the start do. If the times are "
            "mistyped, correct them."
        )
    said = any(x.code == "long-gap" for x in held.warnings)  # perhaps in another unit of time
    cautions = (*held.warnings, *(CodedWarning("long-gap", x) for x in notes if not said))
    columns = {name: values[rows] for name, values in held.columns.items()}
    return revised(series, times=held.times[rows], columns=columns, warnings=cautions)
