"""How often is the verdict right on simulated cultures?"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cultures import count_cultures, draw_truths
from workers import study_parser

import fitkit as fk

RATES = ["P", "delta", "N0", "tau"]


def study(cultures: int, seed: int, **where: Any) -> pd.DataFrame:
    """A row for each culture: its truth, its verdict, and whether each interval covers."""
    random = np.random.default_rng(seed)
    truths = draw_truths(cultures, random)
    with warnings.catch_warnings(action="ignore", category=fk.FitkitWarning):
        table = fk.classify_many(count_cultures(truths, random), **where).table
    table = truths.join(table.reset_index(drop=True))
    for name in RATES:
        ends = table[f"{name}_lower"], table[f"{name}_upper"]
        table[f"covers_{name}"] = table[name].between(*ends)
    return table


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--cultures", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    results = study(**vars(parser.parse_args()))
    (output := Path(__file__).parent / "output").mkdir(exist_ok=True)
    results.to_csv(output / "standard_panel.csv", index=False)
    print(pd.crosstab(results["regime"], results["verdict"].fillna("failed")))
    print(results.filter(regex="covers|adequate|converged").sum().to_string())
