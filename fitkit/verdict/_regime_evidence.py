"""Step 1 of a verdict: the evidence for each regime under one model.

The regimes split the model's parameters by `Problem.regimes`. A regime's evidence is its posterior
mass over its prior mass, so one run of the sampler gives all three.
"""

from dataclasses import dataclass

import numpy as np

from fitkit._arrays import Array, generator
from fitkit._errors import SolverError
from fitkit.density._problem import Problem
from fitkit.density._regimes import regimes_by_roots
from fitkit.dynamics._stability import PERSISTENT, REGIMES, regimes_of
from fitkit.optimize._search import find_modes
from fitkit.runtime._progress import Progress
from fitkit.samplers._draws import Draws
from fitkit.samplers._evidence import log_evidence
from fitkit.verdict._decide import NEEDED

Masses = dict[str, float]  # by regime

_NEGLIGIBLE = 0.02  # of the evidence: a bound this small is not worth a search
_SEARCH_MARGIN = 5.0  # in log likelihood, for a search that stops short at the regime's edge
_MOST_WANTED = 1500
_PRIOR_RUNS = 256
# A verdict leaves 1 - NEEDED to the other regimes. Sampling on for their sake is worthwhile only
# if their draws take up under 60% of that allowance. Their bounds then aim for 70% of it, since
# the effective size that sets those is itself known only to about 30%.
_WORTHWHILE, _AIM = 1 - 0.6 * (1 - NEEDED), 0.7 * (1 - NEEDED)
_CLOSE = 1 - 2 * (1 - NEEDED)  # from here up, a short run could fall either side of NEEDED


@dataclass(frozen=True)
class RegimeEvidence:
    """`evidence` is relative to that of the whole prior, and is zero where that has no mass."""

    prior_mass: Masses
    posterior_mass: Masses
    evidence: Masses
    bounded: tuple[str, ...]  # the regimes with so few draws that theirs is only an upper bound
    roots: Array  # the dominant roots of some draws
    beside: float = 0.0  # the share of the persistent draws whose equilibrium is stable


def regime_evidence(
    draws: Draws, prior: Masses, min_coherence: float, progress: Progress
) -> RegimeEvidence:
    problem = draws.problem
    sets = draws.some_sets(problem.effort.regime_draws, "regimes")
    names, roots, beside = problem.judge(sets, min_coherence)
    mass, least = masses_of(names), least_mass(draws)
    if (names != regimes_by_roots(roots, min_coherence)).mean() > least:
        prior = _run_on(problem, prior, draws.seed, min_coherence)
    bounded = tuple(name for name in REGIMES if mass[name] < least and prior[name])
    evidence = {x: max(mass[x], least) / prior[x] if prior[x] else 0.0 for x in REGIMES}
    measured = sum(value for name, value in evidence.items() if name not in bounded)
    for name in () if draws.partial or problem.noisy else bounded:
        if evidence[name] > _NEGLIGIBLE * measured:
            # A search proves less than draws do, so it never claims more than they could.
            bound = max(upper_bound(draws, name, min_coherence, progress), least)
            evidence[name] = min(evidence[name], bound)
    share = float(beside.sum() / max((names == PERSISTENT).sum(), 1))
    return RegimeEvidence(prior, mass, evidence, bounded, roots, share)


def masses_of(regimes: Array) -> Masses:
    """All zero if no set is in any regime, as under a neutral model."""
    counts = {name: int((regimes == name).sum()) for name in REGIMES}
    return {name: count / max(sum(counts.values()), 1) for name, count in counts.items()}


def prior_masses(problem: Problem, seed: int, min_coherence: float, count: int = 0) -> Masses:
    """By the roots alone, since most of a prior's sets are far from the data and slow to run."""
    positions = problem.space.draw(count or problem.effort.regime_draws, generator(seed, "prior"))
    roots = problem.roots(problem.space.sets(positions), 24)
    return masses_of(regimes_by_roots(roots, min_coherence))


def _run_on(problem: Problem, prior: Masses, seed: int, min_coherence: float) -> Masses:
    """The prior masses, once some sets have been run on as the posterior's were.

    Each regime keeps the worth of one set, since so few cannot show that it is empty.
    """
    sets = problem.space.sets(problem.space.draw(_PRIOR_RUNS, generator(seed, "prior")))
    names, roots, _ = problem.judge(sets, min_coherence, 24, screen=False)
    before, moved = regimes_of(roots, min_coherence), dict.fromkeys(REGIMES, 0.0)
    for source in REGIMES:
        for name, share in masses_of(np.append(names[before == source], source)).items():
            moved[name] += share * prior[source]
    return moved


def least_mass(draws: Draws) -> float:
    """No draw in a regime does not make it impossible. Among n independent draws, a mass of 3/n
    would be missed one time in twenty, so no mass is taken to be smaller.
    """
    used = min(len(draws.chains.flat), draws.problem.effort.regime_draws)
    return float(3 * (1 / used + 1 / max(draws.chains.effective_size.min(), 1)))


def size_to_decide(
    problem: Problem, positions: Array, prior: Masses, min_coherence: float
) -> float:
    """The effective size at which the regimes that have no draws would not block a verdict, nor
    chance decide one that is close.
    """
    some = positions[:: 1 + len(positions) // 500]
    mass = masses_of(problem.judge(problem.space.sets(some), min_coherence, 24).names)
    evidence = {name: mass[name] / prior[name] for name in REGIMES if prior[name]}
    if not any(evidence.values()):
        return 0.0
    best = max(evidence, key=lambda name: evidence[name])
    if (share := evidence[best] / sum(evidence.values())) < _WORTHWHILE:
        return _MOST_WANTED if share > _CLOSE and not problem.noisy else 0.0
    others = sum(1 / prior[name] for name in evidence if name != best)
    return min(3 * others / (_AIM * evidence[best]), _MOST_WANTED)


def upper_bound(draws: Draws, regime: str, min_coherence: float, progress: Progress) -> float:
    """The most that a regime's evidence can be, over that of the whole prior.

    Counting draws limits its posterior mass, which says little if its prior mass is small too. But
    its evidence is a mean of the likelihood over it, and so cannot exceed the greatest.
    """
    problem = draws.problem

    def within(positions: Array) -> Array:
        roots = problem.roots(problem.space.sets(positions.clip(0, 1)), 24)
        inside, found = regimes_of(roots, min_coherence) == regime, np.full(len(roots), -np.inf)
        found[inside] = problem.log_likelihood(positions[inside])
        return found

    try:
        greatest = find_modes(problem, within, draws.seed, progress)[0].log_density
    except SolverError:
        return np.inf
    whole = log_evidence(draws, progress)
    return float(
        np.exp(np.clip(greatest + _SEARCH_MARGIN - whole.log + 2 * whole.error, -700, 700))
    )
