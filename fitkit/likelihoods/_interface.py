"""What every likelihood offers."""

from collections.abc import Sequence
from typing import Any, Protocol

from fitkit._arrays import Array
from fitkit.data._measurements import Culture
from fitkit.data._series import Series
from fitkit.equations._system import Parameter, System
from fitkit.models._priors import Scales


class Likelihood(Protocol):
    """A model bound to data."""

    name: str
    system: System
    needs: list[Parameter]  # those not in the model have columns after the model's own
    covariates: Array  # their means, at which equilibria are sought
    notes: Sequence[str]  # limits that every result from it should state

    @property
    def data(self) -> Series | Culture:
        """The part of the data that is used."""

    @property
    def scales(self) -> Scales:
        """The sizes that default priors follow."""

    def settings(self) -> dict[str, Any]:
        """What a result should state of how the likelihood was computed."""

    def first_scored(self, longest_delay: float, requested: float | None) -> float | None:
        """The time from which observations are scored. Those before it serve as history."""

    def count(self, score_from: float | None) -> int:
        """How many observations are scored."""

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        """The log-likelihood of each set, or NaN where the computation failed."""
