"""What every likelihood offers, and what it declares of itself."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

from fitkit._arrays import Array
from fitkit._errors import SettingError
from fitkit._warnings import CodedWarning
from fitkit.data._measurements import Culture
from fitkit.data._series import Series
from fitkit.dynamics._stability import MIN_COHERENCE
from fitkit.equations._parts import Parameter
from fitkit.equations._system import System
from fitkit.models._priors import Scales


@dataclass(frozen=True)
class Traits:
    """What a likelihood can do. Other packages ask this, and never which class it is.

    Attributes
    ----------
    method : what it is computed from, as a methods paragraph says it.
    scores : each value given the earlier ones; values about one path; statistics; the spectrum;
        published measurements; or nothing, once a saved file has lost a user's function.
    settings : which of the optional arguments it takes.
    stepped : it follows the model's noise in time steps, and so extends `Stepped`.
    noisy : it is estimated by simulation, and so extends `Noisy`.
    approximation : the deterministic filter that stands in for it, where one can.
    takes_functions : it can score a `Simulator`.
    bias : why it cannot give a verdict, if it cannot.
    max_steps : the sampler's longest round, where that is shorter than usual.
    evidence_draws : how many evaluations make one batch in measuring the evidence.
    """

    method: str
    scores: Literal["values", "path", "statistics", "spectrum", "measurements", "nothing"] = (
        "values"
    )
    settings: tuple[str, ...] = ()
    stepped: bool = False
    noisy: bool = False
    approximation: str | None = None
    takes_functions: bool = False
    bias: str | None = None
    max_steps: int | None = None
    evidence_draws: int = 8000

    @property
    def sequential(self) -> bool:
        """Whether it is a product over times, so that later values can be held out."""
        return self.scores in ("values", "path")


@dataclass(frozen=True)
class Choice:
    """A likelihood and its settings, as the user gave them to this `call`. None is the default."""

    name: str | None = None
    step: float | None = None
    particles: int | None = None
    statistics: Any = None
    simulations: int | None = None
    hypothesis: str | None = None
    seed: int = 1
    min_coherence: float = MIN_COHERENCE
    call: str = "fit"
    history: Any = None  # a level, or one for each state by name


class Likelihood(Protocol):
    """A model bound to data. For a series, extend `Observed`, which has all but `__call__`."""

    name: str
    traits: Traits
    system: System
    covariates: Array  # their means, at which equilibria are sought
    notes: Sequence[CodedWarning]  # limits that every result from it should state

    @classmethod
    def bind(cls, system: System, data: Any, choice: Choice, named: Collection[str]) -> Self:
        """`named` are the parameters for which the user gave a value or a prior."""

    @property
    def needs(self) -> list[Parameter]:
        """Those that are not in the model have columns after the model's own."""

    @property
    def data(self) -> Series | Culture:
        """The part of the data that is used."""

    @property
    def scales(self) -> Scales:
        """The sizes that default priors follow."""

    def settings(self) -> dict[str, Any]:
        """What a result should state of how the likelihood was computed."""

    def chosen(self) -> dict[str, Any]:
        """The fields of a `Choice` that binds it again."""

    def tuning(self) -> dict[str, Any]:
        """What it has learnt since it was bound, for a saved file."""

    def restore(self, tuning: Mapping[str, Any], score_from: float | None) -> None:
        """Take that back. Raises ValueError if it cannot be this likelihood's."""

    def first_scored(self, longest_delay: float, requested: float | None) -> float | None:
        """The time from which observations are scored. Those before it serve as history."""

    def count(self, score_from: float | None) -> int:
        """How many observations are scored."""

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        """The log-likelihood of each set, or NaN where the computation failed."""

    def checked_value(
        self, params: Array, score_from: float | None
    ) -> tuple[float, list[CodedWarning]]:
        """The log-likelihood of one set, and any reason not to trust it."""

    def one_step(self, sets: Array, score_from: float | None) -> list[Array]:
        """For each variable, the mean and variance of each value given those before it, as an
        array (sets, times, 2). Raises SettingError where there are no such predictions.
        """


class LikelihoodDefaults:
    """The protocol's defaults for a likelihood that needs no tuning and has no caveat."""

    def chosen(self) -> dict[str, Any]:
        return {}

    def tuning(self) -> dict[str, Any]:
        return {}

    def restore(self, tuning: Mapping[str, Any], score_from: float | None) -> None:
        if tuning:
            raise ValueError("its likelihood takes no tuning")

    def checked_value(
        self: Any, params: Array, score_from: float | None
    ) -> tuple[float, list[CodedWarning]]:
        return float(self(params[None], score_from)[0]), []

    def one_step(self: Any, sets: Array, score_from: float | None) -> list[Array]:
        raise SettingError(
            f"This fit by the {self.name} likelihood does not predict one value from those before "
            "it. Fit a model's equations to a series, with the usual likelihood."
        )
