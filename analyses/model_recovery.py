"""How often does `compare` rank the true model first? Markdown counts, by each of its scores."""

import argparse
import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import fitkit as fk

TRUTHS = {
    "nicholson": {"P": 5, "delta": 0.2, "N0": 600, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.4},
    "hutchinson": {"r": 0.19, "K": 2000, "tau": 9, "sigma_p": 0.3, "sigma_d": 0.2},
    "contest": {"P": 2, "delta": 0.2, "N0": 250, "tau": 14, "sigma_p": 0.6, "sigma_d": 0.4},
}
BURN_IN, SPACING, COUNTS, SIGMA_Y = 100, 2, 180, 0.08
# A contest series has no period for the default prior of a delay to follow.
PRIORS = {"tau": (2, 30)}


def rank(truth: str, seed: int) -> dict[str, object]:
    """The row that each score puts first, the baseline included."""
    times = SPACING * np.arange(BURN_IN + COUNTS)
    path = fk.models.get(truth).simulate(TRUTHS[truth], times, 1500, noise=True, seed=seed)
    true, random = path["N"].iloc[BURN_IN:], np.random.default_rng(seed)
    counted = random.poisson(true * random.gamma(SIGMA_Y**-2, SIGMA_Y**2, COUNTS))
    series = fk.read_series(pd.DataFrame({"day": true.index, "adults": counted}))
    with warnings.catch_warnings(action="ignore", category=fk.FitkitWarning):
        table = fk.compare(list(TRUTHS), series, seed, priors=PRIORS, progress=False).table
    evidence = table["log_evidence"]
    row = {
        "truth": truth,
        "evidence": table.index[0],
        "AIC": table["aic"].idxmin(),
        "predictive score": table["predictive_score"].idxmax(),
        "lead": round(evidence[truth] - evidence.drop(truth).max(), 1),
        "converged": table["converged"].all(),
    }
    print(*row.values(), flush=True)
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    os.environ["FITKIT_THREADS"] = "1"
    runs = [(truth, seed) for seed in range(1, 1 + arguments.replicates) for truth in TRUTHS]
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = pd.DataFrame(pool.map(rank, *zip(*runs, strict=True)))
    scores = ["evidence", "AIC", "predictive score"]
    header = ["truth", *scores, "its lead in log evidence", "all converged"]
    print("\n|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for truth, rows in results.groupby("truth", sort=False):
        cells = [truth, *((rows[score] == truth).sum() for score in scores)]
        cells += [f"{rows['lead'].min()} to {rows['lead'].max()}", rows["converged"].sum()]
        print("|", " | ".join(map(str, cells)), "|")
