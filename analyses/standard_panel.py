"""How often is the verdict right on simulated cultures?"""

import argparse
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
        rows.append(
            {
                "verdict": result.verdict,
                "p_persistent": result.p_persistent,
                "p_quasi_cycle": result.p_quasi_cycle,
                "adequate": result.adequate,
                "converged": result.posterior.converged,
                **{f"covers_{k}": table.lower[k] <= truth[k] <= table.upper[k] for k in RATES},
                "warnings": " ".join(result.warnings),
            }
        )
    return truths.join(pd.DataFrame(rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cultures", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2026)
    results = study(**vars(parser.parse_args()))
    (output := Path(__file__).parent / "output").mkdir(exist_ok=True)
    results.to_csv(output / "standard_panel.csv", index=False)
    print(pd.crosstab(results["regime"], results["verdict"]))
    print(results.filter(regex="covers|adequate|converged").sum().to_string())
