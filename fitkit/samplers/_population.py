"""Population Monte Carlo: a problem's evidence and a rough posterior, for little cost.

Each round draws from a mixture fitted to the weighted draws so far, and every draw is weighted
against all the mixtures together (Cornuet, Marin, Mira and Robert 2012). It works on the normal
scores of the prior's quantiles, where the prior is a standard normal and has no edges. A round is
one large batch, and many problems can advance side by side, so that the hopeless are dropped early.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri, softmax

from fitkit._arrays import Array, generator
from fitkit.density._problem import Problem
from fitkit.optimize._search import Mode
from fitkit.samplers._jumps import around_modes
from fitkit.samplers._mixture import Mixture, blend, fit_mixture
from fitkit.samplers._weights import flattened, resample

_MEMORY = 5  # rounds: earlier draws are too far off to add anything
_FEWEST_ROUNDS = 3
_WANTED = 150  # effective draws


class Population:
    """It starts about any `modes`, or else from the prior."""

    def __init__(self, problem: Problem, seed: int, modes: Sequence[Mode] = ()) -> None:
        self.problem, self._rounds = problem, 0
        self._random, size = generator(seed, "population"), len(problem.space.names)
        self._proposal = Mixture(np.ones(1), np.zeros((1, size)), np.eye(size)[None])
        self._proposals: list[Mixture] = []
        self._scores, self._log_likelihoods = np.empty((0, size)), np.empty(0)
        self._log_weights = np.empty(0)
        if modes:
            near = self._scores_of(around_modes(list(modes)).draw(2048, self._random))
            self._proposal = fit_mixture(near, self._random, most=len(modes) + 1, iterations=10)
        prior = problem.space.draw(1024, self._random)
        self._allowed = max(problem.allowed(prior).mean(), 1 / len(prior))

    def run(self, most_rounds: int, least: float = -np.inf) -> None:
        """Until the sample is large enough, or so many rounds have been run in all.

        The evidence is a mean likelihood, so it is given up once no draw has a log as high as the
        `least` that is of any interest.
        """
        while self._rounds < most_rounds and (
            self._rounds < _FEWEST_ROUNDS
            or (self.effective_size < _WANTED and self._log_likelihoods.max() >= least)
        ):
            self._advance()

    def _advance(self) -> None:
        count, size = self.problem.effort.population, self._scores.shape[1]
        scores = self._proposal.draw(count, self._random)
        values = self.problem.log_likelihood(self._positions(scores))
        self._proposals = [*self._proposals, self._proposal][-_MEMORY:]
        kept = count * len(self._proposals)
        self._scores = np.vstack([self._scores, scores])[-kept:]
        self._log_likelihoods = np.append(self._log_likelihoods, values)[-kept:]
        self._rounds += 1
        offered = blend([(1 / len(self._proposals), x) for x in self._proposals])
        prior = -0.5 * (self._scores**2 + np.log(2 * np.pi)).sum(axis=1) - np.log(self._allowed)
        self._log_weights = self._log_likelihoods + prior - offered.log_density(self._scores)
        if not np.isfinite(self._log_weights).any():
            return
        weights, _ = flattened(self._log_weights, max(count / 5, 6 * size))
        chosen = self._scores[self._random.choice(kept, 2 * count, p=weights)]
        most = int(np.clip(1 / (weights**2).sum() // (5 * size), 1, 6))
        fitted = fit_mixture(chosen, self._random, most, iterations=8)
        self._proposal = blend([(0.85, fitted), (0.15, fitted.widened(4))])

    @property
    def effective_size(self) -> float:
        if not np.isfinite(self._log_weights).any():
            return 0.0
        return float(1 / (softmax(self._log_weights) ** 2).sum())

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self._log_weights) - np.log(len(self._log_weights)))

    def resample(self, count: int) -> Array:
        """Positions from the posterior."""
        rows = resample(softmax(self._log_weights), count, self._random)
        return self._positions(self._scores[rows])

    def _positions(self, scores: Array) -> Array:
        pairs = zip(self.problem.space.priors.values(), ndtr(scores).T, strict=True)
        return np.column_stack([prior.at_quantile(quantiles) for prior, quantiles in pairs])

    def _scores_of(self, positions: Array) -> Array:
        """Any that lie outside the cube are reflected into it."""
        inside = (1 - np.abs(1 - np.abs(positions))).clip(0, 1)
        pairs = zip(self.problem.space.priors.values(), inside.T, strict=True)
        return ndtri(
            np.column_stack([prior.quantile(x) for prior, x in pairs]).clip(1e-3, 1 - 1e-3)
        )
