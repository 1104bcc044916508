"""Classify the series of each panel as `nicholson`, and write a table of verdicts beside truths.

`calibration_summary.py` turns those tables into rates and a figure.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from panels import PANELS, Case
from workers import study_parser

import fitkit as fk

OUTPUT = Path(__file__).parent / "output" / "calibration"
SEED = 61200
KEPT = "verdict", "statement", "p_persistent", "p_quasi_cycle", "p_no_cycle", "adequate"


def judge(likelihood: str | None, case: Case) -> dict[str, Any]:
    """A parameter's rank is the share of its posterior that lies below the truth."""
    series = fk.read_series(case.frame)
    result = fk.classify_cycles(
        series, "nicholson", priors=case.priors, likelihood=likelihood, progress=False
    )
    row = {name: getattr(result, name) for name in KEPT} | {"converged": result.posterior.converged}
    for name, draws in result.posterior.draws.items():
        if name in case.truth:
            row[f"rank_{name}"] = (draws < case.truth[name]).mean()
    return row


def study(
    panel: str, likelihood: str, seed: int = SEED, count: int | None = None, **where: Any
) -> pd.DataFrame:
    """The first `count` series of a panel, a row each."""
    make, size = PANELS[panel]
    cases = make(size, np.random.default_rng([seed, *panel.encode()]))[:count]
    table = fk.run_study(partial(judge, likelihood), cases, **where)
    return pd.DataFrame([case.truth for case in cases]).join(table)


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("panels", nargs="*", metavar="PANEL", help=f"any of {', '.join(PANELS)}")
    parser.add_argument("--likelihood", default="skewed")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, help="only the first so many of each")
    options = vars(parser.parse_args())
    names = options.pop("panels") or list(PANELS)
    if unknown := set(names) - set(PANELS):
        parser.error(f"there is no panel {unknown.pop()!r}; choose from {', '.join(PANELS)}")
    (folder := OUTPUT / options["likelihood"]).mkdir(parents=True, exist_ok=True)
    for name in names:
        study(name, **options).to_csv(folder / f"{name}.csv", index=False)
        print(f"Wrote {folder / name}.csv", flush=True)
