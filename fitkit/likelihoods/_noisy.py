"""What the likelihoods that are estimated by simulation share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from fitkit._arrays import Array
from fitkit._warnings import CodedWarning
from fitkit.likelihoods._kalman import one_step_by_filter
from fitkit.likelihoods._stepped import Stepped


class Noisy(Stepped, ABC):
    """The random numbers follow from the seed and the parameter values themselves.

    So each set gets independent noise, as a pseudo-marginal sampler needs, and yet no result
    depends on the order in which threads reach the sets. `effort` is how many particles or
    simulations go into one estimate; it is tuned, from `pilot_effort` and within `efforts`, unless
    it was given.
    """

    unit: ClassVar[str]
    wanted_noise: ClassVar[float]
    efforts: tuple[int, int]
    pilot_effort: int
    effort: int
    effort_given: bool
    seed: int

    def __call__(self, sets: Array, score_from: float | None, repeat: int = 0) -> Array:
        """Each `repeat` is another independent estimate."""
        return np.array([self.estimate(x, score_from, self.stream(x, repeat)) for x in sets])

    def chosen(self) -> dict[str, Any]:
        return super().chosen() | {self.unit: self.effort, "seed": self.seed}

    def tuning(self) -> dict[str, Any]:
        return {"effort_given": self.effort_given}

    def restore(self, tuning: Mapping[str, Any], score_from: float | None) -> None:
        self.effort_given = bool(tuning["effort_given"])

    def one_step(self, sets: Array, score_from: float | None) -> list[Array]:
        return one_step_by_filter(self, sets, score_from)

    def stream(self, params: Array, repeat: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, repeat, *params.copy().view(np.uint32).tolist()])

    def with_effort(self, effort: float) -> Self:
        other = copy.copy(self)
        if not self.effort_given:
            other.effort = int(np.clip(effort, *self.efforts))
        return other

    def adapted(self, sets: Array, score_from: float | None) -> Self:
        """The same likelihood, with its effort spent where sets like these need it."""
        return self

    def checked_value(
        self, params: Array, score_from: float | None
    ) -> tuple[float, list[CodedWarning]]:
        """The log-likelihood of one set, and any warnings."""
        return float(self(params[None], score_from)[0]), self.warnings(params[None], score_from)

    @abstractmethod
    def estimate(
        self, params: Array, score_from: float | None, random: np.random.Generator
    ) -> float:
        """The log-likelihood of one set."""

    @abstractmethod
    def warnings(self, sets: Array, score_from: float | None) -> list[CodedWarning]:
        """Reasons not to trust the estimates at sets like these."""
