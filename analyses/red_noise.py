"""How often is autocorrelated noise called a cycle?

The logarithm of the level is a first-order autoregression, counted with Poisson error.
Probabilities are tallied even where the short run has not converged, which can only overstate the
rate.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fitkit as fk

if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    random, calls = np.random.default_rng(2026), []
    for _ in range(40):
        memory, spread = random.uniform(0.5, 0.9), random.uniform(0.15, 0.4)
        level = lfilter([spread * np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=280))
        frame = pd.DataFrame(
            {"day": range(0, 360, 2), "n": random.poisson(2000 * np.exp(level[100:]))}
        )
        found = fk.classify_cycles(fk.read_series(frame), max_steps=200)
        chances = {
            "persistent": found.p_persistent,
            "quasi-cycle": found.p_quasi_cycle,
            "no-cycle": found.p_no_cycle,
        }
        calls.append(
            next((name for name, chance in chances.items() if chance >= 0.95), "inconclusive")
        )
    print(pd.Series(calls).value_counts().to_string())
