"""A model's starts and events, as simulations, analyses and figures meet them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import ModelError
from fitkit._warnings import CodedWarning, warn
from fitkit.equations._event_times import event_times
from fitkit.equations._system import System
from fitkit.models._history import start_names
from fitkit.models._values import as_mapping, as_number

Marks = tuple[
    tuple[str, tuple[float, ...]], ...
]  # each event's name, and the times that it happens


def split_starts(system: System, params: Any, *, many: bool) -> tuple[Any, dict[str, Array]]:
    """The model's own parameters, and the starts and histories among them, one for each set."""
    if not isinstance(params, Mapping | pd.Series | pd.DataFrame):
        if not (many and isinstance(params, list)):
            return params, {}
        params = pd.DataFrame(params)
    found = [x for x in start_names(system) if x in params and x not in system.parameter_names]
    if not found:
        return params, {}
    if not many:
        rest = as_mapping(params, "params")
        return rest, {x: np.array([as_number(rest.pop(x), f"Parameter {x}")]) for x in found}
    frame = pd.DataFrame(params)
    named = {x: pd.to_numeric(frame[x], errors="coerce").to_numpy(float) for x in found}
    for name, column in named.items():
        if not np.isfinite(column).all():
            row = frame.index[np.isfinite(column).argmin()]
            raise ModelError(f"{name} is not a finite number in row {row}. Drop that row.")
    return frame.drop(columns=found), named


def without_events(system: System, params: Any) -> Any:
    """The parameters for an analysis of equilibria, which knows nothing of events."""
    if not system.events:
        return params
    warn(
        CodedWarning(
            "events-left-out",
            f"This describes {system.name} when it is left alone, without its events "
            f"({', '.join(event.name for event in system.events)}). Use simulate to see what they "
            "do.",
        )
    )
    return dict.fromkeys(system.protocols, 0.0) | as_mapping(params, "params")


def event_marks(system: System, sets: Array, table: Array, times: Array) -> Marks:
    """The events within these times, at the median of the parameter sets."""
    if not system.events:
        return ()
    when, which = event_times(system, np.median(sets, axis=0)[None], table, times)
    return tuple(
        (event.name, tuple(when[which == i].tolist()))
        for i, event in enumerate(system.events)
        if (which == i).any()
    )
