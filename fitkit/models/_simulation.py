"""A simulation as a result, for the command line. In Python, `simulate` returns the bare frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fitkit._internals import internals
from fitkit._result import Result
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.models._experiment import Marks, event_marks, split_starts
from fitkit.models._model import Model
from fitkit.models._values import covariate_table, one_set


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """`seed` is None for a run without noise."""

    model: Model
    params: Mapping[str, float]
    seed: int | None
    frame: pd.DataFrame
    warnings: tuple[CodedWarning, ...]
    events: Marks = ()

    def _content(self) -> Mapping[str, Any]:
        return {
            "model": self.model.name,
            "params": self.params,
            "seed": self.seed,
            "warnings": self.warnings,
            "times": self.frame.index,
            "states": dict(self.frame.items()),
        }


def events_in(
    model: Model, params: Mapping[str, float], frame: pd.DataFrame, covariates: Series | None
) -> Marks:
    system, times = internals(model), frame.index.to_numpy()
    if not system.events:
        return ()
    sets = one_set(system, split_starts(system, params, many=False)[0], ())
    return event_marks(system, sets, covariate_table(system, covariates, *times[[0, -1]]), times)
