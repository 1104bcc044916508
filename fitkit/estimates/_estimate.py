"""The result of measuring a rate directly, with no fit of the whole model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from fitkit._arrays import Array
from fitkit._result import Result
from fitkit._warnings import CodedWarning

COLUMNS = ["estimate", "lower", "upper"]


class FittedCurves(NamedTuple):
    """What the estimate's figure shows: points, and the fitted curves as pairs of x and y."""

    labels: tuple[str, str]
    points: tuple[Array, Array]
    curves: list[tuple[Array, Array]]
    logarithmic: bool = False


class EstimateInternals(NamedTuple):
    title: str
    subject: str
    curves: FittedCurves


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """Quantities measured directly from data.

    Attributes
    ----------
    table : DataFrame
        A row for each, with the `estimate` and the `lower` and `upper` ends of a 95% interval.
    statement : str
        What they say, in plain words.
    warnings : tuple of str
    """

    table: pd.DataFrame
    statement: str
    warnings: tuple[CodedWarning, ...]
    _internals: EstimateInternals

    def _content(self) -> Mapping[str, Any]:
        return self._public_fields()
