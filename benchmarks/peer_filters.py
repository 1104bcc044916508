"""Bootstrap particle filters for the daily blowfly model, in NumPy and in pypomp.

Each is built from the counts, two days apart, and is then a function of a seed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from measure import require
from scipy.special import gammaln

PARAMS = {"P": 3.2838, "delta": 0.16073, "N0": 679.94, "tau": 14}
PARAMS |= {"sigma_p": 1.3512, "sigma_d": 0.74677, "sigma_y": 0.026649}
PARTICLES, DELAY, OPENING = 10_000, 14, 8


def _history(counts: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(DELAY + 1), 2 * np.arange(OPENING), counts[:OPENING])


def numpy_filter(counts: np.ndarray) -> Callable[[int], float]:
    P, delta, N0, _, sigma_p, sigma_d, sigma_y = PARAMS.values()
    size = sigma_y**-2

    def run(seed: int) -> float:
        random, total, day = np.random.default_rng(seed), 0.0, DELAY
        ring = np.tile(_history(counts)[:, None], PARTICLES)
        for count in counts[OPENING:]:
            for _ in range(2):
                parents, adults = ring[(day - DELAY) % len(ring)], ring[day % len(ring)]
                luck, hazard = (random.gamma(x**-2, x**2, PARTICLES) for x in (sigma_p, sigma_d))
                day += 1
                ring[day % len(ring)] = random.poisson(
                    P * parents * np.exp(-parents / N0) * luck
                ) + random.binomial(adults.astype(int), np.exp(-delta * hazard))
            mean = ring[day % len(ring)] + 1e-12
            logs = count * np.log(mean) - (size + count) * np.log(size + mean)
            sums = np.exp(logs - logs.max()).cumsum()
            total += logs.max() + np.log(sums[-1] / PARTICLES) + size * np.log(size)
            total += gammaln(size + count) - gammaln(size) - gammaln(count + 1)
            points = (random.random() + np.arange(PARTICLES)) * sums[-1] / PARTICLES
            ring = ring.take(np.searchsorted(sums, points), axis=1)
        return float(total)

    return run


def pypomp_filter(counts: np.ndarray) -> Callable[[int], float]:
    """In its quickest form: its own samplers, all particles at once, and single precision."""
    require("pypomp")
    import jax
    import jax.numpy as jnp
    import pypomp
    from pypomp.random import fast_binomial, fast_gamma, fast_poisson

    names = [f"N{age}" for age in range(DELAY + 1)]

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> dict[str, Any]:
        return dict(zip(names, jnp.array(_history(counts)[::-1]), strict=True))

    @pypomp.vectorized
    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> dict[str, Any]:
        keys, parents = jax.random.split(key, 4), X_[names[-1]]
        luck, hazard = (
            fast_gamma(stream, jnp.full(parents.shape, theta_[name] ** -2)) * theta_[name] ** 2
            for stream, name in zip(keys[:2], ("sigma_p", "sigma_d"), strict=True)
        )
        born = fast_poisson(
            keys[2], theta_["P"] * parents * jnp.exp(-parents / theta_["N0"]) * luck
        )
        alive = fast_binomial(keys[3], X_[names[0]], jnp.exp(-theta_["delta"] * hazard))
        return dict(zip(names, [born + alive, *(X_[name] for name in names[:-1])], strict=True))

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        size, mean, count = theta_["sigma_y"] ** -2, X_[names[0]] + 1e-6, Y_["adults"]
        ways = jax.lax.lgamma(size + count) - jax.lax.lgamma(size) - jax.lax.lgamma(count + 1)
        return ways - size * jnp.log1p(mean / size) - count * jnp.log1p(size / mean)

    days = 2.0 * np.arange(OPENING, len(counts))
    model = pypomp.Pomp(
        pd.DataFrame({"adults": counts[OPENING:]}, index=days),
        pypomp.PompParameters({name: float(value) for name, value in PARAMS.items()}),
        names,
        DELAY,
        rinit,
        rproc,
        dmeas=dmeas,
        nstep=2,
    )

    def run(seed: int) -> float:
        model.pfilter(PARTICLES, key=jax.random.key(seed))
        return float(model.results()["logLik"].iloc[0])

    return run
