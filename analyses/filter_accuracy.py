"""How far do the two Kalman likelihoods fall short of the particle one, at the true parameters?

All three score the same values with the same step. The series come from fitkit's noisy simulator.
"""

import numpy as np
import pandas as pd
from workers import study_parser

import fitkit as fk

NOISE = {"sigma_p": 0.8, "sigma_d": 0.4, "sigma_y": 0.08}
QUIET = {"sigma_p": 0.3, "sigma_d": 0.2}  # with more, the delayed logistic dies out
FLIES = {"P": 4, "delta": 0.2, "N0": 600, "tau": 14, **NOISE}
TRUTHS = {
    "nicholson": FLIES,
    "nicholson, noisy deaths": FLIES | {"sigma_p": 0.4, "sigma_d": 1.1},
    "nicholson-daily": FLIES,
    "nicholson-gamma": FLIES | {"P": 8, "q": 3},
    "blythe-2": {"Rmax": 2, "m": 0.2, "A0": 600, "tau": 14, "d": 4, **NOISE},
    "hutchinson": {"r": 0.2, "K": 2000, "tau": 9, **NOISE, **QUIET},
}
BURN_IN, SPACING, COUNTS, SERIES, SCORE_FROM = 100, 2, 180, 10, 260


def shortfalls(name: str) -> dict[str, str]:
    model, truth, found = fk.models.get(name.partition(",")[0]), TRUTHS[name], []
    step = None if name.endswith("daily") else 0.5
    for seed in range(SERIES):
        times, random = SPACING * np.arange(BURN_IN + COUNTS), np.random.default_rng(seed)
        true = model.simulate(truth, times, 1500, noise=True, seed=seed).iloc[BURN_IN:, 0]
        error = truth["sigma_y"] ** 2
        counted = random.poisson(true * random.gamma(1 / error, error, COUNTS))
        series = fk.read_series(pd.DataFrame({"day": true.index, "adults": counted}))
        kinds = "particle", "kalman", "skewed"
        found.append(
            [fk.log_likelihood(model, series, truth, x, SCORE_FROM, step=step) for x in kinds]
        )
    gaps = np.array(found)[:, :1] - np.array(found)[:, 1:]
    cells = [f"{x.mean():.1f} ± {x.std(ddof=1) / np.sqrt(SERIES):.1f}" for x in gaps.T]
    return dict(zip(kinds[1:], cells, strict=True))


if __name__ == "__main__":
    where = vars(study_parser(__doc__).parse_args())
    print(fk.run_study(shortfalls, {name: name for name in TRUTHS}, **where).iloc[:, :2])
