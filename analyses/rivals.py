"""Classify the series of each panel with no model named, and with `nicholson`, and print the rates.

The panels are run a few series at a time, in turn, so a study that is stopped early has about as
many of each. Run it again to go on, or with --summary to see the rates so far. Noise and the
held-out families are several times as slow as the rest, and --panels can leave them out.
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration_summary import share
from held_out_panel import HELD_OUT
from matplotlib.figure import Figure
from mixed_panel import FAMILIES, NEAR_BOUNDARY
from panels import PANELS, Case
from scipy import stats
from workers import study_parser

import fitkit as fk

OUTPUT = Path(__file__).parent / "output" / "rivals"
SEED, SIZE, AT_A_TIME = 81400, 100, 4
KEPT = "verdict", "p_persistent", "p_quasi_cycle", "p_no_cycle", "adequate"
NEAR = "ricker", "predator-prey", "logistic", "gene", "spells"
NOISE = {name: PANELS[name][0] for name in ("white-noise", "red-noise")}
MAIN = FAMILIES | {"standard": PANELS["standard"][0]}
MAKERS = (
    MAIN | HELD_OUT | NOISE | {f"near {x}": partial(FAMILIES[x], gains=NEAR_BOUNDARY) for x in NEAR}
)
SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "steady": {"steady": True},
    "nicholson": {"model": "nicholson"},
}
# Each setting and panel, and how many of its series are run for every two of a main panel's.
RUNS = {
    **{("default", name): 2 if name in MAIN else 1 for name in MAKERS},
    ("steady", "standard"): 2,
    **{("nicholson", name): 2 if name == "standard" else 1 for name in MAIN},
}


def judge(task: tuple[str, Case]) -> dict[str, Any]:
    setting, case = task
    found = fk.classify_cycles(
        fk.read_series(case.frame), checkpoint=False, progress=False, **SETTINGS[setting]
    )
    return {name: getattr(found, name) for name in KEPT} | {
        "withheld": " ".join(found.withheld),
        "first": found.rivals.index[0],
        "best": found.best.to_dict()["model"],
    }


def study(count: int, seed: int, settings: list[str], panels: list[str], **where: Any) -> None:
    cases = {
        x: make(SIZE, np.random.default_rng([seed, *x.encode()])) for x, make in MAKERS.items()
    }
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for first in range(0, count, AT_A_TIME):
        keys = [
            (setting, panel, place)
            for (setting, panel), part in RUNS.items()
            if setting in settings and panel in panels
            for place in range(first * part // 2, (first + AT_A_TIME) * part // 2)
        ]
        table = fk.run_study(judge, [(s, cases[panel][i]) for s, panel, i in keys], **where)
        truths = [(s, panel, cases[panel][i].truth["regime"]) for s, panel, i in keys]
        table = pd.DataFrame(truths, columns=["setting", "panel", "regime"]).join(table)
        for (setting, panel), own in table.groupby(["setting", "panel"]):
            own.to_csv(OUTPUT / f"{seed}-{setting}-{panel}-{first:03}.csv", index=False)
        print(f"{first + AT_A_TIME} of each main panel are done", flush=True)


def rates(table: pd.DataFrame) -> list[str]:
    decided = table["verdict"].isin(["persistent", "quasi-cycle", "no-cycle"])
    right = table["verdict"] == table["regime"]
    each = (right[table["regime"] == regime] for regime in ("persistent", "quasi-cycle"))
    return [
        str(len(table)),
        share(right),
        share(decided & ~right),
        *(f"{x.sum()} of {len(x)}" if len(x) else "" for x in each),
        str((table["withheld"].notna() | table["error"].notna()).sum()),
        str(table["adequate"].eq(False).sum()),
    ]


def reliability(table: pd.DataFrame, path: Path) -> None:
    """How often a series is persistent, against the probability that was stated."""
    edges = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1]
    groups = table.assign(true=table["regime"] == "persistent").groupby(
        pd.cut(table["p_persistent"], edges), observed=True
    )
    axes = Figure((4.2, 4), layout="constrained").subplots()
    axes.plot([0, 1], [0, 1], color="0.7", lw=1)
    for _, group in groups:
        test, stated = (
            stats.binomtest(int(group["true"].sum()), len(group)),
            group["p_persistent"].mean(),
        )
        axes.plot([stated] * 2, test.proportion_ci(method="wilson"), color="#0072b2")
        axes.plot(stated, test.statistic, "o", color="#0072b2")
        axes.annotate(
            str(len(group)), (stated, test.statistic), (6, -3), textcoords="offset points"
        )
    axes.set(
        xlabel="stated probability of persistence",
        ylabel="share that were persistent",
        xlim=(-0.04, 1.08),
    )
    axes.figure.savefig(path, dpi=110)


def summary(seed: int) -> None:
    table = pd.concat(map(pd.read_csv, sorted(OUTPUT.glob(f"{seed}-*.csv"))), ignore_index=True)
    header = [
        "panel",
        "series",
        "right, %",
        "wrong, %",
        "persistent",
        "quasi-cycles",
        "withheld",
        "not adequate",
    ]
    for setting, own in table.groupby("setting", sort=False):
        near, main = own["panel"].str.startswith("near"), own["panel"].isin(list(MAIN))
        rows = dict(list(own[~near].groupby("panel", sort=False))) | {
            "mixed": own[own["panel"].isin(list(FAMILIES))],
            "mixed and standard": own[main],
            "the same, outside seasons": own[main & (own["panel"] != "seasons")],
            "near the boundary": own[near],
        }
        print(f"\n{setting}\n\n| {' | '.join(header)} |\n" + "|---" * len(header) + "|")
        for name, part in rows.items():
            if len(part):
                print("|", " | ".join([str(name), *rates(part)]), "|")
        if near.any():
            print(pd.crosstab(own[near]["verdict"], own[near]["regime"]))
            reliability(own[near], OUTPUT / "reliability.png")


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=SIZE, help="of each main panel")
    parser.add_argument("--settings", nargs="+", choices=list(SETTINGS), default=list(SETTINGS))
    parser.add_argument("--panels", nargs="+", choices=list(MAKERS), default=list(MAKERS))
    parser.add_argument("--summary", action="store_true", help="run nothing more")
    options = vars(parser.parse_args())
    if not options.pop("summary"):
        study(**options)
    summary(options["seed"])
