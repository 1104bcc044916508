"""The log density of an observation given a particle: `likelihoods._error_models`, compiled.

It is split in two, since the slow part is the same for every particle.
"""

import math
from typing import Any

from fitkit.equations._parts import ERRORS
from fitkit.kernels._compile import shared_step, step
from fitkit.kernels._lanes import PARTICLE_WIDTH, Lanes
from fitkit.kernels._vector_math import log, log1p

from .model import ERROR_KIND, ERROR_NOISE, OBSERVATIONS, VALUES

NEGATIVE_BINOMIAL, POISSON, LOGNORMAL, NORMAL, PROPORTION, BINOMIAL = range(len(ERRORS))
TINY = 1e-12
HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


@step
def error_size(params: Any, which: int) -> float:
    return max(params[ERROR_NOISE[which]], TINY) if ERROR_NOISE[which] >= 0 else TINY


@step
def error_variance(counts: Any, row: int, params: Any, gap: Lanes) -> Lanes:
    """Roughly, for a true value that lies on the way from the observed one across this gap."""
    which, value = counts.variables[row], counts.values[row]
    sigma = error_size(params, which)
    if ERROR_KIND[which] == NORMAL:
        return sigma * sigma + 0.0 * gap
    level = max(value, counts.limits[which]) + min(sigma, 1.0) * abs(gap)
    if ERROR_KIND[which] == PROPORTION:
        return sigma * sigma * level * max(1 - value, counts.limits[which])
    return level * (sigma * sigma * level + (1.0 if counts.whole[which] else 0.0))


@shared_step
def shared_part(counts: Any, row: int, params: Any) -> float:
    which, value = counts.variables[row], counts.values[row]
    kind, sigma = ERROR_KIND[which], error_size(params, which)
    shape = min(1 / (sigma * sigma), 1e9)
    if kind == NORMAL:
        return -math.log(sigma) - HALF_LOG_TWO_PI
    if kind == PROPORTION:
        return math.lgamma(shape)
    if value == 0:
        return 0.0
    if kind == BINOMIAL:
        return -math.lgamma(value + 1)
    if kind == LOGNORMAL:
        return -0.5 * math.log(math.log1p(1 / shape)) - math.log(value) - HALF_LOG_TWO_PI
    if counts.whole[which]:
        return math.lgamma(shape + value) - math.lgamma(shape) - math.lgamma(value + 1)
    return -math.lgamma(shape) - math.log(value)


@step
def add_own_part(plain: Any, work: Any, counts: Any, row: int, params: Any) -> None:
    """Add to each lane's score. A Poisson error is a negative binomial one of no extra size."""
    which, value = counts.variables[row], counts.values[row]
    kind, sigma, limit = ERROR_KIND[which], error_size(params, which), counts.limits[which]
    mean, shape = max(work.values[which], TINY * limit), min(1 / (sigma * sigma), 1e9)
    if kind == NORMAL:
        work.score -= (
            0.5 / (sigma * sigma) * (value - work.values[which]) * (value - work.values[which])
        )
    elif VALUES > OBSERVATIONS and kind == BINOMIAL:
        for lane in range(PARTICLE_WIDTH):
            trials = plain.values[OBSERVATIONS + which, lane]
            plain.score[lane] += binomial_part(value, plain.values[which, lane], trials)
    elif counts.whole[which] and kind <= POISSON:
        work.score += value * log(mean / (shape + mean)) - shape * log1p(mean * (1 / shape))
    else:
        for lane in range(PARTICLE_WIDTH):
            level = max(plain.values[which, lane], TINY * limit)
            plain.score[lane] += continuous_part(kind, value, limit, level, shape)


@shared_step
def binomial_part(value: float, mean: float, trials: float) -> float:
    if trials <= value - 1:
        return -math.inf
    trials = max(trials, value)
    chance = min(max(mean / max(trials, TINY), TINY), 1 - TINY)
    ways = math.lgamma(trials + 1) - math.lgamma(trials - value + 1)
    return ways + value * math.log(chance) + (trials - value) * math.log1p(-chance)


@step
def chance_of(values: Any, which: int) -> Lanes:
    """Of a success in each trial of a binomial error, from what `model.observe` wrote."""
    return min(abs(values[which]) / max(values[VALUES - OBSERVATIONS + which], TINY), 1.0)


@shared_step
def continuous_part(kind: int, value: float, limit: float, mean: float, shape: float) -> float:
    if kind == PROPORTION:
        a, share = shape * min(mean, 1 - TINY), min(max(value, limit), 1 - limit)
        height = (a - 1) * math.log(share) + (shape - a - 1) * math.log1p(-share)
        return height - math.lgamma(a) - math.lgamma(shape - a)
    if kind == LOGNORMAL:
        spread = math.sqrt(math.log1p(1 / shape))
        score = math.log(max(value, limit) / mean) / spread + spread / 2
        return -0.5 * score * score if value else log_normal_below(score)
    ratio = shape * max(value, limit) / mean
    return shape * math.log(ratio) - ratio if value else log_gamma_below(shape, ratio)


@shared_step
def log_normal_below(score: float) -> float:
    if score < -30:
        return -0.5 * score * score - math.log(-score) - HALF_LOG_TWO_PI
    return math.log(0.5 * math.erfc(-score / math.sqrt(2)))


@shared_step
def log_gamma_below(shape: float, point: float) -> float:
    """The lower incomplete gamma function, by its power series."""
    if point > shape + 10 * math.sqrt(shape) + 40:
        return 0.0
    term, total, k = 1.0, 1.0, shape
    while term > 1e-12 * total:
        k += 1
        term *= point / k
        total += term
    return shape * math.log(point) - point - math.lgamma(shape + 1) + math.log(total)
