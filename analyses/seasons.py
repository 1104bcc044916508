"""Classify cultures of the `seasons` family with their period given, and print the rates.

A culture is truly persistent if it would cycle with its season held at the mean, or if its
noiseless path never comes to repeat with the season. Run it again to go on.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_summary import share
from mixed_panel import FAMILIES
from panels import Case
from workers import study_parser

import fitkit as fk

OUTPUT = Path(__file__).parent / "output" / "seasons"
SEED, SIZE, AT_A_TIME = 81601, 100, 2
SHOWN = "P", "delta", "N0", "tau"


def true_regime(truth: Any, steps: int = 400, periods: int = 120) -> str:
    """By Heun's method, with `steps` in a season."""
    if truth["regime"] == "persistent":
        return "persistent"
    step, level = truth["season"] / steps, truth["N0"] * np.log(truth["P"] / truth["delta"])
    whole, part = divmod(truth["tau"] / step, 1)
    path = [level] * (int(whole) + 2)

    def recruits(now: int, ahead: int) -> float:
        back = ahead - 1 - int(whole)
        parents = (1 - part) * path[back] + part * path[back - 1]
        season = 1 + truth["swing"] * np.cos(2 * np.pi * (now + ahead) / steps)
        return truth["P"] * season * parents * np.exp(-parents / truth["N0"])

    for now in range(steps * periods):
        slope = recruits(now, 0) - truth["delta"] * path[-1]
        later = recruits(now, 1) - truth["delta"] * (path[-1] + step * slope)
        path.append(path[-1] + step * (slope + later) / 2)
    changes = np.abs(np.diff(np.reshape(path[-steps * 60 :], (60, steps)), axis=0)) / level
    lasts = changes[-10:].max() > max(0.5 * changes[:10].max(), 1e-6)
    return "persistent" if lasts else truth["regime"]


def judge(case: Case) -> dict[str, Any]:
    series, period = fk.read_series(case.frame), float(case.truth["season"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fk.FitkitWarning)
        found = fk.classify_cycles(series, forcing_period=period, checkpoint=False, progress=False)
    rows = found.best.summary()
    held = {x: rows["lower"][x] <= case.truth[x] <= rows["upper"][x] for x in SHOWN}
    return held | {
        "regime": true_regime(case.truth),
        "verdict": found.verdict,
        "p_persistent": found.p_persistent,
        "p_quasi_cycle": found.p_quasi_cycle,
        "best": found.rivals.index[0],
        "withheld": " ".join(found.withheld),
    }


def study(count: int, seed: int, **where: Any) -> None:
    cases = FAMILIES["seasons"](SIZE, np.random.default_rng(seed))
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for first in range(0, count, AT_A_TIME):
        table = fk.run_study(judge, cases[first : first + AT_A_TIME], **where)
        table.to_csv(OUTPUT / f"{seed}-{first:03}.csv", index=False)


def summary(seed: int) -> None:
    table = pd.concat(map(pd.read_csv, sorted(OUTPUT.glob(f"{seed}-*.csv"))), ignore_index=True)
    right = table["verdict"] == table["regime"]
    wrong = ~right & table["verdict"].notna() & (table["verdict"] != "inconclusive")
    print(f"{len(table)} cultures; right, %: {share(right)}; wrong, %: {share(wrong)}")
    print(pd.crosstab(table["verdict"], table["regime"]))
    for name in SHOWN:
        print(f"{name} is held, %: {share(table[name].eq(True))}")


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=SIZE)
    parser.add_argument("--summary", action="store_true", help="run nothing more")
    options = vars(parser.parse_args())
    if not options.pop("summary"):
        study(**options)
    summary(options["seed"])
