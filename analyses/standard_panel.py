"""How often is the verdict right? Run: python analyses/standard_panel.py [CULTURES] [SEED]"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cultures import count_cultures, draw_truths

import fitkit as fk

RATES = ["P", "delta", "N0", "tau"]


def study(cultures: int, seed: int) -> pd.DataFrame:
    """A row for each culture: its truth, its verdict, and whether each interval covers."""
    random = np.random.default_rng(seed)
    truths, rows = draw_truths(cultures, random), []
    for (_, truth), frame in zip(truths.iterrows(), count_cultures(truths, random), strict=True):
        with warnings.catch_warnings(action="ignore", category=fk.FitkitWarning):
            result = fk.classify_cycles(fk.read_series(frame))
        table = result.posterior.summary()
        row = {f"covers_{k}": table.lower[k] <= truth[k] <= table.upper[k] for k in RATES}
        row |= {
            key: getattr(result, key)
            for key in ("verdict", "p_persistent", "p_quasi_cycle", "adequate")
        }
        rows.append(
            row | {"converged": result.posterior.converged, "warnings": " ".join(result.warnings)}
        )
    return truths.join(pd.DataFrame(rows))


if __name__ == "__main__":
    cultures, seed = (int(word) for word in [*sys.argv[1:], *["40", "2026"][len(sys.argv) - 1 :]])
    results = study(cultures, seed)
    (output := Path(__file__).parent / "output").mkdir(exist_ok=True)
    results.to_csv(output / "standard_panel.csv", index=False)
    print(pd.crosstab(results["regime"], results["verdict"]))
    print(results.filter(regex="covers|adequate|converged").sum().to_string())
