"""Each catalogue model, fitted to data simulated from it. Name models to run only those."""

import sys
import warnings

import numpy as np
import pandas as pd
from study import Study

import fitkit as fk

NOISE = {"sigma_p": 0.3, "sigma_d": 0.2}
FLIES = {"P": 4, "delta": 0.2, "N0": 600, "tau": 14, **NOISE}
BLYTHE = {"Rmax": 2, "m": 0.2, "A0": 600, "tau": 14, **NOISE}
FALLING = {"R0": 1795, "c": 0.503, "s": 0.8, "tau": 15, **NOISE}
FISH = {"a": 1, "b": 5e-5, "c": 0.75, "d": 2.5e-5, "eps": 0.2, "sigma_x": 0.03, "sigma_p": 0.03}
INSECTS = {"G": 10, "R": 0.1, "gamma": 0.2, "d0": 0.5, "xi": 1e-3, "sigma_p": 0.5, "sigma_d": 0.3}
SIGNED = {"alpha": 1.2, "tau": 1, "sigma": 0.1}
# The truth, the spacing of 400 observations, the history, and what those data cannot identify.
CASES = {
    "nicholson": (FLIES, 2, 1000, []),
    "hutchinson": ({"r": 0.2, "K": 2000, "tau": 9, **NOISE}, 2, 1000, []),
    "blythe-1": (BLYTHE, 2, 1000, []),
    "blythe-2": (BLYTHE | {"d": 4}, 2, 1000, []),
    "blythe-1-map": ({"r": 3.5, "A0": 600, "sigma_p": 0.1}, 1, 500, []),
    "blythe-2-map": ({"r": 3, "A0": 600, "sigma_p": 0.1}, 1, 500, []),
    "contest": (FLIES | {"P": 0.3, "N0": 6000}, 2, 3000, []),
    "allee": (FLIES | {"Na": 200}, 2, 1000, []),
    "larval-cohort": (
        {"Q": 5, "h": 3000, "mu": 0.02, "m": 0.2, "tau": 14, **NOISE},
        2,
        {"A": 600, "I": 14000},
        [],
    ),
    "nicholson-gamma": (FLIES | {"P": 8, "q": 3}, 2, 1000, []),
    "nicholson-eggs": (FLIES | {"S": 0.5, "sigma_e": 0.3}, 2, 1000, []),  # from the adults alone
    "degree-days": ({"P": 4, "delta": 0.2, "N0": 600, "T0": 10, "D": 170, **NOISE}, 2, 1000, []),
    "nicholson-daily": (FLIES, 2, 1000, []),
    "readshaw-cuff-adult": (FALLING | {"b": 10}, 2, 1000, []),
    "readshaw-cuff-larval": (
        {"b": 10, "k": 0.154, "c": 109.9, "s": 0.8, "tau": 13, **NOISE},
        2,
        300,
        [],
    ),
    "readshaw-cuff-modified": (FALLING | {"b": 2.49}, 2, 1000, []),
    "perez": (
        {"b0": 2, "K": 1000, "n": 6, "lambda0": 0.15, "lambda1": 5e-5, "tau": 14, **NOISE},
        2,
        500,
        [],
    ),
    "perez-linear": (
        {"b0": 4, "b1": 0.001, "eta": 1, "tau": 2, "sigma_p": 0.1, "sigma_d": 0.05},
        0.25,
        1000,
        [],
    ),
    "cohen": (
        {"b": 5, "a": 1e-3, "D": 5e-6, "T": 1, "sigma_p": 0.02, "sigma_d": 0.02},
        0.2,
        500,
        [],
    ),
    "kazmarek-linear": (SIGNED, 0.25, 0.1, []),
    "kazmarek-mimicry-1": (SIGNED | {"alpha": 2}, 0.25, 0.1, []),
    "kazmarek-mimicry-2": (SIGNED | {"alpha": 1.8, "sigma": 0.03}, 0.25, 0.1, []),
    "kazmarek-mimicry-3": (SIGNED, 0.25, 0.1, ["tau"]),  # near zero, the delayed term vanishes
    "lotka-volterra": (FISH, 0.25, 25_000, ["eps"]),  # only a - eps and c + eps matter
    "volterra-war": (
        FISH | {"kept": 0.3, "start": 30, "end": 60},
        0.25,
        25_000,
        ["eps", "start", "end"],
    ),
    "mosquito": (INSECTS, 0.5, 10, []),
    "mosquito-predator": (INSECTS | {"alpha": 0.5, "kappa": 200, "beta": 0.002}, 0.25, 20, []),
    "rosenzweig-macarthur": (
        {"r": 1, "K": 3500, "a": 1, "h": 1000, "m": 0.5, "sigma_x": 0.05, "sigma_p": 0.1},
        1,
        1000,
        [],
    ),
    "nicholson-bailey": (
        {"r": 1, "K": 2000, "a": 0.0015, "sigma_x": 0.1, "sigma_p": 0.1},
        1,
        500,
        [],
    ),
    "lagged-ricker": ({"r": 1.3, "K": 1000, "c": 0.15, "sigma_p": 0.1}, 1, 800, []),
    "delayed-gompertz": ({"K": 1000, "a1": 1.35, "a2": -0.75, "sigma_p": 0.3}, 1, 800, []),
    "generation-cycles": (FLIES | {"P": 6, "delta": 0.15}, 2, 1000, []),
    "gene-repression": (
        {"beta": 200, "P0": 800, "n": 5, "mu_m": 0.05, "mu_p": 0.03, "tau": 25}
        | {"sigma_p": 0.5, "sigma_d": 0.2},
        10,
        1000,
        [],
    ),
    "suarez-schopf": ({"k": 1, "b": 1, "alpha": 0.75, "tau": 4, "sigma": 0.1}, 0.25, 0.1, []),
    "sir": (
        {"beta": 0.4, "gamma": 0.25, "N": 1e6, "I0": 100, "rho": 0.3, "sigma_p": 0.02},
        0.5,
        {"S": 1e6 - 100, "I": 100, "R": 0},
        ["N", "gamma"],  # cases alone cannot tell these from beta and rho
    ),
}
# With no cycle in the data, there is no period for the default prior of a delay to follow.
PRIORS = {"contest": {"tau": (2, 60)}}


def observe(path: pd.DataFrame, random: np.random.Generator) -> fk.Series:
    """Every state, with an error of 3%, or of 0.02 if it is signed."""
    if (path < 0).any(axis=None):
        return fk.read_series(path + random.normal(0, 0.02, path.shape), values=list(path))
    counted = random.poisson(path * random.gamma(0.03**-2, 0.03**2, path.shape))
    return fk.read_series(pd.DataFrame(counted, path.index, path.columns))


def reported(path: pd.DataFrame, share: float, random: np.random.Generator) -> fk.Series:
    """A share of the new infections in each interval, with an error of 3%."""
    new = (-path["S"].diff()).clip(lower=0).iloc[1:]
    cases = random.poisson(share * new * random.gamma(0.03**-2, 0.03**2, len(new)))
    return fk.read_series(pd.DataFrame({"cases": cases}, new.index))


warnings.simplefilter("ignore", fk.FitkitWarning)
with Study("recovery") as study:
    study.check("every model has a case", sorted(CASES), fk.models.names())
    for name in sys.argv[1:] or CASES:
        (truth, spacing, history, unknowable), model = CASES[name], fk.models.get(name)
        times, weather = spacing * np.arange(400), None
        if name == "degree-days":
            weather = fk.read_series(pd.DataFrame({"temp": 22 + 5 * np.sin(times / 15)}, times))
        path = model.simulate(truth, times, history, noise=True, seed=1, covariates=weather)
        random = np.random.default_rng(1)
        series = reported(path, truth["rho"], random) if name == "sir" else observe(path, random)
        if weather is not None:
            series = fk.read_series(series.to_frame().join(weather.to_frame()))
        given = PRIORS.get(name), {key: truth[key] for key in unknowable}
        table = fk.fit(model, series, *given).summary().filter(items=list(truth), axis=0)
        table = table.filter(regex="^(?!sigma)", axis=0)
        if table["stderr"].isna().any():  # a kink in the rates leaves the likelihood no curvature
            draws = fk.sample(model, series, *given, max_steps=200, likelihood="kalman").draws[
                table.index
            ]
            table = pd.DataFrame({"estimate": draws.mean(), "stderr": draws.std()})
        for key, (estimate, error) in table.iterrows():
            # Within four standard errors, and those small enough to mean something.
            allowed = min(4 * error, abs(truth[key]))
            study.check(
                f"{name}: {key} (standard error {error:.2g})", estimate, truth[key], atol=allowed
            )
