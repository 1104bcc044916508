"""Effective posterior draws a second on one core, for a trajectory fit with five parameters.

fitkit is timed from the call to the result, with its search and warm-up. The peers start inside
the posterior and have neither. A chain long enough to measure would take them many minutes, so
their effective draws per evaluation come from a long chain on fitkit's solver, and their time per
evaluation from a short one on JiTCDDE.
"""

import time
import warnings
from collections.abc import Callable

import emcee
import numpy as np
import pandas as pd
from measure import MissingError, figure, missing, require, row, scattered, seconds
from peer_solvers import Jitcdde, loosest_tolerance
from scipy.special import gammaln
from workloads import FLIES, NICHOLSON, TIMES

import fitkit as fk

PRIORS = {
    "P": (2, 30),
    "N0": (200, 2000),
    "delta": (0.05, 1),
    "tau": (10, 20),
    "sigma_y": (0.01, 1),
}
SIGMA_Y, LEVEL, WALKERS, LONG, SHORT = 0.1, 1000, 16, 64_000, 640
WORK = "effective draws a second"

Density = Callable[[np.ndarray], float]
Sampler = Callable[[Density, np.ndarray, int], np.ndarray]


def effective_size(chain: np.ndarray) -> float:
    """The least over the parameters of (steps, walkers, parameters), by emcee's estimator."""
    return chain[..., 0].size / emcee.autocorr.integrated_time(chain, tol=0).max()


def run_emcee(density: Density, starts: np.ndarray, evaluations: int) -> np.ndarray:
    """With differential evolution, which does better here than its default move."""
    sampler = emcee.EnsembleSampler(WALKERS, len(PRIORS), density, moves=emcee.moves.DEMove())
    sampler.run_mcmc(starts[:WALKERS], evaluations // WALKERS - 1)
    return sampler.get_chain()


def run_pints(density: Density, starts: np.ndarray, evaluations: int) -> np.ndarray:
    require("pints")
    import pints

    sampler = pints.HaarioBardenetACMC(starts[0], np.cov(starts.T))
    sampler.set_initial_phase(False)
    return np.array([sampler.tell(density(sampler.ask()))[0] for _ in range(evaluations)])[:, None]


def posterior_density(solve: Callable[..., np.ndarray], counts: np.ndarray, first: int) -> Density:
    """In the logarithms of the parameters, where the priors are flat."""
    low, high = np.log(list(PRIORS.values())).T

    def density(logs: np.ndarray) -> float:
        if (logs < low).any() or (logs > high).any():
            return -np.inf
        params = dict(zip(PRIORS, np.exp(logs), strict=True))
        size, mean, seen = params.pop("sigma_y") ** -2, solve(params)[first:, 0], counts[first:]
        terms = seen * np.log(mean) - (size + seen) * np.log(size + mean) + gammaln(size + seen)
        return float((terms + size * np.log(size) - gammaln(size)).sum())

    return density


def own_rate(
    model: fk.Model, series: fk.Series, fixed: dict[str, float]
) -> tuple[float, fk.Posterior]:
    """The median over seeds. The first run, which loads the kernels, is left out."""
    rates = []
    for seed in range(4):
        start = time.perf_counter()
        found = fk.sample(model, series, PRIORS, fixed, seed, likelihood="trajectory")
        taken, shape = time.perf_counter() - start, found.to_dict()["sampler"]
        logs = np.log(found.draws[list(PRIORS)].to_numpy())
        chains = logs.reshape(shape["ensembles"], -1, shape["walkers"], len(PRIORS))
        rates.append(effective_size(np.concatenate(chains, axis=1)) / taken * found.converged)
    return float(np.median(rates[1:])), found


def compare() -> None:
    model, random = NICHOLSON.model(), np.random.default_rng(1)
    true = model.simulate(FLIES, TIMES, LEVEL)["N"]
    counts = random.poisson(true * random.gamma(SIGMA_Y**-2, SIGMA_Y**2, len(true)))
    series = fk.read_series(pd.DataFrame({"day": TIMES, "adults": counts}))
    ours, found = own_rate(model, series, {"N_start": LEVEL})
    row(f"{WORK}, the opening counts as history", figure(own_rate(model, series, {})[0]))
    starts = np.log(found.draws[list(PRIORS)].sample(500, random_state=1).to_numpy())
    first = int(np.searchsorted(TIMES, found.score_from))
    quick = posterior_density(lambda x: model.simulate(x, TIMES, LEVEL).to_numpy(), counts, first)
    try:
        peer, few = Jitcdde(NICHOLSON), scattered(FLIES, 16)
    except MissingError as error:
        row(WORK, figure(ours))
        missing(WORK, Jitcdde.name, error)
        return
    tolerance = loosest_tolerance(peer, few, model.simulate_many(few, TIMES, LEVEL, rtol=1e-9))
    slow = posterior_density(lambda x: peer.solve(x, tolerance), counts, first)
    samplers: dict[str, Sampler] = {"emcee": run_emcee, "PINTS": run_pints}
    for name, sampler in samplers.items():
        try:
            chain = sampler(quick, starts, LONG)
        except MissingError as error:
            missing(WORK, name, error)
            continue
        if (abs(chain.mean(axis=(0, 1)) - starts.mean(axis=0)) > 0.3 * starts.std(axis=0)).any():
            raise RuntimeError(f"{name} and fitkit do not find the same posterior.")
        each = seconds(lambda sampler=sampler: sampler(slow, starts, SHORT)) / SHORT
        theirs = effective_size(chain) / (LONG * each)
        row(WORK, figure(ours), f"JiTCDDE with {name} {figure(theirs)}", ours / theirs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    compare()
