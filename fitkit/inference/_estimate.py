"""The result of measuring a rate directly, with no fit of the whole model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from fitkit._arrays import Array
from fitkit._result import Result

COLUMNS = ["estimate", "lower", "upper"]


class Evidence(NamedTuple):
    """What the estimate's figure shows: points, and the fitted curves as pairs of x and y."""

    labels: tuple[str, str]
    points: tuple[Array, Array]
    curves: list[tuple[Array, Array]]
    logarithmic: bool = False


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
    warnings: tuple[str, ...]
    _title: str
    _subject: str
    _evidence: Evidence

    def _content(self) -> Mapping[str, Any]:
        return self._public_fields()
