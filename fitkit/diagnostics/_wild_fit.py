"""A fit that is nowhere near the data.

Such a fit either misses by many of its own standard deviations, or has made its noise so large that
it predicts next to nothing. Its parameters then often lie at the ends of their priors, but that is
a symptom, and a wider prior would not help.
"""

from collections.abc import Iterable

import numpy as np

from fitkit._format import listing, number
from fitkit._warnings import CodedWarning
from fitkit.diagnostics._residuals import Residuals
from fitkit.likelihoods._observed import Observed

FEWEST_FOR_WILD = 8
WILD = "it is wildly off"
_SPREAD = 3.0  # of residuals that should be standard normal
_LEAD, _ALLOWANCE = 1.0, 8.0  # the baseline's lead in log units: for each value, and in all


def wild_fit(observed: Observed, channels: list[Residuals], lead: float) -> list[CodedWarning]:
    """`lead` is by how much the log-ARMA baseline fits better."""
    count = sum(len(found.times) for found in channels)
    spread = max(np.sqrt(np.mean(found.values**2)) for found in channels)
    if spread > _SPREAD:
        sign = f"its predictions miss by {number(spread, 2)} of their standard deviations or more"
    elif lead > _LEAD * count + _ALLOWANCE:
        sign = f"a series with no mechanism fits better by {number(lead)} log units"
    else:
        return []
    system = observed.system
    hidden = [x for i, x in enumerate(system.visible_states) if i not in observed.direct]
    causes = [
        "the starts, since an experiment that begins from an inoculum needs them, under [states] "
        "or as parameters such as N_start",
        *([f"the sizes of the states that were not counted ({listing(hidden)})"] if hidden else []),
        "the units of the times, the values and any fixed parameter",
        "and the model itself",
    ]
    text = f"The fit is wildly off: {sign}. Use none of its estimates. Check {'; '.join(causes)}."
    return [CodedWarning("wild-fit", text)]


def wild_first(warnings: Iterable[CodedWarning]) -> tuple[CodedWarning, ...]:
    """With a wild fit's warnings first, and without the advice to widen a prior."""
    found = tuple(warnings)
    if not any(x.code == "wild-fit" for x in found):
        return found
    order = {"wild-fit": 0, "not-adequate": 1}
    kept = (x for x in found if x.code != "prior-edge")
    return tuple(sorted(kept, key=lambda x: order.get(x.code, 2)))
