"""What a nested test needs where the fits have effects, or parameters that vary among cultures."""

from collections.abc import Collection

import numpy as np
from scipy.special import digamma

from fitkit._arrays import Array, generator
from fitkit.density._joint import design_of
from fitkit.density._marginal import Marginal
from fitkit.density._problem import Problem
from fitkit.optimize._search import marginal_modes
from fitkit.runtime._progress import Progress

_REDRAWS = 50


def bartlett_factor(full: Problem, tested: Collection[str], df: int) -> float:
    """The statistic's mean under the null, over that of its chi-square (Bartlett 1937).

    An effect on a random parameter rests on as many replicates as there are cultures. The factor is
    that of a regression on the cultures' own values, and makes the test very nearly its F test.
    """
    excess = 0.0
    if isinstance(full, Marginal) and full.design:
        for name, item in full.layout.varying.items():
            terms = [x.name for x in full.design.terms(name) if x.name in full.space.priors]
            count, dropped = len(item.axes), len(set(terms) & set(tested))
            spare = max(count - len(terms) - 1, 0.5)
            if not isinstance(item.spread, float):
                excess += count * (digamma((spare + dropped) / 2) - digamma(spare / 2)) - dropped
    return 1 + float(excess) / df


def new_cultures(null: Problem, best: Array, count: int, seed: int) -> list[Array]:
    """For each culture, so many whole parameter sets, with its random values drawn anew."""
    if not isinstance(null, Marginal):
        return [x.problem.space.sets(x.own(best[None])) for x in null.members]
    random, space = generator(seed, "cultures"), null.layout
    means, spreads = (x[0, space.common :] for x in space.expected(best[None]))
    positions, rows = np.tile(null.completed(best[None]), (count, 1)), np.arange(count)
    for _ in range(_REDRAWS):
        positions[rows, space.common :] = random.normal(means, spreads, (len(rows), len(means)))
        rows = rows[~null.whole.allowed(positions[rows])]
    return [x.problem.space.sets(x.own(positions)) for x in null.whole.members]


def recentred(problem: Problem, start: Array, seed: int) -> tuple[Problem, Array]:
    """A replicate has cultures of its own, so their quadrature must be found again."""
    if not isinstance(problem, Marginal):
        return problem, start
    found, modes = marginal_modes(problem.whole, seed, Progress(False))
    return found, modes[0].position


def has_design(*problems: Problem) -> bool:
    return any(map(design_of, problems))
