"""How often does `compare` rank the true model first? Markdown counts, by each of its scores."""

import numpy as np
import pandas as pd
from workers import study_parser

import fitkit as fk

NOISY, QUIET = {"sigma_p": 0.6, "sigma_d": 0.4}, {"sigma_p": 0.3, "sigma_d": 0.2}
TRUTHS = {
    "nicholson": {"P": 5, "delta": 0.2, "N0": 600, "tau": 14} | NOISY,
    "hutchinson": {"r": 0.19, "K": 2000, "tau": 9} | QUIET,
    "blythe-2": {"Rmax": 0.6, "m": 0.2, "A0": 1500, "tau": 14, "d": 10} | QUIET,
    "contest": {"P": 2, "delta": 0.2, "N0": 250, "tau": 14} | NOISY,
}
BURN_IN, SPACING, COUNTS, SIGMA_Y = 100, 2, 180, 0.08
# A contest series has no period for the default prior of a delay to follow.
PRIORS = {"tau": (2, 30)}


def rank(case: tuple[str, int]) -> dict[str, object]:
    """Which scores put the true model first of the four, and whether it beats the baseline."""
    truth, seed = case
    times = SPACING * np.arange(BURN_IN + COUNTS)
    path = fk.models.get(truth).simulate(TRUTHS[truth], times, 1500, noise=True, seed=seed)
    true, random = path.iloc[BURN_IN:, 0], np.random.default_rng(seed)
    counted = random.poisson(true * random.gamma(SIGMA_Y**-2, SIGMA_Y**2, COUNTS))
    series = fk.read_series(pd.DataFrame({"day": true.index, "adults": counted}))
    table = fk.compare(list(TRUTHS), series, seed, priors=PRIORS, progress=False).table
    models, evidence = table.drop("log-ARMA"), table["log_evidence"]
    return {
        "truth": truth,
        "first by evidence": models.index[0] == truth,
        "by AIC": models["aic"].idxmin() == truth,
        "by predictive score": models["predictive_score"].idxmax() == truth,
        "above the baseline": evidence[truth] > evidence["log-ARMA"],
        "every run converged": table["converged"].all(),
        "lead": evidence[truth] - models["log_evidence"].drop(truth).max(),
    }


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    where = vars(parser.parse_args())
    runs = [(truth, seed) for seed in range(1, 1 + where.pop("replicates")) for truth in TRUTHS]
    groups = fk.run_study(rank, runs, **where).groupby("truth", sort=False)
    counts = groups.sum().drop(columns=["warnings", "error"])
    counts["lead"] = groups["lead"].agg(lambda x: f"{x.min():.1f} to {x.max():.1f}")
    counts = counts.reset_index()
    print("\n|", " | ".join(counts.columns), "|\n" + "|---" * counts.shape[1] + "|")
    for cells in counts.itertuples(index=False):
        print("|", " | ".join(map(str, cells)), "|")
