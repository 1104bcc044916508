"""A simulation as a result, for the command line. In Python, `simulate` returns the bare frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fitkit._result import Result
from fitkit._warnings import CodedWarning
from fitkit.models._model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """`seed` is None for a run without noise."""

    model: Model
    params: Mapping[str, float]
    seed: int | None
    frame: pd.DataFrame
    warnings: tuple[CodedWarning, ...]

    def _content(self) -> Mapping[str, Any]:
        return {
            "model": self.model.name,
            "params": self.params,
            "seed": self.seed,
            "warnings": self.warnings,
            "times": self.frame.index,
            "states": dict(self.frame.items()),
        }
