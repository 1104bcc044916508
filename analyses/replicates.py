"""Replicated experiments: the size and power of a contrast, and the pooled verdict.

The cultures come from `cultures.py`, which shares no code with fitkit. Run it again to go on, or
with --summary to see the rates so far.
"""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from calibration_summary import share
from cultures import count_cultures, draw_truths
from scipy import stats
from workers import study_parser

import fitkit as fk

OUTPUT = Path(__file__).parent / "output" / "replicates"
SEED, SIZE, AT_A_TIME = 17000, 100, 2
SPREAD, COUNTS = 0.3, 90  # of log N0 among cages; in each cage
RATIOS = {"no effect": 1.0, "doubling": 2.0, "quasi-cycles": 1.0}


class Experiment(NamedTuple):
    kind: str
    frame: pd.DataFrame
    truths: pd.DataFrame  # a row for each cage


def experiment(
    kind: str, random: np.random.Generator, cages: int = 3, counts: int = COUNTS
) -> Experiment:
    """Two treatments of so many cages, which differ only in N0. The regime is drawn at random."""
    side = 0 if kind == "quasi-cycles" else int(random.integers(2))
    truths = draw_truths(2, random).iloc[[side] * 2 * cages].reset_index(drop=True)
    truths["treatment"] = np.repeat(["control", "treated"], cages)
    truths["N0"] *= np.repeat([1, RATIOS[kind]], cages) * random.lognormal(0, SPREAD, 2 * cages)
    frames = (
        frame[:counts].assign(treatment=truths["treatment"][place], cage=1 + place % cages)
        for place, frame in enumerate(count_cultures(truths, random))
    )
    return Experiment(kind, pd.concat(frames, ignore_index=True), truths)


def analyse(case: Experiment) -> dict[str, Any]:
    cages = fk.read_many(case.frame, by=["treatment", "cage"], values="adults")
    quiet: dict[str, Any] = {"checkpoint": False, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fk.FitkitWarning)
        if case.kind == "quasi-cycles":
            (found,) = fk.classify_cycles(cages, random=["N0"], **quiet).values()
            return {"verdict": found.verdict, "converged": found.posterior.converged}
        posterior = fk.sample("nicholson", cages, effects={"N0": "treatment"}, **quiet)
        row = posterior.contrast("N0", "treatment").iloc[0]
    control, treated = np.split(np.log(case.truths["N0"].to_numpy()), 2)
    return {
        "excludes": not row["lower"] <= 1 <= row["upper"],
        "holds": row["lower"] <= RATIOS[case.kind] <= row["upper"],
        "t test": stats.ttest_ind(treated, control).pvalue < 0.05,
        "converged": posterior.converged,
    }


def study(count: int, seed: int, kinds: list[str], **where: Any) -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for first in range(0, count, AT_A_TIME):
        for kind in kinds:
            places = range(first, first + AT_A_TIME)
            streams = (np.random.default_rng([seed, place, *kind.encode()]) for place in places)
            table = fk.run_study(analyse, [experiment(kind, x) for x in streams], **where)
            table.assign(kind=kind).to_csv(OUTPUT / f"{seed}-{kind}-{first:03}.csv", index=False)


def summary(seed: int) -> None:
    table = pd.concat(map(pd.read_csv, sorted(OUTPUT.glob(f"{seed}-*.csv"))), ignore_index=True)
    for kind, own in table.groupby("kind"):
        print(f"{kind}: {len(own)} experiments, of which {own['converged'].sum()} converged")
        if kind == "quasi-cycles":
            print(f"  {own['verdict'].value_counts(dropna=False).to_dict()}")
        for name in () if kind == "quasi-cycles" else ("excludes", "t test", "holds"):
            print(f"  {name}, %: {share(own[name].eq(True))}")


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=SIZE, help="of each kind")
    parser.add_argument("--kinds", nargs="+", choices=list(RATIOS), default=list(RATIOS))
    parser.add_argument("--summary", action="store_true", help="run nothing more")
    options = vars(parser.parse_args())
    if not options.pop("summary"):
        study(**options)
    summary(options["seed"])
