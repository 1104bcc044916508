"""How often is autocorrelated noise called a cycle?

The logarithm of the level is a first-order autoregression, counted with Poisson error.
Probabilities are tallied even where the short run has not converged, which can only overstate the
rate.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from workers import study_parser

import fitkit as fk

if __name__ == "__main__":
    where = vars(study_parser(__doc__).parse_args())
    warnings.simplefilter("ignore", fk.FitkitWarning)
    random, frames = np.random.default_rng(2026), []
    for _ in range(40):
        memory, spread = random.uniform(0.5, 0.9), random.uniform(0.15, 0.4)
        level = lfilter([spread * np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=280))
        counts = random.poisson(2000 * np.exp(level[100:]))
        frames.append(pd.DataFrame({"day": range(0, 360, 2), "n": counts}))
    table = fk.classify_many(frames, max_steps=200, **where).table
    print((table.filter(regex="^p_") >= 0.95).sum().to_string())
    print(f"of {table['error'].isna().sum()} series")
