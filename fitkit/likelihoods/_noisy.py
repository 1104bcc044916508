"""What the likelihoods that are estimated by simulation share."""

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from fitkit._arrays import Array


class Noisy(ABC):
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

    def checked_estimate(self, params: Array, score_from: float | None) -> tuple[float, list[str]]:
        """The log-likelihood of one set, and the doubts about it."""
        return float(self(params[None], score_from)[0]), self.doubts(params[None], score_from)

    @abstractmethod
    def estimate(
        self, params: Array, score_from: float | None, random: np.random.Generator
    ) -> float:
        """The log-likelihood of one set."""

    @abstractmethod
    def doubts(self, sets: Array, score_from: float | None) -> list[str]:
        """Reasons not to trust the estimates at sets like these."""
