"""Adaptive importance sampling: where a noisy likelihood is high, and its effort there.

Draws from the Kalman posterior are reweighted by the noisy likelihood, a mixture is fitted to them,
and the next draws come from that. Weights are flattened by a power until enough draws count, so
each round goes only as far as its draws can see. The synthetic likelihood knows less than the
filter and may favour quite other values, so there the first draws come from the prior too.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import logsumexp

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit._threads import map_threads
from fitkit.density._problem import Member, Problem
from fitkit.likelihoods._noisy import Noisy
from fitkit.optimize._matched import posterior_modes
from fitkit.runtime._progress import Progress
from fitkit.samplers._ensembles import run_ensembles
from fitkit.samplers._jumps import around_modes
from fitkit.samplers._mixture import Mixture, blend, fit_mixture
from fitkit.samplers._surrogate import Surrogate, terms
from fitkit.samplers._weights import flattened

_PILOT_REPEATS = 4
_SMOOTHED_DRAWS = 4000


@dataclass(frozen=True)
class ImportanceSample:
    """`problem` is tuned, and `noise` is the standard deviation of its log-likelihood."""

    problem: Problem
    noise: float
    draws: Array  # roughly from the target
    proposal: Mixture
    broad: Mixture  # where the search began
    surrogate: Surrogate | None  # if one fits
    best_positions: Array  # the highest positions met


def adapt_importance(
    problem: Problem, seed: int, progress: Progress, use_prior: bool = True
) -> ImportanceSample:
    """Close in on the posterior, or without `use_prior`, on the likelihood."""
    random, size = generator(seed, "explore"), len(problem.space.names)
    exact = problem.traits.scores == "values"
    guide, (draws, broad) = problem.kalman() if exact else None, _start(problem, seed, progress)
    wanted = max(120, 4 * terms(problem.space)) if exact else 200 * max(size, 2)
    problem, noise = tune(
        problem.changed(lambda old, _: old.with_effort(old.pilot_effort)), draws, random, False
    )
    rounds: list[tuple[Mixture, int]] = []
    positions, log_densities, proposal, settled = np.empty((0, size)), np.empty(0), broad, 0

    def log_prior(points: Array) -> Array:
        return problem.space.log_density(points.clip(0, 1)) * use_prior

    while settled < 2 + 2 * exact and len(rounds) < problem.effort.importance_rounds:
        new, tried = draw_allowed(problem, proposal, wanted, random)
        rounds.append((proposal, tried))
        progress.begin(f"Reweighting, round {len(rounds)}", len(new))
        positions = np.vstack([positions, new])
        log_densities = np.append(log_densities, evaluate(problem, new, progress))
        if not np.isfinite(log_densities).any():
            raise SolverError(
                f"The {problem.likelihood.name} likelihood is zero or fails for every set tried. "
                "Check the model, any fixed values, and the opening values, which it takes as an "
                "exact history. Or give priors nearer the data."
            )
        surrogate: Surrogate | None = Surrogate(
            problem.space, guide, positions[-3 * wanted :], log_densities[-3 * wanted :]
        )
        if settled and surrogate and surrogate.scatter < 1.3 * noise + (0.6 if exact else 0.2):
            points = draw_allowed(problem, proposal, _SMOOTHED_DRAWS, random)[0]
            logs = surrogate.within_reach(points) + log_prior(points) - proposal.log_density(points)
            # A few points where the surrogate is wrong must not carry the sample off.
            logs, enough = np.minimum(logs, np.sort(logs)[-len(logs) // 50]), len(points) / 10
        else:
            offered = [mixture.log_density(positions) + np.log(count) for mixture, count in rounds]
            logs = log_densities + log_prior(positions) - logsumexp(offered, axis=0)
            surrogate, points, enough = None, positions, wanted / (5 if exact else 10)
        shares, power = flattened(logs, enough)
        draws = points[random.choice(len(points), 3000, p=shares)]
        fitted = fit_mixture(draws, random, most=int(np.clip(enough // (4 * size), 1, 8)))
        proposal = blend([(0.7, fitted), (0.25, fitted.widened(3)), (0.05, broad)])
        settled += power > 0.6 if exact else power == 1
        # Far from the target no effort would be enough, so it is not raised until the draws settle.
        if settled < 4:
            problem, noise = tune(problem, draws, random, settled > 0)
    if not settled:
        problem, noise = tune(problem, draws, random, True)
    return ImportanceSample(
        problem,
        noise,
        draws,
        proposal,
        broad,
        surrogate,
        positions[np.argsort(-log_densities)[:32]],
    )


def _start(problem: Problem, seed: int, progress: Progress) -> tuple[Array, Mixture]:
    """Typical draws, and the mixture that the first round comes from."""
    random = generator(seed, "start")
    prior = problem.space.draw(2048, random)
    if (guide := problem.kalman()) is None:
        return prior, fit_mixture(prior, random, most=1)
    modes = posterior_modes(guide, seed, progress)
    steps = 2 * problem.effort.first_round
    draws = run_ensembles(guide.log_posterior, modes, seed, steps, problem.effort, progress).flat
    fitted = fit_mixture(draws, random, most=4)
    near = blend([(0.5, fitted), (0.4, fitted.widened(4)), (0.1, around_modes(modes))])
    if problem.traits.scores == "values":
        return draws, near
    return draws, blend(
        [(0.05, near), (0.05, fitted.widened(25)), (0.9, fit_mixture(prior, random, most=1))]
    )


def draw_allowed(
    problem: Problem, proposal: Mixture, count: int, random: np.random.Generator
) -> tuple[Array, int]:
    """Up to so many draws that lie within the prior, and how many were drawn to get them."""
    points = proposal.draw(count, random)
    inside = problem.allowed(points)
    while inside.sum() < count and len(points) < 200 * count:
        more = proposal.draw(len(points), random)
        points, inside = np.vstack([points, more]), np.append(inside, problem.allowed(more))
    rows = np.flatnonzero(inside)[:count]
    return points[rows], int(rows[-1]) + 1 if len(rows) == count else len(points)


def evaluate(
    problem: Problem, positions: Array, progress: Progress | None, repeat: int = 0
) -> Array:
    """The log-likelihood, on all threads."""

    def block(points: Array) -> Array:
        log_densities = problem.log_likelihood(points, repeat)
        if progress:
            progress.advance(len(points))
        return log_densities

    size = 4 if problem.noisy else 512
    return np.concatenate(map_threads(block, np.array_split(positions, 1 + len(positions) // size)))


def repeated(problem: Problem, positions: Array, first: int, count: int) -> Array:
    """Independent estimates (count, positions)."""
    repeats = range(first, first + count)
    return np.array(map_threads(lambda repeat: problem.log_likelihood(positions, repeat), repeats))


def tune(
    problem: Problem, draws: Array, random: np.random.Generator, resize: bool
) -> tuple[Problem, float]:
    """The problem with its effort spread and sized to suit these draws, and the noise left."""
    wanted = cast(Noisy, problem.likelihood).wanted_noise
    pilots = draws[random.permutation(len(draws))[: problem.effort.pilot_sets]]

    def spread_out(old: Noisy, member: Member) -> Noisy:
        part = member.problem
        return old.adapted(part.space.sets(member.own(pilots)), part.score_from)

    def measure() -> float:
        estimates = repeated(problem, pilots, 1, _PILOT_REPEATS)
        variances = estimates[:, np.isfinite(estimates).all(axis=0)].var(axis=0, ddof=1)
        # A few pilots in places that the sampler would soon leave must not set the cost of all.
        if not len(variances):
            return wanted
        return float(np.sqrt(variances.clip(max=5 * np.median(variances)).mean()))

    problem = problem.changed(spread_out)  # type: ignore[arg-type]
    noise = measure()
    for _ in range(2 * resize):
        factor, before = (
            float(np.clip((noise / wanted) ** 2, 0.4, 3)),
            problem.likelihood.settings(),
        )
        if 0.7 < factor < 1.3:
            break
        problem = problem.changed(lambda old, _, by=factor: old.with_effort(by * old.effort))  # type: ignore[misc]
        if problem.likelihood.settings() == before:
            break
        noise = measure()
    return problem, noise
